package cql

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"quire/internal/wire"
)

type tokenKind int

const (
	endToken tokenKind = iota
	wordToken
	quotedToken
	comparisonToken
	openToken
	closeToken
	slashToken
)

const spaces = " \t\r\n"

type token struct {
	kind tokenKind
	text string
	at   int
}

func (t token) isText() bool { return t.kind == wordToken || t.kind == quotedToken }

// is reports whether the token is one of the keywords, unquoted and in any case.
func (t token) is(keywords ...string) bool {
	for _, keyword := range keywords {
		if t.kind == wordToken && strings.EqualFold(t.text, keyword) {
			return true
		}
	}
	return false
}

func (t token) String() string {
	if t.kind == endToken {
		return "the end of the query"
	}
	return fmt.Sprintf("%.40q", t.text)
}

// lex splits a query into tokens, the last of which is an endToken.
func lex(text string) ([]token, error) {
	if err := checkCharacters(text); err != nil {
		return nil, err
	}
	var tokens []token
	for at := 0; ; {
		rest := strings.TrimLeft(text[at:], spaces)
		at = len(text) - len(rest)
		if rest == "" {
			return append(tokens, token{kind: endToken, at: at}), nil
		}
		kind, size := scan(rest)
		if size == 0 {
			return nil, refuse(text, at, "this quote is never closed")
		}
		next := token{kind: kind, text: rest[:size], at: at}
		if kind == quotedToken {
			next.text = rest[1 : size-1]
		}
		tokens = append(tokens, next)
		at += size
	}
}

// checkCharacters refuses what PostgreSQL cannot take as text.
func checkCharacters(text string) error {
	if wire.HasPileOfMarks(text) {
		return refuse(text, 0, "it has more than the limit of %d combining marks in a row", wire.MaxMarks)
	}
	for at, r := range text {
		if r == 0 {
			return refuse(text, at, "a NUL character is not allowed")
		}
		if r == utf8.RuneError && !strings.HasPrefix(text[at:], string(utf8.RuneError)) {
			return refuse(text, at, "the text is not valid UTF-8")
		}
	}
	return nil
}

// scan measures the token that rest starts with. The size is 0 for a quote that is never closed.
func scan(rest string) (kind tokenKind, size int) {
	switch rest[0] {
	case '(':
		return openToken, 1
	case ')':
		return closeToken, 1
	case '/':
		return slashToken, 1
	case '"':
		return quotedToken, quotedSize(rest)
	case '=', '<', '>':
		switch rest[:min(2, len(rest))] {
		case "==", "<>", "<=", ">=":
			return comparisonToken, 2
		}
		return comparisonToken, 1
	}
	if end := strings.IndexAny(rest, "()/<>="+spaces); end >= 0 {
		return wordToken, end
	}
	return wordToken, len(rest)
}

func quotedSize(rest string) int {
	for i := 1; i < len(rest); i++ {
		switch rest[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return 0
}
