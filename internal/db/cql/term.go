package cql

import (
	"errors"
	"iter"
	"regexp"
	"strings"
)

// The masks travel to quire.pattern as these characters. It escapes % and _ after accents are folded, because
// folding can produce them.
const (
	anyRun       = "\x01"
	anyCharacter = "\x02"
)

const uuidSyntax = `[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}`

var (
	wholeUUID = regexp.MustCompile(`^` + uuidSyntax + `$`)
	someUUID  = regexp.MustCompile(uuidSyntax)
	// number agrees with quire.number.
	number = regexp.MustCompile(`^[+-]?(\d{1,100}(\.\d{0,100})?|\.\d{1,100})([eE][+-]?\d{1,3})?$`)
)

// characters yields each character of a term, and whether it is a mask. A backslash makes the next one plain.
func characters(term string) iter.Seq2[rune, bool] {
	return func(yield func(rune, bool) bool) {
		escaped := false
		for _, r := range term {
			if r == '\\' && !escaped {
				escaped = true
				continue
			}
			if !yield(r, !escaped && (r == '*' || r == '?')) {
				return
			}
			escaped = false
		}
		if escaped {
			yield('\\', false)
		}
	}
}

// literal returns a term without its backslashes, and false if it holds a mask.
func literal(term string) (string, bool) {
	var text strings.Builder
	plain := true
	for r, mask := range characters(term) {
		plain = plain && !mask
		text.WriteRune(r)
	}
	return text.String(), plain
}

// pattern returns a term in the form that quire.pattern takes.
func pattern(term string) string {
	var text strings.Builder
	for r, mask := range characters(term) {
		switch {
		case mask && r == '*':
			text.WriteString(anyRun)
		case mask || string(r) == anyRun:
			text.WriteString(anyCharacter)
		default:
			text.WriteRune(r)
		}
	}
	return text.String()
}

// phrase returns a term in the form that quire.word_query takes: words between single spaces, in which * only
// ever ends a prefix.
func phrase(term string) (string, error) {
	var text strings.Builder
	afterStar := false
	for r, mask := range characters(term) {
		switch {
		case mask && r == '?':
			return "", errors.New("the mask ? works only with == and <>")
		case afterStar && !mask && !strings.ContainsRune(spaces, r):
			return "", errors.New("in a search for words the mask * may only end a word; == takes it anywhere")
		case r == '*' && !mask:
			text.WriteByte(',')
		case !mask || !afterStar:
			text.WriteRune(r)
		}
		afterStar = mask
	}
	return strings.Join(strings.Fields(text.String()), " "), nil
}
