package api

import (
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/directory"
	"quire/internal/folio/financeclient"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/funding"
	"quire/orders/ordering"
	"quire/orders/store"
)

func (s *Services) orderInterfaces() []route.Interface {
	const all, one = "/orders/composite-orders", "/orders/composite-orders/{id}"
	totals := slices.Concat(directory.Permissions, financeclient.Permissions)
	return []route.Interface{{ID: "orders", Version: "13.0", Routes: []route.Route{
		{
			Method: http.MethodGet, Path: all, Required: "orders.collection.get", Scope: route.AllScopes,
			Response: route.List{Key: "purchaseOrders", Of: orders.Order{}}, Handler: s.list(store.Orders, "purchaseOrders"),
		},
		{
			Method: http.MethodPost, Path: all, Required: "orders.item.post", Module: planPermissions(), DryRun: true,
			Desired: []string{ordering.MayAssignUnits, ordering.MayApprove},
			Request: orders.Composite{}, Response: orders.Composite{}, Handler: creating(s, (*ordering.Service).Create),
		},
		{
			Method: http.MethodGet, Path: one, Required: "orders.item.get", Module: totals, Scope: route.Central,
			Response: orders.Composite{}, Query: []string{"fiscalYearId"}, Handler: s.getOrder,
		},
		{
			Method: http.MethodPut, Path: one, Required: "orders.item.put", Module: planPermissions(), DryRun: true,
			Desired: []string{ordering.MayChangeUnits, ordering.MayApprove, ordering.MayUnopen, ordering.MayReopen},
			Request: orders.Composite{}, Query: []string{"deleteHoldings"}, Handler: s.updateOrder,
		},
		{Method: http.MethodDelete, Path: one, Required: "orders.item.delete", Module: planPermissions(), DryRun: true, Handler: s.deleteOrder},
		{
			Method: http.MethodGet, Path: one + "/fiscal-years", Required: "orders.fiscal-years.collection.get", Module: totals, Scope: route.Central,
			Response: funding.FiscalYears{}, Handler: s.getFiscalYears,
		},
		s.reEncumberRoute(),
	}}, {ID: "orders.open", Version: "1.0", Routes: []route.Route{{
		Method: http.MethodPost, Path: "/orders/open", Required: "orders.item.put", Module: planPermissions(), DryRun: true,
		Desired: []string{ordering.MayApprove}, Request: ordering.Selection{}, Response: ordering.Openings{}, Status: http.StatusOK,
		Handler: s.openOrders,
	}}}, {ID: "po-number", Version: "1.0", Routes: []route.Route{
		{
			Method: http.MethodGet, Path: "/orders/po-number", Required: "orders.po-number.item.get", Writes: true,
			Response: poNumber{}, Handler: s.nextNumber,
		},
		{Method: http.MethodPost, Path: "/orders/po-number/validate", Required: "orders.po-number.item.post", Request: poNumber{}, Handler: s.validateNumber},
	}}}
}

func (s *Services) getOrder(c *fiber.Ctx) error {
	reader, id, err := s.reading(c)
	if err != nil {
		return err
	}
	fiscalYearID := strings.ToLower(strings.Clone(c.Query("fiscalYearId")))
	if fiscalYearID != "" && !wire.IsUUID(fiscalYearID) {
		return problem.Text(http.StatusBadRequest, "The parameter fiscalYearId must be a UUID")
	}
	order, err := reader.Order(web.Context(c), id, fiscalYearID)
	if err != nil {
		return err
	}
	setETag(c, order.Revision)
	return web.JSON(c, http.StatusOK, order.Composite)
}

func (s *Services) updateOrder(c *fiber.Ctx) error {
	request, id, err := s.target(c)
	if err != nil {
		return err
	}
	body, err := web.Body[orders.Composite](c)
	if err != nil {
		return err
	}
	preview, err := s.Ordering.Update(web.Context(c), request, id, body, web.FOLIOFlag(c, "deleteHoldings"))
	return changed(c, preview, err)
}

func (s *Services) openOrders(c *fiber.Ctx) error {
	body, err := web.Body[ordering.Selection](c)
	if err != nil {
		return err
	}
	openings, err := s.Ordering.OpenMany(web.Context(c), s.request(c), body)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, openings)
}

func (s *Services) deleteOrder(c *fiber.Ctx) error { return s.remove(c, s.Ordering.Delete) }

func (s *Services) getFiscalYears(c *fiber.Ctx) error {
	reader, id, err := s.reading(c)
	if err != nil {
		return err
	}
	years, err := reader.FiscalYears(web.Context(c), id)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, years)
}

type poNumber struct {
	Number string `json:"poNumber" check:"required,loose" pattern:"^[a-zA-Z0-9]{1,22}$"`
}

func (s *Services) nextNumber(c *fiber.Ctx) error {
	number, err := s.Ordering.NextNumber(web.Context(c), web.Caller(c).Tenant)
	if err != nil {
		return err
	}
	return web.JSON(c, http.StatusOK, poNumber{number})
}

func (s *Services) validateNumber(c *fiber.Ctx) error {
	body, err := web.Body[poNumber](c)
	if err != nil {
		return err
	}
	return changed(c, nil, s.Ordering.CheckNumberFree(web.Context(c), web.Caller(c).Tenant, body.Number, ""))
}
