package dataimport

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"quire/internal/collect"
	"quire/internal/dataimport/mapping"
	"quire/internal/db/jobs"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders/store"
	"quire/tenant"
)

// uploadsJob works on a tenant's running imports in turn. Each tenant has one at most, so that however many files
// it sends, it takes only one of the queue's workers.
type uploadsJob struct{ Tenant string }

func (uploadsJob) Kind() string { return "import_uploads" }

// run is an import as one slice of the job sees it.
type run struct {
	Import
	Profile     *mapping.Profile `json:"profile"`
	Permissions []string         `json:"permissions"`

	service *Service
	conn    tenant.Conn
	caller  okapi.Caller
}

// advanceUploads takes the import that has waited longest one step further.
func (s *Service) advanceUploads(ctx context.Context, job uploadsJob) error {
	conn := s.DB.In(job.Tenant)
	runs, err := jsontable.Select[run](ctx, conn, `
		SELECT doc || jsonb_build_object('profile', profile, 'permissions', permissions) FROM {tenant}.import
		WHERE doc->>'state' = 'running' ORDER BY changed_at LIMIT 1`)
	if err != nil && !purged(err) {
		return fmt.Errorf("find a running import: %w", err)
	}
	if len(runs) == 0 {
		return nil
	}
	r := &runs[0]
	r.service, r.conn, r.caller = s, conn, deputy(job.Tenant, r.Metadata.CreatedByUserID, r.Permissions)

	switch {
	case r.Processed < r.Total:
		if r.Lines >= batchLines {
			s.analyze(ctx, conn, store.AnalyzeIfNew)
		}
		err = r.createLines(ctx)
	case r.ToOpen > 0:
		err = r.openOrders(ctx)
	default:
		return r.end(ctx, Done, "")
	}
	if refusal := lasting(err); refusal != nil {
		return r.end(ctx, Failed, refusal.Error())
	}
	if err != nil {
		return errors.Join(err, r.wait(context.WithoutCancel(ctx), err))
	}
	return jobs.More
}

// wait tells the import's reader what holds it up, and lets the tenant's other imports go first.
func (r *run) wait(ctx context.Context, obstacle error) error {
	return change(ctx, r.conn, r.ID, func(_ tenant.Conn, i *Import) error {
		if known, ok := errors.AsType[*problem.Error](obstacle); ok && i.State == Running {
			i.Error = known.Error()
		}
		return nil
	})
}

// end gives the import its final state. It returns jobs.More if the tenant has other imports running.
func (r *run) end(ctx context.Context, state State, reason string) error {
	var running int
	err := change(ctx, r.conn, r.ID, func(tx tenant.Conn, i *Import) (err error) {
		if running, err = lockUploads(ctx, tx); err != nil {
			return err
		}
		i.State, i.Error = state, reason
		i.ToOpen, i.NotOpened = 0, i.NotOpened+i.ToOpen
		if err := dropBatches(ctx, tx, i.ID, i.Total); err != nil {
			return err
		}
		return r.service.queue.Enqueue(ctx, tx, tidyJob{Tenant: tx.Tenant, Analyze: i.Lines >= analyzeAfter})
	})
	r.service.mappers.Forget(r.ID)
	if err == nil && running > 1 {
		return jobs.More
	}
	return err
}

// openOrders opens the import's next orders, and notes the outcomes with their records.
func (r *run) openOrders(ctx context.Context) error {
	next, err := ordersToOpen(ctx, r.conn, r.ID, []int64{0})
	if err != nil {
		return err
	}
	if len(next) == 0 {
		return change(ctx, r.conn, r.ID, func(_ tenant.Conn, i *Import) error {
			i.ToOpen, i.NotOpened = 0, i.NotOpened+i.ToOpen
			return nil
		})
	}
	outcomes, obstacle := r.service.open(ctx, r.caller, next)
	// An opening may outlast the slice, and must not be tried for ever because of that.
	ctx = context.WithoutCancel(ctx)
	err = change(ctx, r.conn, r.ID, func(tx tenant.Conn, i *Import) error {
		news, err := forgetOrders(ctx, tx, outcomes)
		if err != nil {
			return err
		}
		warnings := map[int][]problem.Cause{}
		for _, outcome := range news {
			i.count(outcome, warnings)
		}
		return warn(ctx, tx, r.ID, warnings)
	})
	return errors.Join(obstacle, err)
}

// count adds an opening to the import's figures, and its warnings to those by the positions of their records.
func (i *Import) count(outcome *opening, warnings map[int][]problem.Cause) {
	i.ToOpen--
	if outcome.refusal != nil {
		i.NotOpened++
		for _, line := range outcome.Lines {
			i.NotReceived += len(collect.Distinct(line.Barcodes))
			warnings[line.Position] = slices.Clip(outcome.refusal.Causes[:1])
		}
		return
	}
	i.Opened++
	for _, a := range outcome.arrivals {
		if a.fault == nil {
			i.Received++
			continue
		}
		i.NotReceived++
		warnings[a.position] = append(warnings[a.position], *a.fault)
	}
}
