package funding

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/orders"
)

// Repair returns the batch that carries out the cures of some violations, and links the dossiers' shares to match.
// Seen are the encumbrances in which the violations were found.
func (s *Service) Repair(ctx context.Context, caller okapi.Caller, dossiers []*orders.Dossier, seen Encumbrances, violations []orders.Violation) (Batch, error) {
	anew := map[string]bool{}
	for _, v := range violations {
		anew[v.LineID] = anew[v.LineID] || v.Cure.Action == orders.Encumber
	}
	batch, err := s.Plan(ctx, caller, encumberingAnew(dossiers, anew)...)
	if err != nil {
		return Batch{}, err
	}
	// Encumbering a line anew brings all of its encumbrances and links in line.
	violations = slices.DeleteFunc(slices.Clone(violations), func(v orders.Violation) bool { return anew[v.LineID] })
	mending := mend(dossiers, seen, violations)
	cancelled, err := s.finance.For(caller).CancelledPayments(ctx, collect.DistinctBy(mending.Deleted, fundOf))
	if err != nil {
		return Batch{}, fmt.Errorf("look for cancelled payments: %w", err)
	}
	mending.unlink(cancelled)
	batch.Add(mending)
	return batch, nil
}

// encumberingAnew returns changes in which the lines count as edited, since Plan encumbers those.
func encumberingAnew(dossiers []*orders.Dossier, lineIDs map[string]bool) (changes []Change) {
	for _, d := range dossiers {
		if !slices.ContainsFunc(d.Lines, func(line *orders.Line) bool { return lineIDs[line.ID] }) {
			continue
		}
		before := collect.Map(d.Stored.Lines, func(line *orders.Line) *orders.Line {
			if lineIDs[line.ID] {
				line = new(*line)
				line.Cost.Currency = ""
			}
			return line
		})
		changes = append(changes, Change{
			Before: d.Stored.Order, After: d.Order, LinesBefore: before, LinesAfter: d.Lines, ByPieces: true, Invoiced: len(d.InvoiceIDs) > 0,
		})
	}
	return changes
}

// mend carries out the cures that concern one encumbrance or link each.
func mend(dossiers []*orders.Dossier, seen Encumbrances, violations []orders.Violation) (batch Batch) {
	byOrder := collect.IndexBy(dossiers, func(d *orders.Dossier) string { return d.Order.ID })
	stored := collect.IndexBy(seen, func(t transaction) string { return strings.ToLower(t.ID) })
	revised := map[string]transaction{}
	for _, v := range violations {
		d := byOrder[v.OrderID]
		t, again := revised[v.RecordID]
		if !again {
			t = stored[v.RecordID]
		}
		switch v.Cure.Action {
		case orders.LinkEncumbrance:
			d.Line(v.LineID).Shares[v.Cure.Share].EncumbranceID = v.Cure.Value
		case orders.DeleteEncumbrance:
			batch.Deleted = append(batch.Deleted, t)
		case orders.DescribeOrder:
			revised[v.RecordID] = describing(t, d.Order)
		case orders.ReleaseEncumbrance:
			revised[v.RecordID] = describing(withStatus(t, financeclient.Released), d.Order)
		case orders.ParkEncumbrance:
			revised[v.RecordID] = describing(withStatus(t, financeclient.Pending), d.Order)
		default:
		}
	}
	for _, id := range collect.SortedKeys(revised) {
		batch.Changed = append(batch.Changed, Revision{Before: stored[id], After: revised[id]})
	}
	return batch
}
