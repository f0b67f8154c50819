package vendors

import (
	"cmp"
	"context"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/formats/edifact"
	"quire/internal/wire"
	"quire/orders"
)

// Document is an order as its vendor is to see it, or a claim or a cancellation of some of its lines.
type Document struct {
	Purpose edifact.Purpose
	Number  string
	Status  orders.Workflow
	Date    time.Time
	Library string
	// Vendor, BillTo and ShipTo may have several lines.
	Vendor, BillTo, ShipTo string
	Accounts               []string
	Items                  []Item
	// Totals are by currency.
	Totals map[string]decimal.Decimal

	home   string
	vendor organization
}

// Item is a line, or one side of a P/E Mix line, since each side has a price of its own.
type Item struct {
	edifact.Item
	Electronic, Rush bool
	// Amount is the copies at the unit price. Adjustment is the line's discount and additional cost, on its last item.
	Amount, Adjustment decimal.Decimal
	Destinations       []Destination
}

// Destination is the copies of an item for one location.
type Destination struct {
	place
	Quantity int
}

type place struct{ Library, Code, Name, Address string }

// placeKey is a line's location without its quantities.
type placeKey struct{ tenant, locationID, holdingID string }

func keyOf(at orders.Location, home string) placeKey {
	return placeKey{at.Tenant(home), at.LocationID, at.HoldingID}
}

// Cancelled reports whether the library no longer wants a line from its vendor.
func Cancelled(line *orders.Line) bool {
	return line.ReceiptStatus == orders.ReceiptCancelled || line.ReceiptStatus == orders.ReceiptNotRequired && line.PaymentStatus == orders.PaymentCancelled
}

// Wanted returns the lines that are not cancelled, in order.
func Wanted(lines []*orders.Line) []*orders.Line {
	lines = slices.DeleteFunc(slices.Clone(lines), Cancelled)
	orders.SortLines(lines)
	return lines
}

// Document gathers an order's document, if the caller's acquisition units allow reading the order.
func (s *Service) Document(ctx context.Context, caller okapi.Caller, id string) (*Document, error) {
	order, err := s.Ordering.Reader(consortium.Scope{Caller: caller}, false).Order(ctx, id, "")
	if err != nil {
		return nil, err
	}
	return s.Compose(ctx, caller, edifact.Original, &order.Order, Wanted(order.Lines), order.Lines)
}

// Compose makes a document of some lines. All the order's lines decide which locations' codes need their tenant's id.
func (s *Service) Compose(ctx context.Context, caller okapi.Caller, purpose edifact.Purpose, order *orders.Order, lines, all []*orders.Line) (*Document, error) {
	locale, err := s.Directory.Locale(ctx, caller)
	if err != nil {
		return nil, err
	}
	zone := locale.Zone()
	found, err := s.organizations(ctx, caller, "id", order.Vendor)
	if err != nil {
		return nil, err
	}
	names, err := s.Consortium.Names(ctx, caller)
	if err != nil {
		return nil, err
	}
	addresses, err := s.addresses(ctx, caller)
	if err != nil {
		return nil, err
	}
	d := &Document{
		Purpose: purpose, Number: order.Number, Status: order.Status, Date: cmp.Or(order.DateOrdered.Time, time.Now()).In(zone), home: caller.Tenant,
		Library: cmp.Or(names[caller.Tenant], caller.Tenant), Totals: map[string]decimal.Decimal{}, vendor: organization{Name: order.Vendor, Code: order.Vendor},
	}
	if len(found) > 0 {
		d.vendor = found[0]
	}
	at := d.vendor.address()
	d.Vendor = joinGiven("\n", d.vendor.Name, at.Line1, at.Line2, joinGiven(" ", at.City, at.Region, at.ZIP), at.Country)
	d.BillTo, d.ShipTo = addressFor(addresses, order.BillTo, d.Library, d.home), addressFor(addresses, order.ShipTo, d.Library, d.home)
	places, err := s.places(ctx, caller, slices.Concat(lines, all))
	if err != nil {
		return nil, err
	}
	for key, p := range places {
		p.Library = cmp.Or(names[key.tenant], key.tenant)
		if p.Address = addressFor(addresses, p.Code, p.Name); key.tenant != d.home {
			p.Address = cmp.Or(addressFor(addresses, key.tenant+"-"+p.Code), addressFor(addresses, p.Library, key.tenant), p.Address)
		}
		p.Address = cmp.Or(p.Address, d.ShipTo)
	}
	distinguishCodes(places)
	for _, line := range lines {
		d.add(line, places)
	}
	d.Accounts = collect.DistinctBy(d.Items, func(item Item) string { return item.Account })
	return d, nil
}

// addressFor returns the address whose id or name is the earliest of the keys.
func addressFor(addresses []libraryAddress, keys ...string) string {
	for _, key := range keys {
		if i := slices.IndexFunc(addresses, func(a libraryAddress) bool { return key != "" && (a.ID == key || strings.EqualFold(a.Name, key)) }); i >= 0 {
			return addresses[i].Address
		}
	}
	return ""
}

// places looks up the codes and names of the lines' locations, with two calls at most for each tenant.
func (s *Service) places(ctx context.Context, caller okapi.Caller, lines []*orders.Line) (map[placeKey]*place, error) {
	places, byTenant := map[placeKey]*place{}, map[string][]placeKey{}
	for _, line := range lines {
		for _, at := range line.Locations {
			if key := keyOf(at, caller.Tenant); places[key] == nil {
				places[key], byTenant[key.tenant] = &place{}, append(byTenant[key.tenant], key)
			}
		}
	}
	return places, okapi.Each(ctx, collect.SortedKeys(byTenant), func(ctx context.Context, tenant string) error {
		there, keys := caller, byTenant[tenant]
		if tenant != caller.Tenant {
			// Whoever may read the order may see where it goes, also without an affiliation there.
			there = caller.In(tenant).AsSystem()
		}
		holdings, err := s.Inventory.For(there).Holdings(ctx, collect.DistinctBy(keys, func(key placeKey) string { return key.holdingID }))
		if err != nil {
			return err
		}
		shelved := map[string]string{}
		for _, holding := range holdings {
			shelved[holding.ID] = holding.PermanentLocationID
		}
		locationOf := func(key placeKey) string { return cmp.Or(shelved[key.holdingID], key.locationID) }
		type location struct{ ID, Code, Name string }
		found, err := okapi.FindAll[location](ctx, s.Gateway, there, "/locations", "locations", "id", collect.DistinctBy(keys, locationOf), "")
		byID := collect.IndexBy(found, func(l location) string { return l.ID })
		for _, key := range keys {
			places[key].Code, places[key].Name = cmp.Or(byID[locationOf(key)].Code, tenant), byID[locationOf(key)].Name
		}
		return err
	})
}

// distinguishCodes puts the tenant's id before a code that several libraries of the order use.
func distinguishCodes(places map[placeKey]*place) {
	users := map[string][]string{}
	for key, p := range places {
		users[p.Code] = append(users[p.Code], key.tenant)
	}
	for key, p := range places {
		if len(collect.Distinct(users[p.Code])) > 1 {
			p.Code = key.tenant + "-" + p.Code
		}
	}
}

// shortCode fits a code into LOC. One that is too long ends in a checksum, so that two do not become the same.
func shortCode(code string) string {
	letters := []rune(code)
	if len(letters) <= edifact.MaxLocationLength {
		return code
	}
	sum := fmt.Sprintf("-%08X", crc32.ChecksumIEEE([]byte(code)))
	return string(letters[:edifact.MaxLocationLength-len(sum)]) + sum
}

func (d *Document) add(line *orders.Line, places map[placeKey]*place) {
	cost := line.Cost
	cost.RolloverAdjustment = nil
	d.Totals[cost.Currency] = d.Totals[cost.Currency].Add(cost.Price())
	rest := cost.Price()
	for _, kind := range line.Kinds() {
		item := Item{Item: d.describe(line), Electronic: kind.Format == orders.PieceElectronic, Rush: line.Rush}
		item.Quantity, item.UnitPrice = cost.Copies(kind.Format), cost.UnitPrice.OrZero()
		if item.Electronic {
			item.UnitPrice = cost.UnitPriceElectronic.OrZero()
		}
		item.Amount = orders.Round(item.UnitPrice.Mul(decimal.NewFromInt(int64(item.Quantity))), cost.Currency)
		rest = rest.Sub(item.Amount)
		for _, at := range line.Locations {
			item.send(*places[keyOf(at, d.home)], at.Copies(kind.Format))
		}
		if item.Quantity > 0 || d.Purpose != edifact.Claim {
			d.Items = append(d.Items, item)
		}
	}
	if d.IsOrder() {
		d.Items[len(d.Items)-1].Adjustment = rest
	}
}

func (item *Item) send(to place, copies int) {
	if i := slices.IndexFunc(item.Destinations, func(known Destination) bool { return known.place == to }); i >= 0 {
		item.Destinations[i].Quantity += copies
	} else if copies > 0 {
		item.Destinations = append(item.Destinations, Destination{to, copies})
	}
}

func (d *Document) describe(line *orders.Line) edifact.Item {
	detail := wire.Value(line.VendorDetail)
	item := edifact.Item{
		Reference: line.Number, Account: cmp.Or(wire.Value(detail.VendorAccount), d.vendor.onlyAccount()), Note: wire.Value(detail.Instructions),
		Title: line.TitleOrPackage, Edition: wire.Value(line.Edition), Publisher: wire.Value(line.Publisher), Year: wire.Value(line.PublicationDate),
		Currency: line.Cost.Currency, Funds: collect.DistinctBy(line.Shares, func(share orders.Share) string { return share.Code }),
	}
	if len(line.Contributors) > 0 {
		item.Author = line.Contributors[0].Name
	}
	if len(detail.ReferenceNumbers) > 0 {
		item.VendorReference = wire.Value(detail.ReferenceNumbers[0].Number)
	}
	for _, product := range line.ProductIDs() {
		// The order matters: the first id is the one that is ordered.
		switch normal := product.Normal(); {
		case normal.Value == "":
		case normal.TypeID == orders.ISBNType && !slices.Contains(item.ISBNs, normal.Value):
			item.ISBNs = append(item.ISBNs, normal.Value)
		case normal.TypeID == orders.ISSNType:
			item.ISSNs = append(item.ISSNs, product.Value)
		}
	}
	return item
}
