package finance

import (
	"context"
	"net/http"

	"github.com/lib/pq"
	"github.com/shopspring/decimal"

	"quire/internal/problem"
	"quire/internal/standalone/records"
)

// books are the working copies of the budgets that a batch touches. No other writer can change them meanwhile.
type books struct {
	budgets  []*records.Record[budget]
	accounts map[account]*budget
	funds    map[string]*records.Record[fund]
	ledgers  map[string]*records.Record[ledger]
}

type account struct{ fundID, yearID string }

// openBooks reads the budgets of the transactions, each of which must exist and be Active or Planned.
func (f *finance) openBooks(ctx context.Context, tx records.Tx, transactions []*records.Record[transaction]) (*books, error) {
	var fundIDs, yearIDs []string
	for _, t := range transactions {
		for _, fundID := range []string{t.Fields.FromFundID, t.Fields.ToFundID} {
			if fundID != "" {
				fundIDs, yearIDs = append(fundIDs, fundID), append(yearIDs, t.Fields.YearID)
			}
		}
	}
	b, err := f.readBooks(ctx, tx, fundIDs, yearIDs)
	if err != nil {
		return nil, err
	}
	for i, fundID := range fundIDs {
		if b.accounts[account{fundID, yearIDs[i]}] == nil {
			return nil, problem.New(http.StatusInternalServerError, problem.Generic, "The fund %s has no budget in the fiscal year %s", fundID, yearIDs[i])
		}
	}
	for _, each := range b.budgets {
		if status, code := each.Fields.Status, b.funds[each.Fields.FundID].Fields.Code; status != "Active" && status != "Planned" {
			return nil, problem.BadRequest("budgetIsNotActiveOrPlanned", "The budget of the fund %s is %s", code, status).With("fundCode", code)
		}
	}
	return b, nil
}

func (f *finance) readBooks(ctx context.Context, tx records.Tx, fundIDs, yearIDs []string) (b *books, err error) {
	b = &books{accounts: map[account]*budget{}}
	b.budgets, err = f.budgets.Where(ctx, tx.Conn,
		`(fund_id, fiscal_year_id) IN (SELECT * FROM unnest($1::uuid[], $2::uuid[])) ORDER BY id`, pq.Array(fundIDs), pq.Array(yearIDs))
	if err != nil {
		return nil, err
	}
	for _, each := range b.budgets {
		b.accounts[account{each.Fields.FundID, each.Fields.YearID}] = &each.Fields
	}
	if b.funds, err = f.funds.Load(ctx, tx.Conn, fundIDs); err != nil {
		return nil, err
	}
	var ledgerIDs []string
	for _, each := range b.funds {
		ledgerIDs = append(ledgerIDs, each.Fields.LedgerID)
	}
	b.ledgers, err = f.ledgers.Load(ctx, tx.Conn, ledgerIDs)
	return b, err
}

// add enters a new transaction.
func (b *books) add(t *transaction) {
	if t.Type == encumbranceType {
		b.encumber(t, t.Amount.Decimal)
		return
	}
	from, to := b.accounts[account{t.FromFundID, t.YearID}], b.accounts[account{t.ToFundID, t.YearID}]
	if from != nil {
		from.AllocationFrom.Decimal = from.AllocationFrom.Add(t.Amount.Decimal)
	}
	switch {
	case to == nil:
	case from == nil && to.InitialAllocation.IsZero():
		to.InitialAllocation = *t.Amount
	default:
		to.AllocationTo.Decimal = to.AllocationTo.Add(t.Amount.Decimal)
	}
}

func (b *books) encumber(t *transaction, amount decimal.Decimal) {
	from := b.accounts[account{t.FromFundID, t.YearID}]
	from.Encumbered.Decimal = from.Encumbered.Add(amount)
}

// close returns the budgets to save. It judges them as the batch leaves them, whichever way the batch moved them.
func (b *books) close() ([]*records.Record[budget], error) {
	for _, each := range b.budgets {
		each.Fields.posted = true
		each.Fields.derive()
		fund, room := b.funds[each.Fields.FundID].Fields, each.Fields.room()
		if *b.ledgers[fund.LedgerID].Fields.RestrictEncumbrance && room.IsNegative() {
			return nil, problem.Invalid("budgetRestrictedEncumbranceError", "The fund %s would be encumbered %s beyond its limit", fund.Code, room.Neg()).
				With("fundCode", fund.Code).With("budgetId", each.ID).With("remaining", room.String())
		}
	}
	return b.budgets, nil
}
