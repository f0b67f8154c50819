package console

import (
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/wire"
	"quire/orders"
)

const damagedStatus = "damaged"

// titlesMatching returns the clause that finds titles, or with the prefix "titles." their pieces.
func titlesMatching(prefix, typed string) string {
	term := cql.Quote(typed)
	return prefix + "title all " + term + " or " + prefix + "productIds=" + productTerm(typed) +
		" or poLine.poLineNumber==" + term + " or purchaseOrder.poNumber==" + term
}

// productTerm returns the CQL term for an identifier that was typed, or scanned from the cover of a book or a serial.
func productTerm(typed string) string {
	if isbn, scanned := orders.ScannedISBN(typed); scanned {
		return "(" + cql.Quote(typed) + " or " + isbn + ")"
	}
	if issn, scanned := orders.ScannedISSN(typed); scanned {
		return "(" + cql.Quote(typed) + " or " + cql.Quote(issn) + " or " + strings.ReplaceAll(issn, "-", "") + ")"
	}
	return cql.Quote(typed)
}

// deskScopes returns the scopes that the desk searches: for a member both, unless the address names one.
func (v *request) deskScopes() []string {
	switch {
	case !v.User.SeesCentralOrders() || v.Query("scope") == localScope:
		return []string{""}
	case v.scope() != "":
		return []string{centralScope}
	}
	return []string{"", centralScope}
}

// deskAPI returns the API for one list of all the deskScopes.
func (v *request) deskAPI() api {
	if len(v.deskScopes()) > 1 {
		return v.inBothScopes()
	}
	return v.scoped()
}

// filterByPieceStatus adds the choice of a status, and reports whether one is chosen.
func (l *listing) filterByPieceStatus(blank string, more ...choice) bool {
	offered := slices.Concat(choicesOf(orders.Expected.Values()...), []choice{{damagedStatus, "Damaged"}}, more)
	status := l.choice("status", "Status", blank, offered)
	switch status {
	case "", anyStatus:
	case damagedStatus:
		l.where("damaged==true")
	default:
		l.where("receivingStatus==" + cql.Quote(status))
	}
	return status != ""
}

func (v *request) deskListing() *listing {
	l := v.listing(map[string]string{
		"ordered": "metadata.createdDate titleId sequenceNumber/number", "due": "receiptDate", "status": "receivingStatus", "received": "receivedDate",
	}, "ordered")
	l.search("Scan an ISBN, or search by title, number or barcode", func(typed string) string {
		return titlesMatching("titles.", typed) + " or barcode==" + cql.Quote(typed)
	})
	l.Filters[0].focus()
	if v.User.SeesCentralOrders() {
		l.choice("scope", "Ordered by", "Anyone", []choice{{localScope, "This library"}, {centralScope, "Central office"}})
	}
	l.chooseLibrary()
	if !l.filterByPieceStatus("Still to come", choice{anyStatus, "All"}) {
		l.where(isWaiting() + " and purchaseOrder.workflowStatus==Open and poLine.receiptStatus<>Cancelled")
	}
	l.foldTheRest()
	l.filterByFund("poLine.", v.deskScopes()...)
	l.filterByDate(dated{"due", "Due", "receiptDate"}, dated{"received", "Received", "receivedDate"})
	return l
}

// desk is the start page of receiving.
type desk struct {
	Pieces listed[pieceRow]
	Last   *lastStep
	// Titles match the search. Received are the latest pieces of theirs that have arrived, if none is still to come.
	Titles   []deskTitle
	Received []pieceRow
	// Elsewhere counts the pieces that the same search finds at ElsewhereAddress, if it finds none here.
	Elsewhere        int
	ElsewhereAddress string
}

// deskTitle is a title that the desk's search has found.
type deskTitle struct {
	titleOfLine
	Scope string
}

// Open reports whether the desk's library adds the title's pieces as they come. Line is nil otherwise.
func (t deskTitle) Open() bool { return t.Line != nil }

// showDesk lists pieces. A search that leaves no doubt about what has arrived leads straight to its receipt.
func showDesk(v *request) error {
	last, err := v.lastStep()
	if err != nil {
		return err
	}
	l := v.deskListing()
	pieces, err := fetch[*orders.Piece](l, v.deskAPI(), piecesPath, "pieces")
	if err != nil {
		return err
	}
	data := desk{Pieces: listed[pieceRow]{listing: l}, Last: last}
	_, scanned := orders.ScannedISBN(v.Query("q"))
	direct := last == nil && v.Query("status") == ""
	if direct && scanned && v.May(mayReceive) && alike(pieces) {
		return v.goToReceipt(pieces)
	}
	if data.Pieces.Rows, err = v.pieceRows(pieces); err != nil {
		return err
	}
	if err := v.lookFurther(&data); err != nil {
		return err
	}
	if title := data.onlyOpenTitle(v.Query("q"), scanned); direct && title != nil && v.May(mayAddPiece) && v.May(mayReceive) {
		return v.redirect(ownPath(v.In(title.Scope).AtDesk("/titles/", title.Title.ID, "/receive")), "")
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

// goToReceipt opens the first of some copies. One that waits for its replacement comes last.
func (v *request) goToReceipt(copies []*orders.Piece) error {
	piece := copies[max(0, slices.IndexFunc(copies, func(p *orders.Piece) bool { return !wire.Value(p.Damaged) }))]
	scopes, err := v.scopesOf([]*orders.Piece{piece})
	if err != nil {
		return err
	}
	return v.redirect(ownPath(v.In(scopes[piece.ID]).AtDesk("/pieces/", piece.ID, "/receive")), "")
}

// onlyOpenTitle returns the title whose next piece the search must mean, or nil. A book or a barcode that was received
// before is more likely a slip than a further copy.
func (d *desk) onlyOpenTitle(typed string, isISBN bool) *deskTitle {
	open := slices.DeleteFunc(slices.Clone(d.Titles), func(t deskTitle) bool { return !t.Open() })
	if len(d.Pieces.Rows) > 0 || len(open) != 1 ||
		slices.ContainsFunc(d.Titles, func(t deskTitle) bool { return !strings.EqualFold(t.Title.Title, open[0].Title.Title) }) ||
		slices.ContainsFunc(d.Received, func(r pieceRow) bool { return isISBN || strings.EqualFold(wire.Value(r.Barcode), typed) }) {
		return nil
	}
	return &open[0]
}

// lookFurther finds what the desk can point to beside its pieces.
func (v *request) lookFurther(d *desk) (err error) {
	typed := v.Query("q")
	for _, scope := range v.deskScopes() {
		found, err := v.deskTitles(scope, typed)
		if unlessAbsent(err) != nil {
			return err
		}
		d.Titles = append(d.Titles, found...)
	}
	if len(d.Pieces.Rows) > 0 {
		d.Titles = slices.DeleteFunc(d.Titles, func(t deskTitle) bool { return !t.Open() })
		return nil
	}
	if typed != "" && v.Query("status") == "" {
		if d.Received, err = v.receivedAlready(); err != nil {
			return err
		}
	}
	other := v.only("q", "status")
	switch {
	case v.User.OrdersForMembers() && v.Query("library") != allLibraries:
		other.query.Set("library", allLibraries)
	case !v.User.SeesCentralOrders() || len(v.deskScopes()) > 1:
		return nil
	}
	d.ElsewhereAddress = other.Here()
	_, d.Elsewhere, err = list[named](other.deskAPI().with("query", other.deskListing().query()), piecesPath+"?limit=0", "pieces")
	return err
}

// deskTitles returns the first titles of a scope that match a search.
func (v *request) deskTitles(scope, typed string) ([]deskTitle, error) {
	if typed == "" {
		return nil, nil
	}
	source := v.with("scope", scope)
	titles, _, err := list[*orders.Title](source.with("query", titlesMatching("", typed)+" or pieces.barcode=="+cql.Quote(typed)),
		titlesPath+"?limit=10&totalRecords=none", "titles")
	if err != nil {
		return nil, err
	}
	lines, err := findAll[*orders.Line](source, linesPath, "poLines", "id", collect.Map(titles, func(t *orders.Title) string { return t.LineID }),
		"purchaseOrder.workflowStatus==Open and receiptStatus<>Cancelled")
	library := v.deskLibrary()
	open := orders.ByID(slices.DeleteFunc(lines, func(line *orders.Line) bool {
		forOthers := v.User.OrdersForMembers() && library != "" && len(line.Locations) > 0 && !slices.Contains(line.Tenants(v.tenant), library)
		return line.Synchronized() || forOthers
	}))
	return collect.Map(titles, func(t *orders.Title) deskTitle { return deskTitle{titleOfLine{t, open[t.LineID]}, scope} }), err
}

// receivedAlready returns the latest pieces that match the desk's search and have arrived.
func (v *request) receivedAlready() ([]pieceRow, error) {
	past := v.only("q", "scope", "library")
	past.query.Set("status", string(orders.Received))
	past.query.Set("sort", "-received")
	pieces, _, err := list[*orders.Piece](past.deskAPI().with("query", past.deskListing().query()), piecesPath+"?limit=5&totalRecords=none", "pieces")
	if err != nil {
		return nil, err
	}
	return v.pieceRows(pieces)
}
