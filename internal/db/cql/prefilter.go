package cql

import (
	"regexp"
	"slices"
	"strings"
)

// manyPhrases is the most that share one look-up. PostgreSQL expects a query with more to match much of the table,
// and reads all of it.
const manyPhrases = 20

var (
	// wordPart finds the pieces of a phrase that are certain to stand unchanged in a text that has its words.
	wordPart = regexp.MustCompile(`[\p{Lu}\p{Ll}\p{Lo}\p{Nd}\pM]+`)
	// escapedInJSON finds the characters that a prefilter may hold in another form than the field that it serves.
	escapedInJSON = regexp.MustCompile(`["\\\x00-\x1f]`)
)

// prefilter returns an indexed condition that m implies, or "".
func (c *compiler) prefilter(m match) string {
	if c.rowByRow || c.negated || !m.byWords() && (m.Relation != "==" || m.numeric) {
		return ""
	}
	for _, p := range m.table.Prefilters {
		if !p.serves(m.Index) {
			continue
		}
		var sql string
		switch p.Kind {
		case Fragments:
			sql = c.byFragments(p, m)
		case Words:
			sql = c.byWords(p, m)
		case UUIDs:
			sql = c.byUUIDs(p, m)
		}
		if sql != "" {
			return sql
		}
	}
	return ""
}

// needles returns m's alternatives as phrases or patterns, or nil if one of them matches whatever is present.
func (m match) needles() []string {
	if m.byWords() {
		phrases, err := m.phrases()
		if err != nil || slices.Contains(phrases, "") {
			return nil
		}
		return phrases
	}
	patterns := make([]string, len(m.terms))
	for i, term := range m.terms {
		// Folding can change a text's length, so one character may be several there.
		patterns[i] = strings.ReplaceAll(pattern(term), anyCharacter, anyRun)
	}
	return patterns
}

func (c *compiler) byFragments(p Prefilter, m match) string {
	needles := m.needles()
	for i, needle := range needles {
		if m.byWords() {
			needle = wordsAsPattern(needle)
		}
		needles[i] = call(ignoreBoth, c.bindText(escapedInJSON.ReplaceAllString(needle, anyRun)))
	}
	if len(needles) == 0 {
		return ""
	}
	// The queries are known when the statement is planned, so only one side of the OR remains.
	queries := "quire.fragment_queries(VARIADIC ARRAY[" + strings.Join(needles, ", ") + "])"
	return or(queries+" IS NULL", p.SQL+" @@ ANY("+queries+")")
}

func wordsAsPattern(words string) string {
	if strings.ContainsAny(words, "<≮:") { // PostgreSQL's parser skips tags and URL schemes. ≮ folds to <.
		return ""
	}
	return strings.Join(wordPart.FindAllString(words, -1), anyRun)
}

func (c *compiler) byWords(p Prefilter, m match) string {
	phrases := m.needles()
	if !m.byWords() || len(phrases) == 0 {
		return ""
	}
	if len(phrases) <= manyPhrases {
		return p.SQL + " @@ " + c.wordQuery(phrases, ignoreBoth, false)
	}
	// OFFSET keeps the look-ups apart.
	return "id = ANY(ARRAY(SELECT hit.id FROM string_to_table(" + call(ignoreBoth, c.bindText(strings.Join(phrases, "\n"))) +
		", chr(10)) AS phrase, LATERAL (SELECT id FROM " + m.table.Name + " WHERE " + p.SQL + " @@ quire.word_query(phrase, false) OFFSET 0) AS hit))"
}

func (c *compiler) byUUIDs(p Prefilter, m match) string {
	ids := m.needles()
	for i, needle := range ids {
		if ids[i] = someUUID.FindString(needle); ids[i] == "" {
			return ""
		}
	}
	if len(ids) == 0 {
		return ""
	}
	return p.SQL + " && quire.uuids(" + c.bindText(strings.Join(ids, " ")) + ")"
}
