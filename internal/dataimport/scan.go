package dataimport

import (
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"strings"

	"quire/internal/dataimport/mapping"
	"quire/internal/marc"
)

// scan reads an uploaded file, and notes what only the whole of it can tell.
type scan struct {
	*marc.Reader
	rules     *mapping.Rules
	dateOrder mapping.DateOrder
	// bytes sums the file as it is, and content its records' fields, whatever their format, encoding and line ends.
	bytes, content hash.Hash
	anySound       bool
}

func newScan(file io.Reader, rules *mapping.Rules) (s *scan, err error) {
	s = &scan{rules: rules, bytes: sha256.New(), content: sha256.New()}
	s.Reader, err = marc.NewReader(io.TeeReader(file, s.bytes))
	return s, err
}

func (s *scan) next() (marc.Record, error) {
	record, err := s.Next()
	if errors.Is(err, io.EOF) {
		return record, err
	}
	var text []byte
	for _, field := range record.Fields {
		text = append(append(append(text, '\x1e'), field.Tag...), field.Value...)
		for _, subfield := range field.Subfields {
			text = append(append(append(text, '\x1f'), subfield.Code...), strings.TrimSpace(subfield.Value)...)
		}
	}
	s.content.Write(append(text, '\x1d'))
	s.anySound = s.anySound || err == nil
	s.rules.NoteDates(record, &s.dateOrder)
	return record, err
}

// digests returns the sum by which the file is stored, and then the one that earlier releases stored.
func (s *scan) digests() [][]byte {
	if !s.anySound {
		return [][]byte{s.bytes.Sum(nil)}
	}
	return [][]byte{s.content.Sum(nil), s.bytes.Sum(nil)}
}
