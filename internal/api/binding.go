package api

import (
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web/route"
	"quire/inventoryclient"
	"quire/receiving"
)

func (s *Services) bindingInterfaces() []route.Interface {
	const path = "/orders/bind-pieces"
	return []route.Interface{{ID: "orders.bind-pieces", Version: "1.0", Routes: []route.Route{
		{
			Method: http.MethodPost, Path: path, Required: "orders.bind-pieces.collection.post",
			Module:  slices.Concat(planPermissions(), inventoryclient.RequestPermissions),
			Request: receiving.Binding{}, Response: receiving.Bound{}, Status: http.StatusOK, DryRun: true,
			Query: []string{"reuseHolding", "strict"}, Handler: performOnPieces(s, (*receiving.Service).Bind),
		},
		{
			Method: http.MethodDelete, Path: path + "/{id}", Required: "orders.bind-pieces.item.delete", Module: planPermissions(),
			DryRun: true, Handler: s.unbind,
		},
	}}}
}

func (s *Services) unbind(c *fiber.Ctx) error { return s.remove(c, s.Receiving.Unbind) }
