package rollover

import (
	"cmp"
	"context"
	"slices"
	"time"

	"quire/internal/collect"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
)

const (
	// pageLines is about how many lines are read, asked about in finance and saved at once.
	pageLines = 1000
	// pageSpan bounds how many orders of other ledgers the question to finance takes in.
	pageSpan = 5000
	// maxWaits is how often, a second apart, an order that someone is changing is put off. It outlasts a crashed replica's leases.
	maxWaits = 60
	// maxFailedInARow is how many orders may fail one after the other before the cause is taken to lie elsewhere.
	maxFailedInARow = 200
	idle            = 250 * time.Millisecond
)

// rollPage rolls the next orders over. It holds no lease while it waits for finance, so staff can go on working: an order
// that has changed by the time of saving is put off and read again.
func (r *run) rollPage(ctx context.Context) (err error) {
	r.page, err = r.stored.NextPage(ctx, store.PageLimits{Orders: cmp.Or(r.PageSize, pageLines), Lines: pageLines, Span: pageSpan})
	if err != nil {
		return err
	}
	if len(r.page) == 0 {
		return r.awaitPostponed(ctx)
	}
	dossiers, err := store.MoneyDossiers(ctx, r.stored.Conn, r.page)
	if err != nil {
		return err
	}
	faults, err := r.Funding.RollOver(ctx, r.caller, &r.Year, dossiers)
	if err != nil {
		return err
	}
	busy, err := r.save(ctx, dossiers)
	if err != nil {
		return err
	}
	if err := r.note(context.WithoutCancel(ctx), busy, faults); err != nil {
		return err
	}
	if r.FailedInARow, r.PageSize = 0, 2*r.PageSize; r.PageSize == 0 || r.PageSize >= pageLines {
		r.PageSize, r.Failures = 0, 0
	}
	return nil
}

func (r *run) awaitPostponed(ctx context.Context) error {
	left, _, err := r.stored.Count(ctx)
	switch {
	case err != nil:
		return err
	case left == 0:
		r.enter(reporting)
	default:
		time.Sleep(idle)
	}
	return nil
}

// save stores the lines that have changed, and returns the orders that it had to leave because someone else has changed them or is doing so.
func (r *run) save(ctx context.Context, dossiers []*orders.Dossier) (busy map[string]bool, err error) {
	keyOf := func(d *orders.Dossier) string { return fanout.OrderKey(r.job.Tenant, d.Order.ID) }
	leased, err := r.Engine.Leased(ctx, collect.Map(dossiers, keyOf))
	if err != nil {
		return nil, err
	}
	held := collect.Set(leased)
	free := slices.DeleteFunc(slices.Clone(dossiers), func(d *orders.Dossier) bool { return held[keyOf(d)] })
	caller := r.caller
	caller.UserID = r.UserID
	err = r.Engine.Run(ctx, caller, func(ctx context.Context, op *fanout.Operation) error {
		if err := op.Lease(ctx, collect.Map(free, keyOf)...); err != nil {
			return err
		}
		revisions, err := store.OrderRevisions(ctx, r.stored.Conn, r.page)
		if err != nil {
			return err
		}
		busy = map[string]bool{}
		for _, d := range dossiers {
			if id := d.Order.ID; held[keyOf(d)] || revisions[id] != d.Revisions[id] {
				busy[id] = true
			} else {
				op.Records.Add(d)
			}
		}
		return nil
	})
	return busy, err
}

// note brings the list of orders up to date. If a crash comes first the page is done again, which changes nothing.
func (r *run) note(ctx context.Context, busy map[string]bool, faults map[string]error) error {
	var done []string
	causes := map[string]string{}
	for _, id := range r.page {
		switch {
		case busy[id]:
		case faults[id] != nil:
			causes[id] = faults[id].Error()
		default:
			done = append(done, id)
		}
	}
	if err := r.stored.Fail(ctx, causes); err != nil {
		return err
	}
	if err := r.stored.Postpone(ctx, collect.SortedKeys(busy), maxWaits, "another change to it did not finish within a minute"); err != nil {
		return err
	}
	return r.stored.Done(ctx, done)
}

// isolate halves a page that keeps failing, until the failure is one order's.
func (r *run) isolate(ctx context.Context, cause error) error {
	switch {
	case len(r.page) == 0 || r.FailedInARow >= maxFailedInARow:
		r.stop(cause)
		return nil
	case len(r.page) > 1:
		r.PageSize = len(r.page) / 2
		return nil
	}
	r.PageSize = 1
	r.FailedInARow++
	return r.stored.Fail(ctx, map[string]string{r.page[0]: explain(cause)})
}
