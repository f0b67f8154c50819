package cql_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/db/cql"
)

func TestEveryPartOfATextFindsIt(t *testing.T) {
	t.Parallel()
	conn := library(t)
	table := books()
	table.Prefilters = []cql.Prefilter{{Kind: cql.Fragments, SQL: "quire.fragments(quire.fold(doc->>'title'))", Indexes: []string{"title"}}}
	words := append(strings.Split(`a~of~the~high~castle~Straße~études~война~東京~大学図書館史~10042-1~o'brien~\~"~*~%~:*~"contributor":~name~ ~ ~ ~ `, "~"),
		"\x01", "\n", strings.Repeat("long", 70))
	rapid.Check(t, func(t *rapid.T) {
		title := []rune(strings.Join(rapid.SliceOfN(rapid.SampledFrom(words), 1, 12).Draw(t, "words"), ""))
		from := rapid.IntRange(0, len(title)).Draw(t, "from")
		part := string(title[from:min(from+rapid.IntRange(0, 40).Draw(t, "length"), len(title))])
		_, err := conn.Exec(t.Context(), `UPDATE {tenant}.book SET doc = doc || jsonb_build_object('title', $1::text) WHERE id = $2`, string(title), ubikID)
		require.NoError(t, err)

		got, err := find(t.Context(), conn, table, `name==ubik and title=="*`+strings.TrimSuffix(cql.Quote(part)[1:], `"`)+`*"`)
		require.NoError(t, err)
		require.Equal(t, "ubik", got)
	})
}

func TestFragmentsRuleOutOtherTexts(t *testing.T) {
	t.Parallel()
	conn := library(t)
	for _, c := range []struct{ text, needle, want string }{
		{"the high castle", "gh cast", "true"},
		{"the high castle", "castles", "false"},
		{"the higher castle", "high castle", "false"},
		{"stalo lorinet", "stalorinet", "false"},
		{"10042-1", "10042-2", "false"},
		{"東京大学", "大学", "true"},
		{"東京大学", "京都", "false"},
		{"the high castle", "of", "no query"},
		{"the high castle", "tribu", "no query"},
		{strings.Repeat("x", 256), "castle", "true"},
		{strings.Repeat("x ", 25_001), "castle", "true"},
	} {
		var got string
		require.NoError(t, conn.Get(t.Context(), &got,
			`SELECT coalesce((quire.fragments($1) @@ quire.fragment_query($2))::text, 'no query')`, c.text, c.needle))
		assert.Equal(t, c.want, got, "%q in %.20q", c.needle, c.text)
	}
}

func TestPrefiltersAllowForEscapesAndSeparators(t *testing.T) {
	t.Parallel()
	conn := library(t)
	table := books()
	table.Prefilters = []cql.Prefilter{{Kind: cql.Fragments, SQL: "quire.fragments(quire.fold(doc::text))", Indexes: []string{"title", "parts", "own."}}}
	_, err := conn.Exec(t.Context(), `UPDATE {tenant}.book SET doc = doc || $1 WHERE id = $2`,
		`{"title": "Less CO now", "parts": [{"value": "INV\\2024"}], "own": {"size": "12\"LP7\tmono"}}`, ubikID)
	require.NoError(t, err)
	unfiltered := books()
	unfiltered.Prefilters = nil
	for _, query := range []string{`parts==/@value "INV\\2024"`, `own.size=="12\"LP7` + "\t" + `mono"`, `title="less CO₂"`, `title="less ≮bcd≯ CO"`} {
		got, err := find(t.Context(), conn, table, query)
		require.NoError(t, err)
		want, err := find(t.Context(), conn, unfiltered, query)
		require.NoError(t, err)
		assert.Equal(t, want, got, query)
	}
}

func TestOnlyClausesThatFindRowsHaveAPrefilter(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]int{`title==*castle*`: 1, `id=* not title==*castle*`: 0, `id=* not code==abc and title==*castle*`: 1} {
		query, err := cql.Parse(text)
		require.NoError(t, err)
		sql, err := books().Compile(query, nil)
		require.NoError(t, err)
		assert.Equal(t, want, strings.Count(sql.Where, "quire.fragments("), text)
	}
}
