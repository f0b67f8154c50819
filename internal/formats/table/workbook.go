package table

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"
	"github.com/xuri/excelize/v2"
	"golang.org/x/sync/semaphore"

	"quire/internal/parallel"
	"quire/internal/problem"
)

const (
	maxSheets = 100
	// longestReading ends a workbook that is small and yet slow, so that it does not keep the others waiting.
	longestReading = time.Minute
)

// oneWorkbook lets a process unpack one at a time, so that the bound on a workbook's memory holds for all of them.
var oneWorkbook = semaphore.NewWeighted(1)

func readWorkbook(ctx context.Context, data []byte, known headings) (t *Table, err error) {
	if err := oneWorkbook.Acquire(ctx, 1); err != nil {
		return nil, fmt.Errorf("wait to read the workbook: %w", err)
	}
	defer oneWorkbook.Release(1)
	ctx, cancel := context.WithTimeoutCause(ctx, longestReading, unreadable("The workbook takes more than a minute to read. Save it as CSV"))
	defer cancel()
	err = parallel.Recover(func() error {
		parts, check, err := checkedParts(data)
		if err != nil {
			return err
		}
		// With both limits equal, excelize writes no temporary files.
		file, err := excelize.OpenReader(bytes.NewReader(parts), excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxUnpacked})
		if err != nil {
			return err
		}
		properties, err := file.GetWorkbookProps()
		if err == nil {
			t, err = workbook{file, properties.Date1904 != nil && *properties.Date1904}.read(ctx, known)
		}
		if err == nil {
			t.Doubts = append(check.doubts(t), t.Doubts...)
		}
		return errors.Join(err, file.Close())
	})
	if err != nil && problem.StatusOf(err) == 0 && ctx.Err() == nil {
		reason, _, _ := strings.Cut(err.Error(), "\n")
		return nil, unreadable("The workbook is damaged or cut short (%.200s). Save it again, as .xlsx or as CSV", reason)
	}
	return t, err
}

type workbook struct {
	*excelize.File
	// from1904 says that its dates count from that year, as on old Macs.
	from1904 bool
}

// read returns the visible sheet whose header has the most known headings.
func (w workbook) read(ctx context.Context, known headings) (*Table, error) {
	sheets := w.GetSheetList()
	if len(sheets) > maxSheets {
		return nil, tooLarge("%d sheets", maxSheets)
	}
	chosen, most := "", -1
	var tables, doubts []string
	for _, sheet := range sheets {
		if visible, err := w.GetSheetVisible(sheet); err != nil || !visible {
			continue
		}
		top, err := w.rows(ctx, sheet, headerWithin)
		if err != nil {
			return nil, err
		}
		at, found := known.find(top)
		if found > most && len(top) > 0 {
			chosen, most = sheet, found
		}
		if found > 1 && at < len(top)-1 {
			tables = append(tables, sheet)
		}
	}
	if chosen == "" {
		return &Table{Format: XLSX}, nil
	}
	for _, sheet := range tables {
		if sheet != chosen {
			doubts = append(doubts, fmt.Sprintf("Only the sheet %q was read, and not %q. Send that as a file of its own", chosen, sheet))
		}
	}
	rows, err := w.rows(ctx, chosen, math.MaxInt)
	return known.tableOf(XLSX, rows, doubts), err
}

// rows reads a sheet up to a row's number. It reads each cell as it is stored, and as it is shown.
func (w workbook) rows(ctx context.Context, sheet string, last int) ([]Row, error) {
	stored, err := w.Rows(sheet)
	if err != nil {
		return nil, err
	}
	shown, err := w.Rows(sheet)
	if err != nil {
		return nil, err
	}
	var rows collector
	for number := 1; number <= last && stored.Next() && shown.Next(); number++ {
		row := Row{Number: number}
		if stored.GetRowOpts().Hidden {
			row.Fault = "It is hidden or filtered out. Show it or delete it"
		}
		if row.Cells, err = stored.Columns(excelize.Options{RawCellValue: true}); err != nil {
			return nil, err
		}
		formatted, err := shown.Columns()
		if err != nil {
			return nil, err
		}
		for i := range min(len(row.Cells), len(formatted)) {
			row.Cells[i] = w.textOf(row.Cells[i], formatted[i])
		}
		if err := rows.add(row); err != nil {
			return nil, err
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
	}
	return rows.rows, stored.Error()
}

var (
	shownDate   = regexp.MustCompile(`(?i)\d[-/:年]\d|\d\.\d\d?\.\d|\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)`)
	shownNumber = regexp.MustCompile(`^(\D*)\d(?:[\d.,' ]*\d)?(?:E[+-]\d+)?(\D*)$`)
)

// textOf returns a cell's text. A number's format may round it, so its digits come from the stored value. Only the
// format knows that it is a date, a percentage or money.
func (w workbook) textOf(stored, shown string) string {
	const lastDay = 2_958_465
	value, err := strconv.ParseFloat(stored, 64)
	switch {
	case stored == shown || err != nil || !(math.Abs(value) < 1e30):
		return stored
	case shown == "TRUE" || shown == "FALSE":
		return shown
	case shownDate.MatchString(shown):
		if date, err := excelize.ExcelDateToTime(value, w.from1904); err == nil && value <= lastDay {
			return date.Format(time.DateOnly)
		}
		return shown
	case strings.TrimLeft(shown, "0") == stored:
		return shown
	}
	// A spreadsheet keeps 15 digits. Any more come from binary fractions.
	number := decimal.RequireFromString(strconv.FormatFloat(value, 'g', 15, 64)).Round(10)
	if strings.Contains(shown, "%") {
		return number.Shift(2).String() + "%"
	}
	text := number.String()
	if _, fraction, _ := strings.Cut(text, "."); len(fraction) == 3 {
		text += "0" // Nobody takes 1.2340 for a thousand.
	}
	if signs := shownNumber.FindStringSubmatch(shown); signs != nil {
		const padding = " \u00a0-()."
		return strings.Trim(signs[1], padding) + text + " " + strings.Trim(signs[2], padding)
	}
	return text
}
