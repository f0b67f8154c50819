package ordering

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
)

// Survey lists, by tenant, what a use case needs to know of inventory before it can plan.
type Survey map[string]*Needs

// Needs are one tenant's part of a Survey.
type Needs struct {
	instanceIDs, holdingIDs, locationIDs []string
	// holdingsOf are instances whose holdings may be reused.
	holdingsOf      []string
	holdings, items bool
}

// surveyOf asks for the holdings.
func surveyOf(holdings orders.Holdings) Survey {
	survey := Survey{}
	for tenant, ids := range holdings {
		for _, id := range ids {
			survey.In(tenant).Holding(id)
		}
	}
	return survey
}

// In returns a tenant's needs, to add to.
func (s Survey) In(tenant string) *Needs {
	if s[tenant] == nil {
		s[tenant] = &Needs{}
	}
	return s[tenant]
}

// Instance asks whether the tenant has an instance, for Shelf.Stock.
func (n *Needs) Instance(id string) { n.instanceIDs = append(n.instanceIDs, id) }

// Holding asks for a holding, for Shelf.Holding.
func (n *Needs) Holding(id string) { n.holdingIDs = append(n.holdingIDs, id) }

// Location insists that the tenant has a location.
func (n *Needs) Location(id string) { n.locationIDs = append(n.locationIDs, id) }

// NewHolding prepares for Shelf.CreateHolding or, with reuse, Shelf.FindOrCreateHolding. The location may be left empty
// if it is known to exist.
func (n *Needs) NewHolding(instanceID, locationID string, reuse bool) {
	n.holdings = true
	n.Instance(instanceID)
	n.Location(locationID)
	if reuse {
		n.holdingsOf = append(n.holdingsOf, instanceID)
	}
}

// NewItem prepares for Shelf.NewItem.
func (n *Needs) NewItem() { n.items = true }

// Shelves are the answers to a Survey, by tenant.
type Shelves map[string]*Shelf

// Shelf is what one tenant was seen to have. What is created through it goes into the plan.
type Shelf struct {
	tenant string
	plan   *fanout.Catalogue
	// instances are those that the tenant has or is planned to get; shareable, those that only the central tenant has.
	instances, shareable map[string]bool
	holdings             map[string]inventoryclient.Holding
	// reusable holds the first holding for each instance and permanent location.
	reusable             map[[2]string]string
	sourceID, loanTypeID string
}

// Look leases the instances and holdings of a survey and reads them, with a few calls for each tenant, side by side.
func (w *Work) Look(ctx context.Context, survey Survey) (Shelves, error) {
	planned := map[string]bool{}
	for _, instance := range w.In(w.Home).NewInstances {
		planned[instance.ID] = true
	}
	var keys []string
	for tenant, needs := range survey {
		w.In(tenant)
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
	if err := w.Lease(ctx, keys...); err != nil {
		return nil, err
	}
	shelves, err := fanout.Each(ctx, w.Operation, collect.SortedKeys(survey), func(tenant string, inventory *inventoryclient.Inventory) (*Shelf, error) {
		shelf := &Shelf{
			tenant: tenant, plan: w.Catalogues[tenant], instances: map[string]bool{}, shareable: planned,
			holdings: map[string]inventoryclient.Holding{}, reusable: map[[2]string]string{},
		}
		return shelf, w.fill(ctx, shelf, inventory, survey[tenant])
	})
	if err != nil {
		return nil, err
	}
	if home := shelves[w.Home]; home != nil {
		for id := range planned {
			home.instances[id] = true
		}
	}
	return shelves, w.findShareable(ctx, survey, shelves, planned)
}

func (w *Work) fill(ctx context.Context, s *Shelf, inventory *inventoryclient.Inventory, needs *Needs) error {
	var group errgroup.Group
	group.Go(func() error {
		instances, err := inventory.Instances(ctx, needs.instanceIDs)
		for _, instance := range instances {
			s.instances[instance.ID] = true
		}
		return err
	})
	group.Go(func() error {
		holdings, err := inventory.HoldingsOf(ctx, needs.holdingIDs, needs.holdingsOf)
		for _, holding := range slices.Concat(holdings, s.plan.NewHoldings) {
			s.shelve(holding)
		}
		return err
	})
	group.Go(func() error {
		missing, err := inventory.MissingLocations(ctx, collect.Distinct(needs.locationIDs))
		if err != nil || len(missing) == 0 {
			return err
		}
		return LocationNotFound(s.tenant, missing...)
	})
	group.Go(func() error { return w.fillReferences(ctx, s, inventory, needs) })
	return group.Wait()
}

// LocationNotFound is the refusal of locations that a tenant lacks.
func LocationNotFound(tenant string, ids ...string) error {
	return problem.Invalid("locationNotFound", "The tenant %s has no location %s", tenant, strings.Join(ids, ", ")).
		With("tenantId", tenant).With("locationId", ids[0])
}

// fillReferences finds the tenant's own ids for what its own settings name.
func (w *Work) fillReferences(ctx context.Context, s *Shelf, inventory *inventoryclient.Inventory, needs *Needs) error {
	if !needs.holdings && !needs.items {
		return nil
	}
	settings, err := w.Service.settingsOf(ctx, s.tenant)
	if err == nil && needs.holdings {
		s.sourceID, err = inventory.HoldingsSourceID(ctx, settings.HoldingsSourceName)
	}
	if err == nil && needs.items {
		s.loanTypeID, err = inventory.LoanTypeID(ctx, settings.LoanTypeName)
	}
	return err
}

// findShareable adds to shareable those instances that members lack and the central tenant has.
func (w *Work) findShareable(ctx context.Context, survey Survey, shelves Shelves, shareable map[string]bool) error {
	var lacking []string
	for tenant, needs := range survey {
		for _, id := range needs.instanceIDs {
			if !shelves[tenant].instances[id] {
				lacking = append(lacking, id)
			}
		}
	}
	if len(lacking) == 0 {
		return nil
	}
	group, err := w.Service.Consortium.Of(ctx, w.Caller)
	if err != nil || group.Central == "" {
		return err
	}
	central, err := w.Inventory(ctx, group.Central)
	if err != nil {
		return err
	}
	instances, err := central.Instances(ctx, collect.Distinct(lacking))
	for _, instance := range instances {
		shareable[instance.ID] = true
	}
	return err
}

func (s *Shelf) shelve(holding inventoryclient.Holding) {
	s.holdings[holding.ID] = holding
	if place := [2]string{holding.InstanceID, holding.PermanentLocationID}; s.reusable[place] == "" {
		s.reusable[place] = holding.ID
	}
}

// Holding returns a holding that was asked for, or a 404 problem.
func (s *Shelf) Holding(id string) (inventoryclient.Holding, error) {
	holding, ok := s.holdings[id]
	if !ok {
		return holding, problem.New(http.StatusNotFound, "holdingsByIdNotFoundError", "The tenant %s has no holding %s", s.tenant, id).
			With("holdingId", id).With("tenantId", s.tenant)
	}
	return holding, nil
}

// Stock makes sure that the tenant has the instance, planning a shadow if it needs one.
func (s *Shelf) Stock(instanceID string) error {
	switch {
	case s.instances[instanceID]:
	case s.shareable[instanceID]:
		s.plan.AddShadow(instanceID)
		s.instances[instanceID] = true
	default:
		return instanceNotFound(s.tenant, instanceID)
	}
	return nil
}

func instanceNotFound(tenant, id string) error {
	return problem.Invalid("instanceNotFound", "The tenant %s has no instance %s, and none is shared with it", tenant, id).
		With("instanceId", id).With("tenantId", tenant)
}

// CreateHolding plans a new holding.
func (s *Shelf) CreateHolding(instanceID, locationID string) (inventoryclient.Holding, error) {
	holding := inventoryclient.Holding{ID: wire.NewID(), InstanceID: instanceID, PermanentLocationID: locationID, SourceID: s.sourceID}
	if err := s.Stock(instanceID); err != nil {
		return holding, err
	}
	s.plan.NewHoldings = append(s.plan.NewHoldings, holding)
	s.shelve(holding)
	return holding, nil
}

// FindOrCreateHolding returns the instance's first holding at the location, and plans one if there is none.
func (s *Shelf) FindOrCreateHolding(instanceID, locationID string) (inventoryclient.Holding, error) {
	if id := s.reusable[[2]string{instanceID, locationID}]; id != "" {
		return s.holdings[id], nil
	}
	return s.CreateHolding(instanceID, locationID)
}

// NewItem plans an item on order for a line. The result may be edited until the next item is planned.
func (s *Shelf) NewItem(lineID, holdingID, materialTypeID string) *inventoryclient.Item {
	s.plan.NewItems = append(s.plan.NewItems, inventoryclient.Item{
		ID: wire.NewID(), LineID: lineID, HoldingID: holdingID, MaterialTypeID: materialTypeID, LoanTypeID: s.loanTypeID,
		Status: inventoryclient.Status{Name: orders.ItemOnOrder},
	})
	return &s.plan.NewItems[len(s.plan.NewItems)-1]
}

// AdoptItem is NewItem for an item from another tenant, which takes this tenant's loan type. See Catalogue.Adopt.
func (s *Shelf) AdoptItem(item inventoryclient.Item, whole inventoryclient.Raw) (*inventoryclient.Item, error) {
	item.LoanTypeID = s.loanTypeID
	return s.plan.Adopt(item, whole)
}
