package edifact

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/shopspring/decimal"
)

// MaxLocationLength is the most characters that LOC has for a code.
const MaxLocationLength = 25

// Order is what a message to a vendor says.
type Order struct {
	Purpose                   Purpose
	Number, Currency, Account string
	// Date is the order's, and Written the file's.
	Date, Written time.Time
	Rush          bool
	Buyer, Vendor Party
	// GIR gives each location's copies as a GIR, and not as LOC and QTY+11.
	GIR   bool
	Items []Item
}

// Party is the library or the vendor. Kind is that of its Code: 31B, 14, 91, 92 or ZZ. Street may have several lines.
type Party struct{ Code, Kind, Name, Street, City, Region, PostalCode string }

// Item is a title at one price.
type Item struct {
	Reference, VendorReference, Account     string
	ISBNs, ISSNs                            []string
	Author, Title, Edition, Publisher, Year string
	Note, Currency                          string
	Quantity                                int
	UnitPrice                               decimal.Decimal
	Funds                                   []string
	Deliveries                              []Delivery
}

// Delivery is the copies for one location.
type Delivery struct {
	Location string
	Quantity int
}

// Write returns the order as an interchange, and the name of its character set: ISO 8859-1 if that has all its
// letters, and otherwise UTF-8.
func (o *Order) Write() (file []byte, charset string) {
	const referenceLength = 14
	w := &writer{}
	kind := w.begin(o)
	w.party("BY", o.Buyer)
	w.reference("API", o.Account)
	w.party("SU", o.Vendor)
	if o.Purpose == Claim {
		w.add("DOC", "220", "VARIOUS")
	} else if o.Purpose != Cancellation {
		w.add("CUX", "2:"+text(o.Currency, 3)+":9")
	}
	copies := 0
	for i, item := range o.Items {
		switch o.Purpose {
		case Claim:
			w.claimed(o, i+1, item)
		case Cancellation:
			w.cancelled(i+1, item)
		default:
			w.item(o, i+1, item)
		}
		copies += item.Quantity
	}
	w.add("UNS", "S")
	w.add("CNT", "1:"+strconv.Itoa(copies))
	w.add("CNT", "2:"+strconv.Itoa(len(o.Items)))
	w.add("UNT", strconv.Itoa(w.count+1), "1")

	// The reference differs for each file, as vendors drop an interchange that they have seen.
	reference := fmt.Sprintf("%0*d", referenceLength, o.Written.UnixMilli())
	w.add("UNZ", "1", reference)
	rest := fmt.Sprintf(":3+%s:%s+%s:%s+%s+%s++%s'%s", text(o.Buyer.Code, 35), o.Buyer.Kind, text(o.Vendor.Code, 35), o.Vendor.Kind,
		o.Written.Format("060102:1504"), reference, kind, w.out.String())
	if strings.ContainsFunc(rest, func(r rune) bool { return r > unicode.MaxLatin1 }) {
		return []byte("UNA:+.? 'UNB+UNOY" + rest), "utf-8"
	}
	for _, r := range "UNA:+.? 'UNB+UNOC" + rest {
		file = append(file, byte(r)) //nolint:gosec // No letter is above 255.
	}
	return file, "iso-8859-1"
}

type writer struct {
	out   strings.Builder
	count int
}

// add writes a segment whose elements are released already. It leaves off empty ones at the end.
func (w *writer) add(elements ...string) {
	for elements[len(elements)-1] == "" {
		elements = elements[:len(elements)-1]
	}
	w.out.WriteString(strings.Join(elements, "+") + "'")
	w.count++
}

func (w *writer) party(role string, p Party) {
	agency := cmp.Or(map[string]string{"14": "9", "ZZ": "ZZZ"}[p.Kind], p.Kind)
	var street []string
	for line := range strings.Lines(p.Street) {
		street = append(street, cut(line, 35)...)
	}
	w.add("NAD", role, text(p.Code, 35)+"::"+agency, "", components(p.Name, 35, 5), strings.Join(street[:min(len(street), 4)], ":"),
		text(p.City, 35), text(p.Region, 9), text(p.PostalCode, 9))
}

func (w *writer) reference(qualifier, value string) {
	if value = text(value, 35); value != "" {
		w.add("RFF", qualifier+":"+value)
	}
}

func (w *writer) item(o *Order, number int, item Item) {
	w.identify(number, "", item)
	w.describe(item)
	w.add("QTY", "21:"+strconv.Itoa(item.Quantity))
	if o.GIR {
		w.copies(item)
	}
	for parts := range slices.Chunk(cut(item.Note, 70), 5) {
		w.add("FTX", "LIN", "", "", strings.Join(parts, ":"))
	}
	w.add("PRI", "AAB:"+item.UnitPrice.String())
	if item.Currency != o.Currency {
		w.add("CUX", "2:"+text(item.Currency, 3)+":9")
	}
	w.reference("LI", item.Reference)
	w.reference("SLI", item.VendorReference)
	if item.Account != o.Account {
		w.reference("API", item.Account)
	}
	// A line has ten RFF at most.
	for _, fund := range item.Funds[:min(len(item.Funds), 7)] {
		w.reference("BFN", fund)
	}
	if !o.GIR {
		w.deliveries(item)
	}
}

func (w *writer) deliveries(item Item) {
	for _, delivery := range item.Deliveries {
		w.add("LOC", "7", text(delivery.Location, MaxLocationLength)+"::92")
		w.add("QTY", "11:"+strconv.Itoa(delivery.Quantity))
	}
}

func (w *writer) describe(item Item) {
	for _, part := range [][2]string{{"009", item.Author}, {"050", item.Title}, {"100", item.Edition}, {"109", item.Publisher}, {"170", item.Year}} {
		w.description(part[0], part[1])
	}
}

func (w *writer) description(code, value string) {
	for pair := range slices.Chunk(cut(value, 35), 2) {
		w.add("IMD", "L", code, ":::"+strings.Join(pair, ":"))
	}
}

func (w *writer) identify(number int, action string, item Item) {
	const eanLength = 13
	ean := ""
	if i := slices.IndexFunc(item.ISBNs, func(isbn string) bool { return len(isbn) == eanLength }); i >= 0 {
		ean = text(item.ISBNs[i], 35) + ":EN"
	}
	w.add("LIN", strconv.Itoa(number), action, ean)
	// Only the first id says what is ordered. The others may be those of other bindings.
	function := "5"
	for i, id := range slices.Concat(item.ISBNs, item.ISSNs) {
		kind := "IB"
		if i >= len(item.ISBNs) {
			kind = "IS"
		} else if len(id) == eanLength {
			kind = "EN"
		}
		w.add("PIA", function, text(id, 35)+":"+kind)
		function = "1"
	}
}

func (w *writer) copies(item Item) {
	for i, delivery := range item.Deliveries {
		fund := ""
		if len(item.Funds) == 1 {
			fund = text(item.Funds[0], 35) + ":LFN"
		}
		w.add("GIR", fmt.Sprintf("%03d", i+1), text(delivery.Location, 35)+":LLO", strconv.Itoa(delivery.Quantity)+":LQT", fund)
	}
}

var releaser = strings.NewReplacer("?", "??", "'", "?'", "+", "?+", ":", "?:")

// cut splits text into parts of a length and then releases them, since the release character does not count.
func cut(value string, length int) (parts []string) {
	for part := range slices.Chunk([]rune(strings.TrimSpace(strings.Map(printable, value))), length) {
		parts = append(parts, releaser.Replace(string(part)))
	}
	return parts
}

func components(value string, length, most int) string {
	parts := cut(value, length)
	return strings.Join(parts[:min(len(parts), most)], ":")
}

func text(value string, length int) string { return components(value, length, 1) }
