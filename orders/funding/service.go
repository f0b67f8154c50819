// Package funding keeps an order's encumbrances in step with it. Plan looks at finance and works out one all-or-nothing
// Batch; Send, Landed, Finish and TakeBack see that batch through.
package funding

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/directory"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/problem"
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
// call unless money is concerned. Orders share one look unless acquisition units judge their spending, since a delivery
// may close or reopen hundreds.
// On success it has set EncumbranceID and Code in the shares of LinesAfter, and After.FiscalYearID.
func (s *Service) Plan(ctx context.Context, caller okapi.Caller, changes ...Change) (batch Batch, err error) {
	var groups [][]Change
	var sharing []Change
	for _, change := range changes {
		steps := change.steps()
		if err := change.checkShares(steps); err != nil {
			return Batch{}, err
		}
		if !change.heedsUnits() && slices.ContainsFunc(steps, change.concerns) {
			sharing = append(sharing, change)
		} else {
			groups = append(groups, []Change{change})
		}
	}
	finance := s.finance.For(caller)
	for _, group := range append(groups, sharing) {
		if err := batch.addPlans(ctx, finance, group, caller.Tenant); err != nil {
			return Batch{}, err
		}
	}
	cancelled, err := finance.CancelledPayments(ctx, collect.DistinctBy(batch.Deleted, fundOf))
	if err != nil {
		return Batch{}, fmt.Errorf("look for cancelled payments: %w", err)
	}
	batch.unlink(cancelled)
	return batch, nil
}

func (b *Batch) addPlans(ctx context.Context, finance financeclient.Finance, changes []Change, tenant string) error {
	seen, err := look(ctx, finance, changes)
	if err != nil {
		return fmt.Errorf("look at the order's funds: %w", err)
	}
	byOrder := collect.GroupBy(seen.encumbrances, func(t transaction) string { return strings.ToLower(t.Encumbrance.OrderID) })
	for _, change := range changes {
		seen.encumbrances, seen.rates = byOrder[change.orderID()], seen.ratesInto[seen.currencyOf(change)]
		result, err := plan(change, change.steps(), seen, tenant)
		if err != nil {
			return err
		}
		result.writeTo(change)
		b.Add(result.batch)
	}
	return nil
}

// Blocks reports whether an error, of Plan or of Send, says that the state of funds or budgets stands in the way of a change.
func Blocks(err error) bool {
	refusal, ok := errors.AsType[*problem.Error](err)
	return ok && slices.Contains([]string{
		"fundsNotFound", "ledgerNotFoundForTransaction", "currentFYearNotFound", "multipleFiscalYears", "budgetNotFoundForFiscalYear",
		"fundCannotBePaid", "cannotConvertAmountInvalidCurrency",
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
