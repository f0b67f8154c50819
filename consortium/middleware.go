package consortium

import (
	"errors"
	"sync"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
)

type resolverKey struct{}

// Middleware lets later handlers call From. It makes no call itself, so a request that never asks pays nothing.
func (s *Service) Middleware() fiber.Handler {
	return func(c *fiber.Ctx) error {
		c.Locals(resolverKey{}, sync.OnceValues(func() (Consortium, error) { return s.Of(web.Context(c), web.Caller(c)) }))
		return c.Next()
	}
}

// From returns the consortium of the request's tenant. The answer stays the same throughout the request.
func From(c *fiber.Ctx) (Consortium, error) {
	resolve, ok := c.Locals(resolverKey{}).(func() (Consortium, error))
	if !ok {
		return Consortium{}, errors.New("the route lacks the consortium middleware")
	}
	return resolve()
}
