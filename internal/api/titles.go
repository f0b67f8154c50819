package api

import (
	"net/http"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
)

func (s *Services) titleInterfaces() []route.Interface {
	const all, one = "/orders/titles", "/orders/titles/{id}"
	return []route.Interface{{ID: "titles", Version: "1.2", Routes: []route.Route{
		{
			Method: http.MethodGet, Path: all, Required: "orders.titles.collection.get", Scope: route.AllScopes,
			Response: route.List{Key: "titles", Of: orders.Title{}}, Handler: s.list(store.Titles, "titles"),
		},
		{Method: http.MethodGet, Path: one, Required: "orders.titles.item.get", Scope: route.Central, Response: orders.Title{}, Handler: s.get(store.Titles)},
		{
			Method: http.MethodPost, Path: all, Required: "orders.titles.item.post", Module: planPermissions(), DryRun: true,
			Desired: []string{ordering.MayAssignTitleUnits}, Request: orders.Title{}, Response: orders.Title{}, Handler: creating(s, (*ordering.Service).AddTitle),
		},
		{
			Method: http.MethodPut, Path: one, Required: "orders.titles.item.put", Module: planPermissions(), DryRun: true,
			Desired: []string{ordering.MayChangeTitleUnits}, Request: orders.Title{}, Handler: updating(s, (*ordering.Service).UpdateTitle),
		},
		{
			Method: http.MethodDelete, Path: one, Required: "orders.titles.item.delete", Module: planPermissions(), DryRun: true,
			Query: []string{"deleteHoldings"}, Handler: s.deleteTitle,
		},
	}}}
}

func (s *Services) deleteTitle(c *fiber.Ctx) error {
	request, id, err := s.target(c)
	if err != nil {
		return err
	}
	// As in FOLIO, another value matters only if there are holdings to ask about, and then counts as no answer.
	deleteHoldings := map[string]*bool{"true": new(true), "false": new(false)}[strings.ToLower(c.Query("deleteHoldings"))]
	preview, err := s.Ordering.DeleteTitle(web.Context(c), request, id, deleteHoldings)
	return changed(c, preview, err)
}
