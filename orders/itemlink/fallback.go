// Package itemlink completes the line-to-item table from inventory: for the items that a search asks about, and in
// the background for all. The links of Quire's own work are written by store.Save.
package itemlink

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"quire/consortium"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// sideBySide is how many tenants a look-up asks at a time.
const sideBySide = 32

// Fallback asks inventory about the items that the table does not know.
type Fallback struct {
	DB         *tenant.DB
	Consortium *consortium.Service
	Inventory  *inventoryclient.Client
}

// Complete stores an answer for each item by which a search asks for lines. It makes no call if all have one.
// An item counts as having no line only once it was found, or every tenant has said that it is not there.
func (f *Fallback) Complete(ctx context.Context, scope consortium.Scope, search jsontable.Search) error {
	conn, from := f.DB.In(scope.Caller.Tenant), cmp.Or(scope.Member, scope.Caller.Tenant)
	unknown, err := unknownItems(ctx, conn, from, search)
	if err != nil || len(unknown) == 0 {
		return err
	}
	callers, err := f.callers(ctx, scope)
	if err != nil {
		return err
	}
	seen, err := store.NewSighting(ctx, conn, scope.Caller.UserID)
	if err != nil {
		return err
	}
	found, failure := f.ask(ctx, callers, unknown)
	exists := map[string]bool{}
	for i, items := range found {
		seen.Links = append(seen.Links, linksOf(callers[i].Tenant, items)...)
		for _, item := range items {
			exists[strings.ToLower(item.ID)] = true
		}
	}
	if _, err := store.KeepSeenLinks(ctx, conn, seen); err != nil {
		return err
	}
	if failure != nil && slices.ContainsFunc(unknown, func(id string) bool { return !exists[id] }) {
		return failure
	}
	return store.KeepMisses(ctx, conn, from, seen.UserID, unknown)
}

func unknownItems(ctx context.Context, conn tenant.Conn, from string, search jsontable.Search) ([]string, error) {
	query, err := search.Parse()
	if err != nil {
		return nil, err
	}
	ids := slices.DeleteFunc(query.Values(store.ItemIndex), func(id string) bool { return !wire.IsUUID(id) })
	if len(ids) == 0 {
		return ids, nil
	}
	return store.UnknownItems(ctx, conn, from, ids)
}

// callers returns who asks in each tenant that may have an item of the scope's lines: the user where affiliated,
// and else the system user. A miss is stored for good, so the members are read afresh.
func (f *Fallback) callers(ctx context.Context, scope consortium.Scope) ([]okapi.Caller, error) {
	caller := scope.Caller
	if scope.Member != "" {
		return []okapi.Caller{caller.In(scope.Member)}, nil
	}
	group, err := f.Consortium.Fresh(ctx, caller)
	if err != nil || !group.OrdersCentrallyIn(caller.Tenant) {
		return []okapi.Caller{caller}, err
	}
	members, err := f.Consortium.Members(ctx, caller)
	if err != nil {
		return nil, err
	}
	affiliations, err := f.Consortium.Affiliations(ctx, caller)
	callers := make([]okapi.Caller, len(members))
	for i, member := range members {
		if callers[i] = caller.In(member); !slices.Contains(affiliations, member) {
			callers[i] = callers[i].AsSystem()
		}
	}
	return callers, err
}

// ask returns the items that each caller finds. One's failure does not stop the others.
func (f *Fallback) ask(ctx context.Context, callers []okapi.Caller, ids []string) ([][]inventoryclient.Item, error) {
	found, errs := parallel.Outcomes(sideBySide, callers, func(caller okapi.Caller) ([]inventoryclient.Item, error) {
		return f.Inventory.For(caller).Items(ctx, ids)
	})
	return found, errors.Join(errs...)
}

// linksOf leaves out the items whose purchaseOrderLineIdentifier is no UUID.
func linksOf(tenantID string, items []inventoryclient.Item) []orders.ItemLink {
	var links []orders.ItemLink
	for _, item := range items {
		if wire.IsUUID(item.LineID) {
			links = append(links, orders.ItemLink{ItemID: item.ID, TenantID: tenantID, LineID: item.LineID})
		}
	}
	return links
}
