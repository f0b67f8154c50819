package quiretest

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
)

// Doc is a JSON object. Its methods take dotted paths such as "poLines.0.cost.currency", and give the zero value
// for what is absent. Numbers that were read are json.Number, so they go back out exactly.
type Doc map[string]any

// Parse reads a JSON object.
func Parse(t testing.TB, text string) Doc {
	t.Helper()
	doc, err := parse([]byte(text))
	require.NoError(t, err)
	return doc
}

func parse(data []byte) (doc Doc, err error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	err = decoder.Decode(&doc)
	return doc, err
}

// Get returns the value at a path.
func (d Doc) Get(path string) any {
	var value any = d
	for step := range strings.SplitSeq(path, ".") {
		value = child(value, step)
	}
	return value
}

// ID returns the record's id.
func (d Doc) ID() string { return d.Str("id") }

// Has reports whether there is a value at a path.
func (d Doc) Has(path string) bool { return d.Get(path) != nil }

// Str returns the value at a path as text.
func (d Doc) Str(path string) string { return text(d.Get(path)) }

// Bool reports whether the value at a path is true.
func (d Doc) Bool(path string) bool { return d.Get(path) == true }

// Int returns the whole part of the number at a path.
func (d Doc) Int(path string) int { return int(d.Decimal(path).IntPart()) }

// Decimal returns the number at a path. It panics if something else is there.
func (d Doc) Decimal(path string) decimal.Decimal {
	if !d.Has(path) {
		return decimal.Zero
	}
	return decimal.RequireFromString(d.Str(path))
}

// Doc returns the object at a path. Changing it changes d.
func (d Doc) Doc(path string) Doc { return object(d.Get(path)) }

// Docs returns the objects in the list at a path. Changing them changes d.
func (d Doc) Docs(path string) []Doc { return each(d.Get(path), object) }

// Strs returns the list at a path as texts.
func (d Doc) Strs(path string) []string { return each(d.Get(path), text) }

// Set puts a value at a path, making the objects on the way, and returns d. Nil removes a property.
func (d Doc) Set(path string, value any) Doc {
	steps := strings.Split(path, ".")
	var parent any = d
	for _, step := range steps[:len(steps)-1] {
		if child(parent, step) == nil {
			put(parent, step, Doc{})
		}
		parent = child(parent, step)
	}
	put(parent, steps[len(steps)-1], value)
	return d
}

// Pluck returns the text at a path in each document.
func Pluck(docs []Doc, path string) []string {
	return each(docs, func(doc any) string { return object(doc).Str(path) })
}

func child(parent any, step string) any {
	list := reflect.ValueOf(parent)
	if list.Kind() != reflect.Slice {
		return object(parent)[step]
	}
	if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < list.Len() {
		return list.Index(i).Interface()
	}
	return nil
}

func put(parent any, step string, value any) {
	i, err := strconv.Atoi(step)
	switch list := reflect.ValueOf(parent); {
	case list.Kind() == reflect.Slice && err == nil:
		list.Index(i).Set(reflect.ValueOf(value))
	case value == nil:
		delete(object(parent), step)
	default:
		object(parent)[step] = value
	}
}

func object(value any) Doc {
	if doc, ok := value.(Doc); ok {
		return doc
	}
	doc, _ := value.(map[string]any)
	return doc
}

func text(value any) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(value)
}

func each[T any](list any, convert func(any) T) []T {
	converted := []T{}
	if elements := reflect.ValueOf(list); elements.Kind() == reflect.Slice {
		for i := range elements.Len() {
			converted = append(converted, convert(elements.Index(i).Interface()))
		}
	}
	return converted
}

// Fields returns the text at each of the paths.
func (d Doc) Fields(paths ...string) []string {
	values := make([]string, len(paths))
	for i, path := range paths {
		values[i] = d.Str(path)
	}
	return values
}

// JSON returns a value as JSON text.
func JSON(t testing.TB, value any) string {
	t.Helper()
	text, err := json.Marshal(value)
	require.NoError(t, err)
	return string(text)
}
