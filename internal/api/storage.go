package api

import (
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/jsontable"
	"quire/internal/route"
	"quire/internal/web"
	"quire/orders"
	"quire/orders/store"
)

// storageInterfaces serve orders, lines, titles and pieces as FOLIO's storage module does: without business rules.
func (s *Services) storageInterfaces() []route.Interface {
	return []route.Interface{
		storageAPI[orders.Order]{services: s, table: store.Orders, key: "purchaseOrders"}.at(inStorage("purchase-orders", "8.1")),
		storageAPI[orders.Line]{services: s, table: store.Lines, key: "poLines"}.at(inStorage("po-lines", "13.0")),
		storageAPI[orders.Title]{services: s, table: store.Titles, key: "titles"}.at(inStorage("titles", "1.1")),
		storageAPI[orders.Piece]{services: s, table: store.Pieces, key: "pieces"}.at(inStorage("pieces", "5.0")),
	}
}

// storageAPI serves one kind of record, unguarded by acquisition units.
type storageAPI[T any] struct {
	services *Services
	table    jsontable.Table
	// key is the property that holds a list's records.
	key string
}

func (a storageAPI[T]) at(where address) route.Interface {
	var record T
	one := where.path + "/{id}"
	return route.Interface{ID: where.id, Version: where.version, Routes: []route.Route{
		{Method: http.MethodGet, Path: where.path, Required: where.id + ".collection.get", Response: route.List{Key: a.key, Of: record}, Handler: a.list},
		{Method: http.MethodGet, Path: one, Required: where.id + ".item.get", Response: record, Handler: a.get},
	}}
}

func (a storageAPI[T]) view(c *fiber.Ctx) (store.View, error) {
	extended, err := a.services.extended(c)
	return store.View{Conn: a.services.conn(c), Extended: extended}, err
}

func (a storageAPI[T]) list(c *fiber.Ctx) error {
	view, err := a.view(c)
	if err != nil {
		return err
	}
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	result, err := view.Find(a.table, search)
	if err != nil {
		return err
	}
	return web.List(c, a.key, result)
}

func (a storageAPI[T]) get(c *fiber.Ctx) error {
	view, err := a.view(c)
	if err != nil {
		return err
	}
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	stored, err := view.Get(web.Context(c), a.table, id)
	if err != nil {
		return err
	}
	setETag(c, stored.Revision)
	return web.Raw(c, stored.Doc)
}
