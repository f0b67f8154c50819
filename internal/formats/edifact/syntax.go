// Package edifact reads the EDIFACT files that library vendors send, and writes orders as ORDERS D.96A.
package edifact

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"quire/internal/problem"
)

// The limits of a file that is read.
const (
	MaxFileSize    = 4 << 20
	maxLines       = 10_000
	maxMessages    = 1_000
	maxSegmentSize = 4_096
)

var segmentTag = regexp.MustCompile(`^[A-Z][A-Z0-9]{2}$`)

// segment is a list of elements, each a list of components. Element 0 is the tag.
type segment struct {
	elements [][]string
	// number counts the file's segments from 1, without UNA.
	number int
}

func (s segment) tag() string { return s.at(0, 0) }

// at returns a component, or nothing if it was left off.
func (s segment) at(element, component int) string {
	if element >= len(s.elements) || component >= len(s.elements[element]) {
		return ""
	}
	return s.elements[element][component]
}

// value is at without the blanks around it.
func (s segment) value(element, component int) string {
	return strings.TrimSpace(s.at(element, component))
}

func (s segment) refuse(format string, args ...any) error {
	return problem.Invalid("invalidEdifact", "The file cannot be read at segment %d (%.12s): %s", s.number, s.tag(), fmt.Sprintf(format, args...)).
		With("segment", fmt.Sprint(s.number))
}

// decode returns a file's text without line breaks. The character set in UNB is often wrong, so it is ignored.
func decode(file []byte) []rune {
	var text []rune
	if utf8.Valid(file) {
		text = []rune(strings.TrimPrefix(string(file), "\uFEFF"))
	} else {
		for _, b := range file {
			text = append(text, rune(b))
		}
	}
	kept := text[:0]
	for _, r := range text {
		if r != '\r' && r != '\n' {
			kept = append(kept, r)
		}
	}
	return kept
}

type separators struct{ component, element, release, terminator rune }

func usualSeparators() separators { return separators{':', '+', '?', '\''} }

// scanner cuts text into segments.
type scanner struct {
	rest  []rune
	marks separators
	count int
}

// more skips what may lie between segments, and reports whether another follows.
func (s *scanner) more() bool {
	const adviceLength = 9
	for len(s.rest) > 0 {
		switch {
		case unicode.IsSpace(s.rest[0]) || unicode.IsControl(s.rest[0]):
			s.rest = s.rest[1:]
		case len(s.rest) >= adviceLength && string(s.rest[:3]) == "UNA":
			s.marks = separators{component: s.rest[3], element: s.rest[4], release: s.rest[6], terminator: s.rest[8]}
			s.rest = s.rest[adviceLength:]
		default:
			return true
		}
	}
	return false
}

func (s *scanner) next() (segment, error) {
	s.count++
	found := segment{number: s.count}
	var components []string
	var text strings.Builder
	released := false
	for i, r := range s.rest {
		switch {
		case i >= maxSegmentSize:
			return found, found.refuse("it has no end within %d characters. Is this an EDIFACT file?", maxSegmentSize)
		case !released && r == s.marks.release && r != ' ':
			released = true
		case released || r != s.marks.component && r != s.marks.element && r != s.marks.terminator:
			text.WriteRune(printable(r))
			released = false
		default:
			components = append(components, text.String())
			text.Reset()
			if r != s.marks.component {
				found.elements, components = append(found.elements, components), nil
			}
			if r == s.marks.terminator {
				s.rest = s.rest[i+1:]
				return found, found.checkTag()
			}
		}
	}
	return found, found.refuse("the file ends inside this segment, so it is cut short or is not EDIFACT")
}

func (s segment) checkTag() error {
	if !segmentTag.MatchString(s.tag()) {
		return s.refuse("this is no segment tag. The text before it may have a terminator that is not released")
	}
	return nil
}

func printable(r rune) rune {
	if unicode.IsControl(r) {
		return ' '
	}
	return r
}
