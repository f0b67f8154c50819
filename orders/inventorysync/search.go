package inventorysync

import (
	"context"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders/fanout"
	"quire/orders/ordering"
)

// search finds items or holdings where the orders expect them, and those that have left in the rest of the consortium.
type search[T any] struct {
	read func(*inventoryclient.Inventory, context.Context, []string) ([]T, error)
	idOf func(T) string

	// asked holds where to look for each record, and whether the orders expect it there.
	asked map[recordIn]bool
	// found is by id and then by tenant.
	found map[string]map[string]T
}

type recordIn struct{ id, tenant string }

func newSearch[T any](read func(*inventoryclient.Inventory, context.Context, []string) ([]T, error), idOf func(T) string) *search[T] {
	return &search[T]{read: read, idOf: idOf, asked: map[recordIn]bool{}, found: map[string]map[string]T{}}
}

// expect asks for a record that the orders have in a tenant.
func (s *search[T]) expect(id, tenant string) { s.asked[recordIn{id, tenant}] = true }

// try asks for a record in one tenant and no further.
func (s *search[T]) try(id, tenant string) {
	if !s.asked[recordIn{id, tenant}] {
		s.asked[recordIn{id, tenant}] = false
	}
}

// run makes one call to each tenant that was named, and one to each member if an expected record is missing.
func (s *search[T]) run(ctx context.Context, r *review) error {
	ids := map[string][]string{}
	for at := range s.asked {
		ids[at.tenant] = append(ids[at.tenant], at.id)
	}
	if err := s.ask(ctx, r.Work, ids); err != nil {
		return err
	}
	var lost []string
	for at, expected := range s.asked {
		if expected && len(s.found[at.id]) == 0 {
			lost = append(lost, at.id)
		}
	}
	if len(lost) == 0 {
		return nil
	}
	members, err := r.ordersFor(ctx)
	if err != nil {
		return err
	}
	clear(ids)
	for _, member := range members {
		ids[member] = slices.DeleteFunc(slices.Clone(lost), func(id string) bool { return s.missed(id, member) })
	}
	return s.ask(ctx, r.Work, ids)
}

func (s *search[T]) ask(ctx context.Context, w *ordering.Work, ids map[string][]string) error {
	found, err := fanout.Each(ctx, w.Operation, collect.SortedKeys(ids), func(tenant string, inventory *inventoryclient.Inventory) ([]T, error) {
		return s.read(inventory, ctx, ids[tenant])
	})
	for tenant, records := range found {
		for _, record := range records {
			id := strings.ToLower(s.idOf(record))
			if s.found[id] == nil {
				s.found[id] = map[string]T{}
			}
			s.found[id][tenant] = record
		}
	}
	return err
}

// missed reports whether a record was expected in a tenant and is not there.
func (s *search[T]) missed(id, tenant string) bool {
	_, there := s.found[id][tenant]
	return s.asked[recordIn{id, tenant}] && !there
}

// locate returns a record with its tenant, which is "" if it is gone. While a change of owner is under way two tenants
// have the record, and it counts as being where it was.
func (s *search[T]) locate(id, was string) (record T, tenant string) {
	if record, there := s.found[id][was]; there {
		return record, was
	}
	if tenants := collect.SortedKeys(s.found[id]); len(tenants) > 0 {
		return s.found[id][tenants[0]], tenants[0]
	}
	return record, ""
}

// ordersFor returns the members for which the work's tenant orders centrally, if it does.
func (r *review) ordersFor(ctx context.Context) ([]string, error) {
	// Afresh, since a record that is not found counts as deleted.
	group, err := r.consortium.Fresh(ctx, r.Caller)
	if err != nil || !group.OrdersCentrallyIn(r.Home) {
		return nil, err
	}
	return r.consortium.Members(ctx, r.Caller)
}
