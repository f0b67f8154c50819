package orders

import (
	"github.com/shopspring/decimal"

	"quire/internal/collect"
)

// Facts are what was seen beside the records of some orders of one tenant. All ids are in lower case.
// What was not read is left nil, and the rules that need it are skipped.
type Facts struct {
	// Home is the tenant that keeps the orders.
	Home string
	// Reopened holds the ids of the orders that a person may have reopened.
	Reopened map[string]bool
	Alerts   []*LineAlert
	// Catalogues are those that were read, by tenant.
	Catalogues map[string]CatalogueFacts
	// Links are the item links to the orders' lines, and those of the catalogues' items.
	Links   []ItemLink
	Finance *FinanceFacts
}

// CatalogueFacts are the items that name the lines or that their pieces name, and the holdings that lines and pieces name.
type CatalogueFacts struct {
	Items    []ItemFact
	Holdings []HoldingFact
}

// ItemFact is an item in a catalogue. LocationID is its effective location, and may be left empty.
type ItemFact struct{ ID, LineID, HoldingID, LocationID, Status, Barcode string }

// HoldingFact is a holding in a catalogue. LocationID is its permanent location.
type HoldingFact struct{ ID, InstanceID, LocationID string }

// FinanceFacts are the orders' encumbrances of every fiscal year, and the funds that the shares name.
type FinanceFacts struct {
	Encumbrances []EncumbranceFact
	// Funds are by id. Only those that are restricted to locations need be there.
	Funds map[string]FundFact
	// Invoiced holds the ids of the orders that are linked to an invoice.
	Invoiced map[string]bool
}

// FundFact is a fund. RestrictedTo are the only locations that it pays for, if any.
type FundFact struct {
	Code         string
	RestrictedTo []Location
}

// Period says when a fiscal year is, for the ledger of an encumbrance's fund.
type Period int

// The values of Period.
const (
	CurrentYear Period = iota
	PastYear
	FutureYear
)

// The statuses of an encumbrance.
const (
	EncumbranceUnreleased = "Unreleased"
	EncumbranceReleased   = "Released"
	EncumbrancePending    = "Pending"
)

// EncumbranceFact is an encumbrance in finance.
type EncumbranceFact struct {
	ID, OrderID, LineID, FundID, ExpenseClassID string
	Period                                      Period
	Status, Currency                            string
	// Initial is what was encumbered, and Amount what is still tied up.
	Initial, Amount decimal.Decimal
	// Billed says that an invoice has booked something on it.
	Billed bool

	// These are its copies of the order's fields.
	OrderStatus              Workflow
	OrderType                OrderType
	ReEncumber, Subscription bool
}

// Audit holds orders against Facts.
type Audit struct {
	facts        Facts
	tenants      []string
	items        map[tenantRecord]ItemFact
	holdings     map[tenantRecord]HoldingFact
	itemsOfLine  map[string][]tenantRecord
	links        map[tenantRecord]string
	linksOfLine  map[string][]ItemLink
	alerts       map[string][]*LineAlert
	encumbrances map[string][]EncumbranceFact
}

// tenantRecord is a record of one tenant. An item keeps its id when it moves to another.
type tenantRecord struct{ tenant, id string }

// NewAudit indexes the facts, which may be about any number of orders.
func NewAudit(facts Facts) *Audit {
	a := &Audit{
		facts: facts, tenants: collect.SortedKeys(facts.Catalogues),
		items: map[tenantRecord]ItemFact{}, holdings: map[tenantRecord]HoldingFact{},
		itemsOfLine: map[string][]tenantRecord{}, links: map[tenantRecord]string{},
		linksOfLine: collect.GroupBy(facts.Links, func(link ItemLink) string { return link.LineID }),
		alerts:      collect.GroupBy(facts.Alerts, func(alert *LineAlert) string { return alert.LineID }),
	}
	for _, tenant := range a.tenants {
		for _, item := range facts.Catalogues[tenant].Items {
			key := tenantRecord{tenant, item.ID}
			if _, repeated := a.items[key]; !repeated {
				a.items[key], a.itemsOfLine[item.LineID] = item, append(a.itemsOfLine[item.LineID], key)
			}
		}
		for _, holding := range facts.Catalogues[tenant].Holdings {
			a.holdings[tenantRecord{tenant, holding.ID}] = holding
		}
	}
	for _, link := range facts.Links {
		a.links[tenantRecord{link.TenantID, link.ItemID}] = link.LineID
	}
	if facts.Finance != nil {
		a.encumbrances = collect.GroupBy(facts.Finance.Encumbrances, func(e EncumbranceFact) string { return e.OrderID })
	}
	return a
}

// Violations returns everything that is wrong with one order, all of whose titles and pieces must be loaded.
func (a *Audit) Violations(r *Records) []Violation {
	if r.Order == nil {
		return nil
	}
	found := r.Violations(a.facts.Home, a.facts.Reopened[r.Order.ID])
	byLine := collect.GroupBy(a.encumbrances[r.Order.ID], func(e EncumbranceFact) string { return e.LineID })
	taken := map[string]bool{}
	for _, piece := range r.Pieces {
		taken[piece.ItemID], taken[piece.BindItemID] = true, true
	}
	for _, l := range r.lineAudits(a.facts.Home) {
		l.checkAlerts(a.alerts[l.ID])
		copies := &catalogueAudit{lineAudit: l, Audit: a, taken: taken}
		copies.check()
		if a.facts.Finance != nil {
			(&moneyAudit{lineAudit: l, Audit: a}).check(byLine[l.ID])
		}
		delete(byLine, l.ID)
		found = append(found, l.found...)
	}
	for _, lineID := range collect.SortedKeys(byLine) {
		found = append(found, a.withoutLine(byLine[lineID], ReleaseEncumbrance)...)
	}
	return found
}

// WithoutOrder returns the violations of an order that does not exist: the money that it still ties up.
func (a *Audit) WithoutOrder(orderID string) []Violation {
	return a.withoutLine(a.encumbrances[orderID], NoCure)
}

func (a *Audit) read(tenant string) bool {
	_, read := a.facts.Catalogues[tenant]
	return read
}

// locationOf returns a place's location, which is empty if its holding was not seen.
func (a *Audit) locationOf(at Location) string {
	if at.HoldingID == "" {
		return at.LocationID
	}
	return a.holdings[tenantRecord{at.Tenant(a.facts.Home), at.HoldingID}].LocationID
}
