package finance

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"

	"quire/internal/db/jobs"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/tenant"
)

// The stages of a rollover's job, after the one in which it makes encumbrances.
const (
	ordersStage = "orders"
	doneStage   = "done"
)

// rolloverJob makes a rollover's encumbrances, and then hands a Commit to the orders module.
type rolloverJob struct{ Tenant, ID string }

func (rolloverJob) Kind() string { return "finance_rollover" }

// Register has the queue run rollovers. They call the orders module through the gateway, with a token for their tenant.
func (f *Finance) Register(gateway *okapi.Client, token func(tenant string) string) {
	jobs.Register(f.queue, func(ctx context.Context, job rolloverJob) error {
		switch stage, err := stageOf(ctx, f.store.In(job.Tenant), job.ID); {
		case tenant.Missing(err), errors.Is(err, sql.ErrNoRows), stage == doneStage:
			return nil
		case err != nil:
			return err
		case stage == ordersStage:
			return f.callOrders(ctx, gateway, okapi.Caller{Tenant: job.Tenant, Token: token(job.Tenant)}, job.ID)
		}
		if err := f.advance(ctx, job.Tenant); err != nil {
			return err
		}
		return jobs.More
	})
}

func stageOf(ctx context.Context, conn tenant.Conn, id string) (stage string, err error) {
	if err := conn.Get(ctx, &stage, `SELECT stage FROM {tenant}.rollover WHERE id = $1`, id); err != nil {
		return "", fmt.Errorf("read the stage of rollover %s: %w", id, err)
	}
	return stage, nil
}

// advance does one batch of the tenant's oldest unfinished rollover. Rollovers take turns so that, of two ledgers
// which share an order, the second always finds the first finished.
func (f *Finance) advance(ctx context.Context, tenantID string) error {
	var r *records.Record[rollover]
	err := f.store.Write(ctx, okapi.System(tenantID), func(tx records.Tx) error {
		waiting, err := f.rollovers.runs.Where(ctx, tx.Conn, `stage = 'encumbrances' ORDER BY position LIMIT 1`)
		if err != nil || len(waiting) == 0 {
			return err
		}
		r, tx.UserID = waiting[0], waiting[0].Metadata.CreatedByUserID
		if more, err := f.rollBatch(ctx, tx, r); err != nil || more {
			return err
		}
		return f.endEncumbrances(ctx, tx, r)
	})
	if status := problem.StatusOf(err); r != nil && status != 0 && status < http.StatusInternalServerError {
		return f.abandon(ctx, tenantID, rolloverError{RolloverID: r.ID, Type: "Financial rollover", Action: "Overall financial rollover", Message: err.Error()})
	}
	return err
}

func (f *Finance) endEncumbrances(ctx context.Context, tx records.Tx, r *records.Record[rollover]) error {
	hasErrors, err := exists(ctx, tx, `rollover_error WHERE rollover_id = $1`, r.ID)
	if err != nil {
		return err
	}
	outcome := succeeded
	if hasErrors {
		outcome = failed
	}
	if r.Fields.commits() {
		return f.enterStage(ctx, tx, r.ID, ordersStage, func(p *progress) { p.Financial, p.Orders = outcome, inProgress })
	}
	return f.enterStage(ctx, tx, r.ID, doneStage, func(p *progress) { p.Financial, p.Orders, p.Overall = outcome, succeeded, outcome })
}

// callOrders is repeated until the orders module has accepted or refused the rollover.
func (f *Finance) callOrders(ctx context.Context, gateway *okapi.Client, caller okapi.Caller, id string) error {
	conn := f.store.In(caller.Tenant)
	unended, err := f.rollovers.runs.Where(ctx, conn, `id = $1 AND id IN (SELECT id FROM {tenant}.rollover_log WHERE NOT doc ? 'endDate')`, id)
	if err != nil {
		return err
	}
	for _, r := range unended {
		body := struct {
			records.Head
			rollover
		}{r.Head, r.Fields}
		if err := gateway.Write(ctx, caller, http.MethodPost, "/orders/rollover", body, nil); okapi.Refused(err) {
			return f.abandon(ctx, caller.Tenant, rolloverError{RolloverID: id, Type: "Order rollover", Action: "Overall order rollover", Message: err.Error()})
		} else if err != nil {
			return err
		}
	}
	return setStage(ctx, conn, id, doneStage)
}

// abandon ends a rollover with an error that trying again would not cure.
func (f *Finance) abandon(ctx context.Context, tenantID string, cause rolloverError) error {
	return f.store.Write(ctx, okapi.System(tenantID), func(tx records.Tx) error {
		if err := f.rollovers.errors.SaveIn(ctx, tx, records.Create, &records.Record[rolloverError]{Fields: cause}); err != nil {
			return err
		}
		return f.enterStage(ctx, tx, cause.RolloverID, doneStage, func(p *progress) {
			if p.Overall = failed; p.Financial == inProgress {
				p.Financial = failed
			} else {
				p.Orders = failed
			}
		})
	})
}

func (f *Finance) enterStage(ctx context.Context, tx records.Tx, id, stage string, report func(*progress)) error {
	found, err := f.rollovers.progress.Where(ctx, tx.Conn, `rollover_id = $1`, id)
	if err != nil {
		return err
	}
	for _, p := range found {
		report(&p.Fields)
	}
	if err := f.rollovers.progress.SaveIn(ctx, tx, records.Replace, found...); err != nil {
		return err
	}
	return setStage(ctx, tx.Conn, id, stage)
}

func setStage(ctx context.Context, conn tenant.Conn, id, stage string) error {
	if _, err := conn.Exec(ctx, `UPDATE {tenant}.rollover SET stage = $2 WHERE id = $1`, id, stage); err != nil {
		return fmt.Errorf("set the stage of rollover %s: %w", id, err)
	}
	return nil
}
