package mirror

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	"quire/internal/switchover"
	"quire/internal/wire"
)

// Why a row of FOLIO's is left alone.
const (
	onlyInFolio    = "only FOLIO has it: adopt left it out, or it was made there since"
	notAdopted     = "FOLIO's differs, and is not one that adopt has copied"
	changedInFolio = "it has been changed in FOLIO"
	deletedInFolio = "it has been deleted in FOLIO"
)

// action is what a batch does to FOLIO's row.
type action int

const (
	keep action = iota
	insert
	update
	remove
)

// record is one record of a batch, with what is known of it on both sides.
type record struct {
	table              *switchover.Table
	id                 string
	retried, overwrite bool

	loaded bool
	// wanted is Quire's record in FOLIO's fields, and stored is FOLIO's row. Each is nil if there is none.
	wanted                   switchover.Document
	stored                   []byte
	quireDigest, folioDigest []byte
	// noted holds the digests that FOLIO's row has if nobody else has touched it. It is empty for a row that is new to Quire.
	noted [][]byte

	action action
	// conflict says why FOLIO's row is not Quire's to write, and refusal why the database does not take the write.
	conflict, refusal string
	// newDigest is that of FOLIO's row after the batch.
	newDigest []byte
}

func (r *record) inFolio() bool { return len(r.folioDigest) > 0 }

// inStep reports whether FOLIO has the record as Quire does, once the batch has committed.
func (r *record) inStep() bool { return r.conflict == "" && r.refusal == "" }

// field returns a text field of Quire's record.
func (r *record) field(name string) string {
	value, _ := r.wanted[name].(string)
	return value
}

// decide chooses the action, or names the conflict.
func (r *record) decide() {
	r.newDigest = r.folioDigest
	switch {
	case r.wanted == nil && !r.inFolio(), r.equals(r.stored):
	case !r.overwrite && !r.untouched():
		r.conflict = r.cause()
	case r.wanted == nil:
		r.action = remove
	case !r.inFolio():
		r.action = insert
	case r.overwrite || !r.hasOnlyMoreFields():
		r.action = update
	}
}

func (r *record) equals(text []byte) bool {
	doc, err := switchover.Parse(text)
	return err == nil && reflect.DeepEqual(doc, r.wanted)
}

func (r *record) untouched() bool {
	for _, digest := range r.noted {
		if bytes.Equal(digest, r.folioDigest) {
			return true
		}
	}
	return len(r.noted) == 0 && !r.inFolio()
}

func (r *record) cause() string {
	switch {
	case len(r.noted) == 0 && r.wanted == nil:
		return onlyInFolio
	case len(r.noted) == 0:
		return notAdopted
	case r.inFolio():
		return changedInFolio
	}
	return deletedInFolio
}

// hasOnlyMoreFields reports whether FOLIO's row is Quire's record with fields that Quire does not keep. Such a row
// stays as it is until the record is edited, as writing it would only lose them.
func (r *record) hasOnlyMoreFields() bool {
	row := switchover.Row{ID: r.id, Doc: r.stored}
	if !r.table.HasUnknownFields(row) {
		return false
	}
	value, _, err := r.table.Decode(row)
	if err != nil {
		return false
	}
	text, err := wire.Marshal(value)
	if err != nil {
		return false
	}
	doc, err := inFoliosFields(r.table, text)
	return err == nil && reflect.DeepEqual(doc, r.wanted)
}

// inFoliosFields returns one of Quire's documents as mod-orders-storage would have stored it.
func inFoliosFields(t *switchover.Table, text []byte) (switchover.Document, error) {
	doc, err := switchover.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("read a stored %s: %w", t.Kind, err)
	}
	dropExtended(t.Schema(), doc)
	if metadata, ok := doc["metadata"].(switchover.Document); ok && t.Stamped {
		// FOLIO's triggers spell UTC so, and the Lists app compares these dates as text.
		for _, name := range []string{"createdDate", "updatedDate"} {
			if date, ok := metadata[name].(string); ok {
				metadata[name] = strings.Replace(date, "+00:00", "Z", 1)
			}
		}
	}
	return doc, nil
}

// dropExtended removes the fields that FOLIO lacks, at any depth. Its modules fail on a field that they do not know.
func dropExtended(schema *wire.Schema, value any) {
	switch value := value.(type) {
	case []any:
		if schema.Kind == wire.KindList {
			for _, element := range value {
				dropExtended(schema.Elem, element)
			}
		}
	case switchover.Document:
		for _, field := range schema.Fields {
			if field.Extended {
				delete(value, field.Name)
			} else if field.Schema.HasExtended {
				dropExtended(field.Schema, value[field.Name])
			}
		}
	}
}

// docsOf returns the records' documents as a JSON array.
func docsOf(records []*record) (string, error) {
	docs := make([]switchover.Document, len(records))
	for i, r := range records {
		docs[i] = r.wanted
	}
	text, err := json.Marshal(docs)
	return string(text), err
}
