package api

import (
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/web"
	"quire/internal/web/route"
)

// reaches says how far the parameter scope may go on a route. Any other route takes scope=local alone.
//
// A handler listed here gets at the records only through Services.list, reading and request, or reads a vocabulary.
var reaches = map[string]consortium.Reach{
	"GET /orders/composite-orders":  consortium.All,
	"GET /orders/order-lines":       consortium.All,
	"GET /orders/titles":            consortium.All,
	"GET /orders/pieces":            consortium.All,
	"GET /orders/wrapper-pieces":    consortium.All,
	"GET /orders/receiving-history": consortium.All,

	"GET /orders/composite-orders/{id}":              consortium.Central,
	"GET /orders/composite-orders/{id}/fiscal-years": consortium.Central,
	"GET /orders/order-lines/{id}":                   consortium.Central,
	"GET /orders/order-lines/{id}/alerts":            consortium.Central,
	"GET /orders/titles/{id}":                        consortium.Central,
	"GET /orders/pieces/{id}":                        consortium.Central,
	"GET /orders/holding-summary/{id}":               consortium.Central,
	"POST /orders/holding-detail":                    consortium.Central,
	"GET /orders/pieces-requests":                    consortium.Central,
	"GET /orders/wrapper-pieces/{id}":                consortium.Central,

	"GET /orders/composite-orders/{id}/history": consortium.Central,
	"GET /orders/order-lines/{id}/history":      consortium.Central,
	"GET /orders/pieces/{id}/history":           consortium.Central,

	"GET /alert-types":      consortium.Central,
	"GET /alert-types/{id}": consortium.Central,

	"PUT /orders/pieces/{id}":         consortium.Central,
	"PUT /orders/pieces-batch/status": consortium.Central,
	"POST /orders/check-in":           consortium.Central,
	"POST /orders/receive":            consortium.Central,
	"POST /orders/expect":             consortium.Central,
}

type scopesKey struct{}

// scoped puts every route behind the routing by scope.
func (s *Services) scoped(interfaces []route.Interface) []route.Interface {
	for _, each := range interfaces {
		for i := range each.Routes {
			r := &each.Routes[i]
			limit := reaches[r.Method+" "+r.Path]
			if limit != consortium.Local {
				r.Module = slices.Concat(r.Module, consortium.Permissions)
				r.Query = slices.Concat(r.Query, []string{"scope"})
			}
			r.Handler = s.within(limit, r.Handler)
		}
	}
	return interfaces
}

func (s *Services) within(limit consortium.Reach, next fiber.Handler) fiber.Handler {
	return func(c *fiber.Ctx) error {
		scopes, err := s.Consortium.Route(c, limit)
		if err != nil {
			return err
		}
		c.Locals(scopesKey{}, scopes)
		return next(c)
	}
}

// scopesOf returns whose records the request works on. Only a list can have more than one scope.
func scopesOf(c *fiber.Ctx) []consortium.Scope {
	if scopes, ok := c.Locals(scopesKey{}).([]consortium.Scope); ok {
		return scopes
	}
	return []consortium.Scope{{Caller: web.Caller(c)}}
}

func scopeOf(c *fiber.Ctx) consortium.Scope { return scopesOf(c)[0] }
