package fanout

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lib/pq"

	"quire/internal/folio/exportclient"
	"quire/internal/wire"
	"quire/tenant"
)

// journalVersion is written beside every journal, and a binary leaves alone a plan of a higher one. Raise it whenever an
// older binary would misread a journal or drop part of it, and keep decode reading the earlier ones.
//
// Version 1 kept claims and moves of requests in fields of their own.
const journalVersion = 2

// journalPart is how many bytes of a journal are in memory at a time.
const journalPart = 8 << 20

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
	// followingUp has only its follow-ups left, and holds no leases. Its value is a released label of a metric.
	followingUp state = "claiming"
	// undoing is being taken back.
	undoing state = "undoing"
	// watching is undone and holds no leases, but a write may yet land. Recovery looks again from time to time.
	watching state = "watching"
)

// decode reads a journal of any version up to journalVersion.
func decode(tenant string, in state, doc []byte) (e entry, err error) {
	if !slices.Contains([]state{looking, applying, paying, doubting, finishing, followingUp, undoing, watching}, in) {
		return e, fmt.Errorf("it is in the unknown state %q", in)
	}
	var stored struct {
		entry
		Claims     []exportclient.Claim
		Catalogues map[string]*struct {
			Catalogue
			Transfers []*Transfer
		} `json:"catalogues"`
	}
	if err := json.Unmarshal(doc, &stored); err != nil {
		return e, err
	}
	e = stored.entry
	for id, c := range stored.Catalogues {
		*e.In(id) = c.Catalogue
		for _, transfer := range c.Transfers {
			e.AddFollowUp(id, transfer)
		}
	}
	if len(stored.Claims) > 0 {
		e.AddFollowUp(tenant, &Claims{Jobs: stored.Claims})
	}
	return e, nil
}

// enter notes the state that the plan's row now has, or "" once the row is gone or no longer this operation's.
func (op *Operation) enter(next state) {
	if next != op.state {
		op.attempts = 0
	}
	if op.state != "" && (next == "" || next == followingUp) {
		op.engine.announceRelease()
	}
	if op.state = next; next == "" {
		op.engine.running.Delete(op.id)
	} else {
		op.engine.running.Store(op.id, true)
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
	// A large journal is written part by part. Recovery does not read it until the last, which ends the state looking.
	doc := `$3`
	last, err := wire.MarshalInParts(&op.entry, journalPart, func(part []byte) error {
		err := op.updateRow(ctx, op.Conn(), `doc = `+doc, part)
		doc = `doc || $3::text`
		return err
	})
	if err != nil {
		return fmt.Errorf("encode the plan: %w", err)
	}
	err = op.updateRow(ctx, op.Conn(), `doc = `+doc+`, state = $4, version = $5, order_ids = coalesce($6, order_ids)`,
		last, applying, journalVersion, pq.Array(op.OrderIDs))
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

// moveRow is updateRow for a change of state, which holds only from the state that this operation knows the plan to be
// in. With unlease it gives back the leases too. The assignments' own values start at $6.
func (op *Operation) moveRow(ctx context.Context, next state, unlease bool, assignments string, values ...any) error {
	var rows int64
	err := op.Conn().Get(ctx, &rows, `
		WITH moved AS (UPDATE quire.plan SET state = $4, `+assignments+` WHERE id = $1 AND holder = $2 AND state = $3 RETURNING id),
		released AS (DELETE FROM quire.lease USING moved WHERE plan_id = moved.id AND $5)
		SELECT count(*) FROM moved`, append([]any{op.id, op.holder, op.state, next, unlease}, values...)...)
	return held(rows, err)
}

// advance moves the plan on to its next state.
func (op *Operation) advance(ctx context.Context, next state) error {
	err := op.moveRow(ctx, next, next == followingUp, `attempts = 0`)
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
		statement = `UPDATE quire.plan SET state = 'finishing', attempts = 0, cause = ''`
	}
	return held(tx.Exec(ctx, `
		WITH earlier AS (`+supersede+`) `+statement+` WHERE id = $3 AND holder = $4`,
		op.Caller.Tenant, pq.Array(op.OrderIDs), op.id, op.holder))
}

// supersede tells the failed plans of the tenant $1 that the orders $2 have changed since.
const supersede = `UPDATE quire.plan SET superseded = true WHERE state IN ('undoing', 'watching') AND tenant = $1 AND order_ids && $2`

// forget ends the plan and gives back its leases.
func (op *Operation) forget(ctx context.Context) error {
	_, err := op.Conn().Exec(context.WithoutCancel(ctx), `DELETE FROM quire.plan WHERE id = $1 AND holder = $2`, op.id, op.holder)
	op.enter("")
	if err != nil {
		return fmt.Errorf("end the plan: %w", err)
	}
	return nil
}

// handOver leaves the plan for recovery to take after a delay.
func (op *Operation) handOver(ctx context.Context, next state, attempts int, delay time.Duration) error {
	doc, err := op.encoded()
	if err != nil {
		return err
	}
	defer op.enter("")
	return op.moveRow(context.WithoutCancel(ctx), next, next == watching || next == followingUp || op.Unleased,
		`holder = NULL, attempts = $6, expires_at = now() + make_interval(secs => $7), doc = $8, version = $9, cause = $10,
			order_ids = coalesce($11, order_ids)`,
		attempts, delay.Seconds(), doc, journalVersion, op.cause, pq.Array(op.OrderIDs))
}

// report logs a failure to update the journal. Nothing is lost by it: the lease expires and recovery takes over.
func (op *Operation) report(ctx context.Context, err error) {
	if err != nil && !errors.Is(err, errLeaseLost) {
		op.engine.Logger.WarnContext(ctx, "journal not updated", "plan", op.id, "error", err)
	}
}
