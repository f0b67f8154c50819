package marc

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"quire/internal/formats/charset"
)

// MaxRecordSize is the most that one record may take in a file. ISO 2709 itself stops at 99,999 bytes.
const MaxRecordSize = 1 << 20

// overlap is kept when a window is passed over, in case a record starts on its edge.
const overlap = 1 << 10

// Format names a way of writing records to a file.
type Format string

// The formats that a Reader knows.
const (
	ISO2709 Format = "ISO 2709"
	XML     Format = "MARCXML"
	JSON    Format = "MARC-in-JSON"
	Maker   Format = "MARCMaker"
)

// syntax finds and parses the records of one format. Each method sees a window that starts at the reader's place.
// Finding is apart from parsing so that a record that cannot be parsed costs only itself.
type syntax interface {
	// gap returns how many bytes come before the first record.
	gap(window []byte) int
	// end returns the length of the record that starts the window, or -1 if it has no proper end there.
	end(window []byte) int
	// next returns where a record starts after the window's first byte, or -1.
	next(window []byte) int
	parse(data []byte) (Record, error)
}

// DamageError is a record that cannot be read. The records after it still can.
type DamageError struct {
	// Offset is the byte at which the record starts. A UTF-16 file is measured as UTF-8.
	Offset int64
	Cause  error
}

func (d *DamageError) Error() string {
	return fmt.Sprintf("the record at byte %d is damaged: %v", d.Offset, d.Cause)
}

func (d *DamageError) Unwrap() error { return d.Cause }

// Reader reads the records of a file one by one, in a few megabytes of memory whatever the file's size.
type Reader struct {
	source  io.Reader
	buffer  bytes.Buffer
	drained bool
	format  Format
	syntax  syntax
	offset  int64
}

// NewReader looks at the start of a file. If that is not MARC, the error is a 422 problem with the code notMarc
// that says what the file looks like.
func NewReader(file io.Reader) (*Reader, error) {
	source, markSize, err := charset.WithoutUTF16(file)
	if err != nil {
		return nil, err
	}
	r := &Reader{source: source, offset: int64(markSize)}
	window, err := r.window()
	if err != nil {
		return nil, err
	}
	if r.format, r.syntax, err = recognise(window); err != nil {
		return nil, err
	}
	return r, nil
}

// Format returns the format of the file.
func (r *Reader) Format() Format { return r.format }

// Next returns the next record, or io.EOF after the last. A *DamageError takes the place of one record, and reading
// may go on. Any other error comes from the file itself.
func (r *Reader) Next() (Record, error) {
	data, offset, err := r.cut()
	if err != nil {
		return Record{}, err
	}
	if data == nil {
		return Record{}, &DamageError{offset, fmt.Errorf("it is longer than the limit of %d bytes", MaxRecordSize)}
	}
	record, err := r.syntax.parse(data)
	if err == nil {
		err = record.finish()
	}
	if err != nil {
		return Record{}, &DamageError{offset, err}
	}
	return record, nil
}

// cut returns the bytes of the next record, or nil if it is too long, and where it starts. They last until the next call.
func (r *Reader) cut() ([]byte, int64, error) {
	window, err := r.seekRecord()
	if err != nil {
		return nil, 0, err
	}
	at := r.offset
	length := r.syntax.end(window)
	if length < 0 {
		length = r.syntax.next(window)
	}
	switch {
	case length >= 0:
		return r.take(length), at, nil
	case len(window) < MaxRecordSize:
		return r.take(len(window)), at, nil
	default:
		return nil, at, r.passLongRecord(window)
	}
}

// seekRecord returns a window that starts with a record.
func (r *Reader) seekRecord() ([]byte, error) {
	for {
		window, err := r.window()
		if err != nil {
			return nil, err
		}
		if len(window) == 0 {
			return nil, io.EOF
		}
		gap := r.syntax.gap(window)
		if gap == 0 {
			return window, nil
		}
		if len(window) == MaxRecordSize {
			gap = min(gap, MaxRecordSize-overlap)
		}
		r.take(gap)
	}
}

func (r *Reader) passLongRecord(window []byte) (err error) {
	for len(window) == MaxRecordSize {
		r.take(MaxRecordSize - overlap)
		if window, err = r.window(); err != nil {
			return err
		}
		if next := r.syntax.next(window); next >= 0 {
			r.take(next)
			return nil
		}
	}
	r.take(len(window))
	return nil
}

// window returns the next MaxRecordSize bytes, and fewer only at the end of the file.
func (r *Reader) window() ([]byte, error) {
	if r.buffer.Len() < MaxRecordSize && !r.drained {
		_, err := io.CopyN(&r.buffer, r.source, MaxRecordSize)
		r.drained = errors.Is(err, io.EOF)
		if err != nil && !r.drained {
			return nil, fmt.Errorf("read the MARC file: %w", err)
		}
	}
	return r.buffer.Bytes()[:min(r.buffer.Len(), MaxRecordSize)], nil
}

func (r *Reader) take(n int) []byte {
	r.offset += int64(n)
	return r.buffer.Next(n)
}

// padding is what editors, transfers and joined files leave between records.
const padding = " \t\r\n\x00\x1a\ufeff"

// leading returns how many bytes at the start of window are among chars.
func leading(window []byte, chars string) int {
	return len(window) - len(bytes.TrimLeft(window, chars))
}
