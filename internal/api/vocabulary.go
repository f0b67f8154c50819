package api

import (
	"cmp"
	"net/http"
	"reflect"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// address is one path at which a resource is served.
type address struct {
	path, id, version string
	// permissions starts the names of the permissions. The default is the interface's id.
	permissions string
	// itemPermissions does so for single records, where FOLIO spells those differently.
	itemPermissions string
	// scope is that of the reads.
	scope route.Scope
}

// interfaceAt returns the interface of a resource's routes, and of any more that it has.
func interfaceAt[T any](resource route.Resource[T], a address, more ...route.Route) route.Interface {
	stem := cmp.Or(a.permissions, a.id)
	routes := resource.Routes(a.path, stem)
	for i, r := range routes {
		routes[i].Required = strings.Replace(r.Required, stem+".item.", cmp.Or(a.itemPermissions, stem)+".item.", 1)
		if r.Method == http.MethodGet {
			routes[i].Scope = a.scope
		}
	}
	return route.Interface{ID: a.id, Version: a.version, Routes: append(routes, more...)}
}

// serveAt returns a resource's interface at each address.
func serveAt[T any](resource route.Resource[T], addresses ...address) []route.Interface {
	return collect.Map(addresses, func(a address) route.Interface { return interfaceAt(resource, a) })
}

// vocabularyOf returns the resource of a vocabulary. Under scope=central its reads are of the central tenant's.
func vocabularyOf[T any](s *Services, store vocabulary.Store[T], key string) route.Resource[T] {
	source := func(c *fiber.Ctx) tenant.Conn { return s.DB.In(scopeOf(c).Caller.Tenant) }
	return route.Resource[T]{
		Key: key,
		Find: func(c *fiber.Ctx, search jsontable.Search) (*jsontable.Result, error) {
			table, err := shownTable[T](s, c, store.Table)
			if err != nil {
				return nil, err
			}
			var narrowing jsontable.Narrowing
			if store.Hide != nil {
				if narrowing, err = store.Hide(search); err != nil {
					return nil, err
				}
			}
			return table.Find(source(c), search, narrowing)
		},
		Get: func(c *fiber.Ctx, id string) ([]byte, error) {
			table, err := shownTable[T](s, c, store.Table)
			if err != nil {
				return nil, err
			}
			return table.Get(web.Context(c), source(c), id, nil)
		},
		Create: func(c *fiber.Ctx, record *T) (string, any, error) {
			show, err := showing[*T](s, c)
			if err == nil {
				err = store.Create(web.Context(c), s.conn(c), web.Caller(c).UserID, record)
			}
			return *store.ID(record), show(record), err
		},
		Replace: func(c *fiber.Ctx, id string, record *T) (any, error) {
			return nil, store.Update(web.Context(c), s.conn(c), web.Caller(c).UserID, id, record)
		},
		Delete: func(c *fiber.Ctx, id string) (any, error) {
			return nil, store.Delete(web.Context(c), s.conn(c), web.Caller(c).UserID, id)
		},
	}
}

// shownTable returns a table whose documents have the fields that FOLIO lacks only if the request asks for them.
func shownTable[T any](s *Services, c *fiber.Ctx, table jsontable.Table) (jsontable.Table, error) {
	if !wire.SchemaOf(reflect.TypeFor[T]()).HasExtended {
		return table, nil
	}
	extended, err := s.extended(c)
	if !extended {
		table.Output = jsontable.WithoutExtended[T]()
	}
	return table, err
}
