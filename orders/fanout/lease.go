package fanout

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/inventoryclient"
)

// OrderKey leases an order with its lines, titles and pieces.
func OrderKey(tenant, orderID string) string { return "order " + tenant + " " + orderID }

// PackageKey leases a line's being a package, so that no line starts to point at it while that ends.
func PackageKey(tenant, lineID string) string { return "package " + tenant + " " + lineID }

// InstanceKey leases the making, finding and deleting of an instance's shadows and holdings, in every tenant.
func InstanceKey(instanceID string) string { return "instance " + instanceID }

// HoldingKey leases a holding, so that nobody starts to use it while somebody deletes it.
func HoldingKey(holdingID string) string { return "holding " + holdingID }

// IdentifierKey leases the search for an instance by an identifier, in a consortium or a tenant that is in none.
func IdentifierKey(central string, identifier inventoryclient.Identifier) string {
	// A digest, as an identifier may be longer than an index allows.
	digest := sha256.Sum256([]byte(identifier.IdentifierTypeID + identifier.Value))
	return "identifier " + central + " " + hex.EncodeToString(digest[:16])
}

var errLeaseLost = errors.New("the plan's leases have expired and were taken over")

// Leased returns those of the keys that a plan holds at the moment.
func (e *Engine) Leased(ctx context.Context, keys []string) (leased []string, err error) {
	if err := e.DB.InSchema("", "quire").Select(ctx, &leased, `SELECT key FROM quire.lease WHERE key = ANY($1)`, pq.Array(keys)); err != nil {
		return nil, fmt.Errorf("look for leases: %w", err)
	}
	return leased, nil
}

// Lease takes keys until the plan has ended. The use case must return its error as it is, for Run to act on.
func (op *Operation) Lease(ctx context.Context, keys ...string) error {
	if len(keys) == 0 || op.DryRun {
		return nil
	}
	missing := without(collect.Distinct(keys), collect.Set(op.Keys))
	if len(missing) == 0 {
		return nil
	}
	op.Keys = append(op.Keys, missing...)
	return op.take(ctx, missing)
}

// take gets all of the keys, or returns errBusy. It makes the plan's row if there is none yet.
func (op *Operation) take(ctx context.Context, keys []string) error {
	plan, args := `SELECT id FROM quire.plan WHERE id = $1 AND holder = $2`, []any{op.id, op.holder, pq.Array(keys)}
	if op.state == "" {
		plan = `INSERT INTO quire.plan (id, holder, tenant, expires_at) SELECT $1, $2, $4, now() + make_interval(secs => $5)
			WHERE NOT EXISTS (SELECT FROM quire.lease WHERE key = ANY($3)) RETURNING id`
		args = append(args, op.Caller.Tenant, op.engine.LeaseTTL.Seconds())
	}
	var got struct{ Plans, Keys int }
	err := op.Conn().Get(ctx, &got, `
		WITH plan AS (`+plan+`), taken AS (
			INSERT INTO quire.lease (key, plan_id) SELECT key, plan.id FROM plan, unnest($3::text[]) AS key ORDER BY key
			ON CONFLICT DO NOTHING RETURNING key)
		SELECT (SELECT count(*) FROM plan) AS plans, (SELECT count(*) FROM taken) AS keys`, args...)
	if err != nil {
		return fmt.Errorf("take leases: %w", err)
	}
	if got.Plans > 0 && op.state == "" {
		op.enter(looking)
	}
	if got.Plans == 0 || got.Keys < len(keys) {
		return errBusy
	}
	// The last holder gave the leases back in the transaction that saved its records.
	return op.Conn().AwaitCommits(ctx)
}

// keepAlive renews the plan's leases until stop is called, and ends the returned context if they are lost.
// Stop gives back the leases of a plan that has written nothing. Any other is left to expire, for recovery to take.
func (op *Operation) keepAlive(ctx context.Context) (alive context.Context, stop func()) {
	alive, op.interrupt = context.WithCancelCause(ctx)
	go op.renew(alive)
	return alive, func() {
		op.interrupt(nil)
		if op.state == looking {
			op.report(ctx, op.forget(ctx))
		}
		op.engine.running.Delete(op.id)
	}
}

func (op *Operation) renew(ctx context.Context) {
	ttl := op.engine.LeaseTTL
	ticker := time.NewTicker(ttl / 4)
	defer ticker.Stop()
	for confirmed := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if _, held := op.engine.running.Load(op.id); !held {
			confirmed = time.Now()
			continue
		}
		// Without the cancellation, which would cost the pool a connection whenever a plan ends in mid-renewal.
		err := op.updateRow(context.WithoutCancel(ctx), op.Conn(), `expires_at = now() + make_interval(secs => $3)`, ttl.Seconds())
		if err == nil {
			confirmed = time.Now()
		} else if errors.Is(err, errLeaseLost) || time.Since(confirmed) > ttl {
			op.interrupt(errLeaseLost)
		}
	}
}
