package web

import (
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/admission"
	"quire/tenant"
)

// Admit lets the routes after it run only when the limiter has room. Bodies and lists then ask it for room too.
func Admit(limiter *admission.Limiter) fiber.Handler {
	return func(c *fiber.Ctx) error {
		id := tenant.Of(c)
		ctx, ticket := limiter.Issue(c.UserContext(), id)
		c.SetUserContext(ctx)
		// A long list outlives the handler, and gives its own slot back.
		defer ticket.Release(kindOf(c), admission.Waiters, admission.Uploads, admission.Large)
		// The console's pages name no tenant. Their calls to the API do, and are admitted there.
		if id != "" {
			if err := ticket.Take(ctx, kindOf(c), 1); err != nil {
				if body := c.Request().BodyStream(); body != nil {
					drain(c, body)
				}
				return err
			}
		}
		return c.Next()
	}
}

func kindOf(c *fiber.Ctx) admission.Kind {
	switch path := c.Path(); {
	case c.Method() != fiber.MethodGet:
		return admission.Writes
	case strings.HasPrefix(path, "/acquisitions-units"), strings.HasPrefix(path, "/orders-storage/"):
		return admission.Lookups
	}
	return admission.Reads
}
