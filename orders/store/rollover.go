package store

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/lib/pq"

	"quire/orders"
	"quire/tenant"
)

// RolloverRun is one attempt at a rollover, with its list of orders to do.
type RolloverRun struct {
	Conn       tenant.Conn
	RolloverID string
	RunID      string
}

// Begin stores the run with its first state, in place of any earlier run of the rollover.
func (r RolloverRun) Begin(ctx context.Context, state any) error {
	doc, err := json.Marshal(state)
	if err != nil {
		return err
	}
	return r.exec(ctx, "store the rollover", `
		WITH earlier AS (DELETE FROM {tenant}.rollover_order WHERE rollover_id = $1)
		INSERT INTO {tenant}.rollover (id, run, doc) VALUES ($1, $2, $3)
		ON CONFLICT (id) DO UPDATE SET run = excluded.run, doc = excluded.doc`, r.RunID, string(doc))
}

// Load reads the run's state, unless the run has ended or another has taken its place.
func (r RolloverRun) Load(ctx context.Context, state any) (found bool, err error) {
	var doc []byte
	err = r.Conn.Get(ctx, &doc, `SELECT doc FROM {tenant}.rollover WHERE id = $1 AND run = $2`, r.RolloverID, r.RunID)
	if errors.Is(err, sql.ErrNoRows) || tenant.Missing(err) {
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("read the rollover: %w", err)
	}
	return true, json.Unmarshal(doc, state)
}

// Save replaces the run's state.
func (r RolloverRun) Save(ctx context.Context, state any) error {
	doc, err := json.Marshal(state)
	if err != nil {
		return err
	}
	return r.exec(ctx, "save the rollover", `UPDATE {tenant}.rollover SET doc = $3 WHERE id = $1 AND run = $2`, r.RunID, string(doc))
}

// End deletes the run.
func (r RolloverRun) End(ctx context.Context) error {
	return r.exec(ctx, "delete the rollover", `
		WITH ended AS (DELETE FROM {tenant}.rollover WHERE id = $1 AND run = $2 RETURNING id)
		DELETE FROM {tenant}.rollover_order WHERE rollover_id IN (SELECT id FROM ended)`, r.RunID)
}

// ListOrders notes the orders with a share on one of the funds: the Open ones, and the others while they link to an encumbrance.
func (r RolloverRun) ListOrders(ctx context.Context, fundIDs []string) error {
	r.Conn = r.Conn.Unhurried()
	err := r.exec(ctx, "list the ledger's orders", `
		INSERT INTO {tenant}.rollover_order (rollover_id, order_id, lines)
		SELECT $1, o.id, l.lines FROM (
			SELECT order_id, count(*) AS lines, bool_or(shares @? '$[*].encumbrance') AS linked
			FROM (SELECT order_id, doc->'fundDistribution' AS shares FROM {tenant}.po_line OFFSET 0) line
			GROUP BY order_id HAVING bool_or(jsonb_path_query_array(shares, '$[*].fundId') ?| $2)
		) l JOIN {tenant}.purchase_order o ON o.id = l.order_id
		WHERE l.linked OR o.doc->>'workflowStatus' = 'Open'
		ORDER BY o.id ON CONFLICT DO NOTHING`, pq.Array(fundIDs))
	if err != nil {
		return err
	}
	// Without statistics each page would sort the whole list.
	_, err = r.Conn.Exec(ctx, `ANALYZE {tenant}.rollover_order`)
	return err
}

// PageLimits bound a page of a rollover's orders. A page has at least one, if any is due.
type PageLimits struct {
	Orders, Lines int
	// Span is the most Open orders, of any ledger, from the page's first id to its last.
	Span int
}

// NextPage returns the sorted ids of the next orders that are due.
func (r RolloverRun) NextPage(ctx context.Context, limits PageLimits) (ids []string, err error) {
	err = r.Conn.Select(ctx, &ids, `
		WITH due AS (
			SELECT order_id, sum(lines) OVER (ORDER BY order_id) - lines AS lines_before FROM {tenant}.rollover_order
			WHERE rollover_id = $1 AND failure IS NULL AND not_before <= now() ORDER BY order_id LIMIT $2)
		SELECT order_id FROM due WHERE lines_before < $3 ORDER BY order_id`, r.RolloverID, limits.Orders, limits.Lines)
	var beyond []string
	if err == nil && len(ids) > 1 {
		err = r.Conn.Select(ctx, &beyond, `
			SELECT id FROM {tenant}.purchase_order WHERE id BETWEEN $1 AND $2 AND doc->>'workflowStatus' = 'Open'
			ORDER BY id OFFSET $3 LIMIT 1`, ids[0], ids[len(ids)-1], limits.Span)
	}
	if err != nil {
		return nil, fmt.Errorf("read the rollover's next orders: %w", err)
	}
	return slices.DeleteFunc(ids, func(id string) bool { return len(beyond) > 0 && id >= beyond[0] }), nil
}

// Done takes orders off the list.
func (r RolloverRun) Done(ctx context.Context, orderIDs []string) error {
	return r.exec(ctx, "note the orders as rolled over",
		`DELETE FROM {tenant}.rollover_order WHERE rollover_id = $1 AND order_id = ANY($2)`, pq.Array(orderIDs))
}

// Postpone puts orders off by a second. One that has been put off maxWaits times fails with the given cause.
func (r RolloverRun) Postpone(ctx context.Context, orderIDs []string, maxWaits int, cause string) error {
	if len(orderIDs) == 0 {
		return nil
	}
	return r.exec(ctx, "put orders off", `
		UPDATE {tenant}.rollover_order SET waits = waits + 1, not_before = now() + interval '1 second', failure = CASE WHEN waits >= $3 THEN $4 END
		WHERE rollover_id = $1 AND order_id = ANY($2)`, pq.Array(orderIDs), maxWaits, cause)
}

// Fail notes why orders could not be rolled over, given by their ids.
func (r RolloverRun) Fail(ctx context.Context, causes map[string]string) error {
	if len(causes) == 0 {
		return nil
	}
	doc, err := json.Marshal(causes)
	if err != nil {
		return err
	}
	return r.exec(ctx, "note the orders that failed", `
		UPDATE {tenant}.rollover_order SET failure = given.value FROM jsonb_each_text($2::jsonb) AS given
		WHERE rollover_id = $1 AND order_id = given.key::uuid`, string(doc))
}

// Count returns how many orders are still to do, and how many have failed.
func (r RolloverRun) Count(ctx context.Context) (left, failed int, err error) {
	var counts struct{ Remaining, Failed int }
	err = r.Conn.Get(ctx, &counts, `
		SELECT count(*) - count(failure) AS remaining, count(failure) AS failed FROM {tenant}.rollover_order WHERE rollover_id = $1`, r.RolloverID)
	if err != nil {
		return 0, 0, fmt.Errorf("count the rollover's orders: %w", err)
	}
	return counts.Remaining, counts.Failed, nil
}

// FailedOrder is an order that could not be rolled over.
type FailedOrder struct{ ID, Number, Cause string }

// Unreported returns at most limit of the failed orders that finance has not been told of.
func (r RolloverRun) Unreported(ctx context.Context, limit int) (failed []FailedOrder, err error) {
	err = r.Conn.Select(ctx, &failed, `
		SELECT order_id AS id, coalesce(o.doc->>'poNumber', '') AS number, failure AS cause
		FROM {tenant}.rollover_order JOIN {tenant}.purchase_order o ON o.id = order_id
		WHERE rollover_id = $1 AND failure IS NOT NULL AND NOT reported ORDER BY order_id LIMIT $2`, r.RolloverID, limit)
	if err != nil {
		return nil, fmt.Errorf("read the orders that failed: %w", err)
	}
	return failed, nil
}

// Reported notes that finance has been told of a failed order.
func (r RolloverRun) Reported(ctx context.Context, orderID string) error {
	return r.exec(ctx, "note a failure as reported", `UPDATE {tenant}.rollover_order SET reported = true WHERE rollover_id = $1 AND order_id = $2`, orderID)
}

// exec runs a statement whose $1 is the rollover's id.
func (r RolloverRun) exec(ctx context.Context, what, statement string, args ...any) error {
	if _, err := r.Conn.Exec(ctx, statement, append([]any{r.RolloverID}, args...)...); err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	return nil
}

// MoneyDossiers loads orders, sorted by id, for a change of their lines' costs and shares and of nothing else. It is much
// cheaper than Dossiers: an order has only its id and status, and a line shares its other parts with the stored one.
func MoneyDossiers(ctx context.Context, conn tenant.Conn, orderIDs []string) (dossiers []*orders.Dossier, err error) {
	rows, err := conn.Query(ctx, `
		SELECT o.id, o.doc->>'workflowStatus', o.revision, l.doc FROM {tenant}.purchase_order o JOIN {tenant}.po_line l ON l.order_id = o.id
		WHERE o.id = ANY($1) AND l.order_id = ANY($1) ORDER BY o.id`, pq.Array(orderIDs))
	if err != nil {
		return nil, fmt.Errorf("load orders: %w", err)
	}
	defer func() { err = cmp.Or(err, rows.Close()) }()
	var d *orders.Dossier
	for rows.Next() {
		var order orders.Order
		var revision int64
		var doc sql.RawBytes
		if err := rows.Scan(&order.ID, &order.Status, &revision, &doc); err != nil {
			return nil, fmt.Errorf("load orders: %w", err)
		}
		if d == nil || d.Order.ID != order.ID {
			d = &orders.Dossier{Revisions: map[string]int64{order.ID: revision}}
			d.Order, d.Stored.Order, dossiers = &order, &order, append(dossiers, d)
		}
		var stored orders.Line
		if err := json.Unmarshal(doc, &stored); err != nil {
			return nil, fmt.Errorf("decode a line of order %s: %w", order.ID, err)
		}
		working := stored
		working.Shares = slices.Clone(stored.Shares)
		d.Stored.Lines, d.Lines = append(d.Stored.Lines, &stored), append(d.Lines, &working)
	}
	return dossiers, rows.Err()
}

// OrderRevisions returns the revisions of those of the orders that exist, by their ids.
func OrderRevisions(ctx context.Context, conn tenant.Conn, orderIDs []string) (map[string]int64, error) {
	var rows []struct {
		ID       string
		Revision int64
	}
	if err := conn.Select(ctx, &rows, `SELECT id, revision FROM {tenant}.purchase_order WHERE id = ANY($1)`, pq.Array(orderIDs)); err != nil {
		return nil, fmt.Errorf("read the orders' revisions: %w", err)
	}
	revisions := make(map[string]int64, len(rows))
	for _, r := range rows {
		revisions[r.ID] = r.Revision
	}
	return revisions, nil
}
