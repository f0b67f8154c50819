package orders_test

import (
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

// audited is an open order of two copies for a member, with everything that belongs to it.
type audited struct {
	orders.Records
	line    *orders.Line
	member  orders.CatalogueFacts
	finance orders.FinanceFacts
}

func soundOrder() *audited {
	price := decimal.NewFromInt(20)
	a := &audited{line: &orders.Line{
		ID: "line", Format: orders.FormatPhysical, InstanceID: "instance", ReceiptStatus: orders.AwaitingReceipt, PaymentStatus: orders.AwaitingPayment,
		Cost:      orders.Cost{Currency: "USD", UnitPrice: wire.Number(decimal.NewFromInt(10)), QuantityPhysical: new(2)},
		Physical:  &orders.Physical{CreateInventory: orders.CreateItem, MaterialType: "book"},
		Locations: []orders.Location{{TenantID: "member", HoldingID: "holding", QuantityPhysical: new(2)}}, SearchLocationIDs: []string{"main"},
		Shares: []orders.Share{{FundID: "fund", EncumbranceID: "now", Type: orders.Amount, Value: *wire.Number(price)}},
	}}
	a.Order = &orders.Order{ID: "order", Status: orders.Open, Type: orders.OneTime, DateOrdered: wire.Now()}
	a.Lines, a.Titles = []*orders.Line{a.line}, []*orders.Title{{ID: "title", LineID: "line", InstanceID: "instance"}}
	a.member.Holdings = []orders.HoldingFact{{ID: "holding", InstanceID: "instance", LocationID: "main"}}
	for _, id := range []string{"first", "second"} {
		a.Pieces = append(a.Pieces, &orders.Piece{
			ID: id, LineID: "line", TitleID: "title", Format: orders.PiecePhysical, Status: orders.Expected, TenantID: "member", HoldingID: "holding", ItemID: id,
		})
		a.member.Items = append(a.member.Items, orders.ItemFact{ID: id, LineID: "line", HoldingID: "holding", Status: orders.ItemOnOrder})
	}
	a.finance.Encumbrances = []orders.EncumbranceFact{{
		ID: "now", OrderID: "order", LineID: "line", FundID: "fund", Status: orders.EncumbranceUnreleased, Currency: "USD",
		Initial: price, Amount: price, OrderStatus: orders.Open, OrderType: orders.OneTime,
	}}
	return a
}

// another adds a copy of the line's encumbrance and returns it.
func (a *audited) another(id string, period orders.Period) *orders.EncumbranceFact {
	e := a.finance.Encumbrances[0]
	e.ID, e.Period = id, period
	a.finance.Encumbrances = append(a.finance.Encumbrances, e)
	return &a.finance.Encumbrances[1]
}

// kindsOf has a + on the kind of each violation that has a cure.
func kindsOf(violations []orders.Violation) []string {
	return collect.Map(violations, func(v orders.Violation) string {
		if v.Cure.Action != orders.NoCure {
			return string(v.Kind) + "+"
		}
		return string(v.Kind)
	})
}

// The faults that can be caused through the API are tested with their repairs, in the package check.
func TestInvariants(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name   string
		change func(*audited)
		want   []string
	}{
		{"sound", func(*audited) {}, nil},
		{"never opened", func(a *audited) { a.Order.DateOrdered = wire.Time{} }, []string{"notOpened"}},
		{"resolved but open", func(a *audited) {
			a.line.ReceiptStatus, a.line.PaymentStatus = orders.ReceiptCancelled, orders.FullyPaid
		}, []string{"notClosed+", "wrongItemStatus+", "wrongItemStatus+"}},
		{"a piece too few", func(a *audited) { a.Pieces = a.Pieces[:1] }, []string{"wrongQuantity", "strayItem"}},
		{"a piece elsewhere", func(a *audited) { a.Pieces[0].TenantID = "unread" }, []string{"wrongPieceLocation"}},
		{"one item for two pieces", func(a *audited) { a.Pieces[1].ItemID = "first" }, []string{"sharedItem", "strayItem"}},
		{"the title has another instance", func(a *audited) { a.Titles[0].InstanceID = "other" }, []string{"wrongTitle", "strayHolding"}},
		{"an awaited copy on loan", func(a *audited) { a.member.Items[0].Status = "Checked out" }, nil},
		{"an unreceivable copy on order", func(a *audited) {
			a.Pieces[0].Status, a.line.ReceiptStatus = orders.Unreceivable, orders.PartiallyReceived
		}, []string{"wrongItemStatus+"}},
		{"a lost item that may be on the shelf", func(a *audited) {
			a.member.Items[0].ID, a.member.Items[0].Status = "recatalogued", "Available"
		}, []string{"missingItem"}},
		{"last year's stays unreleased", func(a *audited) { a.another("past", orders.PastYear) }, nil},
		{"rolled over early", func(a *audited) { a.line.Shares[0].EncumbranceID = a.another("next", orders.FutureYear).ID }, nil},
		{"not rolled over", func(a *audited) { a.finance.Encumbrances[0].Period = orders.PastYear }, []string{"pastYearLink"}},
		{"rolled over in finance alone", func(a *audited) {
			a.another("new", orders.CurrentYear).Initial = decimal.NewFromInt(22)
			a.finance.Encumbrances[0].Period = orders.PastYear
		}, []string{"pastYearLink"}},
		{"perhaps reopened before it was adopted", func(a *audited) {
			a.line.ReceiptStatus, a.line.PaymentStatus = orders.PartiallyReceived, orders.FullyPaid
			for i := range a.Pieces {
				a.Pieces[i].Status, a.member.Items[i].Status = orders.Received, "Available"
			}
		}, []string{"wrongReceiptStatus"}},
		{"released by an invoice", func(a *audited) {
			a.finance.Encumbrances[0].Status, a.finance.Encumbrances[0].Billed = orders.EncumbranceReleased, true
		}, nil},
		{"a duplicate that is billed", func(a *audited) { a.another("twin", orders.CurrentYear).Billed = true }, []string{"duplicateEncumbrance"}},
		{"only the duplicate ties money up", func(a *audited) {
			a.another("twin", orders.CurrentYear)
			a.finance.Encumbrances[0].Status = orders.EncumbranceReleased
		}, []string{"releasedEncumbrance", "duplicateEncumbrance"}},
		{"another fund's encumbrance", func(a *audited) { a.another("stray", orders.CurrentYear).FundID = "other" }, []string{"strayEncumbrance+"}},
		{"another line's encumbrance", func(a *audited) { a.another("stray", orders.CurrentYear).LineID = "gone" }, []string{"strayEncumbrance+"}},
		{"a fund for this location", func(a *audited) {
			a.finance.Funds = map[string]orders.FundFact{"fund": {RestrictedTo: []orders.Location{{TenantID: "member", LocationID: "main"}}}}
		}, nil},
		{"a fund for another member's location", func(a *audited) {
			a.finance.Funds = map[string]orders.FundFact{"fund": {RestrictedTo: []orders.Location{{TenantID: "other", LocationID: "main"}}}}
		}, []string{"restrictedFund"}},
	} {
		a := soundOrder()
		c.change(a)
		audit := orders.NewAudit(orders.Facts{Home: "central", Catalogues: map[string]orders.CatalogueFacts{"member": a.member}, Finance: &a.finance})
		assert.ElementsMatch(t, c.want, kindsOf(audit.Violations(&a.Records)), c.name)
	}
}

func TestAnEditAnswersOnlyForWhatItBreaks(t *testing.T) {
	t.Parallel()
	stored, edited := soundOrder(), soundOrder()
	stored.Pieces, edited.Pieces = stored.Pieces[:1], edited.Pieces[:1]
	d := &orders.Dossier{Records: edited.Records, Stored: stored.Records}
	loaded := func(string) bool { return true }
	assert.Empty(t, d.NewViolations("central", loaded), "the missing piece is an old fault")

	edited.line.Cost.UnitPrice = wire.Number(decimal.NewFromInt(15))
	assert.Equal(t, []string{"invalidLine"}, kindsOf(d.NewViolations("central", loaded)), "the amount share no longer pays the price")
}
