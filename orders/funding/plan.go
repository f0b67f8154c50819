package funding

import (
	"cmp"
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/wire"
	"quire/orders"
)

// outcome is a batch, and what the order and its lines must record of it.
type outcome struct {
	batch  Batch
	shares map[string][]orders.Share
	// year is the fiscal year that the lines are encumbered in, if any is.
	year financeclient.FiscalYear
}

type planner struct {
	outcome
	change Change
	seen   facts
	// otherYears holds, by line id, the year of each line that is encumbered in another than the current one.
	otherYears map[string]lineYear
}

// plan works out a change from the facts. It does no I/O and alters none of its arguments.
func plan(change Change, steps []step, seen facts, tenant string) (outcome, error) {
	p := &planner{change: change, seen: seen, outcome: outcome{shares: map[string][]orders.Share{}}}
	if err := p.checkFunds(steps, tenant); err != nil {
		return outcome{}, err
	}
	byLine := collect.GroupBy(seen.encumbrances, lineOf)
	p.findOtherYears(steps, byLine)
	for _, s := range steps {
		if err := p.take(s, byLine[s.lineID]); err != nil {
			return outcome{}, err
		}
		delete(byLine, s.lineID)
	}
	for _, id := range collect.SortedKeys(byLine) {
		p.freeStrays(byLine[id])
	}
	if err := p.checkBudgets(spendingLines(steps)); err != nil {
		return outcome{}, err
	}
	return p.outcome, nil
}

func (o outcome) writeTo(change Change) {
	if change.After == nil {
		return
	}
	for _, line := range change.LinesAfter {
		line.Shares = o.shares[line.ID]
	}
	switch after := change.After; {
	case change.from() == orders.Pending && after.Status == orders.Pending:
	case after.Status == orders.Pending:
		after.FiscalYearID = ""
	case change.from() == orders.Pending:
		after.FiscalYearID = o.yearID()
	default:
		after.FiscalYearID = cmp.Or(change.Before.FiscalYearID, o.yearID())
	}
}

// yearID returns the fiscal year of the encumbrances. On the order, it shows that there are some even when no share is left.
func (o outcome) yearID() string {
	if len(o.batch.Changed) > 0 {
		return o.batch.Changed[0].After.FiscalYearID
	}
	return o.year.ID
}

// take plans one line, given all its encumbrances.
func (p *planner) take(s step, own []transaction) error {
	if s.action == drop {
		p.batch.Deleted = append(p.batch.Deleted, own...)
		return nil
	}
	if s.before == nil && s.action != encumber {
		// A new line reads back as it was sent. Any encumbrance that it names is only a hint, which opening replaces.
		p.shares[s.lineID] = s.after.Shares
		return nil
	}
	stored, _ := match(s.after.Shares, linksOf(s.before))
	if !p.change.concerns(s) {
		p.link(s, stored)
		return nil
	}
	inUse, err := p.inUse(s, own)
	if err != nil {
		return err
	}
	matched, left := match(s.after.Shares, inUse)
	switch s.action {
	case encumber:
		return p.encumber(s, matched, left)
	case restate:
		for _, t := range inUse {
			p.revise(t, t)
		}
		p.link(s, stored)
		return nil
	case release:
		p.release(inUse)
	default:
		if err := p.park(s, matched, left); err != nil {
			return err
		}
	}
	if s.action != trim {
		p.release(p.leftInCurrentYear(s, own))
	}
	p.link(s, matched)
	p.keepPastLinks(s, own)
	return nil
}

// link records the shares with the ids of their encumbrances, whatever ids the client sent.
func (p *planner) link(s step, matched []*transaction) {
	shares := slices.Clone(s.after.Shares)
	for i := range shares {
		shares[i].EncumbranceID = wire.Value(matched[i]).ID
		if s.action == encumber {
			shares[i].Code = p.seen.funds[shares[i].FundID].Code
		}
	}
	p.shares[s.lineID] = shares
}

// keepPastLinks lets a share with nothing in the current year go on naming its encumbrance of another.
func (p *planner) keepPastLinks(s step, own []transaction) {
	stored, _ := match(s.after.Shares, linksOf(s.before))
	for i, link := range stored {
		if share := &p.shares[s.lineID][i]; link != nil && !isLinked(*share) &&
			slices.ContainsFunc(own, func(t transaction) bool { return t.ID == link.ID && !p.seen.isCurrent(t) }) {
			share.EncumbranceID = link.ID
		}
	}
}

func (p *planner) revise(before, after transaction) {
	if after = describing(after, p.change.After); !sameState(before, after) {
		p.batch.Changed = append(p.batch.Changed, Revision{Before: before, After: after})
	}
}

func (p *planner) release(encumbrances []transaction) {
	for _, t := range encumbrances {
		p.revise(t, withStatus(t, financeclient.Released))
	}
}

// freeStrays deals with encumbrances whose line is gone, so that none ties money up past the next transition.
func (p *planner) freeStrays(strays []transaction) {
	if p.change.After == nil {
		p.batch.Deleted = append(p.batch.Deleted, strays...)
	} else if p.change.After.Status != p.change.from() {
		p.release(slices.DeleteFunc(strays, func(t transaction) bool { return !p.seen.isCurrent(t) }))
	}
}

// park plans a line of a Pending order. Finance takes two parked encumbrances of one fund and class for duplicates, so only one stays.
func (p *planner) park(s step, matched []*transaction, left []transaction) error {
	parked := map[fundClass]bool{}
	for i, share := range s.after.Shares {
		if matched[i] == nil {
			continue
		}
		key := fundClass{share.FundID, share.ExpenseClassID}
		if parked[key] {
			left, matched[i] = append(left, *matched[i]), nil
			continue
		}
		parked[key] = true
		after := *matched[i]
		after.ExpenseClassID = share.ExpenseClassID
		if s.action == park {
			after = withStatus(after, financeclient.Pending)
		}
		p.revise(*matched[i], after)
	}
	return p.discard(s, left, "")
}

// encumber gives each share an encumbrance of its amount. The first new one inherits from those that lose their share.
func (p *planner) encumber(s step, matched []*transaction, left []transaction) error {
	parts, err := p.split(s, matched)
	if err != nil {
		return err
	}
	heir := slices.Index(matched, nil)
	heirID := ""
	planned := make([]*transaction, len(matched))
	for i, share := range s.after.Shares {
		var t transaction
		switch {
		case matched[i] != nil:
			t = *matched[i]
		case i == heir:
			t = p.newEncumbrance(s, share, left)
			heirID = t.ID
		default:
			t = p.newEncumbrance(s, share, nil)
		}
		t.ExpenseClassID, t.Encumbrance.Initial.Decimal = share.ExpenseClassID, parts[i]
		if tags := s.after.Tags; tags != nil {
			t.Tags = &orders.Tags{List: append([]string{}, tags.List...)}
		}
		t = withStatus(t, p.statusFor(s, t))
		if matched[i] == nil {
			p.batch.Created = append(p.batch.Created, describing(t, p.change.After))
		} else {
			p.revise(*matched[i], t)
		}
		planned[i] = &t
	}
	if err := p.discard(s, left, heirID); err != nil {
		return err
	}
	p.link(s, planned)
	return checkTwins(s.after, planned)
}

// split returns the initial amount of each share. Reopening an unedited line does not move it to today's exchange rate.
func (p *planner) split(s step, matched []*transaction) ([]decimal.Decimal, error) {
	if len(matched) == 0 {
		return []decimal.Decimal{}, nil
	}
	quote := quoteOf(s.after.Cost)
	if p.seen.rates.floats(quote) && !p.change.opening() && !s.edited() && !slices.Contains(matched, nil) {
		var parts []decimal.Decimal
		for _, t := range matched {
			parts = append(parts, t.Encumbrance.Initial.Decimal)
		}
		if !decimal.Sum(decimal.Zero, parts...).IsZero() {
			return parts, nil
		}
	}
	rate, known := p.seen.rates.of(quote)
	if currency := p.yearOf(s.lineID).Currency; !known || currency != rate.To {
		return nil, noRate(quote.currency, currency)
	}
	return orders.Split(s.after.Cost, s.after.Shares, rate), nil
}

// newEncumbrance starts out Unreleased, whatever the line's invoices say: they have paid nothing from it. One that replaces
// others is judged by the invoices, like one that an earlier open left, and stays Released if the first of those was.
func (p *planner) newEncumbrance(s step, share orders.Share, replaced []transaction) transaction {
	year := p.yearOf(s.lineID)
	t := transaction{
		ID: wire.NewID(), Type: "Encumbrance", Source: "PoLine", FundID: share.FundID, FiscalYearID: year.ID, Currency: year.Currency,
		Encumbrance: financeclient.Encumbrance{LineID: s.lineID, Status: financeclient.Unreleased},
	}
	for _, old := range replaced {
		inherit(&t.Encumbrance, old.Encumbrance)
		t.Encumbrance.Status = financeclient.Pending
	}
	if len(replaced) > 0 && replaced[0].Encumbrance.Status == financeclient.Released {
		t.Encumbrance.Status = financeclient.Released
	}
	return t
}

// statusFor decides whether an encumbrance of a line that is being encumbered ties money up.
func (p *planner) statusFor(s step, t transaction) financeclient.Status {
	released := p.change.After.Status == orders.Closed || s.after.PaymentStatus == orders.PaymentCancelled || p.change.staysResolved(s)
	switch t.Encumbrance.Status {
	case financeclient.Pending:
		released = released || p.billed(s, func(bill financeclient.InvoiceLine) bool {
			return bill.Releases && p.seen.invoices[bill.InvoiceID].FiscalYearID == t.FiscalYearID
		})
	case financeclient.Released:
		released = released || !p.revives(s, t)
	case financeclient.Unreleased:
	}
	if released {
		return financeclient.Released
	}
	return financeclient.Unreleased
}

// revives reports whether a released encumbrance ties money up again: the order or the payment resumes, and no invoice has released it.
func (p *planner) revives(s step, t transaction) bool {
	if !p.change.reopening() && !p.change.resumes(s) {
		return false
	}
	if p.change.reopening() && p.change.After.Type == orders.OneTime && p.billed(s, releases) {
		return false
	}
	return unpaid(t) || p.billed(s, func(bill financeclient.InvoiceLine) bool {
		return !bill.Releases && slices.Contains(bill.Shares, financeclient.InvoiceShare{FundID: t.FundID})
	})
}

// billed reports whether an Approved or Paid invoice line on the line is as described.
func (p *planner) billed(s step, is func(financeclient.InvoiceLine) bool) bool {
	return slices.ContainsFunc(p.seen.bills[s.lineID], func(bill financeclient.InvoiceLine) bool { return bill.Binding() && is(bill) })
}

// discard deletes the encumbrances that have lost their share. Their payments go to the heir, if there is one.
func (p *planner) discard(s step, left []transaction, heirID string) error {
	if len(left) == 0 {
		return nil
	}
	bills := p.seen.bills[s.lineID]
	if err := checkRemoval(s.after, left, heirID != "", bills); err != nil {
		return err
	}
	p.batch.Deleted = append(p.batch.Deleted, left...)
	for _, t := range left {
		if !unpaid(t) {
			p.batch.Replaced = append(p.batch.Replaced, Replacement{OldID: t.ID, NewID: heirID})
		}
	}
	for _, bill := range bills {
		if !bill.Binding() {
			p.batch.InvoiceLineIDs = append(p.batch.InvoiceLineIDs, bill.ID)
		}
	}
	return nil
}
