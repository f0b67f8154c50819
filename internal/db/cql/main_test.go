package cql_test

import (
	"context"
	"flag"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"quire/internal/db/cql"
	"quire/internal/testkit/pgtest"
	"quire/tenant"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil { // The command line can still choose another.
		panic(err)
	}
	pgtest.Main(m)
}

const (
	ubikID  = "a0000000-0000-4000-8000-000000000001"
	shelfID = "b0000000-0000-4000-8000-00000000000f"
)

const fixtures = `
	CREATE TABLE {tenant}.shelf (id uuid PRIMARY KEY, doc jsonb NOT NULL);
	CREATE TABLE {tenant}.book (id uuid PRIMARY KEY, doc jsonb NOT NULL, shelf_id uuid);
	INSERT INTO {tenant}.shelf VALUES ('` + shelfID + `', '{"room": "Attic"}');
	INSERT INTO {tenant}.book VALUES
	('` + ubikID + `', $${"name": "ubik", "title": "The Man in the High Castle", "status": "Open", "code": "ÉA1", "price": 9.50,
		"rush": true, "note": "", "units": [], "key": "poLines-limit", "date": "2025-03-14T10:00:00.000+00:00",
		"place": "Zürich", "it's \"odd\"": {"{tenant}": "$1"},
		"parts": [{"value": "0-547-57248-4", "kind": "isbn"}, {"value": "42", "kind": "local"}]}$$, '` + shelfID + `'),
	('a0000000-0000-4000-8000-000000000002', $${"name": "etude", "title": "Études: O'Brien & Sons, all 100%", "status": "open",
		"code": "ea1", "price": 10, "note": "a*b_c\\d^", "units": ["u1", "u2"], "place": "Zurich",
		"parts": [{"value": "42", "kind": "isbn"}]}$$, NULL),
	('c0000000-0000-4000-8000-000000000003', '{"name": "bare", "price": "free", "note": null, "parts": 7}', NULL)`

func books() *cql.Table {
	shelves := cql.Table{Name: "{tenant}.shelf", Exact: []string{"room"}}
	return &cql.Table{
		Name:     "{tenant}.book",
		Keys:     map[string]string{"shelfId": "shelf_id"},
		Exact:    []string{"status"},
		Lower:    []string{"code"},
		Accented: []string{"place"},
		Arrays:   map[string][]string{"parts": {"value", "kind"}},
		Virtual: map[string]cql.Virtual{"isbn": {
			SQL:       "replace(quire.pluck(doc->'parts', 'value'), '-', '')",
			Normalize: func(term string) string { return strings.ReplaceAll(term, "-", "") },
		}},
		Computed: map[string]string{"letters": "to_jsonb(length(doc->>'name'))", "copy": "doc"},
		Borrowed: map[string]cql.Join{"room": {Table: &shelves, On: "shelf.id = book.shelf_id"}},
		Joins:    map[string]cql.Join{"shelf": {Table: &shelves, On: "shelf.id = book.shelf_id"}},
		Prefilters: []cql.Prefilter{
			{Kind: cql.Fragments, SQL: "quire.fragments(quire.fold(doc::text))", Indexes: []string{"title", "code", "place"}},
			{Kind: cql.UUIDs, SQL: "quire.uuids(doc::text)", Indexes: []string{"parts"}},
			{Kind: cql.Words, SQL: "quire.words(quire.fold(doc->>'parts'))", Indexes: []string{"parts"}},
		},
	}
}

// library returns a fresh schema with the fixtures.
func library(tb testing.TB) tenant.Conn {
	tb.Helper()
	db, err := tenant.Open(tb.Context(), tenant.Settings{DSN: pgtest.DSN(tb), MaxConns: 2})
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, db.Close()) })
	id := pgtest.TenantID("cql")
	conn := db.In(id)
	_, err = conn.Exec(tb.Context(), "CREATE SCHEMA "+tenant.Schema(id)+";"+fixtures)
	require.NoError(tb, err)
	return conn
}

// find returns the names of the matching books, with spaces between them.
func find(ctx context.Context, conn tenant.Conn, table *cql.Table, text string) (string, error) {
	query, err := cql.Parse(text)
	if err != nil {
		return "", err
	}
	sql, err := table.Compile(query, nil)
	if err != nil {
		return "", err
	}
	var names []string
	err = conn.Select(ctx, &names, "SELECT doc->>'name' FROM {tenant}.book WHERE "+sql.Where+" ORDER BY "+sql.OrderBy(), sql.Args...)
	return strings.Join(names, " "), err
}
