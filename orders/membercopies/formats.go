package membercopies

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"quire/internal/collect"
	"quire/internal/formats/marc"
	"quire/internal/web/spreadsheet"
	"quire/internal/wire"
	"quire/orders"
)

// WriteCSV writes a row for each copy, under headings that an import of spreadsheets knows.
func (s *Service) WriteCSV(ctx context.Context, selection Selection, to io.Writer) error {
	rows := spreadsheet.NewWriter(to, "Title", "Author", "ISBN", "ISSN", "Publisher", "Year", "Edition", "Format", "Vendor", "Price", "Currency",
		"Library", "Location", "Barcode", "Call number", "Copy number", "Issue", "Status", "Ordered", "Received", "Order line")
	err := s.Each(ctx, selection, func(w Work) error {
		title := []string{
			w.Title.Title, strings.Join(w.authors(), "; "), strings.Join(w.identifiers(orders.ISBNType), "; "), strings.Join(w.identifiers(orders.ISSNType), "; "),
			wire.Value(w.Title.Publisher), wire.Value(w.Title.PublishedDate), wire.Value(w.Title.Edition), string(w.Format), w.Vendor, w.price(), w.Line.Cost.Currency,
		}
		for _, c := range w.Copies {
			rows.Add(append(title, w.Library, c.Location, wire.Value(c.Barcode), wire.Value(c.CallNumber), wire.Value(c.CopyNumber), c.issue(),
				string(c.Status), w.Ordered, c.Received, w.Line.Number)...)
		}
		return rows.Flush()
	})
	if err != nil {
		return err
	}
	return rows.Flush()
}

// WriteMARC writes ISO 2709: a record for each title, with a field 949 for each copy.
func (s *Service) WriteMARC(ctx context.Context, selection Selection, to io.Writer) error {
	today := time.Now().In(selection.Zone)
	return s.Each(ctx, selection, func(w Work) error { return w.writeMARC(to, today) })
}

// writeMARC repeats the title in more records if one cannot hold its copies, or an import would not take so many.
func (w Work) writeMARC(to io.Writer, today time.Time) error {
	for size := min(len(w.Copies), orders.MaxLines); len(w.Copies) > 0; {
		part := w.Copies[:min(size, len(w.Copies))]
		data, err := w.record(part, today).ISO2709()
		if errors.Is(err, marc.ErrTooLong) && size > 1 {
			size /= 2
			continue
		}
		if err == nil {
			_, err = to.Write(data)
		}
		if err != nil {
			return fmt.Errorf("write the copies of line %s: %w", w.Line.Number, err)
		}
		w.Copies = w.Copies[len(part):]
	}
	return nil
}

func (w Work) record(copies []Copy, today time.Time) marc.Record {
	const mostRepeats = 15
	first := func(values []string) []string { return values[:min(len(values), mostRepeats)] }
	authors, issns, year := first(w.authors()), first(w.identifiers(orders.ISSNType)), wire.Value(w.Title.PublishedDate)
	// A new, brief record of a book, or of a serial if it has an ISSN.
	r := record{marc.Record{Leader: "00000nam a22000003  4500"}}
	if len(issns) > 0 {
		r.Leader = "00000nas a22000003  4500"
	}
	dates := "nuuuuuuuu"
	if _, err := time.Parse("2006", year); err == nil {
		dates = "s" + year + "    "
	}
	r.Fields = []marc.Field{
		{Tag: "001", Value: cmp.Or(w.Title.InstanceID, w.Title.ID)},
		{Tag: "008", Value: today.Format("060102") + dates + "xx " + strings.Repeat("|", 17) + "und d"},
	}
	for _, isbn := range first(w.identifiers(orders.ISBNType)) {
		r.add("020", "  ", "a", isbn)
	}
	for _, issn := range issns {
		r.add("022", "  ", "a", issn)
	}
	titleIndicators := "00"
	if len(authors) > 0 {
		r.add("100", "1 ", "a", authors[0])
		authors, titleIndicators = authors[1:], "10"
	}
	r.add("245", titleIndicators, "a", w.Title.Title)
	r.add("250", "  ", "a", wire.Value(w.Title.Edition))
	r.add("264", " 1", "b", wire.Value(w.Title.Publisher), "c", year)
	for _, author := range authors {
		r.add("700", "1 ", "a", author)
	}
	for _, c := range copies {
		r.add("949", "  ", "t", w.Library, "l", c.Location, "q", "1", "i", wire.Value(c.Barcode), "a", wire.Value(c.CallNumber),
			"c", wire.Value(c.CopyNumber), "v", c.issue(), "s", string(c.Status), "d", c.Received, "p", c.ID)
	}
	r.add("980", "  ", "a", w.Line.Number, "b", w.price(), "k", w.Line.Cost.Currency, "g", strconv.Itoa(len(copies)), "v", w.Vendor, "z", string(w.Format), "o", w.Ordered)
	return r.Record
}

type record struct{ marc.Record }

// add adds a field of codes and values in turn, without the empty ones. A value is cut so that its field fits.
func (r *record) add(tag, indicators string, pairs ...string) {
	longest := 900
	if tag == "245" {
		longest = 9000
	}
	field := marc.Field{Tag: tag, Ind1: indicators[:1], Ind2: indicators[1:]}
	for pair := range slices.Chunk(pairs, 2) {
		if value := strings.TrimSpace(pair[1]); value != "" {
			field.Subfields = append(field.Subfields, marc.Subfield{Code: pair[0], Value: strings.ToValidUTF8(value[:min(len(value), longest)], "")})
		}
	}
	if len(field.Subfields) > 0 {
		r.Fields = append(r.Fields, field)
	}
}

func (w Work) authors() []string {
	return collect.DistinctBy(w.Title.Contributors, func(c orders.Contributor) string { return c.Name })
}

func (w Work) identifiers(typeID string) (values []string) {
	for _, product := range w.Title.ProductIDs {
		if product.TypeID == typeID {
			values = append(values, product.Value)
		}
	}
	return collect.Distinct(values)
}

// price is the list price of one copy. It has two decimals or more than three, as three could be read as a thousand.
func (w Work) price() string {
	price := w.Line.Cost.UnitPrice.OrZero()
	if w.Format == orders.FormatElectronic {
		price = w.Line.Cost.UnitPriceElectronic.OrZero()
	}
	if price.Equal(price.Round(2)) {
		return price.StringFixed(2)
	}
	return price.StringFixed(max(4, -price.Exponent()))
}

// issue describes a serial's issue or a set's volume.
func (c Copy) issue() string {
	return cmp.Or(wire.Value(c.DisplaySummary), strings.TrimSpace(wire.Value(c.Enumeration)+" "+wire.Value(c.Chronology)))
}
