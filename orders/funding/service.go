// Package funding keeps an order's encumbrances in step with it. Plan looks at finance and works out one all-or-nothing
// Batch; Send, Landed, Finish and TakeBack see that batch through.
package funding

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/directory"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/problem"
	"quire/orders"
)

type transaction = financeclient.Transaction

// Service is the money side of ordering.
type Service struct {
	finance   *financeclient.Client
	directory *directory.Client
}

// New returns the service.
func New(finance *financeclient.Client, directory *directory.Client) *Service {
	return &Service{finance: finance, directory: directory}
}

// Plan checks the changes of some orders and returns what they need of finance. It writes nothing there, and makes no
// call unless money is concerned. The calls do not grow with the orders, and a budget's money goes to them in turn.
// On success it has set EncumbranceID and Code in the shares of LinesAfter, and After.FiscalYearID. If orders are
// refused, the error is an orders.Refusals.
func (s *Service) Plan(ctx context.Context, caller okapi.Caller, changes ...Change) (Batch, error) {
	return s.PlanAfter(ctx, caller, nil, changes...)
}

// PlanAfter is Plan for budgets from which more is spent than finance knows of, as by the earlier parts of a dry run.
func (s *Service) PlanAfter(ctx context.Context, caller okapi.Caller, earlier Spending, changes ...Change) (Batch, error) {
	all := &plans{finance: s.finance.For(caller), tenant: caller.Tenant, spent: Spending{}}
	maps.Copy(all.spent, earlier)
	// Each group has a look of its own, since acquisition units hide funds only from the second.
	var unconcerned, heedingUnits, others []Change
	for _, change := range changes {
		steps := change.steps()
		switch err := change.checkShares(steps); {
		case err != nil:
			all.refusals.Add(change.orderID(), err)
		case change.heedsUnits():
			heedingUnits = append(heedingUnits, change)
		case slices.ContainsFunc(steps, change.concerns):
			others = append(others, change)
		default:
			unconcerned = append(unconcerned, change)
		}
	}
	for _, group := range [][]Change{unconcerned, heedingUnits, others} {
		if err := all.add(ctx, group); err != nil {
			return Batch{}, err
		}
	}
	if err := all.refusals.Err(); err != nil {
		return Batch{}, err
	}
	cancelled, err := all.finance.CancelledPayments(ctx, collect.DistinctBy(all.batch.Deleted, fundOf))
	if err != nil {
		return Batch{}, fmt.Errorf("look for cancelled payments: %w", err)
	}
	all.batch.unlink(cancelled)
	return all.batch, nil
}

// plans gathers the plans of several orders.
type plans struct {
	finance  financeclient.Finance
	tenant   string
	batch    Batch
	spent    Spending
	refusals orders.Refusals
}

// add plans changes that can share a look.
func (p *plans) add(ctx context.Context, changes []Change) error {
	seen, err := look(ctx, p.finance, changes)
	if err != nil {
		return fmt.Errorf("look at the order's funds: %w", err)
	}
	seen.spent = p.spent
	byOrder := collect.GroupBy(seen.encumbrances, func(t transaction) string { return strings.ToLower(t.Encumbrance.OrderID) })
	for _, change := range changes {
		seen.encumbrances, seen.rates = byOrder[change.orderID()], seen.ratesInto[seen.currencyOf(change)]
		result, err := plan(change, change.steps(), seen, p.tenant)
		if err != nil {
			p.refusals.Add(change.orderID(), err)
			continue
		}
		result.writeTo(change)
		p.batch.Add(result.batch)
		p.spent.Add(result.batch)
	}
	return nil
}

// OverBudget is the code of the refusal of an order for which a budget has too little left.
const OverBudget = "fundCannotBePaid"

// Blocks reports whether an error, of Plan or of Send, says that the state of funds or budgets stands in the way of a change.
func Blocks(err error) bool {
	refusal, ok := errors.AsType[*problem.Error](err)
	return ok && slices.Contains([]string{
		"fundsNotFound", "ledgerNotFoundForTransaction", "currentFYearNotFound", "multipleFiscalYears", "budgetNotFoundForFiscalYear",
		OverBudget, "cannotConvertAmountInvalidCurrency",
		"budgetIsNotActiveOrPlanned", "budgetRestrictedEncumbranceError", "budgetRestrictedExpendituresError",
	}, refusal.Code())
}

// together runs independent look-ups side by side.
func together(ctx context.Context, calls ...func(context.Context) error) error {
	return parallel.Each(len(calls), calls, func(call func(context.Context) error) error { return call(ctx) })
}

func idOf(t transaction) string   { return t.ID }
func lineOf(t transaction) string { return t.Encumbrance.LineID }
func fundOf(t transaction) string { return t.FundID }
