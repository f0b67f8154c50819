package funding

import (
	"context"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/orders"
)

// facts is what finance said. Whatever it did not have is absent; judging that is for the plan.
type facts struct {
	encumbrances []transaction
	funds        map[string]financeclient.Fund
	ledgers      map[string]financeclient.Ledger
	// years are the current fiscal years, by ledger id, and planned those that follow, if any encumbrance is of another year.
	years, planned map[string]financeclient.FiscalYear
	// budgets are the Active ones.
	budgets map[fundYear]financeclient.Budget
	// spent is what other orders take from them before the order in hand.
	spent Spending
	// ratesInto is by the currency of a fiscal year, and rates is that of the order in hand.
	ratesInto map[string]rates
	rates     rates
	// bills are the invoice lines, by order line id.
	bills    map[string][]financeclient.InvoiceLine
	invoices map[string]financeclient.Invoice
}

// fundYear names a budget.
type fundYear struct{ fundID, yearID string }

func budgetOf(t transaction) fundYear { return fundYear{t.FundID, t.FiscalYearID} }

// yearOf returns a fund's current fiscal year, whose ID is empty if there is none.
func (f *facts) yearOf(fundID string) financeclient.FiscalYear {
	return f.years[f.funds[fundID].LedgerID]
}

// currencyOf returns the currency that an order spends in, or "" if it spends nothing or has no fiscal year.
func (f *facts) currencyOf(change Change) string {
	lines := spendingLines(change.steps())
	if len(lines) == 0 {
		return ""
	}
	return f.yearOf(lines[0].Shares[0].FundID).Currency
}

func (f *facts) isCurrent(t transaction) bool { return t.FiscalYearID == f.yearOf(t.FundID).ID }

// looker gathers facts in rounds. The calls of one round go side by side, and each fills fields of its own.
type looker struct {
	facts
	finance financeclient.Finance
	// changes are one user's. Acquisition units judge the spending of all of them, or of none.
	changes []Change
	// lineIDs are the lines that concern finance, and spending those of them that need budgets.
	lineIDs  []string
	spending []*orders.Line
	// fundIDs are the funds asked for so far.
	fundIDs []string
	// heedsUnits says that the funds which acquisition units hide from the user count as missing.
	heedsUnits bool
}

func look(ctx context.Context, finance financeclient.Finance, changes []Change) (facts, error) {
	l := &looker{finance: finance, changes: changes, facts: facts{funds: map[string]financeclient.Fund{}}}
	onlyDeletes := true
	for _, change := range changes {
		onlyDeletes = onlyDeletes && (change.After == nil || change.After.Status == change.from())
		for _, s := range change.steps() {
			if change.concerns(s) {
				l.lineIDs = append(l.lineIDs, s.lineID)
				onlyDeletes = onlyDeletes && s.action == drop
			}
			if s.spends() {
				l.spending = append(l.spending, s.after)
			}
		}
	}
	if len(l.lineIDs) == 0 {
		return l.facts, nil
	}
	l.heedsUnits = changes[0].heedsUnits()
	type round = []func(context.Context) error
	rounds := []round{
		{l.readEncumbrances, l.readSharedFunds, l.readInvoices}, {l.readOtherFunds},
		{l.readLedgers, l.readYears, l.readBudgets}, {l.readRates, l.readPlannedYears},
	}
	if onlyDeletes {
		rounds = []round{{l.readEncumbrances}}
	}
	for _, calls := range rounds {
		if err := together(ctx, calls...); err != nil {
			return facts{}, err
		}
	}
	return l.facts, nil
}

func (l *looker) readEncumbrances(ctx context.Context) (err error) {
	l.encumbrances, err = l.finance.Encumbrances(ctx, collect.DistinctBy(l.changes, Change.orderID)...)
	return err
}

func (l *looker) readSharedFunds(ctx context.Context) error {
	var lines []*orders.Line
	for _, change := range l.changes {
		lines = append(append(lines, change.LinesBefore...), change.LinesAfter...)
	}
	return l.readFunds(ctx, fundIDsOf(sharesOf(lines)))
}

// readOtherFunds reads the funds that only an encumbrance names. There seldom are any.
func (l *looker) readOtherFunds(ctx context.Context) error {
	ids := collect.DistinctBy(l.encumbrances, fundOf)
	return l.readFunds(ctx, slices.DeleteFunc(ids, func(id string) bool { return slices.Contains(l.fundIDs, id) }))
}

func (l *looker) readFunds(ctx context.Context, ids []string) error {
	read := l.finance.Funds
	if l.heedsUnits {
		read = func(ctx context.Context, ids []string) ([]financeclient.Fund, error) {
			return l.finance.VisibleFunds(ctx, ids, l.changes[0].Units)
		}
	}
	funds, err := read(ctx, ids)
	l.fundIDs = append(l.fundIDs, ids...)
	for _, fund := range funds {
		l.funds[fund.ID] = fund
	}
	return err
}

func (l *looker) ledgerIDs() []string { return ledgerIDsOf(slices.Collect(maps.Values(l.funds))) }

func (l *looker) readLedgers(ctx context.Context) error {
	if len(l.spending) == 0 {
		return nil
	}
	ledgers, err := l.finance.Ledgers(ctx, l.ledgerIDs())
	l.ledgers = collect.IndexBy(ledgers, func(ledger financeclient.Ledger) string { return ledger.ID })
	return err
}

func (l *looker) readYears(ctx context.Context) (err error) {
	l.years, err = l.finance.CurrentYears(ctx, l.ledgerIDs())
	return err
}

func (l *looker) readPlannedYears(ctx context.Context) (err error) {
	l.planned, err = l.finance.PlannedYears(ctx, collect.DistinctBy(l.encumbrances, func(t transaction) string {
		if l.isCurrent(t) {
			return ""
		}
		return l.funds[t.FundID].LedgerID
	}))
	return err
}

func (l *looker) readBudgets(ctx context.Context) error {
	active, err := l.finance.ActiveBudgets(ctx, collect.SortedKeys(l.funds))
	l.budgets = collect.IndexBy(active, func(b financeclient.Budget) fundYear { return fundYear{b.FundID, b.FiscalYearID} })
	return err
}

func (l *looker) readRates(ctx context.Context) (err error) {
	l.ratesInto = map[string]rates{}
	for currency, changes := range collect.GroupBy(l.changes, l.currencyOf) {
		if currency == "" {
			continue
		}
		var quotes []quote
		for _, change := range changes {
			quotes = append(quotes, quotesOf(spendingLines(change.steps()))...)
		}
		if l.ratesInto[currency], err = readRates(ctx, l.finance, currency, quotes); err != nil {
			return err
		}
	}
	return nil
}

func (l *looker) readInvoices(ctx context.Context) error {
	if !slices.ContainsFunc(l.changes, func(change Change) bool { return change.Invoiced }) {
		return nil
	}
	bills, err := l.finance.InvoiceLinesFor(ctx, l.lineIDs)
	if err != nil {
		return err
	}
	l.bills = collect.GroupBy(bills, billedLine)
	invoices, err := l.finance.Invoices(ctx, collect.DistinctBy(bills, func(bill financeclient.InvoiceLine) string { return bill.InvoiceID }))
	l.invoices = collect.IndexBy(invoices, invoiceID)
	return err
}

func ledgerIDsOf(funds []financeclient.Fund) []string {
	return collect.DistinctBy(funds, func(fund financeclient.Fund) string { return fund.LedgerID })
}
