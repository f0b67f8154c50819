package marc_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/formats/marc"
	"quire/internal/testkit/testenv"
)

type reading struct {
	Records         int
	Titles          []string
	TitlePrefixOnly map[int]string
	LinkedTitles    map[int]string
	Probes          []struct {
		Record           int
		Tag, Code, Value string
	}
}

func TestPublishedFilesReadAsExpected(t *testing.T) {
	t.Parallel()
	data := testenv.ReadShared(t, "marc/expected.json")
	var files map[string]reading
	require.NoError(t, json.Unmarshal(data, &files))
	for name, want := range files {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file := testenv.ReadShared(t, "marc/"+name)
			records := readSound(t, string(file))
			require.Len(t, records, want.Records)
			for i, record := range records {
				if prefix, ok := want.TitlePrefixOnly[i]; ok {
					assert.True(t, strings.HasPrefix(title(record), prefix), title(record))
				} else {
					assert.Equal(t, want.Titles[i], title(record))
				}
				assertRoundTrip(t, record)
			}
			for i, linked := range want.LinkedTitles {
				assert.Contains(t, values(records[i], "880", "a"), linked)
			}
			for _, probe := range want.Probes {
				assert.Contains(t, values(records[probe.Record], probe.Tag, probe.Code), probe.Value)
			}
		})
	}
}

func values(record marc.Record, tag, code string) (found []string) {
	for _, field := range record.Fields {
		for _, subfield := range field.Subfields {
			if field.Tag == tag && subfield.Code == code {
				found = append(found, subfield.Value)
			}
		}
	}
	return found
}

func title(record marc.Record) string { return append(values(record, "245", "a"), "")[0] }
