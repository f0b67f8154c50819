package mapping

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"quire/internal/marc"
	"quire/internal/problem"
	"quire/orders"
)

// Draft is one line and the order that it asks for. Both fit their schemas, but have no ids yet and have not met
// the rules for creating orders.
type Draft struct {
	// Order is Pending, whatever Rules.Status wants it to become.
	Order orders.Order
	Line  *orders.Line
	// Barcodes are of the physical copies to receive once the order is open, in the order of the line's locations.
	Barcodes []string
}

// Mapper applies a profile for one tenant. It keeps the lists that it has loaded, so it should last for an import
// and no longer. It is safe for concurrent use.
type Mapper struct {
	rules *Rules
	lists Lists
	today time.Time

	mutex   sync.Mutex
	indexes map[listKey]index
}

// Mapper returns a mapper for an import that runs at the given time.
func (r *Rules) Mapper(lists Lists, now time.Time) *Mapper {
	return &Mapper{rules: r, lists: lists, today: now.UTC(), indexes: map[listKey]index{}}
}

// Map returns the lines of a record: one, or one for each occurrence of the profile's tag, or else an error.
// Unless that is ErrLists, it is a 422 problem that names the field, the value and the cause.
func (m *Mapper) Map(ctx context.Context, record marc.Record) ([]Draft, error) {
	whole, tag := source{record, m.today}, m.rules.lineTag
	parts := []source{whole}
	if tag != "" {
		count := 0
		for _, field := range record.Fields {
			if field.Tag == tag {
				count++
			}
		}
		if count == 0 || count > orders.MaxLines {
			return nil, unmappable("The profile makes a line of each field %s. The record has %d, and must have from 1 to %d", tag, count, orders.MaxLines)
		}
		parts = whole.split(tag)
	}
	drafts := make([]Draft, len(parts))
	for i, part := range parts {
		draft, err := (&builder{mapper: m, source: part}).build(ctx)
		if refusal, ok := errors.AsType[*problem.Error](err); ok && tag != "" && !errors.Is(err, ErrLists) {
			for j := range refusal.Causes {
				refusal.Causes[j].Message += fmt.Sprintf(" (in field %s number %d)", tag, i+1)
			}
		}
		if err != nil {
			return nil, err
		}
		drafts[i] = draft
	}
	if err := checkBarcodes(drafts); err != nil {
		return nil, err
	}
	return drafts, nil
}

func checkBarcodes(drafts []Draft) error {
	var seen []string
	for _, draft := range drafts {
		if copies := draft.Line.Cost.Copies(orders.PiecePhysical); len(draft.Barcodes) > copies {
			return unmappable("The record has %d barcodes for %d physical copies", len(draft.Barcodes), copies).With("field", barcodePath)
		}
		for _, barcode := range draft.Barcodes {
			if slices.Contains(seen, barcode) {
				return refuse(barcodePath, barcode, errors.New("two copies would get this barcode"))
			}
			seen = append(seen, barcode)
		}
	}
	return nil
}

func unmappable(format string, args ...any) *problem.Error {
	return problem.Invalid("recordNotMapped", format, args...)
}

// refuse returns the error for a value that a field cannot take.
func refuse(path, value string, cause error) *problem.Error {
	value = fmt.Sprintf("%.200s", value)
	return unmappable("%s cannot be %q: %v", path, value, cause).With("field", path).With("value", value)
}
