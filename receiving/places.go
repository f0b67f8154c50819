package receiving

import (
	"cmp"
	"context"

	"quire/orders"
	"quire/orders/ordering"
)

// giveInstances finds or makes the instance of each title that is about to need one.
func (d *desk) giveInstances(ctx context.Context) error {
	var waiting []*edit
	var lacking []filing
	var descriptions []ordering.Description
	seen := map[*orders.Title]bool{}
	for _, e := range d.edits {
		needed := e.needsHolding() || e.Before == nil && e.kind().Creates.Instance()
		if !needed || e.title.InstanceID != "" {
			continue
		}
		waiting = append(waiting, e)
		if !seen[e.title] {
			seen[e.title] = true
			lacking, descriptions = append(lacking, e.filing), append(descriptions, ordering.DescribeTitle(e.title, e.line))
		}
	}
	ids, err := d.FindOrCreateInstances(ctx, descriptions)
	if err != nil {
		return blame(waiting, err)
	}
	for i, filed := range lacking {
		filed.title.InstanceID = ids[i]
		if !filed.line.IsPackage {
			filed.line.InstanceID = ids[i]
		}
	}
	return d.ShareInstances(ctx, ids)
}

// lookAtShelves reads what the pieces' new places need. A piece that stays where it is costs nothing.
func (d *desk) lookAtShelves(ctx context.Context) (err error) {
	survey, asking, relocated := ordering.Survey{}, map[string][]*edit{}, map[*orders.Line]bool{}
	for _, e := range d.edits {
		tenant := e.Latest().Tenant(d.Home)
		needs := func() *ordering.Needs {
			asking[tenant] = append(asking[tenant], e)
			return survey.In(tenant)
		}
		makesItem := e.mayNeedItem() && d.itemOf(e) == nil
		switch {
		case e.needsHolding():
			needs().NewHolding(e.title.InstanceID, e.After.LocationID, false)
		case e.After != nil && e.After.HoldingID != "" && (e.arrives(d.Home) || makesItem):
			needs().Holding(e.After.HoldingID)
		}
		if makesItem || e.changesTenant(d.Home) && d.itemOf(e) != nil {
			needs().NewItem()
		}
		if e.line.Synchronized() && (e.After == nil || e.arrives(d.Home) || e.needsHolding()) {
			relocated[e.line] = true
		}
	}
	for line := range relocated {
		for _, at := range line.Locations {
			if tenant := at.Tenant(d.Home); at.HoldingID != "" && d.stocks[tenant] != nil {
				survey.In(tenant).Holding(at.HoldingID)
			}
		}
	}
	d.shelves, err = d.Look(ctx, survey)
	return blame(asking[tenantOf(err)], err)
}

// place makes a holding of a location that calls for one. As in FOLIO it is always a new one: staff who wanted an
// existing holding would have picked it.
func (d *desk) place(e *edit) error {
	shelf := d.shelves[e.Latest().Tenant(d.Home)]
	if e.needsHolding() {
		holding, err := shelf.CreateHolding(e.title.InstanceID, e.After.LocationID)
		e.After.HoldingID, e.After.LocationID = holding.ID, ""
		return err
	}
	if e.arrives(d.Home) && e.After.HoldingID != "" {
		_, err := shelf.Holding(e.After.HoldingID)
		return err
	}
	return nil
}

// indexLocations lets a line be found by the locations that it now has. Its former ones are dropped only if all its
// holdings were seen, since other members' catalogues are not read for this.
func (d *desk) indexLocations(line *orders.Line) {
	var ids []string
	complete := true
	for _, at := range line.Locations {
		id := at.LocationID
		if shelf := d.shelves[at.Tenant(d.Home)]; shelf != nil {
			if holding, err := shelf.Holding(at.HoldingID); err == nil {
				id = cmp.Or(holding.PermanentLocationID, id)
			}
		}
		ids, complete = append(ids, id), complete && id != ""
	}
	if complete {
		line.SearchLocationIDs = nil
	}
	for _, id := range ids {
		line.AddSearchLocation(id)
	}
}

func (d *desk) releaseHoldings(ctx context.Context) error {
	if !d.deleteHoldings {
		return nil
	}
	left := map[string][]string{}
	for _, e := range d.edits {
		if e.Before != nil && e.Before.HoldingID != "" {
			tenant := e.Before.Tenant(d.Home)
			left[tenant] = append(left[tenant], e.Before.HoldingID)
		}
	}
	_, err := d.DeleteAbandoned(ctx, left, nil)
	return err
}
