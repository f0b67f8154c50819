// Package catalogue is the inventory of standalone Quire, with its vendors, tags and locale. It answers FOLIO's own
// routes, as far as Quire and its console call them.
package catalogue

import (
	"context"
	"embed"
	"errors"
	"net/http"
	"slices"

	"quire/internal/folio/events"
	"quire/internal/problem"
	"quire/internal/standalone/records"
	"quire/internal/web/route"
	"quire/tenant"
)

//go:embed migrations
var files embed.FS

// Consortia tells which consortium a tenant is in.
type Consortia interface {
	// Central is empty for a tenant outside any consortium.
	Central(ctx context.Context, tenant string) (central string, err error)
	// Members includes the central tenant.
	Members(ctx context.Context, tenant string) ([]string, error)
}

type catalogue struct {
	store     records.Store
	consortia Consortia
	instances *records.Collection[instance]
	holdings  *records.Collection[holding]
	items     *records.Collection[item]
}

func newStore(db *tenant.DB) records.Store {
	return records.Store{DB: db, Name: "catalogue", Lookups: []string{
		"location", "material_type", "loan_type", "identifier_type", "contributor_name_type", "instance_type", "instance_status",
		"holdings_records_source", "organization", "tag", "tenant_address",
	}}
}

// Hook installs a tenant's catalogue, with FOLIO's reference records, and purges it.
func Hook(db *tenant.DB) tenant.Hook { return newStore(db).Hook(files) }

// Interfaces returns the catalogue's routes.
func Interfaces(db *tenant.DB, consortia Consortia) []route.Interface {
	cat := &catalogue{store: newStore(db), consortia: consortia}
	cat.instances, cat.holdings, cat.items = cat.newInstances(), cat.newHoldings(), cat.newItems()
	announce(cat.holdings, events.Holdings)
	announce(cat.items, events.Items)
	interfaces := []route.Interface{
		{ID: "instance-storage", Version: "11.0", Routes: storageRoutes(cat.instances, instancesPath,
			"inventory-storage.instances", "inventory-storage.instances.batch.synchronous.post")},
		{ID: "holdings-storage", Version: "8.0", Routes: storageRoutes(cat.holdings, "/holdings-storage/holdings",
			"inventory-storage.holdings", "inventory-storage.holdings.batch.post")},
		{ID: "item-storage", Version: "11.2", Routes: append(
			storageRoutes(cat.items, itemsPath, "inventory-storage.items", "inventory-storage.items.batch.post"),
			route.Route{Method: http.MethodPatch, Path: itemsPath, Required: "inventory-storage.items.collection.patch", Handler: cat.patchItems})},
		{ID: "consortium-search", Version: "2.0", Routes: cat.searchRoutes()},
		{ID: "consortia-sharing", Version: "1.0", Routes: []route.Route{{Method: http.MethodPost,
			Path: "/consortia/{id}/sharing/instances", Required: "consortia.sharing-instances.item.post", Handler: cat.share}}},
		{ID: "locale", Version: "1.0", Routes: cat.localeRoutes()},
		exportInterface(cat.store),
		// Standalone Quire has no circulation, so no patron has ever requested an item.
		{ID: "circulation", Version: "14.0", Routes: []route.Route{records.EmptyList("/circulation/requests", "circulation.requests", "requests")}},
	}
	interfaces = slices.Concat(interfaces, lookupInterfaces(cat.store))
	for i := range interfaces {
		interfaces[i].Routes = records.Reworded(reword, interfaces[i].Routes)
	}
	return interfaces
}

// reword makes a broken key a plain 400 on the routes for which FOLIO declares no 422.
func reword(r route.Route, err error) error {
	plain := r.Method == http.MethodPut || r.Method == http.MethodDelete || r.Path == instancesPath
	if plain && errors.Is(err, records.ErrBrokenKey) {
		return problem.Text(http.StatusBadRequest, "%s", err)
	}
	return err
}
