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

	"quire/internal/edifact"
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

// HTML returns a page to print.
func (d *Document) HTML() ([]byte, error) {
	var page bytes.Buffer
	if err := purchaseOrder.Execute(&page, d); err != nil {
		return nil, fmt.Errorf("write the purchase order: %w", err)
	}
	return page.Bytes(), nil
}

// CSV returns a row for each destination of each item, and one for copies that have none.
func (d *Document) CSV() *spreadsheet.File {
	file := spreadsheet.New("Order", "Date", "Vendor", "Account", "Line", "ISBN or ISSN", "Title", "Author", "Edition", "Publisher", "Published",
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

// EDIFACT returns an ORDERS interchange and the name of its character set.
func (d *Document) EDIFACT() (file []byte, charset string, err error) {
	if len(d.Items) == 0 {
		return nil, "", problem.Invalid("nothingToOrder", "Order %s has no line that is not cancelled, and an EDIFACT order needs one", d.Number)
	}
	order := edifact.Order{
		Number: d.Number, Date: d.Date, Written: time.Now().In(d.Date.Location()), Currency: d.Items[0].Currency, Account: d.Items[0].Account,
		GIR: slices.ContainsFunc(d.vendor.Tags.List, func(tag string) bool { return strings.EqualFold(tag, girTag) }),
	}
	order.Buyer, order.Vendor = d.vendor.parties(d.home, order.Account)
	order.Buyer.Name, order.Buyer.Street = d.Library, strings.Join(strings.FieldsFunc(d.ShipTo, func(r rune) bool { return r == '\n' || r == '\r' }), ", ")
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
