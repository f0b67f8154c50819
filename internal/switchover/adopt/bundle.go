package adopt

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"quire/internal/collect"
	"quire/internal/switchover"
	"quire/internal/wire"
	"quire/orders"
)

// record is one row on its way into Quire.
type record struct {
	table *table
	// Row has the source's document until the bundle is encoded, and Quire's afterwards.
	switchover.Row
	// sourceDigest is that of the source's document.
	sourceDigest []byte
	// value points to the decoded record.
	value any
	// made marks a record that the source lacks.
	made    bool
	leftOut bool
}

// bundle is what is copied, replaced and removed as one.
type bundle struct {
	id      string
	group   *group
	records []*record
	byValue map[any]*record
	// order is set in the bundle of an order.
	order orders.Records
	// lastLineNumber is the state of the sequence that older versions keep for each order.
	lastLineNumber int

	digest   string
	findings []Finding
}

// kept returns the records that are not left out.
func (b *bundle) kept() []*record {
	return slices.DeleteFunc(slices.Clone(b.records), func(r *record) bool { return r.leftOut })
}

func (b *bundle) add(verdict Verdict, r *record, format string, args ...any) {
	b.findings = append(b.findings, Finding{verdict, r.table.Kind, r.ID, fmt.Sprintf(format, args...)})
}

func (b *bundle) note(r *record, format string, args ...any) { b.add(Note, r, format, args...) }

func (b *bundle) leaveOut(r *record, format string, args ...any) {
	r.leftOut = true
	b.add(LeftOut, r, format, args...)
}

// of returns the record that was decoded into value.
func (b *bundle) of(value any) *record { return b.byValue[value] }

// refuse leaves out the root for a cause, and the rest with it.
func (b *bundle) refuse(cause string) {
	b.findings = slices.DeleteFunc(b.findings, func(f Finding) bool { return f.Verdict == Note })
	b.records = slices.DeleteFunc(b.records, func(r *record) bool { return r.made })
	for _, r := range b.kept() {
		switch {
		case r.table == b.group.root():
			b.leaveOut(r, "%s", cause)
		case b.id == "":
			b.leaveOut(r, "it is an orphan: it leads to no order")
		default:
			b.leaveOut(r, "it is an orphan: its order %q is missing or left out", b.id)
		}
	}
}

// decode returns the bundle's records for one of Quire's tables, and leaves out those that cannot be read.
func (b *bundle) decode(tableName string) (values []any) {
	for _, r := range b.records {
		if r.table.Quire != tableName {
			continue
		}
		value, notes, err := r.table.Decode(r.Row)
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

// decodeAll is decode for a table whose records are of the type T.
func decodeAll[T any](b *bundle, tableName string) []*T {
	return collect.Map(b.decode(tableName), func(value any) *T { return value.(*T) })
}

// convert gives each record that can be kept its document in Quire, and the bundle the digest of them all.
func (b *bundle) convert() error {
	b.byValue = map[any]*record{}
	if b.group.ofOrders() {
		convertOrder(b)
	} else {
		b.decode(b.group.root().Quire)
	}
	digest := sha256.New()
	for _, r := range b.kept() {
		doc, err := wire.Marshal(r.value)
		if err != nil {
			return err
		}
		r.Doc = doc
		digest.Write(doc)
	}
	b.digest = hex.EncodeToString(digest.Sum(nil))
	return nil
}

func idsOf(bundles []*bundle) []string {
	return collect.Map(bundles, func(b *bundle) string { return b.id })
}

// keptIn returns what the bundles have for one table.
func keptIn(t *table, bundles []*bundle) (records []*record) {
	for _, b := range bundles {
		for _, r := range b.records {
			if r.table == t && !r.leftOut {
				records = append(records, r)
			}
		}
	}
	return records
}
