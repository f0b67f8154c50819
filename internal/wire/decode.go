package wire

import (
	"bytes"
	"encoding/json"
	"math"
	"reflect"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

// Decode reads a client's JSON into the value that into points to. Its errors are problems in FOLIO's form: 400 for
// what cannot be read, and 422 for an unknown property or for all broken constraints together.
//
// As in FOLIO, a number or boolean may come in quotes, and null stands for an absent property. So does "" for a
// number, boolean, date or UUID. Nothing that is decoded refers to data.
func Decode(data []byte, into any) error {
	d := decoder{scanner{data: bytes.TrimPrefix(data, []byte("\uFEFF"))}}
	if d.peek(); d.at == len(d.data) {
		return d.malformed("it is empty, and JSON is expected")
	}
	if len(data) > 1 && (data[0] == 0 || data[1] == 0 || data[0] >= 0xfe && data[1] >= 0xfe) {
		return d.malformed("it is in UTF-16, as Windows PowerShell saves files. Save it as UTF-8")
	}
	target := reflect.ValueOf(into).Elem()
	present, err := d.value(SchemaOf(target.Type()), &Field{}, target)
	if err != nil {
		return err
	}
	if d.peek(); d.at < len(d.data) {
		return d.broken("the end")
	}
	if !present {
		return d.malformed("it is null")
	}
	return d.violations.Err()
}

type decoder struct{ scanner }

// value reads one value into v, which is the field f or an element of it. An absent value leaves v alone.
func (d *decoder) value(s *Schema, f *Field, v reflect.Value) (present bool, err error) {
	if d.take("null") {
		return false, nil
	}
	switch s.Kind {
	case KindRecord:
		return true, d.record(s, allocate(v))
	case KindList:
		return true, d.list(s, f, allocate(v))
	case KindMap:
		return true, d.properties(d.entriesOf(s.Elem, f, allocate(v)))
	case KindAny:
		return true, d.foreign(allocate(v))
	default:
		return d.simple(s, f, v)
	}
}

func (d *decoder) record(s *Schema, v reflect.Value) error {
	seen := make([]bool, len(s.Fields))
	err := d.properties(func(name string) error {
		i, known := s.positions[name]
		switch {
		case !known && s.Open():
			rest := fieldOf(v, s.rest)
			return d.entriesOf(SchemaOf(rest.Type().Elem()), &Field{}, rest)(name)
		case !known:
			return d.violation("-1", "null", "is an unrecognized field")
		case s.Fields[i].hint:
			return d.hint(fieldOf(v, s.Fields[i].index))
		case s.Fields[i].ReadOnly:
			return d.skip()
		}
		present, err := d.property(s.Fields[i], fieldOf(v, s.Fields[i].index), seen[i])
		seen[i] = seen[i] || present
		return err
	})
	for i := 0; err == nil && i < len(seen); i++ {
		if f := s.Fields[i]; !seen[i] {
			d.enter(f.Name)
			err = d.absent(f, fieldOf(v, f.index))
			d.leave()
		}
	}
	return err
}

// hint reads a value that is dropped if it does not fit.
func (d *decoder) hint(v reflect.Value) error {
	raw, err := d.raw()
	if err == nil && json.Unmarshal(raw, v.Addr().Interface()) != nil {
		v.SetZero()
	}
	return err
}

// property reads a field. Of two values for it the last wins, except that under two names neither may be lost.
func (d *decoder) property(f *Field, v reflect.Value, again bool) (present bool, err error) {
	if !again {
		return d.value(f.Schema, f, v)
	}
	second := reflect.New(v.Type()).Elem()
	if present, err = d.value(f.Schema, f, second); err != nil || !present {
		return present, err
	}
	switch {
	case f.Alias == "" || isEmpty(v):
		v.Set(second)
	case !isEmpty(second):
		return true, d.malformed("%s and %s are one property, and it is given twice", f.Name, f.Alias)
	}
	return true, nil
}

func (d *decoder) list(s *Schema, f *Field, v reflect.Value) error {
	v.Set(reflect.MakeSlice(s.Type, 0, 0))
	err := d.elements(func(i int) error {
		v.Grow(1)
		v.SetLen(i + 1)
		present, err := d.value(s.Elem, f, v.Index(i))
		if err == nil && !present {
			return d.missing()
		}
		return err
	})
	if err != nil {
		return err
	}
	return d.constrainLength(f, v.Len())
}

// entriesOf returns the reader of entries for the map v.
func (d *decoder) entriesOf(elem *Schema, f *Field, v reflect.Value) func(name string) error {
	if v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	return func(name string) (err error) {
		if err := d.countEntry(); err != nil {
			return err
		}
		entry := reflect.New(v.Type().Elem()).Elem()
		present := true
		if elem.Kind == KindAny {
			err = d.foreign(entry)
		} else {
			present, err = d.value(elem, f, entry)
		}
		if present {
			v.SetMapIndex(reflect.ValueOf(name).Convert(v.Type().Key()), entry)
		}
		return err
	}
}

// foreign reads JSON that passes through, or whose type reads it for itself.
func (d *decoder) foreign(v reflect.Value) error {
	raw, err := d.raw()
	if err != nil {
		return err
	}
	if v.Type() == reflect.TypeFor[json.RawMessage]() {
		v.SetBytes(bytes.Clone(raw))
	} else if json.Unmarshal(raw, v.Addr().Interface()) != nil {
		return d.malformed("%s is not a valid value", clip(string(raw)))
	}
	return nil
}

// simple reads a string, boolean, number or date.
func (d *decoder) simple(s *Schema, f *Field, v reflect.Value) (present bool, err error) {
	text, quoted, err := d.scalar(s.Kind.expected())
	switch {
	case err != nil:
		return false, err
	case s.Kind != KindString:
		text = strings.TrimSpace(text)
	case !quoted && !f.Loose:
		return false, d.malformed("expected a string, not %s", text)
	}
	if text == "" && (s.Kind != KindString || f.UUID) {
		return false, nil
	}
	v = allocate(v)
	if err := d.assign(s, v, text); err != nil {
		return false, err
	}
	return true, d.constrain(s, f, v)
}

func (k Kind) expected() string {
	switch k {
	case KindBoolean:
		return "true or false"
	case KindInteger:
		return "a whole number"
	case KindNumber:
		return "a number"
	case KindDate:
		return "a date such as 2026-03-14T10:00:00.000+00:00"
	default:
		return "a string"
	}
}

// assign sets v, which is of a simple kind, to the value that text spells.
func (r *report) assign(s *Schema, v reflect.Value, text string) error {
	switch s.Kind {
	case KindString:
		v.SetString(text)
		return nil
	case KindBoolean:
		if v.SetBool(strings.EqualFold(text, "true")); v.Bool() || strings.EqualFold(text, "false") {
			return nil
		}
	case KindDate:
		if t, ok := parseDate(text); ok {
			v.Set(reflect.ValueOf(t))
			return nil
		}
	default:
		if err := r.checkMagnitude(text); err != nil {
			return err
		}
		if number, err := decimal.NewFromString(text); err == nil && (s.Kind == KindNumber || number.IsInteger()) {
			return r.assignNumber(v, number)
		}
	}
	return r.malformed("expected %s, not %q", s.Kind.expected(), clip(text))
}

func (r *report) assignNumber(v reflect.Value, number decimal.Decimal) error {
	switch {
	case v.CanFloat():
		v.SetFloat(number.InexactFloat64())
	case v.CanInt():
		largest := int64(math.MaxInt32)
		if v.Kind() == reflect.Int64 {
			largest = math.MaxInt64
		}
		whole := number.BigInt()
		if n := whole.Int64(); !whole.IsInt64() || n > largest || n < -largest-1 || v.OverflowInt(n) {
			return r.malformed("%s is out of range: the limit is %d", number, largest)
		}
		v.SetInt(whole.Int64())
	default:
		v.Set(reflect.ValueOf(Decimal{number}))
	}
	return nil
}

// parseDate also reads milliseconds since 1970, which is how some Java clients write a date.
func parseDate(text string) (Time, bool) {
	const shortestMillis = 11 // Fewer digits are a year or a date without dashes.
	if millis, err := json.Number(text).Int64(); err == nil && len(text) >= shortestMillis {
		t := time.UnixMilli(millis).UTC()
		return Time{t}, fitsLayout(t)
	}
	t, err := ParseTime(text)
	return t, err == nil
}
