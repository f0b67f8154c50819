package fanout

import (
	"context"
	"slices"

	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/inventoryclient"
	"quire/orders/store"
)

// sideBySide is how many tenants an operation calls at a time.
const sideBySide = 32

// CallerIn returns who makes the operation's calls in a tenant: the user where affiliated, and else the system user.
// A use case that changes a tenant at the user's own request must check the affiliation first.
func (op *Operation) CallerIn(ctx context.Context, tenant string) (okapi.Caller, error) {
	if tenant == op.Caller.Tenant || op.Caller.System {
		return op.Caller.In(tenant), nil
	}
	op.mu.Lock()
	defer op.mu.Unlock()
	if op.affiliations == nil {
		affiliations, err := op.engine.Consortium.Affiliations(ctx, op.Caller)
		if err != nil {
			return okapi.Caller{}, err
		}
		op.affiliations = append([]string{}, affiliations...)
	}
	if slices.Contains(op.affiliations, tenant) {
		return op.Caller.In(tenant), nil
	}
	return op.Caller.AsSystem().In(tenant), nil
}

// Inventory returns a tenant's inventory, for the caller that CallerIn gives.
func (op *Operation) Inventory(ctx context.Context, tenant string) (*inventoryclient.Inventory, error) {
	caller, err := op.CallerIn(ctx, tenant)
	return op.engine.Inventory.For(caller), err
}

// Each calls fn for the tenants side by side and returns what it gave for each. A failure does not stop the others,
// since a write that is cut off has no certain outcome. The error is that of one tenant that failed or panicked.
func Each[T any](ctx context.Context, op *Operation, tenants []string,
	fn func(tenant string, inventory *inventoryclient.Inventory) (T, error),
) (map[string]T, error) {
	found, errs := parallel.Outcomes(sideBySide, tenants, func(tenant string) (none T, err error) {
		inventory, err := op.Inventory(ctx, tenant)
		if err != nil {
			return none, err
		}
		return fn(tenant, inventory)
	})
	results := make(map[string]T, len(tenants))
	for i, tenant := range tenants {
		results[tenant] = found[i]
	}
	return results, decisive(errs...)
}

// References finds the stored lines, titles and pieces, in any tenant of the consortium, that name any of the
// instances, holdings or items.
func (op *Operation) References(ctx context.Context, ids []string) ([]store.Reference, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	members, err := op.engine.Consortium.Members(ctx, op.Caller)
	if err != nil {
		return nil, err
	}
	installed, err := op.engine.Tenants.List(ctx)
	if err != nil {
		return nil, err
	}
	var references []store.Reference
	for _, tenant := range installed {
		if tenant != op.Caller.Tenant && !slices.Contains(members, tenant) {
			continue
		}
		found, err := store.References(ctx, op.engine.DB.In(tenant), ids)
		if err != nil {
			return nil, err
		}
		references = append(references, found...)
	}
	return references, nil
}
