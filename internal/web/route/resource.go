package route

import (
	"cmp"
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/jsontable"
	"quire/internal/web"
)

// Resource is a kind of record with FOLIO's five usual routes. One whose function is nil is left out.
type Resource[T any] struct {
	// Key is the property that holds a list's records.
	Key string
	// DryRun declares dry runs for the writes, which then return a plan. Otherwise their plan is not used.
	DryRun bool
	// CreateStatus, unless zero, replaces the 201 of a POST.
	CreateStatus int

	Find func(c *fiber.Ctx, search jsontable.Search) (*jsontable.Result, error)
	Get  func(c *fiber.Ctx, id string) (doc []byte, err error)
	// Create answers with the record as it is stored or, in a dry run, with the plan.
	Create  func(c *fiber.Ctx, record *T) (id string, answer any, err error)
	Replace func(c *fiber.Ctx, id string, record *T) (plan any, err error)
	Delete  func(c *fiber.Ctx, id string) (plan any, err error)
}

// Routes returns the routes at a path. Their permissions are FOLIO's endings after the stem.
func (r Resource[T]) Routes(path, stem string) []Route {
	var record T
	var routes []Route
	add := func(served bool, route Route) {
		if served {
			route.Required, route.DryRun = stem+route.Required, r.DryRun && route.Method != http.MethodGet
			routes = append(routes, route)
		}
	}
	one := path + "/{id}"
	add(r.Find != nil, Route{Method: http.MethodGet, Path: path, Required: ".collection.get", Response: List{r.Key, record}, Handler: r.ServeList})
	add(r.Create != nil, Route{
		Method: http.MethodPost, Path: path, Required: ".item.post",
		Request: record, Response: record, Status: r.CreateStatus, Handler: r.serveCreate,
	})
	add(r.Get != nil, Route{Method: http.MethodGet, Path: one, Required: ".item.get", Response: record, Handler: r.ServeGet})
	add(r.Replace != nil, Route{Method: http.MethodPut, Path: one, Required: ".item.put", Request: record, Handler: r.serveReplace})
	add(r.Delete != nil, Route{Method: http.MethodDelete, Path: one, Required: ".item.delete", Handler: r.ServeDelete})
	return routes
}

// ServeList answers the request's search.
func (r Resource[T]) ServeList(c *fiber.Ctx) error {
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	result, err := r.Find(c, search)
	if err != nil {
		return err
	}
	return web.List(c, r.Key, result)
}

// ServeGet answers with the record that the path names.
func (r Resource[T]) ServeGet(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	doc, err := r.Get(c, id)
	if err != nil {
		return err
	}
	return web.Raw(c, doc)
}

func (r Resource[T]) serveCreate(c *fiber.Ctx) error {
	record, err := web.Body[T](c)
	if err != nil {
		return err
	}
	id, answer, err := r.Create(c, record)
	if err != nil || IsDryRun(c) {
		return Changed(c, answer, err)
	}
	err = web.Created(c, id, answer)
	c.Status(cmp.Or(r.CreateStatus, http.StatusCreated))
	return err
}

func (r Resource[T]) serveReplace(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	record, err := web.Body[T](c)
	if err != nil {
		return err
	}
	plan, err := r.Replace(c, id, record)
	return Changed(c, plan, err)
}

// ServeDelete deletes the record that the path names.
func (r Resource[T]) ServeDelete(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	plan, err := r.Delete(c, id)
	return Changed(c, plan, err)
}

// Changed answers a change that has no result: 204, or the plan of a dry run.
func Changed(c *fiber.Ctx, plan any, err error) error {
	switch {
	case err != nil:
		return err
	case IsDryRun(c):
		return web.JSON(c, http.StatusOK, plan)
	}
	return web.NoContent(c)
}
