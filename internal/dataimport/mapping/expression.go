package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"quire/internal/collect"
	"quire/orders"
)

// expression is a rule's value: alternatives, of which the first that is not blank wins.
type expression []alternative

// alternative is tokens whose texts are joined.
type alternative []token

// token is a constant, today's date, or a place in the record.
type token struct {
	text  string
	today bool
	tag   string
	code  string
	// from and to count characters from 1. They are 0 for a whole control field.
	from, to int
}

const leaderTag = "LDR"

var (
	elseMark      = regexp.MustCompile(`^;\s*else(?:\s|$)`)
	bareToken     = regexp.MustCompile(`^;?[^\s";]*`)
	subfieldToken = regexp.MustCompile(`^(\d{3})\$([a-z0-9])$`)
	controlToken  = regexp.MustCompile(`^(00\d|LDR)(?:/(\d{1,4})(?:-(\d{1,4}))?)?$`)
	plainWord     = regexp.MustCompile(`^\pL[\pL-]*$`)
)

// parseExpression reads a rule's value. Alternatives that can give nothing are left out.
func parseExpression(value string) (expression, error) {
	parsed := expression{nil}
	for rest := strings.TrimSpace(value); rest != ""; rest = strings.TrimSpace(rest) {
		if mark := elseMark.FindString(rest); mark != "" {
			parsed, rest = append(parsed, nil), rest[len(mark):]
			continue
		}
		next, length, err := parseToken(rest)
		if err != nil {
			place := utf8.RuneCountInString(value[:strings.LastIndex(value, rest)]) + 1
			return nil, fmt.Errorf("at character %d of its value, %w", place, err)
		}
		if next != (token{}) {
			parsed[len(parsed)-1] = append(parsed[len(parsed)-1], next)
		}
		rest = rest[length:]
	}
	return slices.DeleteFunc(parsed, func(a alternative) bool {
		text, constant := a.constant()
		return constant && isBlank(text)
	}), nil
}

func parseToken(rest string) (next token, length int, err error) {
	if quoted, ok := strings.CutPrefix(rest, `"`); ok {
		text, _, closed := strings.Cut(quoted, `"`)
		if !closed {
			return token{}, 0, errors.New("a quotation mark is never closed")
		}
		return token{text: text}, len(text) + 2, nil
	}
	word := cmp.Or(bareToken.FindString(rest), rest[:1])
	next, err = parseWord(word)
	return next, len(word), err
}

func parseWord(word string) (token, error) {
	if parts := subfieldToken.FindStringSubmatch(word); parts != nil {
		return token{tag: parts[1], code: parts[2]}, nil
	}
	if parts := controlToken.FindStringSubmatch(word); parts != nil {
		return parsePositions(parts[1], parts[2], cmp.Or(parts[3], parts[2]))
	}
	switch {
	case strings.EqualFold(word, "###TODAY###"):
		return token{today: true}, nil
	case slices.Contains(orders.Measure("").Values(), word):
		// FOLIO's editor writes these two without quotation marks.
		return token{text: word}, nil
	case word == "else" || word == ";":
		return token{}, errors.New(`alternatives must be parted by "; else "`)
	case strings.EqualFold(word, "###REMOVE###") || plainWord.MatchString(word):
		return token{}, nil
	}
	return token{}, fmt.Errorf(`%.40q is not a subfield such as 245$a, a control field such as 008/8-11, or "text" in quotation marks`, word)
}

func parsePositions(tag, first, last string) (token, error) {
	if first == "" {
		return token{tag: tag}, nil
	}
	from, fromErr := strconv.Atoi(first)
	to, toErr := strconv.Atoi(last)
	if fromErr != nil || toErr != nil || from < 1 || to < from {
		return token{}, fmt.Errorf("the positions %s to %s are not a range counted from 1", first, last)
	}
	return token{tag: tag, from: from, to: to}, nil
}

// constant returns the alternative's text if that is the same for every record.
func (a alternative) constant() (text string, ok bool) {
	for _, t := range a {
		if t.tag != "" || t.today {
			return "", false
		}
		text += t.text
	}
	return text, true
}

// constant returns the expression's text if that is the same for every record.
func (e expression) constant() (text string, ok bool) {
	if len(e) == 0 {
		return "", false
	}
	return e[0].constant()
}

// firstTag returns the first MARC tag that the expression reads, if any.
func (e expression) firstTag() string { return slices.Concat(e...).firstTag() }

func (a alternative) firstTag() string {
	for _, t := range a {
		if t.tag != "" {
			return t.tag
		}
	}
	return ""
}

// tags returns the MARC tags that the expression reads.
func (e expression) tags() []string {
	return collect.DistinctBy(slices.Concat(e...), func(t token) string { return t.tag })
}

// String names where the expression looks in a record, such as "980$m or 980$b".
func (e expression) String() string {
	var names []string
	for _, t := range slices.Concat(e...) {
		if name := strings.TrimSuffix(t.tag+"$"+t.code, "$"); name != "" && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, " or ")
}

func isBlank(text string) bool { return strings.TrimSpace(text) == "" }
