package vocabulary

import (
	"context"
	"fmt"
	"strings"

	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// DistributionNotFound is the code of the refusal to use a distribution that is not there.
const DistributionNotFound = "distributionNotFound"

// Distributions returns the store of named spreads of copies.
func Distributions() Store[orders.Distribution] {
	s := named("distribution", "distribution", "name", func(d *orders.Distribution) *string { return &d.ID })
	s.Metadata = func(d *orders.Distribution) **wire.Metadata { return &d.Metadata }
	s.Violations["distribution_name_key"] = problem.Invalid("distributionNameNotUnique", "Another distribution has this name")
	s.BeforeSave = func(_ context.Context, _ tenant.Conn, _, d *orders.Distribution) error {
		d.Name = strings.TrimSpace(d.Name)
		faults := d.Check()
		return faults.Err()
	}
	s.BeforeDelete = func(ctx context.Context, conn tenant.Conn, d *orders.Distribution) error {
		return refuseIfUsed(ctx, conn, `SELECT FROM {tenant}.import_profile WHERE doc->>'distributionId' = $1`, d.ID,
			problem.BadRequest("distributionIsUsed", "An import profile names the distribution, so it cannot be deleted"))
	}
	return s
}

// Distribution returns the distribution with an id, which must be a UUID, or the refusal DistributionNotFound.
func Distribution(ctx context.Context, conn tenant.Conn, id string) (*orders.Distribution, error) {
	found, err := jsontable.Select[orders.Distribution](ctx, conn, `SELECT doc FROM {tenant}.distribution WHERE id = $1`, id)
	if err != nil {
		return nil, fmt.Errorf("read distribution %s: %w", id, err)
	}
	if len(found) == 0 {
		return nil, problem.Invalid(DistributionNotFound, "There is no distribution with the id %s", id).With("distributionId", id)
	}
	return &found[0], nil
}
