package api

import (
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/ordering"
	"quire/orders/store"
)

// listInterfaces serves what staff do with a whole list: add it up, or resolve its alerts.
func (s *Services) listInterfaces() []route.Interface {
	totals := func(path, permission string, table jsontable.Table, desired ...string) route.Route {
		return route.Route{
			Method: http.MethodGet, Path: path, Required: permission, Desired: desired, Scope: route.Central,
			Query: []string{"query", "perOrder", "limit", "offset"}, Response: ordering.Totals{}, Handler: s.totals(table),
		}
	}
	return []route.Interface{{ID: "order-lists", Version: "1.0", Routes: []route.Route{
		totals("/orders/order-totals", "orders.collection.get", store.Orders),
		totals("/orders/order-line-totals", "orders.po-lines.collection.get", store.Lines, ordering.MayBypassUnits),
		{
			Method: http.MethodPost, Path: "/orders/resolve-alerts", Required: "orders.po-lines.item.put", Desired: []string{ordering.MayBypassUnits},
			DryRun: true, Request: ordering.ChosenAlerts{}, Response: ordering.Resolutions{}, Status: http.StatusOK,
			Handler: func(c *fiber.Ctx) error { return perform(s, c, http.StatusOK, s.Ordering.ResolveAlerts) },
		},
	}}}
}

func (s *Services) totals(table jsontable.Table) fiber.Handler {
	const mostRecords = 1000
	return func(c *fiber.Ctx) error {
		search, err := web.Search(c)
		if err != nil {
			return err
		}
		perOrder, err := web.Flag(c, "perOrder")
		if err != nil {
			return err
		}
		if search.Limit > mostRecords && perOrder {
			return problem.BadRequest(problem.Generic, "With perOrder, the limit must be %d at most", mostRecords)
		}
		totals, err := s.Ordering.Reader(scopeOf(c), false).Totals(web.Context(c), table, search, perOrder)
		if err != nil {
			return err
		}
		return web.JSON(c, http.StatusOK, totals)
	}
}
