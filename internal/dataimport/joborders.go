package dataimport

import (
	"context"
	"fmt"
	"slices"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/internal/wire"
	"quire/orders/ordering"
	"quire/tenant"
)

// jobOrder is what a job remembers of one of its orders.
type jobOrder struct {
	ID       string      `json:"id"`
	Likeness string      `json:"likeness"`
	Cohort   int         `json:"cohort"`
	HasRoom  bool        `json:"has_room"`
	Lines    []addedLine `json:"lines"`
}

// addedLine is a line of an order that is to be opened.
type addedLine struct {
	ID       string `json:"id"`
	Position int    `json:"position"`
	// Barcodes has an empty one for each copy that is passed over.
	Barcodes []string `json:"barcodes,omitempty"`
}

// ordersWithRoom returns, by its id, the likeness of the latest order with room for each of the likenesses.
func ordersWithRoom(ctx context.Context, conn tenant.Conn, job string, likenesses []string) (map[string]string, error) {
	var found []jobOrder
	err := conn.Select(ctx, &found, `
		SELECT DISTINCT ON (likeness) order_id AS id, likeness FROM {tenant}.import_order
		WHERE job_id = $1 AND likeness = ANY($2) AND has_room ORDER BY likeness, turn DESC`, job, pq.Array(likenesses))
	if err != nil {
		return nil, fmt.Errorf("find the import's orders with room: %w", err)
	}
	byID := map[string]string{}
	for _, order := range found {
		byID[order.ID] = order.Likeness
	}
	return byID, nil
}

// remember notes the basket's orders that the job will come back to. It belongs in the transaction that saves them.
func (b *basket) remember(ctx context.Context, tx tenant.Conn, toOpen bool) error {
	var rows []jobOrder
	for _, order := range b.filled {
		row := jobOrder{ID: order.Order.ID, Likeness: order.likeness, Cohort: order.cohort, HasRoom: b.hasRoom(order.Dossier)}
		if toOpen {
			row.Lines = order.added
		}
		if toOpen || row.HasRoom || order.Stored.Order != nil {
			rows = append(rows, row)
		}
	}
	if len(rows) == 0 {
		return nil
	}
	docs, err := wire.Marshal(rows)
	if err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `
		INSERT INTO {tenant}.import_order AS stored (order_id, job_id, cohort, likeness, has_room, to_open, lines)
		SELECT id, $1, cohort, likeness, has_room, $2, lines
		FROM jsonb_to_recordset($3::jsonb) AS given (id uuid, cohort int, likeness text, has_room boolean, lines jsonb)
		ON CONFLICT (order_id) DO UPDATE SET has_room = excluded.has_room, lines = stored.lines || excluded.lines`,
		b.job, toOpen, string(docs))
	if err != nil {
		return fmt.Errorf("note the import's orders: %w", err)
	}
	return nil
}

// ordersToOpen returns the first of the cohorts' orders that nobody has tried to open yet: as many as one plan opens.
func ordersToOpen(ctx context.Context, conn tenant.Conn, job string, cohorts []int64) ([]jobOrder, error) {
	found, err := jsontable.Select[jobOrder](ctx, conn, `
		SELECT jsonb_build_object('id', order_id, 'lines', lines) FROM (
			SELECT *, row_number() OVER (ORDER BY turn) AS nth, sum(jsonb_array_length(lines)) OVER (ORDER BY turn) AS lines_so_far FROM (
				SELECT order_id, lines, turn FROM {tenant}.import_order WHERE job_id = $1 AND cohort = ANY($2) AND to_open ORDER BY turn LIMIT $3) due
		) counted WHERE nth = 1 OR lines_so_far <= $3 ORDER BY turn`, job, pq.Array(cohorts), ordering.LinesInPlan)
	if err != nil {
		return nil, fmt.Errorf("find the import's orders to open: %w", err)
	}
	return found, nil
}

// forgetOrders ends a job's business with the orders of some openings, and returns those with which there still was any.
func forgetOrders(ctx context.Context, conn tenant.Conn, openings []*opening) ([]*opening, error) {
	var ids []string
	err := conn.Select(ctx, &ids, `DELETE FROM {tenant}.import_order WHERE order_id = ANY($1) RETURNING order_id`,
		pq.Array(collect.Map(openings, (*opening).orderID)))
	if err != nil {
		return nil, fmt.Errorf("note that orders are done: %w", err)
	}
	forgotten := collect.Set(ids)
	return slices.DeleteFunc(slices.Clone(openings), func(o *opening) bool { return !forgotten[o.ID] }), nil
}
