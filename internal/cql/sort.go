package cql

import (
	"errors"
	"strings"
)

// orderBy ends with id, so that pages neither overlap nor skip. id takes the direction of the key before it, which
// lets one index on (key, id) serve both directions.
func (c *compiler) orderBy(t *Table, keys []sortKey) (string, error) {
	var parts []string
	direction := ""
	for _, key := range keys {
		sql, descending, err := c.sortKey(t, key)
		if err != nil {
			return "", refuse(c.text, key.at, "%.80s: %v", key.index, err)
		}
		if direction = ""; descending {
			direction = " DESC"
		}
		if sql == "id" {
			break
		}
		parts = append(parts, sql+direction)
	}
	return strings.Join(append(parts, "id"+direction), ", "), nil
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
