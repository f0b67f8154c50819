package demo

import (
	"context"
	"net/http"

	"github.com/shopspring/decimal"

	"quire/internal/wire"
	"quire/orders"
)

const ordersPath = "/orders/composite-orders"

// FOLIO's reference records.
const (
	purchaseMethod   = "df26d81b-9d63-4ff8-bf41-49bf75cfa70e"
	bookMaterialType = "1a54b431-2e4f-452d-9cae-9cee66c9a892"
	isbnType         = "8261054f-be78-422d-bd51-4ed9f33c3422"
	personalNameType = "2b94c631-fca9-4892-a730-03ee529ffe2a"
)

// purchase is a sample order.
type purchase struct {
	buyer  string
	status orders.Workflow
	books  []book
}

type book struct {
	title, author, publisher, year, isbn, price string
	copies                                      copies
}

// copies counts the copies for each tenant, which go to its first location.
type copies map[string]int

func purchases() []purchase {
	return []purchase{
		{central, orders.Open, []book{
			{"Braiding Sweetgrass", "Kimmerer, Robin Wall", "Milkweed Editions", "2013", "9781571313560", "20.00",
				copies{university: 2, college: 1, school: 1}},
			{"Things Fall Apart", "Achebe, Chinua", "Anchor Books", "1994", "9780385474542", "14.50",
				copies{university: 1, college: 2, school: 3}},
		}},
		{central, orders.Open, []book{
			{"The Structure of Scientific Revolutions", "Kuhn, Thomas S.", "University of Chicago Press", "2012", "9780226458120", "18.00",
				copies{university: 2, college: 1}},
		}},
		{central, orders.Pending, []book{
			{"The Left Hand of Darkness", "Le Guin, Ursula K.", "Ace Books", "1987", "9780441478125", "9.99",
				copies{university: 1, college: 1, school: 1}},
			{"Charlotte's Web", "White, E. B.", "HarperCollins", "2012", "9780064400558", "8.99", copies{school: 4}},
		}},
		{college, orders.Open, []book{
			{"The Library Book", "Orlean, Susan", "Simon & Schuster", "2018", "9781476740188", "28.00", copies{college: 1}},
		}},
	}
}

// order returns the purchase as the nth sample order, still pending.
func (p purchase) order(n int) *orders.Composite {
	order := &orders.Composite{Order: orders.Order{ID: id(orderKind, 0, n), Type: orders.OneTime, Vendor: id(vendorKind, 0, 1), Approved: true, ReEncumber: true}}
	for i, b := range p.books {
		line := b.line(p.buyer)
		line.ID = id(lineKind, n, i+1)
		order.Lines = append(order.Lines, line)
	}
	return order
}

func (b book) line(buyer string) *orders.Line {
	line := &orders.Line{
		TitleOrPackage: b.title, Publisher: &b.publisher, PublicationDate: &b.year,
		Format: orders.FormatPhysical, Source: orders.SourceUser, AcquisitionMethod: purchaseMethod,
		Contributors: []orders.Contributor{{Name: b.author, NameTypeID: personalNameType}},
		Details:      &orders.Details{ProductIDs: []orders.ProductID{{Value: b.isbn, TypeID: isbnType}}},
		Physical:     &orders.Physical{CreateInventory: orders.CreateItem, MaterialType: bookMaterialType},
		Cost:         orders.Cost{Currency: "USD", UnitPrice: wire.Number(decimal.RequireFromString(b.price)), QuantityPhysical: new(0)},
	}
	for _, l := range libraries() {
		if l.tenant == buyer {
			line.Shares = []orders.Share{{FundID: id(fundKind, l.number, 1), Value: *wire.Number(decimal.NewFromInt(100))}}
		}
		if count := b.copies[l.tenant]; count > 0 {
			*line.Cost.QuantityPhysical += count
			line.Locations = append(line.Locations,
				orders.Location{TenantID: l.tenant, LocationID: id(locationKind, l.number, 1), Quantity: &count, QuantityPhysical: &count})
		}
	}
	return line
}

// place creates an order and opens it in a second step, so that an interrupted attempt can be finished.
func (s session) place(ctx context.Context, p purchase, order *orders.Composite) error {
	if err := wire.Check(order); err != nil {
		return err
	}
	if err := s.ensure(ctx, p.buyer, record{ordersPath, order.ID, order}); err != nil {
		return err
	}
	var stored orders.Composite
	path, caller := ordersPath+"/"+order.ID, s.caller.In(p.buyer)
	if err := s.client.Get(ctx, caller, path, nil, &stored); err != nil {
		return err
	}
	if stored.Status == p.status {
		return nil
	}
	stored.Status = p.status
	return s.client.Write(ctx, caller, http.MethodPut, path, &stored, nil)
}
