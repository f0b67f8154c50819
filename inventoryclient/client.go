// Package inventoryclient reads and writes one tenant's inventory in batches.
//
// A method makes no call for empty input, and otherwise one for up to 2,000 values sought or 10,000 records written.
// Deletes, requests, and item searches in an inventory without retrieve go by URL, which holds about 70 ids.
package inventoryclient

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"quire/internal/cache"
	"quire/internal/folio/okapi"
)

const (
	referenceLife = 5 * time.Minute
	locationLife  = time.Minute
	// fallbackLife is how long an inventory is taken to be old before its upgrade is looked for.
	fallbackLife = 5 * time.Minute
)

// Client holds what is remembered of all tenants' inventories.
type Client struct {
	// TitleWordsIndexed says that inventory can look up any phrase of a title, as the built-in catalogue can.
	TitleWordsIndexed bool

	okapi      *okapi.Client
	references *cache.Cache[key, string]
	// found holds the ids that are known to exist.
	found *cache.Cache[key, struct{}]
	// lacking holds the routes that a tenant's inventory is too old for.
	lacking *cache.Cache[key, struct{}]
}

// key names something at a path of one tenant.
type key struct{ tenant, path, value string }

// New returns a client that calls through the gateway.
func New(client *okapi.Client) *Client {
	return &Client{
		okapi:      client,
		references: cache.New[key, string](referenceLife),
		found:      cache.New[key, struct{}](locationLife),
		lacking:    cache.New[key, struct{}](fallbackLife),
	}
}

// Inventory is one tenant's inventory, as one caller may use it.
type Inventory struct {
	client *Client
	caller okapi.Caller
}

// For returns the inventory of the caller's tenant.
func (c *Client) For(caller okapi.Caller) *Inventory { return &Inventory{client: c, caller: caller} }

// table is one of inventory's three kinds of record.
type table struct{ path, batchPath, key string }

var (
	instanceTable = table{"/instance-storage/instances", "/instance-storage/batch/synchronous", "instances"}
	holdingTable  = table{"/holdings-storage/holdings", "/holdings-storage/batch/synchronous", "holdingsRecords"}
	itemTable     = table{"/item-storage/items", "/item-storage/batch/synchronous", "items"}
)

// Serves reports whether a path is one at which instances, holdings or items are read or written.
func Serves(path string) bool {
	return slices.ContainsFunc([]table{instanceTable, holdingTable, itemTable}, func(t table) bool {
		return strings.HasPrefix(path, t.path) || strings.HasPrefix(path, t.batchPath)
	})
}

// orFallback runs modern, or fallback where the route is lacking. That is remembered only once fallback has worked,
// so that an inventory which is merely down is not taken for an old one.
func (inv *Inventory) orFallback(route string, modern, fallback func() error) error {
	memo := key{tenant: inv.caller.Tenant, path: route}
	if _, lacking := inv.client.lacking.Peek(memo); lacking {
		return fallback()
	}
	if err := modern(); !lacksRoute(err) {
		return err
	}
	if err := fallback(); err != nil {
		return err
	}
	inv.client.lacking.Put(memo, struct{}{})
	return nil
}

func lacksRoute(err error) bool {
	switch okapi.Status(err) {
	case http.StatusMethodNotAllowed, http.StatusNotImplemented:
		return true
	case http.StatusNotFound:
		return !patchMissesRecord(err)
	}
	return false
}
