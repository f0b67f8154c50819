package api

import (
	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/web"
)

type scopeKey struct{}

// scopeOf returns whose records the request works on.
func scopeOf(c *fiber.Ctx) consortium.Scope {
	if scope, ok := c.Locals(scopeKey{}).(consortium.Scope); ok {
		return scope
	}
	return consortium.Scope{Caller: web.Caller(c)}
}
