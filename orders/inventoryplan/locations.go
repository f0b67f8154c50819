package inventoryplan

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
)

// LocationOf returns the id of a line's location: its own, or the permanent one of its holding. It is "" for a holding
// that has not been read, or is gone.
func (p *Planner) LocationOf(at orders.Location) string {
	for _, view := range p.views[at.Tenant(p.Home)] {
		if holding, found := view.Find(at.HoldingID); found {
			return holding.PermanentLocationID
		}
	}
	return at.LocationID
}

// Locate reads, without a lease, those of the lines' holdings that have not been read yet, for LocationOf.
func (p *Planner) Locate(ctx context.Context, lines ...*orders.Line) error {
	unread := map[string][]string{}
	for _, line := range lines {
		for _, at := range line.Locations {
			if at.HoldingID != "" && p.LocationOf(at) == "" {
				unread[at.Tenant(p.Home)] = append(unread[at.Tenant(p.Home)], at.HoldingID)
			}
		}
	}
	found, err := fanout.Each(ctx, p.Operation, collect.SortedKeys(unread), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Holding, error) {
		return inventory.Holdings(ctx, collect.Distinct(unread[tenant]))
	})
	for tenant, holdings := range found {
		p.remember(&View{tenant: tenant, holdings: collect.IndexBy(holdings, func(holding inventoryclient.Holding) string { return holding.ID })})
	}
	return err
}

func (p *Planner) remember(view *View) {
	if p.views == nil {
		p.views = map[string][]*View{}
	}
	p.views[view.tenant] = append(p.views[view.tenant], view)
}

// FollowLocations keeps the searchLocationIds of stored lines in step with their locations. It reads a line's other
// holdings only if the line may have left a location.
func (p *Planner) FollowLocations(ctx context.Context, lines []orders.Change[orders.Line]) {
	var leaving []*orders.Line
	for _, line := range lines {
		if line.Before == nil || line.After.SameLocations(line.Before, p.Home) {
			continue
		}
		known := collect.Distinct(collect.Map(line.After.Locations, p.LocationOf))
		for _, id := range known {
			line.After.AddSearchLocation(id)
		}
		if slices.ContainsFunc(line.Before.Locations, func(at orders.Location) bool {
			return !line.After.Names(at, p.Home) && !slices.Contains(known, p.LocationOf(at))
		}) {
			leaving = append(leaving, line.After)
		}
	}
	p.IndexLocations(ctx, leaving)
}

// IndexLocations lets the lines be found by exactly their locations. A catalogue that is down must not stop work in
// the others, so a line with a holding there is also found by its former ones.
func (p *Planner) IndexLocations(ctx context.Context, lines []*orders.Line) {
	allRead := p.Locate(ctx, lines...) == nil
	for _, line := range lines {
		ids := collect.Map(line.Locations, p.LocationOf)
		if allRead || !slices.Contains(ids, "") {
			line.SearchLocationIDs = slices.DeleteFunc(line.SearchLocationIDs, func(id string) bool { return !slices.Contains(ids, id) })
		}
		for _, id := range ids {
			line.AddSearchLocation(id)
		}
	}
}
