package orders

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/wire"
)

// Action is what a write did to a record.
type Action string

// The values of Action.
const (
	Created Action = "Create"
	Edited  Action = "Edit"
	Deleted Action = "Delete"
)

// Values lists the actions.
func (Action) Values() []string { return names(Created, Edited, Deleted) }

// Action returns what the change does.
func (c Change[T]) Action() Action {
	switch {
	case c.Before == nil:
		return Created
	case c.After == nil:
		return Deleted
	}
	return Edited
}

// History is a page of a record's writes, newest first.
type History struct {
	Entries []HistoryEntry `json:"history"`
	Total   int            `json:"totalRecords"`
}

// HistoryEntry is one write of a record.
type HistoryEntry struct {
	Action Action    `json:"action"`
	Date   wire.Time `json:"date"`
	// UserID is empty for Quire's own work.
	UserID  string        `json:"userId,omitempty" check:"uuid"`
	Changes []FieldChange `json:"changes"`
}

// FieldChange is one field before and after an edit. From or To is absent where the field was or is.
type FieldChange struct {
	// Field is a path, such as cost.listUnitPrice or locations[0].holdingId.
	Field string          `json:"field"`
	From  json.RawMessage `json:"from,omitempty"`
	To    json.RawMessage `json:"to,omitempty"`
}

// Fields returns what an edit changes, apart from bookkeeping. It goes into objects, and into lists of objects that
// keep their length; any other list is one value.
func (c Change[T]) Fields() ([]FieldChange, error) {
	if c.Action() != Edited {
		return nil, nil
	}
	before, beforeErr := wire.Marshal(c.Before)
	after, afterErr := wire.Marshal(c.After)
	if err := errors.Join(beforeErr, afterErr); err != nil {
		return nil, err
	}
	return FieldChange{From: before, To: after}.split(nil), nil
}

// split appends the smallest parts of the change that differ.
func (f FieldChange) split(changes []FieldChange) []FieldChange {
	if bytes.Equal(f.From, f.To) || f.Field == "metadata" || f.Field == "nextPolNumber" {
		return changes
	}
	if from, to, ok := both[map[string]json.RawMessage](f, "{"); ok {
		prefix := f.Field
		if prefix != "" {
			prefix += "."
		}
		for _, name := range collect.Distinct(slices.AppendSeq(slices.Collect(maps.Keys(from)), maps.Keys(to))) {
			changes = FieldChange{prefix + name, from[name], to[name]}.split(changes)
		}
		return changes
	}
	if from, to, ok := both[[]json.RawMessage](f, "[{"); ok && len(from) == len(to) {
		for i := range from {
			changes = FieldChange{fmt.Sprintf("%s[%d]", f.Field, i), from[i], to[i]}.split(changes)
		}
		return changes
	}
	return append(changes, f)
}

// both decodes the two sides of a change, if each starts with the opening.
func both[T any](f FieldChange, opening string) (from, to T, ok bool) {
	ok = bytes.HasPrefix(f.From, []byte(opening)) && bytes.HasPrefix(f.To, []byte(opening)) &&
		json.Unmarshal(f.From, &from) == nil && json.Unmarshal(f.To, &to) == nil
	return from, to, ok
}
