package customfield

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders/store"
	"quire/tenant"
)

var table = jsontable.Table{Table: cql.Table{Name: "{tenant}.custom_field"}, Kind: "custom field"}

// Store reads and writes one tenant's fields for a user.
type Store struct {
	Conn   tenant.Conn
	UserID string
}

// sorted matches a query that has a sortBy outside quotes.
var sorted = regexp.MustCompile(`(?is)^(?:[^"]|"(?:[^"\\]|\\.)*")*[\s)"]sortby\s`)

// Find prepares a search. The fields' positions come after any order that the query asks for.
func (s Store) Find(search jsontable.Search) (*jsontable.Result, error) {
	search.Query = cmp.Or(strings.TrimSpace(search.Query), "cql.allRecords=1")
	if !sorted.MatchString(search.Query) {
		search.Query += " sortBy"
	}
	search.Query += " order/number"
	return table.Find(s.Conn, search, nil)
}

// Get returns a field, or a 404 problem.
func (s Store) Get(ctx context.Context, id string) (*Field, error) {
	doc, err := table.Get(ctx, s.Conn, id, nil)
	if err != nil {
		return nil, err
	}
	var field Field
	if err := json.Unmarshal(doc, &field); err != nil {
		return nil, fmt.Errorf("decode custom field %s: %w", id, err)
	}
	return &field, nil
}

// Create adds a field after the others, and completes it in place.
func (s Store) Create(ctx context.Context, field *Field) error {
	return s.edit(ctx, func(fields []*Field) ([]*Field, error) { return append(fields, field), nil })
}

// Update replaces the field with the given id.
func (s Store) Update(ctx context.Context, id string, field *Field) error {
	field.ID = id
	return s.splice(ctx, id, field)
}

// Delete removes a field, and its values from every record.
func (s Store) Delete(ctx context.Context, id string) error { return s.splice(ctx, id) }

func (s Store) splice(ctx context.Context, id string, replacement ...*Field) error {
	return s.edit(ctx, func(fields []*Field) ([]*Field, error) {
		at := indexOf(fields, id)
		if at < 0 {
			return nil, problem.NotFound(table.Kind, id)
		}
		return slices.Replace(fields, at, at+1, replacement...), nil
	})
}

// Replace makes the given fields, in their order, all those of an entity.
func (s Store) Replace(ctx context.Context, entity Entity, given []*Field) error {
	for _, field := range given {
		if field.Entity != entity {
			return field.refusal("entityType", "its entityType is not the list's, %s", entity)
		}
	}
	return s.edit(ctx, func(fields []*Field) ([]*Field, error) {
		return append(slices.DeleteFunc(fields, func(f *Field) bool { return f.Entity == entity }), given...), nil
	})
}

// Uses counts the orders, lines and templates that have a value in a field or, given an option's id, that value.
func (s Store) Uses(ctx context.Context, field *Field, optionID string) (int, error) {
	if optionID != "" && !field.hasOption(optionID) {
		return 0, field.refusal("optId", "there is no option with the id %s", optionID)
	}
	return store.CountCustomValues(ctx, s.Conn, field.RefID, optionID)
}

// edit has change rearrange the list of all fields, and stores the result. Edits take turns.
func (s Store) edit(ctx context.Context, change func([]*Field) ([]*Field, error)) error {
	return s.Conn.Tx(ctx, func(tx tenant.Conn) error {
		if _, err := tx.Exec(ctx, `LOCK TABLE `+table.Name+` IN SHARE ROW EXCLUSIVE MODE`); err != nil {
			return fmt.Errorf("lock the custom fields: %w", err)
		}
		stored, err := all(ctx, tx)
		if err != nil {
			return err
		}
		fields, err := change(slices.Clone(stored))
		if err != nil {
			return err
		}
		if err := s.complete(stored, fields); err != nil {
			return err
		}
		if err := clearValues(ctx, tx, stored, fields); err != nil {
			return err
		}
		return rewrite(ctx, tx, fields)
	})
}

// complete checks the fields that a client sent, and gives all of them their positions.
func (s Store) complete(stored, fields []*Field) error {
	for i, field := range fields {
		field.ID = cmp.Or(field.ID, wire.NewID())
		if indexOf(fields[:i], field.ID) >= 0 {
			return field.refusal("id", "another field already has the id %s", field.ID)
		}
		var former *Field
		if at := indexOf(stored, field.ID); at >= 0 {
			former = stored[at]
		}
		if field == former {
			continue
		}
		if err := field.follow(former); err != nil {
			return err
		}
		field.Metadata = field.Metadata.Stamp(s.UserID, wire.Now())
	}
	counts := map[Entity]int{}
	for _, field := range fields {
		if field.RefID == "" {
			field.RefID = freeRefID(field.Name, fields)
		}
		counts[field.Entity]++
		field.Position = counts[field.Entity]
	}
	return nil
}

// clearValues takes the fields and options that are gone out of every record.
func clearValues(ctx context.Context, tx tenant.Conn, stored, fields []*Field) error {
	for _, was := range stored {
		var err error
		if at := indexOf(fields, was.ID); at < 0 {
			err = store.RemoveCustomField(ctx, tx, was.RefID)
		} else if gone := optionsGone(was, fields[at]); len(gone) > 0 {
			err = store.RemoveCustomOptions(ctx, tx, was.RefID, gone)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func optionsGone(was, now *Field) (ids []string) {
	for _, option := range was.options() {
		if !now.hasOption(option.ID) {
			ids = append(ids, option.ID)
		}
	}
	return ids
}

// rewrite replaces the table's rows, of which there are few.
func rewrite(ctx context.Context, tx tenant.Conn, fields []*Field) (err error) {
	docs := make([][]byte, len(fields))
	for i, field := range fields {
		if docs[i], err = wire.Marshal(field); err != nil {
			return err
		}
	}
	if _, err := tx.Exec(ctx, `DELETE FROM `+table.Name); err != nil {
		return fmt.Errorf("replace the custom fields: %w", err)
	}
	return table.Insert(ctx, tx, docs...)
}

func all(ctx context.Context, conn tenant.Conn) ([]*Field, error) {
	fields, err := jsontable.Select[*Field](ctx, conn, `SELECT doc FROM `+table.Name+` ORDER BY doc->'order', id`)
	if err != nil {
		return nil, fmt.Errorf("read the custom fields: %w", err)
	}
	return fields, nil
}

func indexOf(fields []*Field, id string) int {
	return slices.IndexFunc(fields, func(f *Field) bool { return f.ID == id })
}
