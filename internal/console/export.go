package console

import (
	"net/http"
	"strconv"

	"quire/internal/web/spreadsheet"
)

const (
	exportBatch = 1000
	mostExports = 100_000
)

// export answers with all of a listing's records as CSV. rows turns one batch of them into rows.
func export[T any](l *listing, path, key, filename string, header []string, rows func([]T) ([][]string, error)) error {
	file := spreadsheet.New(header...)
	source := l.v.scoped().with("query", l.query()).with("limit", strconv.Itoa(exportBatch))
	for offset, more := 0, true; more; offset += exportBatch {
		records, total, err := list[T](source.with("offset", strconv.Itoa(offset)), path, key)
		if err != nil {
			return err
		}
		// The first batch has counted them.
		source = source.with("totalRecords", "none")
		if total > mostExports {
			return refusal(http.StatusUnprocessableEntity, "An export holds %d records at most, and this list has %d. Narrow it first.", mostExports, total)
		}
		batch, err := rows(records)
		if err != nil {
			return err
		}
		for _, row := range batch {
			file.Add(row...)
		}
		more = len(records) == exportBatch
	}
	return file.Send(l.v.c, filename)
}
