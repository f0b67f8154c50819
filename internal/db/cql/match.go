package cql

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var plainName = regexp.MustCompile(`^\w+$`)

// match is a comparison of one index with several terms, any of which may hold.
type match struct {
	Clause
	table   *Table
	terms   []string
	numeric bool
}

func (m match) byWords() bool {
	return !m.numeric && slices.Contains([]string{"=", "adj", "all", "any"}, m.Relation)
}

// match returns the SQL of a comparison, and that of the prefilter that it implies, if there is one.
func (c *compiler) match(m match) (sql, prefilter string, err error) {
	if strings.EqualFold(m.Index, allRecords) {
		return "TRUE", "", nil
	}
	if column, ok := m.table.key(m.Index); ok {
		sql, err = c.key(m, column)
	} else {
		sql, prefilter, err = c.field(m)
	}
	if err != nil {
		return "", "", refuse(c.text, m.at, "%.80s: %v", m.Index, err)
	}
	return sql, prefilter, nil
}

func (c *compiler) field(m match) (sql, prefilter string, err error) {
	options, err := readModifiers(m.modifiers)
	if err != nil {
		return "", "", err
	}
	m.numeric = options.numeric
	if m.Relation == "=" && !m.numeric && len(options.subfields) == 0 && slices.Contains(m.terms, "*") {
		return "TRUE", "", nil
	}
	virtual, isVirtual := m.table.Virtual[m.Index]
	switch {
	case len(options.subfields) > 0:
		sql, err = c.elements(m, options.subfields)
	case isVirtual && (virtual.AllRelations || m.byWords()):
		for i := 0; virtual.Normalize != nil && i < len(m.terms); i++ {
			m.terms[i] = virtual.Normalize(m.terms[i])
		}
		sql, err = c.compare(m, "("+virtual.SQL+")")
	default:
		var text string
		if text, err = c.path(m.table, m.Index, "->>"); err == nil {
			sql, err = c.compare(m, text)
		}
	}
	if err != nil {
		return "", "", err
	}
	return sql, c.prefilter(m), nil
}

// path returns the SQL of a dotted field: text if last is ->>, jsonb if it is ->.
func (c *compiler) path(t *Table, index, last string) (string, error) {
	names := strings.Split(index, ".")
	if len(names) > maxLevels {
		return "", fmt.Errorf("the field lies deeper than the limit of %d levels", maxLevels)
	}
	sql := "doc"
	if computed, ok := t.Computed[names[0]]; ok {
		sql, names = "("+computed+")", names[1:]
		if len(names) == 0 && last == "->>" {
			sql += " #>> '{}'"
		}
	}
	for i, name := range names {
		operator := "->"
		if i == len(names)-1 {
			operator = last
		}
		sql += operator + c.name(name)
	}
	return "(" + sql + ")", nil
}

// name writes an ordinary field name as a constant, to match the expressions of indexes, and binds any other.
func (c *compiler) name(name string) string {
	if plainName.MatchString(name) {
		return "'" + name + "'"
	}
	return c.bindText(name)
}

// elements asks for one element of an array that has each /@k=v, and the term in some /@k or else in the default subfield.
func (c *compiler) elements(m match, modifiers []modifier) (string, error) {
	declared := m.table.Arrays[m.Index]
	var conditions, searched []string
	for _, modifier := range modifiers {
		i := slices.IndexFunc(declared, func(name string) bool { return strings.EqualFold("@"+name, modifier.name) })
		if i < 0 {
			return "", fmt.Errorf("the modifier /%.40s is not declared for this index", modifier.name)
		}
		if modifier.comparison == "" {
			searched = append(searched, declared[i])
			continue
		}
		if modifier.comparison != "=" {
			return "", errors.New("a /@ modifier takes its value with =")
		}
		value := match{Clause: Clause{Index: m.Index, Relation: "="}, table: m.table, terms: []string{modifier.value}}
		condition, err := c.subfields(value, declared[i:i+1])
		if err != nil {
			return "", err
		}
		conditions = append(conditions, condition)
	}
	if len(searched) == 0 {
		searched = declared[:1]
	}
	condition, err := c.subfields(m, searched)
	if err != nil {
		return "", err
	}
	array, err := c.path(m.table, m.Index, "->")
	return fmt.Sprintf("EXISTS (SELECT FROM jsonb_array_elements(quire.as_array(%s)) AS element WHERE %s)",
		array, and(append(conditions, condition)...)), err
}

func (c *compiler) subfields(m match, names []string) (string, error) {
	parts := make([]string, len(names))
	for i, name := range names {
		var err error
		if parts[i], err = c.compare(m, "(element->>"+c.name(name)+")"); err != nil {
			return "", err
		}
	}
	return or(parts...), nil
}

type options struct {
	numeric, descending bool
	subfields           []modifier
}

func readModifiers(modifiers []modifier) (options, error) {
	var o options
	for _, m := range modifiers {
		if strings.HasPrefix(m.name, "@") {
			o.subfields = append(o.subfields, m)
			continue
		}
		switch name := strings.ToLower(m.name + m.comparison); name {
		case "number", "string":
			o.numeric = name == "number"
		case "sort.ascending", "sort.descending":
			o.descending = name == "sort.descending"
		case "respectcase", "ignorecase", "respectaccents", "ignoreaccents", "masked":
		default:
			return options{}, fmt.Errorf("the modifier /%.40s is not supported", m.name+m.comparison+m.value)
		}
	}
	return o, nil
}
