package wire

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"
	"unique"

	"github.com/shopspring/decimal"
)

// Decimal is an exact number that travels as a JSON number.
type Decimal struct{ decimal.Decimal }

// Number wraps d for a record's optional field.
func Number(d decimal.Decimal) *Decimal { return &Decimal{d} }

// OrZero returns the number, or zero if the field is absent.
func (d *Decimal) OrZero() decimal.Decimal {
	if d == nil {
		return decimal.Zero
	}
	return d.Decimal
}

// MarshalJSON writes the number without quotes.
func (d Decimal) MarshalJSON() ([]byte, error) { return []byte(d.String()), nil }

// Time is an instant that travels in FOLIO's layout, which sorts as text.
type Time struct{ time.Time }

const timeLayout = "2006-01-02T15:04:05.000+00:00"

// Now returns the present instant at the precision that is stored.
func Now() Time { return Time{time.Now().UTC().Truncate(time.Millisecond)} }

func (t Time) String() string { return t.UTC().Format(timeLayout) }

// MarshalJSON writes the instant in UTC with milliseconds.
func (t Time) MarshalJSON() ([]byte, error) { return []byte(`"` + t.String() + `"`), nil }

// UnmarshalJSON reads what ParseTime reads.
func (t *Time) UnmarshalJSON(data []byte) (err error) {
	var text string
	if err := json.Unmarshal(data, &text); err != nil || text == "" {
		return err
	}
	*t, err = ParseTime(text)
	return err
}

// ParseTime reads an ISO 8601 date, with or without a time. Without a zone it is UTC.
func ParseTime(text string) (Time, error) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", time.DateOnly} {
		if t, err := time.Parse(layout, strings.TrimSpace(text)); err == nil && fitsLayout(t) {
			return Time{t.UTC().Truncate(time.Millisecond)}, nil
		}
	}
	return Time{}, fmt.Errorf("%q is not a date such as 2026-03-14T10:00:00.000+00:00", clip(text))
}

// fitsLayout reports whether t, once written, can be read again.
func fitsLayout(t time.Time) bool { return t.UTC().Year() >= 1 && t.UTC().Year() <= 9999 }

// Metadata says who made and last changed a record, and when.
type Metadata struct {
	CreatedDate       Time   `json:"createdDate"`
	CreatedByUserID   string `json:"createdByUserId,omitempty"`
	CreatedByUsername string `json:"createdByUsername,omitempty"`
	UpdatedDate       Time   `json:"updatedDate,omitzero"`
	UpdatedByUserID   string `json:"updatedByUserId,omitempty"`
	UpdatedByUsername string `json:"updatedByUsername,omitempty"`
}

// Stamp returns the metadata of a record that userID writes at the given time. A new record has a nil m.
func (m *Metadata) Stamp(userID string, at Time) *Metadata {
	stamped := Metadata{CreatedDate: at, CreatedByUserID: userID, UpdatedDate: at, UpdatedByUserID: userID}
	if m != nil {
		stamped.CreatedDate, stamped.CreatedByUserID, stamped.CreatedByUsername = m.CreatedDate, m.CreatedByUserID, m.CreatedByUsername
	}
	return &stamped
}

// Share lets equal texts use one copy in memory. It is for the values that thousands of records repeat.
func Share(texts ...*string) {
	for _, text := range texts {
		*text = unique.Make(*text).Value()
	}
}

// Value returns what p points to, or the zero value if the field is absent.
func Value[T any](p *T) T {
	if p == nil {
		var zero T
		return zero
	}
	return *p
}
