package openapi

import (
	"encoding/json"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"quire/internal/web/route"
	"quire/internal/wire"
)

// Schema is a JSON Schema.
type Schema struct {
	Ref     string          `json:"$ref,omitempty"`
	AnyOf   []*Schema       `json:"anyOf,omitempty"`
	Type    string          `json:"type,omitempty"`
	Format  string          `json:"format,omitempty"`
	Enum    []string        `json:"enum,omitempty"`
	Pattern string          `json:"pattern,omitempty"`
	Default json.RawMessage `json:"default,omitempty"`

	Minimum   *int `json:"minimum,omitempty"`
	MinLength *int `json:"minLength,omitempty"`
	MinItems  *int `json:"minItems,omitempty"`

	Items      *Schema            `json:"items,omitempty"`
	Properties map[string]*Schema `json:"properties,omitempty"`
	Required   []string           `json:"required,omitempty"`
	// Others is false for a closed record, and the *Schema of the values for a map.
	Others any `json:"additionalProperties,omitempty"`

	ReadOnly   bool `json:"readOnly,omitempty"`
	WriteOnly  bool `json:"writeOnly,omitempty"`
	Deprecated bool `json:"deprecated,omitempty"`
}

// Schemas holds the schemas of named records, such as orders.Line, by those names.
type Schemas map[string]*Schema

// of describes the type of a value, and adds the records that it refers to. Nil allows anything.
func (all Schemas) of(value any) *Schema {
	switch value := value.(type) {
	case nil:
		return &Schema{}
	case route.List:
		return &Schema{Type: "object", Required: []string{value.Key}, Others: false, Properties: map[string]*Schema{
			value.Key: {Type: "array", Items: all.of(value.Of)}, "totalRecords": all.of(0), "totalRecordsEstimated": all.of(false),
		}}
	}
	return all.describe(wire.SchemaOf(reflect.TypeOf(value)))
}

func (all Schemas) describe(s *wire.Schema) *Schema {
	switch s.Kind {
	case wire.KindString:
		return &Schema{Type: "string", Enum: s.Enum}
	case wire.KindBoolean:
		return &Schema{Type: "boolean"}
	case wire.KindInteger:
		return &Schema{Type: "integer"}
	case wire.KindNumber:
		return &Schema{Type: "number"}
	case wire.KindDate:
		return &Schema{Type: "string", Format: "date-time"}
	case wire.KindList:
		return &Schema{Type: "array", Items: all.describe(s.Elem)}
	case wire.KindMap:
		return &Schema{Type: "object", Others: all.describe(s.Elem)}
	case wire.KindRecord:
		return all.record(s)
	default:
		return &Schema{}
	}
}

var unfitForName = regexp.MustCompile(`[^\w.]+`)

func (all Schemas) record(s *wire.Schema) *Schema {
	record := &Schema{Type: "object", Properties: map[string]*Schema{}}
	if s.Type.Name() == "" {
		all.addFields(record, s)
		return record
	}
	name := strings.Trim(unfitForName.ReplaceAllString(s.Type.String(), "-"), "-")
	if all[name] == nil {
		// Noted before its fields, since a record may contain itself.
		all[name] = record
		all.addFields(record, s)
	}
	return &Schema{Ref: "#/components/schemas/" + name}
}

func (all Schemas) addFields(record *Schema, s *wire.Schema) {
	if !s.Open() {
		record.Others = false
	}
	for _, field := range s.Fields {
		record.Properties[field.Name] = all.field(field)
		if field.Required {
			record.Required = append(record.Required, field.Name)
		}
		if field.Alias != "" {
			alias := all.field(field)
			alias.Deprecated, alias.WriteOnly = true, true
			record.Properties[field.Alias] = alias
		}
	}
}

func (all Schemas) field(f *wire.Field) *Schema {
	s := all.describe(f.Schema)
	s.ReadOnly, s.Default = f.ReadOnly, json.RawMessage(f.Default)
	text := s
	switch s.Type {
	case "array":
		s.MinItems, text = f.Min, s.Items
	case "string":
		s.MinLength = f.Min
		if f.Default != "" {
			s.Default = json.RawMessage(strconv.Quote(f.Default))
		}
	default:
		s.Minimum = f.Min
	}
	if f.UUID {
		text.Format = "uuid"
	}
	if f.Pattern != nil {
		text.Pattern = f.Pattern.String()
	}
	return s
}
