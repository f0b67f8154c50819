package fanout

import (
	"context"
	"errors"
	"net/http"
	"sync"

	"quire/internal/collect"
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
	state      state
	attempts   int
	superseded bool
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
	if err := prepare(ctx, op); err != nil {
		return err
	}
	op.prune()
	if len(op.Catalogues)+len(op.Claims) == 0 && op.Money.Empty() {
		return op.commit(ctx)
	}
	if op.AtCommit != nil {
		return errors.New("a plan with steps outside Quire cannot have an AtCommit, which recovery would lose")
	}
	if err := op.journal(ctx); err != nil {
		return err
	}
	if err := op.apply(ctx); err != nil {
		return op.abandon(ctx, err)
	}
	return op.conclude(ctx, op.pay(ctx))
}

// conclude takes a plan whose inventory is written from the outcome of paying to its end.
func (op *Operation) conclude(ctx context.Context, payErr error) error {
	switch {
	case errors.Is(payErr, errUnsure):
		op.postpone(ctx, doubting, payErr)
		return outcomeUnknown(payErr)
	case payErr != nil:
		return op.abandon(ctx, payErr)
	}
	err := op.commit(ctx)
	switch {
	case err == nil:
		op.unflagStuck(ctx)
		op.finish(ctx)
		return nil
	case op.Money.Empty() || problem.StatusOf(err) == http.StatusBadRequest:
		op.MoneyInDoubt = !op.Money.Empty()
		return op.abandon(ctx, err)
	default:
		// The money has moved. Once the lease expires, recovery commits the plan.
		return outcomeUnknown(err)
	}
}

// commit saves Quire's own records, if the leases are still held.
// Nothing cuts it short: a large one may outlast a recovery job's time, or that of a renewal that waits for its lock on the plan.
func (op *Operation) commit(ctx context.Context) error {
	ctx = context.WithoutCancel(ctx)
	next := state("")
	if len(op.Money.InvoiceLineIDs)+len(op.Claims)+len(op.tenantsWhere((*Catalogue).finishes)) > 0 {
		next = finishing
	}
	op.Records.Items = append(op.Records.Items, op.itemLinks()...)
	err := op.Conn().Tx(ctx, func(tx tenant.Conn) error {
		if err := op.markCommitted(ctx, tx, next); err != nil {
			return err
		}
		for _, other := range collect.SortedKeys(op.Elsewhere) {
			if err := op.saveElsewhere(ctx, tx.In(other), op.Elsewhere[other]); err != nil {
				return err
			}
		}
		if err := op.save(ctx, tx, &op.Records); err != nil || op.AtCommit == nil {
			return err
		}
		return op.AtCommit(ctx, tx)
	})
	if err != nil {
		return store.Explain(err)
	}
	op.enter(next)
	return nil
}

// abandon undoes the plan and returns why. What cannot be undone now is left to recovery.
func (op *Operation) abandon(ctx context.Context, cause error) error {
	if err := op.advance(ctx, undoing); err != nil {
		// The leases are lost, or a commit that seemed to fail did not.
		return outcomeUnknown(errors.Join(cause, err))
	}
	op.retreat(ctx)
	return cause
}

func outcomeUnknown(cause error) error {
	return problem.New(http.StatusServiceUnavailable, OutcomeUnknown,
		"The change was interrupted. It will be completed or undone as a whole; read the order again shortly to see which").Because(cause)
}
