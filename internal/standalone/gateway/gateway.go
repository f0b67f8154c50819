package gateway

import (
	"context"
	"crypto/rand"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web/route"
	"quire/tenant"
)

// Options say what stands behind a Gateway.
type Options struct {
	// Module describes Quire's own routes and permissions.
	Module route.ModuleDescriptor
	// Platform is the rest of the built-in platform.
	Platform []route.Interface
	// TokenTTL is how long a token of /authn/login lasts, and the most that an access cookie does.
	TokenTTL time.Duration
}

// Gateway admits requests, and serves logins, users and consortia.
type Gateway struct {
	store    *Store
	tenants  *tenant.Registry
	platform []route.Interface
	tokenTTL time.Duration

	permissions permissionTable
	// modulePermissions are by the name of a route.
	modulePermissions map[string][]string
	systemPermissions []string

	key []byte
	// decoyHash is checked in place of the password of a user who does not exist.
	decoyHash  string
	loginLocks [8]sync.Mutex
}

// New returns the gateway to a module and a platform.
func New(ctx context.Context, store *Store, tenants *tenant.Registry, options Options) (g *Gateway, err error) {
	g = &Gateway{
		store: store, tenants: tenants, tokenTTL: options.TokenTTL,
		modulePermissions: map[string][]string{}, systemPermissions: options.Module.Metadata.User.Permissions,
	}
	g.platform = append([]route.Interface{g.loginRoutes(), g.userRoutes(), g.consortiumRoutes()}, options.Platform...)
	g.permissions = newPermissionTable(permissionSets(options.Module, route.All(g.platform)))
	for _, provided := range options.Module.Provides {
		for _, handler := range provided.Handlers {
			g.modulePermissions[routeName(handler.Methods[0], handler.Path)] = handler.Module
		}
	}
	if g.key, err = store.signingKey(ctx); err != nil {
		return nil, err
	}
	g.decoyHash, err = store.hash(rand.Text())
	return g, err
}

// CheckPermissions refuses a name that no route and no set uses, which is most likely misspelt.
func (g *Gateway) CheckPermissions(names []string) error { return g.permissions.check(names) }

// Platform returns the interfaces that the gateway serves beside the module's.
func (g *Gateway) Platform() []route.Interface { return slices.Clone(g.platform) }

// Mount serves the module's routes and the platform's at one entrypoint. Every route needs an installed tenant.
func (g *Gateway) Mount(router fiber.Router, module []route.Interface, entrypoint Entrypoint) {
	served := g.Platform()
	for _, i := range module {
		if i.ID != route.TimerInterface || entrypoint == Inner {
			served = append(served, guarded(i))
		}
	}
	route.Mount(router, served, func(r route.Route) []fiber.Handler {
		return []fiber.Handler{g.tenants.Middleware(), g.guard(r, entrypoint)}
	})
}

// guarded gives a permission to the routes of a system interface, which Okapi would let no client call.
func guarded(i route.Interface) route.Interface {
	if i.Type != "system" {
		return i
	}
	i.Routes = slices.Clone(i.Routes)
	for n := range i.Routes {
		if i.Routes[n].Required == "" {
			i.Routes[n].Required = TenantAdmin
		}
	}
	return i
}

// permissionSets returns the direct sub-permissions of every permission.
func permissionSets(module route.ModuleDescriptor, platform []route.Route) map[string][]string {
	sets := map[string][]string{TenantAdmin: nil}
	staff := []string{"orders.all", "orders.item.approve", "orders.item.unopen", "orders.item.reopen", allInvoicing}
	for _, set := range module.PermissionSets {
		sets[set.Name] = set.SubPermissions
		if staffMayRead(set.Name) {
			staff = append(staff, set.Name)
		}
	}
	for _, r := range platform {
		if r.Required == "" {
			continue
		}
		for _, name := range append([]string{r.Required}, r.Desired...) {
			if sets[name] = nil; strings.HasPrefix(r.Path, "/invoice/") && !strings.HasSuffix(name, ".bypass.execute") {
				sets[allInvoicing] = append(sets[allInvoicing], name)
			}
		}
		if r.Method == http.MethodGet && !strings.HasPrefix(r.Path, "/perms/") && !strings.HasPrefix(r.Path, "/finance-storage/") {
			staff = append(staff, r.Required)
		}
	}
	sets[Staff] = staff
	return sets
}

// staffMayRead picks what staff need beside orders.all. The other storage routes would get round acquisition units.
func staffMayRead(permission string) bool {
	return strings.HasSuffix(permission, ".get") && slices.ContainsFunc(
		[]string{"acquisitions-units.", "orders-storage.settings.", "orders-storage.alert-types."},
		func(prefix string) bool { return strings.HasPrefix(permission, prefix) })
}
