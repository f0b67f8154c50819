package mapping

import (
	"slices"
	"time"

	"quire/internal/formats/marc"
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

// tagOf returns the MARC field that an expression reads in this record: that of the first alternative with a value.
func (s source) tagOf(e expression) string {
	for _, option := range e {
		if s.gives(option) {
			return option.firstTag()
		}
	}
	return e.firstTag()
}

// pairedWith also chooses, for each of the tags that the record has n times, the field at a position.
func (s source) pairedWith(tags []string, position, n int) source {
	for _, tag := range tags {
		if n == 1 || s.hasChosen(tag) {
			continue
		}
		if parts, err := s.split(tag); err == nil && len(parts) == n {
			s = parts[position]
		}
	}
	return s
}

func (s source) hasChosen(tag string) bool { return s.fieldWith(tag) >= 0 }

// fieldWith returns the index of the chosen field with a tag, or -1.
func (s source) fieldWith(tag string) int {
	for _, i := range s.chosen {
		if s.Fields[i].Tag == tag {
			return i
		}
	}
	return -1
}

// numberOf counts a field among those with its tag, from 1.
func (s source) numberOf(index int) (number int) {
	for _, field := range s.Fields[:index+1] {
		if field.Tag == s.Fields[index].Tag {
			number++
		}
	}
	return number
}

// first joins the first value of each token. Subfields of one tag come from one field: the first that has any of them.
func (s source) first(a alternative) []string {
	var text string
	for _, t := range a {
		if t.code != "" && len(a) > 1 && !s.hasChosen(t.tag) {
			s = s.firstWith(t.tag, a)
		}
		if values := s.values(t); len(values) > 0 {
			text += values[0]
		}
	}
	return withoutBlanks([]string{text})
}

func (s source) firstWith(tag string, a alternative) source {
	for i, field := range s.Fields {
		if field.Tag == tag && slices.ContainsFunc(field.Subfields, func(sub marc.Subfield) bool {
			return slices.Contains(a, token{tag: tag, code: sub.Code}) && !isBlank(sub.Value)
		}) {
			s.chosen = append(slices.Clip(s.chosen), i)
			break
		}
	}
	return s
}

// all returns the texts for a list of texts or ids, each once. Each MARC field is read alone.
func (s source) all(a alternative) (texts []string) {
	parts, err := s.split(a.firstTag())
	if err != nil || len(parts) == 0 {
		parts = []source{s}
	}
	seen := map[string]bool{}
	for i, part := range parts {
		if part = part.pairedWith(expression{a}.tags(), i, len(parts)); len(parts) > 1 && !part.gives(a) {
			continue
		}
		for _, text := range part.inTurn(a) {
			if !seen[text] {
				seen[text], texts = true, append(texts, text)
			}
		}
	}
	return texts
}

// gives reports whether the record has anything that the alternative reads.
func (s source) gives(a alternative) bool {
	return slices.ContainsFunc(a, func(t token) bool { return t.tag != "" && len(s.values(t)) > 0 })
}

// inTurn returns a text for each repeat. Tokens with equally many values are joined pairwise, around the constants
// between them; otherwise the values of the later token are added to the list.
func (s source) inTurn(a alternative) []string {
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
	for i := range s.Fields {
		field := &s.Fields[i]
		if field.Tag != t.tag || !s.shows(i) {
			continue
		}
		if t.code == "" {
			values = append(values, t.cut(field.Value))
		}
		for _, subfield := range field.Subfields {
			if subfield.Code == t.code {
				values = append(values, subfield.Value)
			}
		}
	}
	return withoutBlanks(values)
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
