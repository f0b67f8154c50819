package table

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"

	"quire/internal/formats/charset"
)

// separators are tried in this order, the rarest in ordinary text first.
const separators = "\t;,|"

var (
	// separatorLine is how a file tells Excel its separator.
	separatorLine = regexp.MustCompile(`^"?sep=([^\n"])"?\n`)
	// codeFence is around a table that was copied from a chat.
	codeFence = regexp.MustCompile("(?s)^```\\w*\n(.*\n)```\\s*$")
)

func readText(data []byte, known headings, encoding string) (*Table, error) {
	text, doubts, err := decode(data, encoding)
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(text, "```") {
		text = codeFence.ReplaceAllString(text, "$1")
	}
	var separator byte
	if line := separatorLine.FindStringSubmatch(text); line != nil {
		text, separator = text[len(line[0]):], line[1][0]
	} else {
		separator = separatorOf(text, known)
	}
	rows, err := splitRows(text, separator, math.MaxInt)
	if err != nil {
		return nil, err
	}
	t := known.tableOf(CSV, rows, doubts)
	if t.Header.width > 0 {
		t.checkWidths(strings.HasSuffix(text, "\n"))
	}
	return t, nil
}

// decode returns a file as UTF-8 with Unix line ends.
func decode(data []byte, encoding string) (text string, doubts []string, err error) {
	source, _, err := charset.WithoutUTF16(bytes.NewReader(data))
	if err == nil {
		data, err = io.ReadAll(source)
	}
	if err != nil {
		return "", nil, unreadable("The file's text cannot be read: %v", err)
	}
	switch {
	case utf8.Valid(data):
	case encoding != "":
		page, err := htmlindex.Get(encoding)
		if err == nil {
			data, err = page.NewDecoder().Bytes(data)
		}
		if err != nil {
			return "", nil, unreadable("Quire does not know the encoding %.40q. Name one such as windows-1250, gbk or shift_jis", encoding)
		}
	default:
		first, foreign := legacyText(data)
		if foreign >= 0 {
			return "", nil, unreadable("Line %d is neither Unicode nor Western European text. Save the file as CSV UTF-8 or as .xlsx, "+
				"or name its encoding, such as windows-1251", lineAt(data, foreign))
		}
		doubts = []string{fmt.Sprintf("The file is not UTF-8, so letters such as %c in line %d were read as Windows-1252. If they are wrong, save it as CSV UTF-8",
			charmap.Windows1252.DecodeByte(data[first]), lineAt(data, first))}
		data = charset.ToUTF8(data, charmap.Windows1252)
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)), doubts, nil
}

// legacyText returns the place of the first byte that is not UTF-8, and that of the first sign of another script than the
// Latin one, or -1. Western text has its accents singly or in short runs.
func legacyText(data []byte) (first, foreign int) {
	const longestWestern = 3
	first = -1
	for start := 0; start < len(data); start++ {
		end, letters := start, 0
		for ; end < len(data) && data[end] >= utf8.RuneSelf; end++ {
			if data[end] >= 0xb0 && data[end] != 0xbb {
				letters++
			}
		}
		if run := data[start:end]; !utf8.Valid(run) {
			unassigned := func(b byte) bool { return strings.IndexByte("\x81\x83\x8d\x8f\x90\x9d", b) >= 0 }
			if letters > longestWestern || unassigned(run[0]) {
				return start, start
			}
			if first < 0 {
				first = start
			}
		}
		start = end
	}
	return first, -1
}

func lineAt(data []byte, at int) int {
	return max(bytes.Count(data[:at], []byte("\n")), bytes.Count(data[:at], []byte("\r"))) + 1
}

// separatorOf returns the separator that gives the most known headings, or else the most rows of one width.
func separatorOf(text string, known headings) byte {
	best, bestScore := byte(','), 0
	// Without a header, most rows may have left out all cells but the first.
	if at := strings.IndexAny(text, "\t;"); at >= 0 {
		best = text[at]
	}
	for _, separator := range []byte(separators) {
		rows, err := splitRows(text, separator, headerWithin)
		if err != nil {
			continue
		}
		_, score := known.find(rows)
		score *= headerWithin + 1
		if width, count := usualWidth(rows); width > 1 {
			score += count
		}
		if score > bestScore {
			best, bestScore = separator, score
		}
	}
	return best
}

// usualWidth returns the width that most rows have, the smaller of two, and how many have it.
func usualWidth(rows []Row) (width, count int) {
	counts := map[int]int{}
	for _, row := range rows {
		if counts[row.width]++; counts[row.width] > count || counts[row.width] == count && row.width < width {
			width, count = row.width, counts[row.width]
		}
	}
	return width, count
}

// splitRows reads up to a number of rows that are not empty.
func splitRows(text string, separator byte, most int) ([]Row, error) {
	const widestSheet = 1 << 14
	var rows collector
	var cells []string
	for number := 1; text != "" && len(rows.rows) < most; number++ {
		cells = cells[:0]
		for more := true; more; {
			if len(cells) == widestSheet {
				return nil, tooLarge("%d columns", MaxColumns)
			}
			cell, length := firstCell(text, separator)
			more = length < len(text) && text[length] == separator
			cells, text = append(cells, cell), text[min(length+1, len(text)):]
		}
		if err := rows.add(Row{Number: number, Cells: cells}); err != nil {
			return nil, err
		}
	}
	return rows.rows, nil
}

// firstCell returns the cell that starts a text, and the bytes that it takes. Quotation marks that do not enclose the
// whole cell are part of it. That is why encoding/csv will not do: it refuses such a file, or joins the rows that follow.
func firstCell(text string, separator byte) (cell string, length int) {
	if quoted, ok := strings.CutPrefix(strings.TrimLeft(text, " "), `"`); ok {
		if end := closingQuote(quoted); end >= 0 {
			if rest := strings.TrimLeft(quoted[end+1:], " "); rest == "" || rest[0] == separator || rest[0] == '\n' {
				return strings.ReplaceAll(quoted[:end], `""`, `"`), len(text) - len(rest)
			}
		}
	}
	for length < len(text) && text[length] != separator && text[length] != '\n' {
		length++
	}
	return text[:length], length
}

// closingQuote returns the place of the first quotation mark that is not doubled, or -1.
func closingQuote(text string) int {
	for i := 0; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i++; i == len(text) || text[i] != '"' {
			return i - 1
		}
	}
	return -1
}

// checkWidths finds the rows whose cells have moved to other columns, and a last row that was cut short.
func (t *Table) checkWidths(endsInLineBreak bool) {
	usual, count := usualWidth(t.Rows)
	// Some programs end each row but the header with a separator.
	widest := t.Header.width
	if count == len(t.Rows) && count > 1 && usual == widest+1 {
		widest++
	}
	for i, row := range t.Rows {
		switch {
		case len(row.Cells) > t.Header.width || row.width > widest:
			t.Rows[i].Fault = fmt.Sprintf("It has %d cells, and the header has %d. Put a cell that contains the separator in quotation marks", row.width, t.Header.width)
		case i == len(t.Rows)-1 && !endsInLineBreak && row.width < min(usual, t.Header.width):
			t.Rows[i].Fault = fmt.Sprintf("The file ends after %d of this row's %d cells, so it may have been cut short", row.width, t.Header.width)
		}
	}
}
