package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/tenant"
)

// The statements here have the refId of a custom field as $1. They reach any number of records, so they take no leases.
const customValue = `(doc->'customFields'->$1::text)`

// CountCustomValues counts the orders, lines and templates that have a value in a custom field or, unless optionID is
// empty, that option.
func CountCustomValues(ctx context.Context, conn tenant.Conn, refID, optionID string) (count int, err error) {
	err = conn.Get(ctx, &count, `
		SELECT count(*) FROM (
			SELECT doc FROM {tenant}.purchase_order
			UNION ALL SELECT doc FROM {tenant}.po_line
			UNION ALL SELECT doc FROM {tenant}.order_template
		) records WHERE `+customValue+` <> 'null' AND ($2::text = '' OR `+customValue+` ? $2)`, refID, optionID)
	if err != nil {
		return 0, fmt.Errorf("count the values of custom field %s: %w", refID, err)
	}
	return count, nil
}

const withoutCustomValue = `doc #- ARRAY['customFields', $1]`

// RemoveCustomField takes a custom field's values out of all orders, lines and templates.
func RemoveCustomField(ctx context.Context, conn tenant.Conn, refID string) error {
	return rewriteCustomValues(ctx, conn, withoutCustomValue, customValue+` IS NOT NULL`, refID)
}

// RemoveCustomOptions does so for some of a field's options. A value that has none left goes altogether.
func RemoveCustomOptions(ctx context.Context, conn tenant.Conn, refID string, optionIDs []string) error {
	return rewriteCustomValues(ctx, conn, `
		CASE WHEN jsonb_typeof(`+customValue+`) <> 'array' THEN `+withoutCustomValue+`
		WHEN `+customValue+` - $2::text[] = '[]' THEN `+withoutCustomValue+`
		ELSE jsonb_set(doc, ARRAY['customFields', $1], `+customValue+` - $2::text[]) END`,
		customValue+` ?| $2::text[]`, refID, pq.Array(optionIDs))
}

// rewriteCustomValues moves revisions on as Save does: an order's also when only its lines change.
func rewriteCustomValues(ctx context.Context, conn tenant.Conn, newDoc, where string, args ...any) error {
	for _, statement := range []string{
		`UPDATE {tenant}.purchase_order SET doc = CASE WHEN ` + where + ` THEN ` + newDoc + ` ELSE doc END, revision = revision + 1
		WHERE ` + where + ` OR id IN (SELECT order_id FROM {tenant}.po_line WHERE ` + where + `)`,
		`UPDATE {tenant}.po_line SET doc = ` + newDoc + `, revision = revision + 1 WHERE ` + where,
		`UPDATE {tenant}.order_template SET doc = ` + newDoc + ` WHERE ` + where,
	} {
		if _, err := conn.Exec(ctx, statement, args...); err != nil {
			return fmt.Errorf("remove the values of a custom field: %w", err)
		}
	}
	return nil
}
