package funding

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/problem"
	"quire/orders"
)

// Year is a fiscal year with its name and period.
type Year = financeclient.Period

// YearSums is the money of every order line in one fiscal year, counted as Totals counts it.
type YearSums struct {
	Currency string
	Year     Year
	// Years are all the tenant's fiscal years, latest first.
	Years []Year
	// ByLine lacks the lines that have no money in the year.
	ByLine map[string]orders.LineSums
}

// SumsOfYear reads a fiscal year's encumbrances and paid invoices. An empty id means the current year.
func (s *Service) SumsOfYear(ctx context.Context, caller okapi.Caller, yearID string) (sums YearSums, err error) {
	finance := s.finance.For(caller)
	locale, err := s.directory.Locale(ctx, caller)
	if err != nil {
		return sums, fmt.Errorf("read the tenant's currency: %w", err)
	}
	if sums.Years, err = finance.Periods(ctx); err != nil {
		return sums, fmt.Errorf("read the fiscal years: %w", err)
	}
	slices.SortFunc(sums.Years, func(a, b Year) int { return b.Start.Compare(a.Start.Time) })
	if sums.Year, err = chooseYear(sums.Years, yearID); err != nil {
		return sums, err
	}
	var encumbered, paid []lineTerm
	err = parallel.All(func() (err error) {
		encumbered, err = encumberedIn(ctx, finance, sums.Year.YearID)
		return err
	}, func() (err error) {
		paid, err = paidIn(ctx, finance, sums.Year.YearID)
		return err
	})
	if err != nil {
		return sums, fmt.Errorf("read the money of the fiscal year: %w", err)
	}
	known, err := readRates(ctx, finance, locale.Currency, collect.Map(slices.Concat(encumbered, paid), func(t lineTerm) quote { return t.quote }))
	if err != nil {
		return sums, err
	}
	sums.Currency = locale.Currency
	sums.ByLine, err = sumByLine(known, encumbered, paid)
	return sums, err
}

// chooseYear takes the year with the id, or else the latest that has begun.
func chooseYear(latestFirst []Year, id string) (Year, error) {
	for _, year := range latestFirst {
		if strings.EqualFold(year.YearID, id) || id == "" && year.Start.Before(time.Now()) {
			return year, nil
		}
	}
	if id == "" {
		return Year{}, problem.New(http.StatusNotFound, "currentFYearNotFound", "No fiscal year has begun yet")
	}
	return Year{}, problem.NotFound("fiscal year", id)
}

// lineTerm is money of one order line. A credit is negative.
type lineTerm struct {
	term
	lineID string
}

func encumberedIn(ctx context.Context, finance financeclient.Finance, yearID string) (terms []lineTerm, err error) {
	err = finance.EachEncumberedAmount(ctx, yearID, func(page []financeclient.EncumberedAmount) error {
		for _, e := range page {
			terms = append(terms, lineTerm{term{quote{currency: e.Currency}, e.Amount.Decimal}, e.Encumbrance.LineID})
		}
		return nil
	})
	return terms, err
}

func paidIn(ctx context.Context, finance financeclient.Finance, yearID string) (terms []lineTerm, err error) {
	err = finance.EachPaidInvoice(ctx, yearID, func(page []financeclient.Invoice) error {
		invoices := collect.IndexBy(page, invoiceID)
		bills, err := finance.PaidLinesOf(ctx, collect.SortedKeys(invoices))
		for _, bill := range bills {
			terms = append(terms, lineTerm{term{quoteOfInvoice(invoices[bill.InvoiceID]), bill.Total.Decimal}, bill.LineID})
		}
		return err
	})
	return terms, err
}

func sumByLine(known rates, encumbered, paid []lineTerm) (map[string]orders.LineSums, error) {
	byLine := map[string]orders.LineSums{}
	for i, t := range slices.Concat(encumbered, paid) {
		if t.lineID == "" || t.amount.IsZero() {
			continue
		}
		rate, found := known.of(t.quote)
		if !found {
			return nil, problem.New(http.StatusNotFound, "cannotConvertAmountInvalidCurrency", "There is no exchange rate from %s to %s", t.currency, known.to)
		}
		id := strings.ToLower(t.lineID)
		sums, amount := byLine[id], rate.Convert(t.amount)
		switch {
		case i < len(encumbered):
			sums.Encumbered = sums.Encumbered.Add(amount)
		case amount.IsNegative():
			sums.Credited = sums.Credited.Sub(amount)
		default:
			sums.Expended = sums.Expended.Add(amount)
		}
		byLine[id] = sums
	}
	return byLine, nil
}
