package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
	"quire/receiving"
)

const (
	// mostReceipts is how many pieces one form offers.
	mostReceipts = 50
	// pieceField repeats the ids of the pieces that the form showed, so that those are the ones it is about.
	pieceField = "piece"
	tickAll    = "tickAll"
)

// parcel is the form that receives several pieces in one go.
type parcel struct {
	Titles []*parcelTitle
	// Pages is nil once the form has been sent.
	Pages *listing
	// Received counts those that were received although others were refused.
	Received int
	Back     string
}

// parcelTitle is one title's part of a parcel.
type parcelTitle struct {
	titleOfLine
	Acknowledged *field
	Pieces       []*parcelPiece
}

// parcelPiece is a row of a parcel. One that has yet to get its location has no fields, and is received alone.
type parcelPiece struct {
	pieceRow
	Tick, Scan *field
	// arrived says that the piece is ticked or has had a barcode typed.
	arrived, createItem bool
}

// receiveSeveral offers the waiting pieces of the desk's search, or of the title that the address names. They go to the
// API in one check-in for each scope, where each succeeds or fails by itself. The refused ones stay on the form with their causes.
func receiveSeveral(v *request) error {
	p, err := v.parcel()
	if err != nil {
		return err
	}
	f := v.form()
	arrived := p.declare(f)
	if f.sending() && len(arrived) == 0 {
		f.Faults = append(f.Faults, "Tick the pieces that have arrived, or scan their barcodes.")
	}
	if f.submitted() {
		refused := p.checkIn(v, f, arrived)
		if len(refused) == 0 {
			return v.redirect(justDid(ownPath(p.Back), receivedParameter, collect.Map(arrived, func(r *parcelPiece) string { return r.ID })...), "")
		}
		p.showOutcome(v, refused)
	}
	p.focus()
	return v.renderForm("receiving/several", "Receive several pieces", f, p)
}

// checkIn returns the refusals by the ids of their pieces.
func (p *parcel) checkIn(v *request, f *form, arrived []*parcelPiece) map[string]error {
	var acknowledged []string
	for _, title := range p.Titles {
		if title.Acknowledged != nil && f.checked(title.Acknowledged.Name) {
			acknowledged = append(acknowledged, title.Title.ID)
		}
	}
	refused := map[string]error{}
	for scope, rows := range collect.GroupBy(arrived, func(r *parcelPiece) string { return r.Scope }) {
		lines := collect.Map(rows, func(r *parcelPiece) receiving.CheckInLine { return checkInOf(r.Piece, r.createItem) })
		each, err := v.with("scope", scope).atDesk(acknowledged...).deliver(checkInPath, receiving.CheckIn{TotalRecords: len(lines), Lines: lines})
		if err != nil {
			f.failure = err
		}
		for _, row := range rows {
			if cause := cmp.Or(err, each[row.ID]); cause != nil {
				refused[row.ID] = cause
			}
		}
	}
	return refused
}

func (v *request) parcel() (*parcel, error) {
	p := &parcel{Back: v.Beside(prefix+"/receiving", "page", "")}
	l := v.deskListing()
	l.where(isWaiting())
	if titleID := v.Query("title"); wire.IsUUID(titleID) {
		l.where("titleId==" + titleID)
		p.Back = v.AtDesk("/titles/", titleID)
	}
	rows, err := v.parcelRows(l)
	if err != nil {
		return nil, err
	}
	if !v.isPost() {
		p.Pages = l
	}
	lines, err := findAll[*orders.Line](v.inBothScopes(), linesPath, "poLines", "id", collect.Map(rows, func(r pieceRow) string { return r.LineID }), "")
	if err != nil {
		return nil, err
	}
	p.Titles = byTitle(rows, orders.ByID(lines))
	return p, nil
}

// byTitle groups pieces in the order in which their lines were made. It leaves out those whose line acquisition units hide.
func byTitle(rows []pieceRow, lines map[string]*orders.Line) (titles []*parcelTitle) {
	for _, pieces := range collect.GroupBy(rows, func(r pieceRow) string { return r.TitleID }) {
		if line := lines[pieces[0].LineID]; line != nil {
			titles = append(titles, &parcelTitle{
				titleOfLine: titleOfLine{&pieces[0].Title, line},
				Pieces:      collect.Map(pieces, func(r pieceRow) *parcelPiece { return &parcelPiece{pieceRow: r} }),
			})
		}
	}
	made := func(t *parcelTitle) time.Time { return wire.Value(t.Line.Metadata).CreatedDate.Time }
	slices.SortFunc(titles, func(a, b *parcelTitle) int {
		return cmp.Or(made(a).Compare(made(b)), a.Line.Sequence()-b.Line.Sequence(), cmp.Compare(a.Title.Title, b.Title.Title))
	})
	return titles
}

// parcelRows returns a page of a listing or, for a form that is sent, the pieces that it showed, as they are now.
func (v *request) parcelRows(l *listing) ([]pieceRow, error) {
	if shown := v.posted[pieceField]; v.isPost() {
		return v.rowsByID(shown[:min(len(shown), mostReceipts)])
	}
	l.size = mostReceipts
	pieces, err := fetch[*orders.Piece](l, v.deskAPI(), piecesPath, "pieces")
	if err != nil {
		return nil, err
	}
	return v.pieceRows(pieces)
}

// declare gives the parcel its fields, and returns the pieces that have arrived.
func (p *parcel) declare(f *form) (arrived []*parcelPiece) {
	for _, title := range p.Titles {
		for _, row := range title.Pieces {
			if row.declare(f, title.Line); row.arrived {
				arrived = append(arrived, row)
			}
		}
		if title.Title.NeedsAcknowledgement(title.Line) {
			title.Acknowledged = acknowledgement(f, "acknowledged."+title.Pieces[0].TitleID)
		}
	}
	return arrived
}

func (r *parcelPiece) declare(f *form, line *orders.Line) {
	kind, _ := line.Kind(r.Format)
	if kind.Creates.Holding() && !r.Placed() {
		return
	}
	r.createItem = r.ItemID == "" && kind.Creates.Item()
	tick, name := "arrived."+r.ID, r.Caption()+" of "+quoted(r.Title.Title)
	if f.posted.Get(commandField) == tickAll {
		f.posted.Set(tick, "true")
	}
	r.Tick = f.check(tick, "Receive "+name, &r.arrived)
	var barcode string
	r.Scan = f.text("barcode."+r.ID, "Barcode for "+name, &barcode)
	if r.Barcode != nil {
		r.Scan.hint("Leave it empty to keep " + *r.Barcode + ".")
	}
	if barcode != "" {
		r.Barcode, r.arrived = &barcode, true
	}
}

// showOutcome takes the pieces that were received off the form, and puts each refusal beside its piece.
func (p *parcel) showOutcome(v *request, refused map[string]error) {
	for _, title := range p.Titles {
		title.Pieces = slices.DeleteFunc(title.Pieces, func(r *parcelPiece) bool {
			if refusal := refused[r.ID]; refusal != nil {
				_, causes := explain(refusal)
				blamed := r.Scan
				if causes[0].Code == notAcknowledged {
					blamed = cmp.Or(title.Acknowledged, blamed)
				}
				blamed.refuse(strings.Join(v.Messages(causes), " "))
				return false
			}
			if r.arrived {
				p.Received++
			}
			return r.arrived
		})
	}
	p.Titles = slices.DeleteFunc(p.Titles, func(title *parcelTitle) bool { return len(title.Pieces) == 0 })
}

// focus has the next scan go to the first barcode that was refused, or else to the first of all.
func (p *parcel) focus() {
	var first *field
	for _, title := range p.Titles {
		for _, row := range title.Pieces {
			if row.Scan != nil && (first == nil || first.Fault == "" && row.Scan.Fault != "") {
				first = row.Scan
			}
		}
	}
	if first != nil {
		first.focus()
	}
}

// SeveralAddress returns the page that receives the pieces of a list in one go, if the user may and it has several.
func (v *request) SeveralAddress(pieces []pieceRow, titleID string) string {
	waiting := slices.DeleteFunc(slices.Clone(pieces), func(r pieceRow) bool { return !r.Waiting() })
	if len(waiting) < 2 || !v.May(mayReceive) {
		return ""
	}
	if titleID != "" {
		return v.Beside(prefix+"/receiving/several", "title", titleID, "status", cmp.Or(v.Query("status"), anyStatus), "page", "", "sort", "")
	}
	return v.Beside(prefix+"/receiving/several", "page", "")
}
