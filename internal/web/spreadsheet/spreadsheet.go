// Package spreadsheet writes CSV files for people to open in a spreadsheet. Users' text stays text there.
package spreadsheet

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
)

// byteOrderMark tells spreadsheets that the file is UTF-8.
const byteOrderMark = "\uFEFF"

var number = regexp.MustCompile(`^-?(\d+(\.\d*)?|\.\d+)$`)

// MediaType is that of the files.
const MediaType = "text/csv; charset=utf-8"

// Writer writes a table row by row.
type Writer struct {
	buffer *bufio.Writer
	out    *csv.Writer
	rows   int
}

// NewWriter begins a table with its header.
func NewWriter(to io.Writer, header ...string) *Writer {
	w := &Writer{buffer: bufio.NewWriter(to), rows: -1}
	w.buffer.WriteString(byteOrderMark) //nolint:errcheck,gosec // The buffer keeps its error for Flush.
	w.out = csv.NewWriter(w.buffer)
	w.out.UseCRLF = true
	w.Add(header...)
	return w
}

// Add adds a row.
func (w *Writer) Add(cells ...string) {
	w.out.Write(collect.Map(cells, inert)) //nolint:errcheck,gosec // The buffer keeps its error for Flush.
	w.rows++
}

// Rows returns the number of rows under the header.
func (w *Writer) Rows() int { return w.rows }

// Flush writes what is held back, and returns the first error of any write.
func (w *Writer) Flush() error {
	w.out.Flush()
	return w.buffer.Flush()
}

// File is a table in memory.
type File struct {
	*Writer
	content *bytes.Buffer
}

// New returns a file that has only its header.
func New(header ...string) *File {
	content := &bytes.Buffer{}
	return &File{NewWriter(content, header...), content}
}

// Bytes returns the file.
func (f *File) Bytes() ([]byte, error) {
	err := f.Flush()
	return f.content.Bytes(), err
}

// Send answers a request with the file, as a download.
func (f *File) Send(c *fiber.Ctx, name string) error {
	content, err := f.Bytes()
	if err != nil {
		return fmt.Errorf("write %s: %w", name, err)
	}
	c.Attachment(name)
	c.Set(fiber.HeaderContentType, MediaType)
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
