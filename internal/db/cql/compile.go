package cql

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/problem"
)

const (
	allRecords = "cql.allRecords"
	// maxArgs stays under the 65,535 of PostgreSQL's protocol.
	maxArgs = 65000
)

var placeholder = regexp.MustCompile(`\$\d+`)

// SQL is a translated query. All of the user's text is in Args.
type SQL struct {
	Where    string
	SortKeys []SortKey
	Args     []any
	// WhereArgs are the first of Args, those that Where uses.
	WhereArgs []any
	// SearchesText says that Where has masks or words: it is costly to test, and PostgreSQL misjudges how often it holds.
	SearchesText bool
	// SortsByIndex says that an index has the rows in the order of SortKeys.
	SortsByIndex bool
}

// After returns the query with its placeholders renumbered, for a statement in which n arguments precede its own.
func (s SQL) After(n int) SQL {
	names := make(map[string]string, len(s.Args))
	for i := 1; i <= len(s.Args); i++ {
		names["$"+strconv.Itoa(i)] = "$" + strconv.Itoa(n+i)
	}
	s.Where, s.SortKeys = rename(s.Where, names), slices.Clone(s.SortKeys)
	for i, key := range s.SortKeys {
		s.SortKeys[i].SQL = rename(key.SQL, names)
	}
	return s
}

func rename(sql string, placeholders map[string]string) string {
	return placeholder.ReplaceAllStringFunc(sql, func(old string) string { return placeholders[old] })
}

// Compile translates a query. narrowing holds, by Table.Name, a condition that every row of that table must meet,
// whether it is searched or reached through a join.
func (t *Table) Compile(query *Query, narrowing map[string]Condition) (SQL, error) {
	return t.compile(query, &compiler{narrowing: narrowing})
}

// CompileRowByRow is Compile for a condition that is tested on a few given rows. It leaves out all that helps an index
// to find matches in the whole table.
func (t *Table) CompileRowByRow(query *Query, narrowing map[string]Condition) (SQL, error) {
	return t.compile(query, &compiler{narrowing: narrowing, rowByRow: true})
}

func (t *Table) compile(query *Query, c *compiler) (SQL, error) {
	c.text, c.narrowed, c.bound = query.text, map[string]string{}, map[string]string{}
	where, err := c.node(t, query.root)
	if err != nil {
		return SQL{}, err
	}
	sql := SQL{Where: c.narrow(t, where), SearchesText: c.searchesText}
	sql.WhereArgs = slices.Clip(c.args)
	if sql.SortKeys, err = c.sortKeys(t, query.sort); err != nil {
		return SQL{}, err
	}
	sql.SortsByIndex = t.hasIndexFor(sql.SortKeys)
	if sql.Args = slices.Clip(c.args); len(sql.Args) > maxArgs {
		return SQL{}, problem.BadRequest(problem.Generic, "Invalid CQL query: it has more than the limit of %d values", maxArgs)
	}
	return sql, nil
}

// compiler writes SQL in which NULL counts as false. Each piece that it returns can be an operand of AND or OR.
type compiler struct {
	text      string
	narrowing map[string]Condition
	narrowed  map[string]string // table name -> its condition, once bound
	bound     map[string]string // text -> its placeholder
	args      []any

	rowByRow     bool
	searchesText bool
	// negated says that the clause in hand rules rows out, where a prefilter could only cost time.
	negated bool
}

func (c *compiler) bind(value any) string {
	c.args = append(c.args, value)
	return "$" + strconv.Itoa(len(c.args))
}

// bindText gives equal texts one placeholder, so that equal conditions are equal strings.
func (c *compiler) bindText(text string) string {
	if _, ok := c.bound[text]; !ok {
		c.bound[text] = c.bind(text) + "::text"
	}
	return c.bound[text]
}

// embed renumbers a condition's placeholders to follow those bound so far.
func (c *compiler) embed(condition Condition) string {
	names := make(map[string]string, len(condition.Args))
	for i, arg := range condition.Args {
		names["$"+strconv.Itoa(i+1)] = c.bind(arg)
	}
	return "(" + rename(condition.SQL, names) + ")"
}

func (c *compiler) narrow(t *Table, where string) string {
	condition, ok := c.narrowing[t.Name]
	if !ok {
		return where
	}
	if _, ok := c.narrowed[t.Name]; !ok {
		c.narrowed[t.Name] = c.embed(condition)
	}
	return and(c.narrowed[t.Name], where)
}

func (c *compiler) node(t *Table, n node) (string, error) {
	switch n := n.(type) {
	case allOf:
		parts := make([]string, len(n))
		for i, member := range n {
			var err error
			if parts[i], err = c.node(t, member); err != nil {
				return "", err
			}
		}
		return and(parts...), nil
	case negation:
		defer c.negate(true)()
		inner, err := c.node(t, n.node)
		if strings.HasPrefix(inner, "EXISTS ") {
			return "NOT " + inner, err // Only this form is planned as an anti-join.
		}
		return "(" + inner + ") IS NOT TRUE", err
	}
	return c.alternatives(t, members[anyOf](n))
}

func (c *compiler) negate(negated bool) (restore func()) {
	before := c.negated
	c.negated = negated
	return func() { c.negated = before }
}

// alternatives translates an OR. Clauses that differ only in their term become one comparison, comparisons with the
// same prefilter test it once, and clauses on the same related table share one subquery.
func (c *compiler) alternatives(t *Table, nodes anyOf) (string, error) {
	var own, related groups[node]
	var nested []string
	joins := map[string]Join{}
	for _, n := range nodes {
		clause, ok := n.(Clause)
		if !ok {
			sql, err := c.node(t, n)
			if err != nil {
				return "", err
			}
			nested = append(nested, sql)
		} else if join, name, index := t.related(clause.Index); join.Table != nil {
			clause.Index, joins[name] = index, join
			related.add(name, clause)
		} else {
			own.add(fmt.Sprintf("%q %s %q", clause.Index, clause.Relation, clause.modifiers), clause)
		}
	}
	compared, err := c.comparisons(t, own)
	if err != nil {
		return "", err
	}
	var arms []string
	if local := slices.Concat(compared, nested); len(local) > 0 {
		arms = append(arms, or(local...))
	}
	defer c.negate(false)() // A subquery looks for its rows even if the query then rules them out.
	for _, name := range related.keys {
		join := joins[name]
		target := *join.Table
		target.Joins = nil
		where, err := c.alternatives(&target, related.members[name])
		if err != nil {
			return "", err
		}
		arms = append(arms, c.exists(join, where))
	}
	if c.rowByRow {
		return or(arms...), nil
	}
	return union(t, arms), nil
}

func (c *compiler) comparisons(t *Table, clauses groups[node]) ([]string, error) {
	var byPrefilter groups[string]
	for _, key := range clauses.keys {
		same := clauses.members[key]
		m := match{Clause: same[0].(Clause), table: t}
		for _, n := range same {
			m.terms = append(m.terms, n.(Clause).Term)
		}
		sql, prefilter, err := c.match(m)
		if err != nil {
			return nil, err
		}
		byPrefilter.add(prefilter, sql)
	}
	var prefilters, prefiltered []string
	for _, prefilter := range byPrefilter.keys {
		if prefilter != "" {
			prefilters, prefiltered = append(prefilters, prefilter), append(prefiltered, byPrefilter.members[prefilter]...)
		}
	}
	if len(prefilters) == 0 {
		return byPrefilter.members[""], nil
	}
	// Standing together, the prefilters are answered by their indexes alone, and not computed again for each row found.
	return append(byPrefilter.members[""], and(or(prefilters...), or(prefiltered...))), nil
}

func (c *compiler) exists(join Join, where string) string {
	sql := fmt.Sprintf("EXISTS (SELECT FROM %s WHERE %s AND %s)", join.Table.Name, join.On, c.narrow(join.Table, where))
	if join.Via != nil {
		return c.exists(*join.Via, sql)
	}
	return sql
}

// union is an OR across tables. Written with OR, it would make PostgreSQL read every row of t.
// So would a guess that many ids come out, which the array prevents.
func union(t *Table, arms []string) string {
	if len(arms) == 1 {
		return arms[0]
	}
	selection := "SELECT id FROM " + t.Name + " WHERE "
	return "id IN (SELECT unnest(ARRAY(" + selection + strings.Join(arms, " UNION ALL "+selection) + ")))"
}

func and(parts ...string) string { return joined(parts, " AND ") }

func or(parts ...string) string { return joined(parts, " OR ") }

func joined(parts []string, operator string) string {
	switch len(parts) {
	case 0:
		return "FALSE"
	case 1:
		return parts[0]
	}
	return "(" + strings.Join(parts, operator) + ")"
}

// groups gathers values by key, in the order of first appearance.
type groups[T any] struct {
	keys    []string
	members map[string][]T
}

func (g *groups[T]) add(key string, value T) {
	if g.members == nil {
		g.members = map[string][]T{}
	}
	if _, ok := g.members[key]; !ok {
		g.keys = append(g.keys, key)
	}
	g.members[key] = append(g.members[key], value)
}
