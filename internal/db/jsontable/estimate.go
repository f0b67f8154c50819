package jsontable

import (
	"context"
	"database/sql"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/lib/pq"
)

// A search with many matches finds its page among the first rows in its order, and estimates its total from a sample.
// Ids are random, so the rows with the lowest ids are a fair sample, and the same one for every page.
const (
	// smallTable is the number of rows up to which every search is counted.
	smallTable = 10_000
	// deepestPage is the last row that an estimated page may reach.
	deepestPage = 2000
	// matchSample rows are tested against the query, and keySample rows tell how the sort key is spread.
	matchSample = 500
	keySample   = 2000
	// denseHits matches in the sample are so many that testing row after row is quicker than asking an index.
	denseHits = 15
	// margin is how many times more rows are searched than should hold the page.
	margin = 4
)

// plannedRows finds the first step of a plan that PostgreSQL itself runs. Citus puts one of its own before it.
var plannedRows = regexp.MustCompile(`(?:Scan on|Scan using|Join|Loop|Append|Result).* rows=(\d+)`)

// Total is the number of a search's matches.
type Total struct {
	Records   int
	Estimated bool
}

// withEstimates returns the result with each part that has many matches cut down to the rows of the page.
func (r *Result) withEstimates(ctx context.Context) (*Result, error) {
	parts := r.parts()
	for i, part := range parts {
		ids, total, err := part.firstMatches(ctx)
		if err != nil {
			return nil, err
		}
		if len(ids) < part.needed() {
			continue
		}
		cut := *part
		cut.sql, cut.estimate = part.rowByRow, max(twoDigits(total), len(ids))
		cut.sql.Args = append(slices.Clip(cut.sql.Args), pq.Array(ids))
		cut.sql.Where = fmt.Sprintf("id = ANY($%d::uuid[]) AND %s", len(cut.sql.Args), cut.sql.Where)
		cut.sql.SearchesText = false
		parts[i] = &cut
	}
	return Merge(parts...), nil
}

// needed is the number of matches up to the end of the page, and one to show that it is not the last.
func (r *Result) needed() int { return r.search.Offset + r.search.Limit + 1 }

// firstMatches returns the ids that are needed, and an estimate of all matches. It returns fewer if the search has to
// be counted after all.
func (r *Result) firstMatches(ctx context.Context) (ids []string, total float64, err error) {
	if !r.sql.SortsByIndex || r.search.Offset > deepestPage-r.search.Limit {
		return nil, 0, nil
	}
	rows, err := r.tableRows(ctx)
	if err != nil || rows <= smallTable {
		return nil, 0, err
	}
	var hits float64
	err = r.conn.Get(ctx, &hits, "SELECT count(*) FROM "+r.firstRows("id", matchSample)+" WHERE "+r.rowByRow.Where, r.rowByRow.WhereArgs...)
	if err != nil {
		return nil, 0, err
	}
	hits = max(hits, 1) // A sample can miss thousands of matches.
	total = rows * hits / matchSample
	window := margin * float64(r.needed()) * matchSample / hits
	if hits >= denseHits {
		err = r.conn.Select(ctx, &ids, fmt.Sprintf("SELECT id FROM %s WHERE %s ORDER BY %s LIMIT %d",
			r.firstRows(r.sql.OrderBy(), int(window)), r.rowByRow.Where, r.sql.OrderBy(), r.needed()), r.rowByRow.Args...)
		return ids, total, err
	}
	rank := max(int(window/rows*keySample), margin)
	if rank > keySample/2 {
		return nil, 0, nil
	}
	ids, found, err := r.matchesUpTo(ctx, rank)
	// Of the two estimates, the one that rests on more rows is the better.
	if float64(min(rank, found)) >= hits {
		total = float64(found) * keySample / float64(rank)
	}
	return ids, total, err
}

// firstRows is SQL that stands in for the table, with only its first rows in some order.
func (r *Result) firstRows(order string, n int) string {
	return fmt.Sprintf("(SELECT * FROM %s ORDER BY %s LIMIT %d) AS %s", r.table.Name, order, n, r.table.bareName())
}

// matchesUpTo searches the rows that sort no later than the sample's row of a rank, and counts the matches there.
// PostgreSQL intersects that range with the query's own indexes, and so reads few rows.
func (r *Result) matchesUpTo(ctx context.Context, rank int) (ids []string, found int, err error) {
	key := r.sql.SortKeys[0]
	last, err := r.keyAt(ctx, rank)
	if err != nil || !last.Valid {
		return nil, 0, err
	}
	within := fmt.Sprintf("%s <= $%d", key.SQL, len(r.sql.Args)+1)
	if key.Descending {
		within = fmt.Sprintf("(%[1]s >= $%[2]d OR %[1]s IS NULL)", key.SQL, len(r.sql.Args)+1)
	}
	statement := fmt.Sprintf("SELECT id::text AS found, count(*) OVER () FROM %s WHERE %s AND %s ORDER BY id IS NULL, %s LIMIT %d",
		r.table.Name, within, r.sql.Where, r.sql.OrderBy(), r.needed())
	err = stream(ctx, r.conn, statement, append(slices.Clip(r.sql.Args), last.String), func(id []byte) error {
		ids = append(ids, string(id))
		return nil
	}, &found)
	return ids, found, err
}

// keyAt returns the sort key of the sample's row of a rank. The sample says nothing about ids, but they are spread evenly.
func (r *Result) keyAt(ctx context.Context, rank int) (value sql.NullString, err error) {
	key := r.sql.SortKeys[0]
	if key.SQL == "id" {
		if key.Descending {
			rank = keySample - rank
		}
		return sql.NullString{String: fmt.Sprintf("%08x%024x", int64(rank)<<32/keySample, 0), Valid: true}, nil
	}
	err = r.conn.Get(ctx, &value, fmt.Sprintf("SELECT (SELECT %s FROM %s ORDER BY %s LIMIT 1 OFFSET %d)",
		key.SQL, r.firstRows("id", keySample), key, rank-1))
	return value, err
}

// tableRows asks the planner, which unlike pg_class is up to date, and knows of a table on another node.
func (r *Result) tableRows(ctx context.Context) (float64, error) {
	var plan []string
	if err := r.conn.Select(ctx, &plan, "EXPLAIN SELECT FROM "+r.table.Name); err != nil {
		return 0, err
	}
	step := plannedRows.FindStringSubmatch(strings.Join(plan, "\n"))
	if step == nil {
		return 0, nil
	}
	return strconv.ParseFloat(step[1], 64)
}

// twoDigits rounds an estimate, so that it does not look exact.
func twoDigits(n float64) int {
	unit := math.Pow10(max(int(math.Log10(max(n, 1)))-1, 0))
	return int(math.Round(n/unit) * unit)
}
