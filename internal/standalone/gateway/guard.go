package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/tenant"
)

const urlHeader = "X-Okapi-Url"

// Entrypoint says which listener a request came in on.
type Entrypoint int

const (
	// Public is the network. It takes users' tokens only.
	Public Entrypoint = iota
	// Inner is for Quire's own calls. It takes module tokens and the system user's too.
	Inner
)

// guard does Okapi's work for one route: it admits the caller, then sets the headers that the handler trusts.
func (g *Gateway) guard(r route.Route, entrypoint Entrypoint) fiber.Handler {
	open := r.Required == "" && strings.HasPrefix(r.Path, authnPath+"/")
	name := routeName(r.Method, r.Path)
	return func(c *fiber.Ctx) error {
		header := &c.Request().Header
		for _, claimed := range []string{web.UserIDHeader, web.PermissionsHeader, urlHeader} {
			header.Del(claimed)
		}
		if open {
			return c.Next()
		}
		caller, err := g.admit(web.Context(c), tokenOf(c), tenant.Of(c), r.Required, entrypoint)
		if err != nil {
			return err
		}
		header.Del(web.TokenHeader)
		header.Set(web.TokenHeader, g.sign(claims{userID: caller.UserID, tenant: tenant.Of(c), route: name}))
		header.Set(web.UserIDHeader, caller.UserID)
		if held := g.permissions.among(caller.Permissions, r.Desired); len(held) > 0 {
			list, err := json.Marshal(held)
			if err != nil {
				return failed("list the desired permissions", err)
			}
			header.SetBytesV(web.PermissionsHeader, list)
		}
		return c.Next()
	}
}

func routeName(method, path string) string { return method + " " + path }

// tokenOf returns a copy of the request's token.
func tokenOf(c *fiber.Ctx) string {
	scheme, bearer, _ := strings.Cut(c.Get(fiber.HeaderAuthorization), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		bearer = ""
	}
	return strings.Clone(cmp.Or(c.Get(web.TokenHeader), bearer, c.Cookies(accessCookie)))
}

// admit returns who is behind a token, if they may work in the tenant with the required permission.
func (g *Gateway) admit(ctx context.Context, token, in, required string, entrypoint Entrypoint) (principal, error) {
	if token == "" {
		return principal{}, problem.Text(http.StatusBadRequest, "Token missing, access requires %s; log in with POST /authn/login",
			needed(required))
	}
	caller, err := g.identify(ctx, token, in, entrypoint)
	switch {
	case err != nil:
		return principal{}, err
	case !caller.Affiliated:
		return principal{}, problem.Text(http.StatusForbidden, "Access denied: the user is not affiliated with the tenant %s", in)
	case required != "" && !g.permissions.holds(caller.Permissions, required):
		return principal{}, problem.Text(http.StatusForbidden, "Access in the tenant %s requires %s", in, needed(required))
	}
	return caller, nil
}

func needed(permission string) string {
	if permission == "" {
		return "a login"
	}
	return "permission: " + permission
}

func (g *Gateway) identify(ctx context.Context, token, in string, entrypoint Entrypoint) (principal, error) {
	if entrypoint == Inner {
		if module, ok := g.claimsOf(token); ok {
			return g.modulePrincipal(ctx, module, in)
		}
	}
	return g.store.principal(ctx, token, in)
}

// modulePrincipal adds a route's module permissions to those of the user whom the route is serving.
func (g *Gateway) modulePrincipal(ctx context.Context, module claims, in string) (principal, error) {
	if module.userID != "" {
		grants, err := g.store.grants(ctx, module.userID)
		own, affiliated := grants[in]
		held := slices.Concat(own, g.modulePermissions[module.route])
		return principal{UserID: module.userID, Affiliated: affiliated, Permissions: held}, err
	}
	system := principal{Affiliated: true, Permissions: g.systemPermissions}
	if module.timer {
		system.Permissions = []string{Everything}
	}
	if in == module.tenant {
		return system, nil
	}
	// As in FOLIO, the system user's token crosses to the central tenant only.
	central, err := g.store.Central(ctx, module.tenant)
	system.Affiliated = in == central
	return system, err
}
