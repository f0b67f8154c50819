package jsontable_test

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/testenv"
	"quire/tenant"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func noteID(n int) string { return fmt.Sprintf("00000000-0000-4000-8000-%012d", n) }

func note(n int, text string) []byte {
	return fmt.Appendf(nil, `{"n": %d, "id": %q, "text": %q, "tags": [{"kind": "k", "value": "v%[1]d"}]}`, n, noteID(n), text)
}

// notes returns a fresh table with the notes 1 to 5.
func notes(t *testing.T) (jsontable.Table, tenant.Conn) {
	t.Helper()
	db, err := tenant.Open(t.Context(), tenant.Settings{DSN: pgtest.DSN(t), MaxConns: 1})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	id := pgtest.TenantID("notes")
	conn := db.In(id)
	_, err = conn.Exec(t.Context(), "CREATE SCHEMA "+tenant.Schema(id)+"; CREATE TABLE {tenant}.note (id uuid PRIMARY KEY, doc jsonb NOT NULL)")
	require.NoError(t, err)
	table := jsontable.Table{Kind: "note", Output: "doc->'n'", Table: cql.Table{
		Name: "{tenant}.note", Arrays: map[string][]string{"tags": {"value", "kind"}},
	}}
	require.NoError(t, table.Insert(t.Context(), conn, note(5, "x"), note(4, "x"), note(3, "x"), note(2, "x"), note(1, "x")))
	return table, conn
}

// page returns the numbers of the notes found, a slash and the total.
func page(t *testing.T, table jsontable.Table, conn tenant.Conn, search jsontable.Search, narrowing jsontable.Narrowing) string {
	t.Helper()
	result, err := table.Find(conn, search, narrowing)
	require.NoError(t, err)
	var numbers []byte
	total, err := result.Each(t.Context(), func(doc []byte) error { numbers = append(numbers, doc...); return nil })
	require.NoError(t, err)
	return fmt.Sprintf("%s/%d", numbers, total)
}

func TestPagesAndTotals(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	table, conn := notes(t)
	for search, want := range map[jsontable.Search]string{
		{Limit: 2}:                             "12/5",
		{Limit: 2, Offset: 4}:                  "5/5",
		{Limit: 2, Offset: 9}:                  "/5",
		{Limit: 2, Offset: 1, Query: "text=x"}: "23/5",
		{Limit: 2, Offset: 9, Query: "text=x"}: "/5",
		{Limit: 0}:                             "/5",
		{Limit: 2, SkipTotal: true}:            "12/2",
		{Limit: math.MaxInt32}:                 "12345/5",
		{Limit: 2, Query: "text==y"}:           "/0",
		{Limit: 2, Offset: 1, Query: "n>1 sortby odd'name text/sort.descending"}: "43/4",
	} {
		assert.Equal(t, want, page(t, table, conn, search, nil), "%+v", search)
	}
	_, err := table.Find(conn, jsontable.Search{Offset: -1}, nil)
	assert.Equal(t, http.StatusBadRequest, problem.StatusOf(err))
}

func TestAReaderThatFailsFreesTheConnection(t *testing.T) {
	t.Parallel()
	table, conn := notes(t)
	result, err := table.Find(conn, jsontable.Search{Limit: 5}, nil)
	require.NoError(t, err)
	gone := errors.New("the client went away")
	_, err = result.Each(t.Context(), func([]byte) error { return gone })
	require.ErrorIs(t, err, gone)
	assert.Equal(t, "1/5", page(t, table, conn, jsontable.Search{Limit: 1}, nil))
}

func TestWordsAreFoundPastALongStretchWithoutSpaces(t *testing.T) {
	t.Parallel()
	table, conn := notes(t)
	require.NoError(t, table.Insert(t.Context(), conn, note(99, strings.Repeat("a_", 30_000)+" needle")))
	assert.Equal(t, "99/1", page(t, table, conn, jsontable.Search{Query: "text=needle", Limit: 10}, nil))
}

func TestBulkQueries(t *testing.T) {
	t.Parallel()
	table, conn := notes(t)
	var ids, clauses []string
	for n := 4; n < 10004; n++ {
		ids = append(ids, noteID(n))
		clauses = append(clauses, fmt.Sprintf(`(tags =/@kind="k"/@value "v%d")`, n))
	}
	for _, query := range []string{cql.AnyOf("id", ids), strings.Join(clauses[:1000], " or ")} {
		assert.Equal(t, "45/2", page(t, table, conn, jsontable.Search{Query: query, Limit: 9, Bulk: true}, nil))
		_, err := table.Find(conn, jsontable.Search{Query: query}, nil)
		assert.ErrorContains(t, err, "16 KiB")
	}
}

func TestNarrowing(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	table, conn := notes(t)
	wide := jsontable.Narrowing(nil).And(table, "doc->>'n' = $1 OR doc->>'n' > $2", "1", "3")
	narrow := wide.And(table, "id <> $1", noteID(5))
	search := jsontable.Search{Query: "n==2 or text==x", Limit: 2}
	assert.Equal(t, "14/3", page(t, table, conn, search, wide))
	assert.Equal(t, "14/2", page(t, table, conn, search, narrow))

	doc, err := table.Get(t.Context(), conn, noteID(4), narrow)
	require.NoError(t, err)
	assert.Equal(t, "4", string(doc))
	for _, id := range []string{noteID(5), noteID(6), "*", ""} {
		_, err := table.Get(t.Context(), conn, id, narrow)
		assert.Equal(t, http.StatusNotFound, problem.StatusOf(err), id)
	}
}

func TestWrites(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	table, conn := notes(t)
	ctx := t.Context()
	require.NoError(t, table.Update(ctx, conn, note(1, "one"), note(2, "{tenant}.two")))
	require.NoError(t, table.Delete(ctx, conn, noteID(4), noteID(5), noteID(6)))
	texts, err := jsontable.Select[string](ctx, conn, "SELECT doc->'text' FROM {tenant}.note ORDER BY id")
	require.NoError(t, err)
	assert.Equal(t, []string{"one", "{tenant}.two", "x"}, texts)

	missing := table.Update(ctx, conn, note(4, "gone"))
	require.EqualError(t, missing, problem.NotFound("note", noteID(4)).Error())
	_, ok := jsontable.Violation(missing)
	assert.False(t, ok)
	assert.Equal(t, http.StatusNotFound, problem.StatusOf(table.Delete(ctx, conn, noteID(4), "no id")))
	constraint, ok := jsontable.Violation(table.Insert(ctx, conn, note(1, "again")))
	assert.True(t, ok)
	assert.Equal(t, "note_pkey", constraint)
}
