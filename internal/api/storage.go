package api

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/jsontable"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
	"quire/orders/storageapi"
	"quire/orders/store"
)

// storageAPI serves one kind of record as FOLIO's storage module does: without business rules or acquisition units.
type storageAPI[T any] struct {
	services *Services
	table    jsontable.Table
	// key is the property that holds a list's records.
	key string
	// id points to a record's id.
	id      func(*T) *string
	add     func(storageapi.Storage, context.Context, *T) (id string, err error)
	replace func(storageapi.Storage, context.Context, *T) error
	remove  func(storageapi.Storage, context.Context, string) error
}

// at returns the five usual routes, and any more that the interface has.
func (a storageAPI[T]) at(where address, more ...route.Route) route.Interface {
	var record T
	item, one, dryRun := where.id+".item.", where.path+"/{id}", []string{"dryRun"}
	return route.Interface{ID: where.id, Version: where.version, Routes: append([]route.Route{
		{Method: http.MethodGet, Path: where.path, Required: where.id + ".collection.get", Response: route.List{Key: a.key, Of: record}, Handler: a.list},
		{Method: http.MethodPost, Path: where.path, Required: item + "post", Request: record, Response: record, Query: dryRun, Handler: a.create},
		{Method: http.MethodGet, Path: one, Required: item + "get", Response: record, Handler: a.get},
		{Method: http.MethodPut, Path: one, Required: item + "put", Request: record, Query: dryRun, Handler: a.update},
		{Method: http.MethodDelete, Path: one, Required: item + "delete", Query: dryRun, Handler: a.delete},
	}, more...)}
}

// storing runs an edit of plain storage. In a dry run it returns the plan.
func (s *Services) storing(c *fiber.Ctx, edit func(context.Context, storageapi.Storage) error) (*fanout.Preview, error) {
	request, err := s.request(c)
	if err != nil {
		return nil, err
	}
	return s.Ordering.Do(web.Context(c), request, func(ctx context.Context, w *ordering.Work) error { return edit(ctx, storageapi.In(w)) })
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
	stored, err := view.Read(web.Context(c), a.table, id)
	if err != nil {
		return err
	}
	setETag(c, stored.Revision)
	return web.Raw(c, stored.Doc)
}

func (a storageAPI[T]) create(c *fiber.Ctx) error {
	view, err := a.view(c)
	if err != nil {
		return err
	}
	body, err := web.Body[T](c)
	if err != nil {
		return err
	}
	var id string
	preview, err := a.services.storing(c, func(ctx context.Context, storage storageapi.Storage) (err error) {
		id, err = a.add(storage, ctx, body)
		return err
	})
	if err != nil || preview != nil {
		return changed(c, preview, err)
	}
	stored, err := view.Get(web.Context(c), a.table, id)
	if err != nil {
		return err
	}
	return web.Created(c, id, json.RawMessage(stored.Doc))
}

func (a storageAPI[T]) update(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	body, err := web.Body[T](c)
	if err != nil {
		return err
	}
	if cmp.Or(*a.id(body), id) != id {
		return orders.IDMismatch()
	}
	*a.id(body) = id
	preview, err := a.services.storing(c, func(ctx context.Context, storage storageapi.Storage) error { return a.replace(storage, ctx, body) })
	return changed(c, preview, err)
}

func (a storageAPI[T]) delete(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	preview, err := a.services.storing(c, func(ctx context.Context, storage storageapi.Storage) error { return a.remove(storage, ctx, id) })
	return changed(c, preview, err)
}
