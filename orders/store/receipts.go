package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/db/jsontable"
	"quire/orders"
	"quire/tenant"
)

// LastReceipts returns, by piece, what its latest receipt changed. A piece whose history has no receipt is left out.
func LastReceipts(ctx context.Context, conn tenant.Conn, pieceIDs []string) (map[string][]orders.FieldChange, error) {
	type receipt struct {
		PieceID string               `json:"id"`
		Changes []orders.FieldChange `json:"changes"`
	}
	// The date leaves out the history of an earlier piece with the same id.
	found, err := jsontable.Select[receipt](ctx, conn, `
		SELECT DISTINCT ON (piece.id) json_build_object('id', piece.id, 'changes', history.changes)
		FROM {tenant}.piece JOIN {tenant}.history ON history.record_id = piece.id
		WHERE piece.id = ANY($1) AND history.kind = $2 AND history.changes::jsonb @> '[{"field": "receivingStatus", "to": "Received"}]'
			AND coalesce(history.at >= (piece.doc#>>'{metadata,createdDate}')::timestamptz, true)
		ORDER BY piece.id, history.id DESC`, pq.Array(pieceIDs), Pieces.Kind)
	if err != nil {
		return nil, fmt.Errorf("read the receipts of pieces: %w", err)
	}
	receipts := make(map[string][]orders.FieldChange, len(found))
	for _, r := range found {
		receipts[r.PieceID] = r.Changes
	}
	return receipts, nil
}
