package mapping_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/collect"
	"quire/internal/dataimport/mapping"
	"quire/internal/formats/table"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// office is central with a currency, and with a university that has two locations.
type office struct{ central }

func (o *office) List(ctx context.Context, kind mapping.Kind, member string) ([]mapping.Entry, error) {
	switch {
	case kind == mapping.OwnCurrency:
		return []mapping.Entry{{ID: "CAD"}}, nil
	case kind == mapping.Locations && member == "university":
		return []mapping.Entry{{ID: id("law"), Name: "Law"}, {ID: id("main"), Name: "Main Hall"}, {ID: id("old"), Name: "Old", IsActive: new(false)}}, nil
	}
	return o.central.List(ctx, kind, member)
}

// mapList returns what a list's rows become, parted by " | ", or why the list is refused.
func mapList(t *testing.T, d *orders.Distribution, file string, describe func(mapping.Draft) string) string {
	p, err := mapping.Spreadsheet()
	require.NoError(t, err)
	p.DistributionID, p.Codes = wire.Value(d).ID, []mapping.Code{{Field: "heading", Code: "Preis", ID: "Price"}, {Field: "heading", Code: "Weight", ID: "#"}}
	rules, err := mapping.Compile(p)
	require.NoError(t, err)
	read, err := table.Read(t.Context(), strings.NewReader(file+"\n"), table.Options{Headings: rules.Headings()})
	require.NoError(t, err)
	defaults := mapping.Defaults{Vendor: "GOBI"}
	sheet, err := rules.Sheet(read, defaults)
	if err != nil {
		return "refused: " + err.Error()
	}
	m := rules.Mapper(&office{}, time.Now())
	m.Home, m.Distribution, m.DateOrder = "office", d, sheet.DateOrder
	outcomes := collect.Map(sheet.Rows, func(row table.Row) string {
		drafts, err := m.MapRow(t.Context(), defaults.Fill(sheet.Row(row)))
		if err != nil {
			return "failed: " + err.Error()
		}
		return strings.TrimSpace(describe(drafts[0]) + " " + warningsOf(drafts[0]))
	})
	if len(sheet.Warnings) > 0 {
		outcomes = append(outcomes, (&problem.Error{Causes: sheet.Warnings}).Error())
	}
	return strings.Join(outcomes, " | ")
}

func TestCopiesOfARow(t *testing.T) {
	t.Parallel()
	for columns, want := range map[string]string{
		"COL,School,University: Law\n2,x,3.0":       `6 \[college2 school1 university3] \[]`,
		"Qty (City College),school copies\n0,２":     `2 \[school2] \[]`,
		"college/R,ST1,university (law)\n1,2E+00,-": `3 \[college1 2] \[]`,
		"University\n2":                                   `2 \[university2] \[] University has 2 locations, so its copies go to Main Hall.*`,
		"Library,Location\nuniversity,Law":                `1 \[university1] \[]`,
		"Location,Qty\nschool/R,4":                        `4 \[school4] \[]`,
		"COL,Pages,Weight,#Rank,Remarks\n1,320,12,3,fine": `1 \[college1] \[]`,
		"COL,Colege\n1,2":                                 `failed: The column "Colege" has copies, but there is no library.*`,
		"COL,\n1,2":                                       `failed: The column "Column D" has copies.*`,
		"Reading room\n1":                                 `failed: The location cannot be "Reading room": .* both college and school.*`,
		"COL,School\n1,two":                               `failed: School cannot be "two".*`,
		"COL\n1.5":                                        `failed: COL cannot be "1.5".*`,
		"COL\n-1":                                         `failed: COL cannot be "-1".*`,
		"COL,School,Copies\n1,1,3":                        `failed: Copies says 3, but .* take 2`,
		"COL,School\n0,":                                  `failed: The row orders no copies`,
		"Copies\n3":                                       `failed: The row does not say who gets its copies.*`,
		"Library,Location\nschool,Law":                    `failed: Location cannot be "Law".* in school`,
		"COL,col\n1,1":                                    `refused: The columns C and D both give "col".*`,
		"Note\nnone":                                      `refused: The spreadsheet has no column of copies.*`,
	} {
		header, cells, _ := strings.Cut(columns, "\n")
		assert.Regexp(t, "^"+want+"$", mapList(t, nil, "Title,Price,"+header+"\nEmma,5,"+cells, outline), columns)
	}
	assert.Equal(t, "3 [college1 school2] [] | Rows of totals were not ordered: 5",
		mapList(t, nil, ",,City College,School\nTitle,Price,Reading room,Reading room\nEmma,5,1,2\nTitle,Price,Reading room,Reading room\nTotal:,5,1,2", outline))
}

func TestValuesOfARow(t *testing.T) {
	t.Parallel()
	describe := func(draft mapping.Draft) string {
		line := draft.Line
		price := line.Cost.UnitPrice.OrZero().Add(line.Cost.UnitPriceElectronic.OrZero())
		return fmt.Sprint(line.Format[:1], " ", price, " ", line.Cost.Currency, collect.Map(line.ProductIDs(), func(p orders.ProductID) string { return p.Value }))
	}
	const lost = `failed: ISBN cannot be .* dropped its last digits.*`
	for columns, want := range map[string]string{
		"Price\n12,5":                        `P 12.5 CAD\[]`,
		"Preis\n1.234,50 €":                  `P 1234.5 EUR\[]`,
		"Price (GBP)\n3.25E+01":              `P 32.5 GBP\[]`,
		"price_usd;Format\n8;E-book":         `E 8 USD\[]`,
		"Price;Currency;Binding\n8;eur;Pbk.": `P 8 EUR\[]`,
		"Price;Currency\n£8;EUR":             `failed: Price cannot be "£8": it is not in EUR.*`,
		"Price\n1,234":                       `failed: Price cannot be "1,234".*`,
		"Price\n#DIV/0!":                     `failed: Price cannot be .* formula`,
		"Price;Expected\n1;46095":            `failed: Expected cannot be .* number for a date.*`,
		"Price;Fund\n;NONE":                  `failed: The row has no price; Fund cannot be "NONE".*`,
		"Price;List price\n1;2":              `refused: The columns C and D both give "Price".*`,
		"Total\n5":                           `refused: The spreadsheet has no column "Price".*`,
		"Price;ISBN\n1;9780140449136.0":      `P 1 CAD\[9780140449136]`,
		"Price;ISBN\n1;9.780140449136E+12":   `P 1 CAD\[9780140449136]`,
		"Price;ISBN\n1;9,780,140,449,136":    `P 1 CAD\[9780140449136]`,
		"Price;ISBN\n1;140449132":            `P 1 CAD\[0140449132] .*drops the zeros.*`,
		"Price;ISBN\n1;9780140449137":        `P 1 CAD\[9780140449137] .*not a valid one.*`,
		"Price;ISBN\n1;9,78014E+12":          lost,
		"Price;ISBN\n1;9780140000000":        lost,
	} {
		header, cells, _ := strings.Cut(columns, "\n")
		assert.Regexp(t, "^"+want+"$", mapList(t, nil, "Title;COL;"+header+"\nEmma;1;"+cells, describe), columns)
	}

	whole := mapList(t, nil, "Title,Subtitle,Author,ISSN,Publisher,Year,Edition,Vendor,Price,Discount,Fund,Expense class,Material type,Selector,Requester,"+
		"Note,Comment,Rush,Expected,Vendor reference,Account,COL\n"+
		"Emma,a novel,Austen; Other,0028-0836,Penguin,2003.0,2nd,harra,10,10%,hist,Elec,dvd,ML,AB,one,two,x,13/04/2027,R1,4410,2", func(draft mapping.Draft) string {
		requireField(t, draft, "po.vendor", `"<Harrassowitz (HARRA)>"`)
		requireField(t, draft, "poLine", `{"titleOrPackage": "Emma : a novel", "source": "User", "contributors": [{"contributor": "Austen"}, {"contributor": "Other"}],
			"publisher": "Penguin", "publicationDate": "2003", "edition": "2nd", "selector": "ML", "requester": "AB", "description": "one\ntwo", "rush": true,
			"cost": {"discount": 10, "discountType": "percentage", "quantityPhysical": 2}, "details": {"productIds": [{"productId": "0028-0836"}]},
			"fundDistribution": [{"code": "HIST", "value": 100, "expenseClassId": "<Electronic (Elec)>"}], "physical": {"materialType": "<dvd>"},
			"vendorDetail": {"vendorAccount": "4410", "referenceNumbers": [{"refNumber": "R1"}]}}`)
		assert.Equal(t, "2027-04-13", draft.Line.Physical.ExpectedReceiptDate.Format(time.DateOnly))
		return "mapped"
	})
	assert.Equal(t, "mapped", whole)
}

func TestAProfilesDistribution(t *testing.T) {
	t.Parallel()
	d := &orders.Distribution{ID: id("usual"), Name: "Usual", Entries: []orders.DistributionEntry{
		{TenantID: "university", LocationID: id("law"), Quantity: 3, FundID: id("History (HIST)")},
		{TenantID: "school", LocationID: id("school"), Quantity: 1, FundID: id("E-books (521)")},
	}}
	const usual = `4 \[university3 school1] \[HIST=75 521=25]`
	for file, want := range map[string]string{
		"Title,Price\nEmma,5":                         usual,
		"Title,Price,Copies\nEmma,5,2":                `failed: The row orders 2 copies, but the distribution "Usual" has 4`,
		"Title,Price,University,School\nA,5,1,1\nB,5": `2 \[university1 school1] \[HIST=50 521=50] \| ` + usual + ` The row gives no copies.*`,
		"Title,Price,COL\nEmma,5,1":                   `failed: .* has none for college`,
	} {
		assert.Regexp(t, "^"+want+"$", mapList(t, d, file, outline), file)
	}

	m := mapper(t, profile(rule("poLine.cost.quantityPhysical", `980$g; else "1"`),
		group("poLine.fundDistribution", "fundId!", "981$b", "value", `"100"`),
		group("poLine.locations", "locationId!", `949$l; else "ST1"`, "quantityPhysical", `"1"`)), &office{})
	m.Distribution = d
	for fields, want := range map[string]string{
		"245 $aEmma": usual + " ",
		"980 $g2":    usual + " The record asks for 2 copies.*",
		"981 $bHIST": usual + " The funds of the distribution.*",
		"949 $lST2":  `1 \[1] \[] The record names its own locations.*`,
	} {
		drafts, err := m.Map(t.Context(), record(t, fields))
		if assert.NoError(t, err, fields) {
			assert.Regexp(t, "^"+want+"$", outline(drafts[0])+" "+warningsOf(drafts[0]), fields)
		}
	}
}
