package funding

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"quire/internal/financeclient"
	"quire/internal/okapi"
	"quire/internal/problem"
	"quire/orders"
)

// CheckExpenseClasses refuses a share whose expense class is on no Active budget of its fund or, with mustBeActive, is inactive there.
func (s *Service) CheckExpenseClasses(ctx context.Context, caller okapi.Caller, lines []*orders.Line, mustBeActive bool) error {
	shares := slices.DeleteFunc(sharesOf(lines), func(share orders.Share) bool { return share.ExpenseClassID == "" })
	finance := s.finance.For(caller)
	inactive, err := readClasses(ctx, finance, fundIDsOf(shares))
	if err != nil {
		return fmt.Errorf("look at the expense classes: %w", err)
	}
	for _, share := range shares {
		switch off, found := inactive[fundClass{share.FundID, share.ExpenseClassID}]; {
		case !found:
			return refuseClass(ctx, finance, share, "budgetExpenseClassNotFound", "is on no active budget of")
		case off && mustBeActive:
			return refuseClass(ctx, finance, share, "inactiveExpenseClass", "is inactive in")
		}
	}
	return nil
}

type fundClass struct{ fundID, classID string }

// readClasses returns, for each class on an Active budget of the funds, whether it is inactive.
func readClasses(ctx context.Context, finance financeclient.Finance, fundIDs []string) (map[fundClass]bool, error) {
	budgets, err := finance.ActiveBudgets(ctx, fundIDs)
	if err != nil {
		return nil, err
	}
	budgetID := func(budget financeclient.Budget) string { return budget.ID }
	links, err := finance.BudgetClasses(ctx, financeclient.Distinct(budgets, budgetID))
	byID, inactive := indexBy(budgets, budgetID), map[fundClass]bool{}
	for _, link := range links {
		key := fundClass{byID[link.BudgetID].FundID, link.ExpenseClassID}
		inactive[key] = inactive[key] || link.Status == "Inactive"
	}
	return inactive, err
}

func refuseClass(ctx context.Context, finance financeclient.Finance, share orders.Share, code, fault string) error {
	classes, err := finance.ExpenseClasses(ctx, []string{share.ExpenseClassID})
	if err != nil {
		return fmt.Errorf("name the expense class: %w", err)
	}
	fund, class := cmp.Or(share.Code, share.FundID), share.ExpenseClassID
	if len(classes) > 0 {
		class = classes[0].Name
	}
	return problem.BadRequest(code, "The expense class %s %s the fund %s", class, fault, fund).With("fundCode", fund).With("expenseClassName", class)
}
