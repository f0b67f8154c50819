package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/orders"
	"quire/tenant"
)

// stillAwaited is true of a po_line whose pieces can be late: its receipt is not cancelled, nor its order closed.
const stillAwaited = `po_line.doc->>'receiptStatus' IS DISTINCT FROM 'Cancelled'
	AND (SELECT o.doc->>'workflowStatus' FROM {tenant}.purchase_order o WHERE o.id = po_line.order_id) <> 'Closed'`

// setLateAlerts keeps one "Late piece" alert on a line for as long as it is stillAwaited and any of its pieces is late.
// It runs once the changes are written. The alert names no piece, as members read it who may not see each other's.
func setLateAlerts(ctx context.Context, tx tenant.Conn, lineIDs []string) error {
	if len(lineIDs) == 0 {
		return nil
	}
	var late []string
	err := tx.Select(ctx, &late, `SELECT id FROM {tenant}.po_line WHERE id = ANY($1) AND `+stillAwaited+`
		AND EXISTS (SELECT FROM {tenant}.piece WHERE line_id = po_line.id AND piece.doc->>'receivingStatus' = $2)`,
		pq.Array(lineIDs), orders.Late)
	if err != nil {
		return fmt.Errorf("find the lines with late pieces: %w", err)
	}
	findings := make([]orders.Finding, len(late))
	for i, id := range late {
		findings[i] = orders.Finding{LineID: id, Cause: "late", Context: "At least one piece is late. Claim it, delay the claim, or mark it unreceivable"}
	}
	return SetAlerts(ctx, tx, orders.AlertLatePiece, lineIDs, findings)
}

func linesWhereLatenessChanges(changes *orders.Changes) []string {
	lateOn := func(piece *orders.Piece) (lineID string) {
		if piece != nil && piece.Status == orders.Late {
			return piece.LineID
		}
		return ""
	}
	var ids []string
	for _, piece := range changes.Pieces {
		if before, after := lateOn(piece.Before), lateOn(piece.After); before != after {
			ids = append(ids, before, after)
		}
	}
	for _, line := range changes.Lines {
		if line.Before != nil && line.After != nil && (line.Before.ReceiptStatus == orders.ReceiptCancelled) != (line.After.ReceiptStatus == orders.ReceiptCancelled) {
			ids = append(ids, line.After.ID)
		}
	}
	for _, title := range changes.Titles {
		// Its pieces go with it, whether or not they were loaded.
		if title.After == nil {
			ids = append(ids, title.Before.LineID)
		}
	}
	return collect.Distinct(ids)
}
