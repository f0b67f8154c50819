// Package fanout carries out a use case in every tenant and service that it touches, or in none.
//
// A use case leases what it will change, looks at what exists, and writes a Plan. The engine journals the plan,
// applies what can be undone, moves the money, commits Quire's own records, and finishes with the deletes and follow-ups.
// What a failure or a crash interrupts, any replica undoes or finishes from the journal.
package fanout

import (
	"encoding/json"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/funding"
)

// Plan is everything that a use case changes. Its JSON is the journal: see journalVersion before you change it.
type Plan struct {
	// Catalogues holds the changes to inventory, by tenant.
	Catalogues map[string]*Catalogue `json:"catalogues,omitempty"`
	Money      funding.Batch         `json:"money"`
	// Writes are to the orders of the plan's own tenant, and Elsewhere to those of others. Use WritesIn.
	Writes
	Elsewhere map[string]*Writes `json:"elsewhere,omitempty"`
	// FollowUps are taken last, without the leases. Use AddFollowUp.
	FollowUps []*plannedFollowUp `json:"followUps,omitempty"`
}

// Writes are the changes to one tenant's orders.
type Writes struct {
	Records orders.Changes `json:"records"`
	// OrderIDs are the orders that the plan is about, changed or not.
	OrderIDs []string `json:"orderIds,omitempty"`
	// Followers say, for a dry run, which of the changes come of a holding that moves.
	Followers []orders.Follower `json:"-"`
}

// Catalogue is the changes to one tenant's inventory. Every new id is chosen before the plan is journalled.
// Each list of changes is a step in Operation.steps.
type Catalogue struct {
	NewInstances []inventoryclient.Instance `json:"newInstances,omitempty"`
	// NewShadows are the ids of central instances that the tenant lacks and is to get.
	NewShadows    []string                  `json:"newShadows,omitempty"`
	NewHoldings   []inventoryclient.Holding `json:"newHoldings,omitempty"`
	NewItems      []inventoryclient.Item    `json:"newItems,omitempty"`
	MovedHoldings []HoldingMove             `json:"movedHoldings,omitempty"`
	// Adopted holds, for each of NewItems that comes from another tenant, the properties that Quire does not know.
	Adopted map[string]inventoryclient.Raw `json:"adopted,omitempty"`
	// ChangedItems is keyed by the item's id. Use ChangeItem.
	ChangedItems map[string]*ItemChange `json:"changedItems,omitempty"`
	// ByPatch writes ChangedItems with PATCH, as FOLIO does for a change of instance.
	ByPatch bool `json:"byPatch,omitempty"`

	// DeletedItems go once the plan is committed, each only if it still has the status given here.
	DeletedItems []inventoryclient.Item `json:"deletedItems,omitempty"`
	// DeletedHoldings go last, each only if it has no items by then.
	DeletedHoldings []inventoryclient.Holding `json:"deletedHoldings,omitempty"`
}

// HoldingMove takes a holding, with its items, from one instance to another.
type HoldingMove struct {
	// Holding is as it was seen.
	Holding inventoryclient.Holding `json:"holding"`
	To      string                  `json:"toInstanceId"`
}

// ItemChange is an item as it was seen and as it is to be. Only the properties that differ are written.
type ItemChange struct {
	Before inventoryclient.Item `json:"before"`
	After  inventoryclient.Item `json:"after"`
}

// In returns the changes to a tenant's inventory, for the use case to add to.
func (p *Plan) In(tenant string) *Catalogue {
	if p.Catalogues == nil {
		p.Catalogues = map[string]*Catalogue{}
	}
	if p.Catalogues[tenant] == nil {
		p.Catalogues[tenant] = &Catalogue{}
	}
	return p.Catalogues[tenant]
}

// ChangeItem returns the item as the plan will leave it, for the use case to edit further.
func (c *Catalogue) ChangeItem(seen inventoryclient.Item) *inventoryclient.Item {
	if c.ChangedItems == nil {
		c.ChangedItems = map[string]*ItemChange{}
	}
	if c.ChangedItems[seen.ID] == nil {
		c.ChangedItems[seen.ID] = &ItemChange{Before: seen, After: seen}
	}
	return &c.ChangedItems[seen.ID].After
}

// AddShadow plans a shadow of a central instance, once.
func (c *Catalogue) AddShadow(instanceID string) {
	if !slices.Contains(c.NewShadows, instanceID) {
		c.NewShadows = append(c.NewShadows, instanceID)
	}
}

// ItemsAfter returns the items that were seen as the plan will leave them, followed by those it creates.
func (c *Catalogue) ItemsAfter(seen []inventoryclient.Item) []inventoryclient.Item {
	deleted := collect.Set(itemIDs(c.DeletedItems))
	var items []inventoryclient.Item
	for _, item := range seen {
		if change := c.ChangedItems[item.ID]; change != nil {
			item = change.After
		}
		if !deleted[item.ID] {
			items = append(items, item)
		}
	}
	return append(items, c.NewItems...)
}

// localProperties are those of an item that name its tenant's own records, or that inventory derives.
var localProperties = []string{
	"permanentLocationId", "temporaryLocationId", "effectiveLocationId", "temporaryLoanTypeId", "inTransitDestinationServicePointId",
	"lastCheckIn", "order", "effectiveShelvingOrder", "effectiveCallNumberComponents", "metadata",
}

// Adopt plans an item that comes from another tenant with its id and data, and returns it as NewItem does.
// Whole is its record there, which the use case must plan to delete.
func (c *Catalogue) Adopt(item inventoryclient.Item, whole inventoryclient.Raw) (*inventoryclient.Item, error) {
	known, err := propertiesOf(item)
	if err != nil {
		return nil, err
	}
	foreign := maps.Clone(whole)
	maps.DeleteFunc(foreign, func(name string, _ json.RawMessage) bool {
		return known[name] != nil || slices.Contains(localProperties, name)
	})
	if c.Adopted == nil {
		c.Adopted = map[string]inventoryclient.Raw{}
	}
	item.Version = 0
	c.Adopted[item.ID], c.NewItems = foreign, append(c.NewItems, item)
	return &c.NewItems[len(c.NewItems)-1], nil
}

// prune drops the changes that change nothing.
func (p *Plan) prune() {
	for _, c := range p.Catalogues {
		maps.DeleteFunc(c.ChangedItems, func(_ string, change *ItemChange) bool { return orders.Same(change.Before, change.After) })
	}
}

func instanceIDs(instances []inventoryclient.Instance) []string {
	return collect.Map(instances, func(instance inventoryclient.Instance) string { return instance.ID })
}

func holdingIDs(holdings []inventoryclient.Holding) []string {
	return collect.Map(holdings, func(holding inventoryclient.Holding) string { return holding.ID })
}

func itemIDs(items []inventoryclient.Item) []string {
	return collect.Map(items, func(item inventoryclient.Item) string { return item.ID })
}

func without(ids []string, excluded map[string]bool) []string {
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return excluded[id] })
}
