package console

import (
	"net/http"

	"quire/internal/db/cql"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders"
	"quire/receiving"
)

const checkInPath = "/orders/check-in"

func receivePiece(v *request) error {
	p, err := v.piecePage()
	if err != nil {
		return err
	}
	f, piece := v.editForm(p.stored.version()), p.stored.Record
	if piece.Status == orders.Received && !v.isPost() {
		return v.redirect(v.titlePath(piece), p.Piece.Caption()+" has been received already.")
	}
	createItem := v.pieceFields(f, p.titleOfLine, piece)
	p.scannerFields(f)
	if f.submitted() && f.accept(v.checkIn(p.titleOfLine, piece, createItem)) {
		next, notice := ownPath(v.AtDesk()), "Received "+quoted(p.Title.Title)
		if v.Query("from") == "title" {
			next = v.titlePath(piece)
		}
		if piece.Barcode != nil {
			notice += " with the barcode " + *piece.Barcode
		}
		return v.redirect(next, notice+".")
	}
	return v.renderForm("piece/receive", "Receive "+p.Title.Title, f, p)
}

// scannerFields puts the focus where the next key or scan belongs.
func (s titleOfLine) scannerFields(f *form) {
	barcode := refuseISBN(f.Get("barcode").hint("Scan the library's label, or press Enter to receive without one."))
	if s.mustAcknowledge() && !acknowledge(f, "acknowledged", true) {
		f.Get("acknowledged").focus().hint("Press the space bar.")
		return
	}
	barcode.focus()
}

// refuseISBN catches a scan of the wrong code.
func refuseISBN(barcode *field) *field {
	if isbn, _, valid := orders.ParseISBN(barcode.Value); valid && isbn == barcode.Value {
		barcode.refuse("This is an ISBN. Scan the library's own label.")
	}
	return barcode
}

// acknowledge declares the checkbox of a receiving note, and reports whether it is ticked.
func acknowledge(f *form, name string, needed bool) (read bool) {
	if box := f.check(name, "I have read the note", &read); needed && !read {
		box.refuse("Acknowledge the note before you receive the piece.")
	}
	return read
}

// receiptOf repeats a piece's description, since the API clears what a receipt leaves out.
func receiptOf(p *orders.Piece, status receiving.ItemStatus) receiving.Receipt {
	return receiving.Receipt{
		ItemStatus: status, LocationID: p.LocationID, HoldingID: p.HoldingID,
		DisplaySummary: p.DisplaySummary, Enumeration: p.Enumeration, Chronology: p.Chronology, CopyNumber: p.CopyNumber,
		Barcode: p.Barcode, AccessionNumber: p.AccessionNumber, CallNumber: p.CallNumber, Comment: p.Comment,
		DisplayOnHolding: p.DisplayOnHolding, DisplayToPublic: p.DisplayToPublic,
	}
}

func checkInOf(p *orders.Piece, createItem bool) receiving.CheckInLine {
	return receiving.CheckInLine{LineID: p.LineID, Pieces: []receiving.CheckInPiece{{
		ID: p.ID, Receipt: receiptOf(p, orders.ItemInProcess), TenantID: p.TenantID, CreateItem: createItem,
		ExpectedDate: p.ExpectedDate, Supplement: p.Supplement, DiscoverySuppress: p.DiscoverySuppress,
	}}}
}

func (v *request) checkIn(s titleOfLine, piece *orders.Piece, createItem bool) error {
	if err := v.joinHolding(s, piece); err != nil {
		return err
	}
	refused, err := v.deliver(checkInPath, receiving.CheckIn{TotalRecords: 1, Lines: []receiving.CheckInLine{checkInOf(piece, createItem)}})
	if err != nil {
		return err
	}
	return refused[piece.ID]
}

// deliver calls a route that answers 200 with a result for each piece, and returns the refusals by the ids of their pieces.
func (v *request) deliver(path string, body any) (map[string]error, error) {
	var results receiving.Results
	if err := v.scoped().post(path, body, &results); err != nil {
		return nil, err
	}
	refused := map[string]error{}
	for _, line := range results.Lines {
		for _, piece := range line.Pieces {
			if cause := piece.Status.Error; cause != nil {
				refused[piece.PieceID] = &problem.Error{Status: http.StatusUnprocessableEntity, Causes: []problem.Cause{*cause}}
			}
		}
	}
	return refused, nil
}

// joinHolding names the holding that the title has at the piece's location, where the API would make another.
func (v *request) joinHolding(s titleOfLine, piece *orders.Piece) error {
	if kind, _ := s.Line.Kind(piece.Format); piece.LocationID == "" || s.Title.InstanceID == "" || !kind.Creates.Holding() {
		return nil
	}
	found, err := find[inventoryclient.Holding](v.in(piece.TenantID), holdingsPath, "holdingsRecords",
		"instanceId=="+s.Title.InstanceID+" and permanentLocationId=="+cql.Quote(piece.LocationID))
	if len(found) > 0 {
		piece.LocationID, piece.HoldingID = "", found[0].ID
	}
	return unlessAbsent(err)
}
