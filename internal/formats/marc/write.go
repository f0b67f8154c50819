package marc

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// ErrTooLong says that a record, or one of its fields, has more bytes than ISO 2709 can count.
var ErrTooLong = errors.New("the record is too long for ISO 2709")

// ISO2709 returns the record in UTF-8, with the leader's lengths and coding filled in. Control characters, which could
// pass for delimiters, become blanks.
func (r Record) ISO2709() ([]byte, error) {
	const longestField, longestRecord, leaderLength = 9_999, 99_999, 24
	var directory, data []byte
	for _, field := range r.Fields {
		start := len(data)
		data = append(data, printable(field.Ind1+field.Ind2+field.Value)...)
		for _, subfield := range field.Subfields {
			data = append(append(data, '\x1f'), printable(subfield.Code+subfield.Value)...)
		}
		if data = append(data, '\x1e'); len(data)-start > longestField {
			return nil, ErrTooLong
		}
		directory = fmt.Appendf(directory, "%s%04d%05d", field.Tag, len(data)-start, start)
	}
	base := leaderLength + len(directory) + 1
	length := base + len(data) + 1
	if length > longestRecord {
		return nil, ErrTooLong
	}
	leader := fmt.Sprintf("%-24s", r.Leader)
	return fmt.Appendf(nil, "%05d%sa22%05d%s4500%s\x1e%s\x1d", length, leader[5:9], base, leader[17:20], directory, data), nil
}

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r == '\ufffe' || r == '\uffff' {
			return ' '
		}
		return r
	}, text)
}
