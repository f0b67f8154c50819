package console

import (
	"slices"
	"time"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/orders"
	"quire/orders/ordering"
)

// filterByFund offers the funds that pay for the orders of some scopes, as far as the user may list them. The prefix
// leads from the listed records to lines.
func (l *listing) filterByFund(toLine string, scopes ...string) {
	var offered []choice
	for _, scope := range scopes {
		payer, ending := l.v.api, ""
		if scope != "" {
			payer = payer.in(l.v.User.Consortium.Central)
		}
		if scope != "" && len(scopes) > 1 {
			ending = " (central)"
		}
		offered = append(offered, collect.Map(payer.choices(funds, ""), func(c choice) choice { return choice{c.Value, c.Label + ending} })...)
	}
	if len(offered) > 0 || l.v.Query("fund") != "" {
		l.filter("fund", "Fund", offered, toLine+"fundDistribution=/@fundId ")
	}
}

func (l *listing) filterByReceipt(toLine string) {
	l.filter("receipt", "Receipt", choicesOf(orders.AwaitingReceipt.Values()...), toLine+"receiptStatus==")
}

// dated is a date that a list can be filtered by.
type dated struct{ name, label, index string }

// filterByDate adds a first and a last day, for one of some dates. The first is the default. Days are those of UTC, as
// the lists show them.
func (l *listing) filterByDate(dates ...dated) {
	others := collect.Map(dates[1:], func(d dated) choice { return choice{d.name, d.label} })
	name := l.choice("date", "Date", dates[0].label, others)
	index := dates[max(0, slices.IndexFunc(dates, func(d dated) bool { return d.name == name }))].index
	for days, bound := range []struct{ name, label, relation string }{{"since", "From", ">="}, {"until", "To", "<"}} {
		control := &field{Name: bound.name, Label: bound.label, Kind: "date", Value: l.v.Query(bound.name)}
		l.Filters = append(l.Filters, control)
		if at, err := time.Parse(time.DateOnly, control.Value); err == nil {
			l.where(index + bound.relation + cql.Quote(at.AddDate(0, 0, days).Format(time.DateOnly)))
		} else if control.Value != "" {
			control.Fault = "This date was left out. Enter one such as 2026-03-14."
		}
	}
}

// filterLines adds the filters of lists of orders, lines and alerts. Each prefix leads from the listed records to lines
// or to orders.
func (l *listing) filterLines(toLine, toOrder string) {
	l.filterByFund(toLine, l.v.scope())
	l.filterByReceipt(toLine)
	l.filterByDate(
		dated{"created", "Created", "metadata.createdDate"}, dated{"ordered", "Ordered", toOrder + "dateOrdered"},
		dated{"received", "Received", toLine + "receiptDate"}, dated{"updated", "Updated", "metadata.updatedDate"})
}

// addUp gives the listing the totals of all its pages. That reads every line, so a long list waits until the user asks.
func (l *listing) addUp(path string) error {
	const mostUnasked = 5000
	if l.Total == 0 {
		return nil
	}
	if (l.Estimated || l.Total > mostUnasked) && l.v.Query("totals") == "" {
		l.TotalsAddress = l.v.With("totals", "true")
		return nil
	}
	l.Sums = &ordering.Totals{}
	return unlessAbsent(l.v.scoped().with("query", l.query()).get(path, l.Sums))
}
