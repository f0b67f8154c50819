package financeclient

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"

	"quire/internal/folio/okapi"
	"quire/internal/wire"
)

// InvoiceStatus is where an invoice line stands.
type InvoiceStatus string

// The values of InvoiceStatus that move money.
const (
	Approved InvoiceStatus = "Approved"
	Paid     InvoiceStatus = "Paid"
)

// Invoice is a vendor's bill.
type Invoice struct {
	ID            string        `json:"id"`
	FiscalYearID  string        `json:"fiscalYearId"`
	Currency      string        `json:"currency"`
	ExchangeRate  *wire.Decimal `json:"exchangeRate"`
	OperationMode string        `json:"operationMode"`
}

// InvoiceLine bills an order line.
type InvoiceLine struct {
	ID        string         `json:"id"`
	InvoiceID string         `json:"invoiceId"`
	LineID    string         `json:"poLineId"`
	Status    InvoiceStatus  `json:"invoiceLineStatus"`
	Releases  bool           `json:"releaseEncumbrance"`
	Total     wire.Decimal   `json:"total"`
	Shares    []InvoiceShare `json:"fundDistributions"`
}

// InvoiceShare is the part of an invoice line that one fund pays.
type InvoiceShare struct {
	FundID string `json:"fundId"`
}

// Binding reports whether the line's money is awaited or spent.
func (l InvoiceLine) Binding() bool { return l.Status == Approved || l.Status == Paid }

const invoiceLinesPath, invoiceLinesKey = "/invoice/invoice-lines", "invoiceLines"

// Invoices returns those of the invoices that exist.
func (f Finance) Invoices(ctx context.Context, ids []string) ([]Invoice, error) {
	return okapi.FindAll[Invoice](ctx, f.gateway, f.caller, "/invoice/invoices", "invoices", "id", ids, "")
}

// InvoiceLinesFor returns the invoice lines that bill the order lines.
func (f Finance) InvoiceLinesFor(ctx context.Context, lineIDs []string) ([]InvoiceLine, error) {
	return okapi.FindAll[InvoiceLine](ctx, f.gateway, f.caller, invoiceLinesPath, invoiceLinesKey, "poLineId", lineIDs, "")
}

// PaidLinesOf returns the Paid lines of the invoices.
func (f Finance) PaidLinesOf(ctx context.Context, invoiceIDs []string) ([]InvoiceLine, error) {
	return okapi.FindAll[InvoiceLine](ctx, f.gateway, f.caller, invoiceLinesPath, invoiceLinesKey, "invoiceId", invoiceIDs, "invoiceLineStatus==Paid")
}

// UnlinkInvoiceLines takes the encumbrances out of the invoice lines that name them. Invoices has no batch for this.
func (f Finance) UnlinkInvoiceLines(ctx context.Context, invoiceLineIDs, encumbranceIDs []string) error {
	lines, err := okapi.FindAll[foreign](ctx, f.gateway, f.caller, invoiceLinesPath, invoiceLinesKey, "id", invoiceLineIDs,
		"invoiceLineStatus==(Open or Reviewed or Cancelled)")
	if err != nil {
		return err
	}
	return okapi.Each(ctx, lines, func(ctx context.Context, line foreign) error {
		var id string
		if err := json.Unmarshal(line["id"], &id); err != nil {
			return err
		}
		changed, err := unlink(line, encumbranceIDs)
		if err == nil && changed {
			err = f.gateway.Write(ctx, f.caller, http.MethodPut, invoiceLinesPath+"/"+url.PathEscape(id)+"?skipPoNumbers=true", line, nil)
		}
		return err
	})
}

// unlink removes the links from an invoice line, one of its adjustments, or a share of either.
func unlink(record foreign, encumbranceIDs []string) (changed bool, err error) {
	if slices.ContainsFunc(encumbranceIDs, func(id string) bool { return string(record["encumbrance"]) == `"`+id+`"` }) {
		delete(record, "encumbrance")
		return true, nil
	}
	for _, list := range []string{"fundDistributions", "adjustments"} {
		if record[list] == nil {
			continue
		}
		var parts []foreign
		if err := json.Unmarshal(record[list], &parts); err != nil {
			return false, err
		}
		for _, part := range parts {
			unlinked, err := unlink(part, encumbranceIDs)
			if err != nil {
				return false, err
			}
			changed = changed || unlinked
		}
		if record[list], err = json.Marshal(parts); err != nil {
			return false, err
		}
	}
	return changed, nil
}
