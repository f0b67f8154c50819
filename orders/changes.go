package orders

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"

	"quire/internal/collect"
	"quire/internal/wire"
)

// Record is an order, line, title or piece.
type Record interface {
	// Key returns the record's id.
	Key() string
	metadata() **wire.Metadata
}

// Key returns the order's id.
func (o *Order) Key() string { return o.ID }

// Key returns the line's id.
func (l *Line) Key() string { return l.ID }

// Key returns the title's id.
func (t *Title) Key() string { return t.ID }

// Key returns the piece's id.
func (p *Piece) Key() string { return p.ID }

func (o *Order) metadata() **wire.Metadata { return &o.Metadata }
func (l *Line) metadata() **wire.Metadata  { return &l.Metadata }
func (t *Title) metadata() **wire.Metadata { return &t.Metadata }
func (p *Piece) metadata() **wire.Metadata { return &p.Metadata }

// IDs returns the records' ids.
func IDs[R Record](records []R) []string { return collect.Map(records, R.Key) }

// ByID indexes records by their ids.
func ByID[R Record](records []R) map[string]R { return collect.IndexBy(records, R.Key) }

func find[R Record](records []R, id string) (found R) {
	if i := slices.IndexFunc(records, func(record R) bool { return record.Key() == id }); i >= 0 {
		found = records[i]
	}
	return found
}

// Change is one record before and after a write. Before is nil for a new record, After for a deleted one.
type Change[T any] struct {
	Before *T `json:"before,omitempty"`
	After  *T `json:"after,omitempty"`
}

// Latest returns the record as it is after the change, or as it last was if it is deleted.
func (c Change[T]) Latest() *T {
	if c.After != nil {
		return c.After
	}
	return c.Before
}

// Differs reports whether the change changes anything.
func (c Change[T]) Differs() bool { return !Same(c.Before, c.After) }

// Changes are all the writes of one use case, which are saved together or not at all.
type Changes struct {
	// UserID and At say who makes the changes and when.
	UserID string    `json:"userId,omitempty"`
	At     wire.Time `json:"at"`

	Orders []Change[Order] `json:"orders,omitempty"`
	Lines  []Change[Line]  `json:"lines,omitempty"`
	Titles []Change[Title] `json:"titles,omitempty"`
	Pieces []Change[Piece] `json:"pieces,omitempty"`
	// Alerts are what people do to alerts. Those that Quire raises follow from the other changes.
	Alerts []Change[LineAlert] `json:"alerts,omitempty"`
	// Items are the inventory items that get or lose a line along with these changes. They overrule what pieces say.
	Items []ItemLink `json:"-"`
	// Resaved get an audit event also if they do not change, as in FOLIO. Nothing is stored for that.
	Resaved Resaved `json:"resaved,omitzero"`
}

// Resaved are the records that a client has sent with PUT, as they were stored.
type Resaved struct {
	Orders []*Order `json:"orders,omitempty"`
	Lines  []*Line  `json:"lines,omitempty"`
	Pieces []*Piece `json:"pieces,omitempty"`
}

// Add notes an order, line or piece.
func (r *Resaved) Add(stored Record) {
	switch record := stored.(type) {
	case *Order:
		r.Orders = append(r.Orders, record)
	case *Line:
		r.Lines = append(r.Lines, record)
	case *Piece:
		r.Pieces = append(r.Pieces, record)
	}
}

// Add appends what differs in the dossier, and stamps the metadata of those records.
func (c *Changes) Add(d *Dossier) {
	c.Orders = append(c.Orders, diff(c, listOf(d.Stored.Order), listOf(d.Order))...)
	c.Lines = append(c.Lines, diff(c, d.Stored.Lines, d.Lines)...)
	c.Titles = append(c.Titles, diff(c, d.Stored.Titles, d.Titles)...)
	c.Pieces = append(c.Pieces, diff(c, d.Stored.Pieces, d.Pieces)...)
}

func diff[T any, R interface {
	*T
	Record
}](c *Changes, stored, edited []R) []Change[T] {
	var changes []Change[T]
	gone := ByID(stored)
	for _, after := range edited {
		before := gone[after.Key()]
		delete(gone, after.Key())
		var metadata *wire.Metadata
		if before != nil {
			metadata = *before.metadata()
		}
		*after.metadata() = metadata
		if !Same(before, after) {
			*after.metadata() = metadata.Stamp(c.UserID, c.At)
			changes = append(changes, Change[T]{Before: before, After: after})
		}
	}
	for _, before := range stored {
		if gone[before.Key()] != nil {
			changes = append(changes, Change[T]{Before: before})
		}
	}
	return changes
}

func listOf(order *Order) []*Order {
	if order == nil {
		return nil
	}
	return []*Order{order}
}

// Same reports whether a client could not tell two values apart: 1.0 is 1, and a missing list is an empty one.
func Same[T any](a, b T) bool {
	if reflect.DeepEqual(a, b) {
		return true
	}
	first, firstErr := wire.Marshal(a)
	second, secondErr := wire.Marshal(b)
	return firstErr == nil && secondErr == nil && bytes.Equal(first, second)
}

// sameSet reports whether two lists hold the same elements in any order.
func sameSet[T any](a, b []T) bool {
	if len(a) != len(b) {
		return false
	}
	unmatched := slices.Clone(b)
	for _, element := range a {
		i := slices.IndexFunc(unmatched, func(other T) bool { return Same(element, other) })
		if i < 0 {
			return false
		}
		unmatched = slices.Delete(unmatched, i, i+1)
	}
	return true
}

// Clone returns a copy that shares nothing with the record.
func Clone[T any](record *T) (*T, error) {
	clone := new(T)
	doc, err := json.Marshal(record)
	if err == nil {
		err = json.Unmarshal(doc, clone)
	}
	if err != nil {
		return nil, fmt.Errorf("copy a record: %w", err)
	}
	return clone, nil
}
