package cql

import (
	"errors"
	"strings"
)

// SortKey is one term of an ORDER BY.
type SortKey struct {
	SQL        string
	Descending bool
}

func (k SortKey) String() string {
	if k.Descending {
		return k.SQL + " DESC"
	}
	return k.SQL
}

// OrderBy returns what follows ORDER BY.
func (s SQL) OrderBy() string {
	terms := make([]string, len(s.SortKeys))
	for i, key := range s.SortKeys {
		terms[i] = key.String()
	}
	return strings.Join(terms, ", ")
}

// sortKeys ends with id, so that pages neither overlap nor skip. id takes the direction of the key before it, which
// lets one index on (key, id) serve both directions.
func (c *compiler) sortKeys(t *Table, keys []sortKey) ([]SortKey, error) {
	var sorted []SortKey
	last := SortKey{SQL: "id"}
	if len(keys) == 0 && t.DefaultOrder != "" {
		sorted = append(sorted, SortKey{SQL: t.DefaultOrder})
	}
	for _, key := range keys {
		sql, descending, err := c.sortKey(t, key)
		if err != nil {
			return nil, refuse(c.text, key.at, "%.80s: %v", key.index, err)
		}
		if last.Descending = descending; sql == last.SQL {
			break
		}
		sorted = append(sorted, SortKey{sql, descending})
	}
	return append(sorted, last), nil
}

func (t *Table) hasIndexFor(keys []SortKey) bool {
	return len(keys) == 1 || len(keys) == 2 && keys[0].SQL == t.Sorted && keys[0].Descending == keys[1].Descending
}

func (c *compiler) sortKey(t *Table, key sortKey) (sql string, descending bool, err error) {
	options, err := readModifiers(key.modifiers)
	if err != nil {
		return "", false, err
	}
	if len(options.subfields) > 0 {
		return "", false, errors.New("a sort key takes no /@ modifier")
	}
	if column, ok := t.key(key.index); ok {
		return column, options.descending, nil
	}
	text, err := c.path(t, key.index, "->>")
	if options.numeric {
		return call("quire.number", text), options.descending, err
	}
	return call("quire.sort_key", text), options.descending, err
}
