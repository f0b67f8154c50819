package funding

import (
	"context"
	"fmt"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/orders"
)

// PaidLines returns the payment status that invoices give each of the lines. One with nothing paid is left out.
func (s *Service) PaidLines(ctx context.Context, caller okapi.Caller, lineIDs []string) (map[string]orders.PaymentStatus, error) {
	bills, err := s.finance.For(caller).InvoiceLinesFor(ctx, lineIDs)
	if err != nil {
		return nil, fmt.Errorf("read the invoice lines: %w", err)
	}
	statuses := map[string]orders.PaymentStatus{}
	for id, own := range collect.GroupBy(bills, billedLine) {
		switch {
		case !slices.ContainsFunc(own, func(bill financeclient.InvoiceLine) bool { return bill.Status == financeclient.Paid }):
		case slices.ContainsFunc(own, releases):
			statuses[id] = orders.FullyPaid
		default:
			statuses[id] = orders.PartiallyPaid
		}
	}
	return statuses, nil
}

// InvoicedLines returns those of the lines that an invoice line refers to.
func (s *Service) InvoicedLines(ctx context.Context, caller okapi.Caller, lineIDs []string) ([]string, error) {
	bills, err := s.finance.For(caller).InvoiceLinesFor(ctx, lineIDs)
	if err != nil {
		return nil, fmt.Errorf("read the invoice lines: %w", err)
	}
	return collect.DistinctBy(bills, billedLine), nil
}

func releases(bill financeclient.InvoiceLine) bool { return bill.Binding() && bill.Releases }

func billedLine(bill financeclient.InvoiceLine) string { return bill.LineID }

func invoiceID(invoice financeclient.Invoice) string { return invoice.ID }
