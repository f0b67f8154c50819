package console

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/google/uuid"

	"quire/internal/collect"
	"quire/internal/parallel"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
)

const (
	mostISBNs = 200
	// isbnsInQuery keeps a search within the length of an address.
	isbnsInQuery = 25
)

// pastedTitle is one ISBN of a list, with what the catalogue and the user say of it.
type pastedTitle struct {
	row
	ISBN string
	// Instance is nil if the catalogue lacks the ISBN.
	Instance *inventoryclient.Instance
	// Ordered are the lines that order it already, and Holders the libraries that have it.
	Ordered, Holders []string

	price *wire.Decimal
}

// isbnsPage is the data of the form for a list of ISBNs.
type isbnsPage struct {
	newLinePage
	Titles []*pastedTitle
	// Unchecked says that the search for duplicates failed.
	Unchecked bool
}

// addISBNs makes a line for each ISBN of a list, all on the same terms. It saves only a list whose titles it has shown.
func addISBNs(v *request) error {
	f := v.form()
	start, err := v.newLinePage(f)
	if err != nil {
		return err
	}
	p, batchID, text := isbnsPage{newLinePage: start}, f.newID(), ""
	pasted := f.text("isbns", "ISBNs", &text).multiline().required().
		hint("One on each line, as from a spreadsheet or a scanner. A price may follow each, as in 9780547572291 14" + v.numbers().point + "99.")
	pasted.Focused = f.posted == nil
	var unread []string
	p.Titles, unread = parseISBNs(text, v.numbers())
	if seen := f.confirmed(collect.Map(p.Titles, func(t *pastedTitle) string { return t.ISBN })); !seen && len(p.Titles) > 0 {
		f.redrawInstead(lookUp)
	}
	switch {
	case len(unread) > 0:
		pasted.Fault = "Mend or remove what is not an ISBN, or an ISBN and its price: " + shorten(strings.Join(unread, ", "), 400)
	case len(p.Titles) > mostISBNs:
		pasted.Fault, p.Titles = fmt.Sprintf("These are %d ISBNs. Paste at most %d at a time.", len(p.Titles), mostISBNs), nil
	}
	if !f.accept(v.findInstances(p.Titles)) {
		p.Titles = nil
	}
	p.priceOptional = true
	p.offerRows()
	p.terms()
	lines, err := p.lines(uuid.MustParse(batchID))
	if err != nil {
		return err
	}
	if p.line.IsDraft() {
		p.Grid.requireCopies()
	}
	if len(lines) == 0 {
		pasted.refuse("Paste ISBNs, and tick at least one title.")
	}
	p.Target.template.hide(f)
	if f.submitted() && f.accept(p.Target.add(v, lines...)) {
		return v.redirect(p.Target.pageOfNewLines(), "Added "+plural(len(lines), "line")+".")
	}
	// The lines share their terms, and so their faults.
	f.Faults = collect.Distinct(f.Faults)
	if f.command() != totalCommand {
		p.findDuplicates()
	}
	p.Total = p.total(lines...)
	return v.renderForm("line/isbns", p.Target.heading("Paste ISBNs", "Order a list of ISBNs"), f, p)
}

// findInstances gives each title the oldest instance with its ISBN, as opening its line would.
func (v *request) findInstances(titles []*pastedTitle) error {
	for _, catalogue := range v.catalogues() {
		missing := slices.DeleteFunc(slices.Clone(titles), func(t *pastedTitle) bool { return t.Instance != nil })
		err := parallel.Each(mostISBNs/isbnsInQuery, slices.Collect(slices.Chunk(missing, isbnsInQuery)), func(some []*pastedTitle) error {
			forms := slices.Concat(collect.Map(some, func(t *pastedTitle) []string { return orders.ISBNForms(t.ISBN) })...)
			found, err := find[*inventoryclient.Instance](catalogue, instancesPath, "instances", "isbn="+strings.Join(forms, " or isbn=")+" sortby hrid")
			for _, instance := range found {
				for _, title := range some {
					if title.Instance == nil && !instance.Deleted && title.among(instance.Connection().ProductIDs) {
						title.Instance = instance
					}
				}
			}
			return unlessAbsent(err)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *pastedTitle) among(products []orders.ProductID) bool {
	return slices.ContainsFunc(products, func(p orders.ProductID) bool { return p.Normal().Value == t.ISBN })
}

// lines declares each title's fields, and returns a line for each that is ticked. Their ids follow from the form's.
func (p *isbnsPage) lines(batchID uuid.UUID) (lines []*orders.Line, err error) {
	for _, t := range p.Titles {
		t.row = row{Prefix: "isbn" + t.ISBN, fields: p.fields}
		line, err := orders.Clone(p.line)
		if err != nil {
			return nil, err
		}
		line.ID, line.IsPackage = uuid.NewSHA1(batchID, []byte(t.ISBN)).String(), false
		if p.declareTitle(t, line) {
			lines = append(lines, line)
		}
	}
	return lines, nil
}

func (p *isbnsPage) declareTitle(t *pastedTitle, line *orders.Line) (wanted bool) {
	wanted = true
	p.check(t.Prefix+".wanted", "Order "+t.ISBN, &wanted)
	describeAs(line, wire.Value(t.Instance), t.ISBN)
	if t.Instance == nil {
		if title := p.text(t.Prefix+".title", "Title of "+t.ISBN, &line.TitleOrPackage); wanted {
			title.required()
		}
	}
	unitPrice := &line.Cost.UnitPrice
	if !p.physical() {
		unitPrice = &line.Cost.UnitPriceElectronic
	}
	// A price that is new in the list replaces the row's, and fills an empty one.
	if p.changed(&field{Name: t.Prefix + ".pasted", Value: fmt.Sprint(t.price)}) || p.posted.Get(t.Prefix+".price") == "" {
		p.forget(t.Prefix + ".price")
	}
	price := p.amount(t.Prefix+".price", "Price of "+t.ISBN, &t.price)
	if *unitPrice = cmp.Or(t.price, *unitPrice); wanted && (*unitPrice == nil || (*unitPrice).IsNegative()) {
		price.refuse("Enter a price of 0 or more, here or for all titles.")
	}
	return wanted
}

// findDuplicates notes who has ordered or holds each title already.
func (p *isbnsPage) findDuplicates() {
	user := p.v.User
	err := parallel.Each(1, slices.Collect(slices.Chunk(p.Titles, isbnsInQuery)), func(some []*pastedTitle) error {
		var found duplicates
		query := url.Values{"productId": collect.Map(some, func(t *pastedTitle) string { return t.ISBN })}
		err := p.v.briefly().get("/orders/duplicates?"+query.Encode(), &found)
		for _, t := range some {
			instanceID := wire.Value(t.Instance).ID
			for _, line := range found.Lines {
				if t.among(line.ProductIDs()) || instanceID != "" && line.InstanceID == instanceID {
					t.Ordered = append(t.Ordered, line.Number+" of "+user.Library(line.Tenant))
				}
			}
			for _, holding := range found.Holdings {
				if holding.InstanceID == instanceID {
					t.Holders = append(t.Holders, user.Library(holding.Tenant))
				}
			}
			t.Holders = collect.Distinct(t.Holders)
		}
		return unlessAbsent(err)
	})
	p.v.doWithout(err)
	p.Unchecked = err != nil
}
