package financeclient

import (
	"context"
	"fmt"
	"net/url"
	"slices"

	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/orders"
)

// Fund is a pot of money in a ledger.
type Fund struct {
	ID       string   `json:"id"`
	Code     string   `json:"code"`
	LedgerID string   `json:"ledgerId"`
	UnitIDs  []string `json:"acqUnitIds"`
	// Restricted funds pay only for lines that name one of their Locations.
	Restricted bool       `json:"restrictByLocations"`
	Locations  []Location `json:"locations"`
}

// Location is a location in a tenant. An empty Tenant means the order's own.
type Location struct {
	Tenant     string `json:"tenantId"`
	LocationID string `json:"locationId"`
}

// Ledger groups funds.
type Ledger struct {
	ID                  string `json:"id"`
	RestrictEncumbrance bool   `json:"restrictEncumbrance"`
}

// Budget is a fund's money in one fiscal year.
type Budget struct {
	ID           string       `json:"id"`
	FundID       string       `json:"fundId"`
	FiscalYearID string       `json:"fiscalYearId"`
	TotalFunding wire.Decimal `json:"totalFunding"`
	Unavailable  wire.Decimal `json:"unavailable"`
	// AllowableEncumbrance is a percentage of TotalFunding. Nil means no limit.
	AllowableEncumbrance *wire.Decimal `json:"allowableEncumbrance"`
}

// BudgetClass says that a budget pays for an expense class.
type BudgetClass struct {
	BudgetID       string `json:"budgetId"`
	ExpenseClassID string `json:"expenseClassId"`
	Status         string `json:"status"`
}

// ExpenseClass is a kind of spending, such as Print.
type ExpenseClass struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// VisibleFunds returns those of the funds that exist and that the caller's acquisition units let them see.
// Finance knows those, except for a deputy, whose user's units must be given.
func (f Finance) VisibleFunds(ctx context.Context, ids []string, units orders.Units) ([]Fund, error) {
	if f.caller.Deputy {
		funds, err := f.Funds(ctx, ids)
		readable := func(id string) bool { return slices.Contains(units.Readable(), id) }
		return slices.DeleteFunc(funds, func(fund Fund) bool { return len(fund.UnitIDs) > 0 && !slices.ContainsFunc(fund.UnitIDs, readable) }), err
	}
	// Finance adds the caller's units to the query, and the whole must still fit a request line.
	const perCall = 50
	return okapi.Gather(ctx, slices.Collect(slices.Chunk(ids, perCall)), func(ctx context.Context, ids []string) ([]Fund, error) {
		return okapi.FindAll[Fund](ctx, f.gateway, f.caller, "/finance/funds", "funds", "id", ids, "")
	})
}

// Funds returns those of the funds that exist, whatever their acquisition units.
func (f Finance) Funds(ctx context.Context, ids []string) ([]Fund, error) {
	return okapi.FindAll[Fund](ctx, f.gateway, f.caller, "/finance-storage/funds", "funds", "id", ids, "")
}

// FundsOfLedger returns a ledger's funds, whatever their acquisition units.
func (f Finance) FundsOfLedger(ctx context.Context, ledgerID string) ([]Fund, error) {
	return okapi.FindAll[Fund](ctx, f.gateway, f.caller, "/finance-storage/funds", "funds", "ledgerId", []string{ledgerID}, "")
}

// Ledgers returns those of the ledgers that exist.
func (f Finance) Ledgers(ctx context.Context, ids []string) ([]Ledger, error) {
	return okapi.FindAll[Ledger](ctx, f.gateway, f.caller, "/finance-storage/ledgers", "ledgers", "id", ids, "")
}

// ActiveBudgets returns the funds' Active budgets, of any fiscal year.
func (f Finance) ActiveBudgets(ctx context.Context, fundIDs []string) ([]Budget, error) {
	return okapi.FindAll[Budget](ctx, f.gateway, f.caller, "/finance/budgets", "budgets", "fundId", fundIDs, "budgetStatus==Active")
}

// BudgetClasses returns the expense classes that the budgets have, active or not.
func (f Finance) BudgetClasses(ctx context.Context, budgetIDs []string) ([]BudgetClass, error) {
	return okapi.FindAll[BudgetClass](ctx, f.gateway, f.caller,
		"/finance-storage/budget-expense-classes", "budgetExpenseClasses", "budgetId", budgetIDs, "")
}

// ExpenseClasses returns those of the classes that exist.
func (f Finance) ExpenseClasses(ctx context.Context, ids []string) ([]ExpenseClass, error) {
	return okapi.FindAll[ExpenseClass](ctx, f.gateway, f.caller, "/finance/expense-classes", "expenseClasses", "id", ids, "")
}

// Rates returns today's rate from each of the currencies into one. A pair that finance has no rate for is left out.
func (f Finance) Rates(ctx context.Context, from []string, to string) (map[string]orders.Rate, error) {
	type quote struct {
		From   string       `json:"-"`
		Factor wire.Decimal `json:"exchangeRate"`
		Mode   string       `json:"operationMode"`
	}
	quotes, err := okapi.Gather(ctx, from, func(ctx context.Context, currency string) ([]quote, error) {
		q := quote{From: currency}
		found, err := f.find(ctx, "/finance/exchange-rate", url.Values{"from": {currency}, "to": {to}}, &q)
		if err != nil {
			return nil, fmt.Errorf("get the rate from %s to %s: %w", currency, to, err)
		}
		if !found || !q.Factor.IsPositive() {
			return []quote{}, nil
		}
		return []quote{q}, nil
	})
	rates := make(map[string]orders.Rate, len(quotes))
	for _, q := range quotes {
		rates[q.From] = orders.Rate{To: to, Factor: q.Factor.Decimal, Divides: q.Mode == Divide}
	}
	return rates, err
}

// Divide is the operation mode of an exchange rate that amounts are divided by.
const Divide = "DIVIDE"
