package jsontable

import (
	"maps"

	"quire/internal/db/cql"
)

// Narrowing holds, by Table.Name, the condition that a row must meet to exist for one request. It applies to the
// table searched and wherever a query reaches that table through a join, so no query can widen it or probe past it.
// The nil Narrowing hides nothing.
type Narrowing map[string]cql.Condition

// And returns a copy of n in which the table's rows must also meet a condition. The condition numbers its own
// placeholders from $1, and names the row as cql.Table describes.
func (n Narrowing) And(t Table, condition string, args ...any) Narrowing {
	narrowed := make(Narrowing, len(n)+1)
	maps.Copy(narrowed, n)
	added := cql.Condition{SQL: condition, Args: args}
	if existing, ok := n[t.Name]; ok {
		added = existing.And(added)
	}
	narrowed[t.Name] = added
	return narrowed
}
