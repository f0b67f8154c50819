package mapping

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"quire/internal/formats/marc"
	"quire/internal/problem"
	"quire/orders"
)

// maxValues bounds what one record may give, where its lines multiply its repeated fields.
const maxValues = 100_000

// The parameters of a record's error that let a client add a Code to the profile.
const (
	// UnknownCode has the Code's field. The parameter value has the code.
	UnknownCode = "unknownCode"
	// InMember has the library in which a location was sought, if the record named one.
	InMember = "member"
)

// Draft is one line and the order that it asks for. Both fit their schemas, but have no ids yet and have not met
// the rules for creating orders.
type Draft struct {
	// Order is Pending, whatever Rules.Status wants it to become.
	Order orders.Order
	Line  *orders.Line
	// Barcodes are of the physical copies, in the order of the line's locations. Those that have one are received once
	// the order is open.
	Barcodes []string
	// Warnings say what was dropped or guessed.
	Warnings []problem.Cause
	// Unused are the headings of a row's cells that gave nothing.
	Unused []string
	// gaps holds, by path, the rules that found nothing in the record.
	gaps map[string]expression
}

// Mapper applies a profile for one tenant. It keeps the lists that it has loaded, so it should last for an import
// and no longer. It is safe for concurrent use.
type Mapper struct {
	// DateOrder is what the whole file has shown, Home the tenant that orders, and Distribution the one that the profile
	// names. Set them before the first record.
	DateOrder    DateOrder
	Home         string
	Distribution *orders.Distribution

	rules *Rules
	lists Lists
	today time.Time

	mutex   sync.Mutex
	indexes map[listKey]index
	// destinations holds those of a spreadsheet's headings.
	destinations sync.Map
}

// Mapper returns a mapper for an import that runs at the given time.
func (r *Rules) Mapper(lists Lists, now time.Time) *Mapper {
	return &Mapper{rules: r, lists: lists, today: now.UTC(), indexes: map[listKey]index{}}
}

// Map returns the lines of a record: one, or one for each occurrence of the profile's tag, or else an error.
// Unless that is ErrLists, it is a 422 problem that names the field, the value and the cause.
func (m *Mapper) Map(ctx context.Context, record marc.Record) ([]Draft, error) {
	tag := m.rules.lineTag
	parts, err := lineSources(source{Record: record, today: m.today}, tag)
	if err != nil {
		return nil, err
	}
	drafts := make([]Draft, len(parts))
	for i, part := range parts {
		draft, err := newBuilder(m, part, maxValues/len(parts)).build(ctx)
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

func lineSources(whole source, tag string) ([]source, error) {
	if tag == "" {
		return []source{whole}, nil
	}
	parts, err := whole.split(tag)
	if err == nil && len(parts) == 0 {
		return nil, unmappable("The profile makes a line of each field %s, and the record has none", tag)
	}
	return parts, err
}

func unmappable(format string, args ...any) *problem.Error {
	return problem.Invalid("recordNotMapped", format, args...)
}

// refuse returns the error for a value that a field cannot take.
func refuse(path, value string, cause error) *problem.Error {
	value = fmt.Sprintf("%.200s", value)
	return unmappable("%s cannot be %q: %v", path, value, cause).With("field", path).With("value", value)
}
