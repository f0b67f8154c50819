package metrics

import (
	"context"
	"fmt"
	"time"

	"github.com/lib/pq"
	"github.com/prometheus/client_golang/prometheus"

	"quire/tenant"
)

const backlogTimeout = 5 * time.Second

// backlog reads the unfinished work from the database, so every replica reports the same.
type backlog struct{ db *tenant.DB }

// Describe sends nothing, which spares the database a query when the collector is registered.
func (backlog) Describe(chan<- *prometheus.Desc) {}

func (b backlog) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), backlogTimeout)
	defer cancel()
	err := b.collectShared(ctx, out)
	if err == nil {
		err = b.collectImports(ctx, out)
	}
	if err != nil {
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
	}
}

func (b backlog) collectShared(ctx context.Context, out chan<- prometheus.Metric) error {
	for _, each := range []struct {
		desc *prometheus.Desc
		// query gives rows of labels and a value.
		query string
	}{
		{describe("quire_open_plans", "Plans that have not ended.", "state"), `
			SELECT ARRAY[state] AS labels, count(id) AS value
			FROM unnest('{looking,applying,paying,doubting,finishing,claiming,undoing,watching}'::text[]) AS state
			FULL JOIN quire.plan USING (state) GROUP BY state`},
		{describe("quire_jobs", "Jobs that have not ended.", "kind", "state"), `
			SELECT ARRAY[kind, state::text] AS labels, count(*) AS value FROM quire.river_job WHERE finalized_at IS NULL GROUP BY kind, state`},
		{describe("quire_job_wait_seconds", "How long the oldest job that is due has waited for a worker."), `
			SELECT coalesce(extract(epoch FROM now() - min(scheduled_at)), 0) AS value
			FROM quire.river_job WHERE state = 'available' AND scheduled_at < now()`},
		{describe("quire_outbox_messages", "Messages that wait to be sent to Kafka."), `SELECT count(*) AS value FROM quire.outbox`},
	} {
		var rows []struct {
			Labels pq.StringArray
			Value  float64
		}
		if err := b.db.Pool.SelectContext(ctx, &rows, each.query); err != nil {
			return fmt.Errorf("count the unfinished work: %w", err)
		}
		for _, row := range rows {
			out <- gauge(each.desc, row.Value, row.Labels...)
		}
	}
	return nil
}

// collectImports asks only the tenants that have a job for their uploads.
func (b backlog) collectImports(ctx context.Context, out chan<- prometheus.Metric) error {
	var tenants []string
	err := b.db.Pool.SelectContext(ctx, &tenants,
		`SELECT DISTINCT args->>'Tenant' FROM quire.river_job WHERE kind = 'import_uploads' AND finalized_at IS NULL`)
	if err != nil {
		return fmt.Errorf("find the tenants that import: %w", err)
	}
	var records, lag float64
	for _, id := range tenants {
		var running struct{ Records, Lag float64 }
		err := b.db.In(id).Get(ctx, &running, `
			SELECT coalesce(sum((doc->>'total')::int - (doc->>'processed')::int), 0) AS records,
				coalesce(extract(epoch FROM now() - min((doc#>>'{metadata,createdDate}')::timestamptz)), 0) AS lag
			FROM {tenant}.import WHERE doc->>'state' = 'running'`)
		if err != nil && !tenant.Missing(err) {
			return fmt.Errorf("measure the imports of %s: %w", id, err)
		}
		records, lag = records+running.Records, max(lag, running.Lag)
	}
	out <- gauge(describe("quire_import_pending_records", "Uploaded records that are still to be imported."), records)
	out <- gauge(describe("quire_import_lag_seconds", "Age of the oldest upload that is still being imported."), lag)
	return nil
}
