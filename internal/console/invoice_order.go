package console

import (
	"cmp"
	"errors"
	"net/http"
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

// billable is an order line on the form that invoices its order.
type billable struct {
	*orders.Line
	// Received and Invoiced count copies.
	Received, Invoiced int
	// Prefix begins the names of its fields.
	Prefix string

	bill *invoiceLine
}

// invoiceOrder makes an invoice for what has been received of an order and not invoiced yet.
func invoiceOrder(v *request) error {
	order, err := v.orderPage()
	if err != nil {
		return err
	}
	if len(order.Lines) == 0 {
		return refusal(http.StatusUnprocessableEntity, "This order has no lines to invoice.")
	}
	f := v.form()
	added := newInvoice(f, cmp.Or(v.Query("currency"), order.Lines[0].Cost.Currency))
	added.VendorID, added.UnitIDs = order.Vendor, order.UnitIDs
	rows, err := v.billables(order.Composite, added)
	if err != nil {
		return err
	}
	v.invoiceFields(f, added)
	if own := v.currency(); added.Currency != own {
		rateField(f, added, own)
	}
	bills := v.billableFields(f, rows)
	if f.sending() && len(bills) == 0 {
		f.Faults = append(f.Faults, "Enter an amount for at least one line.")
	}
	if f.submitted() && f.accept(v.createInvoice(added, bills)) {
		return v.redirect(added.path(), "The invoice was created. Check it, and then approve it.")
	}
	others := collect.DistinctBy(order.Lines, func(line *orders.Line) string { return line.Cost.Currency })
	return v.renderForm("invoice/order", "Invoice order "+order.Number, f, struct {
		OrderID, Currency string
		Rows              []billable
		OtherCurrencies   []string
	}{order.ID, added.Currency, rows, slices.DeleteFunc(others, func(code string) bool { return code == added.Currency })})
}

// billables returns the order's lines in the invoice's currency. The invoice takes the first rate that one of them has.
func (v *request) billables(order *orders.Composite, added *invoice) (rows []billable, err error) {
	pieces, err := find[*orders.Piece](v.api, piecesPath, "pieces", "receivingStatus==Received and poLine.purchaseOrderId=="+order.ID)
	if err != nil {
		return nil, err
	}
	bills, err := findAll[*invoiceLine](v.api, invoiceLinesPath, "invoiceLines", "poLineId", orders.IDs(order.Lines), "invoiceLineStatus<>Cancelled")
	if err != nil {
		return nil, err
	}
	received := collect.GroupBy(pieces, func(piece *orders.Piece) string { return piece.LineID })
	earlier := collect.GroupBy(bills, func(bill *invoiceLine) string { return bill.OrderLineID })
	for _, line := range order.Lines {
		if line.Cost.Currency != added.Currency {
			continue
		}
		if added.Rate == nil && line.Cost.ExchangeRate.OrZero().IsPositive() {
			added.Rate = line.Cost.ExchangeRate
		}
		row := billable{Line: line, Received: len(received[line.ID]), Prefix: "lines[" + line.Number + "]"}
		row.fill(added.ID, earlier[line.ID], order.Type == orders.OngoingOrder)
		rows = append(rows, row)
	}
	return rows, nil
}

// fill proposes the copies that are received and not yet invoiced, at their part of the line's price. A subscription, and
// what needs no receipt, is due whole. A subscription is due again each year, which its new encumbrance marks.
func (b *billable) fill(invoiceID string, earlier []*invoiceLine, ongoing bool) {
	for _, bill := range earlier {
		thisYear := len(b.Shares) > 0 && slices.ContainsFunc(bill.Shares, func(s orders.Share) bool { return s.EncumbranceID == b.Shares[0].EncumbranceID })
		if !ongoing || thisYear {
			b.Invoiced += wire.Value(bill.Quantity) * cmp.Or(bill.SubTotal.OrZero().Sign(), 1)
		}
	}
	ordered := max(b.Cost.Total(), 1)
	due, done := min(b.Received, ordered), max(b.Invoiced, 0)
	if ongoing || b.ReceiptStatus == orders.ReceiptNotRequired {
		due = ordered
	}
	b.bill = &invoiceLine{
		ID: wire.NewID(), InvoiceID: invoiceID, OrderLineID: b.ID, Description: b.TitleOrPackage, Shares: inPercent(b.Shares, b.Cost.Price()),
		Quantity: new(max(ordered-done, 0)), Releases: true,
	}
	if due <= done || b.PaymentStatus == orders.PaymentNotRequired || b.PaymentStatus == orders.PaymentCancelled {
		return
	}
	priceOf := func(copies int) decimal.Decimal {
		return orders.Round(b.Cost.Price().Mul(decimal.NewFromInt(int64(copies))).Div(decimal.NewFromInt(int64(ordered))), b.Cost.Currency)
	}
	b.bill.Quantity, b.bill.SubTotal = new(due-done), wire.Number(priceOf(due).Sub(priceOf(done)))
	b.bill.Releases = due == ordered || b.ReceiptStatus.Resolved()
}

// inPercent returns shares that fit any amount, since an invoice seldom comes to just the estimated price.
func inPercent(shares []orders.Share, price decimal.Decimal) []orders.Share {
	const places = 6
	converted, left := slices.Clone(shares), decimal.NewFromInt(100)
	for i := range converted {
		share := &converted[i]
		switch {
		case i == len(converted)-1:
			share.Value.Decimal = left
		case share.Type == orders.Amount && !price.IsZero():
			share.Value.Decimal = share.Value.Shift(2).Div(price).RoundDown(places)
		}
		share.Type, left = orders.Percentage, left.Sub(share.Value.Decimal)
	}
	return converted
}

// billableFields declares the rows' fields, and returns the lines that have an amount.
func (v *request) billableFields(f *form, rows []billable) (bills []*invoiceLine) {
	var offered []choice
	if slices.ContainsFunc(rows, func(row billable) bool { return len(row.Shares) == 0 }) {
		offered = v.choices(funds, "")
	}
	for _, row := range rows {
		bill, of := row.bill, " of line "+row.Number
		needed := []*field{f.count(row.Prefix+".quantity", "Quantity"+of, &bill.Quantity)}
		f.amount(row.Prefix+".subTotal", "Amount"+of, &bill.SubTotal)
		f.check(row.Prefix+".last", "Last invoice"+of, &bill.Releases)
		if len(bill.Shares) == 0 {
			bill.Shares = []orders.Share{blankShare()}
			needed = append(needed, choose(f, row.Prefix+".fundId", "Fund"+of, &bill.Shares[0].FundID, offered).blank("Choose a fund"))
		}
		if bill.SubTotal == nil {
			continue
		}
		for _, field := range needed {
			field.required()
		}
		bills = append(bills, bill)
	}
	return bills
}

// createInvoice stores an invoice with all of its lines, or deletes it again. A form that is sent twice makes one.
func (v *request) createInvoice(added *invoice, bills []*invoiceLine) error {
	path, bare := invoicesPath+"/"+added.ID, *added
	bare.Adjustments = nil // They come last, or each new line would change all the others.
	if err := v.post(invoicesPath, bare, nil); err != nil {
		if v.get(path, nil) == nil {
			return nil
		}
		return err
	}
	if err := v.completeInvoice(path, bills, added.Adjustments); err != nil {
		return errors.Join(err, v.delete(path))
	}
	return nil
}

func (v *request) completeInvoice(path string, bills []*invoiceLine, adjustments []adjustment) error {
	for _, bill := range bills {
		if err := v.post(invoiceLinesPath, bill, nil); err != nil {
			return err
		}
	}
	stored, err := load[invoice](v.api, path)
	if err != nil || len(adjustments) == 0 {
		return err
	}
	stored.Record.Adjustments = adjustments
	return stored.save()
}
