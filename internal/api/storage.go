package api

import (
	"cmp"
	"context"
	"encoding/json"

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

// storing runs an edit of plain storage. In a dry run it returns the plan.
func (s *Services) storing(c *fiber.Ctx, edit func(context.Context, storageapi.Storage) error) (*fanout.Preview, error) {
	return s.Ordering.Do(web.Context(c), s.request(c), func(ctx context.Context, w *ordering.Work) error { return edit(ctx, storageapi.In(w)) })
}

func (s *Services) storageView(c *fiber.Ctx) (store.View, error) {
	extended, err := s.extended(c)
	return store.View{Conn: s.conn(c), Extended: extended}, err
}

// storageReads returns the resource that reads a table without regard to acquisition units.
func storageReads[T any](s *Services, table jsontable.Table, key string) route.Resource[T] {
	return route.Resource[T]{
		Key: key,
		Find: func(c *fiber.Ctx, search jsontable.Search) (*jsontable.Result, error) {
			view, err := s.storageView(c)
			if err != nil {
				return nil, err
			}
			return view.Find(table, search)
		},
		Get: func(c *fiber.Ctx, id string) ([]byte, error) {
			view, err := s.storageView(c)
			if err != nil {
				return nil, err
			}
			stored, err := view.Read(web.Context(c), table, id)
			if err != nil {
				return nil, err
			}
			setETag(c, stored.Revision)
			return stored.Doc, nil
		},
	}
}

// at returns the five usual routes, and any more that the interface has.
func (a storageAPI[T]) at(where address, more ...route.Route) route.Interface {
	resource := storageReads[T](a.services, a.table, a.key)
	resource.DryRun, resource.Create, resource.Replace = true, a.create, a.update
	resource.Delete = func(c *fiber.Ctx, id string) (any, error) {
		return a.services.storing(c, func(ctx context.Context, storage storageapi.Storage) error { return a.remove(storage, ctx, id) })
	}
	return interfaceAt(resource, where, more...)
}

func (a storageAPI[T]) create(c *fiber.Ctx, body *T) (id string, answer any, err error) {
	view, err := a.services.storageView(c)
	if err != nil {
		return "", nil, err
	}
	preview, err := a.services.storing(c, func(ctx context.Context, storage storageapi.Storage) (err error) {
		id, err = a.add(storage, ctx, body)
		return err
	})
	if err != nil || preview != nil {
		return "", preview, err
	}
	stored, err := view.Get(web.Context(c), a.table, id)
	if err != nil {
		return "", nil, err
	}
	return id, json.RawMessage(stored.Doc), nil
}

func (a storageAPI[T]) update(c *fiber.Ctx, id string, body *T) (any, error) {
	if cmp.Or(*a.id(body), id) != id {
		return nil, orders.IDMismatch()
	}
	*a.id(body) = id
	return a.services.storing(c, func(ctx context.Context, storage storageapi.Storage) error { return a.replace(storage, ctx, body) })
}
