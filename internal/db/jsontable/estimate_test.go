package jsontable_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/db/jsontable"
)

func TestAnEstimatedListHasTheSamePage(t *testing.T) {
	t.Parallel()
	table, conn := notes(t)
	table.Sorted = "quire.sort_key((doc->>'at'))"
	_, err := conn.Exec(t.Context(), `
		INSERT INTO {tenant}.note SELECT md5(n::text)::uuid, jsonb_build_object('n', n, 'at', lpad((n / 2)::text, 5, '0'),
			'third', n % 3, 'twentieth', n % 20, 'old', n < 5000) FROM generate_series(10, 15000) n;
		CREATE INDEX ON {tenant}.note (quire.sort_key(doc->>'at'), id);
		ANALYZE {tenant}.note`)
	require.NoError(t, err)
	list := func(search jsontable.Search, narrowing jsontable.Narrowing, times int) (page []string, total jsontable.Total) {
		var parts []*jsontable.Result
		for range times {
			part, err := table.Find(conn, search, narrowing)
			require.NoError(t, err)
			parts = append(parts, part)
		}
		total, err := jsontable.Merge(parts...).List(t.Context(), func(doc []byte) error { page = append(page, string(doc)); return nil })
		require.NoError(t, err)
		return page, total
	}

	const newest = " sortby at/sort.descending"
	for name, c := range map[string]struct {
		search    jsontable.Search
		narrowing jsontable.Narrowing
		tenants   int
		estimated bool
	}{
		"all, where the first have no sort key": {jsontable.Search{Query: "cql.allRecords=1" + newest, Limit: 10}, nil, 1, true},
		"a later page of many":                  {jsontable.Search{Query: "third==0* sortby at", Limit: 10, Offset: 30}, nil, 1, true},
		"fewer, descending":                     {jsontable.Search{Query: "twentieth==7" + newest, Limit: 10}, nil, 1, true},
		"fewer, without an order":               {jsontable.Search{Query: "twentieth==7", Limit: 10}, nil, 1, true},
		"only the total":                        {jsontable.Search{Query: "third==1"}, nil, 1, true},
		"narrowed":                              {jsontable.Search{Query: "third==1" + newest, Limit: 10}, jsontable.Narrowing{}.And(table, "doc->>'old' = $1", "false"), 1, true},
		"two tenants":                           {jsontable.Search{Query: "third==1" + newest, Limit: 10, Offset: 5}, nil, 2, true},
		"matches that all sort last":            {jsontable.Search{Query: "old==true" + newest, Limit: 10}, nil, 1, false},
		"one match":                             {jsontable.Search{Query: "n==77" + newest, Limit: 10}, nil, 1, false},
		"the last page":                         {jsontable.Search{Query: "twentieth==7" + newest, Limit: 10, Offset: 745}, nil, 1, false},
		"an order without an index":             {jsontable.Search{Query: "third==1 sortby n/number", Limit: 10}, nil, 1, false},
	} {
		wantPage, exact := list(c.search, c.narrowing, c.tenants)
		assert.False(t, exact.Estimated, name)
		c.search.Estimate = true
		page, total := list(c.search, c.narrowing, c.tenants)
		assert.Equal(t, wantPage, page, name)
		if assert.Equal(t, c.estimated, total.Estimated, name); c.estimated {
			assert.InEpsilon(t, exact.Records, total.Records, 0.35, name)
		} else {
			assert.Equal(t, exact, total, name)
		}
	}
}
