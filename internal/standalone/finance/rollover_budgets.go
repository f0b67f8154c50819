package finance

import (
	"context"
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/standalone/records"
	"quire/internal/wire"
)

// budgetRule says what the funds of one type take into the new year.
type budgetRule struct {
	// FundTypeID is empty in the rule for funds without a type.
	FundTypeID           string        `json:"fundTypeId,omitempty" check:"uuid"`
	Allocates            bool          `json:"rolloverAllocation"`
	AdjustBy             wire.Decimal  `json:"adjustAllocation" check:"min=-100"`
	Carries              carriedValue  `json:"rolloverBudgetValue" default:"None"`
	AddTo                carriedTarget `json:"addAvailableTo" default:"Available"`
	SetsAllowances       bool          `json:"setAllowances"`
	AllowableEncumbrance *wire.Decimal `json:"allowableEncumbrance,omitempty" check:"min=0"`
	AllowableExpenditure *wire.Decimal `json:"allowableExpenditure,omitempty" check:"min=0"`
}

type (
	carriedValue  string
	carriedTarget string
)

func (carriedValue) Values() []string  { return []string{"None", "CashBalance", "Available"} }
func (carriedTarget) Values() []string { return []string{"Available", "Allocation"} }

// budgetReport is a new year's budget as a rollover leaves it, or as a Preview would.
type budgetReport struct {
	budget
	RolloverID string        `json:"ledgerRolloverId"`
	BudgetID   string        `json:"budgetId"`
	Fund       fundDetails   `json:"fundDetails"`
	ByClass    []classTotals `json:"expenseClassDetails"`
}

type fundDetails struct {
	ID      string   `json:"id"`
	Name    string   `json:"name"`
	Code    string   `json:"code"`
	Status  status   `json:"fundStatus"`
	UnitIDs []string `json:"acqUnitIds"`
}

type classTotals struct {
	ID         string       `json:"id"`
	Name       string       `json:"expenseClassName"`
	Code       string       `json:"expenseClassCode"`
	Status     linkStatus   `json:"expenseClassStatus"`
	Encumbered wire.Decimal `json:"encumbered"`
}

// money returns what an old budget brings as an allocation and as a transfer.
func (rule budgetRule) money(old *budget, digits int32) (allocation, transfer decimal.Decimal) {
	if rule.Allocates {
		allocation = increased(old.Allocated.Decimal, rule.AdjustBy).Round(digits)
	}
	switch rule.Carries {
	case "Available":
		transfer = old.Available.Decimal
	case "CashBalance":
		transfer = old.CashBalance.Decimal
	}
	if rule.AddTo == "Allocation" {
		return allocation.Add(transfer), decimal.Zero
	}
	return allocation, transfer
}

func increased(amount decimal.Decimal, percent wire.Decimal) decimal.Decimal {
	return amount.Add(amount.Mul(percent.Shift(-2)))
}

// budgetRollover gathers what rolling a ledger's budgets changes.
type budgetRollover struct {
	*records.Record[rollover]
	to      *fiscalYear
	classes map[string]*records.Record[expenseClass]

	budgets      []*records.Record[budget]
	transactions []*records.Record[transaction]
	reports      []*records.Record[budgetReport]
}

func (f *Finance) rollBudgets(ctx context.Context, tx records.Tx, r *records.Record[rollover], to *fiscalYear) error {
	funds, err := f.funds.Where(ctx, tx.Conn, `parent_id = $1 ORDER BY doc ->> 'code'`, r.Fields.LedgerID)
	if err != nil {
		return err
	}
	stored, err := f.budgets.Where(ctx, tx.Conn, `fund_id IN (SELECT id FROM {tenant}.fund WHERE parent_id = $1) AND fiscal_year_id IN ($2, $3)`,
		r.Fields.LedgerID, r.Fields.FromYearID, r.Fields.ToYearID)
	if err != nil {
		return err
	}
	var classIDs []string
	for _, each := range stored {
		classIDs = append(classIDs, each.Fields.classIDs()...)
	}
	b := budgetRollover{Record: r, to: to}
	if b.classes, err = f.classes.Load(ctx, tx.Conn, classIDs); err != nil {
		return err
	}
	byKey := collect.IndexBy(stored, func(each *records.Record[budget]) budgetKey { return each.Fields.key() })
	for _, each := range funds {
		b.roll(each, byKey[budgetKey{each.ID, r.Fields.FromYearID}], byKey[budgetKey{each.ID, r.Fields.ToYearID}])
	}
	if err := f.rollovers.budgets.SaveIn(ctx, tx, records.Create, b.reports...); err != nil || !r.Fields.commits() {
		return err
	}
	if err := f.transactions.SaveIn(ctx, tx, records.Create, b.transactions...); err != nil {
		return err
	}
	return f.saveSums(ctx, tx, b.budgets)
}

// roll deals with one fund, given its budgets in the old year and in the new. Either may be nil.
func (b *budgetRollover) roll(owner *records.Record[fund], old, next *records.Record[budget]) {
	if old != nil && *b.Fields.CloseBudgets {
		old.Fields.Status = closedBudget
		b.budgets = append(b.budgets, old)
	}
	if owner.Fields.Status == inactive || old == nil && next == nil {
		return
	}
	if old != nil {
		next = b.carry(owner, old, next)
	}
	if next.Fields.Status == plannedBudget {
		next.Fields.Status = activeBudget
	}
	next.Fields.derive()
	b.budgets = append(b.budgets, next)

	details := fundDetails{owner.ID, owner.Fields.Name, owner.Fields.Code, owner.Fields.Status, owner.Fields.UnitIDs}
	report := budgetReport{budget: next.Fields, RolloverID: b.ID, BudgetID: next.ID, Fund: details}
	for _, link := range next.Fields.Classes {
		class := b.classes[link.ClassID].Fields
		report.ByClass = append(report.ByClass, classTotals{ID: link.ClassID, Name: class.Name, Code: class.Code, Status: link.Status})
	}
	b.reports = append(b.reports, &records.Record[budgetReport]{Fields: report})
}

// carry returns the new year's budget with the old one's money and expense classes. One that exists keeps its limits.
func (b *budgetRollover) carry(owner *records.Record[fund], old, next *records.Record[budget]) *records.Record[budget] {
	var rule budgetRule
	if i := slices.IndexFunc(b.Fields.BudgetRules, func(rule budgetRule) bool { return rule.FundTypeID == owner.Rest.Text("fundTypeId") }); i >= 0 {
		rule = b.Fields.BudgetRules[i]
	}
	allocation, transfer := rule.money(&old.Fields, b.Fields.Digits)
	if next != nil {
		raise(&next.Fields.AllocationTo, allocation)
	} else {
		next = &records.Record[budget]{Head: records.Head{ID: wire.NewID()}, Rest: old.Rest, Fields: budget{
			Name: owner.Fields.Code + "-" + b.to.Code, Status: activeBudget, FundID: owner.ID, YearID: b.Fields.ToYearID,
			AllowableEncumbrance: old.Fields.AllowableEncumbrance, AllowableExpenditure: old.Fields.AllowableExpenditure,
			sums: sums{InitialAllocation: wire.Decimal{Decimal: allocation}},
		}}
		if rule.SetsAllowances {
			next.Fields.AllowableEncumbrance, next.Fields.AllowableExpenditure = rule.AllowableEncumbrance, rule.AllowableExpenditure
		}
	}
	raise(&next.Fields.NetTransfers, transfer)
	for _, link := range old.Fields.Classes {
		if !slices.Contains(next.Fields.classIDs(), link.ClassID) {
			next.Fields.Classes = append(next.Fields.Classes, link)
		}
	}
	b.record(allocationType, owner.ID, allocation)
	b.record(rolloverTransferType, owner.ID, transfer)
	return next
}

func (b *budgetRollover) record(kind transactionType, fundID string, amount decimal.Decimal) {
	if !amount.IsZero() {
		b.transactions = append(b.transactions, &records.Record[transaction]{Fields: transaction{
			Type: kind, Source: "User", Amount: wire.Number(amount), Currency: b.to.Currency, YearID: b.Fields.ToYearID, ToFundID: fundID,
		}})
	}
}
