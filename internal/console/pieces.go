package console

import (
	"slices"
	"strconv"

	"quire/internal/wire"
	"quire/orders"
)

// piecePage is what the pages of a piece share.
type piecePage struct {
	titleOfLine
	Piece  pieceRow
	stored *stored[orders.Piece]
}

func (v *request) piecePage() (p piecePage, err error) {
	if p.stored, err = loadByID[orders.Piece](v, piecesPath); err != nil {
		return p, err
	}
	p.Piece.Piece = p.stored.Record
	p.titleOfLine, err = v.titleOfLine(p.Piece.TitleID)
	return p, err
}

// titlePath returns the page of a piece's title on which that piece shows.
func (v *request) titlePath(piece *orders.Piece) string {
	at := v.In(v.scope())
	if v.User.OrdersForMembers() && v.Query("library") != allLibraries {
		at.query.Del("library")
		if piece.TenantID != v.tenant {
			at.query.Set("library", piece.TenantID)
		}
	}
	return ownPath(at.AtDesk("/titles/", piece.TitleID))
}

// TitleAddress is titlePath for a link.
func (v *request) TitleAddress(piece *orders.Piece) string { return prefix + v.titlePath(piece) }

// MayDelete reports whether the user may delete the page's piece.
func (v *request) MayDelete(piece *orders.Piece, line *orders.Line) bool {
	return slices.ContainsFunc(v.StepsFor(piece), func(s pieceStep) bool { return s.Removes }) && (v.scope() == "" || piece.CheckMemberRemoval(line) == nil)
}

func showPiece(v *request) error {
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

func editPiece(v *request) error {
	p, err := v.piecePage()
	if err != nil {
		return err
	}
	f, piece, deleteHolding := v.editForm(p.stored.version()), p.stored.Record, false
	title := "Edit " + p.Piece.Caption()
	if piece.HoldingID != "" {
		f.check("deleteHolding", "If the piece moves, delete a holding that is left unused", &deleteHolding)
	}
	createItem := v.pieceFields(f, p.titleOfLine, piece)
	planningFields(f, piece)
	damaged := wire.Value(piece.Damaged)
	if f.check("damaged", "Damaged", &damaged); damaged != wire.Value(piece.Damaged) {
		piece.Damaged = &damaged
	}
	call := p.stored.unchanged().atDesk().with("createItem", strconv.FormatBool(createItem)).with("deleteHolding", strconv.FormatBool(deleteHolding))
	if f.submitted() && f.accept(p.stored.saveVia(call, nil)) {
		return v.redirect(v.titlePath(piece), "The piece was saved.")
	}
	return v.renderForm("piece/form", title, f, p)
}

// pieceFields declares a piece's description and place, and reports whether it is to get an item.
func (v *request) pieceFields(f *form, s titleOfLine, piece *orders.Piece) (createItem bool) {
	f.optionalText("barcode", "Barcode", &piece.Barcode).blames("barcodeIsNotUnique")
	f.optionalText("callNumber", "Call number", &piece.CallNumber)
	f.optionalText("accessionNumber", "Accession number", &piece.AccessionNumber)
	f.optionalText("copyNumber", "Copy number", &piece.CopyNumber)
	f.optionalText("displaySummary", "Summary", &piece.DisplaySummary)
	f.optionalText("enumeration", "Enumeration", &piece.Enumeration)
	f.optionalText("chronology", "Chronology", &piece.Chronology)
	f.optionalText("comment", "Comment", &piece.Comment).multiline()

	kind, _ := s.Line.Kind(piece.Format)
	locationFields := v.locationForm(f)
	locationFields.add("receivingTenantId", "locationId", copyLocation{&piece.TenantID, &piece.LocationID, &piece.HoldingID}, func(location *field) {
		location.blames("locNotProvided", "locationNotFound", "holdingsByIdNotFoundError", "locationIdAndHoldingIdAbsentError")
		if kind.Creates.Holding() {
			location.required()
		}
	})
	locationFields.finish()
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
func (v *request) ItemAddress(piece *orders.Piece) string {
	return v.only().Beside(prefix+"/catalogue/items/"+piece.ItemID, "library", piece.TenantID)
}
