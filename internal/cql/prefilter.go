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
	// trigram finds the least that a trigram index can look up.
	trigram = regexp.MustCompile(`[\pL\pN]{3}`)
	// wordPart finds the pieces of a phrase that are certain to stand unchanged in a text that has its words.
	wordPart = regexp.MustCompile(`[\pL\pN\pM]+`)
)

// prefilter returns an indexed condition that m implies, or "".
func (c *compiler) prefilter(m match) string {
	if !m.byWords() && (m.Relation != "==" || m.numeric) {
		return ""
	}
	for _, p := range m.table.Prefilters {
		if !slices.Contains(p.Indexes, m.Index) {
			continue
		}
		var sql string
		switch p.Kind {
		case Substrings:
			sql = c.bySubstrings(p, m)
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

func (c *compiler) bySubstrings(p Prefilter, m match) string {
	patterns := m.needles()
	for i, needle := range patterns {
		if m.byWords() {
			needle = wordsAsPattern(needle, m.Relation == "all")
		}
		if !trigram.MatchString(needle) {
			return ""
		}
		patterns[i] = anyRun + strings.Trim(needle, anyRun) + anyRun
	}
	if len(patterns) == 0 {
		return ""
	}
	return c.like(p.SQL, ignoreBoth, patterns)
}

func wordsAsPattern(words string, anyOrder bool) string {
	parts := wordPart.FindAllString(words, -1)
	switch {
	case len(parts) == 0 || strings.ContainsAny(words, "<:"): // PostgreSQL's parser skips tags and URL schemes.
		return ""
	case anyOrder:
		return slices.MaxFunc(parts, func(a, b string) int { return len(a) - len(b) })
	}
	return strings.Join(parts, anyRun)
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
