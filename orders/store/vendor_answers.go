package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/tenant"
)

// AppliedAnswers returns those of the ids of vendors' answers that have been applied.
func AppliedAnswers(ctx context.Context, conn tenant.Conn, ids []string) (applied []string, err error) {
	if err := conn.Select(ctx, &applied, `SELECT id FROM {tenant}.vendor_answer WHERE id = ANY($1)`, pq.Array(ids)); err != nil {
		return nil, fmt.Errorf("look up vendors' answers: %w", err)
	}
	return applied, nil
}

// NoteAnswers notes vendors' answers as applied, each to the line at the same index. A line that is gone is passed over.
func NoteAnswers(ctx context.Context, conn tenant.Conn, ids, lineIDs []string) error {
	_, err := conn.Exec(ctx, `
		INSERT INTO {tenant}.vendor_answer (id, line_id)
		SELECT id, line_id FROM unnest($1::uuid[], $2::uuid[]) AS given (id, line_id)
		WHERE EXISTS (SELECT FROM {tenant}.po_line l WHERE l.id = given.line_id FOR KEY SHARE)
		ON CONFLICT DO NOTHING`, pq.Array(ids), pq.Array(lineIDs))
	if err != nil {
		return fmt.Errorf("note vendors' answers: %w", err)
	}
	return nil
}
