package cql

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq"
)

// The SQL functions that make texts comparable.
const (
	asWritten  = ""
	ignoreCase = "quire.lower_case"
	ignoreBoth = "quire.fold"
)

func call(function, argument string) string {
	if function == asWritten {
		return argument
	}
	return function + "(" + argument + ")"
}

// compare relates text, which is SQL, to the terms.
func (c *compiler) compare(m match, text string) (string, error) {
	switch {
	case m.numeric:
		return c.numbers(m, text)
	case m.byWords():
		return c.words(m, text)
	case m.Relation == "==":
		return c.equal(text, m.folding(), m.terms), nil
	}
	parts := make([]string, len(m.terms))
	for i, term := range m.terms {
		if m.Relation == "<>" {
			parts[i] = "NOT (" + c.equal(text, m.folding(), []string{term}) + ")"
			continue
		}
		bound, _ := literal(term)
		parts[i] = text + " " + m.Relation + " " + c.bindText(bound)
	}
	return or(parts...), nil
}

func (m match) folding() string {
	switch {
	case slices.Contains(m.table.Exact, m.Index):
		return asWritten
	case slices.Contains(m.table.Lower, m.Index):
		return ignoreCase
	}
	return ignoreBoth
}

func (c *compiler) equal(text, folding string, terms []string) string {
	var values, patterns, parts []string
	for _, term := range terms {
		if value, ok := literal(term); ok {
			values = append(values, value)
		} else {
			patterns = append(patterns, pattern(term))
		}
	}
	text = call(folding, text)
	if len(values) > 1 && folding == asWritten {
		parts = append(parts, text+" = ANY("+c.bind(pq.StringArray(values))+"::text[])")
	} else if len(values) > 0 {
		for i, value := range values {
			values[i] = call(folding, c.bindText(value))
		}
		parts = append(parts, text+" IN ("+strings.Join(values, ", ")+")")
	}
	if len(patterns) > 0 {
		parts = append(parts, c.like(text, folding, patterns))
	}
	return or(parts...)
}

// like matches text, which is folded already, with any of the patterns.
func (c *compiler) like(text, folding string, patterns []string) string {
	c.searchesText = true
	bound := make([]string, len(patterns))
	for i, p := range patterns {
		bound[i] = "quire.pattern(" + call(folding, c.bindText(p)) + ")"
	}
	if len(bound) == 1 {
		return text + " LIKE " + bound[0]
	}
	return text + " LIKE ANY(ARRAY[" + strings.Join(bound, ", ") + "])"
}

// phrases returns the alternatives of a search for words. One that is empty asks only that the field be present.
func (m match) phrases() ([]string, error) {
	var phrases []string
	for _, term := range m.terms {
		words, err := phrase(term)
		switch {
		case err != nil:
			return nil, err
		case words == "*":
			phrases = append(phrases, "")
		case m.Relation == "any":
			phrases = append(phrases, strings.Split(words, " ")...)
		default:
			phrases = append(phrases, words)
		}
	}
	return phrases, nil
}

func (c *compiler) words(m match, text string) (string, error) {
	phrases, err := m.phrases()
	if err != nil {
		return "", err
	}
	if slices.Contains(phrases, "") {
		return text + " IS NOT NULL", nil
	}
	folding := ignoreBoth
	if slices.Contains(m.table.Accented, m.Index) {
		folding = ignoreCase
	}
	return "quire.words(" + call(folding, text) + ") @@ " + c.wordQuery(phrases, folding, m.Relation != "all"), nil
}

func (c *compiler) wordQuery(phrases []string, folding string, adjacent bool) string {
	c.searchesText = true
	return fmt.Sprintf("quire.word_query(%s, %t)", call(folding, c.bindText(strings.Join(phrases, "\n"))), adjacent)
}

func (c *compiler) numbers(m match, text string) (string, error) {
	operator := m.Relation
	switch operator {
	case "==":
		operator = "="
	case "adj", "all", "any":
		return "", fmt.Errorf("/number does not go with %q", operator)
	}
	parts := make([]string, len(m.terms))
	for i, term := range m.terms {
		if !number.MatchString(term) {
			return "", fmt.Errorf("%.40q is not a number, or is too large", term)
		}
		parts[i] = "quire.number(" + text + ") " + operator + " " + c.bindText(term) + "::numeric"
	}
	return or(parts...), nil
}

// key compares a uuid column.
func (c *compiler) key(m match, column string) (string, error) {
	if len(m.modifiers) > 0 {
		return "", errors.New("an id takes no modifiers")
	}
	switch m.Relation {
	case "adj", "all", "any":
		return c.words(m, column+"::text")
	case "=", "==":
		return c.keyEqual(m.Relation, column, m.terms), nil
	}
	parts := make([]string, len(m.terms))
	for i, term := range m.terms {
		switch {
		case wholeUUID.MatchString(term):
			parts[i] = column + " " + m.Relation + " " + c.bind(term) + "::uuid"
		case m.Relation == "<>":
			parts[i] = and(column+" IS NOT NULL", "NOT ("+c.keyEqual("==", column, []string{term})+")")
		default:
			return "", fmt.Errorf("%.40q is not a UUID", term)
		}
	}
	return or(parts...), nil
}

func (c *compiler) keyEqual(relation, column string, terms []string) string {
	var ids, patterns, parts []string
	for _, term := range terms {
		switch value, plain := literal(term); {
		case relation == "=" && term == "*":
			return "TRUE"
		case relation == "=" && term == "":
			parts = append(parts, column+" IS NOT NULL")
		case !plain:
			patterns = append(patterns, strings.ToLower(pattern(term)))
		case wholeUUID.MatchString(value):
			ids = append(ids, value)
		}
	}
	if len(ids) == 1 {
		parts = append(parts, column+" = "+c.bind(ids[0])+"::uuid")
	} else if len(ids) > 1 {
		parts = append(parts, column+" = ANY("+c.bind(pq.StringArray(ids))+"::uuid[])")
	}
	if len(patterns) > 0 {
		parts = append(parts, c.like(column+"::text", asWritten, patterns))
	}
	return or(parts...)
}
