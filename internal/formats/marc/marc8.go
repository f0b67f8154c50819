package marc

import (
	"bytes"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const escape = 0x1b

// Character sets go by the last byte of the escape sequence that selects them.
const (
	basicLatin    = 'B'
	extendedLatin = 'E'
	eastAsian     = '1'
)

// marc8 decodes the subfields of one field, through which an escape sequence lasts.
type marc8 struct {
	// sets are G0, for bytes below 0x80, and G1.
	sets [2]byte
	text []byte
	// accents wait for their letter: MARC-8 puts them before it, and Unicode after.
	accents []byte
}

func newMARC8() *marc8 { return &marc8{sets: [2]byte{basicLatin, extendedLatin}} }

// isMARC8 reports whether a record that is not UTF-8 makes sense as MARC-8. Text in a Windows code page does not:
// many of its letters are codes that MARC-8 lacks, or accents with no letter to sit on.
func isMARC8(data []byte) bool {
	if bytes.IndexByte(data, escape) >= 0 {
		return true
	}
	sound, senseless := 0, 0
	for i, b := range data[:len(data)-1] {
		if b < utf8.RuneSelf {
			continue
		}
		char, known := findCode(extendedLatin, [3]byte{2: b})
		if next := rune(data[i+1]); known && (!char.combining || next >= utf8.RuneSelf || unicode.IsLetter(next)) {
			sound++
		} else {
			senseless++
		}
	}
	return sound >= 3*senseless
}

// needsDecoding reports whether a MARC-8 field holds anything but ASCII.
func needsDecoding(content string) bool {
	for i := range len(content) {
		if content[i] == escape || content[i] >= utf8.RuneSelf {
			return true
		}
	}
	return strings.Contains(content, "&#x")
}

// decode returns data as UTF-8. A code that MARC-8 does not have becomes U+FFFD.
func (d *marc8) decode(data string) string {
	d.text, d.accents = d.text[:0], d.accents[:0]
	for data != "" {
		data = data[d.step(data):]
	}
	return string(append(d.text, d.accents...))
}

// step decodes the start of data and returns how many bytes that took.
func (d *marc8) step(data string) int {
	first := data[0]
	set := d.sets[first>>7]
	if first == escape {
		return d.designate(data)
	}
	if r, size := reference(data, set); size > 0 {
		d.put(r)
		return size
	}
	switch {
	case first <= ' ' || (set == basicLatin && first < utf8.RuneSelf):
		d.put(rune(first))
	case first >= 0x80 && first <= 0xa0:
		// The non-sorting marks and the joiners mean the same whatever G1 is.
		d.putCode(extendedLatin, [3]byte{2: first})
	case set == eastAsian && len(data) >= 3 && !strings.Contains(data[:3], "\x1b"):
		d.putCode(set, [3]byte{first, data[1], data[2]})
		return 3
	default:
		d.putCode(set, [3]byte{2: first})
	}
	return 1
}

// designate follows the escape sequence that starts data, and returns its length.
func (d *marc8) designate(data string) int {
	rest := strings.TrimLeft(data[1:], "$(,)-!")
	if rest == "" {
		return len(data)
	}
	between, set := data[1:len(data)-len(rest)], rest[0]
	switch {
	case between == "" && set == 's':
		d.sets[0] = basicLatin
	case between == "" && set != 'g' && set != 'b' && set != 'p':
		// A stray escape must not turn the rest of the field into an unknown set.
		return 1
	case strings.ContainsAny(between, ")-"):
		d.sets[1] = set
	default:
		d.sets[0] = set
	}
	return len(between) + 2
}

// reference reads a character that MARC-8 lacks: &#x20AC; is the standard's way to write one, \U+20ac\ that of SFX.
// The size is 0 if data does not start with one.
func reference(data string, set byte) (r rune, size int) {
	const longest = len("&#x10FFFF;")
	var closing byte
	switch {
	case set == basicLatin && strings.HasPrefix(data, "&#x"):
		closing = ';'
	case strings.HasPrefix(data, `\U+`):
		closing = '\\'
	default:
		return 0, 0
	}
	digits := strings.IndexByte(data[3:min(len(data), longest)], closing)
	if digits < 0 {
		return 0, 0
	}
	code, err := strconv.ParseUint(data[3:3+digits], 16, 21)
	if err != nil {
		return 0, 0
	}
	return rune(code), digits + 4
}

func (d *marc8) putCode(set byte, code [3]byte) {
	char, ok := findCode(set, code)
	switch {
	case !ok:
		d.put(utf8.RuneError)
	case char.combining && char.r == 0:
		// The first half of a double accent stands for both in Unicode.
	case char.combining:
		d.accents = utf8.AppendRune(d.accents, char.r)
	default:
		d.put(char.r)
	}
}

func (d *marc8) put(r rune) {
	d.text = append(utf8.AppendRune(d.text, r), d.accents...)
	d.accents = d.accents[:0]
}
