package finance

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/orders"
	"quire/tenant"
)

// Year is a fiscal year, as invoices need it.
type Year struct {
	ID, Code, Currency string
	End                time.Time
}

// Fund is a fund, as invoices need it.
type Fund struct {
	ID, Code, LedgerID string
	UnitIDs            []string
}

// Encumbrance is an encumbrance, as invoices need it.
type Encumbrance struct {
	ID        string `db:"id"`
	LineID    string `db:"line_id"`
	FundID    string `db:"fund_id"`
	ClassID   string `db:"class_id"`
	OrderOpen bool   `db:"order_open"`
}

func yearOf(record *records.Record[fiscalYear]) Year {
	return Year{record.ID, record.Fields.Code, record.Fields.Currency, record.Fields.End.Time}
}

// Year returns a fiscal year, or a 422 problem.
func (f *Finance) Year(ctx context.Context, conn tenant.Conn, id string) (Year, error) {
	found, err := f.years.Load(ctx, conn, []string{id})
	if err != nil {
		return Year{}, err
	}
	if found[id] == nil {
		return Year{}, problem.Invalid("fiscalYearNotFound", "There is no fiscal year with the id %s", id).With("fiscalYearId", id)
	}
	return yearOf(found[id]), nil
}

// CurrentYear returns the current fiscal year of a fund's ledger, or a 404 problem.
func (f *Finance) CurrentYear(ctx context.Context, conn tenant.Conn, of Fund) (Year, error) {
	years, err := f.yearsAhead(ctx, conn, of.LedgerID)
	if err != nil {
		return Year{}, err
	}
	if len(years) == 0 {
		return Year{}, problem.New(http.StatusNotFound, "budgetNotFoundByFundId", "The ledger of the fund %s has no current fiscal year", of.Code).
			With("fund", of.ID)
	}
	return yearOf(years[0]), nil
}

// Funds returns those of the funds that exist, by id.
func (f *Finance) Funds(ctx context.Context, conn tenant.Conn, ids []string) (map[string]Fund, error) {
	found, err := f.funds.Load(ctx, conn, ids)
	funds := make(map[string]Fund, len(found))
	for id, each := range found {
		funds[id] = Fund{id, each.Fields.Code, each.Fields.LedgerID, each.Fields.UnitIDs}
	}
	return funds, err
}

// Encumbrances returns the order lines' encumbrances in a fiscal year.
func (f *Finance) Encumbrances(ctx context.Context, conn tenant.Conn, yearID string, lineIDs []string) (found []Encumbrance, err error) {
	err = conn.Select(ctx, &found, `
		SELECT id, line_id, from_fund_id AS fund_id, coalesce(expense_class_id::text, '') AS class_id,
			doc #>> '{encumbrance,orderStatus}' = 'Open' AS order_open
		FROM {tenant}.transaction WHERE line_id = ANY($1::uuid[]) AND fiscal_year_id = $2 ORDER BY id`, pq.Array(lineIDs), yearID)
	if err != nil {
		return nil, fmt.Errorf("read the order lines' encumbrances: %w", err)
	}
	return found, nil
}

// CheckBudgets refuses shares whose fund has no Active budget in the year, or whose expense class is not active there.
// The shares must have their funds' codes.
func (f *Finance) CheckBudgets(ctx context.Context, conn tenant.Conn, yearID string, shares []orders.Share) error {
	year, err := f.Year(ctx, conn, yearID)
	if err != nil {
		return err
	}
	fundIDs := collect.DistinctBy(shares, func(share orders.Share) string { return share.FundID })
	found, err := f.budgets.Where(ctx, conn, `fiscal_year_id = $1 AND fund_id = ANY($2::uuid[]) AND doc ->> 'budgetStatus' = 'Active'`,
		year.ID, pq.Array(fundIDs))
	if err != nil {
		return err
	}
	budgets := collect.IndexBy(found, func(each *records.Record[budget]) string { return each.Fields.FundID })
	for _, share := range shares {
		if budgets[share.FundID] == nil {
			return problem.New(http.StatusNotFound, "budgetNotFoundByFundIdAndFiscalYearId", "The fund %s has no active budget in %s", share.Code, year.Code).
				With("fundId", share.FundID).With("fiscalYearId", year.ID)
		}
		switch status := budgets[share.FundID].Fields.classStatus(share.ExpenseClassID); {
		case share.ExpenseClassID == "", status == "Active":
		case status == "":
			return f.refuseClass(ctx, conn, "budgetExpenseClassNotFound", "The budget of the fund %s does not have the expense class %s", share)
		default:
			return f.refuseClass(ctx, conn, "inactiveExpenseClass", "On the budget of the fund %s, the expense class %s is inactive", share)
		}
	}
	return nil
}

func (f *Finance) refuseClass(ctx context.Context, conn tenant.Conn, code, format string, share orders.Share) error {
	name := share.ExpenseClassID
	found, err := f.classes.Load(ctx, conn, []string{name})
	if err != nil {
		return err
	}
	if class := found[name]; class != nil {
		name = class.Fields.Name
	}
	return problem.BadRequest(code, format, share.Code, name).With("fundCode", share.Code).With("expenseClassName", name)
}
