package marc_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"quire/internal/formats/marc"
	"quire/internal/problem"
	"quire/internal/testkit/testenv"
)

const leader = "00000nam a2200000 a 4500"

func book(title string) marc.Record {
	return marc.Record{Leader: leader, Fields: []marc.Field{
		{Tag: "001", Value: "id 1"},
		{Tag: "245", Ind1: "1", Ind2: " ", Subfields: []marc.Subfield{{Code: "a", Value: title}, {Code: "c", Value: "$5 & <up>"}}},
	}}
}

func asISO(record marc.Record) string {
	var directory, body string
	for _, field := range record.Fields {
		content := field.Value + field.Ind1 + field.Ind2
		for _, subfield := range field.Subfields {
			content += "\x1f" + subfield.Code + subfield.Value
		}
		directory += fmt.Sprintf("%s%04d%05d", field.Tag, len(content)+1, len(body))
		body += content + "\x1e"
	}
	base := len(leader) + len(directory) + 1
	return fmt.Sprintf("%05d%s%05d%s%s\x1e%s\x1d", base+len(body)+1, leader[5:12], base, leader[17:], directory, body)
}

func asXML(record marc.Record) string {
	text := "<m:record>\n<m:leader>" + record.Leader + "</m:leader>\n"
	for _, field := range record.Fields {
		if field.IsControl() {
			text += fmt.Sprintf("<m:controlfield tag=%q>%s</m:controlfield>\n", field.Tag, html.EscapeString(field.Value))
			continue
		}
		text += fmt.Sprintf("<m:datafield tag=%q ind1=%q ind2=%q>", field.Tag, field.Ind1, field.Ind2)
		for _, subfield := range field.Subfields {
			text += fmt.Sprintf("<m:subfield code=%q>%s</m:subfield>", subfield.Code, html.EscapeString(subfield.Value))
		}
		text += "</m:datafield>\n"
	}
	return text + "</m:record>\n"
}

func asJSON(record marc.Record) string {
	data, err := json.Marshal(record)
	if err != nil {
		panic(err)
	}
	return string(data) + "\n"
}

func asMaker(record marc.Record) string {
	escape := strings.NewReplacer("$", "{dollar}", "{", "{lcub}", "}", "{rcub}", `\`, "{bsol}").Replace
	text := "=LDR  " + record.Leader + "\n"
	for _, field := range record.Fields {
		text += "=" + field.Tag + "  " + strings.ReplaceAll(escape(field.Value)+field.Ind1+field.Ind2, " ", `\`)
		for _, subfield := range field.Subfields {
			text += "$" + subfield.Code + escape(subfield.Value)
			if trimmed, cut := strings.CutSuffix(text, " "); cut {
				text = trimmed + "&#x20;"
			}
		}
		text += "\n"
	}
	return text + "\n"
}

// writer lays records out in one format.
type writer struct {
	format               marc.Format
	record               func(marc.Record) string
	start, between, stop string
}

func writers() map[string]writer {
	return map[string]writer{
		"iso":        {format: marc.ISO2709, record: asISO},
		"iso lines":  {format: marc.ISO2709, record: asISO, between: "\n", stop: "\n\x1a"},
		"xml":        {marc.XML, asXML, "<?xml version='1.0'?>\n<!-- <record><leader> -->\n<m:collection xmlns:m='x'>", "", "</m:collection>"},
		"oai":        {marc.XML, asXML, "<OAI-PMH><record><header/><metadata>", "</metadata></record><record><header/><metadata>", "</metadata></record></OAI-PMH>"},
		"json lines": {format: marc.JSON, record: asJSON},
		"json array": {marc.JSON, asJSON, "[\n", ",", "]"},
		"mrk":        {format: marc.Maker, record: asMaker},
	}
}

func (w writer) join(records ...string) string {
	return w.start + strings.Join(records, w.between) + w.stop
}

func (w writer) books(titles ...string) string {
	records := make([]string, len(titles))
	for i, title := range titles {
		records[i] = w.record(book(title))
	}
	return w.join(records...)
}

func read(t require.TestingT, file string) (records []marc.Record, damages []*marc.DamageError) {
	reader, err := marc.NewReader(strings.NewReader(file))
	require.NoError(t, err)
	for {
		record, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return records, damages
		}
		if damage, ok := errors.AsType[*marc.DamageError](err); ok {
			damages = append(damages, damage)
			continue
		}
		require.NoError(t, err)
		records = append(records, record)
	}
}

func readSound(t require.TestingT, file string) []marc.Record {
	records, damages := read(t, file)
	require.Empty(t, damages)
	return records
}

func titles(records []marc.Record) (list []string) {
	for _, record := range records {
		list = append(list, title(record))
	}
	return list
}

func assertRoundTrip(t require.TestingT, record marc.Record) {
	var again marc.Record
	require.NoError(t, json.Unmarshal([]byte(asJSON(record)), &again))
	require.Equal(t, record, again)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	encode := func(e encoding.Encoding) func(string) (string, error) { return e.NewEncoder().String }
	replace := func(old, with string) func(string) (string, error) {
		return func(file string) (string, error) { return strings.ReplaceAll(file, old, with), nil }
	}
	savings := map[string]func(string) (string, error){
		"as is": encode(unicode.UTF8), "byte-order mark": encode(unicode.UTF8BOM), "Windows-1252": encode(charmap.Windows1252),
		"UTF-16LE": encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)), "CRLF": replace("\n", "\r\n"), "CR": replace("\n", "\r"),
		"UTF-16BE unmarked": encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)), "decomposed": replace("é", "e\u0301"),
	}
	for name, w := range writers() {
		for saving, save := range savings {
			file, err := save(w.books("Café “Größe”", "Two"))
			require.NoError(t, err)
			reader, err := marc.NewReader(iotest.OneByteReader(strings.NewReader(file)))
			require.NoError(t, err, "%s, %s", name, saving)
			assert.Equal(t, w.format, reader.Format())
			records := readSound(t, file)
			require.Len(t, records, 2, "%s, %s", name, saving)
			assert.Equal(t, book("Café “Größe”").Fields, records[0].Fields, "%s, %s", name, saving)
		}
	}
}

func TestSloppyRecordsAreRead(t *testing.T) {
	t.Parallel()
	iso, xml, maker := asISO(book("Café")), asXML(book("Café")), asMaker(book("Café"))
	for name, record := range map[string]string{
		"length too short":       "00010" + iso[5:],
		"length too long":        "99999" + iso[5:],
		"length not a number":    "?????" + iso[5:],
		"length of blanks":       "     " + iso[5:],
		"wrong base address":     iso[:12] + "00001" + iso[17:],
		"lengths in characters":  strings.Replace(asISO(book("Cafe")), "Cafe", "Café", 1),
		"no record terminator":   strings.TrimSuffix(iso, "\x1d"),
		"no last field ending":   strings.Replace(iso, "\x1e\x1d", "\x1d", 1),
		"MARC-8 flagged UTF-8":   asISO(book("Caf\xe2e")),
		"CDATA":                  strings.Replace(xml, "Café", "<![CDATA[Café]]><!-- </m:record> -->", 1),
		"HTML entity":            strings.Replace(xml, "é", "&eacute;", 1),
		"mnemonic":               strings.Replace(maker, "é", "{acute}e", 1),
		"MarcEdit's mnemonic":    strings.Replace(maker, "é", "{eacute}", 1),
		"hexadecimal mnemonic":   strings.Replace(maker, "é", "{E2}e", 1),
		"wrapped line":           strings.Replace(maker, "Café", "Ca\nfé", 1),
		"no-break spaces":        strings.Replace(maker, "=245  ", "=245\u00a0\u00a0", 1),
		"blanks at line ends":    strings.Replace(maker, "$c{dollar}5 & <up>", " \t", 1),
		"no line between":        strings.TrimSuffix(maker, "\n"),
		"joined with their mark": "\ufeff" + maker,
	} {
		assert.Equal(t, []string{"Café", "Café"}, titles(readSound(t, record+record)), name)
	}
}

func TestDeclaredEncodingOfXML(t *testing.T) {
	t.Parallel()
	record := asXML(book("\xcc\xe8\xf0"))
	assert.Equal(t, []string{"Мир"}, titles(readSound(t, `<?xml version="1.0" encoding="windows-1251"?>`+record)))
	_, err := marc.NewReader(strings.NewReader(`<?xml version="1.0" encoding="Shift_JIS"?>` + record))
	assert.ErrorContains(t, err, `the encoding "Shift_JIS"`)
}

func TestDamageCostsOneRecord(t *testing.T) {
	t.Parallel()
	iso, xml, js, maker := asISO(book("Bad")), asXML(book("Bad")), asJSON(book("Bad")), asMaker(book("Bad"))
	long := book(strings.Repeat("x", 2*marc.MaxRecordSize))
	for _, c := range []struct{ writer, record, cause string }{
		{"iso", iso[:len(iso)-9], "cut short"},
		{"iso", iso[:30], "no whole leader"},
		{"iso", "junk\x1d", `starts "junk`},
		{"iso", iso[:26] + iso[27:], "lost or gained"},
		{"iso", iso[:24] + "0?1" + iso[27:], `the tag "0?1"`},
		{"iso", strings.Replace(iso, "Bad", title(long), 1), "longer than the limit"},
		{"xml", strings.Replace(xml, "Bad", "B & d", 1), "XML is broken in its line 4"},
		{"xml", strings.Replace(xml, "Bad", "&secret;", 1), "&secret;"},
		{"xml", xml[:len(xml)/2], "XML is broken"},
		{"xml", strings.TrimPrefix(xml, "<m:record>"), "XML is broken"},
		{"xml", "<record><leader>" + strings.Repeat("<!--", marc.MaxRecordSize/5), "XML is broken"},
		{"xml", "<record></record>", "no fields"},
		{"xml", asXML(long), "longer than the limit"},
		{"json lines", js[:len(js)/2] + "\n", "JSON is broken"},
		{"json lines", `{"leader":"","fields":[{"245":7}]}`, `field "245"`},
		{"json array", strings.Replace(js, `"Bad"`, `"B"d"`, 1), "JSON is broken"},
		{"json array", `{"leader":"","fields":7}`, "not an object"},
		{"json array", asJSON(long), "longer than the limit"},
		{"mrk", strings.TrimPrefix(maker, "=LDR  "+leader+"\n"), "=LDR"},
		{"mrk", strings.Replace(maker, "=245", "245", 1), "does not start with ="},
		{"mrk", strings.Replace(maker, "=245", "=2450", 1), "a tag and two blanks"},
		{"mrk", asMaker(long), "longer than the limit"},
	} {
		w := writers()[c.writer]
		first := w.record(book("First"))
		records, damages := read(t, w.join(first, c.record, w.record(book("Last"))))
		assert.Equal(t, []string{"First", "Last"}, titles(records), "%s: %s", c.writer, c.cause)
		require.Len(t, damages, 1, "%s: %s", c.writer, c.cause)
		assert.ErrorContains(t, damages[0], c.cause)
		assert.InDelta(t, len(w.start+first+w.between), damages[0].Offset, 1)
	}
}

func TestEntitiesAreNotExpanded(t *testing.T) {
	t.Parallel()
	doctype := `<!DOCTYPE c [<!ENTITY inner "text"><!ENTITY outer SYSTEM "reader_test.go">]>`
	file := strings.NewReplacer("INNER", "&inner;", "OUTER", "&outer;").Replace(writers()["oai"].books("INNER", "OUTER", "Sound"))
	records, damages := read(t, doctype+file)
	assert.Equal(t, []string{"Sound"}, titles(records))
	assert.Len(t, damages, 2)
}

func TestOtherFilesAreNamed(t *testing.T) {
	t.Parallel()
	for file, kind := range map[string]string{
		"": "empty", " \r\n": "empty", "%PDF-1.7": "PDF", "PK\x03\x04" + asISO(book("Stored")): "ZIP", "\x1f\x8b\x08": "gzip",
		"title,price\nA,1\n": "CSV", "<!DOCTYPE html><html><p>Log in": "web page", "<ONIXMessage><Product/>": "XML with no",
		`{"orders":[]}`: "JSON", `{"records":[` + asJSON(book("Wrapped")) + `]}`: "JSON", "[]": "JSON", "UNA:+.? 'UNB+": "EDIFACT",
		"\x89PNG\r\n\x1a\n": "image", "Dear library": "plain text", "\x01\x02\x03\x1d\x1e": "binary", strings.Repeat("7", 99): "plain text",
	} {
		_, err := marc.NewReader(strings.NewReader(file))
		require.ErrorContains(t, err, kind, "%q", file)
		assert.Equal(t, 422, problem.StatusOf(err))
	}
}

func TestFilesLargerThanTheWindow(t *testing.T) {
	testenv.SkipIfShort(t, "reads large files")
	t.Parallel()
	want := make([]string, 300)
	for i := range want {
		want[i] = fmt.Sprint(i, strings.Repeat("x", 8000))
	}
	for name, w := range writers() {
		assert.Equal(t, want, titles(readSound(t, w.books(want...))), name)
	}
}

func TestFailingFileIsNotDamage(t *testing.T) {
	t.Parallel()
	file := strings.Repeat(asISO(book("Many")), 20000)
	reader, err := marc.NewReader(io.MultiReader(strings.NewReader(file), iotest.ErrReader(io.ErrUnexpectedEOF)))
	require.NoError(t, err)
	for err == nil {
		_, err = reader.Next()
	}
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

func TestMARC8(t *testing.T) {
	t.Parallel()
	for data, want := range map[string]string{
		"\xa1\xe2od\xe2z":          "Łódź",
		"Vi\xf2\xe3et":             "Việt",
		"\xebi\xeca":               "i\u0361a",
		"H\x1bb2\x1bsO m\x1bp2":    "H₂O m²",
		"\x1bga\x1bs-ray":          "α-ray",
		"\x1b(NmIR\x1b(B!":         "Мир!",
		"\x1b)N\xed\xc9\xd2":       "Мир",
		"\x1b)N\x1b)!E\xe2e":       "é",
		"\x1b(2`a":                 "אב",
		"\x1b$1!04 !BX\x1b(B.":     "中 文.",
		"\x1b$)1\xa1\xb0\xb4":      "中",
		"\x1b$1\\U+c0f5\\!04":      "샵中",
		"\x1b$1!0\x1b(Bok":         "\ufffd\ufffdok",
		"\x88The \x89end":          "\u0098The \u009cend",
		"&#x20AC;5 &#xZ; &#x":      "€5 &#xZ; &#x",
		"\x1bsa\xffb\x00c":         "a\ufffdb c",
		"stray \x1b escape\x1b":    "stray  escape",
		"Größe, cut in UTF-8 \xc3": "Größe, cut in UTF-8 \ufffd",
	} {
		assert.Equal(t, []string{want}, titles(readSound(t, asISO(book(data)))), "%q", data)
	}
}

func BenchmarkRead(b *testing.B) {
	for _, name := range []string{"iso", "xml", "json lines", "mrk"} {
		file := writers()[name].books(strings.Split(strings.Repeat("Café,", 9999), ",")...)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				readSound(b, file)
			}
		})
	}
}
