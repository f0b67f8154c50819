package vendors

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

const invoicesPath, invoiceLinesPath = "/invoice/invoices", "/invoice/invoice-lines"

// invoice and invoiceLine hold the fields of FOLIO's records that a file fills in or that tell a duplicate.
type invoice struct {
	ID             string        `json:"id"`
	Number         string        `json:"folioInvoiceNo,omitempty"`
	VendorID       string        `json:"vendorId"`
	VendorNumber   string        `json:"vendorInvoiceNo"`
	Status         string        `json:"status"`
	Source         string        `json:"source"`
	Date           wire.Time     `json:"invoiceDate"`
	Due            wire.Time     `json:"paymentDue,omitzero"`
	Currency       string        `json:"currency"`
	PaymentMethod  string        `json:"paymentMethod"`
	UnitIDs        []string      `json:"acqUnitIds,omitempty"`
	LockTotal      *wire.Decimal `json:"lockTotal,omitempty"`
	Note           string        `json:"note,omitempty"`
	Adjustments    []adjustment  `json:"adjustments,omitempty"`
	NextLineNumber int           `json:"nextInvoiceLineNumber,omitempty"`
}

type adjustment struct {
	Description string       `json:"description"`
	Type        string       `json:"type"`
	Value       wire.Decimal `json:"value"`
	Prorate     string       `json:"prorate"`
}

type invoiceLine struct {
	ID          string         `json:"id"`
	InvoiceID   string         `json:"invoiceId"`
	Status      string         `json:"invoiceLineStatus,omitempty"`
	OrderLineID string         `json:"poLineId,omitempty"`
	Description string         `json:"description"`
	Comment     string         `json:"comment,omitempty"`
	Quantity    int            `json:"quantity"`
	SubTotal    wire.Decimal   `json:"subTotal"`
	Releases    bool           `json:"releaseEncumbrance"`
	Shares      []orders.Share `json:"fundDistributions,omitempty"`
}

// takeInvoice calls the invoice routes as the invoicer, whose permissions and acquisition units therefore apply.
func (s *Service) takeInvoice(ctx context.Context, m *message) error {
	header := m.invoice()
	switch {
	case !s.TakesInvoices:
		m.pass(skipped, "In FOLIO, load invoices with Data Import")
	case m.Number == "" || m.Date.IsZero() || header.Currency == "":
		m.pass(skipped, "The invoice lacks its number, its date or its currency")
	case header.VendorID == "":
		m.pass(skipped, "Neither the sender's code nor the order lines name one vendor. Send the file again and name the vendor (vendorId)")
	default:
		return s.enterInvoice(ctx, m, header)
	}
	return nil
}

// signed makes a credit note's amounts negative.
func (m *message) signed(amount decimal.Decimal) wire.Decimal {
	if m.DocumentCode == "381" && !m.report.Total.OrZero().IsNegative() {
		amount = amount.Neg()
	}
	return wire.Decimal{Decimal: amount}
}

// invoice makes the invoice without its lines, and reports its charges and how its lines match.
func (m *message) invoice() *invoice {
	i := &invoice{VendorNumber: m.Number, Status: "Open", Source: "EDI", Date: wire.Time{Time: m.Date}, Due: wire.Time{Time: m.Due}, Currency: m.Currency}
	var vendors, notes []string
	unmatched := 0
	for _, e := range m.entries {
		if e.ordered == nil {
			e.report.Effect = "Matches no order line: an invoice line without an order line or a fund"
			unmatched++
			continue
		}
		e.report.Effect = "An invoice line for order line " + e.ordered.Number
		vendors, i.UnitIDs = append(vendors, e.order.Vendor), append(i.UnitIDs, e.order.UnitIDs...)
		i.Currency = cmp.Or(i.Currency, e.ordered.Cost.Currency)
	}
	if unmatched > 0 {
		notes = append(notes, fmt.Sprintf("Lines that match no order line: %d.", unmatched))
	}
	if vendors = collect.Distinct(vendors); len(vendors) == 0 {
		vendors = m.vendors
	}
	if len(vendors) == 1 {
		i.VendorID, m.report.VendorID = vendors[0], vendors[0]
	}
	extras, sum := m.Extras()
	for _, charge := range extras {
		name := cmp.Or(charge.Name, joinGiven(" ", "Charge or allowance", charge.Code))
		m.report.Charges = append(m.report.Charges, ChargeReport{name, wire.Decimal{Decimal: charge.Value}})
		i.Adjustments = append(i.Adjustments, adjustment{name, "Amount", m.signed(charge.Value), "By amount"})
	}
	if total, stated := m.Total(); stated {
		if i.LockTotal = new(m.signed(total)); !total.Equal(sum) {
			m.report.Difference = wire.Number(total.Sub(sum))
			notes = append(notes, fmt.Sprintf("The vendor's total is %s, but its lines and charges come to %s.", money(total, i.Currency), money(sum, i.Currency)))
		}
	}
	// Some vendors count from 1 again each year.
	i.ID = idOf(m.request.Caller.Tenant, i.VendorID, strings.ToLower(m.Number), m.Date.Year(), m.DocumentCode == "381")
	i.UnitIDs, i.Note = collect.Distinct(i.UnitIDs), strings.Join(notes, " ")
	return i
}

func (s *Service) enterInvoice(ctx context.Context, m *message, header *invoice) error {
	caller := m.invoicer
	namesakes, err := okapi.Find[invoice](ctx, s.Gateway, caller, invoicesPath, "invoices",
		"id=="+cql.Quote(header.ID)+" or (vendorId=="+cql.Quote(header.VendorID)+" and vendorInvoiceNo=="+cql.Quote(header.VendorNumber)+")")
	if err != nil {
		return err
	}
	begun, added := false, 0
	for _, known := range namesakes {
		same := known.ID == header.ID
		switch credit := header.LockTotal.OrZero().IsNegative(); {
		case same && known.Status == "Open" && known.NextLineNumber <= len(m.entries) && known.LockTotal.OrZero().Equal(header.LockTotal.OrZero()):
			// An earlier attempt was cut off. Lines are added in order, and deleting one does not lower the next number.
			begun, added = true, max(0, known.NextLineNumber-1)
		case same || known.Source != "EDI" && known.Status != "Cancelled" && known.Date.Year() == m.Date.Year() && !credit:
			m.report.InvoiceID = known.ID
			for _, e := range m.entries {
				e.report.Effect = ""
			}
			m.pass(duplicate, "This invoice has been entered before, as "+known.Number)
			return nil
		}
	}
	if m.request.DryRun {
		return nil
	}
	if !begun {
		if err := s.createInvoice(ctx, caller, header); err != nil {
			return err
		}
	}
	m.report.InvoiceID = header.ID
	return s.addLines(ctx, m, header.ID, added)
}

func (s *Service) createInvoice(ctx context.Context, caller okapi.Caller, header *invoice) error {
	found, err := s.organizations(ctx, caller, "id", header.VendorID)
	if err != nil {
		return err
	}
	if header.PaymentMethod = "Other"; len(found) > 0 {
		header.PaymentMethod = cmp.Or(found[0].PaymentMethod, header.PaymentMethod)
	}
	return s.create(ctx, caller, invoicesPath, header.ID, header)
}

// create posts a record. It is no failure if the record is there afterwards: the answer was lost, or another upload made it.
func (s *Service) create(ctx context.Context, caller okapi.Caller, path, id string, record any) error {
	err := s.Gateway.Write(ctx, caller, http.MethodPost, path, record, nil)
	if err != nil && s.Gateway.Get(ctx, caller, path+"/"+id, nil, &struct{}{}) == nil {
		return nil
	}
	return err
}

// addLines adds the message's lines from an index on.
func (s *Service) addLines(ctx context.Context, m *message, invoiceID string, from int) error {
	billed, err := s.copiesBilled(ctx, m, invoiceID)
	if err != nil {
		return err
	}
	for n := from; n < len(m.entries); n++ {
		e := m.entries[n]
		line := invoiceLine{
			ID: idOf(invoiceID, n), InvoiceID: invoiceID, Quantity: max(e.Quantity(), -e.Quantity()), SubTotal: m.signed(e.report.Amount.OrZero()),
			Description: cmp.Or(e.Title(), strings.Join(e.IDs, " "), "Line "+e.Number),
		}
		if e.ordered == nil {
			line.Comment = joinGiven(" ", "Matches no order line.", strings.Join(slices.Concat(e.ownReferences(), e.vendorReferences(), e.IDs), ", "))
		} else {
			line.OrderLineID, line.Description, line.Shares = e.ordered.ID, e.ordered.TitleOrPackage, inPercent(e.ordered.Shares)
			line.Releases = e.order.Type != "Ongoing" && !line.SubTotal.IsNegative() && billed[e.ordered.ID] >= e.ordered.Cost.Total()
		}
		err := s.create(ctx, m.invoicer, invoiceLinesPath, line.ID, line)
		if status := problem.StatusOf(err); err != nil && len(line.Shares) > 0 && (status == http.StatusNotFound || status == http.StatusBadRequest) {
			line.Shares, line.Comment = nil, "The order line's funds cannot pay. "+orders.ObstaclesIn(err)[0].Message
			e.report.Effect += ", without a fund. " + line.Comment
			err = s.create(ctx, m.invoicer, invoiceLinesPath, line.ID, line)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// copiesBilled counts, by order line, the copies on this invoice and on the others that are not cancelled.
func (s *Service) copiesBilled(ctx context.Context, m *message, invoiceID string) (map[string]int, error) {
	billed := map[string]int{}
	for _, e := range m.entries {
		if e.ordered != nil {
			billed[e.ordered.ID] += e.Quantity()
		}
	}
	earlier, err := okapi.FindAll[invoiceLine](ctx, s.Gateway, m.invoicer, invoiceLinesPath, "invoiceLines", "poLineId", collect.SortedKeys(billed), "")
	for _, line := range earlier {
		if line.InvoiceID != invoiceID && line.Status != "Cancelled" {
			billed[line.OrderLineID] += line.Quantity * cmp.Or(line.SubTotal.Sign(), 1)
		}
	}
	return billed, err
}

// inPercent turns an order line's shares into percentages, as the amount billed is seldom the one ordered.
func inPercent(shares []orders.Share) []orders.Share {
	shares = slices.Clone(shares)
	whole := decimal.New(1, 2)
	var percent, amounts decimal.Decimal
	last := -1
	for i, share := range shares {
		if share.Type == orders.Amount {
			amounts, last = amounts.Add(share.Value.Decimal), i
		} else {
			percent = percent.Add(share.Value.Decimal)
		}
	}
	open := whole.Sub(percent)
	rest := open
	for i, share := range shares {
		if share.Type != orders.Amount {
			continue
		}
		part := rest
		if i != last && !amounts.IsZero() {
			part = open.Mul(share.Value.Decimal).DivRound(amounts, 4)
		}
		shares[i].Type, shares[i].Value, rest = "percentage", wire.Decimal{Decimal: part}, rest.Sub(part)
	}
	return shares
}
