package marc

import (
	"strings"

	"golang.org/x/text/encoding/charmap"

	"quire/internal/formats/charset"
)

// decoder turns the text of one field into UTF-8.
type decoder func(text string) string

// isoEncoding tells the encoding of an ISO 2709 record from its bytes, since leaders are often wrong about it.
func isoEncoding(data []byte) (decoderFor func(field string) decoder) {
	asIs := func(text string) string { return text }
	switch {
	case charset.IsUTF8(data):
		return func(string) decoder { return charset.WithStrayBytesRead }
	case !isMARC8(data):
		return func(string) decoder {
			return func(text string) string { return string(charset.FromCodePage([]byte(text), charmap.Windows1252)) }
		}
	}
	return func(field string) decoder {
		if needsDecoding(field) {
			return newMARC8().decode
		}
		return asIs
	}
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
