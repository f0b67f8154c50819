package jsontable

import "fmt"

// Matches returns a subquery for the ids of all the records that the search matches, to build another statement on.
func (r *Result) Matches() (subquery string, args []any) {
	return "SELECT id FROM " + r.table.Name + " WHERE " + r.sql.Where, r.sql.WhereArgs
}

// PageMatches is Matches for the search's page only.
func (r *Result) PageMatches() (subquery string, args []any) {
	all, _ := r.Matches()
	return fmt.Sprintf("%s ORDER BY %s LIMIT %d OFFSET %d", all, r.sql.OrderBy(), r.search.Limit, r.search.Offset), r.sql.Args
}
