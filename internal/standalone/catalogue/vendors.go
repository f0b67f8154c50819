package catalogue

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/tenant"
)

// Organization is a vendor or a donor.
type Organization struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Code     string `json:"code"`
	IsVendor bool   `json:"isVendor"`
}

// Organizations returns those of the organizations that conn's tenant has, by id, whichever of its schemas conn is for.
func Organizations(ctx context.Context, conn tenant.Conn, ids ...string) (map[string]Organization, error) {
	found, err := jsontable.Select[Organization](ctx, conn,
		`SELECT doc FROM `+newStore(nil).Table(conn.Tenant, "organization")+` WHERE id = ANY($1::uuid[])`, pq.Array(ids))
	if err != nil {
		return nil, fmt.Errorf("read the organizations: %w", err)
	}
	return collect.IndexBy(found, func(each Organization) string { return each.ID }), nil
}
