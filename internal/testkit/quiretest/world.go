package quiretest

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"quire/consortium"
	"quire/internal/app"
	"quire/internal/parallel"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/pgtest"
	"quire/internal/web"
	"quire/internal/wire"
	"quire/tenant"
)

// FOLIO's reference records, which every tenant has.
const (
	BookMaterialType       = "1a54b431-2e4f-452d-9cae-9cee66c9a892"
	ElectronicMaterialType = "615b8413-82d5-4203-aa6e-e37984cb5ac3"
	ISBNType               = "8261054f-be78-422d-bd51-4ed9f33c3422"
	PersonalNameType       = "2b94c631-fca9-4892-a730-03ee529ffe2a"
	TextInstanceType       = "6312d172-f0cf-40f6-b27d-9fa8feaf332f"
	CirculatingLoanType    = "2b94c631-fca9-4892-a730-03ee529ffe27"
	FolioHoldingsSource    = "f32d531e-df79-46b3-8932-cdd35f7a2264"
	PurchaseMethod         = "df26d81b-9d63-4ff8-bf41-49bf75cfa70e"
)

const password = "correct horse battery"

// World is one test's tenants, with a record of Quire's calls in them.
type World struct {
	callLog
	// Central is the ordering tenant: the central one, or the only one of a library outside any consortium.
	Central string
	Members []string
	// Admin holds every permission in every tenant, and works in Central.
	Admin *Client
	// Vendor is the id of an active vendor, which every tenant has.
	Vendor string
	// Locations holds the ids of each tenant's two locations.
	Locations map[string][]string
	// Replica is the one that the world's clients talk to.
	Replica *Replica

	t         testing.TB
	prefix    string
	following bool
	users     atomic.Int64
	finance   sharedLedger
}

// Option changes how a world is set up.
type Option func(*setup)

type setup struct {
	replica         *Replica
	centralOrdering bool
	following       bool
}

// WithoutCentralOrdering leaves the consortium's central ordering off.
func WithoutCentralOrdering() Option { return func(s *setup) { s.centralOrdering = false } }

// Following has the world's orders follow a user's edits in the catalogue, as they do outside tests. Without it they
// stay as they are until an event arrives in FOLIO, so a test can rely on that state and on its count of calls.
func Following() Option { return func(s *setup) { s.following = true } }

// OnReplica sets the world up on a replica other than the shared one.
func OnReplica(replica *Replica) Option { return func(s *setup) { s.replica = replica } }

// NewConsortium makes a central tenant and its members, with central ordering on.
func NewConsortium(t testing.TB, members int, options ...Option) *World {
	t.Helper()
	w, chosen := newWorld(t, options)
	for n := range members {
		w.Members = append(w.Members, w.TenantID("member"+strconv.Itoa(n)))
	}
	w.install()
	require.NoError(t, w.Replica.Access.Found(t.Context(), w.Central))
	for _, member := range w.Members {
		require.NoError(t, w.Replica.Access.Join(t.Context(), member, w.Central))
	}
	w.addAdminVendorAndLocations()
	if chosen.centralOrdering {
		w.Admin.Setting(consortium.CentralOrderingKey, "true")
	}
	w.ResetCalls()
	return w
}

// NewLibrary makes one tenant outside any consortium.
func NewLibrary(t testing.TB, options ...Option) *World {
	t.Helper()
	w, _ := newWorld(t, options)
	w.install()
	w.addAdminVendorAndLocations()
	return w
}

func newWorld(t testing.TB, options []Option) (*World, setup) {
	t.Helper()
	chosen := setup{centralOrdering: true}
	for _, option := range options {
		option(&chosen)
	}
	if chosen.replica == nil {
		chosen.replica = Shared(t)
	}
	w := &World{
		t: t, prefix: pgtest.TenantID("t"), Replica: chosen.replica, Vendor: wire.NewID(), Locations: map[string][]string{},
	}
	w.Central, w.following = w.TenantID("central"), chosen.following
	shared.watch(t, w)
	return w, chosen
}

// TenantID returns the id for a further tenant, whose calls then count as this world's.
func (w *World) TenantID(name string) string { return w.prefix + name }

// Tenants returns the central tenant and then the members.
func (w *World) Tenants() []string { return append([]string{w.Central}, w.Members...) }

// Location returns the id of a tenant's first location.
func (w *World) Location(tenantID string) string { return w.Locations[tenantID][0] }

// Conn returns the connection to a tenant's orders, for what no route shows.
func (w *World) Conn(tenantID string) tenant.Conn { return w.Replica.running().DB.In(tenantID) }

// User adds a user to a tenant and logs in. The user has the permissions there and in each of the affiliations.
// A member's user is also affiliated with the central tenant, without permissions unless it is listed.
// Permissions may be gateway.Everything or gateway.Staff, or a set such as "orders.all".
func (w *World) User(home string, permissions []string, affiliations ...string) *Client {
	w.t.Helper()
	ctx, access := w.t.Context(), w.Replica.Access
	require.NoError(w.t, w.Replica.Gateway.CheckPermissions(permissions))
	user := &gateway.User{Home: home, Username: fmt.Sprint("user", w.users.Add(1))}
	require.NoError(w.t, access.AddUser(ctx, user, password, permissions))
	for _, id := range affiliations {
		require.NoError(w.t, access.Affiliate(ctx, user.ID, id, permissions))
	}
	client := NewClient(w.t, w.Replica.URL(), home).Login(user.Username, password)
	client.UserID = user.ID
	return client
}

// NewClient returns a client that is not logged in.
func NewClient(t testing.TB, url, tenantID string) *Client {
	return (&Client{t: t, url: url, header: http.Header{"Content-Type": {"application/json"}}}).In(tenantID)
}

// Login returns the client of a user who has just logged in to the client's tenant.
func (c *Client) Login(username, password string) *Client {
	c.t.Helper()
	answer := c.Post("/authn/login", Doc{"username": username, "password": password}).Is(http.StatusCreated)
	user := c.With(web.TokenHeader, answer.Doc().Str("okapiToken"))
	user.Username, user.Password = username, password
	return user
}

// Setting creates or replaces one of the tenant's orders settings.
func (c *Client) Setting(key, value string) {
	c.t.Helper()
	const path = "/orders-storage/settings"
	if found := c.List(path, "settings", "key=="+strconv.Quote(key)); len(found) > 0 {
		c.Put(path+"/"+found[0].ID(), found[0].Set("value", value)).Is(http.StatusNoContent)
		return
	}
	c.Create(path, Doc{"key": key, "value": value})
}

// Create posts a record, requires 201 and returns the answer.
func (c *Client) Create(path string, body any) Doc {
	c.t.Helper()
	return c.Post(path, body).Is(http.StatusCreated).Doc()
}

// Read gets a record, requires 200 and returns it.
func (c *Client) Read(path string) Doc {
	c.t.Helper()
	return c.Get(path).Is(http.StatusOK).Doc()
}

// install uses spare schemas, and leaves its own as spares, if the world is in the package's shared database.
func (w *World) install() {
	w.t.Helper()
	ctx, inShared := w.t.Context(), w.Replica.dsn == pgtest.DSN(w.t)
	require.NoError(w.t, parallel.Each(len(w.Tenants()), w.Tenants(), func(id string) error {
		if inShared {
			if err := shared.spares.take(ctx, w.Conn(id)); err != nil {
				return err
			}
		}
		return w.Replica.AddLibrary(ctx, app.Library{Tenant: id})
	}))
	if !inShared {
		return
	}
	require.NoError(w.t, shared.spares.learn(ctx, w.Conn(w.Central)))
	for _, id := range w.Tenants() {
		w.t.Cleanup(func() {
			if !w.t.Failed() {
				require.NoError(w.t, shared.spares.keep(context.Background(), shared.replica, id))
			}
		})
	}
}

func (w *World) addAdminVendorAndLocations() {
	w.t.Helper()
	w.Admin = w.User(w.Central, []string{gateway.Everything}, w.Members...)
	for _, id := range w.Tenants() {
		admin := w.Admin.In(id)
		admin.Create("/organizations-storage/organizations",
			Doc{"id": w.Vendor, "name": "Vendor", "code": "VENDOR", "status": "Active", "isVendor": true})
		for _, name := range []string{"Main", "Annex"} {
			w.Locations[id] = append(w.Locations[id], admin.Create("/locations", Doc{"name": name, "code": name}).ID())
		}
	}
}
