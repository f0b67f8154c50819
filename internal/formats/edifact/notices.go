package edifact

import "strconv"

// Purpose says what an Order's message asks of the vendor.
type Purpose int

// The purposes. A Copy or a Replacement is of an order that the vendor has had. The items of a Claim have the
// quantities that are missing.
const (
	Original Purpose = iota
	Copy
	Replacement
	Claim
	Cancellation
)

// begin writes the segments before the parties, and returns the message's type.
func (w *writer) begin(o *Order) string {
	kind, document, date := "ORDERS", "220", o.Date
	association, function := "EAN008", "9"
	if o.Rush {
		document = "224"
	}
	switch o.Purpose {
	case Copy:
		function = "7"
	case Replacement:
		function = "5"
	case Claim:
		kind, date = "OSTENQ", o.Written
	case Cancellation:
		kind, document, association, date = "ORDCHG", "230", "EAN005", o.Written
	}
	w.add("UNH", "1", kind+":D:96A:UN:"+association)
	w.add("BGM", document, text(o.Number, 35), function)
	w.add("DTM", "137:"+date.Format("20060102")+":102")
	if o.Purpose == Cancellation {
		w.reference("ON", o.Number)
	}
	return kind
}

// claimed writes a line of an OSTENQ.
func (w *writer) claimed(o *Order, number int, item Item) {
	w.identify(number, "", item)
	w.describe(item)
	w.description("080", item.Note)
	w.add("STS", "UP1::9", "CSD::9", "55")
	w.add("QTY", "21:"+strconv.Itoa(item.Quantity))
	w.reference("LI", item.Reference)
	w.reference("SNA", o.Number)
	w.reference("SLI", item.VendorReference)
	w.deliveries(item)
}

// cancelled writes a line of an ORDCHG.
func (w *writer) cancelled(number int, item Item) {
	const deleted = "2"
	w.identify(number, deleted, item)
	w.describe(item)
	w.add("QTY", "21:"+strconv.Itoa(item.Quantity))
	w.reference("LI", item.Reference)
	w.reference("SLI", item.VendorReference)
}
