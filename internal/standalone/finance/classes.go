package finance

import (
	"context"

	"quire/internal/standalone/records"
)

type expenseClass struct {
	Name string `json:"name" check:"required"`
	Code string `json:"code" check:"required"`
}

// classStatus links a budget to an expense class.
type classStatus struct {
	ClassID string     `json:"expenseClassId" check:"required,uuid"`
	Status  linkStatus `json:"status" default:"Active"`
}

type linkStatus string

func (linkStatus) Values() []string { return []string{"Active", "Inactive"} }

func (f *Finance) newClasses() *records.Collection[expenseClass] {
	classes := versioned[expenseClass](f.store, "expense_class", "expenseClasses")
	classes.Deleting = func(ctx context.Context, tx records.Tx, id string) error {
		used, err := exists(ctx, tx, `budget_expense_class WHERE expense_class_id = $1`, id)
		if err == nil && used {
			return classes.StillUsed(id, "budget_expense_class")
		}
		return err
	}
	return classes
}

// newClassLinks returns the links of all budgets. They are written with their budget, as its statusExpenseClasses.
func (f *Finance) newClassLinks() *records.Collection[classStatus] {
	links := records.Plain[classStatus](f.store, "budget_expense_class", "budgetExpenseClasses")
	links.Table.Keys = map[string]string{"budgetId": "budget_id", "expenseClassId": "expense_class_id"}
	return links
}
