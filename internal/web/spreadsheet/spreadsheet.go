// Package spreadsheet writes CSV files for people to open in a spreadsheet. Users' text stays text there.
package spreadsheet

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"regexp"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
)

// byteOrderMark tells spreadsheets that the file is UTF-8.
const byteOrderMark = "\uFEFF"

var number = regexp.MustCompile(`^-?(\d+(\.\d*)?|\.\d+)$`)

// File is a table in memory.
type File struct {
	content *bytes.Buffer
	out     *csv.Writer
	rows    int
}

// New returns a file that has only its header.
func New(header ...string) *File {
	f := &File{content: bytes.NewBufferString(byteOrderMark), rows: -1}
	f.out = csv.NewWriter(f.content)
	f.out.UseCRLF = true
	f.Add(header...)
	return f
}

// Add adds a row.
func (f *File) Add(cells ...string) {
	f.out.Write(collect.Map(cells, inert)) //nolint:errcheck,gosec // The writer keeps its error for Send.
	f.rows++
}

// Rows returns the number of rows under the header.
func (f *File) Rows() int { return f.rows }

// Bytes returns the file.
func (f *File) Bytes() ([]byte, error) {
	f.out.Flush()
	return f.content.Bytes(), f.out.Error()
}

// Send answers a request with the file, as a download.
func (f *File) Send(c *fiber.Ctx, name string) error {
	content, err := f.Bytes()
	if err != nil {
		return fmt.Errorf("write %s: %w", name, err)
	}
	c.Attachment(name)
	c.Set(fiber.HeaderContentType, "text/csv; charset=utf-8")
	return c.Send(content)
}

// inert keeps a spreadsheet from taking a cell for a formula, also one that splits cells at semicolons or tabs.
func inert(cell string) string {
	if number.MatchString(cell) {
		return cell
	}
	var safe strings.Builder
	atStart := true
	for _, letter := range cell {
		if atStart && strings.ContainsRune("=+-@＝＋－＠", letter) {
			safe.WriteByte('\'')
		}
		atStart = strings.ContainsRune(";\t\r\n", letter) || atStart && (letter == ' ' || letter == '"')
		safe.WriteRune(letter)
	}
	return safe.String()
}
