package check

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
	"quire/orders/store"
	"quire/orders/vocabulary"
)

// sparseness is how many batches' worth of lines a range of orders may hold, and still have its encumbrances read whole.
const sparseness = 5

// errLooked ends a use case that only looks, so that nothing can follow from it.
var errLooked = errors.New("the look is over")

// batch is the orders of one step.
type batch struct {
	*run
	orderIDs []string
	lines    int
	span     idRange
	// within is span, unless a query has left most of its orders out.
	within *idRange
}

func (r *run) checkBatch(ctx context.Context) error {
	b, err := r.nextBatch(ctx)
	if err != nil {
		return err
	}
	suspected, err := b.scan(ctx)
	if err != nil {
		return err
	}
	if err := b.confirm(ctx, suspected); err != nil {
		return err
	}
	if err := b.repair(ctx); err != nil {
		return err
	}
	r.After, r.Progress.Checked = b.span.last, r.Progress.Checked+b.lines
	r.Progress.Total = max(r.Progress.Total, r.Progress.Checked)
	return nil
}

func (r *run) nextBatch(ctx context.Context) (*batch, error) {
	next, err := r.nextOrders(ctx)
	if err != nil {
		return nil, err
	}
	b := &batch{run: r, span: idRange{r.After, lastID}}
	var lines, pieces int
	for _, order := range next {
		lines, pieces = lines+max(order.Lines, 1), pieces+order.Pieces
		overfull := lines > batchLines || pieces > batchPieces
		if !overfull || len(b.orderIDs) == 0 {
			b.orderIDs, b.lines = append(b.orderIDs, order.ID), b.lines+order.Lines
		}
		if overfull {
			b.span.last = b.orderIDs[len(b.orderIDs)-1]
		}
	}
	dense := r.Query == ""
	if !dense {
		dense, err = r.fewLinesIn(ctx, b.span, sparseness*batchLines)
	}
	if dense {
		b.within = &b.span
	}
	return b, err
}

// scan looks at the batch without leases, and returns what seems wrong.
func (b *batch) scan(ctx context.Context) ([]orders.Violation, error) {
	records, err := store.WholeOrders(ctx, b.conn, b.orderIDs)
	if err != nil {
		return nil, err
	}
	seen, err := b.look(ctx, b.orderIDs, records, sources{
		catalogues: b.Catalogues, named: true, finance: true, within: b.within, allWithin: b.Query == "",
	})
	if err != nil {
		return nil, err
	}
	return seen.violations, b.reportUnread(ctx, seen)
}

// confirm looks again at the suspected orders under their leases, and stores what is still wrong. Orders that nobody
// is changing go together. The others wait one at a time, as they might never all be free at once.
func (b *batch) confirm(ctx context.Context, suspected []orders.Violation) error {
	left := collect.DistinctBy(suspected, func(v orders.Violation) string { return v.OrderID })
	from := sources{
		catalogues: collect.DistinctBy(suspected, func(v orders.Violation) string { return v.TenantID }),
		named:      true, finance: true, within: b.within,
	}
	again := func(ids []string) error { return b.lookAgain(ctx, ids, from) }
	for stuck := false; len(left) > 0; {
		busy, err := b.busy(ctx, left)
		if err != nil {
			return err
		}
		if free := without(left, busy); len(free) > 0 {
			if err := ordering.InParts(free, again); err != nil {
				return err
			}
		}
		if len(busy) == 0 || stuck {
			return b.reportBusy(ctx, busy)
		}
		left = busy[1:]
		if err := again(busy[:1]); problem.StatusOf(err) == http.StatusConflict {
			left, stuck = busy, true
		} else if err != nil {
			return err
		}
	}
	return nil
}

// busy returns those of the orders that a plan has leased.
func (b *batch) busy(ctx context.Context, orderIDs []string) ([]string, error) {
	keyOf := func(id string) string { return fanout.OrderKey(b.conn.Tenant, id) }
	keys, err := b.service.Leased(ctx, collect.Map(orderIDs, keyOf))
	leased := collect.Set(keys)
	return slices.DeleteFunc(slices.Clone(orderIDs), func(id string) bool { return !leased[keyOf(id)] }), err
}

func (b *batch) reportBusy(ctx context.Context, orderIDs []string) error {
	return b.addFindings(ctx, collect.Map(orderIDs, func(id string) entry {
		return unchecked(orders.Violation{
			TenantID: b.conn.Tenant, OrderID: id, RecordID: id,
			Message: "The order " + id + " is unchecked, because a change to it has not finished. Check it again later",
		})
	})...)
}

func (b *batch) lookAgain(ctx context.Context, orderIDs []string, from sources) error {
	var seen *sighting
	var dossiers []*orders.Dossier
	err := b.underLease(ctx, orderIDs, from, func(_ context.Context, w *ordering.Work, again *sighting) error {
		seen, dossiers = again, w.Dossiers()
		return errLooked
	})
	if seen == nil {
		return err
	}
	violations, err := b.withoutLateWrites(ctx, seen.violations)
	if err != nil {
		return err
	}
	entries, err := b.entriesOf(ctx, violations, dossiers)
	if err != nil {
		return err
	}
	if err := b.addFindings(ctx, entries...); err != nil {
		return err
	}
	return b.reportUnread(ctx, seen)
}

// withoutLateWrites leaves out the items and encumbrances that an undone plan wrote too late. Recovery is about to take them back.
func (b *batch) withoutLateWrites(ctx context.Context, violations []orders.Violation) ([]orders.Violation, error) {
	recordOf := func(v orders.Violation) string {
		switch v.Kind {
		case orders.StrayItem, orders.StrayEncumbrance, orders.DuplicateEncumbrance, orders.StaleEncumbrance,
			orders.WrongEncumbranceStatus, orders.ReleasedEncumbrance, orders.WrongEncumbranceLink:
			return v.RecordID
		default:
			return ""
		}
	}
	ids, err := b.service.Unfinished(ctx, collect.DistinctBy(violations, recordOf))
	late := collect.Set(ids)
	return slices.DeleteFunc(violations, func(v orders.Violation) bool { return late[recordOf(v)] }), err
}

// underLease is a use case that loads whole orders, looks at them, and passes what it has seen to act.
func (b *batch) underLease(ctx context.Context, orderIDs []string, from sources, act func(context.Context, *ordering.Work, *sighting) error) error {
	caller := b.caller
	caller.UserID = b.UserID
	_, err := b.service.Ordering.Do(ctx, ordering.Request{Caller: caller}, func(ctx context.Context, w *ordering.Work) error {
		dossiers, err := w.Orders(ctx, ordering.Unguarded, orderIDs...)
		if err != nil {
			return err
		}
		var lineIDs, packageIDs []string
		for _, d := range dossiers {
			for _, line := range d.Lines {
				if lineIDs = append(lineIDs, line.ID); line.IsPackage {
					packageIDs = append(packageIDs, line.ID)
				}
			}
		}
		if err := w.LoadPieces(ctx, lineIDs...); err != nil {
			return err
		}
		if err := w.LoadTitles(ctx, packageIDs...); err != nil {
			return err
		}
		seen, err := b.look(ctx, orderIDs, collect.Map(dossiers, func(d *orders.Dossier) *orders.Records { return &d.Stored }), from)
		if err != nil {
			return err
		}
		return act(ctx, w, seen)
	})
	return err
}

// entriesOf makes findings of violations, and marks those that the check is to repair.
func (b *batch) entriesOf(ctx context.Context, violations []orders.Violation, dossiers []*orders.Dossier) ([]entry, error) {
	units, err := vocabulary.Units(ctx, b.conn, b.UserID)
	unitsOf, numbers := map[string][]string{}, map[string]string{}
	for _, d := range dossiers {
		unitsOf[d.Order.ID] = d.Order.UnitIDs
		for _, line := range d.Lines {
			numbers[line.ID] = line.Number
		}
	}
	return collect.Map(violations, func(v orders.Violation) entry {
		e := entry{Finding: findingOf(v), UnitIDs: unitsOf[v.OrderID]}
		e.Finding.LineNumber = numbers[v.LineID]
		switch {
		case !b.Repair || !e.Finding.Repairable:
		case !b.BypassesUnits && units.Allow(orders.Update, e.UnitIDs) != nil:
			e.Finding.RepairError = "The order's acquisition units do not let the user who started the check change it"
		default:
			e.Repair = stepOf(v.Cure.Action)
		}
		return e
	}), err
}
