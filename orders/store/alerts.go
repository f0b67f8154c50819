package store

import (
	"context"
	"fmt"
	"strconv"

	"github.com/lib/pq"

	"quire/internal/db/jsontable"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// SQL of type jsonb for the unresolved alerts of a row.
const (
	alertsOfLine = `(SELECT coalesce(jsonb_agg(a.doc ORDER BY a.position), '[]') FROM {tenant}.alert a WHERE a.line_id = po_line.id AND a.unresolved)`

	orderAlerts   = `FROM {tenant}.alert a JOIN {tenant}.po_line l ON l.id = a.line_id WHERE a.unresolved`
	alertsOfOrder = `(SELECT jsonb_agg(a.doc ORDER BY a.position) ` + orderAlerts + ` AND l.order_id = purchase_order.id)`
	numAlerts     = `(SELECT to_jsonb(count(*)) ` + orderAlerts + ` AND l.order_id = purchase_order.id)`
)

// A search tests every row, and few have alerts. So it first looks the row up in a set that PostgreSQL builds once.
const (
	ifOrderHasAlerts    = `CASE WHEN purchase_order.id IN (SELECT l.order_id ` + orderAlerts + `) THEN `
	searchedOrderAlerts = ifOrderHasAlerts + alertsOfOrder + ` ELSE '[]' END`
	searchedNumAlerts   = ifOrderHasAlerts + numAlerts + ` ELSE '0' END`
	searchedLineAlerts  = `CASE WHEN po_line.id IN (SELECT line_id FROM {tenant}.alert WHERE unresolved) THEN ` + alertsOfLine + ` ELSE '[]' END`
)

// Alerts returns, oldest first, the alerts of some lines and those with some ids, resolved and deleted ones too.
func Alerts(ctx context.Context, conn tenant.Conn, lineIDs, ids []string) ([]*orders.LineAlert, error) {
	found, err := jsontable.Select[*orders.LineAlert](ctx, conn, `
		SELECT jsonb_build_object('alert', coalesce(doc, jsonb_build_object('id', id)), 'poLineId', line_id,
			'automatic', cause IS NOT NULL, 'deleted', doc IS NULL)
		FROM {tenant}.alert WHERE line_id = ANY($1) OR id = ANY($2) ORDER BY position`, pq.Array(lineIDs), pq.Array(ids))
	if err != nil {
		return nil, fmt.Errorf("read alerts: %w", err)
	}
	return found, nil
}

// MissingAlertTypes returns those of the ids that name no alert type.
func MissingAlertTypes(ctx context.Context, conn tenant.Conn, ids []string) (missing []string, err error) {
	if len(ids) == 0 {
		return nil, nil
	}
	if err := conn.Select(ctx, &missing, `SELECT unnest($1::uuid[]) EXCEPT SELECT id FROM {tenant}.alert_type`, pq.Array(ids)); err != nil {
		return nil, fmt.Errorf("look up alert types: %w", err)
	}
	return missing, nil
}

// writeAlerts saves what people do to alerts. That moves the ETags of the lines and their orders on, as a stale copy
// of either could undo it.
func writeAlerts(ctx context.Context, tx tenant.Conn, changes []orders.Change[orders.LineAlert]) error {
	if len(changes) == 0 {
		return nil
	}
	var written []*orders.LineAlert
	var deleted, lineIDs []string
	for _, change := range changes {
		lineIDs = append(lineIDs, change.Latest().LineID)
		if change.After == nil {
			deleted = append(deleted, change.Before.Alert.ID)
		} else {
			written = append(written, change.After)
		}
	}
	_, err := tx.Exec(ctx, `
		WITH removed AS (DELETE FROM {tenant}.alert WHERE id = ANY($1) AND cause IS NULL),
		emptied AS (UPDATE {tenant}.alert SET doc = NULL WHERE id = ANY($1) AND cause IS NOT NULL),
		revised AS (UPDATE {tenant}.po_line SET revision = revision + 1 WHERE id = ANY($2) RETURNING order_id)
		UPDATE {tenant}.purchase_order SET revision = revision + 1 WHERE id IN (SELECT order_id FROM revised)`,
		pq.Array(deleted), pq.Array(lineIDs))
	if err == nil {
		err = execWithDocs(ctx, tx, written, `
			INSERT INTO {tenant}.alert (id, line_id, type_id, doc)
			SELECT (given#>>'{alert,id}')::uuid, (given->>'poLineId')::uuid, (given#>>'{alert,alertTypeId}')::uuid, given->'alert'
			FROM jsonb_array_elements($1::jsonb) AS given
			ON CONFLICT (id) DO UPDATE SET type_id = excluded.type_id, doc = excluded.doc WHERE alert.line_id = excluded.line_id`)
	}
	if err != nil {
		return fmt.Errorf("save alerts: %w", err)
	}
	return nil
}

// findingsSQL reads the findings in the parameter $2.
const findingsSQL = `jsonb_to_recordset($2::jsonb) AS finding (line_id uuid, cause text, context text)`

// RaiseAlerts raises an alert of a built-in type for each finding, in one statement and without a lease. A cause that
// has been raised and still lasts only has its context renewed, and stays quiet if a person has resolved or deleted
// its alert. A line that is gone is passed over.
func RaiseAlerts(ctx context.Context, conn tenant.Conn, typeID string, findings []orders.Finding) error {
	if len(findings) == 0 {
		return nil
	}
	return execWithFindings(ctx, conn, typeID, findings, `
		INSERT INTO {tenant}.alert (id, line_id, type_id, cause, lasting, doc)
		SELECT id, line_id, $1::uuid, md5(cause), true, jsonb_build_object('id', id, 'alertTypeId', $1::uuid, 'context', context,
			'metadata', jsonb_build_object('createdDate', $3::jsonb, 'updatedDate', $3::jsonb))
		FROM (SELECT DISTINCT ON (line_id, cause) gen_random_uuid() AS id, * FROM `+findingsSQL+` ORDER BY line_id, cause, context) found
		WHERE EXISTS (SELECT FROM {tenant}.po_line l WHERE l.id = found.line_id FOR KEY SHARE)
		ON CONFLICT (line_id, type_id, cause) WHERE lasting DO UPDATE
		SET doc = jsonb_set(jsonb_set(alert.doc, '{metadata,updatedDate}', excluded.doc#>'{metadata,updatedDate}'), '{context}', excluded.doc->'context')
		WHERE alert.unresolved AND alert.doc->'context' <> excluded.doc->'context'`)
}

// ResolveAlerts resolves the alerts that findings with the same lines and causes raised, in one statement.
func ResolveAlerts(ctx context.Context, conn tenant.Conn, typeID string, gone []orders.Finding) error {
	if len(gone) == 0 {
		return nil
	}
	return execWithFindings(ctx, conn, typeID, gone, resolveSQL+`(line_id, cause) IN (SELECT line_id, md5(cause) FROM `+findingsSQL+`)`)
}

// SetAlerts raises the findings, and resolves every other alert of the type that Quire has raised on the lines.
func SetAlerts(ctx context.Context, conn tenant.Conn, typeID string, lineIDs []string, findings []orders.Finding) error {
	if len(lineIDs) > 0 {
		err := execWithFindings(ctx, conn, typeID, findings,
			resolveSQL+`line_id = ANY($4) AND (line_id, cause) NOT IN (SELECT line_id, md5(cause) FROM `+findingsSQL+`)`, pq.Array(lineIDs))
		if err != nil {
			return err
		}
	}
	return RaiseAlerts(ctx, conn, typeID, findings)
}

// resolveSQL ends the causes that meet the condition which follows it.
const resolveSQL = `
	UPDATE {tenant}.alert SET lasting = false, doc = CASE WHEN unresolved
		THEN jsonb_set(jsonb_set(doc, '{metadata,updatedDate}', $3::jsonb), '{resolvedDate}', $3::jsonb) ELSE doc END
	WHERE lasting AND type_id = $1 AND `

// execWithFindings runs a statement whose parameters are the type, the findings, the time as JSON, and then its own.
func execWithFindings(ctx context.Context, conn tenant.Conn, typeID string, findings []orders.Finding, statement string, own ...any) error {
	doc, err := wire.Marshal(append([]orders.Finding{}, findings...))
	if err == nil {
		_, err = conn.Exec(ctx, statement, append([]any{typeID, string(doc), strconv.Quote(wire.Now().String())}, own...)...)
	}
	if err != nil {
		return fmt.Errorf("raise or resolve alerts: %w", err)
	}
	return nil
}

// LinesOf returns the ids of the orders' lines.
func LinesOf(ctx context.Context, conn tenant.Conn, orderIDs []string) (ids []string, err error) {
	if len(orderIDs) == 0 {
		return nil, nil
	}
	if err := conn.Select(ctx, &ids, `SELECT id FROM {tenant}.po_line WHERE order_id = ANY($1)`, pq.Array(orderIDs)); err != nil {
		return nil, fmt.Errorf("find the lines of orders: %w", err)
	}
	return ids, nil
}

// RaiseFailedOpen notes on their lines why orders did not open, in place of any earlier reason. An order that
// somebody else has opened meanwhile is passed over.
func RaiseFailedOpen(ctx context.Context, conn tenant.Conn, orderIDs []string, obstacles []orders.Obstacle) error {
	if len(orderIDs) == 0 {
		return nil
	}
	return conn.Tx(ctx, func(tx tenant.Conn) error {
		lines, err := jsontable.Select[*orders.Line](ctx, tx, `
			SELECT doc FROM {tenant}.po_line WHERE order_id = ANY(ARRAY(
				SELECT id FROM {tenant}.purchase_order WHERE id = ANY($1) AND doc->>'workflowStatus' = 'Pending' ORDER BY id FOR NO KEY UPDATE))`,
			pq.Array(orderIDs))
		if err != nil {
			return fmt.Errorf("read the lines that did not open: %w", err)
		}
		return SetAlerts(ctx, tx, orders.AlertFailedToOpen, orders.IDs(lines), orders.OpeningFindings(lines, conn.Tenant, obstacles))
	})
}

// saveAlerts writes the alerts that are among the changes, and raises and resolves those that follow from them.
func saveAlerts(ctx context.Context, tx tenant.Conn, changes *orders.Changes) error {
	if err := writeAlerts(ctx, tx, changes.Alerts); err != nil {
		return err
	}
	if err := setISBNAlerts(ctx, tx, changes.LinesChangingISBNs()); err != nil {
		return err
	}
	if err := setDamageAlerts(ctx, tx, changes); err != nil {
		return err
	}
	moving, err := LinesOf(ctx, tx, changes.Moving())
	if err != nil {
		return err
	}
	if err := setLateAlerts(ctx, tx, append(linesWhereLatenessChanges(changes), moving...)); err != nil {
		return err
	}
	if err := ResolveAlerts(ctx, tx, orders.AlertNeedsAttention, orders.MovesNoLongerBlocked(moving)); err != nil {
		return err
	}
	return SetAlerts(ctx, tx, orders.AlertFailedToOpen, moving, nil)
}

// setISBNAlerts reads the lines' product ids back, since a change need not have loaded all of a package's titles.
func setISBNAlerts(ctx context.Context, tx tenant.Conn, lineIDs []string) error {
	if len(lineIDs) == 0 {
		return nil
	}
	owners, err := jsontable.Select[orders.Title](ctx, tx, `
		SELECT jsonb_build_object('poLineId', id, 'productIds', doc->'details'->'productIds') FROM {tenant}.po_line WHERE id = ANY($1)
		UNION ALL
		SELECT jsonb_build_object('poLineId', line_id, 'productIds', doc->'productIds') FROM {tenant}.title WHERE line_id = ANY($1)`,
		pq.Array(lineIDs))
	if err != nil {
		return fmt.Errorf("read the product ids of lines: %w", err)
	}
	var findings []orders.Finding
	for _, owner := range owners {
		findings = append(findings, orders.ISBNFindings(owner.LineID, owner.ProductIDs)...)
	}
	return SetAlerts(ctx, tx, orders.AlertInvalidISBN, lineIDs, findings)
}
