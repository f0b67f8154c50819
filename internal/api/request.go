package api

import (
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/consortium"
	"quire/internal/db/jsontable"
	"quire/internal/folio/directory"
	"quire/internal/folio/financeclient"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders/ordering"
	"quire/orders/store"
)

// planPermissions are the module permissions of a route that runs a plan. Any change to an order may close or reopen
// it, and must be able to undo itself, so all such routes need the same.
func planPermissions() []string {
	return slices.Concat(consortium.Permissions, directory.Permissions, financeclient.Permissions,
		inventoryclient.ReadPermissions, inventoryclient.WritePermissions)
}

// request reads who asks for a change and on what terms.
func (s *Services) request(c *fiber.Ctx) ordering.Request {
	at := scopeOf(c)
	return ordering.Request{Caller: at.Caller, Member: at.Member, DryRun: route.IsDryRun(c), IfMatch: ifMatch(c.Get(fiber.HeaderIfMatch))}
}

// target reads the request for a change to the record that the path names.
func (s *Services) target(c *fiber.Ctx) (request ordering.Request, id string, err error) {
	id, err = web.ID(c)
	return s.request(c), id, err
}

// ifMatch returns the revisions that the header allows, or nil for any. A tag that Quire did not give matches nothing.
func ifMatch(header string) []int64 {
	if header = strings.TrimSpace(header); header == "" || header == "*" {
		return nil
	}
	revisions := []int64{}
	for tag := range strings.SplitSeq(header, ",") {
		// A proxy that compresses the answer marks the tag as weak.
		digits := strings.Trim(strings.TrimPrefix(strings.TrimSpace(tag), "W/"), `"`)
		if revision, err := strconv.ParseInt(digits, 10, 64); err == nil {
			revisions = append(revisions, revision)
		}
	}
	return revisions
}

func setETag(c *fiber.Ctx, revision int64) {
	c.Set(fiber.HeaderETag, `"`+strconv.FormatInt(revision, 10)+`"`)
}

// showing returns the function that gives a record as the request is to see it:
// without the fields that FOLIO lacks, unless it asks for them.
// A write calls it before it changes anything, since the parameter may be refused.
func showing[T any](s *Services, c *fiber.Ctx) (show func(T) T, err error) {
	if !wire.SchemaOf(reflect.TypeFor[T]()).HasExtended {
		return func(record T) T { return record }, nil
	}
	extended, err := s.extended(c)
	return func(record T) T {
		if !extended {
			return wire.WithoutExtended(record)
		}
		if r, ok := any(record).(interface{ Extend() }); ok {
			r.Extend()
		}
		return record
	}, err
}

// extended reports whether the answer is to have the fields that FOLIO lacks.
func (s *Services) extended(c *fiber.Ctx) (bool, error) {
	flag, err := web.OptionalFlag(c, "extended")
	if flag == nil {
		return s.Extended, err
	}
	return *flag, err
}

// reading reads the request for the record that the path names.
func (s *Services) reading(c *fiber.Ctx) (reader ordering.Reader, id string, err error) {
	extended, err := s.extended(c)
	if err != nil {
		return reader, "", err
	}
	id, err = web.ID(c)
	return s.Ordering.Reader(scopeOf(c), extended), id, err
}

// list returns the handler that searches a table, in each of the request's scopes, and answers under key.
func (s *Services) list(table jsontable.Table, key string) fiber.Handler {
	return route.Resource[any]{Key: key, Find: func(c *fiber.Ctx, search jsontable.Search) (*jsontable.Result, error) {
		extended, err := s.extended(c)
		if err != nil {
			return nil, err
		}
		search.Unmarked = !extended
		var results []*jsontable.Result
		for _, scope := range scopesOf(c) {
			result, err := s.Ordering.Reader(scope, extended).Find(web.Context(c), table, search)
			if err != nil {
				return nil, err
			}
			results = append(results, result)
		}
		return jsontable.Merge(results...), nil
	}}.ServeList
}

// get returns the handler that answers with one record of a table.
func (s *Services) get(table jsontable.Table) fiber.Handler {
	return func(c *fiber.Ctx) error {
		stored, err := s.stored(c, table)
		if err != nil {
			return err
		}
		setETag(c, stored.Revision)
		return web.Raw(c, stored.Doc)
	}
}

// stored returns the record of a table that the path names, if the caller may read it.
func (s *Services) stored(c *fiber.Ctx, table jsontable.Table) (*store.Stored, error) {
	reader, id, err := s.reading(c)
	if err != nil {
		return nil, err
	}
	return reader.Get(web.Context(c), table, id)
}
