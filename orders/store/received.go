package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/tenant"
)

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
