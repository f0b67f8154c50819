package mirror

import (
	"context"
	"errors"
	"fmt"
	"time"

	"quire/internal/db/jobs"
	"quire/internal/parallel"
	"quire/internal/switchover"
	"quire/tenant"
)

const (
	poll = time.Second
	// idlePoll is the period while no tenant's mirror is on.
	idlePoll   = 4 * time.Second
	maxBackoff = 8 * time.Second
	// batchLimit ends a batch whose database has gone silent. It doubles while batches reach it, since FOLIO's trigger
	// builds an index for each new custom field.
	batchLimit    = 30 * time.Second
	maxBatchLimit = 32 * batchLimit
)

// worker is a replica's part in the mirror. It runs one batch at a time, and the tenants take turns.
type worker struct {
	*Mirror
	folio    *switchover.Database
	setbacks map[string]setback
}

// setback is what follows from a tenant's failed batches.
type setback struct {
	until       time.Time
	wait, limit time.Duration
	cause       string
}

// Run writes the changes of every tenant whose mirror is on, until the context ends.
func (m *Mirror) Run(ctx context.Context) {
	w := &worker{Mirror: m, setbacks: map[string]setback{}}
	for ctx.Err() == nil {
		ids, err := m.tenantsOn(ctx)
		if err != nil && ctx.Err() == nil {
			m.Logger.WarnContext(ctx, "the mirror cannot read Quire's database", "error", err)
		}
		wait := idlePoll
		if len(ids) > 0 {
			wait = poll
		}
		for _, id := range ids {
			if w.serve(ctx, id) {
				wait = 0
			}
		}
		select {
		case <-ctx.Done():
		case <-jobs.Within(wait):
		}
	}
	if w.folio != nil {
		w.folio.Close()
	}
}

// serve runs a batch if one is due, and reports whether it did.
func (w *worker) serve(ctx context.Context, id string) bool {
	last := w.setbacks[id]
	if time.Now().Before(last.until) {
		return false
	}
	quire, limit := w.DB.In(id), max(last.limit, batchLimit)
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	var due bool
	err := parallel.Recover(func() (err error) {
		if due, err = isDue(limited, quire); err != nil || !due {
			return err
		}
		return w.runBatch(ctx, limited, quire)
	})
	switch {
	case err == nil:
		delete(w.setbacks, id)
		return due
	case ctx.Err() != nil, errors.Is(err, errBusy), errors.Is(err, errNotOn):
		return false
	case limited.Err() != nil:
		err, limit = fmt.Errorf("a batch did not end within %s: %w", limit, err), min(2*limit, maxBatchLimit)
	}
	wait := min(max(2*last.wait, poll), maxBackoff)
	w.setbacks[id] = setback{time.Now().Add(wait), wait, limit, err.Error()}
	if err.Error() != last.cause {
		w.Logger.WarnContext(ctx, "the mirror could not write, and will try again", "tenant", id, "error", err)
	}
	if _, err := quire.Exec(ctx, `UPDATE quire.mirror SET error = $2 WHERE tenant = $1 AND state = 'on'`, id, err.Error()); err != nil {
		w.Logger.DebugContext(ctx, "the mirror could not note its error", "tenant", id, "error", err)
	}
	return false
}

// runBatch keeps its connection for the next batch, unless it has to be cut because the limited context has ended.
func (w *worker) runBatch(ctx, limited context.Context, quire tenant.Conn) (err error) {
	if w.folio == nil {
		if w.folio, err = switchover.Open(ctx, w.FolioDSN); err != nil {
			return err
		}
	}
	spare := context.AfterFunc(limited, w.folio.Close)
	defer func() {
		if !spare() {
			w.folio = nil
		}
	}()
	conflicts, err := link{quire, w.folio.Folio(quire.Tenant)}.runBatch(limited)
	if len(conflicts) > 0 {
		w.Logger.WarnContext(ctx, "the mirror leaves records that differ in FOLIO; `quire mirror status` lists them",
			"tenant", quire.Tenant, "records", len(conflicts), "first", conflicts[0].String())
	}
	return err
}

// isDue reports whether there is anything to write. When their time has come, it queues the refused records again.
func isDue(ctx context.Context, quire tenant.Conn) (due bool, err error) {
	var state struct {
		LastNumber int64 `db:"last_number"`
		Retry      bool
	}
	if err := quire.Get(ctx, &state, `SELECT last_number, retry_at <= now() AS retry FROM quire.mirror WHERE tenant = $1`, quire.Tenant); err != nil {
		return false, fmt.Errorf("read the mirror's state: %w", err)
	}
	if state.Retry {
		if err := queueRefused(ctx, quire); err != nil {
			return false, err
		}
	}
	number, err := lastNumber(ctx, quire)
	if err != nil || number > state.LastNumber {
		return err == nil, err
	}
	if err := quire.Get(ctx, &due, `SELECT EXISTS (SELECT FROM {tenant}.mirror_change)`); err != nil {
		return false, fmt.Errorf("look at the mirror's queue: %w", err)
	}
	return due, nil
}

func queueRefused(ctx context.Context, quire tenant.Conn) error {
	err := quire.Tx(ctx, func(tx tenant.Conn) error {
		claimed, err := tx.Exec(ctx, `UPDATE quire.mirror SET retry_at = 'infinity' WHERE tenant = $1 AND retry_at <= now()`, tx.Tenant)
		if err == nil && claimed > 0 {
			_, err = tx.Exec(ctx, `INSERT INTO {tenant}.mirror_change (kind, id, retried) SELECT kind, id, true FROM {tenant}.mirror_conflict WHERE refused`)
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("queue the refused records: %w", err)
	}
	return nil
}
