package records

import (
	"context"
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
)

// Routes returns the five routes of a collection. Their permissions are FOLIO's endings after the given stem.
func (k *Collection[T]) Routes(path, stem string) []route.Route {
	return append(k.ReadRoutes(path, stem), k.WriteRoutes(path, stem)...)
}

// ReadRoutes returns the routes that list records and get one.
func (k *Collection[T]) ReadRoutes(path, stem string) []route.Route {
	return k.reads().Routes(path, stem)
}

// WriteRoutes returns the routes that create, replace and delete a record.
func (k *Collection[T]) WriteRoutes(path, stem string) []route.Route {
	return k.writes().Routes(path, stem)
}

// Get answers with the record that the request's path names.
func (k *Collection[T]) Get(c *fiber.Ctx) error { return k.reads().ServeGet(c) }

// Delete deletes the record that the request's path names.
func (k *Collection[T]) Delete(c *fiber.Ctx) error { return k.writes().ServeDelete(c) }

func (k *Collection[T]) reads() route.Resource[Record[T]] {
	return route.Resource[Record[T]]{
		Key: k.Key,
		Find: func(c *fiber.Ctx, search jsontable.Search) (*jsontable.Result, error) {
			return k.Table.Find(k.Store.In(web.Caller(c).Tenant), search, nil)
		},
		Get: func(c *fiber.Ctx, _ string) ([]byte, error) { return k.Stored(c) },
	}
}

func (k *Collection[T]) writes() route.Resource[Record[T]] {
	return route.Resource[Record[T]]{
		Create: func(c *fiber.Ctx, record *Record[T]) (string, any, error) {
			err := k.Receive(c, Create, record)
			return record.ID, record, err
		},
		Replace: func(c *fiber.Ctx, _ string, record *Record[T]) (any, error) {
			return nil, k.Receive(c, Replace, record)
		},
		Delete: func(c *fiber.Ctx, id string) (any, error) {
			ctx := web.Context(c)
			return nil, k.Store.Write(ctx, web.Caller(c), func(tx Tx) error {
				if _, err := k.Table.Get(ctx, tx.Conn, id, nil); err != nil {
					return err
				}
				if k.Deleting != nil {
					if err := k.Deleting(ctx, tx, id); err != nil {
						return err
					}
				}
				return k.DeleteIn(ctx, tx, id)
			})
		},
	}
}

// ListRoute returns the route of a list.
func ListRoute(path, stem string, handler fiber.Handler) route.Route {
	return route.Route{Method: http.MethodGet, Path: path, Required: stem + ".collection.get", Handler: handler}
}

// GetRoute returns the route of one record of the list at path.
func GetRoute(path, stem string, handler fiber.Handler) route.Route {
	return route.Route{Method: http.MethodGet, Path: path + "/{id}", Required: stem + ".item.get", Handler: handler}
}

// EmptyList returns the route of a list that never has a record. A bad query is still refused.
func EmptyList(path, stem, key string) route.Route {
	return ListRoute(path, stem, func(c *fiber.Ctx) error {
		if query := c.Query("query"); query != "" {
			if _, err := cql.Parse(query); err != nil {
				return err
			}
		}
		return web.Raw(c, []byte(`{"`+key+`":[],"totalRecords":0}`))
	})
}

// Reworded returns the routes with their errors passed through reword, as each FOLIO module has its own habits.
func Reworded(reword func(r route.Route, err error) error, routes []route.Route) []route.Route {
	reworded := make([]route.Route, len(routes))
	for i, r := range routes {
		reworded[i] = r
		reworded[i].Handler = func(c *fiber.Ctx) error {
			if err := r.Handler(c); err != nil {
				return reword(r, err)
			}
			return nil
		}
	}
	return reworded
}

// List answers the request's search.
func (k *Collection[T]) List(c *fiber.Ctx, narrowing jsontable.Narrowing) error {
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	return k.Answer(c, search, narrowing)
}

// Answer sends the records that a search finds.
func (k *Collection[T]) Answer(c *fiber.Ctx, search jsontable.Search, narrowing jsontable.Narrowing) error {
	result, err := k.Table.Find(k.Store.In(web.Caller(c).Tenant), search, narrowing)
	if err != nil {
		return err
	}
	return web.List(c, k.Key, result)
}

// Stored returns the record that the request's path names.
func (k *Collection[T]) Stored(c *fiber.Ctx) ([]byte, error) {
	id, err := web.ID(c)
	if err != nil {
		return nil, err
	}
	return k.Table.Get(web.Context(c), k.Store.In(web.Caller(c).Tenant), id, nil)
}

// Receive saves the record of a POST or PUT. In a PUT, the path gives the id.
func (k *Collection[T]) Receive(c *fiber.Ctx, mode Mode, record *Record[T]) error {
	if mode == Replace {
		id, err := web.ID(c)
		if err != nil {
			return err
		}
		if record.ID != "" && record.ID != id {
			return problem.Invalid("idMismatch", "The id in the body is %s, but the one in the path is %s", record.ID, id)
		}
		record.ID = id
	}
	return k.Save(web.Context(c), web.Caller(c), mode, record)
}

// Perform runs a request's write and answers 204.
func (s Store) Perform(c *fiber.Ctx, fn func(context.Context, Tx) error) error {
	ctx := web.Context(c)
	if err := s.Write(ctx, web.Caller(c), func(tx Tx) error { return fn(ctx, tx) }); err != nil {
		return err
	}
	return web.NoContent(c)
}
