package funding

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/wire"
	"quire/orders"
)

const thisYear, lastYear = "FY2", "FY1"

// books is one order and the facts about it, kept in memory: the funds A, B and C have 100 USD each.
type books struct {
	t     require.TestingT
	facts facts
	order *orders.Order
	lines []*orders.Line
}

func amount(text string) wire.Decimal { return wire.Decimal{Decimal: decimal.RequireFromString(text)} }

// newBooks returns a Pending order with the lines L1, L2 and so on, each written as line takes it.
func newBooks(t require.TestingT, lines ...string) *books {
	b := &books{t: t, order: &orders.Order{ID: "O", Type: orders.OneTime, Status: orders.Pending}, facts: facts{
		funds:   map[string]financeclient.Fund{},
		budgets: map[fundYear]financeclient.Budget{},
		ledgers: map[string]financeclient.Ledger{"main": {ID: "main", RestrictEncumbrance: true}},
		years:   map[string]financeclient.FiscalYear{"main": {ID: thisYear, Code: thisYear, Currency: "USD"}},
		rates:   rates{to: "USD", market: map[string]orders.Rate{"EUR": {To: "USD", Factor: decimal.NewFromInt(2)}}},
	}}
	for _, id := range []string{"A", "B", "C"} {
		b.facts.funds[id] = financeclient.Fund{ID: id, Code: "code" + id, LedgerID: "main"}
		b.facts.budgets[fundYear{id, thisYear}] = financeclient.Budget{FundID: id, TotalFunding: amount("100"), AllowableEncumbrance: new(amount("100"))}
	}
	for i, text := range lines {
		b.lines = append(b.lines, line(fmt.Sprint("L", i+1), text))
	}
	return b
}

// line reads a price and shares, such as "10 A=50% B/print=5".
func line(id, text string) *orders.Line {
	words := strings.Fields(text)
	l := &orders.Line{ID: id, Number: id, Cost: orders.Cost{Currency: "USD", UnitPrice: new(amount(words[0])), QuantityPhysical: new(1)}}
	for _, word := range words[1:] {
		payer, value, _ := strings.Cut(word, "=")
		share := orders.Share{Type: orders.Amount, Value: amount(strings.TrimSuffix(value, "%"))}
		share.FundID, share.ExpenseClassID, _ = strings.Cut(payer, "/")
		if strings.HasSuffix(value, "%") {
			share.Type = orders.Percentage
		}
		l.Shares = append(l.Shares, share)
	}
	return l
}

type edit func(*Change)

func to(status orders.Workflow) edit { return func(c *Change) { c.After.Status = status } }

// rewrite gives the first line another price and shares, without encumbrance ids.
func rewrite(text string) edit {
	return func(c *Change) {
		l := line("", text)
		c.LinesAfter[0].Cost.UnitPrice, c.LinesAfter[0].Shares = l.Cost.UnitPrice, l.Shares
	}
}

func payment(status orders.PaymentStatus) edit {
	return func(c *Change) { c.LinesAfter[0].PaymentStatus = status }
}

func dropFirstLine(c *Change) { c.LinesAfter = c.LinesAfter[1:] }

func deleteOrder(c *Change) { c.After, c.LinesAfter = nil, nil }

func (b *books) change(edits ...edit) Change {
	change := Change{Before: b.order, LinesBefore: b.lines, After: new(*b.order)}
	for _, l := range b.lines {
		after := *l
		after.Shares = slices.Clone(l.Shares)
		change.LinesAfter = append(change.LinesAfter, &after)
	}
	for _, edit := range edits {
		edit(&change)
	}
	return change
}

// try plans the edits and, unless they are refused, applies the batch and stores the order.
func (b *books) try(edits ...edit) (Batch, error) {
	change := b.change(edits...)
	steps := change.steps()
	if err := change.checkShares(steps); err != nil {
		return Batch{}, err
	}
	seen := b.facts
	if !slices.ContainsFunc(steps, change.concerns) {
		seen = facts{}
	}
	result, err := plan(change, steps, seen, "home")
	if err != nil {
		return Batch{}, err
	}
	result.writeTo(change)
	b.order, b.lines = change.After, change.LinesAfter
	b.apply(result.batch)
	return result.batch, nil
}

func (b *books) do(edits ...edit) Batch {
	batch, err := b.try(edits...)
	require.NoError(b.t, err)
	return batch
}

func (b *books) stored() map[string]transaction { return collect.IndexBy(b.facts.encumbrances, idOf) }

func (b *books) apply(batch Batch) {
	stored, request := b.stored(), batch.request()
	for _, t := range slices.Concat(request.Create, request.Update) {
		require.Equal(b.t, stored[t.ID].Version, t.Version)
		t.Version++
		stored[t.ID] = t
	}
	for _, id := range request.Delete {
		require.True(b.t, stored[id].Amount.IsZero(), "a deleted encumbrance must have been released")
		delete(stored, id)
	}
	b.facts.encumbrances = slices.SortedFunc(maps.Values(stored), func(x, y transaction) int { return strings.Compare(describe(x), describe(y)) })
	for id, budget := range b.facts.budgets {
		budget.Unavailable = wire.Decimal{}
		for _, t := range stored {
			if budgetOf(t) == id {
				budget.Unavailable.Decimal = budget.Unavailable.Add(t.Amount.Decimal)
			}
		}
		b.facts.budgets[id] = budget
	}
}

// describe writes an encumbrance as "line fund/class amount/initial status orderStatus".
func describe(t transaction) string {
	e := t.Encumbrance
	return fmt.Sprintf("%s %s %s/%s %s %s", e.LineID, strings.TrimSuffix(t.FundID+"/"+t.ExpenseClassID, "/"), t.Amount, e.Initial, e.Status, e.OrderStatus)
}

func (b *books) state() []string {
	var state []string
	for _, t := range b.facts.encumbrances {
		state = append(state, describe(t))
	}
	return state
}

// spend books a payment on the first encumbrance, as an invoice would.
func (b *books) spend(sum string, status financeclient.Status) {
	t := &b.facts.encumbrances[0]
	t.Encumbrance.Expended = amount(sum)
	t.Version++
	*t = withStatus(*t, status)
}

// bill puts an invoice line of this year on the first line, paid from the fund A.
func (b *books) bill(status financeclient.InvoiceStatus, releases bool) {
	b.facts.invoices = map[string]financeclient.Invoice{"I": {ID: "I", FiscalYearID: thisYear}}
	b.facts.bills = map[string][]financeclient.InvoiceLine{"L1": {
		{ID: "IL", InvoiceID: "I", LineID: "L1", Status: status, Releases: releases, Shares: []financeclient.InvoiceShare{{FundID: "A"}}},
	}}
}
