package api

import (
	"net/http"
	"time"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/jsontable"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
)

const defaultHistoryLimit = 100

func (s *Services) historyInterfaces() []route.Interface {
	history := func(path string, table jsontable.Table, permission string, desired ...string) route.Route {
		return route.Route{
			Method: http.MethodGet, Path: path + "/{id}/history", Required: permission, Desired: desired, Scope: route.Central,
			Response: orders.History{}, Query: []string{"limit", "offset"}, Handler: s.history(table),
		}
	}
	return []route.Interface{{ID: "orders.history", Version: "1.0", Routes: []route.Route{
		history("/orders/composite-orders", store.Orders, "orders.item.get"),
		history("/orders/order-lines", store.Lines, "orders.po-lines.item.get", ordering.MayBypassUnits),
		history("/orders/pieces", store.Pieces, "orders.pieces.item.get"),
	}}, {ID: "orders-storage.audit-outbox", Version: "1.0", Routes: []route.Route{{
		Method: http.MethodPost, Path: "/orders-storage/audit-outbox/process", Required: "orders-storage.audit-outbox.process.execute",
		Every: 6 * time.Hour, Status: http.StatusOK, Handler: s.processOutbox,
	}}}}
}

// history returns the handler that tells what happened to a record, to whoever may read the record.
func (s *Services) history(table jsontable.Table) fiber.Handler {
	return func(c *fiber.Ctx) error {
		limit, err := web.Count(c, "limit", defaultHistoryLimit)
		if err != nil {
			return err
		}
		offset, err := web.Count(c, "offset", 0)
		if err != nil {
			return err
		}
		stored, err := s.stored(c, table)
		if err != nil {
			return err
		}
		history, err := store.History(web.Context(c), s.DB.In(scopeOf(c).Caller.Tenant), table, stored, limit, offset)
		if err != nil {
			return err
		}
		return web.JSON(c, fiber.StatusOK, history)
	}
}

// processOutbox only cuts short the wait after a failure, since the outbox is emptied all the time.
func (s *Services) processOutbox(c *fiber.Ctx) error {
	s.Events.Wake()
	return c.Status(fiber.StatusOK).Send(nil)
}
