package api_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/consortium"
	"quire/internal/api"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/tenant"
)

// serveAsModule serves the routes without the standalone gateway, which keeps /_/tenant from its users.
func serveAsModule(t *testing.T, hook tenant.Hook) string {
	t.Helper()
	replica := quiretest.Shared(t)
	db := replica.DB
	services := &api.Services{DB: db, Tenants: tenant.NewRegistry(db, hook), Consortium: consortium.New(replica.Client, db)}
	app := web.NewApp(slog.New(slog.DiscardHandler))
	route.Mount(app, api.Interfaces(services), func(r route.Route) []fiber.Handler {
		if r.BeforeInstall {
			return nil
		}
		return []fiber.Handler{services.Tenants.Middleware()}
	})
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	stopped := make(chan error)
	go func() { stopped <- app.Listener(listener) }()
	t.Cleanup(func() { assert.NoError(t, errors.Join(app.Shutdown(), <-stopped)) })
	return "http://" + listener.Addr().String()
}

func TestTenantInterfaceKeepsDataUntilPurged(t *testing.T) {
	t.Parallel()
	installs := make(chan tenant.Install, 3)
	address := serveAsModule(t, tenant.Hook{Installed: func(_ context.Context, i tenant.Install) error { installs <- i; return nil }})
	c := quiretest.NewClient(t, address, pgtest.TenantID("module"))
	const prefixes = "/orders/configuration/prefixes"
	change := func(body string) { c.Post("/_/tenant", body).Is(http.StatusNoContent) }

	assert.Contains(t, c.Get(prefixes).Is(http.StatusBadRequest).Text(), "Unknown tenant")
	c.Post("/_/tenant", `{}`).Is(http.StatusBadRequest)
	c.In("No Good").Post("/_/tenant", `{"module_to":"m-1"}`).Is(http.StatusBadRequest)
	c.Get("/_/tenant/some-job").Is(http.StatusNotFound)

	change(`{"module_to":"m-1","parameters":[{"key":"loadReference","value":"true"}]}`)
	assert.Equal(t, tenant.Install{Tenant: c.Tenant, LoadReference: true}, <-installs)
	c.Create(prefixes, `{"name":"kept"}`)

	change(`{"module_from":"m-1"}`)
	assert.Contains(t, c.Get(prefixes).Is(http.StatusBadRequest).Text(), "disabled")
	change(`{"module_from":"m-1","module_to":"m-2","purge":true}`)
	assert.Len(t, c.List(prefixes, "prefixes", ""), 1)

	change(`{"module_from":"m-2","purge":true}`)
	change(`{"module_to":"m-2"}`)
	assert.Empty(t, c.List(prefixes, "prefixes", ""))
}

func TestTwoModulesShareATenantInAnyOrder(t *testing.T) {
	t.Parallel()
	address := serveAsModule(t, tenant.Hook{})
	const prefixes = "/orders/configuration/prefixes"
	c := quiretest.NewClient(t, address, pgtest.TenantID("halves"))
	// A step is + to enable, - to disable or ! to purge, and then the module.
	run := func(steps string) {
		ids := map[string]string{"orders": "mod-orders-100.1.0", "storage": "mod-orders-storage-100.1.0", "quire": "mod-quire-0.1.0"}
		for step := range strings.FieldsSeq(steps) {
			body := quiretest.Doc{"module_from": ids[step[1:]], "purge": step[0] == '!'}
			if step[0] == '+' {
				body = quiretest.Doc{"module_to": ids[step[1:]]}
			}
			c.Post("/_/tenant", body).Is(http.StatusNoContent)
		}
	}
	run("!orders !storage -orders +storage +orders")
	c.Create(prefixes, `{"name":"kept"}`)
	for _, each := range []struct{ steps, want string }{
		{"-orders", "kept"}, {"-storage", "kept"}, {"!orders !orders", "kept"}, {"!storage !storage", "kept"},
		{"+quire !quire", "kept"}, {"+quire !orders !storage", "kept"}, {"-quire", "kept"},
		{"-orders -storage", "disabled"}, {"-storage -orders", "disabled"},
		{"-storage !orders", "disabled"}, {"!orders -storage", "disabled"}, {"!storage -orders", "disabled"},
		{"!storage +storage -storage !orders", "disabled"},
		{"!orders !storage", "Unknown tenant"}, {"!storage !orders", "Unknown tenant"}, {"-orders !storage", "Unknown tenant"},
	} {
		run(each.steps)
		assert.Contains(t, c.Get(prefixes).Text(), each.want, each.steps)
		run("+orders +storage")
		if each.want == "Unknown tenant" {
			require.Empty(t, c.List(prefixes, "prefixes", ""), each.steps)
			c.Create(prefixes, `{"name":"kept"}`)
		}
		require.Len(t, c.List(prefixes, "prefixes", ""), 1, each.steps)
	}
}
