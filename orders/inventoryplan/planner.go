// Package inventoryplan reads the catalogues of many tenants in batches, and adds instances, holdings and items to a plan.
package inventoryplan

import (
	"context"
	"slices"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/parallel"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
)

// Planner is the inventory side of one attempt at a use case.
type Planner struct {
	*fanout.Operation
	// Home is the tenant that keeps the orders, and Settings are its own.
	Home       string
	Settings   *orders.Settings
	SettingsOf func(ctx context.Context, tenant string) (orders.Settings, error)
	Consortium *consortium.Service

	// views holds, by tenant, all that has been read.
	views map[string][]*View
}

// Read leases the instances and holdings of a query and reads them, with a few calls for each tenant, side by side.
func (p *Planner) Read(ctx context.Context, query Query) (Views, error) {
	planned := map[string]bool{}
	for _, instance := range p.In(p.Home).NewInstances {
		planned[instance.ID] = true
	}
	var keys []string
	for tenant, needs := range query {
		p.In(tenant)
		isPlanned := func(id string) bool { return planned[id] }
		needs.instanceIDs = slices.DeleteFunc(collect.Distinct(needs.instanceIDs), isPlanned)
		needs.holdingsOf = slices.DeleteFunc(collect.Distinct(needs.holdingsOf), isPlanned)
		needs.holdingIDs = collect.Distinct(needs.holdingIDs)
		for _, id := range needs.instanceIDs {
			keys = append(keys, fanout.InstanceKey(id))
		}
		for _, id := range needs.holdingIDs {
			keys = append(keys, fanout.HoldingKey(id))
		}
	}
	if err := p.Lease(ctx, keys...); err != nil {
		return nil, err
	}
	views, err := fanout.Each(ctx, p.Operation, collect.SortedKeys(query), func(tenant string, inventory *inventoryclient.Inventory) (*View, error) {
		view := &View{
			tenant: tenant, plan: p.Catalogues[tenant], instances: map[string]bool{}, shareable: planned,
			holdings: map[string]inventoryclient.Holding{}, reusable: map[[2]string]string{},
		}
		return view, p.fill(ctx, view, inventory, query[tenant])
	})
	if err != nil {
		return nil, err
	}
	for _, view := range views {
		p.remember(view)
	}
	if home := views[p.Home]; home != nil {
		for id := range planned {
			home.instances[id] = true
		}
	}
	return views, p.findShareable(ctx, query, views, planned)
}

func (p *Planner) fill(ctx context.Context, v *View, inventory *inventoryclient.Inventory, needs *Needs) error {
	return parallel.All(func() error {
		instances, err := inventory.Instances(ctx, needs.instanceIDs)
		for _, instance := range instances {
			v.instances[instance.ID] = true
		}
		return err
	}, func() error {
		holdings, err := inventory.HoldingsOf(ctx, needs.holdingIDs, needs.holdingsOf)
		for _, holding := range slices.Concat(holdings, v.plan.NewHoldings) {
			v.addHolding(holding)
		}
		return err
	}, func() error {
		missing, err := inventory.MissingLocations(ctx, collect.Distinct(needs.locationIDs))
		if err != nil || len(missing) == 0 {
			return err
		}
		return LocationNotFound(v.tenant, missing...)
	}, func() error {
		return p.fillReferences(ctx, v, inventory, needs)
	})
}

// fillReferences finds the tenant's own ids for what its own settings name.
func (p *Planner) fillReferences(ctx context.Context, v *View, inventory *inventoryclient.Inventory, needs *Needs) error {
	if !needs.holdings && !needs.items {
		return nil
	}
	settings, err := p.SettingsOf(ctx, v.tenant)
	if err == nil && needs.holdings {
		v.sourceID, err = inventory.HoldingsSourceID(ctx, settings.HoldingsSourceName)
	}
	if err == nil && needs.items {
		v.loanTypeID, err = inventory.LoanTypeID(ctx, settings.LoanTypeName)
	}
	return err
}

// findShareable adds to shareable those instances that members lack and the central tenant has.
func (p *Planner) findShareable(ctx context.Context, query Query, views Views, shareable map[string]bool) error {
	var lacking []string
	for tenant, needs := range query {
		for _, id := range needs.instanceIDs {
			if !views[tenant].instances[id] {
				lacking = append(lacking, id)
			}
		}
	}
	if len(lacking) == 0 {
		return nil
	}
	group, err := p.Consortium.Of(ctx, p.Caller)
	if err != nil || group.Central == "" {
		return err
	}
	central, err := p.Inventory(ctx, group.Central)
	if err != nil {
		return err
	}
	instances, err := central.Instances(ctx, collect.Distinct(lacking))
	for _, instance := range instances {
		shareable[instance.ID] = true
	}
	return err
}
