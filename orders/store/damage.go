package store

import (
	"context"

	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// setDamageAlerts raises an alert for each piece that is newly damaged, and resolves that of one that no longer is.
// The alert names only the library, as members read it who may not see each other's pieces.
func setDamageAlerts(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	findingOf := func(piece *orders.Piece) []orders.Finding {
		if piece == nil || !wire.Value(piece.Damaged) {
			return nil
		}
		return []orders.Finding{{
			LineID: piece.LineID, Cause: piece.ID,
			Context: "A copy for " + piece.Tenant(tx.Tenant) + " is damaged. Ask the vendor for a replacement or a credit",
		}}
	}
	var gone, found []orders.Finding
	for _, piece := range changes.Pieces {
		was, now := findingOf(piece.Before), findingOf(piece.After)
		if was != nil && (now == nil || now[0].LineID != was[0].LineID) {
			gone = append(gone, was...)
		}
		found = append(found, now...)
	}
	if err := ResolveAlerts(ctx, tx, orders.AlertDamagedCopy, gone); err != nil {
		return err
	}
	return RaiseAlerts(ctx, tx, orders.AlertDamagedCopy, found)
}
