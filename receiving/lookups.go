package receiving

import (
	"context"
	"maps"
	"slices"
	"strings"

	"quire/internal/parallel"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders/fanout"
	"quire/orders/inventoryplan"
)

// lookup is what is read ahead in one tenant, to find what would make inventory refuse a whole batch.
type lookup struct {
	// These are what is asked about. Leaving are the items that may go from the tenant.
	itemIDs, leavingIDs, barcodes, locationIDs []string

	items map[string]*seenItem
	// barcodeOwners holds the item that has, or is planned to get, each barcode, by barcodeKey.
	barcodeOwners    map[string]string
	requested        map[string]bool
	missingLocations []string
	// err is why the tenant could not be read.
	err error
}

// seenItem is an item as it was seen.
type seenItem struct {
	inventoryclient.WholeItem
	tenant string
}

func barcodeKey(barcode string) string { return strings.ToLower(barcode) }

// lookUp reads the tenants side by side, and rejects the pieces of one that fails.
func (p *planner) lookUp(ctx context.Context) error {
	p.lookups = map[string]*lookup{}
	for _, e := range p.edits {
		p.ask(e)
	}
	_, err := fanout.Each(ctx, p.Operation, slices.Collect(maps.Keys(p.lookups)), func(tenant string, inventory *inventoryclient.Inventory) (*lookup, error) {
		s := p.lookups[tenant]
		s.err = s.read(ctx, tenant, inventory)
		return s, nil
	})
	if err != nil {
		return err
	}
	return forEach(p.edits, func(e *edit) error {
		for _, tenant := range e.tenants(p.Home) {
			if err := p.lookups[tenant].err; err != nil {
				return recoded(err, "itemNotRetrieved")
			}
		}
		if tenant := e.Latest().Tenant(p.Home); p.checksLocation(e) && slices.Contains(p.lookups[tenant].missingLocations, e.After.LocationID) {
			return inventoryplan.LocationNotFound(tenant, e.After.LocationID)
		}
		return nil
	})
}

func (p *planner) ask(e *edit) {
	piece, concerned := e.Latest(), p.concernsItem(e)
	for _, tenant := range e.tenants(p.Home) {
		if p.lookups[tenant] == nil {
			p.lookups[tenant] = &lookup{}
		}
		if s := p.lookups[tenant]; concerned && piece.ItemID != "" {
			s.itemIDs = append(s.itemIDs, piece.ItemID)
			if e.After == nil || tenant != e.After.Tenant(p.Home) {
				s.leavingIDs = append(s.leavingIDs, piece.ItemID)
			}
		}
	}
	if e.losesItem() {
		former := p.lookups[e.Before.Tenant(p.Home)]
		former.itemIDs = append(former.itemIDs, e.Before.ItemID)
	}
	s := p.lookups[piece.Tenant(p.Home)]
	if barcode := wire.Value(piece.Barcode); concerned && e.After != nil && barcode != "" {
		s.barcodes = append(s.barcodes, barcode)
	}
	if p.checksLocation(e) {
		s.locationIDs = append(s.locationIDs, piece.LocationID)
	}
}

// checksLocation reports whether the piece's location must exist. As on a line, one without a tenant is taken on
// trust until it needs a holding.
func (p *planner) checksLocation(e *edit) bool {
	return e.needsHolding() || e.arrives(p.Home) && e.After.LocationID != "" && e.After.TenantID != ""
}

func (s *lookup) read(ctx context.Context, tenant string, inventory *inventoryclient.Inventory) error {
	s.items, s.barcodeOwners, s.requested = map[string]*seenItem{}, map[string]string{}, map[string]bool{}
	return parallel.All(func() error {
		items, err := inventory.WholeItems(ctx, s.itemIDs)
		for _, item := range items {
			s.items[strings.ToLower(item.ID)] = &seenItem{item, tenant}
		}
		return err
	}, func() error {
		owners, err := inventory.ItemsByBarcodes(ctx, s.barcodes)
		for _, item := range owners {
			s.barcodeOwners[barcodeKey(item.Barcode)] = item.ID
		}
		return err
	}, func() error {
		requests, err := inventory.OpenRequests(ctx, s.leavingIDs)
		for _, request := range requests {
			s.requested[request.ItemID] = true
		}
		return err
	}, func() (err error) {
		s.missingLocations, err = inventory.MissingLocations(ctx, s.locationIDs)
		return err
	})
}

// itemOf returns the piece's item, or nil if it has none or it was not looked for. An item that inventory has moved
// to the piece's new tenant already is found there.
func (p *planner) itemOf(e *edit) *seenItem {
	for _, tenant := range slices.Backward(e.tenants(p.Home)) {
		if item := p.lookups[tenant].items[e.Latest().ItemID]; item != nil {
			return item
		}
	}
	return nil
}

// formerItemOf returns the item that the piece gives up for another or for none, or nil.
func (p *planner) formerItemOf(e *edit) *seenItem {
	if !e.losesItem() {
		return nil
	}
	return p.lookups[e.Before.Tenant(p.Home)].items[e.Before.ItemID]
}
