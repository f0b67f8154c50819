package jsontable

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// Merge returns the result of one search over several tenants, from its results in each.
func Merge(results ...*Result) *Result {
	merged := *results[0]
	merged.others = results[1:]
	return &merged
}

func (r *Result) parts() []*Result { return append([]*Result{r}, r.others...) }

// mergedSQL has PostgreSQL merge the start of each part, since only it knows the order of its collation.
func (r *Result) mergedSQL() (statement string, args []any) {
	var arms []string
	for n, part := range r.parts() {
		sql := part.sql.After(len(args))
		args = append(args, sql.Args...)
		columns := []string{"(" + cmp.Or(part.table.Output, "doc") + ") AS output", strconv.Itoa(n) + " AS part"}
		for i, key := range sql.SortKeys {
			columns = append(columns, fmt.Sprintf("%s AS key%d", key.SQL, i))
		}
		arms = append(arms, part.conn.Qualify(fmt.Sprintf("(SELECT %s FROM %s WHERE %s ORDER BY %s LIMIT %d)",
			strings.Join(columns, ", "), part.table.Name, sql.Where, sql.OrderBy(), r.search.Offset+r.search.Limit)))
	}
	var order []string
	for i, key := range r.sql.SortKeys {
		key.SQL = "key" + strconv.Itoa(i)
		order = append(order, key.String())
	}
	return fmt.Sprintf("SELECT output, NULL::bigint FROM (%s) AS merged ORDER BY %s, part LIMIT %d OFFSET %d",
		strings.Join(arms, " UNION ALL "), strings.Join(order, ", "), r.search.Limit, r.search.Offset), args
}
