package api

import (
	"context"
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/itemlink"
	"quire/tenant"
)

func (s *Services) itemLinkInterfaces() []route.Interface {
	const path, permission = "/orders/item-links/migration", "orders.item-links.migration."
	return []route.Interface{{ID: "orders.item-links", Version: "1.0", Routes: []route.Route{
		{Method: http.MethodGet, Path: path, Required: permission + "get", Response: itemlink.Progress{}, Handler: s.getMigration},
		{
			Method: http.MethodPost, Path: path, Required: permission + "post", Response: itemlink.Progress{},
			Status: http.StatusAccepted, Handler: s.restartMigration,
		},
	}}}
}

func (s *Services) getMigration(c *fiber.Ctx) error { return s.answerWithMigration(c, http.StatusOK) }

func (s *Services) restartMigration(c *fiber.Ctx) error {
	if err := s.startMigration(web.Context(c), s.conn(c)); err != nil {
		return err
	}
	return s.answerWithMigration(c, http.StatusAccepted)
}

func (s *Services) startMigration(ctx context.Context, conn tenant.Conn) error {
	return itemlink.Start(ctx, s.Jobs, conn)
}

func (s *Services) answerWithMigration(c *fiber.Ctx, status int) error {
	progress, err := itemlink.ProgressOf(web.Context(c), s.conn(c))
	if err != nil {
		return err
	}
	return web.JSON(c, status, progress)
}

// withItemFallback has inventory asked about the unknown items in a search for lines, before list runs it.
func (s *Services) withItemFallback(list fiber.Handler) fiber.Handler {
	if s.ItemFallback == nil {
		return list
	}
	return func(c *fiber.Ctx) error {
		search, err := web.Search(c)
		if err != nil {
			return err
		}
		for _, scope := range scopesOf(c) {
			if err := s.ItemFallback.Complete(web.Context(c), scope, search); err != nil {
				return err
			}
		}
		return list(c)
	}
}
