package console

import (
	"net/http"
	"strconv"

	"quire/internal/collect"
	"quire/internal/cql"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders"
	"quire/receiving"
)

// piecePage is what the pages of a piece share.
type piecePage struct {
	shipment
	Piece  pieceRow
	stored *stored[orders.Piece]
}

func (v *visit) piecePage() (p piecePage, err error) {
	if p.stored, err = loadByID[orders.Piece](v, piecesPath); err != nil {
		return p, err
	}
	p.Piece.Piece = p.stored.Record
	p.shipment, err = v.shipment(p.Piece.TitleID)
	return p, err
}

// titlePath returns the page of a piece's title on which that piece shows.
func (v *visit) titlePath(piece *orders.Piece) string {
	at := v.only("scope", "library")
	if v.User.OrdersForMembers() && v.Query("library") != allLibraries {
		at.query.Del("library")
		if piece.TenantID != v.tenant {
			at.query.Set("library", piece.TenantID)
		}
	}
	return ownPath(at.AtDesk("/titles/", piece.TitleID))
}

// TitleAddress is titlePath for a link.
func (v *visit) TitleAddress(piece *orders.Piece) string { return prefix + v.titlePath(piece) }

func showPiece(v *visit) error {
	p, err := v.piecePage()
	if err != nil {
		return err
	}
	rows, err := v.pieceRows([]*orders.Piece{p.stored.Record})
	if err != nil {
		return err
	}
	p.Piece = rows[0]
	past, err := v.history(p.stored.path)
	if err != nil {
		return err
	}
	return v.render("piece/show", p.Piece.Caption()+" of "+p.Title.Title, struct {
		piecePage
		History listed[event]
	}{p, past})
}

func receivePiece(v *visit) error {
	p, err := v.piecePage()
	if err != nil {
		return err
	}
	f, piece := v.editForm(p.stored.version()), p.stored.Record
	if piece.Status == orders.Received && !v.isPost() {
		return v.redirect(v.titlePath(piece), p.Piece.Caption()+" has been received already.")
	}
	createItem := v.pieceFields(f, p.shipment, piece)
	p.scannerFields(f)
	if f.submitted() && f.accept(v.checkIn(p.shipment, piece, createItem)) {
		next, notice := ownPath(v.AtDesk()), "Received “"+shorten(p.Title.Title, 150)+"”"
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

// scannerFields puts the focus where the next key or scan belongs, and catches a scan of the wrong code.
func (s shipment) scannerFields(f *form) {
	barcode := f.Get("barcode").hint("Scan the library's label, or press Enter to receive without one.")
	if isbn, _, valid := orders.ParseISBN(barcode.Value); valid && isbn == barcode.Value {
		barcode.refuse("This is an ISBN. Scan the library's own label.")
	}
	if s.mustAcknowledge() {
		read := false
		if box := f.check("acknowledged", "I have read the note", &read); !read {
			box.focus().hint("Press the space bar.").refuse("Acknowledge the note before you receive the piece.")
			return
		}
	}
	barcode.focus()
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

func (v *visit) checkIn(s shipment, piece *orders.Piece, createItem bool) error {
	if err := v.joinHolding(s, piece); err != nil {
		return err
	}
	return v.deliver("/orders/check-in", receiving.CheckIn{TotalRecords: 1, Lines: []receiving.CheckInLine{{
		LineID: piece.LineID,
		Pieces: []receiving.CheckInPiece{{
			ID: piece.ID, Receipt: receiptOf(piece, orders.ItemInProcess), TenantID: piece.TenantID, CreateItem: createItem,
			ExpectedDate: piece.ExpectedDate, Supplement: piece.Supplement, DiscoverySuppress: piece.DiscoverySuppress,
		}},
	}}})
}

// deliver calls a route that answers 200 with a result for each piece, and returns a failed one as an error.
func (v *visit) deliver(path string, body any) error {
	var results receiving.Results
	if err := v.scoped().post(path, body, &results); err != nil {
		return err
	}
	for _, line := range results.Lines {
		for _, piece := range line.Pieces {
			if cause := piece.Status.Error; cause != nil {
				return &problem.Error{Status: http.StatusUnprocessableEntity, Causes: []problem.Cause{*cause}}
			}
		}
	}
	return nil
}

// joinHolding names the holding that the title has at the piece's location, where the API would make another.
func (v *visit) joinHolding(s shipment, piece *orders.Piece) error {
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

func editPiece(v *visit) error {
	p, err := v.piecePage()
	if err != nil {
		return err
	}
	f, piece, deleteHolding := v.editForm(p.stored.version()), p.stored.Record, false
	title := "Edit " + p.Piece.Caption()
	if piece.HoldingID != "" {
		f.check("deleteHolding", "If the piece moves, delete a holding that is left unused", &deleteHolding)
	}
	createItem := v.pieceFields(f, p.shipment, piece)
	planningFields(f, piece)
	call := p.stored.unchanged().with("createItem", strconv.FormatBool(createItem)).with("deleteHolding", strconv.FormatBool(deleteHolding))
	if f.submitted() && f.accept(v.joinHolding(p.shipment, piece)) && f.accept(p.stored.saveVia(call, nil)) {
		return v.redirect(v.titlePath(piece), "The piece was saved.")
	}
	return v.renderForm("piece/form", title, f, p)
}

func addPiece(v *visit) error {
	s, err := v.shipmentByID()
	if err != nil {
		return err
	}
	f := v.form()
	piece := &orders.Piece{ID: f.newID(), LineID: s.Line.ID, TitleID: s.Title.ID, Status: orders.Expected}
	if library := v.Query("library"); v.User.OrdersForMembers() && v.User.Affiliated(library) {
		piece.TenantID = library
	}
	formats := collect.Map(s.Line.Kinds(), func(k orders.Kind) string { return string(k.Format) })
	if len(formats) > 0 {
		piece.Format = orders.PieceFormat(formats[0])
	}
	choose(f, "format", "Format", &piece.Format, choicesOf(formats...)).required().redraws()
	call := v.with("createItem", strconv.FormatBool(v.pieceFields(f, s, piece)))
	planningFields(f, piece)
	if f.submitted() && f.accept(v.joinHolding(s, piece)) && f.accept(call.post(piecesPath, piece, nil)) {
		return v.redirect(v.titlePath(piece), "The piece was added.")
	}
	return v.renderForm("piece/form", "Add a piece", f, piecePage{shipment: s, Piece: pieceRow{Piece: piece}})
}

// pieceFields declares a piece's description and place, and reports whether it is to get an item.
func (v *visit) pieceFields(f *form, s shipment, piece *orders.Piece) (createItem bool) {
	f.optionalText("barcode", "Barcode", &piece.Barcode).blames("barcodeIsNotUnique")
	f.optionalText("callNumber", "Call number", &piece.CallNumber)
	f.optionalText("accessionNumber", "Accession number", &piece.AccessionNumber)
	f.optionalText("copyNumber", "Copy number", &piece.CopyNumber)
	f.optionalText("displaySummary", "Summary", &piece.DisplaySummary)
	f.optionalText("enumeration", "Enumeration", &piece.Enumeration)
	f.optionalText("chronology", "Chronology", &piece.Chronology)
	f.optionalText("comment", "Comment", &piece.Comment).multiline()

	kind, _ := s.Line.Kind(piece.Format)
	places := v.placeForm(f)
	places.add("receivingTenantId", "locationId", place{&piece.TenantID, &piece.LocationID, &piece.HoldingID}, func(location *field) {
		location.blames("locNotProvided", "locationNotFound", "holdingsByIdNotFoundError", "locationIdAndHoldingIdAbsentError")
		if kind.Creates.Holding() {
			location.required()
		}
	})
	places.finish()
	if piece.ItemID == "" && kind.Creates.Item() {
		createItem = true
		f.check("createItem", "Create an item in the catalogue", &createItem)
	}
	return createItem
}

// planningFields declares what matters while a piece is awaited.
func planningFields(f *form, piece *orders.Piece) {
	f.date("receiptDate", "Due", &piece.ExpectedDate)
	noteFields(f, piece)
}

func noteFields(f *form, piece *orders.Piece) {
	f.optionalText("externalNote", "Note for the vendor", &piece.ExternalNote).multiline()
	f.optionalText("internalNote", "Note for staff", &piece.InternalNote).multiline()
}

// ItemAddress returns the page of a piece's item.
func (v *visit) ItemAddress(piece *orders.Piece) string {
	return v.only().Beside(prefix+"/catalogue/items/"+piece.ItemID, "library", piece.TenantID)
}
