package gateway

import (
	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/web"
)

// The gateway checks a route's permission in the tenant of the request. These checks add that nobody gains,
// grants or takes away more than they hold themselves, in that tenant or in any other.

// requireIn refuses a caller who is not affiliated with a tenant or lacks one of the permissions there.
func (g *Gateway) requireIn(c *fiber.Ctx, tenant string, permissions ...string) error {
	return g.requireGrants(c, map[string][]string{tenant: permissions})
}

// requireGrants refuses a caller who does not hold all of these permissions, tenant by tenant.
func (g *Gateway) requireGrants(c *fiber.Ctx, wanted map[string][]string) error {
	own, err := g.store.grants(web.Context(c), web.Caller(c).UserID)
	if err != nil {
		return err
	}
	for tenant, permissions := range wanted {
		if held, affiliated := own[tenant]; !affiliated || !g.permissions.covers(held, permissions) {
			return problem.Forbidden("beyondOwnPermissions",
				"This concerns permissions in the tenant %s that you do not hold there yourself", tenant).With("tenantId", tenant)
		}
	}
	return nil
}

// spareCaller refuses, with ?strict=true, a change by which callers could lock themselves out. FOLIO allows it.
func spareCaller(c *fiber.Ctx, userID, change string) error {
	if c.QueryBool("strict") && userID == web.Caller(c).UserID {
		return problem.Invalid("ownAccount", "Only someone else can %s", change)
	}
	return nil
}

// managed returns a user whose account the caller may change. Whoever sets a password can act as its user,
// so the caller must already be able to do all that the user can, everywhere.
func (g *Gateway) managed(c *fiber.Ctx, userID string) (*User, error) {
	ctx, in := web.Context(c), web.Caller(c).Tenant
	user, err := g.store.user(ctx, in, userID)
	if err != nil {
		return nil, err
	}
	if user.Home != in {
		return nil, problem.Forbidden("notHomeTenant", "The user %s is managed in the tenant %s", user.Username, user.Home).
			With("tenantId", user.Home)
	}
	theirs, err := g.store.grants(ctx, userID)
	if err != nil {
		return nil, err
	}
	return user, g.requireGrants(c, theirs)
}
