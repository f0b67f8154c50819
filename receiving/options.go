package receiving

import (
	"slices"

	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/inventoryplan"
)

// Options are what a request asks for beside its pieces. The zero value is FOLIO's default.
type Options struct {
	// CreateItem gives a piece that is added or replaced an item, if it has none.
	CreateItem bool
	// Receive receives the pieces that are added.
	Receive bool
	// DeleteHolding deletes the holdings that the pieces leave, if nothing else uses them.
	DeleteHolding bool
	// ReuseHolding sends a piece that is given a location to the holding that its instance has there, if there is one.
	ReuseHolding bool
	// Strict adds the refusals of orders.CheckStrictly. Acknowledged are the ids of the titles whose receiving notes the
	// user has confirmed.
	Strict       bool
	Acknowledged []string
}

// check refuses an edit that the options forbid.
func (o Options) check(e *edit) error {
	if !o.Strict {
		return nil
	}
	return orders.CheckStrictly(e.Change, e.line, e.title, slices.Contains(o.Acknowledged, e.title.ID))
}

// holdingAt returns the holding that a location stands for.
func (o Options) holdingAt(view *inventoryplan.View, instanceID, locationID string) (inventoryclient.Holding, error) {
	if o.ReuseHolding {
		return view.FindOrCreateHolding(instanceID, locationID)
	}
	return view.CreateHolding(instanceID, locationID)
}
