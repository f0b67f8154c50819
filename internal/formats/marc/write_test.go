package marc_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/formats/marc"
)

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	t.Parallel()
	titled := func(title string) marc.Field {
		return marc.Field{Tag: "245", Ind1: "1", Ind2: " ", Subfields: []marc.Subfield{{Code: "a", Value: title}}}
	}
	rapid.Check(t, func(t *rapid.T) {
		title := rapid.StringMatching(`a[a-z é中$\x1b\x1d-\x1f]{0,30}z`).Draw(t, "title")
		data, err := marc.Record{Leader: "00000nam a2200000 i 4500", Fields: []marc.Field{{Tag: "001", Value: "1"}, titled(title)}}.ISO2709()
		require.NoError(t, err)
		reader, err := marc.NewReader(bytes.NewReader(data))
		require.NoError(t, err)
		read, err := reader.Next()
		require.NoError(t, err)
		blanked := strings.NewReplacer("\x1b", " ", "\x1d", " ", "\x1e", " ", "\x1f", " ").Replace(title)
		require.Equal(t, []marc.Field{{Tag: "001", Value: "1"}, titled(blanked)}, read.Fields)
	})
	for _, fields := range [][]marc.Field{{titled(strings.Repeat("a", 9999))}, slices.Repeat([]marc.Field{titled("a")}, 9999)} {
		_, err := marc.Record{Fields: fields}.ISO2709()
		require.ErrorIs(t, err, marc.ErrTooLong)
	}
}
