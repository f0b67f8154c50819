package catalogue

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"
	"github.com/lib/pq"

	"quire/internal/problem"
	"quire/internal/web"
	"quire/internal/web/route"
	"quire/internal/wire"
)

const (
	maxIdentifiers     = 20000
	defaultSearchLimit = 100
)

// view is what the consortium's search shows of holdings or items. In its SQL, h is the holdings record and i the item.
type view struct {
	key string
	// from has {holdings} and {items} in place of a member's tables.
	from   string
	fields string
	// matches has, for each type of identifier, the condition that a record has one of the values $1.
	matches map[string]string
}

func holdingsView() view {
	return view{
		key:  "holdings",
		from: `{holdings} h`,
		fields: `'id', h.id, 'hrid', h.doc -> 'hrid', 'instanceId', h.instance_id, 'permanentLocationId', h.permanent_location_id,
			'callNumberPrefix', h.doc -> 'callNumberPrefix', 'callNumber', h.doc -> 'callNumber', 'callNumberSuffix', h.doc -> 'callNumberSuffix',
			'copyNumber', h.doc -> 'copyNumber', 'discoverySuppress', coalesce(h.doc -> 'discoverySuppress', 'false')`,
		matches: map[string]string{
			"id":               `h.id = ANY($1::uuid[])`,
			"holdingsRecordId": `h.id = ANY($1::uuid[])`,
			"instanceId":       `h.instance_id = ANY($1::uuid[])`,
		},
	}
}

func itemsView() view {
	return view{
		key:    "items",
		from:   `{items} i JOIN {holdings} h ON h.id = i.holdings_record_id`,
		fields: `'id', i.id, 'hrid', i.doc -> 'hrid', 'instanceId', h.instance_id, 'holdingsRecordId', h.id, 'barcode', i.doc -> 'barcode'`,
		matches: map[string]string{
			"id":               `i.id = ANY($1::uuid[])`,
			"holdingsRecordId": `h.id = ANY($1::uuid[])`,
			"instanceId":       `h.instance_id = ANY($1::uuid[])`,
			"barcode":          `quire.fold(i.doc ->> 'barcode') = ANY(ARRAY(SELECT quire.fold(unnest($1::text[]))))`,
		},
	}
}

type identifiers struct {
	Type   string   `json:"identifierType" check:"required"`
	Values []string `json:"identifierValues" check:"required"`
}

// consortiumSearch asks every member, or only the named one, for one page of records.
type consortiumSearch struct {
	identifiers
	member        string
	limit, offset int
}

func (cat *catalogue) searchRoutes() []route.Route {
	var routes []route.Route
	for _, v := range []view{holdingsView(), itemsView()} {
		stem := "consortium-search." + v.key
		routes = append(routes,
			route.Route{Method: http.MethodGet, Path: "/search/consortium/" + v.key, Required: stem + ".collection.get",
				Handler: func(c *fiber.Ctx) error { return cat.searchByInstance(c, v) }},
			route.Route{Method: http.MethodPost, Path: "/search/consortium/batch/" + v.key, Required: stem + ".batch.collection.get",
				Handler: func(c *fiber.Ctx) error { return cat.searchByIdentifiers(c, v) }},
		)
	}
	return routes
}

func (cat *catalogue) searchByInstance(c *fiber.Ctx, v view) error {
	page, err := web.Search(c)
	if err != nil {
		return err
	}
	if c.Query("limit") == "" {
		page.Limit = defaultSearchLimit
	}
	if c.Query("instanceId") == "" {
		return badSearch("instanceId filter is required")
	}
	wanted := identifiers{Type: "instanceId", Values: []string{c.Query("instanceId")}}
	return cat.search(c, v, consortiumSearch{identifiers: wanted, member: c.Query("tenantId"), limit: page.Limit, offset: page.Offset})
}

func (cat *catalogue) searchByIdentifiers(c *fiber.Ctx, v view) error {
	wanted, err := web.Body[identifiers](c)
	if err != nil {
		return err
	}
	if len(wanted.Values) > maxIdentifiers {
		return badSearch("A search takes at most %d identifierValues", maxIdentifiers)
	}
	return cat.search(c, v, consortiumSearch{identifiers: *wanted, limit: math.MaxInt32})
}

func (cat *catalogue) search(c *fiber.Ctx, v view, s consortiumSearch) error {
	ctx, asking := web.Context(c), web.Caller(c).Tenant
	central, err := cat.consortia.Central(ctx, asking)
	if err != nil {
		return err
	}
	if central != asking {
		return badSearch("Only the central tenant of a consortium can search across it")
	}
	match, ok := v.matches[s.Type]
	if !ok {
		return badSearch("%s cannot be found by the identifierType %q", v.key, s.Type)
	}
	if s.Type != "barcode" {
		s.Values = slices.DeleteFunc(s.Values, func(value string) bool { return !wire.IsUUID(value) })
	}
	members, err := cat.consortia.Members(ctx, central)
	if err != nil {
		return err
	}
	var answer string
	err = cat.store.In(central).Get(ctx, &answer, `
		WITH found AS (SELECT * FROM (`+cat.inEachMember(members, v, match)+`) everywhere WHERE $2 IN ('', member))
		SELECT json_build_object('`+v.key+`', ARRAY(SELECT doc FROM found ORDER BY member, doc ->> 'hrid' LIMIT $3 OFFSET $4),
			'totalRecords', (SELECT count(*) FROM found))`, pq.Array(s.Values), s.member, s.limit, s.offset)
	if err != nil {
		return fmt.Errorf("search the %s of the consortium: %w", v.key, err)
	}
	return web.Raw(c, []byte(answer))
}

// inEachMember returns one query for the matching records of all members.
func (cat *catalogue) inEachMember(members []string, v view, match string) string {
	queries := make([]string, len(members))
	for i, member := range members {
		tables := strings.NewReplacer("{holdings}", cat.store.Table(member, "holdings_record"), "{items}", cat.store.Table(member, "item"))
		queries[i] = fmt.Sprintf(`SELECT %[1]s::text AS member, jsonb_strip_nulls(jsonb_build_object('tenantId', %[1]s, %s)) AS doc FROM %s WHERE %s`,
			pq.QuoteLiteral(member), v.fields, tables.Replace(v.from), match)
	}
	return strings.Join(queries, " UNION ALL ")
}

func badSearch(format string, args ...any) error {
	return problem.BadRequest("validation_error", format, args...)
}
