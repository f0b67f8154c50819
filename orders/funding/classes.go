package funding

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders"
)

// ExpenseClasses checks shares against the expense classes of their funds, which it reads once. It lasts for one use case.
type ExpenseClasses struct {
	finance  financeclient.Finance
	loaded   map[string]bool
	inactive map[fundClass]bool
	names    map[string]string
}

// ExpenseClasses returns a check that has read nothing yet.
func (s *Service) ExpenseClasses(caller okapi.Caller) *ExpenseClasses {
	return &ExpenseClasses{finance: s.finance.For(caller), loaded: map[string]bool{}, inactive: map[fundClass]bool{}, names: map[string]string{}}
}

// Load reads what checking the lines needs. It makes no call if no share has a class.
func (c *ExpenseClasses) Load(ctx context.Context, lines []*orders.Line) error {
	fundIDs := slices.DeleteFunc(fundIDsOf(classedShares(lines)), func(id string) bool { return c.loaded[id] })
	if len(fundIDs) == 0 {
		return nil
	}
	inactive, err := readClasses(ctx, c.finance, fundIDs)
	if err != nil {
		return fmt.Errorf("look at the expense classes: %w", err)
	}
	maps.Copy(c.inactive, inactive)
	for _, id := range fundIDs {
		c.loaded[id] = true
	}
	return nil
}

// Check refuses a share whose expense class is on no Active budget of its fund or, with mustBeActive, is inactive there.
func (c *ExpenseClasses) Check(ctx context.Context, lines []*orders.Line, mustBeActive bool) error {
	if err := c.Load(ctx, lines); err != nil {
		return err
	}
	for _, share := range classedShares(lines) {
		switch off, found := c.inactive[fundClass{share.FundID, share.ExpenseClassID}]; {
		case !found:
			return c.refuse(ctx, share, "budgetExpenseClassNotFound", "is on no active budget of")
		case off && mustBeActive:
			return c.refuse(ctx, share, "inactiveExpenseClass", "is inactive in")
		}
	}
	return nil
}

func classedShares(lines []*orders.Line) []orders.Share {
	return slices.DeleteFunc(sharesOf(lines), func(share orders.Share) bool { return share.ExpenseClassID == "" })
}

type fundClass struct{ fundID, classID string }

// readClasses returns, for each class on an Active budget of the funds, whether it is inactive.
func readClasses(ctx context.Context, finance financeclient.Finance, fundIDs []string) (map[fundClass]bool, error) {
	budgets, err := finance.ActiveBudgets(ctx, fundIDs)
	if err != nil {
		return nil, err
	}
	budgetID := func(budget financeclient.Budget) string { return budget.ID }
	links, err := finance.BudgetClasses(ctx, collect.DistinctBy(budgets, budgetID))
	byID, inactive := collect.IndexBy(budgets, budgetID), map[fundClass]bool{}
	for _, link := range links {
		key := fundClass{byID[link.BudgetID].FundID, link.ExpenseClassID}
		inactive[key] = inactive[key] || link.Status == "Inactive"
	}
	return inactive, err
}

func (c *ExpenseClasses) refuse(ctx context.Context, share orders.Share, code, fault string) error {
	id := share.ExpenseClassID
	if c.names[id] == "" {
		classes, err := c.finance.ExpenseClasses(ctx, []string{id})
		if err != nil {
			return fmt.Errorf("name the expense class: %w", err)
		}
		if c.names[id] = id; len(classes) > 0 {
			c.names[id] = classes[0].Name
		}
	}
	fund, class := cmp.Or(share.Code, share.FundID), c.names[id]
	return problem.BadRequest(code, "The expense class %s %s the fund %s", class, fault, fund).With("fundCode", fund).With("expenseClassName", class)
}
