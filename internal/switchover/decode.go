package switchover

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"slices"

	"quire/internal/problem"
	"quire/internal/wire"
)

// mostFaults is how many of its schema's constraints a record may break and still be copied.
const mostFaults = 20

// Document is a record of any version of FOLIO.
type Document = map[string]any

// Row is a row of one of FOLIO's tables.
type Row struct {
	ID  string
	Doc []byte
	// CreatedDate and CreatedBy are its columns, which a table may lack.
	CreatedDate, CreatedBy string
}

// Parse reads a document, and keeps its numbers exact.
func Parse(text []byte) (doc Document, err error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if decoder.Decode(&doc) != nil || doc == nil {
		return nil, errors.New("it is not a JSON object")
	}
	return doc, nil
}

// Decode reads a row as the API would, defaults included, and returns a pointer to the table's Record. Unlike the API,
// it keeps what the server owns, and only notes a field that is unknown or breaks a constraint.
func (t *Table) Decode(r Row) (record any, notes []string, err error) {
	doc, err := Parse(r.Doc)
	if err != nil {
		return nil, nil, err
	}
	schema, into := t.Schema(), reflect.New(t.Record).Interface()
	doc["id"] = r.ID
	notes = upgrade(t.Quire, doc)
	if fieldNamed(schema, "metadata") != nil {
		notes = append(notes, completeMetadata(doc, r)...)
	}
	notes = append(notes, dropUnknown(schema, doc, "")...)

	text, err := json.Marshal(doc)
	if err != nil {
		return nil, nil, err
	}
	err = wire.Decode(text, into)
	if faults, ok := errors.AsType[*problem.Error](err); ok && faults.Status == http.StatusUnprocessableEntity && len(faults.Causes) <= mostFaults {
		for _, fault := range faults.Causes {
			notes = append(notes, fault.Message+", which the next edit has to put right")
		}
	} else if err != nil {
		return nil, nil, err
	}
	return into, notes, decodeReadOnly(schema, doc, into)
}

// HasUnknownFields reports whether a row of FOLIO's holds a value that Decode drops.
func (t *Table) HasUnknownFields(r Row) bool {
	doc, err := Parse(r.Doc)
	return err == nil && len(upgrade(t.Quire, doc))+len(dropUnknown(t.Schema(), doc, "")) > 0
}

func decodeReadOnly(schema *wire.Schema, doc Document, into any) error {
	maps.DeleteFunc(doc, func(name string, _ any) bool { return !wire.Value(fieldNamed(schema, name)).ReadOnly })
	text, err := json.Marshal(doc)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, into)
}

// upgrade deals with the fields whose meaning FOLIO has changed.
func upgrade(tableName string, doc Document) (notes []string) {
	switch {
	case tableName == Lines:
		// FOLIO's former alerts are not Quire's.
		return drop(doc, "", "alerts")
	case tableName == Pieces && doc["displaySummary"] == nil:
		doc["displaySummary"] = doc["caption"]
		delete(doc, "caption")
	}
	return nil
}

// completeMetadata takes a missing creation from the row's columns.
func completeMetadata(doc Document, r Row) (notes []string) {
	metadata, ok := doc["metadata"].(Document)
	if !ok {
		notes, metadata = drop(doc, "", "metadata"), Document{}
	}
	text := func(name string) string { value, _ := metadata[name].(string); return value }
	created := cmp.Or(text("createdDate"), r.CreatedDate, text("updatedDate"))
	if created == "" {
		return append(notes, drop(doc, "", "metadata")...)
	}
	metadata["createdDate"], metadata["createdByUserId"] = created, cmp.Or(text("createdByUserId"), r.CreatedBy)
	doc["metadata"] = metadata
	return notes
}

// dropUnknown removes the fields that the schema lacks, at any depth.
func dropUnknown(schema *wire.Schema, value any, path string) (notes []string) {
	if list, ok := value.([]any); ok && schema.Kind == wire.KindList {
		for i, element := range list {
			notes = append(notes, dropUnknown(schema.Elem, element, fmt.Sprintf("%s%d.", path, i))...)
		}
	}
	if doc, ok := value.(Document); ok && schema.Kind == wire.KindRecord {
		for _, name := range slices.Sorted(maps.Keys(doc)) {
			if field := fieldNamed(schema, name); field != nil {
				notes = append(notes, dropUnknown(field.Schema, doc[name], path+name+".")...)
			} else if !schema.Open() {
				notes = append(notes, drop(doc, path, name)...)
			}
		}
	}
	return notes
}

// drop removes a field, and returns a note with its value unless that says nothing.
func drop(doc Document, path, name string) (notes []string) {
	value, err := json.Marshal(doc[name])
	delete(doc, name)
	if err == nil && slices.Contains([]string{`null`, `false`, `""`, `[]`, `{}`}, string(value)) {
		return nil
	}
	return []string{fmt.Sprintf("Quire does not keep the field %q, which was %s", path+name, value)}
}

func fieldNamed(schema *wire.Schema, name string) *wire.Field {
	for _, field := range schema.Fields {
		if field.Name == name {
			return field
		}
	}
	return nil
}
