package funding

import (
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/orders"
)

// Location is a location in a tenant. An empty Tenant means the order's own.
type Location = financeclient.Location

// Change is an order as it is stored and as it is to be, each with all its lines.
type Change struct {
	// Before is nil for a new order, and After for a deleted one.
	Before, After           *orders.Order
	LinesBefore, LinesAfter []*orders.Line
	// Opened tells an order that opens and closes at once from one that goes straight from Pending to Closed, and
	// the first opening of a Closed order from a reopening.
	Opened bool
	// ByPieces says that quantities follow pieces. Shares that did not add up before then need not now.
	ByPieces bool
	// Automatic says that the order closes or reopens by itself, because of its lines.
	Automatic bool
	// Invoiced says that the order is linked to an invoice.
	Invoiced bool
	// Locations are each line's locations, by line id, with holdings resolved. They matter only on opening.
	Locations map[string][]Location
	// Units are the user's, for a caller that is a deputy: finance would judge it by the system user's.
	Units orders.Units
}

// action is what a change means for one line's encumbrances.
type action int

const (
	keep     action = iota // leave them alone
	encumber               // one for each share, of the share's amount
	release                // free their money
	park                   // set them to nothing until the order opens again
	trim                   // follow the shares of a Pending order, but create none
	restate                // keep their amounts, and bring what they repeat of the order up to date
	drop                   // delete them, in every fiscal year
)

// step is one line's part in a change. A new line has no before, and a deleted one no after.
type step struct {
	lineID        string
	before, after *orders.Line
	action        action
}

func (c Change) steps() []step {
	stored := orders.ByID(c.LinesBefore)
	var steps []step
	if c.After != nil {
		for _, line := range c.LinesAfter {
			s := step{lineID: line.ID, before: stored[line.ID], after: line}
			s.action = c.actionFor(s)
			steps = append(steps, s)
			delete(stored, line.ID)
		}
	}
	for _, line := range c.LinesBefore {
		if stored[line.ID] != nil {
			steps = append(steps, step{lineID: line.ID, before: line, action: drop})
		}
	}
	return steps
}

func (c Change) actionFor(s step) action {
	from, to := c.from(), c.After.Status
	switch {
	case c.staysResolved(s) && (c.Invoiced || !s.lacksEncumbrance()):
		return restate
	case c.opening() || c.reopening():
		return encumber
	case to == orders.Pending && from != orders.Pending:
		return park
	case to == orders.Pending && s.edited():
		return trim
	case from == orders.Open && (s.before == nil || s.edited() || to == orders.Open && c.resumes(s)):
		return encumber
	case to == orders.Closed && from != orders.Closed, to == orders.Open && s.cancelled():
		return release
	case to != orders.Pending && !sameTerms(describing(transaction{}, c.Before), describing(transaction{}, c.After)):
		// Finance rolls an order over by what its encumbrances say of it.
		return restate
	}
	return keep
}

// staysResolved reports whether another line reopens the order. Only that one ties money up again.
func (c Change) staysResolved(s step) bool {
	return c.reopening() && c.Automatic && s.after.Resolved() && !s.edited()
}

// heedsUnits reports whether the user chooses to spend, and so must be able to see the funds. Whoever may close an order,
// receive its pieces or cancel its invoice need not.
func (c Change) heedsUnits() bool {
	return !c.ByPieces && slices.ContainsFunc(c.steps(), func(s step) bool { return s.spends() && (!c.Automatic || s.edited()) })
}

func (c Change) from() orders.Workflow {
	if c.Before == nil {
		return orders.Pending
	}
	return c.Before.Status
}

func (c Change) opening() bool {
	return c.After != nil && c.from() == orders.Pending && (c.After.Status == orders.Open || c.Opened && c.After.Status == orders.Closed) ||
		c.Opened && c.reopening()
}

func (c Change) reopening() bool {
	return c.After != nil && c.from() == orders.Closed && c.After.Status == orders.Open
}

func (c Change) orderID() string {
	if c.After == nil {
		return c.Before.ID
	}
	return c.After.ID
}

// concerns reports whether a step can need anything of finance.
func (c Change) concerns(s step) bool {
	if s.action == keep {
		return false
	}
	if s.spends() || s.linked() {
		return true
	}
	// A share can have lost its link, and a line its shares, while the encumbrances remain.
	return s.before != nil && c.Before != nil && (c.Before.FiscalYearID != "" || len(s.before.Shares) > 0 && wasOpened(c.Before))
}

func wasOpened(order *orders.Order) bool {
	return order.Status != orders.Pending || !order.DateOrdered.IsZero()
}

// checkShares leaves a Pending order alone, whose shares may be unfinished.
func (c Change) checkShares(steps []step) error {
	for _, s := range steps {
		if s.after == nil || c.ByPieces || c.After.Status == orders.Pending {
			continue
		}
		if c.opening() || s.edited() || s.action == encumber && !s.linked() {
			if err := orders.CheckShares(s.after.Cost, s.after.Shares); err != nil {
				return err
			}
		}
	}
	return nil
}

// spends reports whether the line's shares need budgets.
func (s step) spends() bool { return s.action == encumber && len(s.after.Shares) > 0 }

func (s step) linked() bool { return s.before != nil && slices.ContainsFunc(s.before.Shares, isLinked) }

// lacksEncumbrance reports a share that the line has got while its order was Closed.
func (s step) lacksEncumbrance() bool {
	return s.before != nil && s.after.PaymentStatus != orders.PaymentCancelled &&
		slices.ContainsFunc(s.before.Shares, func(share orders.Share) bool { return !isLinked(share) })
}

// edited reports whether the money of a stored line changes.
func (s step) edited() bool { return s.before != nil && !s.after.SameMoney(s.before) }

func (s step) cancelled() bool {
	return s.after.PaymentStatus == orders.PaymentCancelled && s.before.PaymentStatus != orders.PaymentCancelled
}

// resumes is resumed, or that a line which a person had marked as paid awaits payment again. Where there are invoices,
// finance follows those.
func (c Change) resumes(s step) bool {
	return s.resumed() || !c.Invoiced && s.before != nil && s.before.PaymentStatus == orders.FullyPaid && !s.after.PaymentStatus.Resolved()
}

// resumed reports whether a cancelled payment is expected again, or more is expected of a line that was complete without one.
func (s step) resumed() bool {
	if s.before != nil && s.before.PaymentStatus == orders.PaymentNotRequired && s.before.Resolved() && !s.after.Resolved() {
		return s.after.PaymentStatus != orders.PaymentCancelled
	}
	expected := []orders.PaymentStatus{orders.AwaitingPayment, orders.PartiallyPaid, orders.PaymentOngoing}
	return s.before != nil && s.before.PaymentStatus == orders.PaymentCancelled && slices.Contains(expected, s.after.PaymentStatus)
}

func isLinked(share orders.Share) bool { return share.EncumbranceID != "" }

func sharesOf(lines []*orders.Line) []orders.Share {
	var shares []orders.Share
	for _, line := range lines {
		shares = append(shares, line.Shares...)
	}
	return shares
}

func fundIDsOf(shares []orders.Share) []string {
	return collect.DistinctBy(shares, func(share orders.Share) string { return share.FundID })
}
