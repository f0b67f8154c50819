package dataimport

import (
	"context"
	"fmt"

	"github.com/riverqueue/river"

	"quire/internal/db/jobs"
	"quire/orders/store"
	"quire/tenant"
)

// analyzeAfter is the number of lines from which an import leaves the planner's statistics out of date.
const analyzeAfter = 5000

// tidyJob follows an import. It deletes what the tenant's imports no longer need.
type tidyJob struct {
	Tenant  string
	Analyze bool
}

func (tidyJob) Kind() string { return "import_tidy" }

func (tidyJob) InsertOpts() river.InsertOpts { return river.InsertOpts{UniqueOpts: jobs.Unique()} }

func (s *Service) tidy(ctx context.Context, job tidyJob) error {
	conn := s.DB.In(job.Tenant)
	// Thirty days are well past the time for which Kafka keeps an event that it could deliver again.
	_, err := conn.Exec(ctx, `
		WITH dry_runs AS (
			DELETE FROM {tenant}.import WHERE doc @> '{"dryRun": true}' AND changed_at < now() - interval '7 days' RETURNING id
		), previews AS (
			DELETE FROM {tenant}.import_record WHERE import_id IN (SELECT id FROM dry_runs)
		), broken_uploads AS (
			DELETE FROM {tenant}.import_batch
			WHERE stored_at < now() - interval '1 day' AND import_id NOT IN (SELECT id FROM {tenant}.import)
		), job_orders AS (
			DELETE FROM {tenant}.import_order WHERE created_at < now() - interval '30 days'
		), events AS (
			DELETE FROM {tenant}.import_event WHERE created_at < now() - interval '30 days'
		)
		DELETE FROM {tenant}.import_cancelled WHERE created_at < now() - interval '30 days'`)
	if err != nil && !purged(err) {
		return fmt.Errorf("delete what imports no longer need: %w", err)
	}
	if job.Analyze && !purged(err) {
		s.analyze(context.WithoutCancel(ctx), conn, store.Analyze)
	}
	return nil
}

// analyze only logs a failure, since autovacuum gets to it in the end.
func (s *Service) analyze(ctx context.Context, conn tenant.Conn, gather func(context.Context, tenant.Conn) error) {
	if err := gather(ctx, conn); err != nil {
		s.Logger.WarnContext(ctx, "statistics not updated for an import", "tenant", conn.Tenant, "error", err)
	}
}
