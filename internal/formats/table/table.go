// Package table reads the tables that people make in a spreadsheet: CSV, pasted cells and xlsx workbooks.
// It tells the format, the encoding and the separator from the content, and finds the header by its headings.
package table

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"quire/internal/problem"
)

// The limits of a table. Together they bound the memory that reading one takes.
const (
	MaxFileSize = 16 << 20
	MaxRows     = 100_000
	MaxColumns  = 1000
	maxCells    = 2_000_000
	maxText     = 2 * MaxFileSize
)

// headerWithin is the number of rows among which the header is sought.
const headerWithin = 50

// Format names a way of writing a table to a file.
type Format string

// The formats that Read knows. CSV stands for any separator.
const (
	CSV  Format = "CSV"
	XLSX Format = "xlsx"
)

// Options say what table the caller expects.
type Options struct {
	// Headings are those that the caller knows. The header is the first row with the most of them.
	Headings []string
	// Encoding, if set, names the code page of a text that is not Unicode, such as windows-1251.
	Encoding string
}

// Table is a file's rows.
type Table struct {
	Format Format
	// Header has no cells if no row has a known heading.
	Header Row
	// Above and Rows are the rows before and after the header, without the empty ones.
	Above, Rows []Row
	// Doubts say what the reader had to guess, or has left out.
	Doubts []string
}

// Row is one row of a table.
type Row struct {
	// Number counts from 1, as a spreadsheet shows it.
	Number int
	// Cells are trimmed NFC text, and the last is not empty. A workbook's numbers have a decimal point, all their digits,
	// and the currency or percent sign of their format. Its dates are written as 2026-03-14.
	Cells []string
	// Fault, if set, says why the row cannot be relied on.
	Fault string

	// width also counts the empty cells at the end.
	width int
}

// Cell returns the text in a column, or "" if the row has no such column.
func (r Row) Cell(column int) string {
	if column < 0 || column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// Column returns the index of the first column with one of the headings, or -1.
func (t *Table) Column(headings ...string) int {
	return slices.IndexFunc(t.Header.Cells, func(cell string) bool {
		return slices.ContainsFunc(headings, func(heading string) bool { return Key(heading) == Key(cell) })
	})
}

// Key returns what headings are compared by: their letters and digits, in lower case.
func Key(heading string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(heading))
}

// ColumnName returns the letters by which a spreadsheet calls a column.
func ColumnName(column int) string {
	const letters = 26
	name := string(rune('A' + column%letters))
	if column >= letters {
		return ColumnName(column/letters-1) + name
	}
	return name
}

// Read reads a whole table. What is wrong with the file is a 422 problem with the code unreadableTable.
func Read(ctx context.Context, file io.Reader, options Options) (*Table, error) {
	data, err := io.ReadAll(io.LimitReader(file, MaxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("read the table: %w", err)
	}
	if len(data) > MaxFileSize {
		return nil, tooLarge("%d MiB", MaxFileSize>>20)
	}
	known := headings{}
	for _, heading := range options.Headings {
		known[Key(heading)] = true
	}
	switch {
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return readWorkbook(ctx, data, known)
	case bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return nil, unreadable("This is an older Excel workbook (.xls), or one with a password. Save it as .xlsx without a password, or as CSV")
	}
	return readText(data, known, options.Encoding)
}

func unreadable(format string, args ...any) error {
	return problem.Invalid("unreadableTable", format, args...)
}

func tooLarge(format string, limit int) error {
	return unreadable("The table is over the limit of "+format+". Split it into several files", limit)
}

// headings holds the keys of the known ones.
type headings map[string]bool

// find returns the index of the header among rows, and how many known headings it has.
func (h headings) find(rows []Row) (at, most int) {
	at = -1
	for i, row := range rows[:min(len(rows), headerWithin)] {
		found := headings{}
		for _, cell := range row.Cells {
			if key := Key(cell); h[key] {
				found[key] = true
			}
		}
		if len(found) > most {
			at, most = i, len(found)
		}
	}
	return at, most
}

// tableOf parts rows at their header.
func (h headings) tableOf(format Format, rows []Row, doubts []string) *Table {
	t := &Table{Format: format, Rows: rows, Doubts: doubts}
	if at, _ := h.find(rows); at >= 0 {
		t.Above, t.Header, t.Rows = rows[:at], rows[at], rows[at+1:]
	}
	return t
}

// collector gathers rows within the limits.
type collector struct {
	rows        []Row
	cells, text int
}

// add cleans a row, and keeps a copy of it unless it is empty.
func (c *collector) add(row Row) error {
	filled := 0
	for i, cell := range row.Cells {
		if c.text += len(cell); c.text > maxText {
			return tooLarge("%d MiB of text", maxText>>20)
		}
		if row.Cells[i] = clean(cell); row.Cells[i] != "" {
			filled = i + 1
		}
	}
	switch c.cells += filled; {
	case filled == 0:
		return nil
	case filled > MaxColumns:
		return tooLarge("%d columns", MaxColumns)
	case c.cells > maxCells:
		return tooLarge("%d cells", maxCells)
	case len(c.rows) > MaxRows:
		return tooLarge("%d rows", MaxRows)
	}
	row.Cells, row.width = slices.Clone(row.Cells[:filled]), len(row.Cells)
	c.rows = append(c.rows, row)
	return nil
}

// clean returns a cell as its reader sees it: without control characters, and without what keeps a spreadsheet from
// taking text for a formula or a number.
func clean(cell string) string {
	cell = strings.TrimSpace(norm.NFC.String(strings.Map(func(r rune) rune {
		switch {
		case r == '\ufeff' || r == '\u200b':
			return -1
		case r != '\n' && (unicode.IsControl(r) || r == '\u00a0' || r == '\u202f'):
			return ' '
		}
		return r
	}, cell)))
	switch {
	case len(cell) > 2 && strings.HasPrefix(cell, `="`) && strings.HasSuffix(cell, `"`):
		return cell[2 : len(cell)-1]
	case len(cell) > 1 && cell[0] == '\'' && strings.ContainsAny(cell[1:2], "=+-@"):
		return cell[1:]
	}
	return cell
}
