package mapping

import (
	"slices"
	"time"

	"quire/internal/marc"
	"quire/orders"
)

// source is what expressions read: a record, and the day of the import.
type source struct {
	marc.Record
	today time.Time
	// chosen are the indexes of fields that hide the others with their tag.
	chosen []int
}

func (s source) shows(index int) bool {
	return !slices.ContainsFunc(s.chosen, func(i int) bool { return i != index && s.Fields[i].Tag == s.Fields[index].Tag })
}

// split returns a source for each field with the tag, in which the tag's other fields are hidden.
func (s source) split(tag string) ([]source, error) {
	var parts []source
	for i := range s.Fields {
		if s.Fields[i].Tag == tag && s.shows(i) {
			parts = append(parts, source{s.Record, s.today, append(slices.Clip(s.chosen), i)})
		}
	}
	if len(parts) > orders.MaxLines {
		return nil, unmappable("The record has %d fields %s, and the limit is %d", len(parts), tag, orders.MaxLines)
	}
	return parts, nil
}

// first joins the first value of each token.
func (s source) first(a alternative) []string {
	var text string
	for _, t := range a {
		if values := s.values(t); len(values) > 0 {
			text += values[0]
		}
	}
	return withoutBlanks([]string{text})
}

// all returns a text for each repeat. Places with equally many values are joined pairwise, around the constants
// between them; otherwise the values of the later place are added to the list.
func (s source) all(a alternative) []string {
	var texts []string
	var constant string
	for _, t := range a {
		values := s.values(t)
		switch {
		case len(values) == 0:
			continue
		case t.tag == "":
			constant += values[0]
			continue
		case len(texts) == 0 || len(texts) == len(values):
			texts = append(texts, make([]string, len(values)-len(texts))...)
			for i, value := range values {
				texts[i] += constant + value
			}
		default:
			texts = append(texts, values...)
		}
		constant = ""
	}
	if len(texts) == 0 {
		texts = []string{""}
	}
	for i := range texts {
		texts[i] += constant
	}
	return withoutBlanks(texts)
}

func (s source) values(t token) []string {
	switch {
	case t.today:
		return []string{s.today.Format(time.DateOnly)}
	case t.tag == "":
		return []string{t.text}
	case t.tag == leaderTag:
		return withoutBlanks([]string{t.cut(s.Leader)})
	}
	var values []string
	fields := 0
	for i := range s.Fields {
		field := &s.Fields[i]
		if field.Tag != t.tag || !s.shows(i) {
			continue
		}
		fields++
		if t.code == "" {
			values = append(values, t.cut(field.Value))
		}
		for _, subfield := range field.Subfields {
			if subfield.Code == t.code {
				values = append(values, isoDate(subfield.Value))
			}
		}
	}
	return withoutBlanks(withoutRepeats(values, fields))
}

// withoutRepeats is FOLIO's rule: repeats go if all values are equal, or if that leaves one for each field.
// Otherwise they stay, as they may pair with the values of another subfield.
func withoutRepeats(values []string, fields int) []string {
	if len(values) < 2 {
		return values
	}
	seen := make(map[string]bool, len(values))
	var distinct []string
	for _, value := range values {
		if !seen[value] {
			seen[value], distinct = true, append(distinct, value)
		}
	}
	if len(distinct) == 1 || len(distinct) == fields {
		return distinct
	}
	return values
}

func withoutBlanks(values []string) []string { return slices.DeleteFunc(values, isBlank) }

// cut returns the characters of a control field that the token names.
func (t token) cut(text string) string {
	if t.from == 0 {
		return text
	}
	chars := []rune(text)
	return string(chars[min(t.from-1, len(chars)):min(t.to, len(chars))])
}

// isoDate rewrites a text that is wholly a date in one of FOLIO's layouts, and leaves any other alone.
func isoDate(text string) string {
	if len(text) != len(time.DateOnly) {
		return text
	}
	for _, layout := range []string{"01/02/2006", "02-01-2006", "02.01.2006"} {
		if text[2] != layout[2] {
			continue
		}
		if date, err := time.Parse(layout, text); err == nil {
			return date.Format(time.DateOnly)
		}
	}
	return text
}
