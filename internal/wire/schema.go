package wire

import (
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Kind is the JSON shape of a type.
type Kind int

// The values of Kind. KindAny is JSON that passes through, or that the type reads for itself.
const (
	KindAny Kind = iota
	KindString
	KindBoolean
	KindInteger
	KindNumber
	KindDate
	KindList
	KindMap
	KindRecord
)

// Schema is what a Go type looks like as JSON. It is shared, and must not be changed.
type Schema struct {
	Kind Kind
	// Type is the Go type, without pointers.
	Type reflect.Type
	// Enum lists the values of an enum.
	Enum []string
	// Elem describes the elements of a list or map.
	Elem *Schema
	// Fields are a record's properties, with those of its embedded structs.
	Fields []*Field
	// HasExtended says that a property of the type, at any depth, is one that FOLIO lacks.
	HasExtended bool

	positions map[string]int // in Fields, by name and by alias
	rest      []int          // the index of an open record's map
	marshals  bool           // the type writes its own JSON
}

// Field is one property of a record.
type Field struct {
	Name, Alias, Default                      string
	Schema                                    *Schema
	Required, UUID, ReadOnly, Loose, Extended bool
	Min                                       *int
	Pattern                                   *regexp.Regexp

	index                     []int
	hint, omitEmpty, omitZero bool
}

// Open reports whether a record keeps the properties that it does not name.
func (s *Schema) Open() bool { return s.rest != nil }

// schemas memoises SchemaOf, a pure function of the type.
var schemas sync.Map //nolint:gochecknoglobals // A cache of immutable values, as in encoding/json.

// SchemaOf describes a type. It panics on a malformed tag, which is a fault in the program.
func SchemaOf(t reflect.Type) *Schema {
	cached, _ := schemas.Load(t)
	if s, ok := cached.(*Schema); ok {
		return s
	}
	all := describer{}
	s := all.describe(t)
	all.markExtended()
	schemas.Store(t, s)
	return s
}

// describer holds the schemas under construction, so that a type may contain itself.
type describer map[reflect.Type]*Schema

type enum interface{ Values() []string }

func (d describer) describe(t reflect.Type) *Schema {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if s, ok := d[t]; ok {
		return s
	}
	s := &Schema{Type: t, Kind: kindOf(t), marshals: has[json.Marshaler](t) || has[encoding.TextMarshaler](t)}
	d[t] = s
	switch s.Kind {
	case KindString:
		if e, ok := reflect.TypeAssert[enum](reflect.New(t)); ok {
			s.Enum = e.Values()
		}
	case KindList, KindMap:
		s.Elem = d.describe(t.Elem())
	case KindRecord:
		d.addFields(s, t, nil)
		s.positions = map[string]int{}
		for i, f := range s.Fields {
			s.positions[f.Name] = i
			if f.Alias != "" {
				s.positions[f.Alias] = i
			}
		}
	default:
	}
	return s
}

func has[I any](t reflect.Type) bool { return reflect.PointerTo(t).Implements(reflect.TypeFor[I]()) }

func kindOf(t reflect.Type) Kind {
	zero := reflect.Zero(t)
	switch {
	case t == reflect.TypeFor[Decimal]():
		return KindNumber
	case t == reflect.TypeFor[Time]():
		return KindDate
	case has[json.Unmarshaler](t), has[encoding.TextUnmarshaler](t), t == reflect.TypeFor[json.Number]():
		return KindAny
	case t.Kind() == reflect.String:
		return KindString
	case t.Kind() == reflect.Bool:
		return KindBoolean
	case zero.CanInt():
		return KindInteger
	case zero.CanFloat():
		return KindNumber
	case t.Kind() == reflect.Slice && t.Elem().Kind() != reflect.Uint8:
		return KindList
	case t.Kind() == reflect.Map && t.Key().Kind() == reflect.String:
		return KindMap
	case t.Kind() == reflect.Struct:
		return KindRecord
	}
	return KindAny
}

// addFields adds the properties of t, which is s's type or is embedded in it at parent.
func (d describer) addFields(s *Schema, t reflect.Type, parent []int) {
	for member := range t.Fields() {
		index := append(slices.Clone(parent), member.Index...)
		tag := member.Tag.Get("json")
		embedded := member.Type
		if embedded.Kind() == reflect.Pointer {
			embedded = embedded.Elem()
		}
		switch {
		case member.Anonymous && tag == "" && embedded.Kind() == reflect.Struct, member.Tag.Get("check") == "inline":
			d.addFields(s, embedded, index)
		case member.Tag.Get("check") == "rest":
			s.rest = index
		case member.IsExported() && tag != "-":
			s.add(newField(member, index, d.describe(member.Type)))
		}
	}
}

// add lets the less deeply embedded of two fields with one name win, as Go does.
func (s *Schema) add(f *Field) {
	i := slices.IndexFunc(s.Fields, func(other *Field) bool { return other.Name == f.Name })
	if i < 0 {
		s.Fields = append(s.Fields, f)
	} else if len(f.index) < len(s.Fields[i].index) {
		s.Fields[i] = f
	}
}

func newField(member reflect.StructField, index []int, schema *Schema) *Field {
	options := strings.Split(member.Tag.Get("json"), ",")
	f := &Field{
		Name: options[0], Alias: member.Tag.Get("alias"), Default: member.Tag.Get("default"), Schema: schema, index: index,
		omitEmpty: slices.Contains(options[1:], "omitempty"), omitZero: slices.Contains(options[1:], "omitzero"),
	}
	if f.Name == "" {
		f.Name = member.Name
	}
	if pattern := member.Tag.Get("pattern"); pattern != "" {
		f.Pattern = regexp.MustCompile(pattern)
	}
	flags := map[string]*bool{
		"required": &f.Required, "uuid": &f.UUID, "readonly": &f.ReadOnly, "hint": &f.hint, "loose": &f.Loose, "extended": &f.Extended,
	}
	for check := range strings.SplitSeq(member.Tag.Get("check"), ",") {
		if flag, ok := flags[check]; ok {
			*flag = true
		} else if least, err := strconv.Atoi(strings.TrimPrefix(check, "min=")); err == nil {
			f.Min = &least
		} else if check != "" {
			panic(fmt.Sprintf("wire: the field %s has the unknown check %q", member.Name, check))
		}
	}
	if f.Extended && !f.omitEmpty && !f.omitZero {
		panic(fmt.Sprintf("wire: the extended field %s needs omitempty or omitzero", member.Name))
	}
	return f
}

// allocate follows v's pointers, allocating those that are nil.
func allocate(v reflect.Value) reflect.Value {
	for v.Kind() == reflect.Pointer {
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		v = v.Elem()
	}
	return v
}

// fieldOf returns a field of a record for writing.
func fieldOf(record reflect.Value, index []int) reflect.Value {
	for _, i := range index {
		record = allocate(record).Field(i)
	}
	return record
}
