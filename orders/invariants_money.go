package orders

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/wire"
)

// moneyAudit holds one line against its encumbrances.
type moneyAudit struct {
	*lineAudit
	*Audit
	// all are the line's encumbrances of every year.
	all []EncumbranceFact
	// matched holds each share's encumbrance in the year that the line is in, or nil. Left are that year's others.
	matched []*EncumbranceFact
	left    []EncumbranceFact
}

func (m *moneyAudit) check(encumbrances []EncumbranceFact) {
	m.all = encumbrances
	m.match()
	for i, e := range m.matched {
		m.checkLink(i, e)
		if e != nil {
			m.checkStatus(e)
			m.checkCopies(e)
		}
	}
	for _, e := range m.left {
		m.checkLeftOver(e)
	}
	if m.order.Status == Open {
		m.checkAmounts()
		m.checkRestrictions()
	}
}

// linked returns the encumbrance that a share names, or nil if the line has none with that id.
func (m *moneyAudit) linked(share Share) *EncumbranceFact {
	if i := slices.IndexFunc(m.all, func(e EncumbranceFact) bool { return e.ID == share.EncumbranceID }); i >= 0 {
		return &m.all[i]
	}
	return nil
}

// match pairs shares and encumbrances. A rollover that is run early puts a line in the next year before that begins.
func (m *moneyAudit) match() {
	period := CurrentYear
	if slices.ContainsFunc(m.Shares, func(share Share) bool { return wire.Value(m.linked(share)).Period == FutureYear }) {
		period = FutureYear
	}
	m.left = slices.DeleteFunc(slices.Clone(m.all), func(e EncumbranceFact) bool { return e.Period != period })
	m.matched = make([]*EncumbranceFact, len(m.Shares))
	for _, fits := range []func(Share, EncumbranceFact) bool{
		func(share Share, e EncumbranceFact) bool { return e.ID == share.EncumbranceID },
		func(share Share, e EncumbranceFact) bool { return e.ExpenseClassID == share.ExpenseClassID && e.Billed },
		func(share Share, e EncumbranceFact) bool { return e.ExpenseClassID == share.ExpenseClassID },
		func(Share, EncumbranceFact) bool { return true },
	} {
		for i, share := range m.Shares {
			j := slices.IndexFunc(m.left, func(e EncumbranceFact) bool { return e.FundID == share.FundID && fits(share, e) })
			if m.matched[i] == nil && j >= 0 {
				m.matched[i] = new(m.left[j])
				m.left = slices.Delete(m.left, j, j+1)
			}
		}
	}
}

func (m *moneyAudit) checkLink(i int, e *EncumbranceFact) {
	share := m.Shares[i]
	linked, fund := m.linked(share), cmp.Or(share.Code, share.FundID)
	inPast := wire.Value(linked).Period == PastYear
	switch {
	case e != nil && e.ID == share.EncumbranceID:
	case e != nil && inPast:
		v := m.report(PastYearLink, m.home, linked.ID, "the share of the fund %s names the encumbrance %s of a past year, not this year's %s",
			fund, linked.ID, e.ID)
		if m.order.Status != Open || m.encumberedInFull() {
			v.Cure = Cure{Action: LinkEncumbrance, Value: e.ID, Share: i}
		} else {
			// A new link alone would hide that the line lacks its new price.
			v.Message += ". Re-encumber the order"
		}
	case m.order.Status != Open:
		// Opening or reopening finds the encumbrances anew.
	case e != nil:
		m.report(WrongEncumbranceLink, m.home, e.ID, "the share of the fund %s names the encumbrance %q, not its own %s",
			fund, share.EncumbranceID, e.ID).Cure = Cure{Action: LinkEncumbrance, Value: e.ID, Share: i}
	case inPast && !m.PaymentStatus.Resolved():
		m.report(PastYearLink, m.home, linked.ID, "the share of the fund %s names the encumbrance %s of a past year, and has none in this year. "+
			"Roll the ledger over, or re-encumber the order", fund, linked.ID)
	case share.EncumbranceID == "" && m.PaymentStatus == PaymentCancelled:
		// Its fund was changed while the order was Closed, and nothing is to be paid.
	case inPast, share.EncumbranceID == "" && m.rolledOver():
		// A rollover need not carry a line into the new year.
	default:
		v := m.report(MissingEncumbrance, m.home, share.FundID, "the share of the fund %s has no encumbrance", fund)
		if !m.facts.Finance.Invoiced[m.order.ID] && m.PaymentStatus != FullyPaid && m.PaymentStatus != PartiallyPaid {
			v.Cure = m.encumber()
		}
	}
}

// encumberedInFull reports whether the shares' encumbrances add up to the line's price, in its own currency.
func (m *moneyAudit) encumberedInFull() bool {
	total := decimal.Zero
	for _, e := range m.matched {
		if e == nil || e.Currency != m.Cost.Currency {
			return false
		}
		total = total.Add(e.Initial)
	}
	return total.Equal(m.Cost.Price())
}

// rolledOver reports whether the line has been encumbered in another year than the current one.
func (m *moneyAudit) rolledOver() bool {
	return slices.ContainsFunc(m.all, func(e EncumbranceFact) bool { return e.Period != CurrentYear })
}

// encumber is the cure for a wrong amount, unless the shares are in doubt or the line has other encumbrances, in any year.
func (m *moneyAudit) encumber() Cure {
	if len(m.left) > 0 || m.rolledOver() || CheckShares(m.Cost, m.Shares) != nil || m.Cost.Price().IsNegative() {
		return Cure{}
	}
	return Cure{Action: Encumber}
}

func (m *moneyAudit) checkStatus(e *EncumbranceFact) {
	wrong := func(why string) *Violation {
		return m.report(WrongEncumbranceStatus, m.home, e.ID, "the encumbrance %s is %s, although %s", e.ID, e.Status, why)
	}
	switch status := m.order.Status; {
	case e.Status == EncumbranceUnreleased && status == Pending:
		wrong("the order is Pending").Cure.Action = ParkEncumbrance
	case e.Status == EncumbranceUnreleased && status == Closed:
		wrong("the order is Closed").Cure.Action = ReleaseEncumbrance
	case e.Status == EncumbranceUnreleased && m.PaymentStatus == PaymentCancelled:
		wrong("the payment is Cancelled").Cure.Action = ReleaseEncumbrance
	case e.Status == EncumbrancePending && status == Open:
		wrong("the order is Open").Cure = m.encumber()
	case e.Status == EncumbranceReleased && status == Open && !e.Billed && e.Initial.IsPositive() &&
		!m.PaymentStatus.Resolved() && !m.facts.Finance.Invoiced[m.order.ID]:
		m.report(ReleasedEncumbrance, m.home, e.ID, "the encumbrance %s of %s %s is released, although nothing is paid. "+
			"If that was not meant, unrelease it in finance", e.ID, e.Initial, e.Currency)
	}
}

// checkCopies compares what an encumbrance repeats of its order, by which finance rolls it over.
// Opening rewrites it all, so only the status counts while the order is Pending.
func (m *moneyAudit) checkCopies(e *EncumbranceFact) {
	var stale []string
	compare := func(field string, has, should any) {
		if has != should {
			stale = append(stale, fmt.Sprintf("%s is %v, not %v", field, has, should))
		}
	}
	compare("orderStatus", e.OrderStatus, m.order.Status)
	if m.order.Status != Pending {
		compare("orderType", e.OrderType, m.order.Type)
		compare("reEncumber", e.ReEncumber, m.order.ReEncumber)
		compare("subscription", e.Subscription, wire.Value(m.order.Ongoing).IsSubscription)
	}
	if len(stale) > 0 {
		m.report(StaleEncumbrance, m.home, e.ID, "the encumbrance %s is out of date: its %s", e.ID, strings.Join(stale, "; its ")).Cure.Action = DescribeOrder
	}
}

func (m *moneyAudit) checkLeftOver(e EncumbranceFact) {
	i := slices.IndexFunc(m.matched, func(own *EncumbranceFact) bool {
		return own != nil && own.FundID == e.FundID && own.ExpenseClassID == e.ExpenseClassID
	})
	switch {
	case i >= 0 && (e.Status != EncumbranceReleased || !e.Billed && e.Initial.IsPositive()):
		own := m.matched[i]
		v := m.report(DuplicateEncumbrance, m.home, e.ID, "the encumbrance %s of %s %s duplicates %s", e.ID, e.Initial, e.Currency, own.ID)
		// An invoice line may name it, or a person may have released the wrong one of the two.
		if !e.Billed && !m.facts.Finance.Invoiced[m.order.ID] && (own.Status == e.Status || e.Status != EncumbranceUnreleased || m.order.Status != Open) {
			v.Cure.Action = DeleteEncumbrance
		}
	case e.Status == EncumbranceUnreleased:
		v := m.report(StrayEncumbrance, m.home, e.ID, "the encumbrance %s ties up %s %s for none of its shares", e.ID, e.Amount, e.Currency)
		if !e.Billed && !slices.Contains(m.matched, nil) {
			v.Cure.Action = ReleaseEncumbrance
		}
	}
}

// checkAmounts leaves out lines whose amounts come from an exchange rate or a rollover, which the price does not give.
func (m *moneyAudit) checkAmounts() {
	fixed := func(e *EncumbranceFact) bool {
		return e != nil && e.Status == EncumbranceUnreleased && e.Currency == m.Cost.Currency
	}
	if len(m.matched) == 0 || m.rolledOver() || !m.Cost.ExchangeRate.OrZero().IsZero() ||
		slices.ContainsFunc(m.matched, func(e *EncumbranceFact) bool { return !fixed(e) }) {
		return
	}
	// Another program may have given the odd penny to another share.
	penny := decimal.New(1, -digitsOf(m.Cost.Currency))
	total, fair := decimal.Zero, true
	for i, part := range Split(m.Cost, m.Shares, Rate{To: m.Cost.Currency, Factor: decimal.NewFromInt(1)}) {
		total = total.Add(m.matched[i].Initial)
		fair = fair && m.matched[i].Initial.Sub(part).Abs().LessThanOrEqual(penny) && m.matched[i].ExpenseClassID == m.Shares[i].ExpenseClassID
	}
	switch price := m.Cost.Price(); {
	case !total.Equal(price):
		m.report(WrongEncumbranceAmount, m.home, m.ID, "it costs %s %s, but %s is encumbered", price, m.Cost.Currency, total).Cure = m.encumber()
	case !fair:
		m.report(WrongEncumbranceAmount, m.home, m.ID, "its encumbrances do not divide the price among funds and expense classes as its shares do").Cure = m.encumber()
	}
}

// checkRestrictions wants a line to have at least one of the locations of each restricted fund that pays for it.
func (m *moneyAudit) checkRestrictions() {
	if len(m.Locations) == 0 || slices.ContainsFunc(m.Locations, func(at Location) bool { return m.locationOf(at) == "" }) {
		return
	}
	paysFor := func(allowed Location) bool {
		return slices.ContainsFunc(m.Locations, func(at Location) bool {
			return at.Tenant(m.home) == allowed.Tenant(m.home) && m.locationOf(at) == allowed.LocationID
		})
	}
	for _, share := range m.Shares {
		if fund := m.facts.Finance.Funds[share.FundID]; len(fund.RestrictedTo) > 0 && !slices.ContainsFunc(fund.RestrictedTo, paysFor) {
			m.report(RestrictedFund, m.home, share.FundID, "the fund %s pays for none of its locations. Choose another fund", fund.Code)
		}
	}
}

// withoutLine reports the encumbrances of a line that is gone, if they still tie money up.
func (a *Audit) withoutLine(encumbrances []EncumbranceFact, cure CureAction) (found []Violation) {
	for _, e := range encumbrances {
		if e.Period != PastYear && e.Status == EncumbranceUnreleased {
			found = append(found, Violation{
				Kind: StrayEncumbrance, TenantID: a.facts.Home, OrderID: e.OrderID, LineID: e.LineID, RecordID: e.ID, Cure: Cure{Action: cure},
				Message: fmt.Sprintf("The encumbrance %s ties up %s %s for the line %s, which does not exist", e.ID, e.Amount, e.Currency, e.LineID),
			})
		}
	}
	return found
}
