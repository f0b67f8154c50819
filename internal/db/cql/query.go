// Package cql parses FOLIO's query language and translates it to bound SQL over tables of jsonb documents.
// docs/search.md describes what a query means.
package cql

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"quire/internal/problem"
)

// Query is a parsed query.
type Query struct {
	text string
	root node
	sort []sortKey
}

// Clause is one comparison, such as title=="Ubik".
type Clause struct {
	Index string
	// Relation is one of == <> = < <= > >= adj all any.
	Relation string
	// Term is as written, without its quotes but with its masks and backslashes.
	Term string

	modifiers []modifier
	at        int
}

// node is a Clause, an anyOf, an allOf or a negation. Chains are flat, so a long one makes no deep tree.
type node interface{ isNode() }

type (
	anyOf    []node
	allOf    []node
	negation struct{ node }
)

func (Clause) isNode() {}
func (anyOf) isNode()  {}
func (allOf) isNode()  {}

type modifier struct{ name, comparison, value string }

type sortKey struct {
	index     string
	modifiers []modifier
	at        int
}

// Clauses returns the comparisons of an index, in the order written, whether or not they are negated.
func (q *Query) Clauses(index string) []Clause {
	return q.clauses(func(other string) bool { return other == index })
}

// Follows reports whether the query compares any index that has a prefix, such as "pieces" in pieces.barcode.
func (q *Query) Follows(prefix string) bool {
	return len(q.clauses(func(index string) bool { return strings.HasPrefix(index, prefix+".") })) > 0
}

func (q *Query) clauses(wanted func(index string) bool) []Clause {
	var found []Clause
	var visit func(...node)
	visit = func(nodes ...node) {
		for _, n := range nodes {
			switch n := n.(type) {
			case Clause:
				if wanted(n.Index) {
					found = append(found, n)
				}
			case anyOf:
				visit(n...)
			case allOf:
				visit(n...)
			case negation:
				visit(n.node)
			}
		}
	}
	visit(q.root)
	return found
}

// Mentions reports whether the query compares an index with anything.
func (q *Query) Mentions(index string) bool { return len(q.Clauses(index)) > 0 }

// Sorts reports whether the query has a sortBy.
func (q *Query) Sorts() bool { return len(q.sort) > 0 }

// Values returns the terms without masks that an index is asked to equal, by == or =.
func (q *Query) Values(index string) []string {
	var values []string
	for _, clause := range q.Clauses(index) {
		if value, ok := clause.Literal(); ok && (clause.Relation == "==" || clause.Relation == "=") {
			values = append(values, value)
		}
	}
	return values
}

// Literal returns the term without its backslashes, and false if it holds a mask.
func (c Clause) Literal() (string, bool) { return literal(c.Term) }

// Quote returns a term that stands for exactly the given text.
func Quote(term string) string {
	var quoted strings.Builder
	quoted.WriteByte('"')
	for _, r := range term {
		if strings.ContainsRune(`\"*?^`, r) {
			quoted.WriteByte('\\')
		}
		quoted.WriteRune(r)
	}
	quoted.WriteByte('"')
	return quoted.String()
}

// AnyOf returns a query for the records whose index equals one of the values. Without values it matches nothing.
func AnyOf(index string, values []string) string {
	if len(values) == 0 {
		return "(cql.allRecords=1 not cql.allRecords=1)"
	}
	terms := make([]string, len(values))
	for i, value := range values {
		terms[i] = Quote(value)
	}
	return index + "==(" + strings.Join(terms, " or ") + ")"
}

// refuse returns the 400 error for a fault at a byte offset of the query.
func refuse(text string, at int, format string, args ...any) error {
	position := utf8.RuneCountInString(text[:at]) + 1
	return problem.BadRequest(problem.Generic, "Invalid CQL query at position %d: %s", position, fmt.Sprintf(format, args...))
}
