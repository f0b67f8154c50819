package demo

import (
	"fmt"
	"strings"
	"time"

	"quire/consortium"
)

const (
	central    = "central"
	university = "university"
	college    = "college"
	school     = "school"
)

// kind is the second group of a sample record's id.
type kind int

const (
	vendorKind kind = iota + 1
	locationKind
	fundKind
	budgetKind
	ledgerKind
	yearKind
	settingKind
	orderKind
	lineKind
	invoiceKind
	invoiceLineKind
	addressKind
)

// id returns the fixed id of a sample record, such as de300000-0002-4000-8000-000000000101 for the first location of
// library number 1. Vendors have the same ids in every tenant, those of library 0.
func id(of kind, library, n int) string {
	return fmt.Sprintf("de300000-%04d-4000-8000-%010d%02d", of, library, n)
}

type library struct {
	number       int
	tenant, name string
	locations    []string
	// allocation is that of each of its funds.
	allocation int
}

// libraries returns the central tenant and then the members.
func libraries() []library {
	return []library{
		{0, central, "Riverside Library Consortium", []string{"Shared Print Store"}, 50000},
		{1, university, "Riverside University", []string{"Main Library", "Science Library", "Law Library"}, 20000},
		{2, college, "Hillcrest College", []string{"Stacks", "Reference"}, 8000},
		{3, school, "Meadow School", []string{"School Library", "Classroom Sets"}, 2500},
	}
}

func (l library) staffName() string { return l.tenant + "-staff" }

// fields is a body for one of the platform's routes, whose records have no types outside it.
type fields map[string]any

// record is something to create with a POST.
type record struct {
	path, id string
	body     any
}

func newRecord(path, id string, body fields) record {
	body["id"] = id
	return record{path, id, body}
}

// code makes a short code from the first word of a name.
func code(name string) string { return strings.ToUpper(strings.Fields(name)[0]) }

// records returns what a library has before any order, each record after those that it names.
func (l library) records() []record {
	all := append(l.vendors(), l.addresses()...)
	for n, name := range l.locations {
		all = append(all, newRecord("/locations", id(locationKind, l.number, n+1),
			fields{"name": name, "code": code(l.tenant) + "/" + code(name), "isActive": true}))
	}
	if l.tenant == central {
		all = append(all, newRecord("/orders-storage/settings", id(settingKind, 0, 1),
			fields{"key": consortium.CentralOrderingKey, "value": "true"}))
	}
	return append(all, l.finance(time.Now().UTC())...)
}

// finance returns a fiscal year that runs for a year from the start of this month, with its ledger, funds and budgets.
func (l library) finance(now time.Time) []record {
	start := time.Date(now.Year(), now.Month(), 1, 0, 0, 0, 0, time.UTC)
	year, ledger, yearCode := id(yearKind, l.number, 1), id(ledgerKind, l.number, 1), fmt.Sprint("FY", now.Year())
	all := []record{
		newRecord("/finance/fiscal-years", year,
			fields{"name": yearCode, "code": yearCode, "periodStart": start, "periodEnd": start.AddDate(1, 0, 0).Add(-time.Second)}),
		newRecord("/finance/ledgers", ledger,
			fields{"name": "Collections", "code": "COLLECTIONS", "ledgerStatus": "Active", "fiscalYearOneId": year}),
	}
	for n, name := range []string{"Books", "Serials"} {
		fund := newRecord("/finance/funds", id(fundKind, l.number, n+1),
			fields{"name": name, "code": code(name), "fundStatus": "Active", "ledgerId": ledger})
		fund.body = fields{"fund": fund.body}
		all = append(all, fund, newRecord("/finance/budgets", id(budgetKind, l.number, n+1), fields{
			"name": code(name) + "-" + yearCode, "budgetStatus": "Active", "fundId": fund.id, "fiscalYearId": year,
			"allocated": l.allocation, "allowableEncumbrance": 100,
		}))
	}
	return all
}
