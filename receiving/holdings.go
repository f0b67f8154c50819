package receiving

import (
	"context"

	"quire/orders"
	"quire/orders/inventoryplan"
)

// giveInstances finds or makes the instance of each title that is about to need one.
func (p *planner) giveInstances(ctx context.Context) error {
	var waiting []*edit
	var lacking []parents
	var descriptions []inventoryplan.Description
	seen := map[*orders.Title]bool{}
	for _, e := range p.edits {
		needed := e.needsHolding() || e.Before == nil && e.kind().Creates.Instance()
		if !needed || e.title.InstanceID != "" {
			continue
		}
		waiting = append(waiting, e)
		if !seen[e.title] {
			seen[e.title] = true
			lacking, descriptions = append(lacking, e.parents), append(descriptions, inventoryplan.DescribeTitle(e.title, e.line))
		}
	}
	ids, err := p.Inventory.FindOrCreateInstances(ctx, descriptions)
	if err != nil {
		return blame(waiting, err)
	}
	for i, owners := range lacking {
		owners.title.InstanceID = ids[i]
		if !owners.line.IsPackage {
			owners.line.InstanceID = ids[i]
		}
	}
	return p.Inventory.ShareInstances(ctx, ids)
}

// readHoldings reads what the pieces' new locations and holdings need. A piece that stays where it is costs nothing.
func (p *planner) readHoldings(ctx context.Context) (err error) {
	query, asking, relocated := inventoryplan.Query{}, map[string][]*edit{}, map[*orders.Line]bool{}
	for _, e := range p.edits {
		tenant := e.Latest().Tenant(p.Home)
		needs := func() *inventoryplan.Needs {
			asking[tenant] = append(asking[tenant], e)
			return query.In(tenant)
		}
		makesItem := e.mayNeedItem() && p.itemOf(e) == nil
		switch {
		case e.needsHolding():
			needs().NewHolding(e.title.InstanceID, e.After.LocationID, p.options.ReuseHolding)
		case e.After != nil && e.After.HoldingID != "" && (e.arrives(p.Home) || makesItem || e.line != e.former.line):
			needs().Holding(e.After.HoldingID)
		}
		if makesItem || e.changesTenant(p.Home) && p.itemOf(e) != nil {
			needs().NewItem()
		}
		if e.line.Synchronized() && (e.After == nil || e.arrives(p.Home) || e.needsHolding()) {
			relocated[e.line] = true
		}
	}
	for line := range relocated {
		for _, at := range line.Locations {
			if tenant := at.Tenant(p.Home); at.HoldingID != "" && p.lookups[tenant] != nil {
				query.In(tenant).Holding(at.HoldingID)
			}
		}
	}
	p.views, err = p.Inventory.Read(ctx, query)
	return blame(asking[tenantOf(err)], err)
}

// place makes a holding of a location that calls for one. As in FOLIO it is a new one, unless the request asks
// to reuse.
func (p *planner) place(e *edit) error {
	view := p.views[e.Latest().Tenant(p.Home)]
	if e.needsHolding() {
		holding, err := p.options.holdingAt(view, e.title.InstanceID, e.After.LocationID)
		e.After.HoldingID, e.After.LocationID = holding.ID, ""
		return err
	}
	if e.arrives(p.Home) && e.After.HoldingID != "" {
		_, err := view.Holding(e.After.HoldingID)
		return err
	}
	return nil
}

func (p *planner) releaseHoldings(ctx context.Context) error {
	if !p.options.DeleteHolding {
		return nil
	}
	left := map[string][]string{}
	for _, e := range p.edits {
		if e.Before != nil && e.Before.HoldingID != "" {
			tenant := e.Before.Tenant(p.Home)
			left[tenant] = append(left[tenant], e.Before.HoldingID)
		}
	}
	_, err := p.DeleteAbandoned(ctx, left, nil)
	return err
}
