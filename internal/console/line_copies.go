package console

import (
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

const distributionField = "distributionId"

// copies declares where the line's copies go. Under a distribution that names funds, the grid has a fund in each row and
// the shares follow from it. Otherwise the shares have rows of their own.
func (l *lineForm) copies() {
	line := l.line
	l.Grid = &copyGrid{f: l.form, Physical: l.physical(), Electronic: l.electronic(), Locked: l.locationsFixed, funds: l.funds}
	chosen := l.distribution()
	if chosen != nil && chosen.NamesFunds() {
		l.fundedCopies(chosen)
		return
	}
	if chosen != nil {
		chosen.Apply(line, l.v.tenant)
	}
	// A side whose copies have no location keeps a quantity of its own.
	unplaced := func(format orders.PieceFormat) bool { return placed(line, format) == 0 && line.Cost.Copies(format) > 0 }
	ownPhysical, ownElectronic := unplaced(orders.PiecePhysical), unplaced(orders.PieceElectronic)
	line.Locations = collect.Map(l.Grid.declare(rowsOfLocations(line.Locations)), func(r copyRow) orders.Location { return r.Location })
	if l.physical() {
		l.quantity("cost.quantityPhysical", "Copies without a location", &line.Cost.QuantityPhysical, orders.PiecePhysical, ownPhysical)
	}
	if l.electronic() {
		l.quantity("cost.quantityElectronic", "Electronic copies without a location", &line.Cost.QuantityElectronic, orders.PieceElectronic, ownElectronic)
	}
	l.shares()
}

// distribution declares the choice of one, and returns it. Choosing another replaces what the grid held.
func (l *lineForm) distribution() *orders.Distribution {
	if len(l.distributions) == 0 || l.locationsFixed {
		return nil
	}
	offered := collect.Map(l.distributions, func(d *orders.Distribution) choice { return choice{d.ID, d.Name} })
	if l.changed(choose(l.form, distributionField, "Distribution", &l.distributionID, offered).blank("None").redraws()) && l.distributionID != "" {
		l.forget("locations")
	}
	return collect.IndexBy(l.distributions, func(d *orders.Distribution) string { return d.ID })[l.distributionID]
}

func (l *lineForm) fundedCopies(chosen *orders.Distribution) {
	line := l.line
	l.Grid.Physical, l.Grid.Electronic, l.Grid.Funded = true, false, true
	edited := orders.Distribution{Entries: entriesOfRows(l.Grid.declare(rowsOfEntries(chosen.Entries)))}
	l.Grid.requireAllFunds()
	var class string
	if len(line.Shares) > 0 {
		class = line.Shares[0].ExpenseClassID
	}
	if len(l.classes) > 0 {
		choose(l.form, "expenseClassId", "Expense class", &class, l.classes).blank("None").blames("budgetExpenseClassNotFound", "inactiveExpenseClass")
	}
	line.Shares = nil
	edited.Apply(line, l.v.tenant)
	for i := range line.Shares {
		line.Shares[i].ExpenseClassID = class
	}
}

// matchingDistribution returns the id of the distribution that gives the line's copies and shares, if there is one.
func (l *lineForm) matchingDistribution() string {
	line := l.line
	classes := slices.Compact(collect.Map(line.Shares, func(s orders.Share) string { return s.ExpenseClassID }))
	for _, d := range l.distributions {
		trial := *line
		d.Apply(&trial, l.v.tenant)
		if len(classes) <= 1 && trial.SameLocations(line, l.v.tenant) && trial.SameMoney(line) {
			return d.ID
		}
	}
	return ""
}

// quantity adds up the locations' copies, so that nobody has to. It is typed only where there are none.
func (l *lineForm) quantity(name, label string, quantity **int, format orders.PieceFormat, own bool) {
	switch sum := placed(l.line, format); {
	case sum == 0 && (own || len(l.line.Locations) == 0):
		if !own && wire.Value(*quantity) > 0 {
			*quantity = nil // It was the sum of the rows that have been emptied.
		}
		l.count(name, label, quantity).lock(l.fixed && l.line.Synchronized()).
			blames("zeroCostQty"+string(format), strings.ToLower(string(format))+"LocCostQtyMismatch")
	case sum != wire.Value(*quantity):
		*quantity = &sum
	}
}

func placed(line *orders.Line, format orders.PieceFormat) (copies int) {
	for _, at := range line.Locations {
		copies += at.Copies(format)
	}
	return copies
}
