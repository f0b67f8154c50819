package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
	"quire/receiving"
)

const (
	// mostReceipts is how many pieces one form offers.
	mostReceipts = 100
	// pieceField repeats the ids of the pieces that the form showed, so that those are the ones it is about.
	pieceField = "piece"
	tickAll    = "tickAll"
)

// parcel is the form that receives several pieces in one go.
type parcel struct {
	Titles []*parcelTitle
	// More counts the pieces that the search finds beyond those on the form.
	More int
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

// parcelPiece is a row of a parcel. One that has yet to get its holding has no fields, and is received alone.
type parcelPiece struct {
	pieceRow
	Tick, Scan *field
	// arrived says that the piece is ticked or has had a barcode typed.
	arrived, createItem bool
}

// receiveSeveral offers the waiting pieces of the desk's search, or of the title that the address names. They go to the
// API in one check-in, where each succeeds or fails by itself. The refused ones stay on the form with their causes.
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
		lines := collect.Map(arrived, func(r *parcelPiece) receiving.CheckInLine { return checkInOf(r.Piece, r.createItem) })
		if refused, err := v.deliver(checkInPath, receiving.CheckIn{TotalRecords: len(lines), Lines: lines}); f.accept(err) {
			if len(refused) == 0 {
				return v.redirect(ownPath(p.Back), "Received "+plural(len(arrived), "piece")+".")
			}
			p.showOutcome(v, refused)
		}
	}
	p.focus()
	return v.renderForm("receiving/several", "Receive several pieces", f, p)
}

func (v *request) parcel() (*parcel, error) {
	p := &parcel{Back: v.only("scope", "library", "q").Beside(prefix + "/receiving")}
	l := v.deskListing()
	l.where(isWaiting())
	if titleID := v.Query("title"); wire.IsUUID(titleID) {
		l.where("titleId==" + titleID)
		p.Back = v.AtDesk("/titles/", titleID)
	}
	pieces, total, err := v.parcelPieces(l)
	if err != nil {
		return nil, err
	}
	p.More = total - len(pieces)
	rows, err := v.pieceRows(pieces)
	if err != nil {
		return nil, err
	}
	lines, err := findAll[*orders.Line](v.scoped(), linesPath, "poLines", "id", collect.Map(pieces, func(p *orders.Piece) string { return p.LineID }), "")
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

// parcelPieces returns the first pieces of a listing or, for a form that is sent, those that it showed, as they are now.
func (v *request) parcelPieces(l *listing) (pieces []*orders.Piece, total int, err error) {
	if !v.isPost() {
		return list[*orders.Piece](v.scoped().with("query", l.query()).with("limit", strconv.Itoa(mostReceipts)), piecesPath, "pieces")
	}
	shown := slices.DeleteFunc(slices.Clone(v.posted[pieceField]), func(id string) bool { return !wire.IsUUID(id) })
	shown = shown[:min(len(shown), mostReceipts)]
	pieces, err = findAll[*orders.Piece](v.scoped(), piecesPath, "pieces", "id", shown, "")
	slices.SortFunc(pieces, func(a, b *orders.Piece) int { return slices.Index(shown, a.ID) - slices.Index(shown, b.ID) })
	return pieces, len(pieces), err
}

// declare gives the parcel its fields, and returns the pieces that have arrived.
func (p *parcel) declare(f *form) (arrived []*parcelPiece) {
	for _, title := range p.Titles {
		before := len(arrived)
		for _, row := range title.Pieces {
			if row.declare(f, title.Line); row.arrived {
				arrived = append(arrived, row)
			}
		}
		if name := "acknowledged." + title.Pieces[0].TitleID; title.mustAcknowledge() {
			acknowledge(f, name, len(arrived) > before)
			title.Acknowledged = f.Get(name)
		}
	}
	return arrived
}

func (r *parcelPiece) declare(f *form, line *orders.Line) {
	kind, _ := line.Kind(r.Format)
	if kind.Creates.Holding() && r.HoldingID == "" {
		return
	}
	r.createItem = r.ItemID == "" && kind.Creates.Item()
	tick, name := "arrived."+r.ID, r.Caption()+" of "+quoted(r.Title.Title)
	if f.posted.Get(commandField) == tickAll {
		f.posted.Set(tick, "true")
	}
	r.Tick = f.check(tick, "Receive "+name, &r.arrived)
	var barcode string
	r.Scan = refuseISBN(f.text("barcode."+r.ID, "Barcode for "+name, &barcode))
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
				r.Scan.refuse(strings.Join(v.Messages(causes), " "))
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
	status := v.Query("status")
	if titleID != "" {
		status = cmp.Or(status, anyStatus)
	}
	return v.only("scope", "library", "q").Beside(prefix+"/receiving/several", "title", titleID, "status", status)
}
