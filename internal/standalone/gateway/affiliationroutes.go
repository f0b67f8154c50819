package gateway

import (
	"net/http"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gofiber/fiber/v2"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/wire"
	"quire/tenant"
)

const (
	mayAffiliate    = "consortia.user-tenants.item.post"
	mayDisaffiliate = "consortia.user-tenants.item.delete"
	affiliationsKey = "userTenants"
)

type newAffiliation struct {
	UserID string `json:"userId" check:"required,uuid"`
	Tenant string `json:"tenantId" check:"required"`
}

// listHomeTenants tells a tenant which consortium it is in. As in FOLIO, the one row stands for no real user.
func (g *Gateway) listHomeTenants(c *fiber.Ctx) error {
	consortium, err := g.store.consortiumOf(web.Context(c), tenant.Of(c))
	if err != nil {
		return err
	}
	var rows []Affiliation
	if consortium.ID != "" {
		rows = append(rows, Affiliation{
			ID: consortium.ID, UserID: consortium.ID, Username: "dummy_user",
			Tenant: tenant.Of(c), Central: consortium.Central, ConsortiumID: consortium.ID,
		})
	}
	return sendPage(c, affiliationsKey, rows)
}

func (g *Gateway) listAffiliations(c *fiber.Ctx) error {
	filter, err := filterOf(c)
	if err != nil {
		return err
	}
	return g.sendAffiliations(c, filter)
}

func (g *Gateway) listOwnAffiliations(c *fiber.Ctx) error {
	return g.sendAffiliations(c, AffiliationFilter{UserID: web.Caller(c).UserID, Central: tenant.Of(c)})
}

func (g *Gateway) sendAffiliations(c *fiber.Ctx, filter AffiliationFilter) error {
	found, err := g.store.Affiliations(web.Context(c), filter)
	if err != nil {
		return err
	}
	if filter.UserID != "" && len(found) == 0 {
		return problem.NotFound("affiliated user", filter.UserID)
	}
	return sendPage(c, affiliationsKey, found)
}

func (g *Gateway) addAffiliation(c *fiber.Ctx) error {
	wanted, err := web.Body[newAffiliation](c)
	if err != nil {
		return err
	}
	if err := g.requireIn(c, wanted.Tenant, mayAffiliate); err != nil {
		return err
	}
	ctx := web.Context(c)
	if _, err := g.store.user(ctx, tenant.Of(c), wanted.UserID); err != nil {
		return err
	}
	if err := g.store.Affiliate(ctx, wanted.UserID, wanted.Tenant, nil); err != nil {
		return err
	}
	added, err := g.store.Affiliations(ctx, AffiliationFilter{UserID: wanted.UserID, Tenant: wanted.Tenant})
	if err != nil {
		return err
	}
	if len(added) == 0 {
		return problem.NotFound("affiliated user", wanted.UserID)
	}
	return web.JSON(c, http.StatusOK, added[0])
}

func (g *Gateway) removeAffiliation(c *fiber.Ctx) error {
	filter, err := filterOf(c)
	if err != nil {
		return err
	}
	if filter.UserID == "" || filter.Tenant == "" {
		return problem.BadRequest(problem.Generic, "Name the affiliation with the parameters userId and tenantId")
	}
	theirs, err := g.store.grants(web.Context(c), filter.UserID)
	if err != nil {
		return err
	}
	if err := g.requireIn(c, filter.Tenant, append(theirs[filter.Tenant], mayDisaffiliate)...); err != nil {
		return err
	}
	if err := g.store.Disaffiliate(web.Context(c), filter.UserID, filter.Tenant); err != nil {
		return err
	}
	return web.NoContent(c)
}

// filterOf reads the parameters that pick affiliations within the request's consortium.
func filterOf(c *fiber.Ctx) (AffiliationFilter, error) {
	filter := AffiliationFilter{UserID: c.Query("userId"), Username: c.Query("username"), Tenant: c.Query("tenantId"), Central: tenant.Of(c)}
	if filter.UserID != "" && !wire.IsUUID(filter.UserID) {
		return filter, problem.BadRequest(problem.Generic, "The parameter userId must be a UUID")
	}
	if slices.ContainsFunc([]string{filter.Username, filter.Tenant}, unprintable) {
		return filter, problem.BadRequest(problem.Generic, "The parameters username and tenantId must be printable text")
	}
	return filter, nil
}

func unprintable(text string) bool {
	return !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl)
}
