// Package records keeps and serves the records of the built-in platform by the rules that FOLIO's storage modules
// share: ids, metadata, optimistic locking, unique keys and references.
package records

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"

	"quire/internal/wire"
)

// Properties is a JSON object whose values have not been read.
type Properties map[string]json.RawMessage

// Text returns a property that is a string, and "" for any other.
func (p Properties) Text(name string) (text string) {
	if json.Unmarshal(p[name], &text) != nil {
		return ""
	}
	return text
}

// Head is what every record has.
type Head struct {
	ID       string         `json:"id,omitempty" check:"uuid"`
	Version  int            `json:"_version,omitempty"`
	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// Record is a document of which the platform enforces the fields in T. Its other properties pass through.
// Package wire reads and writes it as one object.
type Record[T any] struct {
	Head
	Fields T          `json:"-" check:"inline"`
	Rest   Properties `json:"-" check:"rest"`
}

// Patched returns a checked copy in which the patch replaces top-level properties. A null removes one.
func (r *Record[T]) Patched(patch Properties) (*Record[T], error) {
	doc, err := wire.Marshal(r)
	if err != nil {
		return nil, err
	}
	var merged Properties
	if err := json.Unmarshal(doc, &merged); err != nil {
		return nil, fmt.Errorf("read record %s: %w", r.ID, err)
	}
	maps.Copy(merged, patch)
	maps.DeleteFunc(merged, func(_ string, value json.RawMessage) bool { return string(value) == "null" })
	if doc, err = json.Marshal(merged); err != nil {
		return nil, fmt.Errorf("patch record %s: %w", r.ID, err)
	}
	patched := new(Record[T])
	return patched, wire.Decode(doc, patched)
}

// stored reads a record from the database: unchecked, and with its read-only fields.
type stored[T any] Record[T]

func (s *stored[T]) UnmarshalJSON(doc []byte) error {
	var properties Properties
	if err := json.Unmarshal(doc, &properties); err != nil {
		return err
	}
	// encoding/json ignores the case of names, so a foreign "Barcode" must be kept from the field barcode.
	declared := Properties{}
	for _, field := range wire.SchemaOf(reflect.TypeFor[Record[T]]()).Fields {
		if value, ok := properties[field.Name]; ok {
			declared[field.Name] = value
		}
	}
	doc, err := json.Marshal(declared)
	if err != nil {
		return err
	}
	s.Rest = properties
	return errors.Join(json.Unmarshal(doc, &s.Head), json.Unmarshal(doc, &s.Fields))
}
