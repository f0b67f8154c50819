package console

import (
	"net/http"
	"slices"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/receiving"
)

const (
	checkInPath = "/orders/check-in"
	// receivedParameter and damagedParameter tell the next page which pieces the user has just dealt with.
	receivedParameter = "received"
	damagedParameter  = "damaged"
	// notAcknowledged is the API's refusal of a receipt whose note has not been read.
	notAcknowledged = "receivingNoteNotAcknowledged"
)

// atDesk returns the API for a change to pieces, with the checks and the reuse of holdings that FOLIO's default lacks.
// The user has acknowledged the receiving notes of the titles.
func (a api) atDesk(titleIDs ...string) api {
	return a.with("strict", "true").with("reuseHolding", "true").with("acknowledgedTitleIds", strings.Join(titleIDs, ","))
}

func receivePiece(v *request) error {
	p, err := v.piecePage()
	if err != nil {
		return err
	}
	f, piece := v.editForm(p.stored.version()), p.stored.Record
	if piece.Status == orders.Received && !v.isPost() {
		return v.redirect(v.titlePath(piece), alreadyReceived(p.Piece.Caption(), piece))
	}
	createItem := v.pieceFields(f, p.titleOfLine, piece)
	if wire.Value(piece.Damaged) {
		f.check("damaged", "It is still damaged", piece.Damaged).hint("Untick this for a replacement.")
	}
	call := v.scoped().atDesk(p.scannerFields(f, f.Get("barcode"))...)
	if f.submitted() && f.accept(call.checkIn(piece, createItem)) {
		return v.redirect(justDid(v.afterReceipt(piece), receivedParameter, piece.ID), "")
	}
	return v.renderForm("piece/receive", "Receive "+p.Title.Title, f, p)
}

func alreadyReceived(name string, piece *orders.Piece) string {
	if piece.ReceivedDate.IsZero() {
		return name + " was already received."
	}
	return name + " was already received on " + day(piece.ReceivedDate) + "."
}

// afterReceipt returns the path of the page that a receipt was started from.
func (v *request) afterReceipt(piece *orders.Piece) string {
	if v.Query("from") == "title" {
		return v.titlePath(piece)
	}
	return ownPath(v.AtDesk())
}

// AfterReceipt is afterReceipt for a link.
func (v *request) AfterReceipt(piece *orders.Piece) string { return prefix + v.afterReceipt(piece) }

// scannerFields declares the receiving note's checkbox, and puts the focus there or else on the first field. It returns
// the title's id if the note is acknowledged.
func (s titleOfLine) scannerFields(f *form, first *field) (acknowledged []string) {
	f.Get("barcode").hint("Scan the library's label, or press Enter to receive without one.")
	if s.Title.NeedsAcknowledgement(s.Line) {
		box := acknowledgement(f, "acknowledged").blames(notAcknowledged)
		if !f.checked(box.Name) {
			box.focus().hint("Press the space bar.")
			return nil
		}
		acknowledged = []string{s.Title.ID}
	}
	first.focus()
	return acknowledged
}

func acknowledgement(f *form, name string) *field {
	return f.check(name, "I have read the note", new(false))
}

// receiptOf repeats a piece's description, since the API clears what a receipt leaves out.
func receiptOf(p *orders.Piece, status receiving.ItemStatus) receiving.Receipt {
	return receiving.Receipt{
		ItemStatus: status, LocationID: p.LocationID, HoldingID: p.HoldingID,
		DisplaySummary: p.DisplaySummary, Enumeration: p.Enumeration, Chronology: p.Chronology, CopyNumber: p.CopyNumber,
		Barcode: p.Barcode, AccessionNumber: p.AccessionNumber, CallNumber: p.CallNumber, Comment: p.Comment,
		DisplayOnHolding: p.DisplayOnHolding, DisplayToPublic: p.DisplayToPublic, Damaged: p.Damaged,
	}
}

func checkInOf(p *orders.Piece, createItem bool) receiving.CheckInLine {
	return receiving.CheckInLine{LineID: p.LineID, Pieces: []receiving.CheckInPiece{{
		ID: p.ID, Receipt: receiptOf(p, orders.ItemInProcess), TenantID: p.TenantID, CreateItem: createItem,
		ExpectedDate: p.ExpectedDate, Supplement: p.Supplement, DiscoverySuppress: p.DiscoverySuppress,
	}}}
}

func (a api) checkIn(piece *orders.Piece, createItem bool) error {
	refused, err := a.deliver(checkInPath, receiving.CheckIn{TotalRecords: 1, Lines: []receiving.CheckInLine{checkInOf(piece, createItem)}})
	if err != nil {
		return err
	}
	return refused[piece.ID]
}

// deliver calls a route that answers 200 with a result for each piece, and returns the refusals by the ids of their pieces.
func (a api) deliver(path string, body any) (map[string]error, error) {
	var results receiving.Results
	if err := a.post(path, body, &results); err != nil {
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

// justDid adds to a path the pieces that its page is to offer an undo for.
func justDid(path, parameter string, pieceIDs ...string) string {
	separator := "?"
	if strings.Contains(path, "?") {
		separator = "&"
	}
	return path + separator + parameter + "=" + strings.Join(pieceIDs, ".")
}

// lastStep is what the user has just done at the desk.
type lastStep struct {
	Pieces []pieceRow
	// Damage says that the step marked a copy as damaged. Otherwise it received the pieces.
	Damage bool
}

// lastStep takes the pieces that justDid has named out of the page's address. It returns nil if there are none, or if
// the step has been undone.
func (v *request) lastStep() (last *lastStep, err error) {
	damage := v.query.Has(damagedParameter)
	ids := strings.Split(v.query.Get(receivedParameter)+"."+v.query.Get(damagedParameter), ".")
	v.query.Del(receivedParameter)
	v.query.Del(damagedParameter)
	rows, err := v.rowsByID(ids[:min(len(ids), mostReceipts+1)])
	rows = slices.DeleteFunc(rows, func(r pieceRow) bool { return damage && !r.IsDamaged() || !damage && r.Status != orders.Received })
	if len(rows) > 0 {
		last = &lastStep{rows, damage}
	}
	return last, err
}

func undoReceipts(v *request) error {
	rows, err := v.rowsByID(v.posted[pieceField])
	if err != nil {
		return err
	}
	if len(rows) == 0 {
		return refusal(http.StatusNotFound, "This has been undone already.")
	}
	for scope, pieces := range byScope(rows) {
		if err := v.with("scope", scope).post("/orders/undo-receipt", receiving.Undo{PieceIDs: idsOf(pieces)}, nil); err != nil {
			return err
		}
	}
	what := rows[0].Name()
	if len(rows) > 1 {
		what = plural(len(rows), "piece")
	}
	return v.redirect(ownPath(v.posted.Get("back")), "The receipt of "+what+" was undone.")
}

// MayMarkDamaged reports whether to offer that for a piece.
func (v *request) MayMarkDamaged(r pieceRow) bool {
	return v.May(mayEditPiece) && !r.IsDamaged() && !r.IsBound && r.Format != orders.PieceElectronic && r.Status != orders.Unreceivable
}

// markDamaged marks a piece, or with undo takes the mark away. From the receipt's form it keeps the comment too.
func markDamaged(v *request) error {
	stored, err := loadByID[orders.Piece](v, piecesPath)
	if err != nil {
		return err
	}
	piece, back := stored.Record, ownPath(v.posted.Get("back"))
	piece.Damaged = new(!v.posted.Has("undo"))
	v.form().optionalText("comment", "Comment", &piece.Comment)
	if err := stored.saveVia(stored.unchanged().atDesk(), nil); err != nil {
		return err
	}
	if !*piece.Damaged {
		return v.redirect(back, "The copy is no longer marked as damaged, and its alert is resolved.")
	}
	return v.redirect(justDid(back, damagedParameter, piece.ID), "")
}
