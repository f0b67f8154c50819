package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/shopspring/decimal"

	"quire/internal/wire"
)

func fundList() pastedList {
	payer := whichLibrary()
	payer.Help += " A member's fund pays only for its own orders."
	return pastedList{
		noun: "fund", permission: "finance.funds.item.post",
		purpose: "Lines are paid from funds. Each gets this year's budget, and any fiscal year or ledger that it needs.",
		columns: append(namedColumns("Fund", "Fund name"),
			column{"Amount", "Needed: this year's budget.", []string{"Budget", "Allocation", "Allocated"}}, payer,
			column{"Ledger", "The group of funds. Leave it out for the library's only ledger, or one called General.", nil}),
		example: "Books, BOOKS, 25000\nSerials, SER, 8000",
		planner: planFunds,
	}
}

// books are a library's fiscal year and ledgers, as far as adding funds needs them.
type books struct {
	api
	// year runs today. It has no ID until it is stored.
	year    fiscalYear
	ledgers *register
	// usualLedger is the name of the ledger for rows that give none.
	usualLedger string
}

func planFunds(v *request, f *form) rowPlanner {
	start := wire.Time{Time: time.Date(time.Now().UTC().Year(), time.January, 1, 0, 0, 0, 0, time.UTC)}
	f.date("periodStart", "First day of this fiscal year", &start).required().hint("Used only where a library has no fiscal year that runs today.")
	opened := map[string]*books{}
	return v.planByLibrary(funds, func(in api, c coded, isNew bool, r pastedRow) (addition, error) {
		if r.cells["Amount"] == "" {
			return nil, invalid("row", "It has no amount.")
		}
		style := v.numbers()
		if r.inWorkbook {
			style = english
		}
		amount, err := style.parse(strings.TrimFunc(r.cells["Amount"], func(sign rune) bool { return unicode.Is(unicode.Sc, sign) || unicode.IsSpace(sign) }))
		if err != nil {
			return nil, invalid("row", "The amount %s cannot be read. %s", quoted(r.cells["Amount"]), err)
		}
		if amount.IsNegative() {
			return nil, invalid("row", "The amount is below zero.")
		}
		if opened[in.tenant] == nil {
			if opened[in.tenant], err = openBooks(in, start.Time); err != nil {
				return nil, err
			}
		}
		b := opened[in.tenant]
		return func() (bool, error) {
			if isNew {
				if err := b.addFund(c, r.cells["Ledger"]); err != nil {
					return false, err
				}
			}
			return b.addBudget(c, amount)
		}, nil
	})
}

// openBooks reads what a library has. Without a year that runs today, it plans one of twelve months from start.
func openBooks(in api, start time.Time) (*books, error) {
	b, now := &books{api: in, ledgers: &register{api: in, of: ledgers}, usualLedger: "General"}, time.Now()
	years, err := find[fiscalYear](in, yearsPath, "fiscalYears", everything+" sortby periodStart/sort.descending")
	if err != nil {
		return nil, err
	}
	runs := func(y fiscalYear) bool { return !y.Start.After(now) && y.End.After(now) }
	end := start.AddDate(1, 0, 0).Add(-time.Second)
	number := strconv.Itoa(end.Year())
	years = append(years, fiscalYear{coded: coded{entry{Name: "Fiscal year " + number}, "FY" + number}, Start: wire.Time{Time: start}, End: wire.Time{Time: end}})
	running := slices.IndexFunc(years, runs)
	if running < 0 {
		return nil, invalid("row", "A fiscal year that begins on %s does not include today. Give this year's first day.", day(wire.Time{Time: start}))
	}
	b.year, err = years[running], b.ledgers.load()
	if len(b.ledgers.records) == 1 {
		b.usualLedger = b.ledgers.records[0].Name
	}
	return b, err
}

func (b *books) addFund(c coded, ledgerName string) error {
	ledgerID, err := b.ledgerNamed(ledgerName)
	if err != nil {
		return err
	}
	collection, _ := funds.parts()
	return b.post(collection, compositeFund{fund{coded: c, LedgerID: ledgerID, Status: "Active"}}, nil)
}

// ledgerNamed returns the id of the ledger with a name or a code, which it adds if need be.
func (b *books) ledgerNamed(name string) (string, error) {
	if b.year.ID == "" {
		b.year.ID = wire.NewID()
		if err := b.post(yearsPath, b.year, nil); err != nil {
			return "", err
		}
	}
	name = cmp.Or(name, b.usualLedger)
	if i := slices.IndexFunc(b.ledgers.records, func(c coded) bool { return strings.EqualFold(c.Code, name) }); i >= 0 {
		return b.ledgers.records[i].ID, nil
	}
	c, isNew, err := b.ledgers.enter(coded{entry: entry{wire.NewID(), name}})
	if err != nil || !isNew {
		return c.ID, err
	}
	collection, _ := ledgers.parts()
	return c.ID, b.post(collection, ledger{coded: c, FirstYearID: b.year.ID, Status: "Active", Restricts: true}, nil)
}

// addBudget gives a fund a budget in its ledger's current year, unless it has one.
func (b *books) addBudget(c coded, amount wire.Decimal) (added bool, err error) {
	var (
		stored         compositeFund
		year           fiscalYear
		fundsPath, _   = funds.parts()
		ledgersPath, _ = ledgers.parts()
	)
	if err := b.get(fundsPath+"/"+c.ID, &stored); err != nil {
		return false, err
	}
	if err := b.get(ledgersPath+"/"+stored.Fund.LedgerID+"/current-fiscal-year", &year); err != nil {
		return false, err
	}
	present, err := find[entry](b.api, budgetsPath, "budgets", "fundId=="+c.ID+" and fiscalYearId=="+year.ID)
	if err != nil || len(present) > 0 {
		return false, err
	}
	return true, b.post(budgetsPath, budget{
		entry: entry{wire.NewID(), c.Code + "-" + year.Code}, FundID: c.ID, YearID: year.ID,
		Status: "Active", Allowable: wire.Number(decimal.NewFromInt(100)), Allocated: &amount,
	}, nil)
}
