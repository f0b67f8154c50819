package marc

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"quire/internal/formats/charset"
)

// makerSyntax is the text of MARCMaker and MarcEdit (.mrk): a line for each field, such as "=245  10$aTitle".
type makerSyntax struct{}

const makerTagEnd = len("=245")

func isMakerLeader(line []byte) bool {
	line = line[leading(line, " \t\ufeff"):]
	return bytes.HasPrefix(line, []byte("=LDR")) || bytes.HasPrefix(line, []byte("=000 "))
}

func (makerSyntax) gap(window []byte) int { return leading(window, padding) }

// end also stops at an empty line unless the tags go on after it, so that a record without a leader joins no other.
func (makerSyntax) end(window []byte) int {
	var lastTag []byte
	afterEmptyLine := false
	for at, line := range makerLines(window) {
		if leading(line, padding) == len(line) {
			afterEmptyLine = true
			continue
		}
		var tag []byte
		if len(line) > makerTagEnd && line[0] == '=' && number(line[1:makerTagEnd]) >= 0 {
			tag = line[:makerTagEnd]
		}
		if at > 0 && (isMakerLeader(line) || afterEmptyLine && bytes.Compare(tag, lastTag) < 0) {
			return at
		}
		if tag != nil {
			lastTag = tag
		}
		afterEmptyLine = false
	}
	return -1
}

func (makerSyntax) next(window []byte) int {
	for at, line := range makerLines(window) {
		if at > 0 && isMakerLeader(line) {
			return at
		}
	}
	return -1
}

// makerLines yields each line and where it starts. A line ends with LF, CR or both.
func makerLines(data []byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for at := 0; at < len(data); {
			length := bytes.IndexAny(data[at:], "\r\n")
			if length < 0 {
				length = len(data) - at
			}
			if !yield(at, data[at:at+length]) {
				return
			}
			at += length
			at += leading(data[at:], "\r")
			if at < len(data) && data[at] == '\n' {
				at++
			}
		}
	}
}

func (makerSyntax) parse(data []byte) (Record, error) {
	if !isMakerLeader(data) {
		return Record{}, errors.New("it does not start with a line =LDR")
	}
	var record Record
	lines, err := unwrap(record.makerText(data))
	if err != nil {
		return Record{}, err
	}
	for i, line := range lines {
		line = withPlainBlanks(line)
		if len(line) < makerTagEnd || (len(line) > makerTagEnd && line[makerTagEnd] != ' ' && line[makerTagEnd] != '\t') {
			return Record{}, fmt.Errorf("the line %.30q does not start with =, a tag and two blanks", line)
		}
		tag, content := line[1:makerTagEnd], line[makerTagEnd:]
		content = content[leading([]byte(content[:min(len(content), 2)]), " \t"):]
		if i == 0 || strings.HasPrefix(tag, "00") {
			content = strings.ReplaceAll(content, `\`, " ")
		}
		if i == 0 {
			record.Leader = content
			continue
		}
		record.Fields = append(record.Fields, splitField(tag, record.withTypedDollars(tag, content), "$", newMARC8().decodeMnemonics))
	}
	return record, nil
}

// marc8Letter finds an accent and a letter that are everyday MARC-8, and as Windows-1252 hardly any language's.
var marc8Letter = regexp.MustCompile(`\x1b[($)]|[áâè][aeiouAEIOU]|ð[cC]`)

// makerText returns a record's bytes as UTF-8. Bytes of MARC-8 become the mnemonics that stand for them.
func (r *Record) makerText(data []byte) []byte {
	text := charset.ToUTF8(data, charmap.Windows1252)
	if utf8.Valid(data) || charset.IsUTF8(data) || !isMARC8(data) {
		return text
	}
	if !marc8Letter.Match(text) {
		if saysMARC8.Match(data) {
			r.doubt("The leader says MARC-8, but the text was read as Windows-1252. Look at its accents")
		}
		return text
	}
	text = nil
	for _, b := range data {
		if b < utf8.RuneSelf {
			text = append(text, b)
		} else {
			text = fmt.Appendf(text, "{%02X}", b)
		}
	}
	return text
}

var (
	saysMARC8 = regexp.MustCompile(`^\s*=\w{3}  .{9}[ \\]`)
	// typedPrice finds a dollar sign before an amount: at the start of a subfield, or within one after a blank.
	typedPrice = regexp.MustCompile(`(\$[a-z](?:US|CAN?|AU|NZ||[^$]*[ (]))\$([1-9]\d*(?:,\d{3})*(?:\.\d\d)?|0\.\d\d)([^\d\pL]|$)`)
)

// withTypedDollars keeps a price such as $100 as text. MARCMaker would take it for the subfield 1, which holds addresses.
func (r *Record) withTypedDollars(tag, content string) string {
	const mostInField = 10
	for range mostInField {
		found := typedPrice.FindStringSubmatchIndex(content)
		if found == nil {
			break
		}
		before, amount, after := content[found[2]:found[3]], content[found[4]:found[5]], content[found[6]:found[7]]
		// After other text, bare digits that end their subfield may well be a subfield such as $2 or $9.
		if len(before) > len("$aCAN") && after != " " && !strings.ContainsAny(amount, ".,") && tag != "245" {
			break
		}
		r.doubt("In field %s, $%s was read as text and not as a subfield. Write {dollar} for a dollar sign", tag, amount)
		content = content[:found[3]] + "{dollar}" + content[found[4]:]
	}
	return content
}

// withPlainBlanks replaces the no-break spaces that a web page or a word processor puts between a tag and its content.
func withPlainBlanks(line string) string {
	for at := makerTagEnd; at < makerTagEnd+2 && at < len(line); at++ {
		if rest, ok := strings.CutPrefix(line[at:], "\u00a0"); ok {
			line = line[:at] + " " + rest
		}
	}
	return line
}

// unwrap returns a line for each field. Blanks at its end do not count, and a long one may go on
// in lines that do not start with "=".
func unwrap(data []byte) ([]string, error) {
	var fields [][]byte
	for _, line := range makerLines(data) {
		switch trimmed := line[leading(line, padding):]; {
		case len(trimmed) == 0:
		case trimmed[0] == '=':
			fields = append(fields, bytes.Clone(trimmed))
		case len(fields) == 0 || lostItsSign.Match(trimmed):
			return nil, fmt.Errorf("the line %.30q does not start with =", line)
		default:
			fields[len(fields)-1] = append(fields[len(fields)-1], line...)
		}
	}
	lines := make([]string, len(fields))
	for i, field := range fields {
		lines[i] = strings.TrimRight(string(field), padding)
	}
	return lines, nil
}

var lostItsSign = regexp.MustCompile(`^\d{3}  ..\$`)
