package dataimport

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"regexp"
	"slices"
	"strings"

	"quire/internal/dataimport/mapping"
	"quire/internal/formats/marc"
	"quire/internal/formats/table"
	"quire/internal/problem"
)

// scan reads an uploaded file, and notes what only the whole of it can tell.
type scan struct {
	format string
	// next returns the next record, or io.EOF.
	next      func() (fileRecord, error)
	dateOrder mapping.DateOrder
	warnings  []problem.Cause
	// bytes sums the file as it is, and content its records' fields, whatever their format, encoding and line ends.
	bytes, content hash.Hash
	anySound       bool
}

// newScan tells from its start whether a file is MARC or a spreadsheet.
func newScan(ctx context.Context, upload Upload, rules *mapping.Rules) (*scan, error) {
	s := &scan{bytes: sha256.New(), content: sha256.New()}
	file := &rereader{source: io.TeeReader(upload.File, s.bytes), start: &bytes.Buffer{}}
	reader, err := marc.NewReader(file)
	start := file.stop()
	switch {
	case err == nil && rules.SpreadsheetsOnly:
		return nil, problem.Invalid(invalidSpreadsheet, "This is a MARC file. Choose a profile that says how to read its fields")
	case err == nil:
		s.format, s.next = string(reader.Format()), func() (fileRecord, error) { return s.nextRecord(reader, rules) }
		return s, nil
	case errors.Is(err, marc.ErrMayBeTable):
		err = s.openSheet(ctx, io.MultiReader(start, file), upload, rules)
	}
	// One code for each kind of profile says that the file cannot be used.
	if refusal, ok := errors.AsType[*problem.Error](err); ok && !refusal.Plain {
		for i := range refusal.Causes {
			if refusal.Causes[i].Code = "notMarc"; rules.SpreadsheetsOnly {
				refusal.Causes[i].Code = invalidSpreadsheet
			}
		}
	}
	return s, err
}

const invalidSpreadsheet = "invalidSpreadsheet"

// rereader keeps what is read from it, until it is told to stop.
type rereader struct {
	source io.Reader
	start  *bytes.Buffer
}

func (r *rereader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	if r.start != nil {
		r.start.Write(p[:n])
	}
	return n, err
}

func (r *rereader) stop() (start *bytes.Buffer) {
	start, r.start = r.start, nil
	return start
}

func (s *scan) nextRecord(reader *marc.Reader, rules *mapping.Rules) (fileRecord, error) {
	record, err := reader.Next()
	damage, damaged := errors.AsType[*marc.DamageError](err)
	if err != nil && !damaged {
		return fileRecord{}, err
	}
	var text []byte
	for _, field := range record.Fields {
		text = append(append(append(text, '\x1e'), field.Tag...), field.Value...)
		for _, subfield := range field.Subfields {
			text = append(append(append(text, '\x1f'), subfield.Code...), strings.TrimSpace(subfield.Value)...)
		}
	}
	s.content.Write(append(text, '\x1d'))
	if damaged {
		return fileRecord{Damage: fmt.Sprintf("The record at byte %d is damaged: %v", damage.Offset, damage.Cause)}, nil
	}
	s.anySound = true
	rules.NoteDates(record, &s.dateOrder)
	return fileRecord{Record: record, Key: recordKey(text)}, nil
}

func recordKey(text []byte) string { return fmt.Sprintf("%.12x", sha256.Sum256(text)) }

func (s *scan) openSheet(ctx context.Context, file io.Reader, upload Upload, rules *mapping.Rules) error {
	read, err := table.Read(ctx, file, table.Options{Headings: rules.Headings(), Encoding: upload.Encoding})
	if err != nil {
		return err
	}
	if len(read.Header.Cells) == 0 {
		return problem.Invalid(invalidSpreadsheet, "This is not a MARC file, nor a spreadsheet with a header: "+
			"none of its first rows has a heading such as Title, ISBN or Price. Start from the template")
	}
	defaults := mapping.Defaults{Vendor: upload.Vendor, Fund: upload.Fund}
	sheet, err := rules.Sheet(read, defaults)
	if err != nil {
		return err
	}
	s.format, s.dateOrder, s.warnings, s.anySound = string(read.Format), sheet.DateOrder, sheet.Warnings, true
	left, seen := sheet.Rows, map[string]int{}
	s.next = func() (fileRecord, error) {
		if len(left) == 0 {
			return fileRecord{}, io.EOF
		}
		row, record := sheet.Row(left[0]), fileRecord{}
		if left[0].Fault != "" {
			record.Damage = "The row was not ordered. " + left[0].Fault
		}
		s.content.Write([]byte(contentOf(row, record.Damage)))
		identity := recordKey([]byte(row.Identity()))
		seen[identity]++
		record.Row, record.Key, left = new(defaults.Fill(row)), recordKey(fmt.Append(nil, identity, seen[identity])), left[1:]
		return record, nil
	}
	return nil
}

// writtenFraction finds the decimals of a number, without the zeros at their end.
var writtenFraction = regexp.MustCompile(`^(\d+)(?:[.,](\d*?)0*)?$`)

// contentOf is the same for a row in any format, order of columns or spelling of numbers.
func contentOf(row mapping.Row, damage string) string {
	cells := make([]string, len(row.Cells))
	for i, c := range row.Cells {
		if cells[i] = c.Column; c.Column == "" {
			cells[i] = table.Key(c.Heading)
		}
		cells[i] += "\x1f" + writtenFraction.ReplaceAllString(c.Text, "$1.$2")
	}
	slices.Sort(cells)
	return strings.Join(cells, "\x1e") + damage + "\x1d"
}

// digests returns the sum by which the file is stored, and then the one that earlier releases stored.
func (s *scan) digests() [][]byte {
	if !s.anySound {
		return [][]byte{s.bytes.Sum(nil)}
	}
	return [][]byte{s.content.Sum(nil), s.bytes.Sum(nil)}
}
