package inventoryplan

import "quire/orders"

// Query lists, by tenant, what a use case needs to know of inventory before it can plan.
type Query map[string]*Needs

// Needs are one tenant's part of a Query.
type Needs struct {
	instanceIDs, holdingIDs, locationIDs []string
	// holdingsOf are instances whose holdings may be reused.
	holdingsOf      []string
	holdings, items bool
}

// ForHoldings asks for the holdings.
func ForHoldings(holdings orders.Holdings) Query {
	query := Query{}
	for tenant, ids := range holdings {
		for _, id := range ids {
			query.In(tenant).Holding(id)
		}
	}
	return query
}

// In returns a tenant's needs, to add to.
func (q Query) In(tenant string) *Needs {
	if q[tenant] == nil {
		q[tenant] = &Needs{}
	}
	return q[tenant]
}

// Instance asks whether the tenant has an instance, for View.EnsureInstance.
func (n *Needs) Instance(id string) { n.instanceIDs = append(n.instanceIDs, id) }

// Holding asks for a holding, for View.Holding.
func (n *Needs) Holding(id string) { n.holdingIDs = append(n.holdingIDs, id) }

// Location insists that the tenant has a location.
func (n *Needs) Location(id string) { n.locationIDs = append(n.locationIDs, id) }

// NewHolding prepares for View.CreateHolding or, with reuse, View.FindOrCreateHolding. The location may be left empty
// if it is known to exist.
func (n *Needs) NewHolding(instanceID, locationID string, reuse bool) {
	n.holdings = true
	n.Instance(instanceID)
	n.Location(locationID)
	if reuse {
		n.holdingsOf = append(n.holdingsOf, instanceID)
	}
}

// NewItem prepares for View.NewItem.
func (n *Needs) NewItem() { n.items = true }
