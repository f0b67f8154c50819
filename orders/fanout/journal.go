package fanout

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lib/pq"

	"quire/internal/folio/exportclient"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// state is how far a plan has come, and so what recovery does with it.
type state string

const (
	// looking has written nothing. Recovery drops it.
	looking state = "looking"
	// applying is writing inventory. Recovery undoes it.
	applying state = "applying"
	// paying has written all inventory and is moving the money. Recovery goes forward.
	paying state = "paying"
	// doubting could not learn whether the money moved. Recovery asks again, and commits or undoes.
	doubting state = "doubting"
	// finishing is committed and has its last steps left.
	finishing state = "finishing"
	// claiming has only its claims left to send, and holds no leases while it waits. Recovery sends them.
	claiming state = "claiming"
	// undoing is being taken back.
	undoing state = "undoing"
	// watching is undone and holds no leases, but a write may yet land. Recovery looks again from time to time.
	watching state = "watching"
)

// enter notes the state that the plan's row now has, or "" once the row is gone or no longer this operation's.
func (op *Operation) enter(next state) {
	if next != op.state {
		op.attempts = 0
	}
	held := op.state != ""
	op.state = next
	if next != "" {
		op.engine.running.Store(op.id, true)
		return
	}
	op.engine.running.Delete(op.id)
	if held {
		op.engine.announceRelease()
	}
}

// updateRow changes the plan's row if this operation still holds it. The assignments' own values start at $3.
func (op *Operation) updateRow(ctx context.Context, conn tenant.Conn, assignments string, values ...any) error {
	rows, err := conn.Exec(ctx, `UPDATE quire.plan SET `+assignments+` WHERE id = $1 AND holder = $2`,
		append([]any{op.id, op.holder}, values...)...)
	return held(rows, err)
}

func held(rows int64, err error) error {
	if err != nil {
		return fmt.Errorf("write the journal: %w", err)
	}
	if rows == 0 {
		return errLeaseLost
	}
	return nil
}

// journal stores the plan before any of it is applied.
func (op *Operation) journal(ctx context.Context) error {
	if op.state == "" {
		if err := op.take(ctx, []string{}); err != nil {
			return err
		}
	}
	doc, err := op.encoded()
	if err != nil {
		return err
	}
	err = op.updateRow(ctx, op.Conn(), `state = $3, doc = $4, order_ids = coalesce($5, order_ids)`, applying, doc, pq.Array(op.OrderIDs))
	if err == nil {
		op.enter(applying)
	}
	return err
}

// encoded returns the plan as it is journalled, which may be many megabytes. The column is text, so it can go as bytes.
func (op *Operation) encoded() ([]byte, error) {
	doc, err := wire.Marshal(&op.entry)
	if err != nil {
		return nil, fmt.Errorf("encode the plan: %w", err)
	}
	return doc, nil
}

// advance moves the plan on from the state that this operation knows it to be in.
func (op *Operation) advance(ctx context.Context, next state) error {
	err := held(op.Conn().Exec(ctx, `UPDATE quire.plan SET state = $4, attempts = 0 WHERE id = $1 AND holder = $2 AND state = $3`,
		op.id, op.holder, op.state, next))
	if err == nil {
		op.enter(next)
	}
	return err
}

// markCommitted is the journal's part of the transaction that saves the records. With next == "" the plan ends there.
func (op *Operation) markCommitted(ctx context.Context, tx tenant.Conn, next state) error {
	if op.state == "" {
		return nil
	}
	statement := `DELETE FROM quire.plan`
	if next == finishing {
		statement = `UPDATE quire.plan SET state = 'finishing', attempts = 0`
	}
	return held(tx.Exec(ctx, `
		WITH earlier AS (`+supersede+`) `+statement+` WHERE id = $3 AND holder = $4`,
		op.Caller.Tenant, pq.Array(op.OrderIDs), op.id, op.holder))
}

// supersede tells the watched plans of the tenant $1 that the orders $2 have changed since they were undone.
const supersede = `UPDATE quire.plan SET superseded = true WHERE state = 'watching' AND tenant = $1 AND order_ids && $2`

// saveElsewhere writes to the orders of another tenant than the plan's, within the plan's commit.
func (op *Operation) saveElsewhere(ctx context.Context, tx tenant.Conn, w *Writes) error {
	if _, err := tx.Exec(ctx, supersede, tx.Tenant, pq.Array(w.OrderIDs)); err != nil {
		return fmt.Errorf("write the journal: %w", err)
	}
	return op.save(ctx, tx, &w.Records)
}

func (op *Operation) save(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	if err := store.Save(ctx, tx, changes); err != nil || op.engine.Audit == nil {
		return err
	}
	return op.engine.Audit(ctx, tx, changes)
}

// forget ends the plan and gives back its leases.
func (op *Operation) forget(ctx context.Context) error {
	_, err := op.Conn().Exec(context.WithoutCancel(ctx), `DELETE FROM quire.plan WHERE id = $1 AND holder = $2`, op.id, op.holder)
	op.enter("")
	if err != nil {
		return fmt.Errorf("end the plan: %w", err)
	}
	return nil
}

// handOver leaves the plan for recovery to take after a delay. A plan that is watched or claiming gives back its leases.
func (op *Operation) handOver(ctx context.Context, next state, attempts int, delay time.Duration) error {
	doc, err := op.encoded()
	if err != nil {
		return err
	}
	defer op.enter("")
	return held(op.Conn().Exec(context.WithoutCancel(ctx), `
		WITH released AS (
			DELETE FROM quire.lease USING quire.plan WHERE plan_id = plan.id AND plan.id = $1 AND holder = $2
			AND $3::text IN ('watching', 'claiming'))
		UPDATE quire.plan SET holder = NULL, state = $3, attempts = $4, expires_at = now() + make_interval(secs => $5), doc = $6
		WHERE id = $1 AND holder = $2`, op.id, op.holder, next, attempts, delay.Seconds(), doc))
}

// postpone hands a plan that met an obstacle to recovery, which tries again sooner at first and then every LeaseTTL.
// Data export would send a repeated claim twice, so one that got no answer is first given the time to land.
func (op *Operation) postpone(ctx context.Context, next state, obstacle error) {
	op.engine.Logger.WarnContext(ctx, "plan postponed", "plan", op.id, "state", next, "attempts", op.attempts+1, "error", obstacle)
	op.flagStuck(ctx, obstacle)
	ttl := op.engine.LeaseTTL
	delay := min(ttl/16<<min(op.attempts, 4), ttl)
	if errors.Is(obstacle, exportclient.ErrUnanswered) {
		delay = op.engine.landingTime()
	}
	op.report(ctx, op.handOver(ctx, next, op.attempts+1, delay))
}

// report logs a failure to update the journal. Nothing is lost by it: the lease expires and recovery takes over.
func (op *Operation) report(ctx context.Context, err error) {
	if err != nil && !errors.Is(err, errLeaseLost) {
		op.engine.Logger.WarnContext(ctx, "journal not updated", "plan", op.id, "error", err)
	}
}
