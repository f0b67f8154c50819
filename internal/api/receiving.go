package api

import (
	"context"
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/fanout"
	"quire/orders/ordering"
	"quire/receiving"
)

func (s *Services) receivingInterfaces() []route.Interface {
	post := func(name, permission string, body any, handler fiber.Handler, query ...string) route.Route {
		return route.Route{
			Method: http.MethodPost, Path: "/orders/" + name, Required: "orders." + permission + ".collection.post", Module: planPermissions(), DryRun: true,
			Request: body, Response: receiving.Results{}, Status: http.StatusOK, Scope: route.Central, Query: query, Handler: handler,
		}
	}
	return []route.Interface{{ID: "receiving", Version: "2.0", Routes: []route.Route{
		post("check-in", "check-in", receiving.CheckIn{}, s.checkIn, "deleteHoldings"),
		post("receive", "receiving", receiving.Receive{}, func(c *fiber.Ctx) error { return perform(s, c, http.StatusOK, s.Receiving.Receive) }),
		post("expect", "expect", receiving.Expect{}, func(c *fiber.Ctx) error { return perform(s, c, http.StatusOK, s.Receiving.Expect) }),
	}}}
}

func (s *Services) checkIn(c *fiber.Ctx) error {
	return perform(s, c, http.StatusOK, func(ctx context.Context, request ordering.Request, body *receiving.CheckIn) (*receiving.Results, *fanout.Preview, error) {
		return s.Receiving.CheckIn(ctx, request, body, web.FOLIOFlag(c, "deleteHoldings"))
	})
}
