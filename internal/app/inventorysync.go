package app

import (
	"context"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/folio/okapi"
	"quire/internal/standalone/catalogue"
	"quire/orders/inventorysync"
	"quire/tenant"
)

// followInventory has orders follow what staff do to items and holdings.
func (a *App) followInventory(consortia *consortium.Service) {
	central := func(ctx context.Context, id string) (string, error) {
		if a.config.Standalone() {
			return a.Access.Central(ctx, id)
		}
		group, err := consortia.Of(ctx, okapi.System(id))
		return group.Central, err
	}
	a.following = &inventorysync.Service{
		Ordering: a.Ordering, DB: a.DB, Tenants: a.Tenants, Consortium: consortia, Jobs: a.Jobs, Logger: a.logger, Central: central,
	}
	a.following.Register(a.Events)
}

// reportCatalogueEdits stands in for inventory's topics. It is for the public server only, as Quire's own writes need no following.
func (a *App) reportCatalogueEdits(c *fiber.Ctx) error {
	if a.options.Unfollowed == nil || !a.options.Unfollowed(c.Get(tenant.Header)) {
		c.SetUserContext(catalogue.WithListener(c.UserContext(), a.following.Queue))
	}
	return c.Next()
}
