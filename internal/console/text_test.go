package console

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOverlayKeepsWhatTheConsoleDoesNotKnow(t *testing.T) {
	t.Parallel()
	merged, err := overlay(
		[]byte(`{"foreign": 1.10, "gone": 1, "same": [{"a": 1, "foreign": 2}], "part": {"foreign": 3, "name": "old"}}`),
		[]byte(`{"gone":1,"same":[{"a":1}],"part":{"name":"old"},"unsent":""}`),
		[]byte(`{"same":[{"a":1}],"part":{"name":"new"},"unsent":"","added":true}`))
	require.NoError(t, err)
	assert.Equal(t, `{"added":true,"foreign":1.10,"part":{"foreign":3,"name":"new"},"same":[{"a":1,"foreign":2}]}`, string(merged))
}

func TestNamesInSentences(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{
		"Ubik":                   "“Ubik”",
		"מסע (2)":                "“\u2068מסע (2)\u2069”",
		"a\u202eb":               "“\u2068a\u202eb\u2069”",
		strings.Repeat("é", 200): "“" + strings.Repeat("é", 150) + "…”",
	} {
		assert.Equal(t, want, quoted(name))
	}
}

func TestAPastedNumberIsAnAddOnOnlyBesideItsISBN(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]bool{"978054757229151499": true, "9780547572291 51499": true, "9780547572291\t12500": false} {
		titles, understood := parseISBNLine(line, numberStyle{})
		assert.Equal(t, []*pastedTitle{{ISBN: "9780547572291"}}, titles, line)
		assert.Equal(t, want, understood, line)
	}
}
