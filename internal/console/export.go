package console

import (
	"bytes"
	"encoding/csv"
	"net/http"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"quire/internal/collect"
)

const (
	exportBatch = 1000
	mostExports = 100_000
	// byteOrderMark tells spreadsheets that the file is UTF-8.
	byteOrderMark = "\uFEFF"
)

// export answers with all of a listing's records as CSV. rows turns one batch of them into rows.
func export[T any](l *listing, path, key, filename string, header []string, rows func([]T) ([][]string, error)) error {
	file := bytes.NewBufferString(byteOrderMark)
	out := csv.NewWriter(file)
	out.UseCRLF = true
	if err := out.Write(header); err != nil {
		return err
	}
	source := l.v.scoped().with("query", l.query()).with("limit", strconv.Itoa(exportBatch))
	for offset, more := 0, true; more; offset += exportBatch {
		records, total, err := list[T](source.with("offset", strconv.Itoa(offset)), path, key)
		if err != nil {
			return err
		}
		if total > mostExports {
			return refusal(http.StatusUnprocessableEntity, "An export holds %d records at most, and this list has %d. Narrow it first.", mostExports, total)
		}
		batch, err := rows(records)
		if err != nil {
			return err
		}
		if err := out.WriteAll(collect.Map(batch, func(row []string) []string { return collect.Map(row, inert) })); err != nil {
			return err
		}
		more = len(records) == exportBatch
	}
	l.v.c.Attachment(filename)
	l.v.c.Set(fiber.HeaderContentType, "text/csv; charset=utf-8")
	return l.v.c.Send(file.Bytes())
}

// inert keeps a spreadsheet from taking a cell for a formula, also one that splits cells at semicolons or tabs.
func inert(cell string) string {
	if plainNumber.MatchString(cell) {
		return cell
	}
	var safe strings.Builder
	atStart := true
	for _, letter := range cell {
		if atStart && strings.ContainsRune("=+-@＝＋－＠", letter) {
			safe.WriteByte('\'')
		}
		atStart = strings.ContainsRune(";\t\r\n", letter) || atStart && (letter == ' ' || letter == '"')
		safe.WriteRune(letter)
	}
	return safe.String()
}
