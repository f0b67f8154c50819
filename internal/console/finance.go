package console

import (
	"cmp"
	"time"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/wire"
)

const (
	budgetsPath        = "/finance/budgets"
	yearsPath          = "/finance/fiscal-years"
	budgets     lookup = budgetsPath + " budgets"
	fiscalYears lookup = yearsPath + " fiscalYears"
	ledgers     lookup = "/finance/ledgers ledgers"

	mayAllocate = "finance.transactions.batch.execute"
)

type fiscalYear struct {
	coded
	Start    wire.Time `json:"periodStart,omitzero"`
	End      wire.Time `json:"periodEnd,omitzero"`
	Currency string    `json:"currency,omitempty"`
}

func yearSection() section {
	return settingsList[fiscalYear]{
		section: platformSection("Fiscal years", "fiscal-years", "finance.fiscal-years.collection.get"),
		of:      fiscalYears, noun: "fiscal year", purpose: "To pay from funds, add a fiscal year first, then a ledger, its funds and their budgets.",
		columns: []string{"Code", "First day", "Last day", "Currency"},
		rows:    rowsOf(fiscalYears, func(y fiscalYear) entryRow { return y.row(day(y.Start), day(y.End), y.Currency) }),
		blank:   func(id string) fiscalYear { return fiscalYear{coded: newCoded(id)} },
		fields: func(_ *request, f *form, y *fiscalYear, _ bool) {
			y.fields(f).blames("invalidFiscalYearCode").hint("Letters and four digits, such as FY2027. Years with the same letters follow each other.")
			f.date("periodStart", "First day", &y.Start).required()
			stored := y.End
			f.date("periodEnd", "Last day", &y.End).required().blames("fiscalYearInvalidPeriod")
			if !y.End.Equal(stored.Time) {
				y.End.Time = y.End.AddDate(0, 0, 1).Add(-time.Second)
			}
		},
	}.asSection()
}

// chooseAmong declares a select of the records that have to be there first. A single one is chosen already.
func (v *request) chooseAmong(f *form, name, label string, value *string, of lookup) *field {
	offered := v.choices(of, "")
	if len(offered) == 1 {
		*value = cmp.Or(*value, offered[0].Value)
	}
	field := choose(f, name, label, value, offered).required().blank("Choose one")
	if len(offered) == 0 {
		field.hint("There is none yet. Add it first, from the list of settings.")
	}
	return field
}

func statusField(f *form, name string, status *string, more ...string) {
	choose(f, name, "Status", status, choicesOf(append([]string{"Active", "Frozen", "Inactive"}, more...)...)).required().
		hint("Orders can be opened only while it is active.")
}

type ledger struct {
	coded
	FirstYearID string `json:"fiscalYearOneId"`
	Status      string `json:"ledgerStatus"`
	Restricts   bool   `json:"restrictEncumbrance"`
}

func ledgerSection() section {
	return settingsList[ledger]{
		section: platformSection("Ledgers", "ledgers", "finance.ledgers.collection.get"),
		of:      ledgers, noun: "ledger", purpose: "A ledger groups funds. It needs a fiscal year to start in.",
		columns: []string{"Code", "Status"},
		rows:    rowsOf(ledgers, func(l ledger) entryRow { return l.row(l.Status) }),
		blank:   func(id string) ledger { return ledger{coded: newCoded(id), Status: "Active", Restricts: true} },
		fields: func(v *request, f *form, l *ledger, _ bool) {
			l.fields(f)
			v.chooseAmong(f, "fiscalYearOneId", "First fiscal year", &l.FirstYearID, fiscalYears)
			statusField(f, "ledgerStatus", &l.Status)
			f.check("restrictEncumbrance", "Refuse an order that its budget cannot pay", &l.Restricts)
		},
	}.asSection()
}

type fund struct {
	coded
	LedgerID string `json:"ledgerId"`
	Status   string `json:"fundStatus"`
}

// compositeFund is how a single fund travels.
type compositeFund struct {
	Fund fund `json:"fund"`
}

func fundSection() section {
	return settingsList[compositeFund]{
		section: platformSection("Funds", "funds", "finance.funds.collection.get"),
		of:      funds, noun: "fund",
		purpose: "A line is paid from funds. Each belongs to a ledger, and needs a budget for the fiscal year.",
		columns: []string{"Code", "Ledger", "Status"},
		rows: func(v *request, l *listing) ([]entryRow, error) {
			found, err := fetchOf[fund](v, l, funds)
			known := v.names(ledgers, collect.Map(found, func(f fund) string { return f.LedgerID })...)
			return collect.Map(found, func(f fund) entryRow { return f.row(known.Of(f.LedgerID), f.Status) }), err
		},
		blank: func(id string) compositeFund { return compositeFund{fund{coded: newCoded(id), Status: "Active"}} },
		fields: func(v *request, f *form, c *compositeFund, _ bool) {
			c.Fund.fields(f)
			v.chooseAmong(f, "ledgerId", "Ledger", &c.Fund.LedgerID, ledgers)
			statusField(f, "fundStatus", &c.Fund.Status)
		},
	}.asSection()
}

type budget struct {
	entry
	FundID      string        `json:"fundId"`
	YearID      string        `json:"fiscalYearId"`
	Status      string        `json:"budgetStatus"`
	Allowable   *wire.Decimal `json:"allowableEncumbrance,omitempty"`
	Allocated   *wire.Decimal `json:"allocated,omitempty"`
	Encumbered  *wire.Decimal `json:"encumbered,omitempty"`
	Available   *wire.Decimal `json:"available,omitempty"`
	Transferred *wire.Decimal `json:"netTransfers,omitempty"`
	Awaiting    *wire.Decimal `json:"awaitingPayment,omitempty"`
	Expended    *wire.Decimal `json:"expenditures,omitempty"`
	Credited    *wire.Decimal `json:"credits,omitempty"`
}

func budgetSection() section {
	s := settingsList[budget]{
		section: platformSection("Budgets", "budgets", "finance.budgets.collection.get"),
		of:      budgets, noun: "budget", purpose: "A budget is a fund's money in one fiscal year. Without one, the fund pays for nothing.",
		columns: []string{"Status", "Allocated", "Encumbered", "Available"}, rows: budgetRows, fields: budgetFields,
		blank: func(id string) budget {
			return budget{entry: entry{ID: id}, Status: "Active", Allowable: wire.Number(decimal.NewFromInt(100))}
		},
	}.asSection()
	s.routes = append(s.routes, formPage(s.Path+"/:id/allocate", mayAllocate, allocate))
	return s
}

func budgetRows(v *request, l *listing) ([]entryRow, error) {
	found, err := fetchOf[budget](v, l, budgets)
	if err != nil {
		return nil, err
	}
	years, err := findAll[fiscalYear](v.api, yearsPath, "fiscalYears", "id", collect.Map(found, func(b budget) string { return b.YearID }), "")
	currencies := map[string]string{}
	for _, year := range years {
		currencies[year.ID] = year.Currency
	}
	return collect.Map(found, func(b budget) entryRow {
		in := currencies[b.YearID]
		r := entryRow{entry: b.entry, Cells: []string{b.Status, v.money(b.Allocated, in), v.money(b.Encumbered, in), v.money(b.Available, in)}}
		if v.May(mayAllocate) {
			r.Extra = choice{"allocate", "Allocate"}
		}
		return r
	}), unlessAbsent(err)
}

func budgetFields(v *request, f *form, b *budget, isNew bool) {
	from := v.chooseAmong(f, "fundId", "Fund", &b.FundID, funds).lock(!isNew)
	year := v.chooseAmong(f, "fiscalYearId", "Fiscal year", &b.YearID, fiscalYears).lock(!isNew)
	if isNew {
		f.amount("allocated", "Allocation", &b.Allocated).required().blames("negativeBudgetAllocation")
	}
	f.amount("allowableEncumbrance", "Percentage that orders may take", &b.Allowable).blames("allowableEncumbranceLimitExceeded").
		hint("Leave it empty for no limit.")
	f.text("name", "Name", &b.Name).blames(taken + "name").hint("Leave it empty for the names of the fund and the year.")
	b.Name = cmp.Or(b.Name, from.chosen()+" "+year.chosen())
	statusField(f, "budgetStatus", &b.Status, "Planned", "Closed")
}

// allocation is the transaction that puts money into a fund or takes it out.
type allocation struct {
	ID       string        `json:"id"`
	Type     string        `json:"transactionType"`
	Source   string        `json:"source"`
	Amount   *wire.Decimal `json:"amount"`
	Currency string        `json:"currency"`
	YearID   string        `json:"fiscalYearId"`
	From     string        `json:"fromFundId,omitempty"`
	To       string        `json:"toFundId,omitempty"`
}

func allocate(v *request) error {
	stored, err := loadByID[budget](v, budgetsPath)
	if err != nil {
		return err
	}
	f, b, year := v.form(), stored.Record, fiscalYear{}
	if err := v.get(yearsPath+"/"+b.YearID, &year); err != nil {
		return err
	}
	a := allocation{ID: f.newID(), Type: "Allocation", Source: "User", Currency: year.Currency, YearID: b.YearID, To: b.FundID}
	f.amount("amount", "Amount to add, in "+year.Currency, &a.Amount).required().focus().blames("allocationMustBePositive").
		hint("It has " + v.money(b.Allocated, year.Currency) + " now. Put a minus in front to take money out.")
	if amount := a.Amount.OrZero(); amount.IsNegative() {
		a.Amount, a.From, a.To = wire.Number(amount.Neg()), b.FundID, ""
	}
	batch := map[string][]allocation{"transactionsToCreate": {a}}
	if f.submitted() && f.accept(v.post("/finance/transactions/batch-all-or-nothing", batch, nil)) {
		return v.redirect("/settings/budgets", "The allocation was changed.")
	}
	return v.settingsForm(f, "Allocate to "+b.Name, "Change the allocation", "/settings/budgets")
}
