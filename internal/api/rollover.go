package api

import (
	"net/http"
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/internal/folio/financeclient"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/rollover"
)

func (s *Services) rolloverInterfaces() []route.Interface {
	return []route.Interface{{ID: "orders.rollover", Version: "1.0", Routes: []route.Route{{
		Method: http.MethodPost, Path: "/orders/rollover", Required: "orders.rollover.item.post",
		Module:  slices.Concat(financeclient.Permissions, financeclient.RolloverPermissions),
		Request: rollover.Request{}, Handler: s.startRollover,
	}}}}
}

// reEncumberRoute belongs to the interface orders.
func (s *Services) reEncumberRoute() route.Route {
	return route.Route{
		Method: http.MethodPost, Path: "/orders/composite-orders/{id}/re-encumber", Required: "orders.re-encumber.item.post",
		Module: slices.Concat(planPermissions(), financeclient.RolloverPermissions), DryRun: true, Handler: s.reEncumber,
	}
}

func (s *Services) startRollover(c *fiber.Ctx) error {
	body, err := web.Body[rollover.Request](c)
	if err != nil {
		return err
	}
	return changed(c, nil, s.Rollover.Start(web.Context(c), web.Caller(c), body))
}

func (s *Services) reEncumber(c *fiber.Ctx) error {
	request, id, err := s.target(c)
	if err != nil {
		return err
	}
	preview, err := s.Rollover.ReEncumber(web.Context(c), request, id)
	return changed(c, preview, err)
}
