package console

import (
	"fmt"
	"html/template"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/bidi"

	plurals "quire/internal/plural"
	"quire/internal/wire"
)

// day writes a date, or nothing for the zero time.
func day(t wire.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format("2 Jan 2006")
}

// moment writes an instant, which the script then puts in the reader's time zone.
func moment(t wire.Time) template.HTML {
	if t.IsZero() {
		return ""
	}
	return template.HTML(fmt.Sprintf(`<time datetime="%s">%s</time>`, t.UTC().Format(time.RFC3339), t.UTC().Format("2 Jan 2006, 15:04 UTC")))
}

// plural writes a count with its noun.
func plural(count int, noun string) string { return plurals.Of(count, noun) }

// tone returns the class of a status's badge.
func tone(status any) string {
	switch fmt.Sprint(status) {
	case "Open", "Awaiting Receipt", "Awaiting Payment", "Ongoing", "Expected", "On order":
		return "active"
	case "Fully Received", "Fully Paid", "Paid", "Received", "Available", "In process":
		return "good"
	case "Partially Received", "Partially Paid", "Approved", "Claim sent", "Claim delayed":
		return "warn"
	case "Late", "Cancelled", "Unreceivable":
		return "bad"
	case "Pending":
		return "draft"
	}
	return "plain"
}

// longestName is how many characters of a title or a name show in a list or a sentence.
const longestName = 150

// brief is a title or a name as a list shows it.
func brief(name string) string { return shorten(name, longestName) }

// quoted puts a title or a name in a sentence. Right-to-left text is isolated, or it would reorder the words around it.
func quoted(name string) string {
	const firstStrongIsolate, popIsolate = "\u2068", "\u2069"
	if name = brief(name); strings.ContainsFunc(name, turnsText) {
		name = firstStrongIsolate + name + popIsolate
	}
	return "“" + name + "”"
}

func turnsText(letter rune) bool {
	properties, _ := bidi.LookupRune(letter)
	return properties.Class() == bidi.R || properties.Class() == bidi.AL || unicode.Is(unicode.Bidi_Control, letter)
}

// shorten cuts a text to a number of characters.
func shorten(text string, most int) string {
	if letters := []rune(text); len(letters) > most {
		return string(letters[:most]) + "…"
	}
	return text
}

func isoDay(t wire.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.DateOnly)
}
