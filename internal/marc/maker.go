package marc

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/charmap"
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
	lines, err := unwrap(toUTF8(data, charmap.Windows1252))
	if err != nil {
		return Record{}, err
	}
	var record Record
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
		record.Fields = append(record.Fields, splitField(tag, content, "$", newMARC8().decodeMnemonics))
	}
	return record, nil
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
