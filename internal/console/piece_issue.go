package console

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

// newPiece is a piece that a form is to add to a title.
type newPiece struct {
	piecePage
	// earlier are the latest pieces that its library has of the title, newest first.
	earlier []*orders.Piece
	// Warning says that the same issue has been received before.
	Warning string
}

// newPiece starts a piece at the place where the library keeps the title's others, or else where the line says.
func (v *request) newPiece(f *form) (*newPiece, error) {
	s, err := v.titleByID()
	if err != nil {
		return nil, err
	}
	piece := &orders.Piece{ID: f.newID(), LineID: s.Line.ID, TitleID: s.Title.ID, Status: orders.Expected}
	home, library := v.owner().tenant, v.deskLibrary()
	if !v.User.Affiliated(library) {
		library = cmp.Or(wire.Value(firstOf(slices.DeleteFunc(s.Line.Tenants(home), func(t string) bool { return !v.User.Affiliated(t) }))), v.tenant)
	}
	if v.User.OrdersForMembers() {
		piece.TenantID = library
	}
	query := "titleId==" + s.Title.ID + " and " + v.receivedIn(library) + " sortby sequenceNumber/number/sort.descending"
	earlier, _, err := list[*orders.Piece](v.scoped().with("query", query), piecesPath+"?limit=50&totalRecords=none", "pieces")
	if unlessAbsent(err) != nil {
		return nil, err
	}
	formats := collect.Map(s.Line.Kinds(), func(k orders.Kind) string { return string(k.Format) })
	piece.Format = orders.PieceFormat(wire.Value(firstOf(formats)))
	if len(earlier) > 0 {
		piece.Format, piece.LocationID, piece.HoldingID = earlier[0].Format, earlier[0].LocationID, earlier[0].HoldingID
	} else if i := slices.IndexFunc(s.Line.Locations, func(at orders.Location) bool { return at.Tenant(home) == library }); i >= 0 {
		piece.LocationID = s.Line.Locations[i].LocationID
		if !s.Line.IsPackage { // A package's holding belongs to none of its titles.
			piece.HoldingID = s.Line.Locations[i].HoldingID
		}
	}
	if len(formats) > 1 {
		choose(f, "format", "Format", &piece.Format, choicesOf(formats...)).required().redraws()
	}
	return &newPiece{piecePage: piecePage{titleOfLine: s, Piece: pieceRow{Piece: piece}}, earlier: earlier}, nil
}

func addPiece(v *request) error {
	f := v.form()
	p, err := v.newPiece(f)
	if err != nil {
		return err
	}
	piece := p.Piece.Piece
	call := v.scoped().atDesk().with("createItem", strconv.FormatBool(v.pieceFields(f, p.titleOfLine, piece)))
	planningFields(f, piece)
	if f.submitted() && f.accept(call.post(piecesPath, piece, nil)) {
		return v.redirect(v.titlePath(piece), "The piece was added.")
	}
	return v.renderForm("piece/form", "Add a piece", f, p)
}

// receiveIssue adds a piece that nobody has announced, and receives it in the same step.
func receiveIssue(v *request) error {
	f := v.form()
	p, err := v.newPiece(f)
	if err != nil {
		return err
	}
	piece, hint := p.Piece.Piece, "Such as v. 12 no. 3."
	if last := firstOf(p.received()); last != nil && describe(*last) != "" {
		piece.Enumeration, hint = nextIssue(wire.Value((*last).Enumeration)), "The last one received was "+brief(describe(*last))+"."
	}
	proposed := piece.Enumeration != nil
	createItem := v.pieceFields(f, p.titleOfLine, piece)
	first := f.Get("enumeration").hint(hint)
	if createItem && (proposed || f.sending()) || p.NextPiece() != "an issue" {
		first = f.Get("barcode")
	}
	call := v.scoped().atDesk(p.scannerFields(f, first)...).with("receive", "true").with("createItem", strconv.FormatBool(createItem))
	if f.sending() {
		p.Warning = p.repeats(v.owner().tenant, cmp.Or(piece.TenantID, v.tenant))
	}
	if seen := f.confirmed(p.Warning); (seen || p.Warning == "") && f.submitted() && f.accept(call.post(piecesPath, piece, nil)) {
		return v.redirect(justDid(v.afterReceipt(piece), receivedParameter, piece.ID), "")
	}
	return v.renderForm("piece/issue", "Receive "+p.NextPiece()+" of "+p.Title.Title, f, p)
}

func (p *newPiece) received() []*orders.Piece {
	return slices.DeleteFunc(slices.Clone(p.earlier), func(piece *orders.Piece) bool { return piece.Status != orders.Received })
}

// repeats returns a warning if the library has all the copies of this issue that were ordered for it.
func (p *newPiece) repeats(home, library string) string {
	issue, ordered := describe(p.Piece.Piece), 0
	same := slices.DeleteFunc(p.received(), func(other *orders.Piece) bool {
		return other.Tenant(home) != library || !strings.EqualFold(describe(other), issue)
	})
	for _, at := range p.Line.Locations {
		if at.Tenant(home) == library {
			ordered += at.Copies(p.Piece.Format)
		}
	}
	if issue == "" || len(same) < max(ordered, 1) {
		return ""
	}
	return alreadyReceived(brief(issue), same[0])
}

// lastNumber ends an enumeration such as "v. 12 no. 3". A year or a double issue does not count.
var lastNumber = regexp.MustCompile(`^(.*[^\d/-])?(\d{1,3})$`)

// nextIssue proposes the enumeration that follows one, or returns nil if it cannot tell.
func nextIssue(enumeration string) *string {
	match := lastNumber.FindStringSubmatch(enumeration)
	if match == nil {
		return nil
	}
	number, _ := strconv.Atoi(match[2]) // The pattern admits only digits.
	return new(match[1] + strconv.Itoa(number+1))
}
