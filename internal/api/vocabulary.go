package api

import (
	"cmp"
	"net/http"

	"github.com/gofiber/fiber/v2"

	"quire/internal/db/jsontable"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// vocabularyAPI serves one vocabulary.
type vocabularyAPI[T any] struct {
	services *Services
	store    vocabulary.Store[T]
	// key is the property that holds a list's records.
	key string
	// narrow, if set, hides records from a search.
	narrow func(jsontable.Search) (jsontable.Narrowing, error)
	// written, if set, hears of each attempt to write. A failed one counts, as a lost commit may have landed.
	written func(tenant string)
}

func serveVocabulary[T any](s *Services, store vocabulary.Store[T], key string) vocabularyAPI[T] {
	return vocabularyAPI[T]{services: s, store: store, key: key}
}

// address is one place where a vocabulary is served.
type address struct {
	path, id, version string
	// permissions starts the names of the permissions. The default is the interface's id.
	permissions string
	// itemPermissions does so for single records, where FOLIO spells those differently.
	itemPermissions string
}

// at returns the vocabulary's five routes at each address.
func (v vocabularyAPI[T]) at(addresses ...address) []route.Interface {
	var record T
	interfaces := make([]route.Interface, len(addresses))
	for i, a := range addresses {
		list := cmp.Or(a.permissions, a.id)
		item, one := cmp.Or(a.itemPermissions, list)+".item.", a.path+"/{id}"
		interfaces[i] = route.Interface{ID: a.id, Version: a.version, Routes: []route.Route{
			{Method: http.MethodGet, Path: a.path, Required: list + ".collection.get", Response: route.List{Key: v.key, Of: record}, Handler: v.list},
			{Method: http.MethodPost, Path: a.path, Required: item + "post", Request: record, Response: record, Handler: v.create},
			{Method: http.MethodGet, Path: one, Required: item + "get", Response: record, Handler: v.get},
			{Method: http.MethodPut, Path: one, Required: item + "put", Request: record, Handler: v.update},
			{Method: http.MethodDelete, Path: one, Required: item + "delete", Handler: v.delete},
		}}
	}
	return interfaces
}

// source is the tenant whose vocabulary a request reads. It is the central one where the route takes scope=central.
func (v vocabularyAPI[T]) source(c *fiber.Ctx) tenant.Conn {
	return v.services.DB.In(scopeOf(c).Caller.Tenant)
}

func (v vocabularyAPI[T]) list(c *fiber.Ctx) error {
	search, err := web.Search(c)
	if err != nil {
		return err
	}
	var narrowing jsontable.Narrowing
	if v.narrow != nil {
		if narrowing, err = v.narrow(search); err != nil {
			return err
		}
	}
	result, err := v.store.Find(v.source(c), search, narrowing)
	if err != nil {
		return err
	}
	return web.List(c, v.key, result)
}

func (v vocabularyAPI[T]) get(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	doc, err := v.store.Get(web.Context(c), v.source(c), id, nil)
	if err != nil {
		return err
	}
	return web.Raw(c, doc)
}

func (v vocabularyAPI[T]) create(c *fiber.Ctx) error {
	record, err := web.Body[T](c)
	if err != nil {
		return err
	}
	defer v.announce(c)
	if err := v.store.Create(web.Context(c), v.services.conn(c), web.Caller(c).UserID, record); err != nil {
		return err
	}
	return web.Created(c, *v.store.ID(record), record)
}

func (v vocabularyAPI[T]) update(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	record, err := web.Body[T](c)
	if err != nil {
		return err
	}
	defer v.announce(c)
	if err := v.store.Update(web.Context(c), v.services.conn(c), web.Caller(c).UserID, id, record); err != nil {
		return err
	}
	return web.NoContent(c)
}

func (v vocabularyAPI[T]) delete(c *fiber.Ctx) error {
	id, err := web.ID(c)
	if err != nil {
		return err
	}
	defer v.announce(c)
	if err := v.store.Delete(web.Context(c), v.services.conn(c), web.Caller(c).UserID, id); err != nil {
		return err
	}
	return web.NoContent(c)
}

func (v vocabularyAPI[T]) announce(c *fiber.Ctx) {
	if v.written != nil {
		v.written(tenant.Of(c))
	}
}
