// Package marc reads MARC 21 records from ISO 2709, MARCXML, MARC-in-JSON and MARCMaker text.
// It tells the format and the encoding from the content, and gives all text as NFC.
package marc

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Record is one MARC record. Its JSON form is MARC-in-JSON.
type Record struct {
	Leader string
	Fields []Field
	// Doubts say what the reader had to guess, or could not read.
	Doubts []string
}

// Field is a control field, which has a Value, or a data field, which has indicators and subfields.
type Field struct {
	Tag        string
	Value      string
	Ind1, Ind2 string
	Subfields  []Subfield
}

// Subfield is one coded value of a data field.
type Subfield struct {
	Code  string
	Value string
}

// IsControl reports whether the field is a control field.
func (f Field) IsControl() bool { return f.Ind1 == "" }

// dataField returns a data field. A missing indicator is a blank.
func dataField(tag, ind1, ind2 string, subfields []Subfield) Field {
	return Field{Tag: tag, Ind1: indicator(ind1), Ind2: indicator(ind2), Subfields: subfields}
}

func indicator(text string) string {
	if len(text) != 1 || text[0] < ' ' || text[0] > '~' || text == `\` {
		return " "
	}
	return text
}

// splitField reads a field as ISO 2709 and MARCMaker lay it out: indicators, then delimited subfields.
func splitField(tag, content, delimiter string, decode func(string) string) Field {
	indicators, rest, delimited := strings.Cut(content, delimiter)
	if !delimited || strings.HasPrefix(tag, "00") {
		return Field{Tag: tag, Value: decode(content)}
	}
	subfields := make([]Subfield, 0, strings.Count(rest, delimiter)+1)
	for part := range strings.SplitSeq(rest, delimiter) {
		if part != "" {
			subfields = append(subfields, Subfield{Code: part[:1], Value: decode(part[1:])})
		}
	}
	if len(indicators) < 2 {
		indicators += "  "
	}
	return dataField(tag, indicators[:1], indicators[1:2], subfields)
}

// finish checks a record that was just parsed, and cleans its text.
func (r *Record) finish() error {
	if len(r.Fields) == 0 {
		return errors.New("it has no fields")
	}
	r.Leader = clean(r.Leader)
	for i := range r.Fields {
		field := &r.Fields[i]
		if !isTag(field.Tag) {
			return fmt.Errorf("field %d has the tag %.20q, which is not three digits or letters", i+1, field.Tag)
		}
		field.Value = clean(field.Value)
		if len(field.Subfields) == 0 {
			field.Subfields = nil
		}
		for j, subfield := range field.Subfields {
			field.Subfields[j] = Subfield{Code: clean(subfield.Code), Value: clean(subfield.Value)}
			if strings.ContainsRune(field.Subfields[j].Value, utf8.RuneError) {
				r.doubt("Field %s has a character that could not be read", field.Tag)
			}
		}
	}
	return nil
}

func (r *Record) doubt(format string, args ...any) {
	const most = 10
	if doubt := fmt.Sprintf(format, args...); len(r.Doubts) < most && !slices.Contains(r.Doubts, doubt) {
		r.Doubts = append(r.Doubts, doubt)
	}
}

func isTag(tag string) bool {
	return len(tag) == 3 && !strings.ContainsFunc(tag, func(r rune) bool {
		return (r < '0' || r > '9') && (r < 'A' || r > 'Z') && (r < 'a' || r > 'z')
	})
}

// clean returns valid NFC text. Control characters, which a database or a screen may refuse, become blanks.
func clean(text string) string {
	if isPlain(text) {
		return text
	}
	return norm.NFC.String(strings.Map(func(r rune) rune {
		if r < ' ' && r != '\t' && r != '\n' {
			return ' '
		}
		return r
	}, text))
}

// isPlain reports whether text is printable ASCII, which reads the same in every encoding.
func isPlain(text string) bool {
	for i := range len(text) {
		if text[i] < ' ' || text[i] > '~' {
			return false
		}
	}
	return true
}
