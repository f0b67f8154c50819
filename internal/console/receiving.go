package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/wire"
	"quire/orders"
)

const (
	mayListPieces = "orders.pieces.collection.get"
	mayAddPiece   = "orders.pieces.item.post"
	mayEditPiece  = "orders.pieces.item.put"
	mayReceive    = "orders.check-in.collection.post"
	mayUnreceive  = "orders.receiving.collection.post"
	mayClaim      = "pieces.send-claims.collection.post"
	// allLibraries widens the central tenant's desk to all of the user's affiliations.
	allLibraries = "*"
	anyStatus    = "all"
)

func receivingRoutes() []route {
	return append([]route{
		page("/receiving", mayListPieces, showDesk),
		formPage("/receiving/several", mayReceive, receiveSeveral),
		formPage("/receiving/claim", mayClaim, claimChosenPieces),
		action("/receiving/undo", mayUnreceive, undoReceipts),
		page("/receiving/titles/:id", mayListPieces, showTitle),
		formPage("/receiving/titles/:id/receive", mayAddPiece, receiveIssue),
		formPage("/receiving/titles/:id/bind", "orders.bind-pieces.collection.post", bindPieces),
		formPage("/receiving/titles/:id/pieces/new", mayAddPiece, addPiece),
		page("/receiving/pieces/:id", "orders.pieces.item.get", showPiece),
		formPage("/receiving/pieces/:id/receive", mayReceive, receivePiece),
		formPage("/receiving/pieces/:id/edit", mayEditPiece, editPiece),
		action("/receiving/pieces/:id/damaged", mayEditPiece, markDamaged),
	}, collect.Map(pieceSteps(), func(s pieceStep) route { return formPage("/receiving/pieces/:id/"+s.Path, s.permission, s.serve) })...)
}

// AtDesk returns the address of a path under /receiving, for the same scope and library as this page. The desk itself
// shows both scopes.
func (v *request) AtDesk(path ...string) string {
	if len(path) == 0 {
		return v.only("library").Beside(prefix + "/receiving")
	}
	return v.In(v.scope()).Beside(prefix + "/receiving" + strings.Join(path, ""))
}

// PiecesAddress returns the desk's list of the pieces of one of this page's lines.
func (v *request) PiecesAddress(lineNumber, status string) string {
	scope, library := "", ""
	if v.User.SeesCentralOrders() {
		// Two tenants may have the same number.
		scope = cmp.Or(v.scope(), localScope)
	} else if v.User.OrdersForMembers() {
		library = allLibraries
	}
	return v.only().Beside(prefix+"/receiving", "q", lineNumber, "status", status, "scope", scope, "library", library)
}

// isWaiting is the clause for the pieces that have yet to arrive.
func isWaiting() string {
	return cql.AnyOf("receivingStatus", collect.Map(orders.AwaitedStatuses(), func(s orders.ReceivingStatus) string { return string(s) }))
}

// receivedIn is the clause for the pieces of one library, in the tenant that keeps their orders.
func (v *request) receivedIn(library string) string {
	clause := "receivingTenantId==" + cql.Quote(library)
	if library == v.tenant {
		clause += " or (" + everything + ` not receivingTenantId="")`
	}
	return "(" + clause + ")"
}

// deskLibrary returns the library whose pieces the page shows, or "" for all of the user's.
func (v *request) deskLibrary() string {
	switch chosen := v.Query("library"); {
	case !v.User.OrdersForMembers() || chosen == "":
		return v.tenant
	case chosen == allLibraries:
		return ""
	default:
		return chosen
	}
}

// chooseLibrary narrows pieces to the active affiliation's. The API does that for a member, but shows the central
// tenant those of all the user's affiliations, so there they are a choice.
func (l *listing) chooseLibrary() {
	user := l.v.User
	if !user.OrdersForMembers() {
		return
	}
	members := slices.DeleteFunc(libraryChoices(user.Affiliations), func(c choice) bool { return c.Value == user.Active.ID })
	l.choice("library", "For", user.Active.Name, append([]choice{{allLibraries, "All my libraries"}}, members...))
	if library := l.v.deskLibrary(); library != "" {
		l.where(l.v.receivedIn(library))
	}
}

// pieceRow is a piece with the names that it needs.
type pieceRow struct {
	*orders.Piece
	Title          orders.Title
	Library, Place string
	// Scope is "central" for a member's piece of a central order.
	Scope string
}

// pieceRows describes pieces of either scope.
func (v *request) pieceRows(pieces []*orders.Piece) ([]pieceRow, error) {
	holdings := map[string][]string{}
	for _, piece := range pieces {
		holdings[piece.Tenant(v.tenant)] = append(holdings[piece.Tenant(v.tenant)], piece.HoldingID)
	}
	scopes, err := v.scopesOf(pieces)
	if unlessAbsent(err) != nil {
		return nil, err
	}
	ids := collect.Map(pieces, func(p *orders.Piece) string { return p.TitleID })
	found, err := findAll[*orders.Title](v.inBothScopes(), titlesPath, "titles", "id", ids, "")
	titles, byTenant := orders.ByID(found), v.locationsOf(holdings)
	return collect.Map(pieces, func(p *orders.Piece) pieceRow {
		r := pieceRow{Piece: p, Title: wire.Value(titles[p.TitleID]), Library: v.User.Library(p.Tenant(v.tenant)), Scope: scopes[p.ID]}
		r.Title.Title = cmp.Or(r.Title.Title, unnamed)
		if p.Placed() {
			r.Place = byTenant[p.Tenant(v.tenant)].Name(p.LocationID, p.HoldingID)
		}
		return r
	}), unlessAbsent(err)
}

// scopesOf returns the scope of each piece by its id, since a list of both scopes does not tell.
func (v *request) scopesOf(pieces []*orders.Piece) (map[string]string, error) {
	scopes := map[string]string{}
	if !v.User.SeesCentralOrders() {
		return scopes, nil
	}
	central, err := findAll[named](v.with("scope", centralScope), piecesPath, "pieces", "id", orders.IDs(pieces), "")
	for _, piece := range central {
		scopes[piece.ID] = centralScope
	}
	return scopes, err
}

// rowsByID reads pieces of either scope as they are now, in the order of the ids.
func (v *request) rowsByID(ids []string) ([]pieceRow, error) {
	pieces, err := inOrder[*orders.Piece](v.inBothScopes(), piecesPath, "pieces", ids)
	if err != nil {
		return nil, err
	}
	return v.pieceRows(pieces)
}

func byScope(rows []pieceRow) map[string][]pieceRow {
	return collect.GroupBy(rows, func(r pieceRow) string { return r.Scope })
}

func idsOf(rows []pieceRow) []string {
	return collect.Map(rows, func(r pieceRow) string { return r.ID })
}

// describe returns what tells a piece from the other issues or volumes of its title, if anything does.
func describe(p *orders.Piece) string {
	return cmp.Or(wire.Value(p.DisplaySummary), strings.TrimSpace(wire.Value(p.Enumeration)+" "+wire.Value(p.Chronology)))
}

// Caption is what the piece is called within its title.
func (r pieceRow) Caption() string {
	return cmp.Or(describe(r.Piece), strings.TrimSuffix("Piece "+strconv.Itoa(r.SequenceNumber), " 0"))
}

// Name is what the piece is called in a sentence.
func (r pieceRow) Name() string {
	if issue := describe(r.Piece); issue != "" {
		return brief(issue) + " of " + quoted(r.Title.Title)
	}
	return quoted(r.Title.Title)
}

// Waiting reports whether the piece has yet to arrive.
func (r pieceRow) Waiting() bool { return slices.Contains(orders.AwaitedStatuses(), r.Status) }

// IsDamaged reports whether the piece is marked as damaged.
func (r pieceRow) IsDamaged() bool { return wire.Value(r.Damaged) }

// titleOfLine is a title with its line, as the desk sees it.
type titleOfLine struct {
	Title *orders.Title
	Line  *orders.Line
}

func (v *request) titleOfLine(titleID string) (s titleOfLine, err error) {
	if err = v.scoped().get(titlesPath+"/"+titleID, &s.Title); err == nil {
		err = v.scoped().get(linesPath+"/"+s.Title.LineID, &s.Line)
	}
	return s, err
}

func (v *request) titleByID() (titleOfLine, error) {
	id, err := v.id()
	if err != nil {
		return titleOfLine{}, err
	}
	return v.titleOfLine(id)
}

// Note is the receiving note.
func (s titleOfLine) Note() string { return s.Title.Note(s.Line) }

// NextPiece is what the next piece of an independent line is called.
func (s titleOfLine) NextPiece() string {
	if _, _, isBook := orders.ParseISBN(wire.Value(firstOf(s.Title.ProductIDs)).Value); isBook || s.Line.IsPackage {
		return "a copy"
	}
	return "an issue"
}

func firstOf[T any](values []T) *T {
	if len(values) == 0 {
		return nil
	}
	return &values[0]
}

func showTitle(v *request) error {
	last, err := v.lastStep()
	if err != nil {
		return err
	}
	s, err := v.titleByID()
	if err != nil {
		return err
	}
	l := v.titleListing(s)
	pieces, err := fetch[*orders.Piece](l, v.scoped(), piecesPath, "pieces")
	if err != nil {
		return err
	}
	rows, err := v.pieceRows(pieces)
	if err != nil {
		return err
	}
	return v.render("receiving/title", s.Title.Title, struct {
		titleOfLine
		Pieces listed[pieceRow]
		Last   *lastStep
	}{s, listed[pieceRow]{l, rows}, last})
}

// titleListing lists a title's pieces. Where they are added as they come, the newest is first.
func (v *request) titleListing(s titleOfLine) *listing {
	order := "-number"
	if s.Line.Synchronized() {
		order = "number"
	}
	l := v.listing(map[string]string{"number": "sequenceNumber/number", "due": "receiptDate", "status": "receivingStatus"}, order)
	l.where("titleId==" + s.Title.ID)
	l.chooseLibrary()
	l.filterByPieceStatus("All")
	return l
}
