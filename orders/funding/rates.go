package funding

import (
	"context"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/orders"
)

// quote is the currency of some money, with the rate that a person entered for it, if any.
type quote struct {
	currency string
	manual   decimal.Decimal
	divides  bool
}

func quoteOf(cost orders.Cost) quote {
	return quote{currency: cost.Currency, manual: cost.ExchangeRate.OrZero()}
}

func quoteOfInvoice(invoice financeclient.Invoice) quote {
	return quote{invoice.Currency, invoice.ExchangeRate.OrZero(), invoice.OperationMode == financeclient.Divide}
}

func quotesOf(lines []*orders.Line) []quote {
	return collect.Map(lines, func(line *orders.Line) quote { return quoteOf(line.Cost) })
}

// rates convert into one currency.
type rates struct {
	to     string
	market map[string]orders.Rate
}

// readRates asks finance for the rates that the quotes lack.
func readRates(ctx context.Context, finance financeclient.Finance, to string, quotes []quote) (r rates, err error) {
	r.to = to
	r.market, err = finance.Rates(ctx, collect.DistinctBy(quotes, func(q quote) string {
		if !r.floats(q) {
			return ""
		}
		return q.currency
	}), to)
	return r, err
}

// floats reports whether the money is converted at the rate of the day.
func (r rates) floats(q quote) bool { return q.currency != r.to && !q.manual.IsPositive() }

func (r rates) of(q quote) (rate orders.Rate, known bool) {
	switch {
	case r.floats(q):
		rate, known = r.market[q.currency]
		return rate, known
	case q.currency == r.to:
		return orders.Rate{To: r.to, Factor: decimal.NewFromInt(1)}, true
	}
	return orders.Rate{To: r.to, Factor: q.manual, Divides: q.divides}, true
}
