package funding

import (
	"github.com/shopspring/decimal"

	"quire/internal/folio/financeclient"
	"quire/orders"
)

// withStatus returns the encumbrance in a status, with the amount that finance then ties up.
func withStatus(t transaction, status financeclient.Status) transaction {
	e := &t.Encumbrance
	e.Status, t.Amount.Decimal = status, decimal.Zero
	switch status {
	case financeclient.Unreleased:
		unspent := e.Initial.Sub(e.Awaiting.Decimal).Sub(e.Expended.Decimal).Add(e.Credited.Decimal)
		t.Amount.Decimal = decimal.Max(decimal.Zero, decimal.Min(unspent, e.Initial.Decimal))
	case financeclient.Pending:
		e.Initial.Decimal = decimal.Zero
	case financeclient.Released:
	}
	return t
}

// describing returns the encumbrance with what it repeats of its order.
func describing(t transaction, order *orders.Order) transaction {
	e := &t.Encumbrance
	e.OrderID, e.OrderStatus, e.OrderType, e.ReEncumber = order.ID, order.Status, order.Type, order.ReEncumber
	e.Subscription = order.Ongoing != nil && order.Ongoing.IsSubscription
	return t
}

// sameTerms compares what only ordering changes. Invoices change an encumbrance's amounts and status, and none of this.
func sameTerms(a, b transaction) bool {
	x, y := a.Encumbrance, b.Encumbrance
	return a.ExpenseClassID == b.ExpenseClassID && x.Initial.Equal(y.Initial.Decimal) &&
		x.OrderStatus == y.OrderStatus && x.OrderType == y.OrderType && x.ReEncumber == y.ReEncumber && x.Subscription == y.Subscription
}

func sameState(a, b transaction) bool {
	return sameTerms(a, b) && a.Encumbrance.Status == b.Encumbrance.Status
}

// samePayments compares what invoices have booked on two encumbrances.
func samePayments(a, b transaction) bool {
	x, y := a.Encumbrance, b.Encumbrance
	return x.Awaiting.Equal(y.Awaiting.Decimal) && x.Expended.Equal(y.Expended.Decimal) && x.Credited.Equal(y.Credited.Decimal)
}

func unpaid(t transaction) bool { return samePayments(t, transaction{}) }

// inherit books the payments of an encumbrance on the one that replaces it.
func inherit(heir *financeclient.Encumbrance, from financeclient.Encumbrance) {
	heir.Awaiting.Decimal = heir.Awaiting.Add(from.Awaiting.Decimal)
	heir.Expended.Decimal = heir.Expended.Add(from.Expended.Decimal)
	heir.Credited.Decimal = heir.Credited.Add(from.Credited.Decimal)
}

// match gives each share the likeliest of a line's encumbrances, or nil, and returns those left over.
// The id that a client sent is only a hint, and an encumbrance never moves to another fund.
func match(shares []orders.Share, candidates []transaction) (matched []*transaction, left []transaction) {
	matched = make([]*transaction, len(shares))
	taken := make([]bool, len(candidates))
	for _, need := range []struct{ class, id bool }{{true, true}, {true, false}, {false, true}, {false, false}} {
		for i, share := range shares {
			for j := 0; j < len(candidates) && matched[i] == nil; j++ {
				c := &candidates[j]
				if !taken[j] && c.FundID == share.FundID &&
					(!need.class || c.ExpenseClassID == share.ExpenseClassID) && (!need.id || c.ID == share.EncumbranceID) {
					matched[i], taken[j] = c, true
				}
			}
		}
	}
	for j, candidate := range candidates {
		if !taken[j] {
			left = append(left, candidate)
		}
	}
	return matched, left
}

// linksOf returns the encumbrances that a stored line names, as far as its shares describe them.
func linksOf(line *orders.Line) []transaction {
	if line == nil {
		return nil
	}
	var links []transaction
	for _, share := range line.Shares {
		if isLinked(share) {
			links = append(links, transaction{ID: share.EncumbranceID, FundID: share.FundID, ExpenseClassID: share.ExpenseClassID})
		}
	}
	return links
}
