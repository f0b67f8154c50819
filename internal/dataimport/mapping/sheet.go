package mapping

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/formats/table"
	"quire/internal/problem"
	"quire/orders"
)

// The columns of a spreadsheet that are read in a way of their own.
const (
	titleColumn    = "Title"
	subtitleColumn = "Subtitle"
	authorColumn   = "Author"
	isbnColumn     = "ISBN"
	issnColumn     = "ISSN"
	formatColumn   = "Format"
	vendorColumn   = "Vendor"
	priceColumn    = "Price"
	currencyColumn = "Currency"
	discountColumn = "Discount"
	yearColumn     = "Year"
	rushColumn     = "Rush"
	fundColumn     = "Fund"
	classColumn    = "Expense class"
	materialColumn = "Material type"
	copiesColumn   = "Copies"
	libraryColumn  = "Library"
	locationColumn = "Location"
	noteColumn     = "Note"
	dateColumn     = "Expected"
	refColumn      = "Vendor reference"
)

// headingCode is the field of a Code that gives a heading the meaning of a column, or of none.
const headingCode = "heading"

// sheetColumn is a column with a fixed meaning. Its synonyms are parted by commas.
type sheetColumn struct{ name, path, synonyms string }

var sheetColumns = []sheetColumn{
	{titleColumn, "poLine.titleOrPackage", "Titles,Book title,Title/Package"},
	{subtitleColumn, "", ""},
	{authorColumn, "poLine.contributors", "Authors,Contributor,Contributors"},
	{isbnColumn, "poLine.details.productIds", "ISBNs,ISBN-13,ISBN-10,EAN"},
	{issnColumn, "poLine.details.productIds", ""},
	{"Publisher", "poLine.publisher", ""},
	{yearColumn, "poLine.publicationDate", "Publication date,Publication year,Published,Pub date"},
	{"Edition", "poLine.edition", ""},
	{formatColumn, "poLine.orderFormat", "Order format,Binding"},
	{vendorColumn, "po.vendor", "Supplier"},
	{priceColumn, "poLine.cost.listUnitPrice", "Unit price,List price,List unit price,Price each,Price per copy,Unit cost"},
	{currencyColumn, "poLine.cost.currency", ""},
	{discountColumn, "poLine.cost.discount", ""},
	{fundColumn, "poLine.fundDistribution", "Fund code,Budget"},
	{classColumn, "", ""},
	{materialColumn, "poLine.physical.materialType", ""},
	{copiesColumn, "", "Quantity,Qty,Total copies,Total quantity,Number of copies"},
	{libraryColumn, "", "Member"},
	{locationColumn, "", "Branch"},
	{"Selector", "poLine.selector", ""},
	{"Requester", "poLine.requester", "Requested by"},
	{noteColumn, "poLine.description", "Notes,Comment,Comments"},
	{rushColumn, "poLine.rush", ""},
	{dateColumn, "poLine.physical.expectedReceiptDate", "Expected date,Expected receipt date"},
	{refColumn, "poLine.vendorDetail.referenceNumbers", ""},
	{"Account", "poLine.vendorDetail.vendorAccount", "Vendor account"},
}

// columnsByKey holds the columns by the keys of their headings.
var columnsByKey = func() map[string]sheetColumn {
	byKey := map[string]sheetColumn{}
	for _, c := range sheetColumns {
		for heading := range strings.SplitSeq(strings.TrimSuffix(c.name+","+c.synonyms, ","), ",") {
			byKey[table.Key(heading)] = c
		}
	}
	return byKey
}()

var (
	// priceIn parts a heading such as "Price (EUR)" from its currency.
	priceIn = regexp.MustCompile(`(?i)^(.*(?:price|cost))(?:[\s_]+in)?[\s_(（\[,]*([^()（）\]]+?)[)）\]]?$`)
	// totalsLabel begins a row of sums.
	totalsLabel = regexp.MustCompile(`(?i)^(?:grand |sub-? ?)?(?:totals?|sum)(?: copies| price| cost)?:?$`)
)

// Row is a spreadsheet's row, as it waits to be mapped.
type Row struct {
	Number int
	// Cells are those that are not empty.
	Cells []Cell
	// Counted says that the file gives numbers of copies, so a row without any may have been overlooked.
	Counted bool
}

// Cell is a value with what the header says of it.
type Cell struct {
	// Column is the name of a column with a fixed meaning. Any other may name a library or a location.
	Column string
	// Group is what stands above the heading.
	Heading, Group string
	Text           string
}

// Title returns the row's title.
func (r Row) Title() string { return r.text(titleColumn) }

// Identity returns what tells the row from the others of its list, even after its price or copies were corrected.
func (r Row) Identity() string {
	return strings.Join(collect.Map([]string{titleColumn, isbnColumn, libraryColumn, locationColumn}, func(column string) string { return table.Key(r.text(column)) }), " ")
}

func (r Row) text(column string) string { return r.cell(column).Text }

func (r Row) cell(column string) Cell {
	if i := slices.IndexFunc(r.Cells, func(c Cell) bool { return c.Column == column }); i >= 0 {
		return r.Cells[i]
	}
	return Cell{}
}

// Defaults are for the rows that name no vendor or no fund. Each is a name, a code or an id.
type Defaults struct{ Vendor, Fund string }

// Fill returns the row with the defaults that it needs.
func (d Defaults) Fill(row Row) Row {
	for _, c := range []Cell{{Column: vendorColumn, Text: d.Vendor}, {Column: fundColumn, Text: d.Fund}} {
		if c.Heading = c.Column; c.Text != "" && row.text(c.Column) == "" {
			row.Cells = append(row.Cells, c)
		}
	}
	return row
}

// Headings returns those by which a spreadsheet's header is found.
func (r *Rules) Headings() []string {
	headings := collect.SortedKeys(columnsByKey)
	for _, code := range r.codes {
		if code.Field == headingCode {
			headings = append(headings, code.Code)
		}
	}
	return headings
}

// Sheet is a spreadsheet whose header has been understood.
type Sheet struct {
	// Rows are those that order something. Warnings name the others, and what the reader of the file has guessed.
	Rows      []table.Row
	Warnings  []problem.Cause
	DateOrder DateOrder

	// header has a cell for each column. Its text is the currency that the heading names, if any.
	header  []Cell
	counted bool
}

// Sheet reads a table's header. The error is a 422 problem that says what every row would lack.
func (r *Rules) Sheet(t *table.Table, defaults Defaults) (*Sheet, error) {
	s := &Sheet{}
	for _, doubt := range t.Doubts {
		s.Warnings = append(s.Warnings, problem.Invalid("textGuessed", "%s", doubt).Causes...)
	}
	width := len(t.Header.Cells)
	for _, row := range t.Rows {
		width = max(width, len(row.Cells))
	}
	var group string
	for i := range width {
		if last := len(t.Above) - 1; last >= 0 && t.Above[last].Number == t.Header.Number-1 {
			group = cmp.Or(t.Above[last].Cell(i), group)
		}
		s.header = append(s.header, r.headingOf(t.Header.Cell(i), group, i))
	}
	var totals []string
	for _, row := range t.Rows {
		switch {
		case slices.Equal(row.Cells, t.Header.Cells):
		case s.isTotals(row):
			totals = append(totals, fmt.Sprint(row.Number))
		default:
			s.Rows = append(s.Rows, row)
			s.note(s.Row(row))
		}
	}
	if len(totals) > 0 {
		s.Warnings = append(s.Warnings, problem.Invalid("rowLeftOut", "Rows of totals were not ordered: %.200s", strings.Join(totals, ", ")).Causes...)
	}
	return s, r.checkSheet(s, defaults)
}

func (r *Rules) headingOf(text, group string, column int) Cell {
	c := Cell{Heading: fmt.Sprintf("%.200s", oneLine(text)), Group: fmt.Sprintf("%.200s", oneLine(group))}
	meaning := c.Heading
	if code, mapped := r.codes[codeKey{headingCode, fold(meaning), ""}]; mapped {
		meaning = code.ID
	}
	if parts := priceIn.FindStringSubmatch(meaning); parts != nil && len(currenciesOf(parts[2])) > 0 {
		meaning, c.Text = parts[1], parts[2]
	}
	if !strings.HasPrefix(meaning, "#") {
		c.Column = columnsByKey[table.Key(meaning)].name
	}
	c.Heading = cmp.Or(c.Heading, "Column "+table.ColumnName(column))
	return c
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// Row returns one of the sheet's rows with its headings.
func (s *Sheet) Row(from table.Row) Row {
	row := Row{Number: from.Number, Counted: s.counted}
	for i, text := range from.Cells {
		if text == "" {
			continue
		}
		c := s.header[i]
		if c.Text != "" && bareAmount.MatchString(text) {
			text = plainDigits(text) + " " + c.Text
		}
		c.Text = text
		row.Cells = append(row.Cells, c)
	}
	return row
}

// isTotals tells a row of sums from that of a book whose title is Total.
func (s *Sheet) isTotals(from table.Row) bool {
	if !slices.ContainsFunc(from.Cells, totalsLabel.MatchString) {
		return false
	}
	row := s.Row(from)
	_, _, hasISBN := orders.ParseISBN(row.text(isbnColumn))
	named := func(column string) bool { return row.text(column) != "" && !totalsLabel.MatchString(row.text(column)) }
	return !named(titleColumn) && !named(authorColumn) && !named(vendorColumn) && (!hasISBN || row.Title() == "")
}

// note gathers what only the whole file can tell.
func (s *Sheet) note(row Row) {
	s.DateOrder.note(row.text(dateColumn))
	s.counted = s.counted || slices.ContainsFunc(row.Cells, func(c Cell) bool { return c.Column == copiesColumn || c.Column == "" && c.looksLikeCopies() })
}

func (s *Sheet) has(column string) bool {
	return slices.ContainsFunc(s.header, func(c Cell) bool { return c.Column == column })
}

func (r *Rules) checkSheet(s *Sheet, defaults Defaults) error {
	var faults problem.List
	need := func(met bool, format string, args ...any) {
		if !met {
			faults.Add(problem.Invalid("invalidSpreadsheet", format, args...))
		}
	}
	seen := map[string]int{}
	for i, c := range s.header {
		key := cmp.Or(c.Column, fold(c.Group+"/"+c.Heading))
		first, again := seen[key]
		repeats := slices.Contains([]string{isbnColumn, authorColumn, noteColumn}, c.Column) || c.Column == "" && !c.mayBeCopies()
		need(!again || repeats, "The columns %s and %s both give %q. Delete one, or begin its heading with #", table.ColumnName(first), table.ColumnName(i), cmp.Or(c.Column, c.Heading))
		seen[key] = i
	}
	need(s.has(titleColumn), "The spreadsheet has no column %q", titleColumn)
	need(s.has(priceColumn) || r.hasConstant("order.poLine.cost.listUnitPrice"), "The spreadsheet has no column %q, for the price of one copy", priceColumn)
	need(s.has(vendorColumn) || defaults.Vendor != "" || r.hasConstant("order.po.vendor"),
		"The spreadsheet has no column %q. Add one, or choose a vendor for the whole file", vendorColumn)
	need(s.has("") || s.has(copiesColumn) || s.has(libraryColumn) || s.has(locationColumn) || r.DistributionID != "" || r.hasConstant(locationsPath),
		"The spreadsheet has no column of copies. Add one for each library or location, or choose a distribution")
	need(len(s.Rows) > 0, "The spreadsheet has no rows under its header")
	return faults.Err()
}

// TemplateHeadings are those of an empty list, before its columns of copies. The ones in asText must stay as typed.
func TemplateHeadings() (all, asText []string) {
	return []string{titleColumn, authorColumn, isbnColumn, "Publisher", yearColumn, vendorColumn, priceColumn, currencyColumn, fundColumn, noteColumn},
		[]string{titleColumn, isbnColumn, fundColumn}
}

// PlaceHeadings returns a heading for the copies of each of a library's locations.
func PlaceHeadings(library Entry, locations []Entry, isOnlyLibrary bool) []string {
	name := cmp.Or(library.Name, library.ID)
	if _, taken := columnsByKey[table.Key(name)]; len(locations) == 1 && !isOnlyLibrary && !taken {
		return []string{name}
	}
	known := newIndex(locations)
	headings := collect.Map(locations, func(at Entry) string {
		label := at.Name
		if !slices.Equal(known.find(label), []Entry{at}) {
			label = at.label()
		}
		if _, taken := columnsByKey[table.Key(label)]; isOnlyLibrary && !taken {
			return label
		}
		return name + ": " + label
	})
	slices.Sort(headings)
	return headings
}
