package api

import (
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
)

func (s *Services) lineInterfaces() []route.Interface {
	const all, one = "/orders/order-lines", "/orders/order-lines/{id}"
	bypass := []string{ordering.MayBypassUnits}
	return []route.Interface{{ID: "order-lines", Version: "4.1", Routes: []route.Route{
		{
			Method: http.MethodGet, Path: all, Required: "orders.po-lines.collection.get", Desired: bypass, Module: inventoryclient.ReadPermissions,
			Scope: route.AllScopes, Response: route.List{Key: "poLines", Of: orders.Line{}}, Handler: s.withItemFallback(s.list(store.Lines, "poLines")),
		},
		{
			Method: http.MethodPost, Path: all, Required: "orders.po-lines.item.post", Module: planPermissions(), DryRun: true,
			Request: orders.Line{}, Response: orders.Line{}, Query: []string{"distributionId"}, Handler: s.addLine,
		},
		{
			Method: http.MethodGet, Path: one, Required: "orders.po-lines.item.get", Desired: bypass, Scope: route.Central,
			Response: orders.Line{}, Handler: s.get(store.Lines),
		},
		{
			Method: http.MethodPut, Path: one, Required: "orders.po-lines.item.put", Desired: bypass, Module: planPermissions(), DryRun: true,
			Request: orders.Line{}, Handler: updating(s, (*ordering.Service).UpdateLine),
		},
		{Method: http.MethodDelete, Path: one, Required: "orders.po-lines.item.delete", Module: planPermissions(), DryRun: true, Handler: s.deleteLine},
		{
			Method: http.MethodPut, Path: all + "/fund-distributions/validate", Required: "orders.po-lines.fund-distributions.validate",
			Request: distribution{}, Handler: validateDistribution,
		},
	}}}
}

func (s *Services) deleteLine(c *fiber.Ctx) error { return s.remove(c, s.Ordering.DeleteLine) }

type distribution struct {
	Cost   orders.Cost    `json:"cost" check:"required"`
	Shares []orders.Share `json:"fundDistribution"`
}

func validateDistribution(c *fiber.Ctx) error {
	body, err := web.Body[distribution](c)
	if err != nil {
		return err
	}
	return changed(c, nil, orders.CheckShares(body.Cost, body.Shares))
}
