package cql

import (
	"slices"
	"strings"
)

// Table tells how to search a table that has the columns id and doc. A field that it does not mention is searched
// in doc, ignoring case and accents.
//
// The table gets no alias. So SQL given here names a column of the row plainly (doc), or, inside a subquery of
// its own, with the table's bare name (po_line.id).
type Table struct {
	// Name is SQL, such as "{tenant}.po_line".
	Name string
	// Keys maps an index to its uuid column. The index id is implied.
	Keys map[string]string
	// Exact fields respect case and accents in == and <>; Lower fields respect only accents.
	Exact, Lower []string
	// Accented indexes respect accents in the word relations.
	Accented []string
	// Arrays lists, for a field that holds objects, the subfields that /@ modifiers may name, the default one first.
	Arrays map[string][]string
	// Virtual gives the text that an index stands for.
	Virtual map[string]Virtual
	// Computed maps a top-level field that is not in doc to SQL of type jsonb.
	Computed map[string]string
	// Joins maps a prefix, such as "poLine", to a related table.
	Joins map[string]Join
	// Borrowed maps an index without a prefix to the related table that has it.
	Borrowed map[string]Join
	// DefaultOrder, if set, is SQL for the sort key of a query that has none.
	DefaultOrder string
	// Sorted is SQL for the sort key, if any, that has an index together with id.
	Sorted string
	// Prefilters let one database index serve several fields.
	Prefilters []Prefilter
}

// Virtual is an index whose text is put together from the record.
type Virtual struct {
	// SQL is of type text. quire.pluck(array, key) joins one subfield of an array's elements.
	SQL string
	// AllRelations uses SQL for every relation. Otherwise only the word relations do, and the others look in doc.
	AllRelations bool
	// Normalize, if set, rewrites each term first, for example to drop an ISBN's hyphens.
	Normalize func(term string) string
}

// Join leads to a related table. That table's own joins are not followed.
type Join struct {
	Table *Table
	// On relates the two rows by the tables' bare names: "po_line.order_id = purchase_order.id".
	On string
	// Via, if set, is the join to take first; On then starts from its table.
	Via *Join
}

// Condition is boolean SQL with its own placeholders $1, $2... It must use each of its Args.
type Condition struct {
	SQL  string
	Args []any
}

// Prefilter is an indexed expression that holds the content of several fields. A clause on one of them also tests
// the expression, in a way that the clause implies: the index finds candidates, and the clause decides.
type Prefilter struct {
	Kind PrefilterKind
	SQL  string
	// Indexes are those that it serves. One that ends in a dot stands for all fields under it.
	Indexes []string
}

func (p Prefilter) serves(index string) bool {
	return slices.ContainsFunc(p.Indexes, func(served string) bool {
		return served == index || strings.HasSuffix(served, ".") && strings.HasPrefix(index, served)
	})
}

// PrefilterKind says what a Prefilter's SQL yields.
type PrefilterKind int

const (
	// Fragments is quire.fragments(quire.fold(text)), under a GIN index.
	Fragments PrefilterKind = iota
	// Words is quire.words(quire.fold(text)), under a GIN index.
	Words
	// UUIDs is quire.uuids(text), under a GIN index.
	UUIDs
)

func (t *Table) key(index string) (column string, ok bool) {
	if index == "id" {
		return "id", true
	}
	column, ok = t.Keys[index]
	return column, ok
}

// related returns the join that an index leads through, if any, with its name and the index beyond it.
func (t *Table) related(index string) (join Join, name, beyond string) {
	if prefix, rest, ok := strings.Cut(index, "."); ok {
		return t.Joins[prefix], prefix, rest
	}
	return t.Borrowed[index], index, index
}

// And returns the condition that both hold.
func (c Condition) And(other Condition) Condition {
	var both compiler
	sql := and(both.embed(c), both.embed(other))
	return Condition{SQL: sql, Args: both.args}
}
