package table

import (
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/xuri/excelize/v2"
)

// EmptyWorkbook returns a workbook with only a header, which stays in view with the first column. The columns in asText
// keep what is typed into them, so that an ISBN does not become a number.
func EmptyWorkbook(header, asText []string) ([]byte, error) {
	const sheet, textFormat, narrowest, firstWidth = "Sheet1", 49, 16, 40
	book := excelize.NewFile()
	text, textErr := book.NewStyle(&excelize.Style{NumFmt: textFormat})
	bold, boldErr := book.NewStyle(&excelize.Style{Font: &excelize.Font{Bold: true}})
	errs := []error{textErr, boldErr}
	for i, heading := range header {
		column := ColumnName(i)
		errs = append(errs, book.SetColWidth(sheet, column, column, float64(min(max(narrowest, utf8.RuneCountInString(heading)+2), firstWidth))))
		if slices.Contains(asText, heading) {
			errs = append(errs, book.SetColStyle(sheet, column, text))
		}
	}
	errs = append(errs, book.SetColWidth(sheet, "A", "A", firstWidth), book.SetSheetRow(sheet, "A1", &header),
		book.SetCellStyle(sheet, "A1", ColumnName(len(header)-1)+"1", bold),
		book.SetPanes(sheet, &excelize.Panes{Freeze: true, XSplit: 1, YSplit: 1, TopLeftCell: "B2", ActivePane: "bottomRight"}))
	file, err := book.WriteToBuffer()
	if err = errors.Join(append(errs, err, book.Close())...); err != nil {
		return nil, fmt.Errorf("write the workbook: %w", err)
	}
	return file.Bytes(), nil
}
