package funding

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/orders"
)

// Estimate sets the order's totalEstimatedPrice and totalItems. The price is left out if a line's currency has no rate.
func (s *Service) Estimate(ctx context.Context, caller okapi.Caller, order *orders.Composite) error {
	return s.addUp(ctx, caller, estimateOf(order))
}

// Totals sets all the order's totals, and needReEncumber. They are those of the given fiscal year, else of the current one of the
// first share's fund, else of the year that the order was opened in. Without shares, the invoices of each series' current year
// count. A total that lacks an exchange rate is left out.
func (s *Service) Totals(ctx context.Context, caller okapi.Caller, order *orders.Composite, fiscalYearID string, invoiceIDs []string) error {
	a := &account{finance: s.finance.For(caller), order: order, shares: sharesOf(order.Lines), yearID: fiscalYearID, invoiceIDs: invoiceIDs}
	if err := together(ctx, a.readYear, a.readEncumbrances, a.readRolloverErrors, a.readInvoices, a.readBills); err != nil {
		return fmt.Errorf("read the order's totals: %w", err)
	}
	if a.yearID == "" && len(a.bills) > 0 {
		var err error
		if a.currentYears, err = s.currentYears(ctx, caller); err != nil {
			return fmt.Errorf("read the current fiscal years: %w", err)
		}
	}
	order.NeedReEncumber = new(order.Status == orders.Open && a.partlyRolledOver || order.Status != orders.Closed && a.rolloverFailed)
	expended, credited := a.payments()
	return s.addUp(ctx, caller, estimateOf(order), total{into: &order.TotalEncumbered, terms: a.encumbered()},
		total{into: &order.TotalExpended, terms: expended}, total{into: &order.TotalCredited, terms: credited})
}

// total is a sum of money in several currencies.
type total struct {
	into      **wire.Decimal
	terms     []term
	unrounded bool
}

type term struct {
	quote
	amount decimal.Decimal
}

// estimateOf counts the order's items, and returns the sum of its prices.
func estimateOf(order *orders.Composite) total {
	estimate := total{into: &order.TotalEstimatedPrice, unrounded: true}
	order.TotalItems = 0
	for _, line := range order.Lines {
		order.TotalItems += line.Cost.Total()
		estimate.terms = append(estimate.terms, term{quoteOf(line.Cost), line.Cost.Price()})
	}
	return estimate
}

// addUp writes the totals in the tenant's currency.
func (s *Service) addUp(ctx context.Context, caller okapi.Caller, totals ...total) error {
	var quotes []quote
	for i := range totals {
		totals[i].terms = slices.DeleteFunc(totals[i].terms, func(t term) bool { return t.amount.IsZero() })
		for _, t := range totals[i].terms {
			quotes = append(quotes, t.quote)
		}
	}
	var known rates
	if len(quotes) > 0 {
		locale, err := s.directory.Locale(ctx, caller)
		if err != nil {
			return fmt.Errorf("read the tenant's currency: %w", err)
		}
		if known, err = readRates(ctx, s.finance.For(caller), locale.Currency, quotes); err != nil {
			return err
		}
	}
	for _, t := range totals {
		*t.into = t.sum(known)
	}
	return nil
}

func (t total) sum(rates rates) *wire.Decimal {
	sum := decimal.Zero
	for _, term := range t.terms {
		rate, known := rates.of(term.quote)
		if !known {
			return nil
		}
		sum = sum.Add(rate.Convert(term.amount))
	}
	if t.unrounded {
		return wire.Number(sum)
	}
	return wire.Number(orders.Round(sum, rates.to))
}

// account is what finance and invoices hold on an order. Each read method fills fields of its own.
type account struct {
	finance    financeclient.Finance
	order      *orders.Composite
	shares     []orders.Share
	invoiceIDs []string

	// yearID is empty if no year is known. The invoices of currentYears then count, and all encumbrances.
	yearID           string
	currentYears     []string
	partlyRolledOver bool
	rolloverFailed   bool
	encumbrances     []transaction
	invoices         []financeclient.Invoice
	bills            []financeclient.InvoiceLine
}

func (a *account) readYear(ctx context.Context) error {
	if len(a.shares) == 0 {
		return nil
	}
	funds, err := a.finance.Funds(ctx, fundIDsOf(a.shares))
	if err != nil {
		return err
	}
	first := slices.IndexFunc(funds, func(fund financeclient.Fund) bool { return fund.ID == a.shares[0].FundID })
	if a.yearID == "" && first >= 0 {
		years, err := a.finance.CurrentYears(ctx, []string{funds[first].LedgerID})
		if err != nil {
			return err
		}
		a.yearID = years[funds[first].LedgerID].ID
	}
	a.yearID = cmp.Or(a.yearID, a.order.FiscalYearID)
	ledgerIDs := ledgerIDsOf(funds)
	if len(ledgerIDs) <= 1 {
		return nil
	}
	done, err := a.finance.RolledOver(ctx, ledgerIDs, a.yearID)
	a.partlyRolledOver = len(done) > 0 && len(done) < len(ledgerIDs)
	return err
}

func (a *account) readEncumbrances(ctx context.Context) (err error) {
	if len(a.shares) > 0 && (wasOpened(&a.order.Order) || slices.ContainsFunc(a.shares, isLinked)) {
		a.encumbrances, err = a.finance.Encumbrances(ctx, a.order.ID)
	}
	return err
}

func (a *account) readRolloverErrors(ctx context.Context) (err error) {
	if len(a.shares) > 0 {
		_, a.rolloverFailed, err = a.finance.RolloverErrorsOfOrder(ctx, a.order.ID)
	}
	return err
}

func (a *account) readInvoices(ctx context.Context) (err error) {
	a.invoices, err = a.finance.Invoices(ctx, a.invoiceIDs)
	return err
}

func (a *account) readBills(ctx context.Context) (err error) {
	a.bills, err = a.finance.PaidLinesOf(ctx, a.invoiceIDs)
	return err
}

func (a *account) counts(invoice financeclient.Invoice) bool {
	return a.yearID != "" && a.yearID == invoice.FiscalYearID || slices.Contains(a.currentYears, invoice.FiscalYearID)
}

// encumbered counts only the order's lines in hand, which for a member are those that it may see.
func (a *account) encumbered() []term {
	var terms []term
	lines := orders.ByID(a.order.Lines)
	for _, t := range a.encumbrances {
		if lines[t.Encumbrance.LineID] != nil && (a.yearID == "" || a.yearID == t.FiscalYearID) {
			terms = append(terms, term{quote{currency: t.Currency}, t.Amount.Decimal})
		}
	}
	return terms
}

func (a *account) payments() (expended, credited []term) {
	invoices, lines := collect.IndexBy(a.invoices, invoiceID), orders.ByID(a.order.Lines)
	for _, bill := range a.bills {
		invoice, found := invoices[bill.InvoiceID]
		if !found || lines[bill.LineID] == nil || !a.counts(invoice) {
			continue
		}
		paid := term{quoteOfInvoice(invoice), bill.Total.Abs()}
		if bill.Total.IsNegative() {
			credited = append(credited, paid)
		} else {
			expended = append(expended, paid)
		}
	}
	return expended, credited
}
