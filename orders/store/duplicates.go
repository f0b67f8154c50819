package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/lib/pq"

	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// duplicateWatch keeps the table ordered_work, and the alerts about possible duplicates, in step with one save.
type duplicateWatch struct {
	// titles, and lines that are packages or go, order other works than before.
	titles, lines []string
	// suspects are those of them that get an alert if another order has the same work.
	suspects []string
	// withdrawn are the orders, lines and titles that may have been the reason for an alert, and may be so no longer.
	withdrawn []string
	// flagged are the lines whose alerts that puts in question.
	flagged []string
}

func watchDuplicates(changes *orders.Changes) *duplicateWatch {
	watch, opening := &duplicateWatch{}, changes.LeavingPending()
	for _, order := range changes.Orders {
		if was, now := order.Before, order.After; was != nil &&
			(now == nil || now.Status == orders.Closed && was.Status != orders.Closed || now.Number != was.Number || !slices.Equal(now.UnitIDs, was.UnitIDs)) {
			watch.withdrawn = append(watch.withdrawn, was.ID)
		}
	}
	// Opening gives a line its instance. That does not make it the duplicate of a line that came after it.
	excused := map[string]bool{}
	for _, line := range changes.Lines {
		excused[line.Latest().ID] = slices.Contains(opening, line.Latest().OrderID)
		if line.After == nil || !slices.Equal(packageISBNs(line.Before), packageISBNs(line.After)) {
			watch.note(&watch.lines, line.Latest().ID, line.Before != nil, line.After != nil)
		}
	}
	for _, title := range changes.Titles {
		if !slices.Equal(worksOf(title.Before), worksOf(title.After)) {
			watch.note(&watch.titles, title.Latest().ID, title.Before != nil, title.After != nil && (title.Before == nil || !excused[title.After.LineID]))
		}
	}
	return watch
}

func (w *duplicateWatch) note(list *[]string, id string, stored, suspect bool) {
	*list = append(*list, id)
	if stored {
		w.withdrawn = append(w.withdrawn, id)
	}
	if suspect {
		w.suspects = append(w.suspects, id)
	}
}

func packageISBNs(line *orders.Line) []orders.ProductID {
	if line == nil || !line.IsPackage {
		return nil
	}
	return orders.ISBNAliases(line.ProductIDs())
}

func worksOf(title *orders.Title) []orders.ProductID {
	works := orders.ISBNAliases(wire.Value(title).ProductIDs)
	if id := wire.Value(title).InstanceID; id != "" {
		works = append(works, orders.ProductID{Value: id})
	}
	return works
}

// before finds the alerts in question, while the works that are withdrawn can still be read. Saves that find any take
// turns: two orders that close at once would otherwise each leave an alert standing for the sake of the other.
func (w *duplicateWatch) before(ctx context.Context, tx tenant.Conn) error {
	if len(w.withdrawn) == 0 {
		return nil
	}
	err := tx.Select(ctx, &w.flagged, `
		SELECT DISTINCT a.line_id FROM {tenant}.ordered_work theirs JOIN {tenant}.alert a USING (line_id)
		WHERE a.lasting AND a.type_id = $2 AND theirs.work = ANY(ARRAY(
			SELECT DISTINCT work FROM {tenant}.ordered_work
			WHERE title_id = ANY($1) OR line_id = ANY($1::uuid[] || ARRAY(SELECT id FROM {tenant}.po_line WHERE order_id = ANY($1)))))`,
		pq.Array(w.withdrawn), orders.AlertDuplicate)
	if err == nil && len(w.flagged) > 0 {
		_, err = tx.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtext('quire duplicates'), hashtext($1))`, tx.Tenant)
	}
	if err != nil {
		return fmt.Errorf("find the alerts about duplicates: %w", err)
	}
	return nil
}

// after raises and resolves alerts by what the save has written.
func (w *duplicateWatch) after(ctx context.Context, tx tenant.Conn) error {
	if err := w.index(ctx, tx); err != nil || len(w.suspects)+len(w.flagged) == 0 {
		return err
	}
	var found []duplicate
	err := tx.Select(ctx, &found, `
		SELECT DISTINCT ON (own.line_id) own.line_id, own.work, other.number
		FROM {tenant}.ordered_work own, LATERAL (
			SELECT CASE WHEN o.doc->'acqUnitIds' = '[]' THEN o.doc->>'poNumber' ELSE '' END AS number
			FROM {tenant}.ordered_work theirs, LATERAL (SELECT doc FROM {tenant}.purchase_order WHERE id = theirs.order_id LIMIT 1) o
			WHERE theirs.work = own.work AND theirs.order_id <> own.order_id AND o.doc->>'workflowStatus' <> 'Closed'
			ORDER BY theirs.order_id LIMIT 1) other
		WHERE (own.title_id = ANY($1) OR own.line_id = ANY($1))
			AND (SELECT doc->>'workflowStatus' FROM {tenant}.purchase_order WHERE id = own.order_id) <> 'Closed'
		ORDER BY own.line_id, length(own.work), own.work`, pq.Array(slices.Concat(w.suspects, w.flagged)))
	if err != nil {
		return fmt.Errorf("look for duplicates: %w", err)
	}
	findings := make([]orders.Finding, len(found))
	for i, d := range found {
		findings[i] = d.finding()
	}
	return SetAlerts(ctx, tx, orders.AlertDuplicate, w.flagged, findings)
}

func (w *duplicateWatch) index(ctx context.Context, tx tenant.Conn) error {
	if len(w.titles)+len(w.lines) == 0 {
		return nil
	}
	_, err := tx.Exec(ctx, `
		WITH outdated AS (DELETE FROM {tenant}.ordered_work WHERE title_id = ANY($1) OR title_id IS NULL AND line_id = ANY($2)), records AS (
			SELECT line_id, id AS title_id, instance_id, doc->'productIds' AS products FROM {tenant}.title WHERE id = ANY($1)
			UNION ALL
			SELECT id, NULL, NULL, doc#>'{details,productIds}' FROM {tenant}.po_line WHERE id = ANY($2) AND doc @> '{"isPackage": true}')
		INSERT INTO {tenant}.ordered_work (work, order_id, line_id, title_id)
		SELECT DISTINCT work, (SELECT order_id FROM {tenant}.po_line WHERE id = line_id), line_id, title_id
		FROM records, unnest(instance_id::text || string_to_array(quire.isbn_forms(
			jsonb_path_query_array(products, '$[*] ? (@.productIdType == $type)', jsonb_build_object('type', $3::text))), ' ')) AS work
		WHERE length(work) >= 13 AND `+tenant.ThroughCoordinator, pq.Array(w.titles), pq.Array(w.lines), orders.ISBNType)
	if err != nil {
		return fmt.Errorf("index what is ordered: %w", err)
	}
	return nil
}

// duplicate is a line with a work that another order has too.
type duplicate struct {
	LineID string `db:"line_id"`
	Work   string `db:"work"`
	// Number is the other order's. It is empty if acquisition units may hide that order from a reader of the alert.
	Number string `db:"number"`
}

func (d duplicate) finding() orders.Finding {
	other, kind := "Another order", "ISBN"
	if d.Number != "" {
		other = "Order " + d.Number
	}
	if wire.IsUUID(d.Work) {
		kind = "instance"
	}
	return orders.Finding{LineID: d.LineID, Context: fmt.Sprintf("%s also has the %s %s", other, kind, d.Work)}
}
