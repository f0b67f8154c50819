package mapping

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/shopspring/decimal"
	"golang.org/x/text/unicode/norm"

	"quire/internal/formats/table"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// rowBuilder makes the draft of a spreadsheet's row. The profile's constants give what the row leaves out.
type rowBuilder struct {
	*builder
	row    Row
	faults problem.List
	unused []string
}

// MapRow is Map for a row of a spreadsheet, which gives one line.
func (m *Mapper) MapRow(ctx context.Context, row Row) ([]Draft, error) {
	b := &rowBuilder{builder: newBuilder(m, source{today: m.today}, maxValues), row: row}
	b.leavesOut = b.replaces
	line := &b.target.Line
	b.target.Order.Type, line.Source = orders.OneTime, orders.SourceUser
	// The other values depend on the format and the currency.
	leading := func(c Cell) bool { return c.Column == formatColumn || c.Column == currencyColumn }
	for _, stage := range []func(context.Context) error{
		func(ctx context.Context) error { return b.readCells(ctx, leading) },
		b.runSteps, b.fillGaps,
		func(ctx context.Context) error { return b.readCells(ctx, func(c Cell) bool { return !leading(c) }) },
		b.placeCopies, b.checkSigns,
	} {
		if err := b.note(stage(ctx), Cell{}); err != nil {
			return nil, err
		}
	}
	if len(b.faults) > 0 {
		return nil, b.faults.Err()
	}
	clear(b.gaps)
	if err := wire.Check(&b.target); err != nil {
		return nil, b.explain(err)
	}
	return []Draft{{Order: b.target.Order, Line: new(*line), Warnings: b.warnings, Unused: b.unused}}, nil
}

// checkSigns compares the currencies and percent signs of the price and the discount.
func (b *rowBuilder) checkSigns(context.Context) error {
	err, column := b.checkCurrencies(), priceColumn
	if fault, ok := errors.AsType[*problem.Error](err); ok && strings.HasSuffix(fault.Parameter("field"), "discount") {
		column = discountColumn
	}
	return b.note(err, b.row.cell(column))
}

// note keeps a fault of the row, under the heading of its cell if it has one. It returns any other error.
func (b *rowBuilder) note(err error, c Cell) error {
	fault, ok := errors.AsType[*problem.Error](err)
	if !ok || errors.Is(err, ErrLists) {
		return err
	}
	if rest, named := strings.CutPrefix(fault.Causes[0].Message, fault.Parameter("field")+" cannot be"); named && c.Heading != "" {
		fault.Causes[0].Message = c.Heading + " cannot be" + rest
	}
	b.faults.Add(fault)
	return nil
}

// replaces reports whether a step of the profile is not for this row: the row has its own value, or the step needs MARC.
func (b *rowBuilder) replaces(s *step) bool {
	if s.needsRecord() || s.fields == nil && !s.fits(b.target.Line.Format) {
		return true
	}
	return slices.ContainsFunc(b.row.Cells, func(c Cell) bool { return c.Column != "" && pathRoot+b.pathOf(c) == s.path })
}

// pathOf returns the field that a cell fills in a line of the row's format.
func (b *rowBuilder) pathOf(c Cell) string {
	electronic := map[string]string{
		priceColumn: "poLine.cost.listUnitPriceElectronic", materialColumn: "poLine.eresource.materialType", dateColumn: "poLine.eresource.expectedActivation",
	}
	if path, differs := electronic[c.Column]; differs && b.target.Line.Format == orders.FormatElectronic {
		return path
	}
	return columnsByKey[table.Key(c.Column)].path
}

// fillGaps gives the line the tenant's currency if it has none, and notes what neither the row nor the profile gives.
func (b *rowBuilder) fillGaps(ctx context.Context) error {
	cost := &b.target.Line.Cost
	for _, needed := range []struct {
		column string
		given  bool
	}{{titleColumn, false}, {vendorColumn, b.target.Order.Vendor != ""}, {priceColumn, cost.UnitPrice != nil || cost.UnitPriceElectronic != nil}} {
		if !needed.given && b.row.text(needed.column) == "" {
			b.faults.Add(unmappable("The row has no %s", strings.ToLower(needed.column)))
		}
	}
	if b.target.Line.Format == orders.FormatMix {
		b.faults.Add(unmappable("A row cannot be a P/E Mix. Give the print and the electronic copies a row each"))
	}
	if cost.Currency != "" {
		return nil
	}
	own, err := b.mapper.index(ctx, listKey{kind: OwnCurrency})
	cost.Currency = strings.Join(own.ids(), "")
	return err
}

func (b *rowBuilder) readCells(ctx context.Context, wanted func(Cell) bool) error {
	for _, c := range b.row.Cells {
		if c.Column != "" && wanted(c) {
			if err := b.note(b.readCell(ctx, c), c); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *rowBuilder) readCell(ctx context.Context, c Cell) error {
	line, text := &b.target.Line, oneLine(c.Text)
	switch {
	case formulaError.MatchString(text):
		return refuse(c.Heading, text, errors.New("it is the error of a spreadsheet's formula"))
	case c.Column == dateColumn && dateSerial.MatchString(text):
		return refuse(c.Heading, text, errors.New("it is a spreadsheet's number for a date. Format the column as dates, and save the file again"))
	}
	switch c.Column {
	case titleColumn:
		if strings.Contains(c.Text, "\n") {
			b.warn("valueGuessed", pathRoot+b.pathOf(c), "The title has several lines, which were joined. See that no quotation mark has joined two rows")
		}
		text = strings.TrimSuffix(text+" : "+oneLine(b.row.text(subtitleColumn)), " : ")
	case noteColumn:
		text = strings.TrimPrefix(wire.Value(line.Description)+"\n"+c.Text, "\n")
	case formatColumn:
		text = formatOf(text)
	case authorColumn:
		return b.addAuthors(ctx, c.Text)
	case isbnColumn:
		return b.addISBNs(c)
	case issnColumn:
		b.addProduct(text, orders.ISSNType)
		return nil
	case fundColumn:
		return b.addFund(ctx, text)
	case refColumn:
		line.VendorDetail = cmp.Or(line.VendorDetail, &orders.VendorDetail{})
		line.VendorDetail.ReferenceNumbers = []orders.ReferenceNumber{{Number: &text, Type: "Vendor order reference number"}}
		return nil
	case priceColumn, discountColumn, yearColumn:
		text = plainDigits(text)
	case rushColumn:
		text = strings.Replace(strings.ToLower(text), "x", "yes", 1)
	}
	if b.pathOf(c) == "" {
		return nil
	}
	b.fromRecord[pathRoot+b.pathOf(c)] = true
	return b.put(ctx, b.pathOf(c), &b.target, text)
}

// cellSteps holds the step for each path that a cell has filled.
var cellSteps sync.Map

// stepAt returns the step for a field, which may be one of a list's entry.
func stepAt(path string) (*step, error) {
	if known, ok := cellSteps.Load(path); ok {
		s, _ := known.(*step)
		return s, nil
	}
	parent, name := path[:strings.LastIndex(path, ".")], path[strings.LastIndex(path, ".")+1:]
	at, err := placeOf(pathRoot + parent)
	if err == nil && at.isList() {
		at = at.entry()
	}
	if err == nil {
		at, err = at.field(name)
	}
	if err != nil {
		return nil, fmt.Errorf("find the field %s: %w", path, err)
	}
	s := &step{place: at, kind: kindOf(name)}
	cellSteps.Store(path, s)
	return s, nil
}

// put writes a text to a field of what holder points to.
func (b *rowBuilder) put(ctx context.Context, path string, holder any, text string) error {
	s, err := stepAt(path)
	if err != nil {
		return err
	}
	return b.write(ctx, s, reflect.ValueOf(holder), text, false)
}

// parted returns the values of a cell that holds several.
func parted(text string) []string {
	return withoutBlanks(strings.FieldsFunc(text, func(r rune) bool { return r == ';' || r == '\n' }))
}

func (b *rowBuilder) addAuthors(ctx context.Context, text string) error {
	for _, name := range parted(text) {
		author := orders.Contributor{Name: oneLine(name)}
		if err := b.put(ctx, "poLine.contributors.contributorNameTypeId", &author, "Personal name"); err != nil {
			return err
		}
		b.target.Line.Contributors = append(b.target.Line.Contributors, author)
	}
	return nil
}

func (b *rowBuilder) addFund(ctx context.Context, text string) error {
	share := orders.Share{Type: orders.Percentage, Value: *wire.Number(decimal.NewFromInt(100))}
	if err := b.put(ctx, "poLine.fundDistribution.fundId", &share, text); err != nil {
		return err
	}
	if class := b.row.cell(classColumn); class.Text != "" {
		if err := b.note(b.put(ctx, "poLine.fundDistribution.expenseClassId", &share, class.Text), class); err != nil {
			return err
		}
	}
	err := b.nameFund(ctx, &share)
	b.target.Line.Shares = []orders.Share{share}
	return err
}

func (b *rowBuilder) addProduct(value, typeID string) {
	line := &b.target.Line
	line.Details = cmp.Or(line.Details, &orders.Details{})
	line.Details.ProductIDs = append(line.Details.ProductIDs, orders.ProductID{Value: value, TypeID: typeID})
}

func (b *rowBuilder) addISBNs(c Cell) error {
	const path = "order.poLine.details.productIds"
	for _, typed := range parted(c.Text) {
		isbn, doubt, err := restoreISBN(strings.TrimSpace(typed))
		if err != nil {
			return refuse(path, typed, err)
		}
		if doubt != "" {
			b.warn("valueGuessed", path, "The ISBN %.100q %s", typed, doubt)
		}
		b.addProduct(isbn, orders.ISBNType)
	}
	return nil
}

var (
	formulaError = regexp.MustCompile(`^#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!|SPILL!)$`)
	dateSerial   = regexp.MustCompile(`^\d{5}(?:[.,]\d+)?$`)
	scientific   = regexp.MustCompile(`(?i)^(\d)(?:[.,](\d{1,20}))?E([+-]?\d\d?)$`)
	// bareAmount is a number without a currency.
	bareAmount   = regexp.MustCompile(`^\p{Nd}(?:.*\p{Nd})?$`)
	zeroFraction = regexp.MustCompile(`^(\d+)[.,]00?$`)
	// groupedISBN is one that a spreadsheet shows with separators between thousands.
	groupedISBN = regexp.MustCompile(`^(\d(?:[.,' ]\d{3}){3,4}|\d{3}(?:[.,']\d{3}){2})(?:[.,]00?)?$`)
	roundedISBN = regexp.MustCompile(`^97\d{6}0{5}$`)
	notDigit    = regexp.MustCompile(`\D`)
	shortISBN   = regexp.MustCompile(`^\d{7,9}$`)
)

// plainDigits undoes what a spreadsheet or a keyboard does to a number: full-width digits, an exponent, a fraction of zero.
func plainDigits(text string) string {
	text = norm.NFKC.String(text)
	if parts := scientific.FindStringSubmatch(text); parts != nil {
		number := decimal.RequireFromString(parts[1] + "." + parts[2] + "0e" + parts[3])
		if text = number.String(); strings.LastIndex(text, ".") == len(text)-len(".000") && !number.IsInteger() {
			text += "0" // Three decimals could be taken for a thousand.
		}
		return text
	}
	return zeroFraction.ReplaceAllString(text, "$1")
}

// restoreISBN undoes what a spreadsheet does to an ISBN that it takes for a number, unless digits are lost.
func restoreISBN(typed string) (isbn, doubt string, err error) {
	isbn = plainDigits(strings.TrimPrefix(typed, "'"))
	if parts := groupedISBN.FindStringSubmatch(isbn); parts != nil {
		isbn = notDigit.ReplaceAllString(parts[1], "")
	}
	if parts := scientific.FindStringSubmatch(typed); parts != nil && len(parts[2])+1 < len(isbn) || roundedISBN.MatchString(isbn) {
		return "", "", errors.New("the spreadsheet has turned it into a number and dropped its last digits. " +
			"Format the column as text and enter it again, or send the original .xlsx")
	}
	if shortISBN.MatchString(isbn) {
		padded := fmt.Sprintf("%010s", isbn)
		if _, _, valid := orders.ParseISBN(padded); valid {
			return padded, "was read as " + padded + ", since a spreadsheet drops the zeros before a number", nil
		}
	}
	if _, _, valid := orders.ParseISBN(isbn); !valid {
		doubt = "is not a valid one, and was kept as it is"
	}
	return isbn, doubt, nil
}

var (
	electronicFormat = regexp.MustCompile(`(?i)^(?:e-? ?(?:books?|resource|audio(?:book)?)|online|digital|pdf|epub)\.?$`)
	physicalFormat   = regexp.MustCompile(`(?i)^(?:print(?:ed)?|books?|(?:trade |mass market )?(?:paper|hard|soft) ?(?:back|cover|bound)?|[ph]bk?|cloth|board book|large print|dvd|cd|blu-?ray)\.?$`)
)

// formatOf returns the order format for a trade's word, and any other text as it is.
func formatOf(text string) string {
	switch {
	case electronicFormat.MatchString(text):
		return string(orders.FormatElectronic)
	case physicalFormat.MatchString(text):
		return string(orders.FormatPhysical)
	}
	return text
}
