package rollover

import (
	"context"
	"fmt"
	"slices"

	"quire/internal/folio/financeclient"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/funding"
	"quire/orders/ordering"
	"quire/orders/vocabulary"
)

// ReEncumber does for one order what the rollover into the current year could not, and deletes the order's rollover errors.
// If that last step fails, calling it again finishes it.
func (s *Service) ReEncumber(ctx context.Context, request ordering.Request, id string) (*fanout.Preview, error) {
	finance := s.Finance.For(request.Caller)
	var failures []financeclient.RolloverError
	preview, err := s.Ordering.Do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		d, err := w.Order(ctx, orders.Update, id)
		if err != nil {
			return err
		}
		units, err := vocabulary.Units(ctx, w.Conn(), request.Caller.UserID)
		if err != nil {
			return err
		}
		batch, err := s.Funding.ReEncumber(ctx, request.Caller, d, units)
		if err != nil {
			return err
		}
		var failed bool
		if failures, failed, err = finance.RolloverErrorsOfOrder(ctx, id); err != nil {
			return fmt.Errorf("read the order's rollover errors: %w", err)
		}
		if !failed && !slices.ContainsFunc(d.LineChanges(), orders.Change[orders.Line].Differs) {
			return funding.NothingToReEncumber("nothing of it is left in the past fiscal year")
		}
		w.Verbatim = true
		w.Money.Add(batch)
		return nil
	})
	if err != nil || request.DryRun {
		return preview, err
	}
	if err = finance.DeleteRolloverErrors(context.WithoutCancel(ctx), failures); err != nil {
		err = fmt.Errorf("delete the order's rollover errors: %w", err)
	}
	return preview, err
}
