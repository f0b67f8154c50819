package receiving

import (
	"context"
	"maps"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

// stock is a look ahead in one tenant, for what would make inventory refuse a whole batch.
type stock struct {
	// These are what is asked about. Leaving are the items that may go from the tenant.
	itemIDs, leavingIDs, barcodes, locationIDs []string

	items map[string]*stockedItem
	// barcodeOwners holds the item that has, or is planned to get, each barcode, by barcodeKey.
	barcodeOwners    map[string]string
	requested        map[string]bool
	missingLocations []string
	// err is why the tenant could not be read.
	err error
}

// stockedItem is an item as it was seen.
type stockedItem struct {
	inventoryclient.WholeItem
	tenant string
}

func barcodeKey(barcode string) string { return strings.ToLower(barcode) }

// takeStock reads the tenants side by side, and rejects the pieces of one that fails.
func (d *desk) takeStock(ctx context.Context) error {
	d.stocks = map[string]*stock{}
	for _, e := range d.edits {
		d.ask(e)
	}
	_, err := fanout.Each(ctx, d.Operation, slices.Collect(maps.Keys(d.stocks)), func(tenant string, inventory *inventoryclient.Inventory) (*stock, error) {
		s := d.stocks[tenant]
		s.err = s.read(ctx, tenant, inventory)
		return s, nil
	})
	if err != nil {
		return err
	}
	return forEach(d.edits, func(e *edit) error {
		for _, tenant := range e.tenants(d.Home) {
			if err := d.stocks[tenant].err; err != nil {
				return recoded(err, "itemNotRetrieved")
			}
		}
		if tenant := e.Latest().Tenant(d.Home); d.checksLocation(e) && slices.Contains(d.stocks[tenant].missingLocations, e.After.LocationID) {
			return ordering.LocationNotFound(tenant, e.After.LocationID)
		}
		return nil
	})
}

func (d *desk) ask(e *edit) {
	piece, concerned := e.Latest(), d.concernsItem(e)
	for _, tenant := range e.tenants(d.Home) {
		if d.stocks[tenant] == nil {
			d.stocks[tenant] = &stock{}
		}
		if s := d.stocks[tenant]; concerned && piece.ItemID != "" {
			s.itemIDs = append(s.itemIDs, piece.ItemID)
			if e.After == nil || tenant != e.After.Tenant(d.Home) {
				s.leavingIDs = append(s.leavingIDs, piece.ItemID)
			}
		}
	}
	s := d.stocks[piece.Tenant(d.Home)]
	if barcode := wire.Value(piece.Barcode); concerned && e.After != nil && barcode != "" {
		s.barcodes = append(s.barcodes, barcode)
	}
	if d.checksLocation(e) {
		s.locationIDs = append(s.locationIDs, piece.LocationID)
	}
}

// checksLocation reports whether the piece's location must exist. As on a line, one without a tenant is taken on
// trust until it needs a holding.
func (d *desk) checksLocation(e *edit) bool {
	return e.needsHolding() || e.arrives(d.Home) && e.After.LocationID != "" && e.After.TenantID != ""
}

func (s *stock) read(ctx context.Context, tenant string, inventory *inventoryclient.Inventory) error {
	s.items, s.barcodeOwners, s.requested = map[string]*stockedItem{}, map[string]string{}, map[string]bool{}
	var group errgroup.Group
	group.Go(func() error {
		items, err := inventory.WholeItems(ctx, s.itemIDs)
		for _, item := range items {
			s.items[strings.ToLower(item.ID)] = &stockedItem{item, tenant}
		}
		return err
	})
	group.Go(func() error {
		owners, err := inventory.ItemsByBarcodes(ctx, s.barcodes)
		for _, item := range owners {
			s.barcodeOwners[barcodeKey(item.Barcode)] = item.ID
		}
		return err
	})
	group.Go(func() error {
		requests, err := inventory.OpenRequests(ctx, s.leavingIDs)
		for _, request := range requests {
			s.requested[request.ItemID] = true
		}
		return err
	})
	group.Go(func() (err error) {
		s.missingLocations, err = inventory.MissingLocations(ctx, s.locationIDs)
		return err
	})
	return group.Wait()
}

// itemOf returns the piece's item, or nil if it has none or it was not looked for. An item that inventory has moved
// to the piece's new tenant already is found there.
func (d *desk) itemOf(e *edit) *stockedItem {
	for _, tenant := range slices.Backward(e.tenants(d.Home)) {
		if item := d.stocks[tenant].items[e.Latest().ItemID]; item != nil {
			return item
		}
	}
	return nil
}
