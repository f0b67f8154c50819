package funding

import (
	"context"
	"fmt"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
)

// Send makes one attempt at the batch. Finance never applies it twice, but refuses a repeat like any bad batch,
// so once an answer has been lost only Landed can tell what happened.
func (s *Service) Send(ctx context.Context, caller okapi.Caller, b Batch) error {
	if err := s.finance.For(caller).Apply(ctx, b.request()); err != nil {
		return fmt.Errorf("send the encumbrances: %w", err)
	}
	return nil
}

// Landed reads back whether finance has applied the batch. A later batch that made the very same changes counts as this one.
func (s *Service) Landed(ctx context.Context, caller okapi.Caller, b Batch) (bool, error) {
	stored, err := s.readBack(ctx, caller, b)
	if err != nil {
		return false, err
	}
	return b.landed(stored), nil
}

// Finish takes the deleted encumbrances out of invoice lines and payments, once the batch has landed. It can be repeated.
func (s *Service) Finish(ctx context.Context, caller okapi.Caller, b Batch) error {
	finance := s.finance.For(caller)
	if err := relinkPayments(ctx, finance, b.Replaced); err != nil {
		return fmt.Errorf("point payments at the new encumbrances: %w", err)
	}
	if err := finance.UnlinkInvoiceLines(ctx, b.InvoiceLineIDs, collect.DistinctBy(b.Deleted, idOf)); err != nil {
		return fmt.Errorf("unlink invoice lines: %w", err)
	}
	return nil
}

// relinkPayments moves what finance has not: it moves no credit, and a payment only to an encumbrance of the same amount
// and status. An invoice whose transaction names a deleted encumbrance could never be cancelled.
func relinkPayments(ctx context.Context, finance financeclient.Finance, replaced []Replacement) error {
	byOldID := collect.IndexBy(replaced, func(r Replacement) string { return r.OldID })
	payments, err := finance.PaymentsOn(ctx, collect.SortedKeys(byOldID))
	if err != nil {
		return err
	}
	payments = slices.DeleteFunc(payments, func(payment transaction) bool { return payment.Cancelled })
	for i, payment := range payments {
		payments[i].PaidEncumbranceID = byOldID[payment.PaidEncumbranceID].NewID
	}
	return finance.Apply(ctx, financeclient.Batch{Update: payments})
}

// TakeBack undoes a batch that landed after its plan was given up. It deletes the encumbrances that the batch created, except
// those in keep. With restore it also puts back those that the batch changed or deleted. It can be repeated.
func (s *Service) TakeBack(ctx context.Context, caller okapi.Caller, b Batch, keep []string, restore bool) error {
	stored, err := s.readBack(ctx, caller, b)
	if err != nil {
		return err
	}
	return s.Send(ctx, caller, b.reverse(stored, keep, restore))
}

func (s *Service) readBack(ctx context.Context, caller okapi.Caller, b Batch) (map[string]transaction, error) {
	stored, err := s.finance.For(caller).Encumbrances(ctx, b.orderIDs()...)
	if err != nil {
		return nil, fmt.Errorf("read the encumbrances back: %w", err)
	}
	return collect.IndexBy(stored, idOf), nil
}

// landed rests on the batch being all or nothing: one record can prove it either way.
func (b Batch) landed(stored map[string]transaction) bool {
	exists := func(t transaction) bool { return stored[t.ID].ID != "" }
	if len(b.Created) > 0 {
		return slices.ContainsFunc(b.Created, exists)
	}
	if slices.ContainsFunc(b.Deleted, exists) {
		return false
	}
	witnessed := len(b.Deleted) > 0 || b.Empty()
	for _, r := range b.Changed {
		now := stored[r.After.ID]
		switch writes := now.Version - r.Before.Version; {
		case !exists(r.After):
		case writes == 0, !sameTerms(now, r.After):
			return false
		case sameState(now, r.After), !sameTerms(r.Before, r.After):
			witnessed = true
		case writes == 1:
			// The one write since did not set the status, so it was an invoice's.
			return false
		}
	}
	// Without a witness, invoices have put every status back or kept it, and the versions bar the batch for good.
	return witnessed
}

// reverse returns the batch that undoes what is left of b.
func (b Batch) reverse(stored map[string]transaction, keep []string, restore bool) Batch {
	var undo Batch
	for _, created := range b.Created {
		now, exists := stored[created.ID]
		switch {
		case !exists || slices.Contains(keep, created.ID):
		case samePayments(now, created):
			undo.Deleted = append(undo.Deleted, now)
		case now.Encumbrance.Status != financeclient.Released:
			// An invoice has used it since, so it must stay.
			undo.Changed = append(undo.Changed, Revision{Before: now, After: withStatus(now, financeclient.Released)})
		}
	}
	if !restore {
		return undo
	}
	for _, r := range b.Changed {
		if now, exists := stored[r.After.ID]; exists && sameState(now, r.After) {
			old := r.Before
			old.Version = now.Version
			old.Encumbrance.Awaiting, old.Encumbrance.Expended, old.Encumbrance.Credited =
				now.Encumbrance.Awaiting, now.Encumbrance.Expended, now.Encumbrance.Credited
			undo.Changed = append(undo.Changed, Revision{Before: now, After: withStatus(old, old.Encumbrance.Status)})
		}
	}
	for _, deleted := range b.Deleted {
		if _, exists := stored[deleted.ID]; !exists {
			deleted.Version = 0
			undo.Created = append(undo.Created, deleted)
		}
	}
	return undo
}
