package table

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"quire/internal/collect"
	"quire/internal/testkit/testenv"
)

var titleAndPrice = Options{Headings: []string{"Title", "Price"}}

func read(t testing.TB, file string) (*Table, error) {
	return Read(t.Context(), strings.NewReader(file), titleAndPrice)
}

func cellsOf(t *Table) [][]string {
	return collect.Map(t.Rows, func(row Row) []string { return row.Cells })
}

func TestTextInEverySpelling(t *testing.T) {
	t.Parallel()
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("Title\tPrice\r\nZoë, a life\t12,5\r\n")
	require.NoError(t, err)
	for name, file := range map[string]string{
		"commas":           "Title,Price\n\"Zoë, a life\",\"12,5\"\n",
		"semicolons":       "\ufeffTITLE ;price:\r\nZoë, a life;12,5",
		"UTF-16":           wide,
		"old Mac":          "Title|Price\rZoe\u0308,\u00a0a life|12,5\r",
		"Windows-1252":     "Title;Price\nZo\xeb, a life;12,5\n",
		"separator line":   "sep=;\nTitle;Price\nZoë, a life;12,5\n;\n",
		"title above":      "Spring list, 2027, final\n\n# Title\nTitle;Price\n  \nZoë, a life;12,5\n",
		"spaces and fence": "```csv\nTitle, Price\n \"Zoë, a life\" , \"12,5\"\n```\n",
	} {
		got, err := read(t, file)
		if assert.NoError(t, err, name) {
			assert.Equal(t, [][]string{{"Zoë, a life", "12,5"}}, cellsOf(got), name)
			assert.Equal(t, 1, got.Column("Cost", "Price"), name)
			assert.Equal(t, name == "Windows-1252", len(got.Doubts) > 0, name)
		}
	}
}

func TestAnotherScriptNeedsItsEncodingNamed(t *testing.T) {
	t.Parallel()
	const file = "Title,Price\n\xc2\xee\xe9\xed\xe0,5\n"
	_, err := read(t, file)
	assert.ErrorContains(t, err, "Line 2 is neither Unicode nor Western European")
	got, err := Read(t.Context(), strings.NewReader(file), Options{Encoding: "windows-1251"})
	require.NoError(t, err)
	assert.Equal(t, [][]string{{"Title", "Price"}, {"Война", "5"}}, cellsOf(got))
}

func TestRowsThatCannotBeReliedOn(t *testing.T) {
	t.Parallel()
	got, err := read(t, "Title,Price,Main\n\"Hi\" he said,5,1\nEats, shoots,5,\n\"Open,6,1\nEmma,7,1\nCut,1")
	require.NoError(t, err)
	assert.Equal(t, [][]string{{`"Hi" he said`, "5", "1"}, {"Eats", "shoots", "5"}, {`"Open`, "6", "1"}, {"Emma", "7", "1"}, {"Cut", "1"}}, cellsOf(got))
	assert.Equal(t, []bool{false, true, false, false, true}, collect.Map(got.Rows, func(row Row) bool { return row.Fault != "" }))
}

func TestWhatEncodingCSVWritesIsReadBack(t *testing.T) {
	t.Parallel()
	cell := rapid.StringMatching(`[a"é,;|][a"é,;|\n ]{0,6}[a",;]`)
	rapid.Check(t, func(r *rapid.T) {
		rows := rapid.SliceOfN(rapid.SliceOfN(cell, 2, 2), 1, 5).Draw(r, "rows")
		var file strings.Builder
		writer := csv.NewWriter(&file)
		writer.Comma = rapid.SampledFrom([]rune(separators)).Draw(r, "separator")
		require.NoError(r, writer.WriteAll(append([][]string{{"Title", "Price"}}, rows...)))
		got, err := read(t, file.String())
		require.NoError(r, err)
		assert.Equal(r, rows, cellsOf(got))
	})
}

func TestAWorkbookGivesWhatItsCellsMean(t *testing.T) {
	t.Parallel()
	book := excelize.NewFile()
	require.NoError(t, book.SetCellValue("Sheet1", "A1", "Read me"))
	for _, sheet := range []string{"List", "More"} {
		_, err := book.NewSheet(sheet)
		require.NoError(t, err)
		require.NoError(t, book.SetSheetRow(sheet, "A2", &[]string{"Title", "Price"}))
		require.NoError(t, book.SetSheetRow(sheet, "A3", &[]any{"Emma", 5}))
	}
	want := [][]string{{"Emma", "5"}}
	for i, c := range []struct {
		value        any
		format, want string
	}{
		{9780140449136, "0.00E+00", "9780140449136"}, {9780140449136, "General", "9780140449136"}, {140449132, "0000000000", "0140449132"},
		{1234.5, "#,##0", "1234.5"}, {0.1 + 22.0000000000000021, "0.00", "22.1"}, {17.991, "0.00", "17.9910"}, {0.125, "0%", "12.5%"},
		{22.5, `#,##0.00\ [$€-407]`, "22.5 €"}, {22.5, `"£"#,##0.00`, "£22.5"}, {-2, "0.00;(0.00)", "-2"}, {true, "General", "TRUE"},
		{46095, "dd.mm.yyyy", "2026-03-14"}, {46095, "m/d/yy", "2026-03-14"}, {46095, "d mmmm yyyy", "2026-03-14"},
	} {
		cell := fmt.Sprint("A", i+4)
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &c.format})
		require.NoError(t, err)
		require.NoError(t, book.SetCellValue("List", cell, c.value))
		require.NoError(t, book.SetCellStyle("List", cell, cell, style))
		want = append(want, []string{c.want})
	}
	require.NoError(t, book.SetRowVisible("List", 4, false))
	require.NoError(t, book.SetCellFormula("List", "C3", "1+1"))
	require.NoError(t, book.MergeCell("List", "D3", "E3"))
	file, err := book.WriteToBuffer()
	require.NoError(t, err)

	got, err := read(t, file.String())
	require.NoError(t, err)
	assert.Equal(t, want, cellsOf(got))
	assert.Equal(t, []bool{false, true, false}, collect.Map(got.Rows[:3], func(row Row) bool { return row.Fault != "" }))
	assert.Regexp(t, `C3 have no stored result.*D3:E3 count.*"List" was read, and not "More"`, strings.Join(got.Doubts, " "))

	_, err = read(t, file.String()[:file.Len()/2])
	assert.ErrorContains(t, err, "damaged or cut short")
}

// workbookWith returns a workbook of one cell, in which one part has other content.
func workbookWith(t testing.TB, name, content string) string {
	book := excelize.NewFile()
	require.NoError(t, book.SetCellValue("Sheet1", "A1", "Title"))
	plain, err := book.WriteToBuffer()
	require.NoError(t, err)
	archive, err := zip.NewReader(bytes.NewReader(plain.Bytes()), int64(plain.Len()))
	require.NoError(t, err)
	var file strings.Builder
	writer := zip.NewWriter(&file)
	for _, part := range archive.File {
		if part.Name != name {
			require.NoError(t, writer.Copy(part))
		}
	}
	part, err := writer.Create(name)
	require.NoError(t, err)
	_, err = io.WriteString(part, content)
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	return file.String()
}

const (
	sheetPart = "xl/worksheets/sheet1.xml"
	namespace = ` xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">`
)

func sheetWith(t testing.TB, rows string) string {
	return workbookWith(t, sheetPart, "<worksheet"+namespace+"<sheetData>"+rows+"</sheetData></worksheet>")
}

func TestHostileFilesAreRefused(t *testing.T) {
	testenv.SkipIfShort(t, "builds large files")
	t.Parallel()
	for _, c := range []struct{ file, cause string }{
		{sheetWith(t, strings.Repeat(" ", maxUnpacked)), "32 MiB when unpacked"},
		{sheetWith(t, "<row"+strings.Repeat(` a=""`, maxToken)+"/>"), "in one cell or tag"},
		{sheetWith(t, strings.Repeat("<a>", 100)), "than the limit"},
		{sheetWith(t, "<row><c><is>"+strings.Repeat("<r/>", maxRowNodes)), "than the limit"},
		{sheetWith(t, `<row><c r="XFD1"><v>1</v></c></row>`), "1000 columns"},
		{sheetWith(t, `<row r="9999999999"/>`), "damaged"},
		{sheetWith(t, `<row><c><v>1</v></c></row><row><c></row>`), "damaged"},
		{workbookWith(t, "xl/styles.xml", "<styleSheet>"+strings.Repeat("<xf/>", maxOtherNodes)), "than the limit"},
		{strings.Repeat(",", 1<<20), "1000 columns"},
		{strings.Repeat("a\n", MaxRows+2), "100000 rows"},
	} {
		_, err := read(t, c.file)
		assert.ErrorContains(t, err, c.cause)
	}
}

// BenchmarkPeakMemory reads files that stay just within the limits, and reports the most heap in use.
func BenchmarkPeakMemory(b *testing.B) {
	const margin = 5000
	for name, file := range map[string]func() string{
		"styles": func() string {
			return workbookWith(b, "xl/styles.xml", "<styleSheet"+namespace+"<cellXfs>"+strings.Repeat("<xf/>", maxOtherNodes-margin)+"</cellXfs></styleSheet>")
		},
		"strings": func() string {
			return workbookWith(b, "xl/sharedStrings.xml", "<sst"+namespace+strings.Repeat("<si><t>"+strings.Repeat("a", 90)+"</t></si>", maxStringNodes/2-margin)+"</sst>")
		},
		"cells": func() string {
			return sheetWith(b, strings.Repeat("<row>"+strings.Repeat("<c><v>1</v></c>", 100)+"</row>", 19_000))
		},
		"text": func() string { return strings.Repeat(strings.Repeat("Zo\xeb abc,", 20)+"\r\n", MaxRows) },
	} {
		b.Run(name, func(b *testing.B) {
			content, peak := file(), uint64(0)
			for b.Loop() {
				debug.FreeOSMemory()
				done := make(chan error, 1)
				go func() { _, err := read(b, content); done <- err }()
				for len(done) == 0 {
					var memory runtime.MemStats
					runtime.ReadMemStats(&memory)
					peak = max(peak, memory.HeapInuse)
					time.Sleep(5 * time.Millisecond)
				}
				require.NoError(b, <-done)
			}
			b.ReportMetric(float64(peak>>20), "peak-MiB")
		})
	}
}
