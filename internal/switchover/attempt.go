package switchover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq"

	"quire/tenant"
)

// Refusal is an error that lies in the records that were to be written, and not in the database or the connection.
type Refusal string //nolint:errname // The trade's word.

func (r Refusal) Error() string { return string(r) }

// Attempt applies a change to all items at once, in a transaction. If it is refused, halving finds the items that are
// at fault, and the others are changed.
func Attempt[T any](ctx context.Context, tx tenant.Conn, items []T, refused func(item T, cause string), change func([]T) error) error {
	if len(items) == 0 {
		return nil
	}
	var cause string
	err := Tentatively(ctx, tx, func() (bool, error) {
		err := change(items)
		if cause = refusal(err); cause != "" {
			return false, nil
		}
		return true, err
	})
	switch {
	case err != nil || cause == "":
		return err
	case len(items) == 1:
		refused(items[0], cause)
		return nil
	}
	half := len(items) / 2
	if err := Attempt(ctx, tx, items[:half], refused, change); err != nil {
		return err
	}
	return Attempt(ctx, tx, items[half:], refused, change)
}

// Tentatively runs work inside a transaction, and undoes it unless it is to be kept. An error ends the transaction.
func Tentatively(ctx context.Context, tx tenant.Conn, work func() (keep bool, err error)) error {
	if _, err := tx.Exec(ctx, `SAVEPOINT attempt`); err != nil {
		return fmt.Errorf("set a savepoint: %w", err)
	}
	keep, err := work()
	if err != nil {
		return err
	}
	end := `RELEASE attempt`
	if !keep {
		end = `ROLLBACK TO attempt; ` + end
	}
	if _, err := tx.Exec(ctx, end); err != nil {
		return fmt.Errorf("end a savepoint: %w", err)
	}
	return nil
}

// refusal returns the cause of an error that lies in the records, and "" for any other.
func refusal(err error) string {
	const badValue, brokenConstraint, overLimit, raisedByTrigger = "22", "23", "54", "P0"
	if cause, ok := errors.AsType[Refusal](err); ok {
		return string(cause)
	}
	failure, ok := errors.AsType[*pq.Error](err)
	switch {
	case !ok || !slices.Contains([]string{badValue, brokenConstraint, overLimit, raisedByTrigger}, string(failure.Code.Class())):
		return ""
	case failure.Constraint == "purchase_order_number_key":
		return fmt.Sprintf("another order has the same number, ignoring case: %q", failure.Detail)
	case failure.Code.Name() == "unique_violation":
		return fmt.Sprintf("it would be a duplicate in %s: %q", failure.Table, failure.Detail)
	}
	return fmt.Sprintf("the database refuses it: %q", strings.TrimSpace(failure.Message+". "+failure.Detail))
}
