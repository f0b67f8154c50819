package console

import (
	"bytes"
	"encoding/json"
	"maps"
	"reflect"
	"slices"

	"quire/internal/wire"
	"quire/orders"
)

// orderTemplate holds the values that FOLIO's orders app stores in a template: fields of an order and of a line side by
// side, unchecked. The methods do nothing on nil.
type orderTemplate struct{ values map[string]any }

// orderTemplate reads a template. It returns nil for none, and for one that cannot be read.
func (v *request) orderTemplate(id string) *orderTemplate {
	if !wire.IsUUID(id) {
		return nil
	}
	var doc json.RawMessage
	t := &orderTemplate{}
	err := v.briefly().get(templatesPath+"/"+id, &doc)
	if err == nil {
		t.values, err = looseValues(doc)
	}
	if v.doWithout(err); err != nil {
		return nil
	}
	// FOLIO's app ticks this by itself, so its templates lack it.
	details, _ := t.values["details"].(map[string]any)
	if t.values["receiptStatus"] == string(orders.ReceiptNotRequired) || details["isBinderyActive"] == true {
		t.values["checkinItems"] = true
	}
	return t
}

func looseValues(doc []byte) (values map[string]any, err error) {
	decoder := json.NewDecoder(bytes.NewReader(doc))
	decoder.UseNumber()
	err = decoder.Decode(&values)
	return values, err
}

// paths returns the names of the form's fields, and of its lists, that the template has values for.
func (t *orderTemplate) paths() []string {
	if t == nil {
		return nil
	}
	paths := leafPaths("", t.values)
	if t.values["locations"] != nil {
		paths = append(paths, distributionField)
	}
	return paths
}

func leafPaths(prefix string, values map[string]any) (paths []string) {
	for name, value := range values {
		if inner, nested := value.(map[string]any); nested {
			paths = append(paths, leafPaths(prefix+name+".", inner)...)
		} else if value != nil {
			paths = append(paths, prefix+name)
		}
	}
	return paths
}

func (t *orderTemplate) fillOrder(v *request, order *orders.Order) {
	if t == nil {
		return
	}
	t.fill(v, order, "purchase_order", "poTags", "id", "poNumber", "workflowStatus", "template")
	order.Approved = order.Approved && v.May("orders.item.approve")
}

func (t *orderTemplate) fillLine(l *lineForm) {
	if t == nil {
		return
	}
	line := l.line
	if t.values["locations"] != nil {
		line.Locations = nil
	}
	if t.values["fundDistribution"] != nil {
		line.Shares = nil
	}
	t.fill(l.v, line, "po_line", "polTags", "id", "purchaseOrderId", "poLineNumber", "source")
	if !l.physical() {
		line.Physical = nil
	}
}

// fill sets those fields of a record that the template has, but for the ignored ones. A value that does not fit its field is left out.
func (t *orderTemplate) fill(v *request, record any, entity, tagsName string, ignored ...string) {
	values := maps.Clone(t.values)
	values["tags"], values["customFields"] = values[tagsName], v.customValues(values["customFields"], entity)
	for _, field := range wire.SchemaOf(reflect.TypeOf(record)).Fields {
		value := fitted(values[field.Name], field.Schema)
		if value == nil || field.ReadOnly || slices.Contains(ignored, field.Name) {
			continue
		}
		doc, err := json.Marshal(map[string]any{field.Name: value})
		if err == nil {
			err = json.Unmarshal(doc, record)
		}
		v.doWithout(err)
	}
}

// customValues returns those of a template's custom values that belong to orders, or to lines.
func (v *request) customValues(all any, entity string) any {
	values, _ := all.(map[string]any)
	if len(values) == 0 {
		return nil
	}
	type customField struct {
		RefID string `json:"refId"`
	}
	fields, err := find[customField](v.briefly(), "/custom-fields", "customFields", "entityType=="+entity)
	v.doWithout(err)
	own := maps.Clone(values)
	maps.DeleteFunc(own, func(refID string, _ any) bool { return !slices.Contains(fields, customField{refID}) })
	return own
}

// fitted gives a value the JSON type of its field, since FOLIO's app stores what was typed: "30" for 30, and "" for nothing.
func fitted(value any, schema *wire.Schema) any {
	switch typed := value.(type) {
	case string:
		if typed == "" {
			return nil
		}
		if schema.Kind == wire.KindInteger || schema.Kind == wire.KindNumber {
			return json.Number(typed)
		}
	case json.Number:
		if schema.Kind == wire.KindString {
			return typed.String()
		}
	case []any:
		if schema.Kind == wire.KindList {
			list := make([]any, len(typed))
			for i, element := range typed {
				list[i] = fitted(element, schema.Elem)
			}
			return list
		}
	case map[string]any:
		if schema.Kind == wire.KindRecord {
			record := map[string]any{}
			for _, field := range schema.Fields {
				record[field.Name] = fitted(typed[field.Name], field.Schema)
			}
			maps.DeleteFunc(record, func(_ string, v any) bool { return v == nil })
			return record
		}
	}
	return value
}

// hide takes the fields that the template hides off the page, unless they need the user or the address asks for all.
func (t *orderTemplate) hide(f *form) {
	if t == nil || f.v.Query("fields") == "all" {
		return
	}
	hidden, _ := t.values["hiddenFields"].(map[string]any)
	hideFields(f, "", hidden)
}

func hideFields(f *form, prefix string, hidden map[string]any) {
	for name, value := range hidden {
		if inner, nested := value.(map[string]any); nested {
			hideFields(f, prefix+name+".", inner)
		} else if field := f.fields[prefix+name]; value == true && field != nil && field.Fault == "" && (field.Value != "" || !field.Required) {
			f.Hidden.Set(field.Name, field.Value)
			delete(f.fields, field.Name)
		}
	}
}

// Hides reports whether the order's template takes fields off the form.
func (t *orderTarget) Hides() bool {
	if t.template == nil {
		return false
	}
	hidden, _ := t.template.values["hiddenFields"].(map[string]any)
	return len(hidden) > 0
}
