package finance

import (
	"context"
	"net/http"

	"github.com/lib/pq"
	"github.com/shopspring/decimal"

	"quire/internal/problem"
	"quire/internal/standalone/records"
)

// budgetSet holds working copies of the budgets that some transactions touch. No other writer can change them meanwhile.
type budgetSet struct {
	budgets []*records.Record[budget]
	byKey   map[budgetKey]*budget
	// before holds the budgets as they were read.
	before  map[budgetKey]budget
	funds   map[string]*records.Record[fund]
	ledgers map[string]*records.Record[ledger]
}

type budgetKey struct{ fundID, yearID string }

// budgetsOf reads the budgets of the transactions, each of which must exist and be Active or Planned.
func (f *Finance) budgetsOf(ctx context.Context, tx records.Tx, transactions []*records.Record[transaction]) (*budgetSet, error) {
	var fundIDs, yearIDs []string
	for _, t := range transactions {
		for _, fundID := range []string{t.Fields.FromFundID, t.Fields.ToFundID} {
			if fundID != "" {
				fundIDs, yearIDs = append(fundIDs, fundID), append(yearIDs, t.Fields.YearID)
			}
		}
	}
	b, err := f.readBudgets(ctx, tx, fundIDs, yearIDs)
	if err != nil {
		return nil, err
	}
	for i, fundID := range fundIDs {
		if b.byKey[budgetKey{fundID, yearIDs[i]}] == nil {
			return nil, problem.New(http.StatusInternalServerError, problem.Generic, "The fund %s has no budget in the fiscal year %s", fundID, yearIDs[i])
		}
	}
	for _, each := range b.budgets {
		if status, code := each.Fields.Status, b.funds[each.Fields.FundID].Fields.Code; status != activeBudget && status != plannedBudget {
			return nil, problem.BadRequest("budgetIsNotActiveOrPlanned", "The budget of the fund %s is %s", code, status).With("fundCode", code)
		}
	}
	return b, nil
}

// readBudgets reads the budget of each fund in the year at the same index, if there is one.
func (f *Finance) readBudgets(ctx context.Context, tx records.Tx, fundIDs, yearIDs []string) (b *budgetSet, err error) {
	b = &budgetSet{byKey: map[budgetKey]*budget{}, before: map[budgetKey]budget{}}
	b.budgets, err = f.budgets.Where(ctx, tx.Conn,
		`(fund_id, fiscal_year_id) IN (SELECT * FROM unnest($1::uuid[], $2::uuid[])) ORDER BY id`, pq.Array(fundIDs), pq.Array(yearIDs))
	if err != nil {
		return nil, err
	}
	for _, each := range b.budgets {
		b.byKey[each.Fields.key()], b.before[each.Fields.key()] = &each.Fields, each.Fields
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

// add enters a new encumbrance or allocation.
func (b *budgetSet) add(t *transaction) {
	if t.Type == encumbranceType {
		b.encumber(t, t.Amount.Decimal)
		return
	}
	from, to := b.byKey[budgetKey{t.FromFundID, t.YearID}], b.byKey[budgetKey{t.ToFundID, t.YearID}]
	if from != nil {
		raise(&from.AllocationFrom, t.Amount.Decimal)
	}
	switch {
	case to == nil:
	case from == nil && to.InitialAllocation.IsZero():
		to.InitialAllocation = *t.Amount
	default:
		raise(&to.AllocationTo, t.Amount.Decimal)
	}
}

func (b *budgetSet) encumber(t *transaction, amount decimal.Decimal) {
	raise(&b.byKey[budgetKey{t.FromFundID, t.YearID}].Encumbered, amount)
}

// checkLimits refuses budgets that are over a limit which their ledger enforces. A budget that is no further over
// than before passes, except that FOLIO's batch holds the limit on encumbering against it, which strict asks for.
func (b *budgetSet) checkLimits(strict bool) error {
	for _, each := range b.budgets {
		after, before := &each.Fields, b.before[each.Fields.key()]
		after.derive()
		fund := b.funds[after.FundID].Fields
		ledger := b.ledgers[fund.LedgerID].Fields
		overLimit := func(code, verb string, room decimal.Decimal) error {
			return problem.Invalid(code, "The fund %s would be %s %s beyond its limit", fund.Code, verb, room.Neg()).
				With("fundCode", fund.Code).With("budgetId", each.ID).With("remaining", room.String())
		}
		if room := after.roomToSpend(); *ledger.RestrictExpenditures && furtherOver(room, before.roomToSpend()) {
			return overLimit("budgetRestrictedExpendituresError", "spent", room)
		}
		if room := after.roomToEncumber(); *ledger.RestrictEncumbrance && (strict && room.IsNegative() || furtherOver(room, before.roomToEncumber())) {
			return overLimit("budgetRestrictedEncumbranceError", "encumbered", room)
		}
	}
	return nil
}

func furtherOver(room, roomBefore decimal.Decimal) bool {
	return room.IsNegative() && room.LessThan(roomBefore)
}

// saveSums stores budgets whose sums have been moved, which a client's write cannot do.
func (f *Finance) saveSums(ctx context.Context, tx records.Tx, budgets []*records.Record[budget]) error {
	for _, each := range budgets {
		each.Fields.posted = true
		each.Fields.derive()
	}
	return f.budgets.SaveIn(ctx, tx, records.Upsert, budgets...)
}
