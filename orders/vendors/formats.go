package vendors

import (
	"bytes"
	_ "embed" // For the purchase order's template.
	"fmt"
	"html/template"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bojanz/currency"
	"github.com/shopspring/decimal"

	"quire/internal/formats/edifact"
	"quire/internal/problem"
	"quire/internal/web/spreadsheet"
)

//go:embed purchase_order.html
var purchaseOrderSource string

var purchaseOrder = template.Must(template.New("order").Funcs(template.FuncMap{"money": money, "join": joinGiven}).Parse(purchaseOrderSource))

// money writes an amount with the currency's digits, or with more if it has them.
func money(amount decimal.Decimal, code string) string {
	digits, _ := currency.GetDigits(code)
	if !amount.Equal(amount.Round(int32(digits))) {
		return amount.String()
	}
	return amount.StringFixed(int32(digits))
}

// Format is a way to write a document.
type Format string

// The formats.
const (
	HTML    Format = "html"
	CSV     Format = "csv"
	EDIFACT Format = "edifact"
)

// PagePolicy is the Content-Security-Policy of a document in HTML.
const PagePolicy = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'"

// Values lists the formats for package wire.
func (Format) Values() []string { return []string{string(HTML), string(CSV), string(EDIFACT)} }

// Ending returns the usual end of a file's name, without its dot.
func (f Format) Ending() string {
	if f == EDIFACT {
		return "edi"
	}
	return string(f)
}

// File is a document in one format.
type File struct {
	MediaType string
	Content   []byte
}

// File writes the document.
func (d *Document) File(format Format) (File, error) {
	switch format {
	case CSV:
		content, err := d.table().Bytes()
		return File{"text/csv; charset=utf-8", content}, err
	case EDIFACT:
		content, charset, err := d.interchange()
		return File{"application/edifact; charset=" + charset, content}, err
	}
	content, err := d.page()
	return File{"text/html; charset=utf-8", content}, err
}

func (d *Document) page() ([]byte, error) {
	var page bytes.Buffer
	if err := purchaseOrder.Execute(&page, d); err != nil {
		return nil, fmt.Errorf("write the purchase order: %w", err)
	}
	return page.Bytes(), nil
}

// Shipments returns the copies of all items by location, so that a page has each address once.
func (d *Document) Shipments() []Destination {
	var all Item
	for _, item := range d.Items {
		for _, to := range item.Destinations {
			all.send(to.place, to.Quantity)
		}
	}
	return all.Destinations
}

// Elsewhere reports whether any copies go to another address than the order's.
func (d *Document) Elsewhere() bool {
	return slices.ContainsFunc(d.Shipments(), func(to Destination) bool { return to.Address != d.ShipTo })
}

// table returns a row for each destination of each item, and one for copies that have none.
func (d *Document) table() *spreadsheet.File {
	file := spreadsheet.New(d.wording().column, "Date", "Vendor", "Account", "Line", "ISBN or ISSN", "Title", "Author", "Edition", "Publisher", "Published",
		"Format", "Unit price", "Currency", "Quantity", "Library", "Location code", "Location", "Deliver to", "Rush", "Vendor's reference", "Instructions")
	for _, item := range d.Items {
		destinations, unplaced := slices.Clone(item.Destinations), item.Quantity
		for _, to := range destinations {
			unplaced -= to.Quantity
		}
		if unplaced > 0 || len(destinations) == 0 {
			destinations = append(destinations, Destination{place{Library: d.Library, Address: d.ShipTo}, unplaced})
		}
		format, rush := "Physical", ""
		if item.Electronic {
			format = "Electronic"
		}
		if item.Rush {
			rush = "Yes"
		}
		for _, to := range destinations {
			file.Add(d.Number, d.Date.Format(time.DateOnly), d.vendor.Name, item.Account, item.Reference, strings.Join(slices.Concat(item.ISBNs, item.ISSNs), " "),
				item.Title, item.Author, item.Edition, item.Publisher, item.Year, format, money(item.UnitPrice, item.Currency), item.Currency,
				strconv.Itoa(to.Quantity), to.Library, to.Code, to.Name, to.Address, rush, item.VendorReference, item.Note)
		}
	}
	return file
}

// interchange returns the EDIFACT and the name of its character set.
func (d *Document) interchange() (file []byte, charset string, err error) {
	if len(d.Items) == 0 {
		return nil, "", problem.Invalid("nothingToOrder", "Order %s has no line that is not cancelled, and an EDIFACT order needs one", d.Number)
	}
	order := edifact.Order{
		Purpose: d.Purpose, Number: d.Number, Date: d.Date, Written: time.Now().In(d.Date.Location()), Currency: d.Items[0].Currency, Account: d.Items[0].Account,
		GIR: d.vendor.EDI.GIR || slices.ContainsFunc(d.vendor.Tags.List, func(tag string) bool { return strings.EqualFold(tag, GIRTag) }),
	}
	order.Buyer, order.Vendor = d.vendor.parties(d.home, order.Account)
	order.Buyer.Name, order.Buyer.Street = d.Library, strings.TrimPrefix(d.ShipTo, d.Library+"\n")
	for _, item := range d.Items {
		for _, to := range item.Destinations {
			item.Deliveries = append(item.Deliveries, edifact.Delivery{Location: shortCode(to.Code), Quantity: to.Quantity})
		}
		if item.Electronic {
			item.Note = joinGiven(" ", "Electronic.", item.Note)
		}
		order.Items, order.Rush = append(order.Items, item.Item), order.Rush || item.Rush
	}
	file, charset = order.Write()
	return file, charset, nil
}
