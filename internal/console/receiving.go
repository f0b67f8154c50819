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
	mayReceive    = "orders.check-in.collection.post"
	// allLibraries widens the central tenant's desk to all of the user's affiliations.
	allLibraries = "*"
	anyStatus    = "all"
)

func receivingRoutes() []route {
	return append([]route{
		page("/receiving", mayListPieces, showDesk),
		formPage("/receiving/several", mayReceive, receiveSeveral),
		page("/receiving/titles/:id", mayListPieces, showTitle),
		formPage("/receiving/titles/:id/pieces/new", "orders.pieces.item.post", addPiece),
		page("/receiving/pieces/:id", "orders.pieces.item.get", showPiece),
		formPage("/receiving/pieces/:id/receive", mayReceive, receivePiece),
		formPage("/receiving/pieces/:id/edit", "orders.pieces.item.put", editPiece),
	}, collect.Map(pieceSteps(), func(s pieceStep) route { return formPage("/receiving/pieces/:id/"+s.Path, s.permission, s.serve) })...)
}

// AtDesk returns the address of a path under /receiving, for the same scope and library as this page.
func (v *request) AtDesk(path ...string) string {
	return v.only("scope", "library").Beside(prefix + "/receiving" + strings.Join(path, ""))
}

func waitingStatuses() []orders.ReceivingStatus {
	return []orders.ReceivingStatus{orders.Expected, orders.Late, orders.ClaimSent, orders.ClaimDelayed}
}

// isWaiting is the clause for the pieces that have yet to arrive.
func isWaiting() string {
	statuses := collect.Map(waitingStatuses(), func(s orders.ReceivingStatus) string { return cql.Quote(string(s)) })
	return "receivingStatus==(" + strings.Join(statuses, " or ") + ")"
}

// titlesMatching returns the clause that finds titles, or with the prefix "titles." their pieces.
func titlesMatching(prefix, typed string) string {
	term := cql.Quote(typed)
	return prefix + "title all " + term + " or " + prefix + "productIds=" + term +
		" or poLine.poLineNumber==" + term + " or purchaseOrder.poNumber==" + term
}

// chooseLibrary narrows pieces to the active affiliation's. The API does that for a member, but shows the central
// tenant those of all the user's affiliations, so there they are a choice.
func (l *listing) chooseLibrary() {
	user := l.v.User
	if !user.OrdersForMembers() {
		return
	}
	members := slices.DeleteFunc(libraryChoices(user.Affiliations), func(c choice) bool { return c.Value == user.Active.ID })
	switch chosen := l.choice("library", "For", user.Active.Name, append(members, choice{allLibraries, "All my affiliations"})); chosen {
	case allLibraries:
	case "", user.Active.ID:
		l.where("receivingTenantId==" + cql.Quote(user.Active.ID) + " or (" + everything + ` not receivingTenantId="")`)
	default:
		l.where("receivingTenantId==" + cql.Quote(chosen))
	}
}

func (v *request) deskListing() *listing {
	l := v.listing(map[string]string{
		"ordered": "metadata.createdDate titleId sequenceNumber/number", "due": "receiptDate", "status": "receivingStatus",
	}, "ordered")
	l.search("Scan an ISBN, or search by title, number or barcode", func(typed string) string {
		return titlesMatching("titles.", typed) + " or barcode==" + cql.Quote(typed)
	})
	l.Filters[0].focus()
	l.chooseScope()
	l.chooseLibrary()
	switch status := l.choice("status", "Status", "Still to come", append(choicesOf(orders.Expected.Values()...), choice{anyStatus, "All"})); status {
	case anyStatus:
	case "":
		l.where(isWaiting() + " and purchaseOrder.workflowStatus==Open and poLine.receiptStatus<>Cancelled")
	default:
		l.where("receivingStatus==" + cql.Quote(status))
	}
	return l
}

// desk is the start page of receiving.
type desk struct {
	Pieces listed[pieceRow]
	// Titles match the search although none of their pieces does.
	Titles []*orders.Title
	// Elsewhere counts the pieces that the same search finds at ElsewhereAddress, if it finds none here.
	Elsewhere        int
	ElsewhereAddress string
}

// showDesk lists pieces. An ISBN that leaves no doubt about the title and the library leads straight to the receipt.
func showDesk(v *request) error {
	l := v.deskListing()
	pieces, err := fetch[*orders.Piece](l, v.scoped(), piecesPath, "pieces")
	if err != nil {
		return err
	}
	if _, _, scanned := orders.ParseISBN(v.Query("q")); scanned && v.Query("status") == "" && v.May(mayReceive) && alike(pieces) {
		return v.redirect(ownPath(v.AtDesk("/pieces/", pieces[0].ID, "/receive")), "")
	}
	data := desk{Pieces: listed[pieceRow]{listing: l}}
	if len(pieces) == 0 {
		err = v.lookFurther(&data)
	} else {
		data.Pieces.Rows, err = v.pieceRows(pieces)
	}
	if err != nil {
		return err
	}
	return v.render("receiving/desk", "Receiving", data)
}

// alike reports whether there are pieces, and all are copies of the same thing for the same library.
func alike(pieces []*orders.Piece) bool {
	return len(pieces) > 0 && !slices.ContainsFunc(pieces, func(p *orders.Piece) bool {
		first := pieces[0]
		return p.TitleID != first.TitleID || p.TenantID != first.TenantID || p.Format != first.Format || describe(p) != describe(first)
	})
}

// lookFurther finds what an empty desk can point to.
func (v *request) lookFurther(d *desk) (err error) {
	if typed := v.Query("q"); typed != "" {
		query := titlesMatching("", typed) + " or pieces.barcode==" + cql.Quote(typed)
		d.Titles, _, err = list[*orders.Title](v.scoped().with("query", query), titlesPath+"?limit=10", "titles")
		if unlessAbsent(err) != nil {
			return err
		}
	}
	other := v.only("q", "status")
	switch {
	case v.User.SeesCentralOrders() && v.scope() == "":
		other.query.Set("scope", "central")
	case v.User.OrdersForMembers() && v.Query("library") != allLibraries:
		other.query.Set("library", allLibraries)
	case v.scope() == "":
		return nil
	}
	d.ElsewhereAddress = other.Here()
	_, d.Elsewhere, err = list[named](other.scoped().with("query", other.deskListing().query()), piecesPath+"?limit=0", "pieces")
	return err
}

// pieceRow is a piece with the names that it needs.
type pieceRow struct {
	*orders.Piece
	Title          orders.Title
	Library, Place string
}

func (v *request) pieceRows(pieces []*orders.Piece) ([]pieceRow, error) {
	home, holdings := v.owner().tenant, map[string][]string{}
	for _, piece := range pieces {
		holdings[piece.Tenant(home)] = append(holdings[piece.Tenant(home)], piece.HoldingID)
	}
	ids := collect.Map(pieces, func(p *orders.Piece) string { return p.TitleID })
	found, err := findAll[*orders.Title](v.scoped(), titlesPath, "titles", "id", ids, "")
	titles, byTenant := orders.ByID(found), v.locationsOf(holdings)
	return collect.Map(pieces, func(p *orders.Piece) pieceRow {
		r := pieceRow{Piece: p, Title: wire.Value(titles[p.TitleID]), Library: v.User.Library(p.Tenant(home))}
		r.Title.Title = cmp.Or(r.Title.Title, unnamed)
		if p.Placed() {
			r.Place = byTenant[p.Tenant(home)].Name(p.LocationID, p.HoldingID)
		}
		return r
	}), unlessAbsent(err)
}

// describe returns what tells a piece from the other issues or volumes of its title, if anything does.
func describe(p *orders.Piece) string {
	return cmp.Or(wire.Value(p.DisplaySummary), strings.TrimSpace(wire.Value(p.Enumeration)+" "+wire.Value(p.Chronology)))
}

// Caption is what the piece is called within its title.
func (r pieceRow) Caption() string {
	return cmp.Or(describe(r.Piece), strings.TrimSuffix("Piece "+strconv.Itoa(r.SequenceNumber), " 0"))
}

// Waiting reports whether the piece has yet to arrive.
func (r pieceRow) Waiting() bool { return slices.Contains(waitingStatuses(), r.Status) }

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

func (v *request) shipmentByID() (titleOfLine, error) {
	id, err := v.id()
	if err != nil {
		return titleOfLine{}, err
	}
	return v.titleOfLine(id)
}

// Note is the receiving note.
func (s titleOfLine) Note() string {
	return cmp.Or(wire.Value(s.Title.ReceivingNote), wire.Value(wire.Value(s.Line.Details).ReceivingNote))
}

// mustAcknowledge follows FOLIO, where isAcknowledged means that the note has to be confirmed at each receipt.
func (s titleOfLine) mustAcknowledge() bool {
	return s.Note() != "" && (s.Title.IsAcknowledged || wire.Value(s.Line.Details).IsAcknowledged)
}

func showTitle(v *request) error {
	s, err := v.shipmentByID()
	if err != nil {
		return err
	}
	l := v.listing(map[string]string{"number": "sequenceNumber/number", "due": "receiptDate", "status": "receivingStatus"}, "number")
	l.where("titleId==" + s.Title.ID)
	l.chooseLibrary()
	l.filter("status", "Status", choicesOf(orders.Expected.Values()...), "receivingStatus==")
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
	}{s, listed[pieceRow]{l, rows}})
}
