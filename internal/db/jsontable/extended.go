package jsontable

import (
	"reflect"

	"github.com/lib/pq"

	"quire/internal/wire"
)

// WithoutExtended returns the Output of a table of T that leaves out the fields that FOLIO lacks.
func WithoutExtended[T any]() string {
	return withoutExtended(wire.SchemaOf(reflect.TypeFor[T]()), "doc")
}

// withoutExtended turns SQL for a value into SQL for it without those fields. The type must not contain itself.
func withoutExtended(s *wire.Schema, value string) string {
	switch {
	case !s.HasExtended:
		return value
	case s.Kind == wire.KindList:
		return `(SELECT jsonb_agg(` + withoutExtended(s.Elem, "entry") + ` ORDER BY n)
			FROM jsonb_array_elements(` + value + `) WITH ORDINALITY AS entries(entry, n))`
	case s.Kind == wire.KindMap:
		return `(SELECT jsonb_object_agg(name, ` + withoutExtended(s.Elem, "entry") + `) FROM jsonb_each(` + value + `) AS entries(name, entry))`
	}
	sql := value
	for _, f := range s.Fields {
		switch name := pq.QuoteLiteral(f.Name); {
		case f.Extended:
			sql = `(` + sql + ` - ` + name + `)`
		case f.Schema.HasExtended:
			inner := withoutExtended(f.Schema, `nullif(`+value+`->`+name+`, 'null')`)
			sql = `jsonb_set_lax(` + sql + `, ARRAY[` + name + `], ` + inner + `, false, 'return_target')`
		}
	}
	return sql
}
