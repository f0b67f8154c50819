package api

import (
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/directory"
	"quire/internal/folio/financeclient"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/membercost"
	"quire/tenant"
)

func (s *Services) memberCostInterfaces() []route.Interface {
	reads := slices.Concat(directory.Permissions, financeclient.Permissions)
	return []route.Interface{{ID: "order-member-costs", Version: "1.0", Routes: []route.Route{{
		Method: http.MethodGet, Path: "/orders/member-costs", Required: "orders.po-lines.collection.get", Module: reads,
		Scope: route.Central, Query: []string{"fiscalYearId"}, Response: membercost.Summary{}, Handler: s.getMemberCosts,
	}, {
		Method: http.MethodGet, Path: "/orders/member-costs/{tenantId}/lines", Required: "orders.po-lines.collection.get", Module: reads,
		Scope: route.Central, Query: []string{"fiscalYearId", "limit", "offset"}, Response: membercost.Statement{}, Handler: s.getMemberStatement,
	}}}}
}

func (s *Services) getMemberCosts(c *fiber.Ctx) error {
	summary, err := s.MemberCosts.Summary(web.Context(c), scopeOf(c), c.Query("fiscalYearId"))
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, summary)
}

func (s *Services) getMemberStatement(c *fiber.Ctx) error {
	page, err := web.Search(c)
	if err != nil {
		return err
	}
	if err := tenant.CheckID(c.Params("tenantId")); err != nil {
		return err
	}
	statement, err := s.MemberCosts.Statement(web.Context(c), scopeOf(c), c.Params("tenantId"), c.Query("fiscalYearId"), page)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, statement)
}
