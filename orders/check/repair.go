package check

import (
	"context"
	"slices"

	"quire/internal/admission"
	"quire/internal/collect"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

// repairStep groups the cures that go into one plan. A member or a budget that refuses then holds up no other repair.
type repairStep string

// The steps, in the order in which they are taken. Statuses come last, as an order that closes releases its money.
const (
	inCatalogue repairStep = "catalogue"
	inRecords   repairStep = "records"
	inFinance   repairStep = "finance"
	inStatuses  repairStep = "statuses"
)

// maxSplits is how often the orders of a plan that fails are tried in halves. Past that they fail together.
const maxSplits = 32

// leaseConflict is the code of a use case that has waited for its leases in vain.
const leaseConflict = "conflict"

func stepOf(action orders.CureAction) repairStep {
	switch action {
	case orders.MakeItem, orders.AttachItem, orders.SetItemStatus, orders.SetItemLine, orders.FollowItem, orders.SetItemLink:
		return inCatalogue
	case orders.Encumber, orders.LinkEncumbrance, orders.DescribeOrder, orders.ReleaseEncumbrance, orders.ParkEncumbrance, orders.DeleteEncumbrance:
		return inFinance
	case orders.FollowPieces, orders.CloseOrder:
		return inStatuses
	default:
		return inRecords
	}
}

// repair mends the stored findings that wait for it. They are stored first, so that a crash loses none from the report.
func (b *batch) repair(ctx context.Context) error {
	if !b.Repair {
		return nil
	}
	pending, err := b.toRepair(ctx)
	if err != nil {
		return err
	}
	// A batch that is repeated after a crash may end earlier than it did.
	pending = slices.DeleteFunc(pending, func(e entry) bool { return e.Finding.OrderID > b.span.last })
	byStep := collect.GroupBy(pending, func(e entry) repairStep { return e.Repair })
	for _, step := range []repairStep{inCatalogue, inRecords, inFinance, inStatuses} {
		byTenant := collect.GroupBy(byStep[step], func(e entry) string { return e.Finding.TenantID })
		for _, tenant := range collect.SortedKeys(byTenant) {
			m := &mending{
				batch: b, step: step, tenant: tenant, splits: maxSplits,
				pending: collect.GroupBy(byTenant[tenant], func(e entry) string { return e.Finding.OrderID }),
			}
			if err := m.mend(ctx, collect.SortedKeys(m.pending)); err != nil {
				return err
			}
		}
	}
	return nil
}

// mending is one step of a batch's repairs in one tenant.
type mending struct {
	*batch
	step   repairStep
	tenant string
	// pending are the findings by the id of their order.
	pending map[string][]entry
	splits  int
}

func (m *mending) sources() sources {
	from := sources{named: m.step == inRecords, finance: m.step == inFinance, within: m.within}
	if m.step == inCatalogue {
		from.catalogues = []string{m.tenant}
	}
	return from
}

// mend repairs the findings of some orders with one plan, and stores the outcome.
func (m *mending) mend(ctx context.Context, orderIDs []string) error {
	var ids []string
	for _, id := range orderIDs {
		ids = append(ids, collect.Map(m.pending[id], func(e entry) string { return e.Finding.ID })...)
	}
	if m.step == inCatalogue && slices.Contains(m.Down, m.tenant) || m.step == inFinance && m.FinanceDown {
		return m.endRepair(ctx, ids, "The "+string(m.step)+" of "+m.tenant+" could not be read")
	}
	// changed are the findings that have lost their safe cure. One that is gone altogether was mended before a crash.
	var changed []string
	unread := false
	err := m.underLease(ctx, orderIDs, m.sources(), func(ctx context.Context, w *ordering.Work, seen *sighting) error {
		if unread = seen.failure() != nil; unread {
			return seen.failure()
		}
		var curable []orders.Violation
		curable, changed = m.sort(seen.violations, collect.Set(ids))
		return m.cure(ctx, w, seen, curable)
	})
	switch code := orders.ObstaclesIn(err)[0].Code; {
	case err == nil:
		if err := m.endRepair(ctx, changed, "The records changed during the check, and no cure is safe any more"); err != nil {
			return err
		}
		return m.endRepair(ctx, without(ids, changed), "")
	case ctx.Err() != nil, code == fanout.OutcomeUnknown, code == admission.Overloaded:
		// The batch is repeated, and then shows what became of the plan.
		return err
	case len(orderIDs) > 1 && m.splits > 0 && !unread && code != leaseConflict:
		m.splits--
		if err := m.mend(ctx, orderIDs[:len(orderIDs)/2]); err != nil {
			return err
		}
		return m.mend(ctx, orderIDs[len(orderIDs)/2:])
	}
	m.service.Logger.WarnContext(ctx, "a repair failed", "check", m.ID, "tenant", m.tenant, "orders", len(orderIDs), "error", err)
	return m.endRepair(ctx, ids, describe(err))
}

// sort returns the violations of the pending findings that this step can still cure, and the ids of those that it cannot.
func (m *mending) sort(violations []orders.Violation, pending map[string]bool) (curable []orders.Violation, changed []string) {
	for _, v := range violations {
		switch id := idOf(v); {
		case !pending[id]:
		case v.Cure.Action != orders.NoCure && stepOf(v.Cure.Action) == m.step:
			curable = append(curable, v)
		default:
			changed = append(changed, id)
		}
	}
	return curable, changed
}
