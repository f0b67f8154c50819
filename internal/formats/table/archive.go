package table

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// The limits of a workbook's XML. excelize holds all parts unpacked, and turns all but the sheets' rows into structs,
// of which each takes many times the bytes of its element. A node is an element or an attribute.
const (
	maxParts       = 10_000
	maxUnpacked    = 32 << 20
	maxToken       = 256 << 10
	maxDepth       = 32
	maxStringNodes = 600_000
	maxOtherNodes  = 200_000
	maxRowNodes    = 100_000
	maxFormatCode  = 512
)

// neededPart matches the parts of a workbook that its cells depend on. Pictures, charts and comments are not unpacked.
var neededPart = regexp.MustCompile(`(?i)^(?:\[Content_Types]\.xml|(?:xl/)?_rels/[^/]*\.rels|xl/(?:(?:workbook|styles|sharedStrings)[^/]*|worksheets/[^/]+)\.xml)$`)

// checkedParts returns an archive of a workbook's needed parts, once it has found them well-formed and within the
// limits. excelize would take a broken sheet for a shorter one.
func checkedParts(data []byte) (parts []byte, check *partCheck, err error) {
	if bytes.Count(data, []byte("PK\x01\x02")) > maxParts {
		return nil, nil, tooLarge("%d parts", maxParts)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, nil, err
	}
	needed := slices.DeleteFunc(archive.File, func(part *zip.File) bool { return !neededPart.MatchString(strings.ReplaceAll(part.Name, `\`, "/")) })
	if !slices.ContainsFunc(needed, func(part *zip.File) bool {
		return strings.Contains(part.Name, "workbook") && strings.HasSuffix(part.Name, ".xml")
	}) {
		return nil, nil, unreadable("This is a ZIP archive or a document of another kind, such as .ods or .docx, and no Excel workbook. Unpack it, or save it as .xlsx or CSV")
	}
	var kept bytes.Buffer
	check = &partCheck{merges: map[int]string{}}
	var size uint64
	writer := zip.NewWriter(&kept)
	for _, part := range needed {
		// The zip package refuses a part that is longer than it claims.
		if size += min(part.UncompressedSize64, maxUnpacked+1) + min(part.CompressedSize64, maxUnpacked)/4; size > maxUnpacked {
			return nil, nil, tooLarge("%d MiB when unpacked", maxUnpacked>>20)
		}
		if err := check.read(part); err != nil {
			return nil, nil, err
		}
		if err := writer.Copy(part); err != nil {
			return nil, nil, err
		}
	}
	err = writer.Close()
	return kept.Bytes(), check, err
}

// doubts names what the check has seen, in any sheet, that may have left cells of a table empty.
func (c *partCheck) doubts(t *Table) (doubts []string) {
	if c.uncalculated != "" {
		doubts = []string{fmt.Sprintf("Formulas such as that in %.10s have no stored result, and were read as empty. Open the workbook and save it again", c.uncalculated)}
	}
	if i := slices.IndexFunc(t.Rows, func(row Row) bool { return c.merges[row.Number] != "" && len(row.Cells) > 1 }); i >= 0 {
		doubts = append(doubts, fmt.Sprintf("Merged cells such as %.20s count in their first row and column only", c.merges[t.Rows[i].Number]))
	}
	return doubts
}

// partCheck counts the nodes of a workbook's parts.
type partCheck struct {
	// path holds the names of the open elements.
	path                             []string
	stringNodes, rowNodes, restNodes int
	// cell is the one in hand, and uncalculated the first with a formula and no result.
	cell struct {
		name                     string
		isText, formula, hasText bool
	}
	uncalculated string
	// merges holds a range of merged cells for each row in which one begins.
	merges map[int]string
}

func (c *partCheck) read(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	limited := &io.LimitedReader{R: content}
	decoder := xml.NewDecoder(limited)
	for {
		limited.N = maxToken
		token, err := decoder.Token()
		switch {
		case limited.N == 0:
			return tooLarge("%d KiB in one cell or tag", maxToken>>10)
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return fmt.Errorf("%s: %w", part.Name, err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if err := c.open(token); err != nil {
				return err
			}
		case xml.CharData:
			c.cell.hasText = c.cell.hasText || len(c.path) > 0 && c.path[len(c.path)-1] == "v"
		case xml.EndElement:
			if c.path = c.path[:len(c.path)-1]; token.Name.Local == "c" && c.cell.formula && !c.cell.hasText && c.uncalculated == "" {
				c.uncalculated = c.cell.name
			}
		}
	}
}

func (c *partCheck) open(element xml.StartElement) error {
	c.path = append(c.path, element.Name.Local)
	switch nodes := 1 + len(element.Attr); {
	case c.path[0] == "sst":
		c.stringNodes += nodes
	case len(c.path) < 3 || c.path[0] != "worksheet" || c.path[1] != "sheetData":
		c.restNodes += nodes
	case len(c.path) == 3 && element.Name.Local == "row":
		c.rowNodes = nodes
	default:
		c.rowNodes += nodes
	}
	switch element.Name.Local {
	case "c":
		c.cell.name, c.cell.isText, c.cell.formula, c.cell.hasText = attribute(element, "r"), attribute(element, "t") == "str", false, false
	case "mergeCell":
		first, _, _ := strings.Cut(attribute(element, "ref"), ":")
		if _, row, err := excelize.SplitCellName(first); err == nil {
			c.merges[row] = attribute(element, "ref")
		}
	case "f":
		c.cell.formula = true
	case "v":
		c.cell.hasText = c.cell.isText // A formula's result may be the empty text.
	}
	if len(c.path) > maxDepth || c.stringNodes > maxStringNodes || c.restNodes > maxOtherNodes || c.rowNodes > maxRowNodes ||
		len(attribute(element, "formatCode")) > maxFormatCode {
		return unreadable("The workbook has more texts, styles or other parts than the limit. Save it as CSV")
	}
	return nil
}

func attribute(element xml.StartElement, name string) (value string) {
	for _, each := range element.Attr {
		if each.Name.Local == name {
			value = each.Value
		}
	}
	return value
}
