package wire

import (
	"reflect"
	"slices"
)

// markExtended sets HasExtended. It repeats until nothing changes, since a type may contain itself.
func (d describer) markExtended() {
	for changed := true; changed; {
		changed = false
		for _, s := range d {
			if !s.HasExtended && (s.Elem != nil && s.Elem.HasExtended ||
				slices.ContainsFunc(s.Fields, func(f *Field) bool { return f.Extended || f.Schema.HasExtended })) {
				s.HasExtended, changed = true, true
			}
		}
	}
}

// WithoutExtended returns a record as FOLIO's modules may see it, which fail on a property that they do not know.
// It leaves the record as it is, and shares with it the parts that have no extended field.
func WithoutExtended[T any](record T) T {
	dropExtended(SchemaOf(reflect.TypeFor[T]()), reflect.ValueOf(&record).Elem())
	return record
}

// dropExtended changes v, and copies whatever v refers to before it changes that.
func dropExtended(s *Schema, v reflect.Value) {
	if !s.HasExtended || v.IsZero() {
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		unshare(v)
		dropExtended(s, v.Elem())
	case reflect.Slice:
		v.Set(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
		for i := range v.Len() {
			dropExtended(s.Elem, v.Index(i))
		}
	case reflect.Map:
		entries := reflect.MakeMap(v.Type())
		for key, value := range v.Seq2() {
			entry := reflect.New(value.Type()).Elem()
			entry.Set(value)
			dropExtended(s.Elem, entry)
			entries.SetMapIndex(key, entry)
		}
		v.Set(entries)
	default:
		for _, f := range s.Fields {
			if f.Extended || f.Schema.HasExtended {
				dropFromField(f, v)
			}
		}
	}
}

func dropFromField(f *Field, v reflect.Value) {
	for _, i := range f.index {
		if v.Kind() == reflect.Pointer {
			if v.IsNil() {
				return
			}
			unshare(v)
		}
		v = reflect.Indirect(v).Field(i)
	}
	if f.Extended {
		v.SetZero()
	}
	dropExtended(f.Schema, v)
}

// unshare points a pointer at a copy of its value.
func unshare(pointer reflect.Value) {
	clone := reflect.New(pointer.Type().Elem())
	clone.Elem().Set(pointer.Elem())
	pointer.Set(clone)
}

// KeepExtended gives a record that a client sent the extended fields that it left out, since FOLIO's apps never saw
// them. It looks into nested records but not into lists, whose entries it cannot pair.
func KeepExtended[T any](sent, stored *T) {
	keepExtended(SchemaOf(reflect.TypeFor[T]()), reflect.ValueOf(sent), reflect.ValueOf(stored))
}

func keepExtended(s *Schema, sent, stored reflect.Value) {
	sent, stored = reflect.Indirect(sent), reflect.Indirect(stored)
	if !s.HasExtended || !sent.IsValid() || !stored.IsValid() {
		return
	}
	for _, f := range s.Fields {
		was, behindNil := stored.FieldByIndexErr(f.index)
		if behindNil != nil {
			continue
		}
		if now := fieldOf(sent, f.index); f.Extended && now.IsZero() {
			now.Set(was)
		} else {
			keepExtended(f.Schema, now, was)
		}
	}
}
