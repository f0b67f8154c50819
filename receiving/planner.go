package receiving

import (
	"cmp"
	"context"
	"slices"

	"quire/orders"
	"quire/orders/inventoryplan"
	"quire/orders/ordering"
)

// planner plans what a set of edits means for inventory, and records them in their dossiers.
type planner struct {
	*ordering.Work
	edits   []*edit
	options Options

	lookups map[string]*lookup
	views   inventoryplan.Views
}

// plan adds all that the edits call for to the plan. Statuses follow at the end of the use case.
func (p *planner) plan(ctx context.Context) error {
	p.Pieces = cmp.Or(p.Pieces, orders.EditsPieces)
	for _, e := range p.edits {
		e.createItem = e.createItem || e.newlyAwaitsItem()
	}
	if err := forEach(p.edits, (*edit).checkBound); err != nil {
		return err
	}
	if err := forEach(p.edits, p.options.check); err != nil {
		return err
	}
	for _, step := range []func(context.Context) error{p.checkTenants, p.checkItemsFree, p.lookUp, p.giveInstances, p.readHoldings} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	err := forEach(p.edits, func(e *edit) error {
		if err := p.place(e); err != nil {
			return err
		}
		return p.planItem(e)
	})
	if err != nil {
		return err
	}
	if err := p.record(); err != nil {
		return err
	}
	return p.releaseHoldings(ctx)
}

// checkTenants rejects the pieces of the tenants in which the user may not work.
func (p *planner) checkTenants(ctx context.Context) error {
	return forEach(p.edits, func(e *edit) error { return p.Guard.CheckTenants(ctx, e.tenants(p.Home)) })
}

// record writes the edits into the dossiers: the pieces, their numbers, and their lines' quantities.
func (p *planner) record() error {
	for _, e := range p.edits {
		p.recordPiece(e)
		if e.Before != nil && e.line != e.former.line {
			e.former.line.FollowCopy(orders.Change[orders.Piece]{Before: e.Before}, p.Home)
			e.line.FollowCopy(orders.Change[orders.Piece]{After: e.After}, p.Home)
		} else {
			e.line.FollowCopy(e.Change, p.Home)
		}
	}
	p.number()
	for _, dossier := range dossiersOf(p.edits) {
		for _, line := range dossier.LineChanges() {
			if !line.Differs() {
				continue
			}
			if err := line.After.FollowQuantity(line.Before); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *planner) recordPiece(e *edit) {
	if e.After == nil {
		e.dossier.Pieces = slices.DeleteFunc(e.dossier.Pieces, func(piece *orders.Piece) bool { return piece == e.working })
		return
	}
	if e.Before == nil {
		e.working = &orders.Piece{}
		e.dossier.Pieces = append(e.dossier.Pieces, e.working)
	}
	if e.Before == nil || e.Before.Status != e.After.Status {
		e.After.StatusUpdatedDate = p.Records.At
	} else if e.After.StatusUpdatedDate.IsZero() {
		e.After.StatusUpdatedDate = e.Before.StatusUpdatedDate
	}
	number := e.working.SequenceNumber
	*e.working = *e.After
	e.working.SequenceNumber = number
}

// number gives the pieces the sequence numbers that were asked for, the lowest first so that each stays.
func (p *planner) number() {
	asking := slices.DeleteFunc(slices.Clone(p.edits), func(e *edit) bool { return e.After == nil })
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
