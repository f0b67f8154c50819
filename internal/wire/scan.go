package wire

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"quire/internal/problem"
)

const (
	maxDepth = 64
	// maxEntries bounds memory: three bytes of JSON in a list can stand for a struct of hundreds.
	maxEntries = 500_000
)

// scanner reads JSON's tokens, and refuses those that PostgreSQL could not store.
type scanner struct {
	report
	data    []byte
	at      int
	entries int
}

// peek skips white space and returns the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.data); s.at++ {
		if b := s.data[s.at]; b != ' ' && b != '\n' && b != '\t' && b != '\r' {
			return b
		}
	}
	return 0
}

// take consumes the token if it comes next.
func (s *scanner) take(token string) bool {
	if s.peek() != token[0] || !bytes.HasPrefix(s.data[s.at:], []byte(token)) {
		return false
	}
	s.at += len(token)
	return true
}

func (s *scanner) broken(expected string) error {
	if s.at >= len(s.data) {
		return s.malformed("the JSON ends where %s should follow", expected)
	}
	return s.malformed("broken JSON at byte %d: expected %s", s.at+1, expected)
}

// sequence calls each for the comma-separated members between two brackets.
func (s *scanner) sequence(opening, closing, expected string, each func(i int) error) error {
	if !s.take(opening) {
		return s.malformed("expected %s at byte %d", expected, s.at+1)
	}
	if len(s.path) >= maxDepth {
		return s.malformed("JSON may be nested %d levels deep at most", maxDepth)
	}
	if s.take(closing) {
		return nil
	}
	for i := 0; ; i++ {
		if err := each(i); err != nil {
			return err
		}
		if s.take(closing) {
			return nil
		}
		if !s.take(",") {
			return s.broken("a comma or " + closing)
		}
	}
}

// properties calls each with the scanner at the value of every property of an object.
func (s *scanner) properties(each func(name string) error) error {
	return s.sequence("{", "}", "a JSON object", func(int) error {
		if s.peek() != '"' {
			return s.broken("a property name in double quotes")
		}
		name, err := s.quoted()
		if err != nil {
			return err
		}
		s.enter(name)
		defer s.leave()
		if !s.take(":") {
			return s.broken("a colon")
		}
		return each(name)
	})
}

// elements calls each with the scanner at every element of a list.
func (s *scanner) elements(each func(i int) error) error {
	return s.sequence("[", "]", "a JSON list", func(i int) error {
		s.enterElement(i)
		defer s.leave()
		if err := s.countEntry(); err != nil {
			return err
		}
		return each(i)
	})
}

func (s *scanner) countEntry() error {
	if s.entries++; s.entries > maxEntries {
		return problem.Text(http.StatusRequestEntityTooLarge,
			"The lists and maps of a body may have %d entries at most", maxEntries)
	}
	return nil
}

// raw checks the next value and returns its bytes.
func (s *scanner) raw() ([]byte, error) {
	first := s.peek()
	start := s.at
	var err error
	switch {
	case first == '{':
		err = s.properties(func(string) error {
			if err := s.countEntry(); err != nil {
				return err
			}
			return s.skip()
		})
	case first == '[':
		err = s.elements(func(int) error { return s.skip() })
	case !s.take("null"):
		_, _, err = s.scalar("a value")
	}
	return s.data[start:s.at], err
}

func (s *scanner) skip() error {
	_, err := s.raw()
	return err
}

// scalar reads a string, number or boolean as text.
func (s *scanner) scalar(expected string) (text string, quoted bool, err error) {
	switch first := s.peek(); {
	case first == '"':
		text, err = s.quoted()
		return text, true, err
	case first == '{' || first == '[':
		return "", false, s.malformed("expected %s, not an object or list", expected)
	case s.take("true"):
		return "true", false, nil
	case s.take("false"):
		return "false", false, nil
	}
	end := s.at
	for end < len(s.data) && strings.IndexByte("0123456789+-.eE", s.data[end]) >= 0 {
		end++
	}
	token := s.data[s.at:end]
	if !json.Valid(token) {
		return "", false, s.broken(expected)
	}
	s.at = end
	return string(token), false, s.checkMagnitude(string(token))
}

// quoted reads the string whose opening quote is next.
func (s *scanner) quoted() (string, error) {
	start, escaped := s.at, false
	for s.at++; s.at < len(s.data); s.at++ {
		switch b := s.data[s.at]; {
		case b == '"':
			s.at++
			return s.unquote(s.data[start:s.at], escaped)
		case b == '\\':
			escaped = true
			if err := s.escape(); err != nil {
				return "", err
			}
		case b == 0:
			return "", s.checkText("\x00")
		case b < ' ':
			return "", s.broken("an escape in place of the control character")
		}
	}
	s.at = len(s.data)
	return "", s.broken("a closing quote")
}

// escape moves from a backslash to the last byte that cannot be left to the caller. It refuses half a surrogate
// pair, which encoding/json would replace silently.
func (s *scanner) escape() error {
	const width = len(`\u0000`)
	unit := codeUnit(s.data[s.at:])
	if !utf16.IsSurrogate(unit) {
		s.at++
		return nil
	}
	if utf16.DecodeRune(unit, codeUnit(s.data[s.at+width:])) == utf8.RuneError {
		return s.malformed("the text has half a surrogate pair, which is not Unicode")
	}
	s.at += 2*width - 1
	return nil
}

// codeUnit returns the value of the \u escape that data starts with, or -1.
func codeUnit(data []byte) rune {
	if len(data) < len(`\u0000`) || data[0] != '\\' || data[1] != 'u' {
		return -1
	}
	unit, err := strconv.ParseUint(string(data[2:6]), 16, 16)
	if err != nil {
		return -1
	}
	return rune(unit)
}

func (s *scanner) unquote(token []byte, escaped bool) (string, error) {
	text := string(token[1 : len(token)-1])
	if err := s.checkText(text); err != nil || !escaped {
		return text, err
	}
	var plain string
	if json.Unmarshal(token, &plain) != nil {
		return "", s.malformed("the text has a backslash that starts no JSON escape")
	}
	return plain, s.checkText(plain)
}
