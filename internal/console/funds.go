package console

import (
	"cmp"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/folio/financeclient"
	"quire/internal/wire"
	"quire/orders"
)

const mayListBudgets = "finance.budgets.collection.get"

func fundRoutes() []route {
	return slices.Concat(statementRoutes(), yearEndRoutes(), []route{
		page("/funds", mayListBudgets, listBalances),
		page("/funds/:id", mayListBudgets, showBalance),
	})
}

// MoneyTabs returns the pages about money that the user may see.
func (v *request) MoneyTabs() (tabs []tab) {
	add := func(shown bool, label, path, query string) {
		if shown {
			tabs = append(tabs, tab{label, prefix + path + query, v.c.Path() == prefix+path})
		}
	}
	add(v.May(mayListBudgets), "Funds", "/funds", "")
	add(v.User.OrdersForMembers(), "Members' costs", "/funds/members", "")
	add(v.User.SeesCentralOrders(), "Our central orders", "/funds/members/"+v.tenant, "?scope=central")
	add(v.console.Standalone && v.May(mayRollOver), "Year end", yearEndPage, "")
	return tabs
}

// balance is a budget as the page of funds shows it.
type balance struct {
	budget
	Fund, Currency string
}

// Spent counts approved invoices too, since their money is no longer free.
func (b balance) Spent() *wire.Decimal {
	return wire.Number(b.Expended.OrZero().Add(b.Awaiting.OrZero()).Sub(b.Credited.OrZero()))
}

// Funding is the allocation with what was transferred or rolled over.
func (b balance) Funding() *wire.Decimal {
	return wire.Number(b.Allocated.OrZero().Add(b.Transferred.OrZero()))
}

// Left is negative for a budget that is overdrawn.
func (b balance) Left() *wire.Decimal {
	return wire.Number(b.Funding().Sub(b.Spent().Decimal).Sub(b.Encumbered.OrZero()))
}

// bar has the widths, in percent, of what is spent and of what is spent or encumbered.
type bar struct{ Spent, Committed string }

// Bar scales the budget's sums to its funding, or to their own total if that is more.
func (b balance) Bar() bar {
	spent := decimal.Max(b.Spent().Decimal, decimal.Zero)
	committed := spent.Add(b.Encumbered.OrZero())
	whole := decimal.Max(b.Funding().Decimal, committed)
	if !whole.IsPositive() {
		return bar{"0", "0"}
	}
	return bar{spent.Shift(2).DivRound(whole, 1).String(), committed.Shift(2).DivRound(whole, 1).String()}
}

// yearsLatestFirst returns the tenant's fiscal years.
func (a api) yearsLatestFirst() ([]fiscalYear, error) {
	years, err := find[fiscalYear](a, yearsPath, "fiscalYears", everything)
	slices.SortFunc(years, func(a, b fiscalYear) int { return b.Start.Compare(a.Start.Time) })
	return years, err
}

// chooseYear adds a select of fiscal years to a list, and returns the chosen one: at first the latest that has begun.
// The year is empty if there is none.
func (l *listing) chooseYear() (fiscalYear, error) {
	years, err := l.v.yearsLatestFirst()
	if err != nil || len(years) == 0 {
		return fiscalYear{}, err
	}
	chosen := slices.IndexFunc(years, func(y fiscalYear) bool { return y.ID == l.v.Query("year") })
	if chosen < 0 {
		chosen = max(0, slices.IndexFunc(years, func(y fiscalYear) bool { return y.Start.Before(time.Now()) }))
	}
	l.yearFilter(years[chosen].ID, collect.Map(years, func(y fiscalYear) choice { return choice{y.ID, y.Name} }))
	return years[chosen], nil
}

func (l *listing) yearFilter(chosen string, years []choice) {
	l.Filters = append(l.Filters, &field{Name: "year", Label: "Fiscal year", Kind: "select", Value: chosen, Choices: years, Required: true})
}

func listBalances(v *request) error {
	l := v.listing(map[string]string{"name": "name"}, "name")
	l.search("Search by budget name", func(typed string) string { return "name==" + containing(typed) })
	year, err := l.chooseYear()
	if err != nil || year.ID == "" {
		return v.withoutYear(err)
	}
	l.where("fiscalYearId==" + cql.Quote(year.ID))
	found, err := fetchOf[budget](v, l, budgets)
	if err != nil {
		return err
	}
	known := v.names(funds, collect.Map(found, func(b budget) string { return b.FundID })...)
	rows := collect.Map(found, func(b budget) balance { return balance{b, cmp.Or(known[b.FundID], b.Name), year.Currency} })
	return v.render("funds/list", "Funds", listed[balance]{l, rows})
}

// withoutYear answers for a tenant whose fiscal years cannot be read, or that has none.
func (v *request) withoutYear(err error) error {
	if err != nil {
		return err
	}
	return v.render("funds/no-year", "Funds", nil)
}

// commitment is one encumbrance of a budget with its order line, which is nil if the user may not read it.
type commitment struct {
	financeclient.Transaction
	Line *orders.Line
}

// Spent is counted as a balance's is.
func (c commitment) Spent() *wire.Decimal {
	return wire.Number(c.Encumbrance.Expended.Add(c.Encumbrance.Awaiting.Decimal).Sub(c.Encumbrance.Credited.Decimal))
}

func showBalance(v *request) error {
	stored, err := loadByID[budget](v, budgetsPath)
	if err != nil {
		return err
	}
	b, year := *stored.Record, fiscalYear{}
	if err := v.get(yearsPath+"/"+b.YearID, &year); err != nil {
		return err
	}
	l := v.listing(map[string]string{"amount": "amount/number", "date": "metadata.createdDate"}, "-date")
	l.where("transactionType==Encumbrance and fromFundId==" + cql.Quote(b.FundID) + " and fiscalYearId==" + cql.Quote(b.YearID))
	found, err := fetch[financeclient.Transaction](l, v.api, "/finance/transactions", "transactions")
	if err != nil {
		return err
	}
	lineIDs := collect.Map(found, func(t financeclient.Transaction) string { return t.Encumbrance.LineID })
	lines, err := findAll[*orders.Line](v.api, linesPath, "poLines", "id", lineIDs, "")
	if unlessAbsent(err) != nil {
		return err
	}
	byID, name := orders.ByID(lines), cmp.Or(v.names(funds, b.FundID)[b.FundID], b.Name)
	rows := collect.Map(found, func(t financeclient.Transaction) commitment { return commitment{t, byID[t.Encumbrance.LineID]} })
	return v.render("funds/show", name+", "+year.Name, struct {
		listed[commitment]
		Balance balance
	}{listed[commitment]{l, rows}, balance{b, name, year.Currency}})
}
