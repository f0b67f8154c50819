package wire_test

import (
	"encoding/json"
	"runtime"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/problem"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

const someID = "0a4163a5-d225-4007-ad90-2fb41b73efab"

type colour string

func (colour) Values() []string { return []string{"red", "blue"} }

type base struct {
	ID string `json:"id,omitempty" check:"uuid"`
}

type part struct {
	Name string `json:"name" check:"required"`
}

type sample struct {
	base
	Code     string                     `json:"code,omitempty" check:"loose" pattern:"^[a-z0-9.]+$"`
	Note     *string                    `json:"note,omitempty"`
	Colour   colour                     `json:"colour,omitempty"`
	Count    *int                       `json:"count,omitempty" check:"min=1"`
	Price    *wire.Decimal              `json:"price,omitempty"`
	Flag     *bool                      `json:"flag,omitempty"`
	Due      wire.Time                  `json:"due,omitzero"`
	Parts    []*part                    `json:"parts,omitzero" alias:"oldParts"`
	IDs      []string                   `json:"ids,omitzero" check:"uuid"`
	Child    *sample                    `json:"child,omitempty"`
	Custom   map[string]json.RawMessage `json:"custom,omitzero"`
	Metadata *wire.Metadata             `json:"metadata,omitempty" check:"readonly"`
}

type defaulted struct {
	Name   string   `json:"name" check:"required"`
	Colour colour   `json:"colour" default:"red"`
	Guard  bool     `json:"guard" default:"true"`
	Next   int      `json:"next" default:"1"`
	Tags   []string `json:"tags"`

	Rest map[string]json.RawMessage `json:"-" check:"rest"`
}

func rewrite[T any](t require.TestingT, body string) string {
	var record T
	require.NoError(t, wire.Decode([]byte(body), &record), body)
	out, err := wire.Marshal(record)
	require.NoError(t, err)
	return string(out)
}

func refusal(t *testing.T, err error) *problem.Error {
	t.Helper()
	var p *problem.Error
	require.ErrorAs(t, err, &p)
	return p
}

func TestDecodeAcceptsWhatFOLIODoes(t *testing.T) {
	t.Parallel()
	for body, want := range map[string]string{
		"\uFEFF {} ": `{}`,
		`{"id":"` + strings.ToUpper(someID) + `"}`:                `{"id":"` + someID + `"}`,
		`{"price":"10.50","count":"2","flag":"true"}`:             `{"count":2,"price":10.5,"flag":true}`,
		`{"price":0.1000000000000000000001,"count":1.0}`:          `{"count":1,"price":0.1000000000000000000001}`,
		`{"count":2147483647}`:                                    `{"count":2147483647}`,
		`{"id":"","price":"","count":"","due":"","note":null}`:    `{}`,
		`{"note":"","code":12.50}`:                                `{"code":"12.50","note":""}`,
		`{"note":"\ud83d\ude00 \\u0000 \"é\" <"}`:                 `{"note":"😀 \\u0000 \"é\" \u003c"}`,
		`{"due":"2026-03-14T12:00:00+0200"}`:                      `{"due":"2026-03-14T10:00:00.000+00:00"}`,
		`{"due":1773482400000}`:                                   `{"due":"2026-03-14T10:00:00.000+00:00"}`,
		`{"oldParts":[{"name":""}],"parts":[]}`:                   `{"parts":[{"name":""}]}`,
		`{"parts":[],"note":"a","note":"b"}`:                      `{"note":"b","parts":[]}`,
		`{"metadata":{"anything":[1]}}`:                           `{}`,
		`{"custom":{"b":null,"a":{"x":[1.10, null]}},"child":{}}`: `{"child":{},"custom":{"a":{"x":[1.10,null]},"b":null}}`,
	} {
		assert.Equal(t, want, rewrite[sample](t, body), body)
	}
}

func TestDecodeFillsDefaultsAndKeepsOpenRecordsWhole(t *testing.T) {
	t.Parallel()
	assert.JSONEq(t, `{"name":"a","colour":"red","guard":true,"next":1,"tags":[],"cost":{"price":1}}`,
		rewrite[defaulted](t, `{"name":"a","colour":null,"cost":{"price":1}}`))
	assert.Contains(t, rewrite[defaulted](t, `{"name":"a","guard":false}`), `"guard":false`)
}

func TestDecodeNamesWhatItCannotRead(t *testing.T) {
	t.Parallel()
	for body, want := range map[string]string{
		" ":                                   "empty",
		`null`:                                "null",
		`[]`:                                  "expected a JSON object",
		`{} {}`:                               "expected the end",
		`{"note":"a",}`:                       "byte 13",
		`{"child":{"note":"a`:                 "child.note: the JSON ends",
		`{"note":1}`:                          "note: expected a string",
		`{"note":"\x"}`:                       "note: the text has a backslash",
		`{"parts":{}}`:                        "parts: expected a JSON list",
		`{"parts":[{"name":[]}]}`:             "parts[0].name: expected a string",
		`{"colour":"Red"}`:                    `colour: "Red" is not one of`,
		`{"flag":"yes"}`:                      "flag: expected true or false",
		`{"count":1.5}`:                       "count: expected a whole number",
		`{"count":01}`:                        "count: broken JSON",
		`{"count":2147483648}`:                "count: 2147483648 is out of range",
		`{"price":"NaN"}`:                     "price: expected a number",
		`{"price":1e999999}`:                  "at most 40 digits",
		`{"price":"1e-999"}`:                  "at most 40 digits",
		`{"custom":{"a":[1e999]}}`:            "custom.a[0]",
		`{"due":"2026"}`:                      "due: expected a date",
		`{"due":"9999-12-31T23:00:00-05:00"}`: "due: expected a date",
		`{"note":"a\u0000"}`:                  "note: text must not contain the NUL",
		`{"custom":{"a":{"\u0000":1}}}`:       "custom.a: text must not contain the NUL",
		"{\"note\":\"\xff\\n\"}":              "note: the text is not valid UTF-8",
		`{"custom":{"a":"\ud800x"}}`:          "custom.a: the text has half a surrogate pair",
		`{"note":"\udc00\ud800"}`:             "half a surrogate pair",
		`{"parts":[{"name":"a"}],"oldParts":[{"name":"b"}]}`: "given twice",
		`{"custom":{"a":` + strings.Repeat("[", 100_000):     "64 levels",
	} {
		p := refusal(t, wire.Decode([]byte(body), &sample{}))
		assert.Equal(t, 400, p.Status, want)
		assert.True(t, p.Plain, want)
		assert.Contains(t, p.Error(), want)
	}
}

func TestDecodeAllowsExactly64Levels(t *testing.T) {
	t.Parallel()
	nested := func(levels int) []byte {
		return []byte(strings.Repeat(`{"child":`, levels-1) + "{}" + strings.Repeat("}", levels-1))
	}
	require.NoError(t, wire.Decode(nested(64), &sample{}))
	require.ErrorContains(t, wire.Decode(nested(65), &sample{}), "64 levels")
}

func TestDecodeRefusesAnUnknownProperty(t *testing.T) {
	t.Parallel()
	p := refusal(t, wire.Decode([]byte(`{"child":{"Note":"a"}}`), &sample{}))
	assert.Equal(t, 422, p.Status)
	assert.Equal(t, "-1", p.Code())
	assert.Equal(t, "child.Note", p.Causes[0].Parameters[0].Key)
}

func TestDecodeReportsViolationsTogether(t *testing.T) {
	t.Parallel()
	p := refusal(t, wire.Decode([]byte(`{"id":"x","code":"A","count":0,"ids":[""],"child":{"parts":[{"name":"a"},{},null]}}`), &sample{}))
	var got []string
	for _, cause := range p.Causes {
		assert.Equal(t, "1", cause.Type)
		got = append(got, strings.Split(cause.Code, ".")[3]+" "+cause.Parameters[0].Key+"="+cause.Parameters[0].Value)
	}
	assert.Equal(t, 422, p.Status)
	assert.Equal(t, []string{
		"Pattern id=x", "Pattern code=A", "DecimalMin count=0", "NotNull ids[0]=null",
		"NotNull child.parts[1].name=null", "NotNull child.parts[2]=null",
	}, got)
}

//nolint:paralleltest // It counts the allocations of the whole process.
func TestDecodeStaysSmallOnHostileBodies(t *testing.T) {
	testenv.SkipIfShort(t, "decodes large bodies")
	body := []byte(`[{}` + strings.Repeat(`,{}`, 11_000_000) + `]`)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	assert.Len(t, refusal(t, wire.Decode(body, &[]*part{})).Causes, 100)
	assert.Contains(t, refusal(t, wire.Decode(body, &[]*sample{})).Error(), "500000 entries")
	runtime.ReadMemStats(&after)
	assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(200<<20))
}

func TestCheckHoldsBuiltRecordsToTheSameRules(t *testing.T) {
	t.Parallel()
	filled := defaulted{Name: "a"}
	require.NoError(t, wire.Check(&filled))
	assert.Equal(t, defaulted{Name: "a", Colour: "red", Next: 1, Tags: []string{}}, filled)

	ids := sample{IDs: []string{strings.ToUpper(someID)}}
	require.NoError(t, wire.Check(&ids))
	assert.Equal(t, []string{someID}, ids.IDs)

	for want, record := range map[string]*sample{
		"parts[0].name must not be null": {Parts: []*part{{}}},
		"child.count must be greater":    {Child: &sample{Count: new(0)}},
		"note: text must not contain":    {Note: new("\x00")},
		"limit of 100 combining marks":   {Note: new("a" + strings.Repeat("\u0301\u0323", 51))},
		"custom.a: text must not":        {Custom: map[string]json.RawMessage{"a": []byte(`"\u0000"`)}},
		`price: "1e9999" is not`:         {Price: wire.Number(decimal.New(1, 9999))},
		`"green" is not one of`:          {Colour: "green"},
	} {
		assert.Contains(t, refusal(t, wire.Check(record)).Error(), want)
	}
}

func TestMarshalWritesEmptyListsAndChangesNothing(t *testing.T) {
	t.Parallel()
	type outer struct {
		*defaulted
		Name string `json:"name"`
	}
	record := outer{defaulted: &defaulted{Name: "hidden"}, Name: "shown"}
	out, err := wire.Marshal(map[string]any{"set": record, "unset": outer{}, "none": []int(nil)})
	require.NoError(t, err)
	assert.JSONEq(t, `{"set":{"name":"shown","colour":"","guard":false,"next":0,"tags":[]},"unset":{"name":""},"none":[]}`, string(out))
	assert.Nil(t, record.Tags)
}

func TestAnyTextSurvivesARoundTrip(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		text := strings.ReplaceAll(rapid.String().Draw(t, "text"), "\x00", "")
		body, err := json.Marshal(map[string]any{"note": text, "custom": map[string]string{text: text}})
		require.NoError(t, err)
		assert.JSONEq(t, string(body), rewrite[sample](t, string(body)))
	})
}

func TestDecodeAgreesWithEncodingJSONOnSyntax(t *testing.T) {
	t.Parallel()
	token := rapid.SampledFrom([]string{"{", "}", "[", "]", ",", ":", `"a"`, `"`, `\`, `\u00e9`, "0", "1", "-", ".", "true", "null", " ", "\n"})
	rapid.Check(t, func(t *rapid.T) {
		for range 100 {
			body := []byte("[" + strings.Join(rapid.SliceOfN(token, 0, 6).Draw(t, "tokens"), "") + "]")
			assert.Equal(t, json.Valid(body), wire.Decode(body, &json.RawMessage{}) == nil, "%s", body)
		}
	})
}
