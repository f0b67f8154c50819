package gateway_test

import (
	"log/slog"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/tenant"
)

// The probe borrows the names of real permissions, since users can be given no others.
const (
	required = "orders.acquisition-methods.collection.get"
	desired  = "orders.acquisition-method.item.post"
	lacking  = "orders-storage.settings.item.post"
)

// probe is a gateway to one route, which answers with the headers that it was handed.
type probe struct{ public, inner string }

func newProbe(t *testing.T, w *quiretest.World) probe {
	echo := func(c *fiber.Ctx) error {
		caller := web.Caller(c)
		return c.JSON(fiber.Map{"user": caller.UserID, "token": caller.Token, "held": caller.Permissions, "url": c.Get("X-Okapi-Url")})
	}
	module := []route.Interface{
		{ID: "probe", Routes: []route.Route{{Method: http.MethodGet, Path: "/probe", Required: required,
			Desired: []string{desired, lacking}, Module: []string{"users.collection.get"}, Handler: echo}}},
		{ID: route.TimerInterface, Type: "system", Routes: []route.Route{{Method: http.MethodPost, Path: "/timer", Every: time.Hour, Handler: echo}}},
	}
	guard, err := gateway.New(t.Context(), w.Replica.Access, w.Replica.Tenants, gateway.Options{
		Module: route.Descriptor(route.Module{Interfaces: module, Bundles: []route.Bundle{{Name: "orders.all", Prefixes: []string{"orders."}}}}),
	})
	require.NoError(t, err)
	serve := func(entrypoint gateway.Entrypoint) string {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		server := web.NewApp(slog.New(slog.DiscardHandler))
		guard.Mount(server, module, entrypoint)
		go server.Listener(listener) //nolint:errcheck // The requests would fail.
		t.Cleanup(func() { assert.NoError(t, listener.Close()) })
		return "http://" + listener.Addr().String()
	}
	return probe{public: serve(gateway.Public), inner: serve(gateway.Inner)}
}

func holder(t *testing.T, url, tenantID, token string) *quiretest.Client {
	return quiretest.NewClient(t, url, tenantID).With(web.TokenHeader, token)
}

func TestHandlerGetsTheGatewaysHeadersOnly(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	p, home := newProbe(t, w), w.Members[0]
	user := w.User(home, []string{"orders.all"})

	seen := holder(t, p.public, home, user.Token()).
		With(web.UserIDHeader, w.Admin.UserID).With(web.PermissionsHeader, `["`+lacking+`"]`).With("X-Okapi-Url", "http://127.0.0.1:1").
		Read("/probe")
	assert.Equal(t, user.UserID, seen.Str("user"))
	assert.Equal(t, []string{desired}, seen.Strs("held"))
	assert.Empty(t, seen.Str("url"))

	plain := w.User(home, []string{required})
	assert.Empty(t, holder(t, p.public, home, plain.Token()).With(web.PermissionsHeader, `["`+desired+`"]`).Read("/probe").Strs("held"))

	t.Run("the module token adds the route's permissions where the user is affiliated", func(t *testing.T) {
		module := holder(t, p.inner, home, seen.Str("token"))
		holder(t, p.inner, home, user.Token()).Get("/users").Is(http.StatusForbidden)
		module.Get("/users").Is(http.StatusOK)
		module.In(w.Central).Get("/users").Is(http.StatusOK)
		module.In(w.Members[1]).Get("/users").Is(http.StatusForbidden)
		module.Get("/users/" + user.UserID).Is(http.StatusForbidden)
		holder(t, p.public, home, seen.Str("token")).Get("/users").Is(http.StatusUnauthorized)
		holder(t, p.inner, home, seen.Str("token")+"0").Get("/users").Is(http.StatusUnauthorized)

		user.For(t).Post("/authn/logout", nil).Is(http.StatusNoContent)
		module.Get("/users").Is(http.StatusOK)
	})

	t.Run("the system user holds the module's permissions, at home and in the central tenant", func(t *testing.T) {
		token, err := w.Replica.Gateway.Token(t.Context(), home)
		require.NoError(t, err)
		system := holder(t, p.inner, home, token)
		system.Get("/users").Is(http.StatusOK)
		system.In(w.Central).Get("/users").Is(http.StatusOK)
		system.In(w.Members[1]).Get("/users").Is(http.StatusForbidden)
		system.Post("/timer", nil).Is(http.StatusForbidden)
	})

	t.Run("only the gateway calls timers", func(t *testing.T) {
		holder(t, p.public, home, w.Admin.Token()).Post("/timer", nil).Is(http.StatusNotFound)
		holder(t, p.inner, home, w.Replica.Gateway.TimerToken(home)).Post("/timer", nil).Is(http.StatusOK)
	})
}

func TestRefusals(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w, stranger := quiretest.NewConsortium(t, 2), quiretest.NewLibrary(t)
	staff := w.User(w.Members[0], []string{gateway.Staff})
	nobody := staff.Anonymous()
	upgrade := quiretest.Doc{"module_to": "mod-quire-1.0.0"}
	const methods = "/orders/acquisition-methods"

	for name, c := range map[string]struct {
		answer *quiretest.Response
		status int
		says   string
	}{
		"staff at home":              {staff.Get(methods), http.StatusOK, "Purchase"},
		"a bearer token":             {nobody.With("Authorization", "Bearer "+staff.Token()).Get(methods), http.StatusOK, ""},
		"health without a tenant":    {nobody.In("").Get("/admin/health"), http.StatusOK, "OK"},
		"no tenant":                  {nobody.In("").Get(methods), http.StatusBadRequest, tenant.Header},
		"a malformed tenant":         {nobody.In("a;b").Get(methods), http.StatusBadRequest, "Invalid tenant"},
		"an unknown tenant":          {nobody.In("nowhere").Get(methods), http.StatusBadRequest, "Unknown tenant"},
		"no token":                   {nobody.Get(methods), http.StatusBadRequest, "Token missing"},
		"no token for _self":         {nobody.Get("/bl-users/_self"), http.StatusBadRequest, "Token missing"},
		"a wrong token":              {staff.With(web.TokenHeader, wire.NewID()).Get(methods), http.StatusUnauthorized, "Invalid token"},
		"staff in the central one":   {staff.In(w.Central).Get(methods), http.StatusForbidden, required},
		"staff in another member":    {staff.In(w.Members[1]).Get(methods), http.StatusForbidden, "not affiliated"},
		"staff changing a setting":   {staff.Post("/orders-storage/settings", "{}"), http.StatusForbidden, lacking},
		"another library's admin":    {stranger.Admin.In(w.Central).Get(methods), http.StatusForbidden, "not affiliated"},
		"upgrade without a token":    {nobody.Post("/_/tenant", upgrade), http.StatusBadRequest, "Token missing"},
		"upgrade by staff":           {staff.Post("/_/tenant", upgrade), http.StatusForbidden, gateway.TenantAdmin},
		"upgrade by an admin":        {w.Admin.Post("/_/tenant", upgrade), http.StatusNoContent, ""},
		"install of a new tenant":    {w.Admin.In(w.TenantID("new")).Post("/_/tenant", upgrade), http.StatusBadRequest, "Unknown tenant"},
		"purge by another's admin":   {stranger.Admin.In(w.Central).Post("/_/tenant", `{"purge": true}`), http.StatusForbidden, "not affiliated"},
		"password without a token":   {nobody.Post("/authn/credentials", "{}"), http.StatusBadRequest, "Token missing"},
		"the line limit of a tenant": {staff.Get("/orders-storage/settings?query=key==poLines-limit"), http.StatusOK, `"999"`},
	} {
		assert.Equal(t, c.status, c.answer.Status, "%s: %s", name, c.answer.Body)
		assert.Contains(t, c.answer.Text(), c.says, name)
	}
}
