package marc_test

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/unicode/norm"
	"pgregory.net/rapid"

	"quire/internal/formats/marc"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func anyRecord(t *rapid.T) marc.Record {
	text := rapid.Map(rapid.StringMatching(`[ -~éßЖ中😀\x{301}]{0,20}`), norm.NFC.String)
	subfield := rapid.Custom(func(t *rapid.T) marc.Subfield {
		return marc.Subfield{Code: rapid.StringMatching(`[a-z0-9]`).Draw(t, "code"), Value: text.Draw(t, "value")}
	})
	record := marc.Record{Leader: leader, Fields: []marc.Field{{Tag: "001", Value: text.Draw(t, "id")}}}
	for _, tag := range rapid.SliceOfN(rapid.StringMatching(`[1-9]\d\d`), 1, 5).Draw(t, "tags") {
		record.Fields = append(record.Fields,
			marc.Field{Tag: tag, Ind1: " ", Ind2: "4", Subfields: rapid.SliceOfN(subfield, 1, 4).Draw(t, "subfields")})
	}
	return record
}

func TestEveryFormatGivesTheSameRecord(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		record := anyRecord(t)
		for name, w := range writers() {
			records := readSound(t, w.join(w.record(record), w.record(record)))
			require.Len(t, records, 2, name)
			// MARCMaker text cannot tell a typed price from a subfield with a digit as its code, and the reader says so.
			if name != "mrk" || !strings.Contains(fmt.Sprint(records[1].Doubts), "{dollar}") {
				require.Equal(t, record.Fields, records[1].Fields, name)
			}
		}
	})
}

func TestCutRecordSparesItsNeighbours(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		record := anyRecord(t)
		keep := rapid.IntRange(0, 999).Draw(t, "keep")
		for name, w := range writers() {
			whole := w.record(record)
			cut := whole[:1+keep%len(whole)] + "\n"
			records, _ := read(t, w.join(w.record(book("First")), cut, w.record(book("Last"))))
			require.Equal(t, "First", title(records[0]), name)
			require.Equal(t, "Last", title(records[len(records)-1]), name)
		}
	})
}

func FuzzISO2709(f *testing.F) { fuzzReader(f, "iso", "Caf\xe2e \x1b$1!04\x1b(B &#x20AC;") }
func FuzzXML(f *testing.F)     { fuzzReader(f, "xml", "Café") }
func FuzzJSON(f *testing.F)    { fuzzReader(f, "json array", "Café") }
func FuzzMaker(f *testing.F)   { fuzzReader(f, "mrk", "Café {acute}") }

func fuzzReader(f *testing.F, writer, title string) {
	f.Helper()
	f.Add(writers()[writer].books(title, "Two"))
	f.Fuzz(func(t *testing.T, file string) { checkAnyFile(t, file) })
}

func TestMangledFilesAreReadOrReported(t *testing.T) {
	t.Parallel()
	pieces := rapid.OneOf(rapid.StringN(0, 3, -1), rapid.SampledFrom([]string{
		"", "\x1d", "\x1e", "\x1f", "\x1b$1", "\x1b)", "\xe2", "\xff", "\x00", "<", ">", "<!--", "<record>", "</record>", "&",
		"{", "}", "[", `"`, "null", `\`, "\n", "\r", "\n\n", "=", "=LDR", "$", "&#xD800;", "99999", "\u0301",
	}))
	rapid.Check(t, func(t *rapid.T) {
		all := writers()
		file := all[rapid.SampledFrom(slices.Sorted(maps.Keys(all))).Draw(t, "writer")].books("Café", "Two")
		for range rapid.IntRange(1, 6).Draw(t, "edits") {
			at := int(rapid.Uint32().Draw(t, "at")*2654435761>>8) % (len(file) + 1)
			end := min(len(file), at+rapid.IntRange(0, 30).Draw(t, "lost"))
			file = file[:at] + pieces.Draw(t, "piece") + file[end:]
		}
		checkAnyFile(t, file)
	})
}

// checkAnyFile checks that a file ends, and that what is read is clean and round-trips.
func checkAnyFile(t require.TestingT, file string) {
	reader, err := marc.NewReader(strings.NewReader(file))
	if err != nil {
		require.ErrorContains(t, err, "file")
		return
	}
	for count := 0; !errors.Is(err, io.EOF); count++ {
		require.LessOrEqual(t, count, len(file))
		_, err = reader.Next()
	}
	records, damages := read(t, file)
	for _, damage := range damages {
		require.True(t, utf8.ValidString(damage.Error()) && !strings.Contains(damage.Error(), "\x00"))
	}
	for _, record := range records {
		assertRoundTrip(t, record)
	}
}
