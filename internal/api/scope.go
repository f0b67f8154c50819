package api

import (
	"slices"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/web"
	"quire/internal/web/route"
)

type scopesKey struct{}

// scoped has each route that declares a Scope find out whose records its request works on.
func (s *Services) scoped(interfaces []route.Interface) []route.Interface {
	for _, each := range interfaces {
		for i := range each.Routes {
			if r := &each.Routes[i]; r.Scope != route.Local {
				r.Module, r.Handler = slices.Concat(r.Module, consortium.Permissions), s.inScope(r.Handler)
			}
		}
	}
	return interfaces
}

func (s *Services) inScope(next fiber.Handler) fiber.Handler {
	return func(c *fiber.Ctx) error {
		scopes, err := s.Consortium.Route(c)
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
