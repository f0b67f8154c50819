package fanout

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/funding"
)

// abandon undoes the plan and returns why. What cannot be undone now is left to recovery.
func (op *Operation) abandon(ctx context.Context, cause error) error {
	if err := op.advance(ctx, undoing); err != nil {
		// The leases are lost, or a commit that seemed to fail did not.
		return outcomeUnknown(errors.Join(cause, err))
	}
	if errors.Is(cause, errCommit) {
		op.flagNotSaved(ctx, cause)
	}
	op.rollBack(ctx)
	return cause
}

// rollBack undoes the plan, and then has it watched if a write may yet land.
func (op *Operation) rollBack(ctx context.Context) {
	undone, err := op.undo(ctx, op.tenantsIn(firstWrites, mainWrites))
	if len(op.Records.LeavingPending()) > 1 {
		// The orders only happen to be opened together, so none must wait for a tenant that is another's.
		op.Unleased = op.Unleased || err != nil
		op.dropSettled(undone)
	}
	if !op.mayGoOn(ctx, err) {
		return
	}
	op.flagOvertaken(ctx)
	if len(op.Doubts) == 0 && !op.MoneyInDoubt {
		op.report(ctx, op.forget(ctx))
		return
	}
	op.watchAfter(ctx, 0)
}

// undo takes back whatever of the plan has landed in the tenants and in finance. It can be repeated, and it leaves
// alone what somebody else has started to use. It returns the tenants in which it has succeeded.
func (op *Operation) undo(ctx context.Context, tenants []string) (undone map[string]bool, err error) {
	moneyErr := op.takeMoneyBack(ctx)
	used, err := op.usedRecords(ctx, tenants)
	if err != nil {
		return nil, decisive(moneyErr, err)
	}
	targets, mainErr := Each(ctx, op, tenants, func(tenant string, inventory *inventoryclient.Inventory) (target, error) {
		t := target{op: op, tenant: tenant, inventory: inventory}
		err := t.undoPhase(ctx, mainWrites, used)
		if t.undone = err == nil; t.undone && op.state == undoing {
			op.reportAlert(ctx, t.flagLeftBehind(ctx, used))
		}
		return t, err
	})
	// A new instance stays for as long as a member may have a shadow of it.
	for _, tenant := range tenants {
		kept := without(op.Catalogues[tenant].NewShadows, collect.Set(targets[tenant].deletedShadows))
		maps.Copy(used, collect.Set(kept))
		if len(kept) > 0 && targets[tenant].undone && slices.Contains(op.Doubts, tenant) {
			// A late write may be what keeps the shadow. Once that is undone the instance goes too, if no other member needs it.
			op.Doubts = collect.Distinct(append(op.Doubts, tenants...))
		}
	}
	undone, err = Each(ctx, op, tenants, func(tenant string, inventory *inventoryclient.Inventory) (bool, error) {
		err := (&target{op: op, tenant: tenant, inventory: inventory}).undoPhase(ctx, firstWrites, used)
		return err == nil && targets[tenant].undone, err
	})
	return undone, decisive(moneyErr, mainErr, err)
}

// dropSettled takes out of a failed plan the tenants in which nothing is left to undo or to watch, and the orders that
// have copies only in those. Its later tries then neither lease those orders nor raise alerts on them.
func (op *Operation) dropSettled(undone map[string]bool) {
	home := op.Caller.Tenant
	unsettled := collect.Set(append(without(op.tenantsIn(firstWrites, mainWrites), undone), op.Doubts...))
	if len(unsettled) == 0 || unsettled[home] || op.MoneyInDoubt || op.Stuck {
		return
	}
	for tenant, c := range op.Catalogues {
		if !unsettled[tenant] {
			op.Catalogues[tenant] = &Catalogue{NewInstances: c.NewInstances}
		}
	}
	op.Records.Lines = slices.DeleteFunc(op.Records.Lines, func(line orders.Change[orders.Line]) bool {
		return !slices.ContainsFunc(line.Latest().Tenants(home), func(tenant string) bool { return unsettled[tenant] })
	})
	kept := collect.DistinctBy(op.Records.Lines, func(line orders.Change[orders.Line]) string { return line.Latest().OrderID })
	freed := collect.Map(without(op.OrderIDs, collect.Set(kept)), func(id string) string { return OrderKey(home, id) })
	op.Keys, op.OrderIDs = without(op.Keys, collect.Set(freed)), kept
	op.Records.Titles, op.Records.Pieces, op.Money = nil, nil, funding.Batch{}
}

// usedRecords returns which of the records that the plan creates are named by orders.
func (op *Operation) usedRecords(ctx context.Context, tenants []string) (map[string]bool, error) {
	var ids []string
	for _, tenant := range tenants {
		c := op.Catalogues[tenant]
		ids = slices.Concat(ids, instanceIDs(c.NewInstances), holdingIDs(c.NewHoldings), itemIDs(c.NewItems))
		if op.superseded {
			// Until then the only titles that name a shadow's instance named it before the plan, too.
			ids = append(ids, c.NewShadows...)
		}
	}
	return op.namedByOrders(ctx, ids)
}

func (op *Operation) namedByOrders(ctx context.Context, ids []string) (map[string]bool, error) {
	references, err := op.References(ctx, ids)
	used := map[string]bool{}
	for _, reference := range references {
		used[reference.TargetID] = true
	}
	return used, err
}

// watch undoes what has landed since the plan was undone.
func (op *Operation) watch(ctx context.Context) {
	_, err := op.undo(ctx, collect.Distinct(op.Doubts))
	if err == nil || hopeless(err) {
		op.watchAfter(ctx, op.attempts+1)
		return
	}
	op.cause = causeOf(err)
	op.engine.Logger.WarnContext(ctx, "undone plan not looked at", "plan", op.id, "tenant", op.Caller.Tenant, "error", op.cause)
	op.report(ctx, op.handOver(ctx, watching, op.attempts, op.engine.LeaseTTL))
}

// watchAfter schedules the look that follows a number of them, or ends the plan after the last.
func (op *Operation) watchAfter(ctx context.Context, looks int) {
	if op.cause = ""; looks >= len(watchDelays) {
		op.report(ctx, op.forget(ctx))
		return
	}
	op.report(ctx, op.handOver(ctx, watching, looks, time.Duration(watchDelays[looks])*op.engine.LeaseTTL/4))
}
