package finance

import (
	"context"
	"fmt"
	"slices"

	"github.com/lib/pq"
	"github.com/shopspring/decimal"

	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/wire"
)

// budget is a fund's money in one fiscal year.
type budget struct {
	Name                 string        `json:"name" check:"required"`
	Status               budgetStatus  `json:"budgetStatus" check:"required"`
	FundID               string        `json:"fundId" check:"required,uuid"`
	YearID               string        `json:"fiscalYearId" check:"required,uuid"`
	AllowableEncumbrance *wire.Decimal `json:"allowableEncumbrance,omitempty"`
	AllowableExpenditure *wire.Decimal `json:"allowableExpenditure,omitempty"`
	Classes              []classStatus `json:"statusExpenseClasses"`
	// Allocated is the initial allocation when the budget is created, and derived from then on.
	Allocated wire.Decimal `json:"allocated"`

	sums

	TotalFunding    wire.Decimal `json:"totalFunding" check:"readonly"`
	CashBalance     wire.Decimal `json:"cashBalance" check:"readonly"`
	Available       wire.Decimal `json:"available" check:"readonly"`
	Unavailable     wire.Decimal `json:"unavailable" check:"readonly"`
	OverEncumbrance wire.Decimal `json:"overEncumbrance" check:"readonly"`
	OverExpended    wire.Decimal `json:"overExpended" check:"readonly"`

	// posted marks a budget whose sums have been set by transactions.
	posted bool
}

// sums are the figures of a budget that only transactions move. The others are derived from them.
type sums struct {
	InitialAllocation wire.Decimal `json:"initialAllocation" check:"readonly"`
	AllocationTo      wire.Decimal `json:"allocationTo" check:"readonly"`
	AllocationFrom    wire.Decimal `json:"allocationFrom" check:"readonly"`
	NetTransfers      wire.Decimal `json:"netTransfers" check:"readonly"`
	Encumbered        wire.Decimal `json:"encumbered" check:"readonly"`
	AwaitingPayment   wire.Decimal `json:"awaitingPayment" check:"readonly"`
	Expenditures      wire.Decimal `json:"expenditures" check:"readonly"`
	Credits           wire.Decimal `json:"credits" check:"readonly"`
}

type budgetStatus string

const (
	activeBudget  budgetStatus = "Active"
	plannedBudget budgetStatus = "Planned"
	closedBudget  budgetStatus = "Closed"
)

func (budgetStatus) Values() []string {
	return []string{string(activeBudget), "Frozen", "Inactive", string(plannedBudget), string(closedBudget)}
}

func (b *budget) key() budgetKey { return budgetKey{b.FundID, b.YearID} }

func (b *budget) derive() {
	b.Allocated.Decimal = b.InitialAllocation.Add(b.AllocationTo.Decimal).Sub(b.AllocationFrom.Decimal)
	funding, committed := b.Allocated.Add(b.NetTransfers.Decimal), b.Encumbered.Add(b.spent())
	b.TotalFunding.Decimal = funding
	b.CashBalance.Decimal = funding.Sub(b.Expenditures.Decimal).Add(b.Credits.Decimal)
	b.Available.Decimal = funding.Sub(committed)
	b.Unavailable.Decimal = atLeastZero(committed)
	b.OverExpended.Decimal = atLeastZero(b.spent().Sub(atLeastZero(funding)))
	b.OverEncumbrance.Decimal = atLeastZero(committed.Sub(atLeastZero(funding))).Sub(b.OverExpended.Decimal)
}

// spent includes what awaits payment.
func (b *budget) spent() decimal.Decimal {
	return b.AwaitingPayment.Add(b.Expenditures.Decimal).Sub(b.Credits.Decimal)
}

func (b *budget) roomToEncumber() decimal.Decimal {
	return b.room(b.AllowableEncumbrance, b.Unavailable.Decimal)
}

func (b *budget) roomToSpend() decimal.Decimal {
	return b.room(b.AllowableExpenditure, atLeastZero(b.spent()))
}

// room returns what is left of a percentage of the funding, which is negative over the limit. Without a limit it is zero.
func (b *budget) room(percent *wire.Decimal, used decimal.Decimal) decimal.Decimal {
	if percent == nil {
		return decimal.Zero
	}
	return b.TotalFunding.Mul(percent.Shift(-2)).Sub(used)
}

// classStatus is empty for an expense class that the budget does not have.
func (b *budget) classStatus(id string) linkStatus {
	if i := slices.Index(b.classIDs(), id); i >= 0 {
		return b.Classes[i].Status
	}
	return ""
}

func (b *budget) classIDs() []string {
	ids := make([]string, len(b.Classes))
	for i, class := range b.Classes {
		ids[i] = class.ClassID
	}
	return ids
}

func atLeastZero(amount decimal.Decimal) decimal.Decimal { return decimal.Max(amount, decimal.Zero) }

func raise(sum *wire.Decimal, by decimal.Decimal) { sum.Decimal = sum.Add(by) }

func (f *Finance) newBudgets() *records.Collection[budget] {
	budgets := versioned[budget](f.store, "budget", "budgets")
	budgets.Table.Keys = map[string]string{"fundId": "fund_id", "fiscalYearId": "fiscal_year_id"}
	budgets.References = []records.Reference[budget]{
		records.Refers("fundId", "fund", func(b *budget) string { return b.FundID }),
		records.Refers("fiscalYearId", "fiscal_year", func(b *budget) string { return b.YearID }),
		{Field: "expenseClassId", Table: "expense_class", IDs: (*budget).classIDs},
	}
	budgets.Prepare, budgets.Deleting = prepareBudgets, clearBudget
	return budgets
}

func prepareBudgets(ctx context.Context, tx records.Tx, changes []records.Change[budget]) error {
	for _, change := range changes {
		b := &change.New.Fields
		err := b.checkClasses()
		switch {
		case err != nil || b.posted:
		case change.Old == nil:
			err = b.open()
		default:
			err = b.edit(ctx, tx, &change.Old.Fields)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *budget) checkClasses() error {
	if ids := slices.Sorted(slices.Values(b.classIDs())); len(slices.Compact(ids)) < len(b.Classes) {
		return problem.BadRequest(problem.Generic, "A budget can have each expense class only once")
	}
	return nil
}

func (b *budget) open() error {
	if b.Allocated.IsNegative() || b.AllowableEncumbrance.OrZero().IsNegative() || b.AllowableExpenditure.OrZero().IsNegative() {
		return problem.Invalid("negativeBudgetAllocation", "A budget's allocated, allowableEncumbrance and allowableExpenditure cannot be negative")
	}
	b.InitialAllocation = b.Allocated
	b.derive()
	return nil
}

// edit keeps the stored sums, and refuses an edit that would cut the budget off from its encumbrances.
func (b *budget) edit(ctx context.Context, tx records.Tx, old *budget) error {
	if b.FundID != old.FundID || b.YearID != old.YearID {
		return problem.Invalid(problem.Generic, "A budget's fundId and fiscalYearId cannot be changed")
	}
	b.sums = old.sums
	b.derive()
	if furtherOver(b.roomToEncumber(), old.roomToEncumber()) {
		return problem.Invalid("allowableEncumbranceLimitExceeded", "More is encumbered already than this allowableEncumbrance permits")
	}
	if furtherOver(b.roomToSpend(), old.roomToSpend()) {
		return problem.Invalid("allowableExpenditureLimitExceeded", "More is spent already than this allowableExpenditure permits")
	}
	removed := slices.DeleteFunc(old.classIDs(), func(id string) bool { return slices.Contains(b.classIDs(), id) })
	if len(removed) == 0 {
		return nil
	}
	used, err := exists(ctx, tx, `transaction WHERE $1 IN (from_fund_id, to_fund_id) AND fiscal_year_id = $2 AND expense_class_id = ANY($3::uuid[])`,
		b.FundID, b.YearID, pq.Array(removed))
	if err == nil && used {
		return problem.BadRequest("transactionIsPresentBudgetExpenseClassDeleteError", "An expense class with transactions cannot leave its budget")
	}
	return err
}

// clearBudget lets a budget go if all that happened to it is allocations with no other fund. Those go with it.
func clearBudget(ctx context.Context, tx records.Tx, id string) error {
	const ofBudget = `b.id = $1 AND t.fiscal_year_id = b.fiscal_year_id AND b.fund_id IN (t.from_fund_id, t.to_fund_id)`
	used, err := exists(ctx, tx, `transaction t, {tenant}.budget b WHERE `+ofBudget+`
		AND (t.order_id IS NOT NULL OR t.invoice_id IS NOT NULL OR t.from_fund_id IS NOT NULL AND t.to_fund_id IS NOT NULL)`, id)
	if err != nil {
		return err
	}
	if used {
		return problem.BadRequest("transactionIsPresentBudgetDeleteError", "A budget with transactions cannot be deleted")
	}
	if _, err := tx.Exec(ctx, `DELETE FROM {tenant}.transaction t USING {tenant}.budget b WHERE `+ofBudget, id); err != nil {
		return fmt.Errorf("delete the allocations of budget %s: %w", id, err)
	}
	return nil
}

// exists reports whether there is such a row, as in exists(ctx, tx, "fund WHERE id = $1", id).
func exists(ctx context.Context, tx records.Tx, rows string, args ...any) (found bool, err error) {
	if err := tx.Get(ctx, &found, `SELECT EXISTS (SELECT FROM {tenant}.`+rows+`)`, args...); err != nil {
		return false, fmt.Errorf("look for dependent records: %w", err)
	}
	return found, nil
}
