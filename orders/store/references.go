package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/tenant"
)

// Reference says that a line, title or piece names an instance, holding or item.
type Reference struct {
	// Tenant keeps the record that does the naming.
	Tenant   string `db:"-"`
	OrderID  string `db:"order_id"`
	LineID   string `db:"line_id"`
	RecordID string `db:"record_id"`
	TargetID string `db:"target_id"`
}

// References finds the tenant's records that name any of the ids, which may be of instances, holdings and items.
func References(ctx context.Context, conn tenant.Conn, ids []string) ([]Reference, error) {
	var found []Reference
	err := conn.Select(ctx, &found, `
		SELECT l.order_id, l.id AS line_id, l.id AS record_id, target AS target_id
		FROM unnest($1::uuid[]) AS target
		JOIN {tenant}.po_line l ON l.doc->'locations' @> jsonb_build_array(jsonb_build_object('holdingId', target))
		UNION ALL
		SELECT l.order_id, l.id, named.id, named.target FROM (
			SELECT id, line_id, holding_id AS target FROM {tenant}.piece WHERE holding_id = ANY($1)
			UNION ALL SELECT id, line_id, item_id FROM {tenant}.piece WHERE item_id = ANY($1)
			UNION ALL SELECT id, line_id, instance_id FROM {tenant}.title WHERE instance_id = ANY($1)
		) named JOIN {tenant}.po_line l ON l.id = named.line_id`, pq.Array(ids))
	if err != nil {
		return nil, fmt.Errorf("find what names inventory records in %s: %w", conn.Tenant, err)
	}
	for i := range found {
		found[i].Tenant = conn.Tenant
	}
	return found, nil
}

// ItemsReceivedIn returns those of the items whose piece a tenant receives.
func ItemsReceivedIn(ctx context.Context, conn tenant.Conn, receiver string, itemIDs []string) (found []string, err error) {
	if len(itemIDs) == 0 {
		return nil, nil
	}
	err = conn.Select(ctx, &found, `SELECT item_id FROM {tenant}.piece WHERE item_id = ANY($1) AND coalesce(tenant_id, $2) = $3`,
		pq.Array(itemIDs), conn.Tenant, receiver)
	if err != nil {
		return nil, fmt.Errorf("find the items that %s receives: %w", receiver, err)
	}
	return found, nil
}
