package marc

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// withoutUTF16 turns a UTF-16 file, marked or not, into UTF-8 and leaves any other as it is.
// It drops a UTF-8 byte-order mark and returns its size.
func withoutUTF16(file io.Reader) (source io.Reader, markSize int, err error) {
	buffered := bufio.NewReader(file)
	start, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, fmt.Errorf("read the MARC file: %w", err)
	}
	zeroAt := func(i int) bool { return len(start) == 4 && start[i] == 0 && start[i+2] == 0 && start[1-i] != 0 }
	switch {
	case bytes.HasPrefix(start, []byte("\xff\xfe")) || zeroAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(buffered), 0, nil
	case bytes.HasPrefix(start, []byte("\xfe\xff")) || zeroAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(buffered), 0, nil
	case bytes.HasPrefix(start, []byte("\ufeff")):
		markSize, err = buffered.Discard(len("\ufeff"))
		return buffered, markSize, err
	default:
		return buffered, 0, nil
	}
}

// isUTF8 reports whether data has characters beyond ASCII and is UTF-8, allowing for a few broken ones.
// A Latin letter with an accent decides it, since its two bytes mean nothing together in another encoding.
func isUTF8(data []byte) bool {
	const latinAccented = 0xc3
	balance := 0
	for i := 0; i < len(data); i++ {
		if data[i] < utf8.RuneSelf {
			continue
		}
		if _, size := utf8.DecodeRune(data[i:]); size > 1 && data[i] == latinAccented {
			return true
		} else if size > 1 {
			balance++
			i += size - 1
		} else {
			balance--
		}
	}
	return balance > 0
}

// decoder turns the text of one field into UTF-8.
type decoder func(text string) string

// isoEncoding tells the encoding of an ISO 2709 record from its bytes, since leaders are often wrong about it.
func isoEncoding(data []byte) (decoderFor func(field string) decoder) {
	asIs := func(text string) string { return text }
	switch {
	case isUTF8(data):
		return func(string) decoder { return withStrayBytesRead }
	case !isMARC8(data):
		return func(string) decoder {
			return func(text string) string { return string(fromCodePage([]byte(text), charmap.Windows1252)) }
		}
	}
	return func(field string) decoder {
		if needsDecoding(field) {
			return newMARC8().decode
		}
		return asIs
	}
}

// toUTF8 decodes a record of a text format: as UTF-8 if it is that, else by the code page.
func toUTF8(data []byte, page *charmap.Charmap) []byte {
	if utf8.Valid(data) {
		return data
	}
	if isUTF8(data) {
		return []byte(withStrayBytesRead(string(data)))
	}
	return fromCodePage(data, page)
}

// withStrayBytesRead reads a byte that is not UTF-8 as Windows-1252, from where such text is usually pasted. A letter
// that was cut in half at the end becomes U+FFFD.
func withStrayBytesRead(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	var read strings.Builder
	for len(text) > 0 {
		letter, size := utf8.DecodeRuneInString(text)
		if cut := text == "\xc3" || len(text) > 1 && !utf8.FullRuneInString(text); letter == utf8.RuneError && size == 1 && !cut {
			letter = charmap.Windows1252.DecodeByte(text[0])
		}
		read.WriteRune(letter)
		text = text[size:]
	}
	return read.String()
}

func fromCodePage(data []byte, page *charmap.Charmap) []byte {
	decoded := make([]byte, 0, len(data))
	for _, b := range data {
		decoded = utf8.AppendRune(decoded, page.DecodeByte(b))
	}
	return decoded
}

// codePage returns the code page for records that are not UTF-8 in a file that declares the named encoding.
func codePage(name string) (*charmap.Charmap, bool) {
	plain := strings.NewReplacer("-", "", "_", "", " ", "", "CP", "WINDOWS")
	name = plain.Replace(strings.ToUpper(name))
	switch name {
	case "", "UTF8", "UTF16", "UTF16LE", "UTF16BE", "ASCII", "USASCII", "ISO88591", "LATIN1":
		return charmap.Windows1252, true
	}
	for _, known := range charmap.All {
		if page, ok := known.(*charmap.Charmap); ok && plain.Replace(strings.ToUpper(page.String())) == name {
			return page, true
		}
	}
	return nil, false
}
