package vendors

import (
	"cmp"
	"fmt"
	"strings"

	"quire/internal/collect"
	"quire/internal/formats/edifact"
	"quire/internal/wire"
	"quire/orders"
)

// wording is how a document names itself: as a heading, as its table's first column, and in what it asks.
type wording struct{ heading, column, request string }

func (d *Document) wording() wording {
	return map[edifact.Purpose]wording{
		edifact.Original:     {"Purchase order", "Order", ""},
		edifact.Copy:         {"Copy of purchase order", "Copy of order", "You may have had this order before. Please do not supply it twice."},
		edifact.Replacement:  {"Changed purchase order", "Changed order", "This replaces the order with the same number. Please do not supply it twice."},
		edifact.Claim:        {"Claim on order", "Claim on order", "These copies have not arrived. Please send them, or tell us when you will."},
		edifact.Cancellation: {"Cancellation for order", "Cancelled from order", "Please cancel all copies of these lines that you have not yet sent."},
	}[d.Purpose]
}

// Heading names the document.
func (d *Document) Heading() string { return d.wording().heading + " " + d.Number }

// Request is what the document asks of the vendor, unless it is a plain order.
func (d *Document) Request() string { return d.wording().request }

// IsOrder is false for a claim or a cancellation.
func (d *Document) IsOrder() bool {
	return d.Purpose != edifact.Claim && d.Purpose != edifact.Cancellation
}

// Letter returns the text of the mail that the document is attached to.
func (d *Document) Letter() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\nFrom: %s\n", d.Heading(), d.Library)
	for _, account := range d.Accounts {
		fmt.Fprintf(&text, "Account: %s\n", account)
	}
	fmt.Fprintf(&text, "\n%s The attached file has the details.\n\n", cmp.Or(d.Request(), "Please supply the following."))
	for _, item := range d.Items {
		fmt.Fprintf(&text, "%s: %d x %s\n", item.Reference, item.Quantity, joinGiven(". ", item.Title, item.Note))
	}
	return text.String()
}

// Missing returns the lines as a claim shows them: each with only the copies that the pieces stand for, and with a
// note that names them. The dossier must have the pieces' titles.
func Missing(d *orders.Dossier, pieces []*orders.Piece) (lines []*orders.Line) {
	byLine := collect.GroupBy(pieces, func(piece *orders.Piece) string { return piece.LineID })
	for _, ordered := range Wanted(d.Lines) {
		if len(byLine[ordered.ID]) == 0 {
			continue
		}
		line := *ordered
		line.Locations, line.Cost.QuantityPhysical, line.Cost.QuantityElectronic = nil, new(0), new(0)
		var issues, notes []string
		for _, piece := range byLine[line.ID] {
			at := orders.Location{TenantID: piece.TenantID, LocationID: piece.LocationID, HoldingID: piece.HoldingID}
			if piece.Format == orders.PieceElectronic {
				at.QuantityElectronic = new(1)
				*line.Cost.QuantityElectronic++
			} else {
				at.QuantityPhysical = new(1)
				*line.Cost.QuantityPhysical++
			}
			issue := cmp.Or(wire.Value(piece.DisplaySummary), joinGiven(" ", wire.Value(piece.Enumeration), wire.Value(piece.Chronology)))
			if line.IsPackage {
				issue = joinGiven(" ", wire.Value(d.Title(piece.TitleID)).Title, issue)
			}
			line.Locations, issues, notes = append(line.Locations, at), append(issues, issue), append(notes, wire.Value(piece.ExternalNote))
		}
		line.VendorDetail = new(wire.Value(line.VendorDetail))
		line.VendorDetail.Instructions = new(joinGiven(". ", joinGiven("; ", collect.Distinct(issues)...), joinGiven(" ", collect.Distinct(notes)...)))
		lines = append(lines, &line)
	}
	return lines
}
