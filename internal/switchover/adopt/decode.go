package adopt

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

// document is a record of any version of FOLIO.
type document = map[string]any

// decodeAll returns the bundle's records for one of Quire's tables, and leaves out those that cannot be read.
func decodeAll[T any](b *bundle, tableName string) (values []*T) {
	for _, r := range b.records {
		if r.table.name != tableName {
			continue
		}
		value := new(T)
		notes, err := decode(r, value)
		if err != nil {
			b.leaveOut(r, "it cannot be read: %q", err.Error())
			continue
		}
		for _, note := range notes {
			b.note(r, "%s", note)
		}
		r.value, b.byValue[value], values = value, r, append(values, value)
	}
	return values
}

// decode reads a record as the API would, defaults included. Unlike the API, it keeps what the server owns, and only
// notes a field that is unknown or breaks a constraint.
func decode(r *record, into any) (notes []string, err error) {
	var doc document
	decoder := json.NewDecoder(bytes.NewReader(r.doc))
	decoder.UseNumber()
	if decoder.Decode(&doc) != nil || doc == nil {
		return nil, errors.New("it is not a JSON object")
	}
	schema := wire.SchemaOf(reflect.TypeOf(into))
	doc["id"] = r.id
	notes = upgrade(r.table.name, doc)
	if fieldNamed(schema, "metadata") != nil {
		notes = append(notes, completeMetadata(doc, r)...)
	}
	notes = append(notes, dropUnknown(schema, doc, "")...)

	text, err := json.Marshal(doc)
	if err != nil {
		return nil, err
	}
	err = wire.Decode(text, into)
	if faults, ok := errors.AsType[*problem.Error](err); ok && faults.Status == http.StatusUnprocessableEntity && len(faults.Causes) <= mostFaults {
		for _, fault := range faults.Causes {
			notes = append(notes, fault.Message+", which the next edit has to put right")
		}
	} else if err != nil {
		return nil, err
	}
	return notes, decodeReadOnly(schema, doc, into)
}

func decodeReadOnly(schema *wire.Schema, doc document, into any) error {
	maps.DeleteFunc(doc, func(name string, _ any) bool { return !wire.Value(fieldNamed(schema, name)).ReadOnly })
	text, err := json.Marshal(doc)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, into)
}

// upgrade deals with the fields whose meaning FOLIO has changed.
func upgrade(tableName string, doc document) (notes []string) {
	switch {
	case tableName == lineTable:
		// FOLIO's former alerts are not Quire's.
		return drop(doc, "", "alerts")
	case tableName == pieceTable && doc["displaySummary"] == nil:
		doc["displaySummary"] = doc["caption"]
		delete(doc, "caption")
	}
	return nil
}

// completeMetadata takes a missing creation from the row's columns.
func completeMetadata(doc document, r *record) (notes []string) {
	metadata, ok := doc["metadata"].(document)
	if !ok {
		notes, metadata = drop(doc, "", "metadata"), document{}
	}
	text := func(name string) string { value, _ := metadata[name].(string); return value }
	created := cmp.Or(text("createdDate"), r.createdDate, text("updatedDate"))
	if created == "" {
		return append(notes, drop(doc, "", "metadata")...)
	}
	metadata["createdDate"], metadata["createdByUserId"] = created, cmp.Or(text("createdByUserId"), r.createdBy)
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
	if doc, ok := value.(document); ok && schema.Kind == wire.KindRecord {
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
func drop(doc document, path, name string) (notes []string) {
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
