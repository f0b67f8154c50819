package fanout

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/parallel"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

var errCommit = errors.New("commit the plan")

// conclude takes a plan whose inventory is written from the outcome of paying to its end.
func (op *Operation) conclude(ctx context.Context, payErr error) error {
	switch {
	case errors.Is(payErr, errUnsure) && op.leasedTooLong(payErr):
		// If the money did move, the undo takes it back once finance answers.
		op.MoneyInDoubt, op.Unleased = true, true
		return op.abandon(ctx, payErr)
	case errors.Is(payErr, errUnsure):
		op.postpone(ctx, doubting, payErr)
		return outcomeUnknown(payErr)
	case payErr != nil:
		return op.abandon(ctx, payErr)
	}
	err := parallel.Recover(func() error { return op.commit(ctx) })
	switch {
	case err == nil:
		op.unflagStuck(ctx)
		op.finish(ctx)
		return nil
	case errors.Is(err, errLeaseLost):
		return outcomeUnknown(err)
	case op.Money.Empty() || permanent(err) || op.attempts+1 >= giveUpAfter:
		op.logFailure(ctx, "plan cannot be committed", err)
		op.MoneyInDoubt = !op.Money.Empty()
		return op.abandon(ctx, fmt.Errorf("%w: %w", errCommit, err))
	}
	// The money has moved, so going forward is worth a few more tries.
	op.postpone(ctx, op.state, err)
	return outcomeUnknown(err)
}

// permanent reports that the database has answered, and would answer the same again. The classes of errors that may pass
// are those of connections, a standby, deadlocks, resources, locks, shutdowns and the disk.
func permanent(err error) bool {
	failure, answered := errors.AsType[*pq.Error](err)
	return answered && !slices.Contains([]string{"08", "25", "40", "53", "55", "57", "58"}, string(failure.Code.Class())) ||
		problem.StatusOf(err)/100 == http.StatusBadRequest/100
}

// commit saves Quire's own records, if the leases are still held.
// Nothing cuts it short: a large one may outlast a recovery job's time, or that of a renewal that waits for its lock on the plan.
func (op *Operation) commit(ctx context.Context) error {
	ctx = context.WithoutCancel(ctx)
	next := state("")
	if len(op.tenantsIn(cleanUp, followUps)) > 0 {
		next = finishing
	}
	op.Records.Items = append(op.Records.Items, op.itemLinks()...)
	err := op.Conn().Tx(ctx, func(tx tenant.Conn) error {
		if err := op.markCommitted(ctx, tx, next); err != nil {
			return err
		}
		for _, other := range collect.SortedKeys(op.Elsewhere) {
			if _, err := tx.Exec(ctx, supersede, other, pq.Array(op.Elsewhere[other].OrderIDs)); err != nil {
				return fmt.Errorf("write the journal: %w", err)
			}
			if err := op.save(ctx, tx.In(other), &op.Elsewhere[other].Records); err != nil {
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

func (op *Operation) save(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	if err := store.Save(ctx, tx, changes); err != nil || op.engine.Audit == nil {
		return err
	}
	return op.engine.Audit(ctx, tx, changes)
}

// itemLinks returns the lines of the items that the plan creates or changes, and no line for those that it deletes.
func (p *Plan) itemLinks() []orders.ItemLink {
	var links []orders.ItemLink
	for tenant, catalogue := range p.Catalogues {
		link := func(item inventoryclient.Item) {
			if !wire.IsUUID(item.LineID) {
				item.LineID = ""
			}
			links = append(links, orders.ItemLink{ItemID: item.ID, TenantID: tenant, LineID: item.LineID})
		}
		for _, item := range catalogue.NewItems {
			link(item)
		}
		for _, change := range catalogue.ChangedItems {
			if change.After.LineID != change.Before.LineID {
				link(change.After)
			}
		}
		for _, item := range catalogue.DeletedItems {
			link(inventoryclient.Item{ID: item.ID})
		}
	}
	return links
}

// finish takes a committed plan's last steps. What cannot be done now is left to recovery.
func (op *Operation) finish(ctx context.Context) {
	if op.state == finishing && op.mayGoOn(ctx, op.runPhase(ctx, cleanUp)) {
		op.followUp(ctx)
	}
}
