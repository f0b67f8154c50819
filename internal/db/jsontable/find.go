package jsontable

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq"

	"quire/internal/db/cql"
	"quire/internal/problem"
	"quire/tenant"
)

// Search asks for one page of the records that match a CQL query.
type Search struct {
	Query         string
	Limit, Offset int
	// SkipTotal spares the count. Each then returns only how far the page reached.
	SkipTotal bool
	// Estimate lets a search with many matches estimate their number, which also makes its page quicker to find.
	Estimate bool
	// Unmarked keeps a list from saying that its total is an estimate, for a client that takes no field that FOLIO lacks.
	Unmarked bool
	// Bulk allows the long queries of cql.ParseBulk.
	Bulk bool
}

// Parse parses the search's query. A bad one is a 400 problem.
func (s Search) Parse() (*cql.Query, error) {
	if s.Bulk {
		return cql.ParseBulk(s.Query)
	}
	return cql.Parse(s.Query)
}

// SortedBy gives a search an order, unless it has one. A faulty query is left for Find to refuse.
func (s Search) SortedBy(keys string) Search {
	if strings.TrimSpace(s.Query) == "" {
		s.Query = "cql.allRecords=1"
	}
	if query, err := s.Parse(); err == nil && !query.Sorts() {
		s.Query += " sortBy " + keys
	}
	return s
}

// Result is a search that is ready to run.
type Result struct {
	conn   tenant.Conn
	table  Table
	search Search
	sql    cql.SQL
	// rowByRow is sql for testing single rows, if the search may estimate.
	rowByRow cql.SQL
	// estimate, unless it is 0, stands in for the count.
	estimate int
	// others are the same search in other tenants.
	others []*Result
}

// Find parses and translates a search, without I/O. A bad query is a 400 problem.
func (t Table) Find(conn tenant.Conn, search Search, narrowing Narrowing) (*Result, error) {
	if search.Limit < 0 || search.Offset < 0 {
		return nil, problem.BadRequest(problem.Generic, "limit and offset must not be negative")
	}
	query, err := search.Parse()
	if err != nil {
		return nil, err
	}
	result := &Result{conn: conn, table: t, search: search}
	if result.sql, err = t.Compile(query, narrowing); err == nil && search.Estimate {
		result.rowByRow, err = t.CompileRowByRow(query, narrowing)
	}
	if err != nil {
		return nil, err
	}
	return result, nil
}

// List is Each for a client's list, whose total may be an estimate.
func (r *Result) List(ctx context.Context, fn func(doc []byte) error) (total Total, err error) {
	if r.search.Estimate {
		estimated, err := r.withEstimates(ctx)
		if err != nil {
			return total, r.explain(err)
		}
		r = estimated
	}
	total.Estimated = !r.search.Unmarked && slices.ContainsFunc(r.parts(), func(part *Result) bool { return part.estimate > 0 })
	total.Records, err = r.Each(ctx, fn)
	return total, err
}

// Each passes the page's documents to fn and returns the number of all matches. fn must copy what it keeps, and
// must not use the database, since a connection is held meanwhile. Matches are counted in a second statement only
// when the page does not tell their number.
func (r *Result) Each(ctx context.Context, fn func(doc []byte) error) (total int, err error) {
	var sent int
	var counted sql.Null[int]
	if r.search.Limit > 0 {
		statement, args := r.pageSQL()
		err = stream(ctx, r.conn, statement, args, func(doc []byte) error { sent++; return fn(doc) }, &counted)
	}
	endSeen := sent < r.search.Limit && (sent > 0 || r.search.Offset == 0)
	switch {
	case err != nil:
	case counted.Valid:
		total = counted.V
	case endSeen || r.search.SkipTotal:
		total = r.search.Offset + sent
	default:
		total, err = r.count(ctx)
	}
	if err != nil {
		return 0, r.explain(err)
	}
	return total, nil
}

func (r *Result) count(ctx context.Context) (total int, err error) {
	for _, part := range r.parts() {
		n := part.estimate
		if n == 0 {
			if err := part.conn.Get(ctx, &n, "SELECT count(*) FROM "+part.table.Name+" WHERE "+part.sql.Where, part.sql.WhereArgs...); err != nil {
				return 0, err
			}
		}
		total += n
	}
	return total, nil
}

func (r *Result) pageSQL() (statement string, args []any) {
	if len(r.others) > 0 {
		return r.mergedSQL()
	}
	count, order := "NULL::bigint", r.sql.OrderBy()
	if r.sql.SearchesText && !r.search.SkipTotal {
		// The total needs every match anyway, so find them once. The idle first sort key keeps PostgreSQL from
		// walking a sort index through the whole table in the hope of early matches.
		count, order = "count(*) OVER ()", "id IS NULL, "+order
	}
	return fmt.Sprintf("SELECT (%s) AS output, %s FROM %s WHERE %s ORDER BY %s LIMIT %d OFFSET %d",
		cmp.Or(r.table.Output, "doc"), count, r.table.Name, r.sql.Where, order, r.search.Limit, r.search.Offset), r.sql.Args
}

// explain turns the one failure that a query's author can cause into a refusal.
func (r *Result) explain(err error) error {
	const programLimitExceeded = "54"
	if failure, ok := errors.AsType[*pq.Error](err); ok && strings.HasPrefix(string(failure.Code), programLimitExceeded) {
		return problem.BadRequest(problem.Generic, "Invalid CQL query: it is too complex for the database").Because(err)
	}
	return fmt.Errorf("search for %s: %w", r.table.Kind, err)
}

// stream passes the first column of each row to fn, and scans any others into rest.
func stream(ctx context.Context, conn tenant.Conn, query string, args []any, fn func(doc []byte) error, rest ...any) (err error) {
	rows, err := conn.Query(ctx, query, args...)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	var doc sql.RawBytes
	columns := append([]any{&doc}, rest...)
	for rows.Next() {
		if err := rows.Scan(columns...); err != nil {
			return err
		}
		if err := fn(doc); err != nil {
			return err
		}
	}
	return rows.Err()
}
