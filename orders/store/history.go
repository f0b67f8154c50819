package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/db/jsontable"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// historyRows are the columns of the rows that one Save adds.
type historyRows struct{ ids, kinds, actions, changes pq.StringArray }

// writeHistory notes the edits and deletions of orders, lines and pieces, with one statement.
func writeHistory(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	var rows historyRows
	err := errors.Join(note(&rows, Orders, changes.Orders), note(&rows, Lines, changes.Lines), note(&rows, Pieces, changes.Pieces))
	if err != nil || len(rows.ids) == 0 {
		return err
	}
	_, err = tx.Exec(ctx, `
		INSERT INTO {tenant}.history (at, user_id, record_id, kind, action, changes)
		SELECT $1, $2, * FROM unnest($3::uuid[], $4::text[], $5::text[], $6::json[])`,
		changes.At.Time, changes.UserID, rows.ids, rows.kinds, rows.actions, rows.changes)
	if err != nil {
		return fmt.Errorf("write the history: %w", err)
	}
	return nil
}

func note[T any, R interface {
	*T
	orders.Record
}](rows *historyRows, table jsontable.Table, changes []orders.Change[T]) error {
	for _, change := range changes {
		fields, err := change.Fields()
		if err != nil {
			return err
		}
		if len(fields) == 0 && change.Action() != orders.Deleted {
			continue
		}
		doc, err := wire.Marshal(fields)
		if err != nil {
			return err
		}
		rows.ids, rows.kinds = append(rows.ids, R(change.Before).Key()), append(rows.kinds, table.Kind)
		rows.actions, rows.changes = append(rows.actions, string(change.Action())), append(rows.changes, string(doc))
	}
	return nil
}

// History returns a page of the writes of a record that has been read from the table. Those of an earlier record with
// the same id are left out, as the reader may have had no right to it.
func History(ctx context.Context, conn tenant.Conn, table jsontable.Table, record *Stored, limit, offset int) (*orders.History, error) {
	var head struct {
		ID       string        `json:"id"`
		Metadata wire.Metadata `json:"metadata"`
	}
	if err := record.Decode(&head); err != nil {
		return nil, err
	}
	created := head.Metadata.CreatedDate
	var page []byte
	err := conn.Get(ctx, &page, `
		WITH entry AS (
			SELECT id, action, at, user_id, changes FROM {tenant}.history
			WHERE record_id = $1 AND kind = $2 AND action = 'Edit' AND at >= $3
			UNION ALL SELECT 0, 'Create', $3, $4, '[]' WHERE $5)
		SELECT json_build_object('totalRecords', (SELECT count(*) FROM entry), 'history', ARRAY(
			SELECT json_build_object('action', action, 'date', at AT TIME ZONE 'UTC', 'userId', user_id, 'changes', changes)
			FROM entry ORDER BY id DESC LIMIT $6 OFFSET $7))`,
		head.ID, table.Kind, created.Time, head.Metadata.CreatedByUserID, !created.IsZero(), limit, offset)
	var history orders.History
	if err == nil {
		err = json.Unmarshal(page, &history)
	}
	if err != nil {
		return nil, fmt.Errorf("read the history of %s %s: %w", table.Kind, head.ID, err)
	}
	return &history, nil
}
