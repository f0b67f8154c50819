package console

import (
	"fmt"
	"slices"
	"strconv"
)

// rowList is a part of a form that repeats.
type rowList struct {
	Name string
	Rows []row
	// Locked takes away the buttons that add and remove rows.
	Locked bool
}

// row is one repetition. Its Prefix, such as locations[2], begins its fields' names.
type row struct {
	Prefix string
	// Added says that the stored record does not have it.
	Added  bool
	fields map[string]*field
}

// Get returns one of the row's fields.
func (r row) Get(name string) *field { return r.fields[r.Prefix+"."+name] }

// List returns the rows of a repeating part.
func (f *form) List(name string) *rowList { return f.lists[name] }

// repeat ties rows to the elements of a list. declare gives a row its fields, named r.Prefix+".name". The buttons
// "add:NAME" and "remove:PREFIX" redraw the form; a new element starts as blank. What a row does not show is kept.
func repeat[T any](f *form, name string, elements *[]T, blank T, declare func(r row, element *T)) *rowList {
	stored, rows := *elements, &rowList{Name: name}
	keys := f.rowKeys(name, len(stored))
	*elements = make([]T, len(keys))
	for i, key := range keys {
		r := row{Prefix: rowPrefix(name, key), Added: key >= len(stored), fields: f.fields}
		if (*elements)[i] = blank; !r.Added {
			(*elements)[i] = stored[key]
		}
		f.Hidden.Add(name, strconv.Itoa(key))
		declare(r, &(*elements)[i])
		rows.Rows = append(rows.Rows, r)
	}
	f.Hidden.Add(name, "")
	f.lists[name] = rows
	return rows
}

func rowPrefix(name string, key int) string { return fmt.Sprintf("%s[%d]", name, key) }

// rowKeys returns each row's place in the stored list, or a number beyond it for a new row.
func (f *form) rowKeys(name string, stored int) []int {
	const mostRows = 1000
	var keys []int
	if !f.posted.Has(name) {
		for key := range stored {
			keys = append(keys, key)
		}
		return keys
	}
	command, next := f.posted.Get(commandField), stored
	for _, text := range f.posted[name] {
		key, err := strconv.Atoi(text)
		if err != nil || key < 0 || key > stored+mostRows || slices.Contains(keys, key) {
			continue
		}
		if next = max(next, key+1); command != "remove:"+rowPrefix(name, key) {
			keys = append(keys, key)
		}
	}
	if command == "add:"+name {
		keys = append(keys, next)
	}
	return keys
}
