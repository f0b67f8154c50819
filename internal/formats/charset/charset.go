// Package charset tells the encoding of a file that declares none, and turns its text into UTF-8.
package charset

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

// WithoutUTF16 turns a UTF-16 file, marked or not, into UTF-8 and leaves any other as it is.
// It drops a UTF-8 byte-order mark and returns its size.
func WithoutUTF16(file io.Reader) (source io.Reader, markSize int, err error) {
	buffered := bufio.NewReader(file)
	start, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, fmt.Errorf("read the file: %w", err)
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

// IsUTF8 reports whether data has characters beyond ASCII and is UTF-8, allowing for a few broken ones.
// A Latin letter with an accent decides it, since its two bytes mean nothing together in another encoding.
func IsUTF8(data []byte) bool {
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

// ToUTF8 decodes text: as UTF-8 if it is that, else by the code page.
func ToUTF8(data []byte, page *charmap.Charmap) []byte {
	if utf8.Valid(data) {
		return data
	}
	if IsUTF8(data) {
		return []byte(WithStrayBytesRead(string(data)))
	}
	return FromCodePage(data, page)
}

// WithStrayBytesRead reads a byte that is not UTF-8 as Windows-1252, from where such text is usually pasted. A letter
// that was cut in half at the end becomes U+FFFD.
func WithStrayBytesRead(text string) string {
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

// FromCodePage turns text of a single-byte code page into UTF-8.
func FromCodePage(data []byte, page *charmap.Charmap) []byte {
	decoded := make([]byte, 0, len(data))
	for _, b := range data {
		decoded = utf8.AppendRune(decoded, page.DecodeByte(b))
	}
	return decoded
}
