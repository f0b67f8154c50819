package cql_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/db/cql"
	"quire/internal/problem"
)

func TestBadQueriesSayWhere(t *testing.T) {
	t.Parallel()
	for query, want := range map[string]string{
		`ubik`:                                 `position 5: expected a relation`,
		`a within b`:                           `position 3: expected a relation`,
		`é==`:                                  `position 4: expected a term, found the end of the query`,
		`a==1 and`:                             `position 9: expected an index`,
		`a==1 b==2`:                            `position 7: expected "and", "or"`,
		`(a==1`:                                `position 6: expected ")"`,
		`a==1)`:                                `position 5: expected "and"`,
		`a=="x\"`:                              `position 4: this quote is never closed`,
		`a==1 prox b==2`:                       `position 6: "prox" is not supported`,
		`a==1 sortby`:                          `position 12: expected an index to sort by`,
		`a==/`:                                 `position 5: expected a modifier`,
		`a==/x=`:                               `position 7: expected the modifier's value`,
		"a==b" + strings.Repeat("\u0301", 101): `limit of 100 combining marks`,
		"a==\x00":                              `position 4: a NUL`,
		"a==x\xff":                             `position 5: the text is not valid UTF-8`,
		`b==1 or a=*x`:                         `position 9: a: in a search for words the mask *`,
		`a all x?`:                             `position 1: a: the mask ?`,
		`a==/regexp x`:                         `/regexp is not supported`,
		`a=/@k x`:                              `/@k is not declared`,
		`parts=/@kind>1 x`:                     `takes its value with =`,
		`a=/number x`:                          `"x" is not a number`,
		`a>/number 1e99999`:                    `too large`,
		`a any/number 1`:                       `/number does not go with "any"`,
		`id==/respectCase x`:                   `an id takes no modifiers`,
		`id>x`:                                 `"x" is not a UUID`,
		`a==1 sortby a/sideways`:               `position 13: a: the modifier /sideways`,
		`a==1 sortby parts/@kind`:              `a sort key takes no /@`,
	} {
		assertRefused(t, query, want)
	}
}

func TestLimitsAreNamed(t *testing.T) {
	t.Parallel()
	for limit, query := range map[string]func(extra int) string{
		"16 KiB":       func(n int) string { return "a==" + strings.Repeat("x", 16<<10-3+n) },
		"1000 terms":   func(n int) string { return "a==1" + strings.Repeat(" or a==1", 999+n) },
		"64 levels":    func(n int) string { return strings.Repeat("(", 64+n) + "a==1" + strings.Repeat(")", 64+n) },
		"64 sort keys": func(n int) string { return "a==1 sortby" + strings.Repeat(" a", 64+n) },
		"64 modifiers": func(n int) string { return "a==" + strings.Repeat("/masked", 64+n) + " 1" },
	} {
		_, err := cql.Parse(query(0))
		require.NoError(t, err, limit)
		assertRefused(t, query(1), "limit of "+limit)
	}
	assertRefused(t, strings.Repeat("a.", 64)+"a==1", "limit of 64 levels")
	_, err := cql.ParseBulk("a==1" + strings.Repeat(" or a==1 and a==1", 501))
	assert.ErrorContains(t, err, "limit of 1000 turns")
}

func assertRefused(t *testing.T, text, want string) {
	t.Helper()
	query, err := cql.Parse(text)
	if err == nil {
		_, err = books().Compile(query, nil)
	}
	assert.Equal(t, http.StatusBadRequest, problem.StatusOf(err), want)
	assert.ErrorContains(t, err, want)
}

func TestInspectingAQuery(t *testing.T) {
	t.Parallel()
	query, err := cql.Parse(`item==(a or "b\*" or c*) and (x=isDeleted or item=d) not item<>e sortby isDeleted`)
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "b*", "d"}, query.Values("item"))
	assert.Len(t, query.Clauses("item"), 5)
	assert.True(t, query.Mentions("x"))
	assert.False(t, query.Mentions("isDeleted"))
}

func TestQuotedValuesComeBackUnchanged(t *testing.T) {
	t.Parallel()
	value := rapid.StringOf(rapid.RuneFrom([]rune("\\\"*?^()/= \nor'é$1")))
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(value, 1, 5).Draw(t, "values")
		query, err := cql.Parse(cql.AnyOf("f", values))
		require.NoError(t, err)
		require.Equal(t, values, query.Values("f"))
	})
}
