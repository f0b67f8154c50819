package inventoryplan

import (
	"net/http"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
)

// Views are the answers to a Query, by tenant.
type Views map[string]*View

// View is what one tenant was seen to have. What is created through it goes into the plan.
type View struct {
	tenant string
	plan   *fanout.Catalogue
	// instances are those that the tenant has or is planned to get; shareable, those that only the central tenant has.
	instances, shareable map[string]bool
	holdings             map[string]inventoryclient.Holding
	// reusable holds the first holding for each instance and permanent location.
	reusable             map[[2]string]string
	sourceID, loanTypeID string
}

// LocationNotFound is the refusal of locations that a tenant lacks.
func LocationNotFound(tenant string, ids ...string) error {
	return problem.Invalid("locationNotFound", "The tenant %s has no location %s", tenant, strings.Join(ids, ", ")).
		With("tenantId", tenant).With("locationId", ids[0])
}

func (v *View) addHolding(holding inventoryclient.Holding) {
	v.holdings[holding.ID] = holding
	if place := [2]string{holding.InstanceID, holding.PermanentLocationID}; v.reusable[place] == "" {
		v.reusable[place] = holding.ID
	}
}

// Find returns a holding that was asked for, and whether the tenant has it.
func (v *View) Find(id string) (inventoryclient.Holding, bool) {
	holding, found := v.holdings[id]
	return holding, found
}

// Holding returns a holding that was asked for, or a 404 problem.
func (v *View) Holding(id string) (inventoryclient.Holding, error) {
	holding, ok := v.holdings[id]
	if !ok {
		return holding, problem.New(http.StatusNotFound, "holdingsByIdNotFoundError", "The tenant %s has no holding %s", v.tenant, id).
			With("holdingId", id).With("tenantId", v.tenant)
	}
	return holding, nil
}

// EnsureInstance makes sure that the tenant has the instance, planning a shadow if it needs one.
func (v *View) EnsureInstance(instanceID string) error {
	switch {
	case v.instances[instanceID]:
	case v.shareable[instanceID]:
		v.plan.AddShadow(instanceID)
		v.instances[instanceID] = true
	default:
		return instanceNotFound(v.tenant, instanceID)
	}
	return nil
}

func instanceNotFound(tenant, id string) error {
	return problem.Invalid("instanceNotFound", "The tenant %s has no instance %s, and none is shared with it", tenant, id).
		With("instanceId", id).With("tenantId", tenant)
}

// CreateHolding plans a new holding.
func (v *View) CreateHolding(instanceID, locationID string) (inventoryclient.Holding, error) {
	holding := inventoryclient.Holding{ID: wire.NewID(), InstanceID: instanceID, PermanentLocationID: locationID, SourceID: v.sourceID}
	if err := v.EnsureInstance(instanceID); err != nil {
		return holding, err
	}
	v.plan.NewHoldings = append(v.plan.NewHoldings, holding)
	v.addHolding(holding)
	return holding, nil
}

// FindOrCreateHolding returns the instance's first holding at the location, and plans one if there is none.
func (v *View) FindOrCreateHolding(instanceID, locationID string) (inventoryclient.Holding, error) {
	if id := v.reusable[[2]string{instanceID, locationID}]; id != "" {
		return v.holdings[id], nil
	}
	return v.CreateHolding(instanceID, locationID)
}

// NewItem plans an item on order for a line. The result may be edited until the next item is planned.
func (v *View) NewItem(lineID, holdingID, materialTypeID string) *inventoryclient.Item {
	v.plan.NewItems = append(v.plan.NewItems, inventoryclient.Item{
		ID: wire.NewID(), LineID: lineID, HoldingID: holdingID, MaterialTypeID: materialTypeID, LoanTypeID: v.loanTypeID,
		Status: inventoryclient.Status{Name: orders.ItemOnOrder},
	})
	return &v.plan.NewItems[len(v.plan.NewItems)-1]
}

// AdoptItem is NewItem for an item from another tenant, which takes this tenant's loan type. See Catalogue.Adopt.
func (v *View) AdoptItem(item inventoryclient.Item, whole inventoryclient.Raw) (*inventoryclient.Item, error) {
	item.LoanTypeID = v.loanTypeID
	return v.plan.Adopt(item, whole)
}

// LocationOf returns the id of a line's location: its own, or the permanent one of its holding.
func (v Views) LocationOf(at orders.Location, home string) (string, error) {
	if at.HoldingID == "" {
		return at.LocationID, nil
	}
	holding, err := v[at.Tenant(home)].Holding(at.HoldingID)
	return holding.PermanentLocationID, err
}
