package wire

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

// maxDigits bounds each side of a number's decimal point.
const maxDigits = 40

// Check holds a record built in code, which v points to, to the constraints that Decode enforces. It fills defaults
// and absent lists, and leaves readonly fields alone. An empty string counts as absent.
func Check(v any) error {
	var r report
	if err := r.check(SchemaOf(reflect.TypeOf(v)), &Field{}, reflect.ValueOf(v)); err != nil {
		return err
	}
	return r.violations.Err()
}

func (r *report) check(s *Schema, f *Field, v reflect.Value) error {
	if v = reflect.Indirect(v); !v.IsValid() {
		return r.missing()
	}
	switch s.Kind {
	case KindRecord:
		return r.eachField(s, v, r.checkField)
	case KindList:
		for i := range v.Len() {
			r.enterElement(i)
			err := r.check(s.Elem, f, v.Index(i))
			r.leave()
			if err != nil {
				return err
			}
		}
		return r.constrainLength(f, v.Len())
	case KindString:
		if err := r.checkText(v.String()); err != nil {
			return err
		}
	case KindMap, KindAny:
		return r.checkForeign(v)
	case KindNumber:
		if d, ok := reflect.TypeAssert[Decimal](v); ok {
			if err := r.checkMagnitude(fmt.Sprintf("%se%d", d.Coefficient(), d.Exponent())); err != nil {
				return err
			}
		}
	default:
	}
	return r.constrain(s, f, v)
}

func (r *report) eachField(s *Schema, record reflect.Value, visit func(*Field, reflect.Value) error) error {
	for _, f := range s.Fields {
		r.enter(f.Name)
		err := visit(f, fieldOf(record, f.index))
		r.leave()
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *report) checkField(f *Field, v reflect.Value) error {
	switch {
	case f.ReadOnly:
		return nil
	case v.IsZero() && !zeroIsValue(f, v):
		return r.absent(f, v)
	}
	return r.check(f.Schema, f, v)
}

// zeroIsValue reports whether a field's zero means false or 0, and not that it was left out.
func zeroIsValue(f *Field, v reflect.Value) bool {
	kind := f.Schema.Kind
	return v.Kind() != reflect.Pointer && (kind == KindBoolean || f.Required && (kind == KindInteger || kind == KindNumber))
}

func (r *report) checkForeign(v reflect.Value) error {
	data, err := Marshal(v.Interface())
	if err != nil {
		return r.malformed("it is not JSON")
	}
	return (&scanner{report: report{path: r.path}, data: data}).skip()
}

// absent deals with a field that has no value.
func (r *report) absent(f *Field, v reflect.Value) error {
	if f.Required && f.Default == "" {
		return r.missing()
	}
	return r.fill(f, v)
}

func (r *report) fill(f *Field, v reflect.Value) error {
	switch {
	case f.Default != "":
		return r.assign(f.Schema, allocate(v), f.Default)
	case f.omitZero:
	case v.Kind() == reflect.Slice && f.Schema.Kind == KindList:
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	case v.Kind() == reflect.Struct && f.Schema.Kind == KindRecord:
		return r.eachField(f.Schema, v, r.fill)
	}
	return nil
}

// constrain checks a simple value, which is the field f or an element of it.
func (r *report) constrain(s *Schema, f *Field, v reflect.Value) error {
	if s.Kind == KindString {
		return r.constrainString(s, f, v)
	}
	if f.Min == nil {
		return nil
	}
	if number, err := decimal.NewFromString(fmt.Sprint(v)); err == nil && number.LessThan(decimal.NewFromInt(int64(*f.Min))) {
		return r.violate("DecimalMin", number.String(), fmt.Sprintf("must be greater than or equal to %d", *f.Min))
	}
	return nil
}

func (r *report) constrainString(s *Schema, f *Field, v reflect.Value) error {
	text := v.String()
	switch {
	case s.Enum != nil && !slices.Contains(s.Enum, text):
		return r.malformed("%q is not one of %q", clip(text), s.Enum)
	case f.UUID && !IsUUID(text):
		return r.violate("Pattern", text, "must be a UUID")
	case f.UUID:
		v.SetString(strings.ToLower(text))
	case f.Pattern != nil && !f.Pattern.MatchString(text):
		return r.violate("Pattern", text, `must match "`+f.Pattern.String()+`"`)
	case f.Schema == s:
		return r.constrainLength(f, utf8.RuneCountInString(text))
	}
	return nil
}

func (r *report) constrainLength(f *Field, length int) error {
	if f.Min == nil || length >= *f.Min {
		return nil
	}
	return r.violate("Size", strconv.Itoa(length), fmt.Sprintf("must have a size of at least %d", *f.Min))
}

// checkText refuses what PostgreSQL cannot store or index as text.
func (r *report) checkText(text string) error {
	switch {
	case strings.IndexByte(text, 0) >= 0:
		return r.malformed("text must not contain the NUL character")
	case !utf8.ValidString(text):
		return r.malformed("the text is not valid UTF-8")
	case HasPileOfMarks(text):
		return r.malformed("text must not have more than the limit of %d combining marks in a row", MaxMarks)
	}
	return nil
}

// MaxMarks is how many combining marks may follow each other. PostgreSQL takes quadratic time to normalize them.
const MaxMarks = 100

// HasPileOfMarks reports whether a text breaks MaxMarks.
func HasPileOfMarks(text string) bool {
	if len(text) <= 2*MaxMarks {
		return false
	}
	run := 0
	for _, r := range text {
		if run++; r <= unicode.MaxLatin1 || !unicode.IsMark(r) {
			run = 0
		} else if run > MaxMarks {
			return true
		}
	}
	return false
}

func (r *report) checkMagnitude(number string) error {
	mantissa, exponent, scaled := strings.Cut(strings.ToLower(strings.TrimLeft(number, "+-")), "e")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	var shift int64
	var err error
	if scaled {
		shift, err = strconv.ParseInt(exponent, 10, 16)
	}
	if err != nil || len(whole)+int(shift) > maxDigits || len(fraction)-int(shift) > maxDigits {
		return r.malformed("%q is not a number with at most %d digits on each side of the point", clip(number), maxDigits)
	}
	return nil
}
