package fanout

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"sync"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// Operation is one attempt at a plan: by a use case, or by recovery.
type Operation struct {
	entry
	Caller okapi.Caller
	// DryRun says that the plan will only be described.
	DryRun bool
	// AtCommit, if set, writes in the transaction that saves the records. It is not journalled, so the plan must have
	// no step outside Quire.
	AtCommit func(ctx context.Context, tx tenant.Conn) error

	engine *Engine
	id     string
	holder string
	// state is "" while the plan has no row.
	state    state
	attempts int
	// superseded says that one of the orders has been changed since this plan failed.
	superseded bool
	// cause says why the last run failed.
	cause string
	// interrupt ends the operation's calls once its leases are lost.
	interrupt context.CancelCauseFunc

	mu           sync.Mutex
	affiliations []string
}

// entry is a plan as it is journalled.
type entry struct {
	Plan
	// Keys are the leases that the plan has asked for.
	Keys []string `json:"keys"`
	// Doubts are the tenants in which a write without a certain answer may yet land.
	Doubts []string `json:"doubts,omitempty"`
	// MoneyInDoubt says that the batch was sent and may have landed, or may yet.
	MoneyInDoubt bool `json:"moneyInDoubt,omitempty"`
	// Stuck says that the plan's lines have an alert about its delay.
	Stuck bool `json:"stuck,omitempty"`
	// Unleased says that the plan has waited so long that it holds its leases only during a try. Its orders may have
	// changed in between.
	Unleased bool `json:"unleased,omitempty"`
}

func (e *Engine) newOperation(caller okapi.Caller) *Operation {
	op := &Operation{engine: e, Caller: caller, id: wire.NewID(), holder: wire.NewID()}
	op.Records.UserID, op.Records.At = caller.UserID, wire.Now()
	return op
}

// Conn returns the connection to the orders of the operation's tenant.
func (op *Operation) Conn() tenant.Conn { return op.engine.DB.In(op.Caller.Tenant) }

// WritesIn returns the changes to the orders of another tenant than the operation's, for the use case to add to.
func (op *Operation) WritesIn(tenant string) *Writes {
	if op.Elsewhere == nil {
		op.Elsewhere = map[string]*Writes{}
	}
	if op.Elsewhere[tenant] == nil {
		op.Elsewhere[tenant] = &Writes{Records: orders.Changes{UserID: op.Records.UserID, At: op.Records.At}}
	}
	return op.Elsewhere[tenant]
}

// attempt runs a use case once. The caller's going away does not stop it: only losing its leases does.
func (op *Operation) attempt(ctx context.Context, wanted []string, prepare Prepare) error {
	ctx, stop := op.keepAlive(context.WithoutCancel(ctx))
	defer stop()
	if err := op.Lease(ctx, wanted...); err != nil {
		return err
	}
	if err := op.prepare(ctx, prepare); err != nil {
		return err
	}
	if !op.HasOutsideWork() {
		return op.commit(ctx)
	}
	if op.AtCommit != nil {
		return errors.New("a plan with steps outside Quire cannot have an AtCommit, which recovery would lose")
	}
	if err := op.journal(ctx); err != nil {
		return err
	}
	if err := op.runPhase(ctx, firstWrites); err != nil {
		// Nothing has been sent to the other tenants, so there is nothing to undo there.
		written := op.tenantsIn(firstWrites)
		maps.DeleteFunc(op.Catalogues, func(tenant string, _ *Catalogue) bool { return !slices.Contains(written, tenant) })
		return op.abandon(ctx, err)
	}
	if err := op.runPhase(ctx, mainWrites); err != nil {
		return op.abandon(ctx, err)
	}
	return op.conclude(ctx, op.pay(ctx))
}

// prepare has the use case write the plan. Before anything moves, it refuses records that the database would not take.
func (op *Operation) prepare(ctx context.Context, write Prepare) error {
	if err := write(ctx, op); err != nil {
		return err
	}
	op.prune()
	if err := store.CheckIndexable(&op.Records); err != nil || !op.HasOutsideWork() {
		return err
	}
	return store.CheckNewIDs(ctx, op.Conn(), &op.Records)
}

// HasOutsideWork reports whether the plan changes anything outside Quire's database.
func (op *Operation) HasOutsideWork() bool {
	return !op.Money.Empty() || len(op.tenantsIn(firstWrites, mainWrites, cleanUp, followUps)) > 0
}

func outcomeUnknown(cause error) error {
	return problem.New(http.StatusServiceUnavailable, OutcomeUnknown,
		"The change was interrupted. It will be completed or undone as a whole; read the order again shortly to see which").Because(cause)
}
