package receiving

import (
	"cmp"
	"context"
	"slices"

	"quire/orders"
	"quire/orders/ordering"
)

// desk plans what a set of edits means for inventory, and files them in their dossiers.
type desk struct {
	*ordering.Work
	edits []*edit
	// deleteHoldings asks that the holdings which the pieces leave go, if nothing else uses them.
	deleteHoldings bool

	stocks  map[string]*stock
	shelves ordering.Shelves
}

// plan adds all that the edits call for to the plan, except for the statuses of their lines and orders.
func (d *desk) plan(ctx context.Context) error {
	d.ByPieces = true
	for _, step := range []func(context.Context) error{d.checkTenants, d.takeStock, d.giveInstances, d.lookAtShelves} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	err := forEach(d.edits, func(e *edit) error {
		if err := d.place(e); err != nil {
			return err
		}
		return d.planItem(e)
	})
	if err != nil {
		return err
	}
	d.file()
	return d.releaseHoldings(ctx)
}

// checkTenants rejects the pieces of the tenants in which the user may not work.
func (d *desk) checkTenants(ctx context.Context) error {
	return forEach(d.edits, func(e *edit) error { return d.CheckTenants(ctx, e.tenants(d.Home)) })
}

// file writes the edits into the dossiers: the pieces, their numbers, and their lines' quantities.
func (d *desk) file() {
	for _, e := range d.edits {
		d.filePiece(e)
		if e.Before != nil && e.line != e.former.line {
			e.former.line.FollowCopy(orders.Change[orders.Piece]{Before: e.Before}, d.Home)
			e.line.FollowCopy(orders.Change[orders.Piece]{After: e.After}, d.Home)
		} else {
			e.line.FollowCopy(e.Change, d.Home)
		}
	}
	d.number()
	for _, dossier := range dossiersOf(d.edits) {
		for _, line := range dossier.LineChanges() {
			if line.Differs() {
				line.After.Derive()
				d.indexLocations(line.After)
			}
		}
	}
}

func (d *desk) filePiece(e *edit) {
	if e.After == nil {
		e.dossier.Pieces = slices.DeleteFunc(e.dossier.Pieces, func(piece *orders.Piece) bool { return piece == e.working })
		return
	}
	if e.Before == nil {
		e.working = &orders.Piece{}
		e.dossier.Pieces = append(e.dossier.Pieces, e.working)
	}
	if e.Before == nil || e.Before.Status != e.After.Status {
		e.After.StatusUpdatedDate = d.Records.At
	} else if e.After.StatusUpdatedDate.IsZero() {
		e.After.StatusUpdatedDate = e.Before.StatusUpdatedDate
	}
	number := e.working.SequenceNumber
	*e.working = *e.After
	e.working.SequenceNumber = number
}

// number gives the pieces the sequence numbers that were asked for, the lowest first so that each stays.
func (d *desk) number() {
	asking := slices.DeleteFunc(slices.Clone(d.edits), func(e *edit) bool { return e.After == nil })
	slices.SortStableFunc(asking, func(a, b *edit) int { return cmp.Compare(a.After.SequenceNumber, b.After.SequenceNumber) })
	for _, e := range asking {
		wanted := e.After.SequenceNumber
		switch {
		case e.Before == nil:
			e.title.Enlist(e.working)
			e.dossier.Renumber(e.working, cmp.Or(wanted, e.working.SequenceNumber))
		case e.title != e.former.title:
			e.title.Enlist(e.working)
		case wanted == e.Before.SequenceNumber:
		case e.Before.SequenceNumber == 0:
			e.title.Enlist(e.working)
			e.dossier.Renumber(e.working, wanted)
		default:
			e.dossier.Renumber(e.working, wanted)
		}
	}
}

// dossiersOf returns the orders that the edits touch, each once.
func dossiersOf(edits []*edit) []*orders.Dossier {
	var dossiers []*orders.Dossier
	seen := map[*orders.Dossier]bool{}
	for _, e := range edits {
		if !seen[e.dossier] {
			dossiers, seen[e.dossier] = append(dossiers, e.dossier), true
		}
	}
	return dossiers
}
