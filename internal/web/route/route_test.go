package route_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/web/route"
)

func TestMountPrefersFixedSegments(t *testing.T) {
	t.Parallel()
	var routes []route.Route
	for _, path := range []string{"/a/{id}", "/a/{id}/b", "/a/new", "/a/new/{id}"} {
		routes = append(routes, route.Route{Method: http.MethodGet, Path: path, Handler: func(c *fiber.Ctx) error {
			return c.SendString(path + " " + c.Params("id"))
		}})
	}
	app := fiber.New()
	route.Mount(app, []route.Interface{{Routes: routes}}, func(r route.Route) []fiber.Handler {
		return []fiber.Handler{func(c *fiber.Ctx) error { c.Set("Before", r.Path); return c.Next() }}
	})
	for path, want := range map[string]string{"/a/1": "/a/{id} 1", "/a/new": "/a/new ", "/a/1/b": "/a/{id}/b 1", "/a/new/b": "/a/new/{id} b"} {
		response, err := app.Test(httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil), -1)
		require.NoError(t, err)
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, want, string(body))
		assert.Contains(t, want, response.Header.Get("Before")+" ")
	}
}

func TestDescriptorJoinsInterfacesAndCollectsTimersAndPermissions(t *testing.T) {
	t.Parallel()
	d := route.Descriptor(route.Module{
		Name: "mod-x", Version: "1.2.3", Background: []string{"z"},
		Bundles: []route.Bundle{{Name: "x.all", Prefixes: []string{"x."}, Except: []string{"x.approve"}}},
		Interfaces: []route.Interface{
			{ID: "x", Routes: []route.Route{{Method: "PUT", Path: "/x", Required: "x.put", Desired: []string{"x.approve"}, Module: []string{"b", "a", "b"}}}},
			{ID: "x", Routes: []route.Route{{Method: "POST", Path: "/x/run", Required: "x.run", Every: 6 * time.Hour}}},
			{ID: route.TimerInterface, Routes: []route.Route{{Method: "POST", Path: "/x/tidy", Every: time.Minute}}},
		},
	})
	assert.Equal(t, "mod-x-1.2.3", d.ID)
	require.Len(t, d.Provides, 2)
	assert.Len(t, d.Provides[0].Handlers, 2)
	assert.Equal(t, route.Provided{ID: "_timer", Version: "1.0", Type: "system", Handlers: []route.Handler{
		{Methods: []string{"POST"}, Path: "/x/run", Required: []string{}, Module: []string{}, Unit: "hour", Delay: "6"},
		{Methods: []string{"POST"}, Path: "/x/tidy", Required: []string{}, Module: []string{}, Unit: "second", Delay: "60"},
	}}, d.Provides[1])
	assert.Equal(t, []string{"a", "b", "z"}, d.Metadata.User.Permissions)
	require.Len(t, d.PermissionSets, 4)
	assert.Equal(t, []string{"x.put", "x.run"}, d.PermissionSets[3].SubPermissions)
}
