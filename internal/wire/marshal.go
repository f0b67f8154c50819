package wire

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Marshal writes v as encoding/json does, except that a nil list is [] and an open record includes the properties
// that it kept. It never changes v.
func Marshal(v any) ([]byte, error) {
	e := encoder{out: make([]byte, 0, spareRoom)}
	if err := e.dynamic(reflect.ValueOf(v)); err != nil {
		return nil, fmt.Errorf("write %T as JSON: %w", v, err)
	}
	return e.out, nil
}

// MarshalInParts is Marshal for a value that may be large. It passes the JSON to write in parts of about a size, each
// of whole characters, and returns the last. write must not keep a part.
func MarshalInParts(v any, size int, write func(part []byte) error) (last []byte, err error) {
	e := encoder{partSize: size, write: write}
	if err := e.dynamic(reflect.ValueOf(v)); err != nil {
		return nil, fmt.Errorf("write %T as JSON: %w", v, err)
	}
	return e.out, nil
}

// The output doubles whenever it has less than spareRoom left, up to doubleUpTo. Append alone grows a long slice by a
// quarter, and so copies it five times over.
const spareRoom, doubleUpTo = 256, 2 << 20

type encoder struct {
	out []byte
	// write, if set, takes out whenever it has grown to partSize.
	write    func([]byte) error
	partSize int
}

func (e *encoder) dynamic(v reflect.Value) error {
	if !v.IsValid() {
		e.out = append(e.out, "null"...)
		return nil
	}
	return e.value(SchemaOf(v.Type()), v)
}

func (e *encoder) value(s *Schema, v reflect.Value) error {
	for v.Kind() == reflect.Pointer {
		v = v.Elem()
	}
	switch {
	case !v.IsValid():
		return e.dynamic(v)
	case v.Kind() == reflect.Interface:
		return e.dynamic(v.Elem())
	case s.marshals:
		return e.standard(v)
	}
	switch s.Kind {
	case KindRecord:
		return e.record(s, v)
	case KindList:
		return e.list(s, v)
	case KindMap:
		if v.IsNil() {
			return e.standard(v)
		}
		e.out = append(e.out, '{')
		defer e.finish('}')
		return e.entries(v, nil)
	case KindString:
		return e.text(v.String())
	case KindBoolean:
		e.out = strconv.AppendBool(e.out, v.Bool())
	case KindInteger:
		e.out = strconv.AppendInt(e.out, v.Int(), 10)
	default:
		return e.standard(v)
	}
	return nil
}

// standard leaves a value to encoding/json.
func (e *encoder) standard(v reflect.Value) error {
	if v.CanAddr() {
		v = v.Addr()
	}
	if t, ok := reflect.TypeAssert[*Time](v); ok { // Most such values are, and encoding/json would parse the text again.
		e.out = append(t.UTC().AppendFormat(append(e.out, '"'), timeLayout), '"')
		return nil
	}
	data, err := json.Marshal(v.Interface())
	e.out = append(e.out, data...)
	return err
}

func (e *encoder) text(text string) error {
	for i := range len(text) {
		if b := text[i]; b < ' ' || b > '~' || b == '"' || b == '\\' || b == '<' || b == '>' || b == '&' {
			return e.standard(reflect.ValueOf(text))
		}
	}
	e.out = append(append(append(e.out, '"'), text...), '"')
	return nil
}

// finish closes an object or list, in place of the comma after its last member.
func (e *encoder) finish(bracket byte) {
	if last := len(e.out) - 1; e.out[last] == ',' {
		e.out = e.out[:last]
	}
	e.out = append(e.out, bracket)
}

func (e *encoder) member(s *Schema, v reflect.Value) error {
	if size := len(e.out); size >= spareRoom && size <= doubleUpTo && cap(e.out)-size < spareRoom {
		e.out = slices.Grow(e.out, size)
	}
	err := e.value(s, v)
	if err == nil && e.write != nil && len(e.out) >= e.partSize {
		err, e.out = e.write(e.out), e.out[:0]
	}
	e.out = append(e.out, ',')
	return err
}

func (e *encoder) property(name string, s *Schema, v reflect.Value) error {
	if err := e.text(name); err != nil {
		return err
	}
	e.out = append(e.out, ':')
	return e.member(s, v)
}

func (e *encoder) list(s *Schema, v reflect.Value) error {
	e.out = append(e.out, '[')
	defer e.finish(']')
	for i := range v.Len() {
		if err := e.member(s.Elem, v.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func (e *encoder) record(s *Schema, v reflect.Value) error {
	e.out = append(e.out, '{')
	defer e.finish('}')
	for _, f := range s.Fields {
		field, behindNil := v.FieldByIndexErr(f.index)
		if behindNil != nil || f.omitEmpty && isEmpty(field) || f.omitZero && isZero(field) {
			continue
		}
		if err := e.property(f.Name, f.Schema, field); err != nil {
			return err
		}
	}
	if rest, behindNil := v.FieldByIndexErr(s.rest); s.Open() && behindNil == nil {
		return e.entries(rest, s.positions)
	}
	return nil
}

// entries writes a map's entries in the order of their names, without those whose names are taken.
func (e *encoder) entries(v reflect.Value, taken map[string]int) error {
	elem := SchemaOf(v.Type().Elem())
	keys := v.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
	for _, key := range keys {
		if _, ok := taken[key.String()]; ok {
			continue
		}
		if err := e.property(key.String(), elem, v.MapIndex(key)); err != nil {
			return err
		}
	}
	return nil
}

// isEmpty is the test of omitempty.
func isEmpty(v reflect.Value) bool {
	if v.Kind() == reflect.Slice || v.Kind() == reflect.Map {
		return v.Len() == 0
	}
	return v.Kind() != reflect.Struct && v.IsZero()
}

// isZero is the test of omitzero.
func isZero(v reflect.Value) bool {
	if v.IsZero() {
		return true
	}
	zeroer, ok := reflect.TypeAssert[interface{ IsZero() bool }](v)
	return ok && zeroer.IsZero()
}
