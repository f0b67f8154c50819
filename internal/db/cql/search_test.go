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
	"quire/internal/testkit/testenv"
)

const all = "ubik etude bare"

func meanings() map[string]map[string]string {
	return map[string]map[string]string{
		"grammar": {
			``: all, `cql.allRecords=1`: all, `nothing.here==1`: "", `TITLE=castle`: "",
			`name==ubik OR name==etude And price==10`:   "etude",
			`name==ubik or (name==etude and price==10)`: "ubik etude",
			`name==(ubik or (bare or price==10))`:       all,
			`name=="" or title=* not name==ubik`:        "",
			`title==*high castle*`:                      "ubik",
			`title==(*sons, all 100*)`:                  "etude",
			`name==and`:                                 "",
			cql.AnyOf("name", nil):                      "",
		},
		"whole values": {
			`title==castle`: "", `title=="the m?n*"`: "ubik", `title=="*100%"`: "etude", `title=="%"`: "", `title=="%*"`: "",
			`name==u_ik*`: "", `note=="a\*b_c\\d^"`: "etude", `note=="a\**\\d^"`: "etude", `name=="u\*"`: "",
			`name<>ubik`: "etude bare", `name<>*e*`: "ubik", `name<>(ubik or bare)`: all, `rush==true`: "ubik",
			`name==(UBIK or ba* or x)`: "ubik bare",
		},
		"words": {
			`title="high castle"`: "ubik", `title adj "castle high"`: "", `title="man high"`: "", `title="high - castle"`: "ubik",
			`title all "castle man"`: "ubik", `title all "castle sons"`: "", `title any "castle sons"`: "ubik etude",
			`title=cast`: "", `title="hi* cast*"`: "ubik", `title=("high castle" or "o'brien & sons")`: "ubik etude",
			`title=cast\*`: "", `title="!castle | (x:*"`: "", `title=---`: "", `key=limit`: "ubik", `key=poLines-limit`: "ubik",
			`parts=0547572484`: "", `parts=0-547-57248-4`: "ubik",
		},
		"order and numbers": {
			`price>10`: "ubik bare", `price>/number 9.6`: "etude", `price=/number 9.5`: "ubik", `price<>/number 10`: "ubik",
			`price<=/number 1e999`: "ubik etude", `date>="2025-03-14T10:00:00.000" and date<"2025-03-15"`: "ubik",
			`date=="Invalid Date*"`: "",
		},
		"keys": {
			`id=` + strings.ToUpper(ubikID): "ubik", `id==A000*`: "ubik etude", `id==x`: "", `id==""`: "", `id<>x`: all,
			`id<>` + ubikID: "etude bare", `id>` + ubikID + ` sortBy id`: "etude bare", `id==(x or ` + ubikID + ` or c*)`: "ubik bare",
			`shelfId==` + shelfID: "ubik", `shelfId<>x`: "ubik", `shelfId=""`: "ubik", `shelfId=*`: all,
			`shelfId any "x ` + shelfID + `"`: "ubik",
		},
		"case and accents": {
			`title==ETUDES*`: "etude", `title=ÉTUDES`: "etude", `status==open`: "etude", `status==(Open or x)`: "ubik",
			`status=OPEN`: "ubik etude", `code==éa1`: "ubik", `code==EA1`: "etude", `place=ZÜRICH`: "ubik",
			`place==ZÜRICH`: "ubik etude", `name==/respectCase/respectAccents ÜBIK`: "ubik", `status==/ignoreCase OPEN`: "",
		},
		"missing and empty": {
			`note<>x`: "ubik etude", `note==*`: "ubik etude", `name="" not note==""`: "etude bare", `note=""`: "ubik etude",
			`cql.allRecords=1 not note=""`: "bare", `note==""`: "ubik", `note=*`: all, `name==ubik or note=*`: "ubik",
			`units==[]`: "ubik", `units=="[]"`: "ubik", `cql.allRecords=1 not units<>[]`: "ubik bare",
			`cql.allRecords=1 NOT units ==/respectAccents []`: "etude bare",
		},
		"arrays": {
			`units=="[\"u1\", \"u2\"]"`: "etude", `units=="*\"u2\"*"`: "etude", `units=(u2 or u3)`: "etude",
			`parts==*kind*`: "ubik etude", `parts=/@kind local`: "ubik", `parts=/@VALUE local`: "",
			`parts=/@value/@kind local`: "ubik", `parts=/@kind=isbn 42`: "etude", `parts==/@value 0-547*`: "ubik",
			`parts =/@kind="local"/@value "42"`: "ubik", `parts="kind" : "local"`: "ubik", `name="" not parts=/@kind isbn`: "bare",
		},
		"other indexes": {
			`isbn=05475-72484`: "ubik", `isbn==0547572484`: "", `letters==5`: "etude", `copy.name==bare`: "bare",
			`room==(Attic or Hall)`: "ubik", `"it's \"odd\".{tenant}.x"==$1`: "", `it's.$1.{tenant}.==x`: "",
			`shelf.room==Attic`: "ubik", `shelf.room==attic`: "", `name="" not shelf.id=*`: "etude bare",
			`shelf.room=attic or name==bare`: "ubik bare",
		},
		"sorting": {
			`id=* sortby title`: "etude ubik bare", `id=* SORTBY title/sort.descending`: "bare ubik etude",
			`id=* sortby price`: "etude ubik bare", `id=* sortby price/number`: all, `id=* sortby id/sort.descending name`: "bare etude ubik",
			`id=* sortby status name`: "etude ubik bare", `id=* sortby shelf.room`: all, `id=* sortby letters/number name`: "bare ubik etude",
		},
	}
}

func TestWhatQueriesMean(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	conn := library(t)
	for rule, cases := range meanings() {
		for query, want := range cases {
			got, err := find(t.Context(), conn, books(), query)
			require.NoError(t, err, query)
			assert.Equal(t, want, got, "%s: %s", rule, query)
		}
	}
}

func TestTheLargestQueriesRun(t *testing.T) {
	t.Parallel()
	conn := library(t)
	for query, want := range map[string]string{
		"a==1" + strings.Repeat(" and b==1 or c==1", 499) + " or name==ubik":      "ubik",
		"title all " + strings.Repeat("in ", 5000):                                "ubik",
		"title=" + strings.Repeat("x", 16000):                                     "",
		"title==" + strings.Repeat("*?", 8000):                                    "",
		strings.Repeat(`(id=* not `, 64) + "name==bare" + strings.Repeat(")", 64): "bare",
	} {
		got, err := find(t.Context(), conn, books(), query)
		require.NoError(t, err, query[:30])
		assert.Equal(t, want, got, query[:30])
	}
}

func anyQuery() *rapid.Generator[string] {
	pick := func(t *rapid.T, choices string) string {
		return rapid.SampledFrom(strings.Split(choices, "~")).Draw(t, "")
	}
	return rapid.Custom(func(t *rapid.T) string {
		var query strings.Builder
		for i := range rapid.IntRange(1, 3).Draw(t, "clauses") {
			if i > 0 {
				query.WriteString(pick(t, " or ~ or ~ and ~ not "))
			}
			query.WriteString(pick(t, `title~title~code~place~parts~id~shelfId~isbn~price~shelf.room~room~letters~a'b.$1~""`))
			query.WriteString(pick(t, `==~==~=~=~ all ~ any ~<>~>=~=/number~=/@kind~==/@kind="'"`) + ` "`)
			for range rapid.IntRange(0, 4).Draw(t, "parts") {
				query.WriteString(pick(t, `*~*~?~ ~ ~high~cast~le~É~tudes~zür~ea1~42~isbn~o'brien~&~|~!~:~<b>~-~%~_~\\~\*~\"~$2~{tenant}.~`+
					"\x01~\n~\u0301~＇~"+ubikID))
			}
			query.WriteString(`"`)
		}
		return query.String() + pick(t, `~~ sortby a'b~ sortby price/number id`)
	})
}

func TestAnyQueryRunsOrIsRefusedAndPrefiltersChangeNothing(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	conn := library(t)
	unfiltered := books()
	unfiltered.Prefilters = nil
	rapid.Check(t, func(t *rapid.T) {
		query := anyQuery().Draw(t, "query")
		got, err := find(t.Context(), conn, books(), query)
		if problem.StatusOf(err) == http.StatusBadRequest {
			return
		}
		require.NoError(t, err)
		want, err := find(t.Context(), conn, unfiltered, query)
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}

func FuzzSearch(f *testing.F) {
	conn := library(f)
	f.Add(`title all "o'brien hi*" or (id==(a* or b) not shelf.room<>"x\"?") sortby price/number/sort.descending`)
	f.Add(`parts =/@kind="isbn"/@value 42 and price>=/number 1.5e3 or isbn any 0-5`)
	f.Fuzz(func(t *testing.T, query string) {
		if _, err := find(t.Context(), conn, books(), query); err != nil {
			require.Equal(t, http.StatusBadRequest, problem.StatusOf(err), "%v", err)
		}
	})
}
