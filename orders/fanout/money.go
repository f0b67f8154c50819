package fanout

import (
	"context"
	"errors"

	"quire/internal/folio/okapi"
	"quire/orders/store"
)

var errUnsure = errors.New("finance does not say whether the money has moved")

// invoiceLinks is the step that takes the deleted encumbrances out of invoice lines and payments.
type invoiceLinks []string

// describe adds nothing to the deleted encumbrances that a dry run shows.
func (invoiceLinks) describe(*TenantPreview) {}

func (invoiceLinks) run(ctx context.Context, t *target) error {
	return t.op.engine.Funding.Finish(ctx, t.op.Caller, t.op.Money)
}

// pay moves the plan's money. It returns nil if the money has moved, errUnsure if nobody can tell, and any other
// error if it has not.
func (op *Operation) pay(ctx context.Context) error {
	if op.Money.Empty() {
		return nil
	}
	if err := op.advance(ctx, paying); err != nil {
		return err
	}
	return op.send(ctx)
}

// send repeats a batch that got no answer, once. Finance never applies a batch twice, so a repeat that succeeds also
// makes sure that the first, should it still arrive, is refused.
func (op *Operation) send(ctx context.Context) (err error) {
	for range 2 {
		err = op.engine.Funding.Send(ctx, op.Caller, op.Money)
		if err == nil || okapi.Refused(err) && !op.MoneyInDoubt {
			return markStale(err)
		}
		op.MoneyInDoubt = true
		if landed, lookErr := op.landed(ctx); landed || lookErr != nil {
			return lookErr
		}
		if okapi.Status(err) != 0 {
			break
		}
	}
	return err
}

func (op *Operation) landed(ctx context.Context) (bool, error) {
	landed, err := op.engine.Funding.Landed(ctx, op.Caller, op.Money)
	if err != nil {
		return false, errors.Join(errUnsure, err)
	}
	return landed, nil
}

// takeMoneyBack reverses a batch that landed although its plan is undone. Encumbrances that the orders have since
// adopted stay.
func (op *Operation) takeMoneyBack(ctx context.Context) error {
	if !op.MoneyInDoubt {
		return nil
	}
	if landed, err := op.landed(ctx); !landed {
		return err
	}
	dossiers, err := store.Dossiers(ctx, op.Conn(), op.OrderIDs)
	if err != nil {
		return err
	}
	var adopted []string
	for _, d := range dossiers {
		for _, line := range d.Lines {
			for _, share := range line.Shares {
				adopted = append(adopted, share.EncumbranceID)
			}
		}
	}
	return op.engine.Funding.TakeBack(ctx, op.Caller, op.Money, adopted, !op.superseded)
}
