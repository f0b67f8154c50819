// Package membercopies lists a library's ordered or received copies, for a catalogue that it keeps elsewhere.
package membercopies

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/folio/directory"
	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
)

// pageSize is how many titles are in memory at a time. Their ids must fit one query.
const pageSize = 250

// Service answers for the orders that the caller may read.
type Service struct {
	Ordering  *ordering.Service
	Directory *directory.Client
	Inventory *inventoryclient.Client
	Gateway   *okapi.Client
}

// Selection says which copies are wanted.
type Selection struct {
	// Library gets the copies. Scopes are the tenants that have ordered them.
	Library okapi.Caller
	Scopes  []consortium.Scope
	// Received selects the copies that were received at Since or later, and not those that were ordered then.
	Received bool
	Since    time.Time
	// Zone is that of the dates in the result.
	Zone *time.Location
}

// Work is a title with the library's copies of it in one format.
type Work struct {
	Title  *orders.Title
	Line   *orders.Line
	Format orders.Format
	// Library is the tenant's id, Vendor a code, and Ordered a day.
	Library, Vendor, Ordered string
	Copies                   []Copy
}

// Copy is a piece with its location's code, and the day on which it was received.
type Copy struct {
	*orders.Piece
	Location, Received string
}

// Each passes on the selected copies, title by title. It holds no connection while it does so.
func (s *Service) Each(ctx context.Context, selection Selection, take func(Work) error) error {
	type location struct{ ID, Code, Name string }
	locations, err := okapi.Find[location](ctx, s.Gateway, selection.Library, "/locations", "locations", "cql.allRecords=1")
	if err != nil {
		return err
	}
	codes := map[string]string{}
	for _, at := range locations {
		codes[at.ID] = cmp.Or(at.Code, at.Name)
	}
	for _, scope := range selection.Scopes {
		// The central tenant would also see the pieces of its user's other affiliations.
		own := s.Ordering.Reader(scope, false).Narrowed(func(view store.View) store.View { return view.ReceivedIn([]string{selection.Library.Tenant}) })
		l := &listing{Service: s, Selection: selection, reader: own, home: scope.Caller.Tenant, codes: codes}
		if err := l.each(ctx, take); err != nil {
			return err
		}
	}
	return nil
}

// listing is the selection among the orders of one tenant, which is home.
type listing struct {
	*Service
	Selection
	reader ordering.Reader
	home   string
	// codes holds those of the library's locations, by id.
	codes map[string]string
}

func (l *listing) each(ctx context.Context, take func(Work) error) error {
	since := cql.Quote(wire.Time{Time: l.Since}.String())
	wanted := "purchaseOrder.workflowStatus==(Open or Closed)"
	if l.Received {
		wanted = "pieces.receivedDate>=" + since
	} else if !l.Since.IsZero() {
		wanted += " and purchaseOrder.dateOrdered>=" + since
	}
	for after := ""; ; {
		titles, err := find[orders.Title](ctx, l.reader, store.Titles, wanted+after+" sortBy id", pageSize)
		if err != nil || len(titles) == 0 {
			return err
		}
		works, err := l.worksOf(ctx, titles)
		if err != nil {
			return err
		}
		for _, work := range works {
			if err := take(work); err != nil {
				return err
			}
		}
		after = " and id>" + cql.Quote(titles[len(titles)-1].ID)
	}
}

func find[T any](ctx context.Context, reader ordering.Reader, table jsontable.Table, query string, limit int) (records []*T, err error) {
	found, err := reader.Find(ctx, table, jsontable.Search{Query: query, Limit: limit, SkipTotal: true})
	if err != nil {
		return nil, err
	}
	_, err = found.Each(ctx, func(doc []byte) error {
		records = append(records, new(T))
		return json.Unmarshal(doc, records[len(records)-1])
	})
	if err != nil {
		return nil, fmt.Errorf("read each %s of a library's copies: %w", table.Kind, err)
	}
	return records, nil
}

// worksOf reads what belongs to a page of titles, with one query or call for each kind of record.
func (l *listing) worksOf(ctx context.Context, titles []*orders.Title) ([]Work, error) {
	lines, err := find[orders.Line](ctx, l.reader, store.Lines, cql.AnyOf("id", collect.DistinctBy(titles, func(t *orders.Title) string { return t.LineID })), pageSize)
	if err != nil {
		return nil, err
	}
	found, err := find[orders.Order](ctx, l.reader, store.Orders, cql.AnyOf("id", collect.DistinctBy(lines, func(line *orders.Line) string { return line.OrderID })), pageSize)
	if err != nil {
		return nil, err
	}
	pieces, err := find[orders.Piece](ctx, l.reader, store.Pieces, cql.AnyOf("titleId", orders.IDs(titles))+" sortBy sequenceNumber/number", math.MaxInt32)
	if err != nil {
		return nil, err
	}
	// A member's staff may not read the central tenant's vendors, but they may know who sends their copies.
	vendors, err := l.Directory.Organizations(ctx, l.vendorsCaller(), collect.DistinctBy(found, func(o *orders.Order) string { return o.Vendor }))
	if err != nil {
		return nil, err
	}
	lineByID, piecesByTitle := orders.ByID(lines), collect.GroupBy(pieces, func(p *orders.Piece) string { return p.TitleID })
	orderByID := collect.IndexBy(found, func(o *orders.Order) string { return o.ID })
	vendorByID := collect.IndexBy(vendors, func(v directory.Organization) string { return v.ID })
	var works []Work
	for _, title := range titles {
		// Acquisition units may hide the order of a title that they show.
		line := lineByID[title.LineID]
		order := orderByID[wire.Value(line).OrderID]
		if order == nil {
			continue
		}
		vendor := vendorByID[order.Vendor]
		work := Work{Title: title, Line: line, Library: l.Library.Tenant, Vendor: cmp.Or(vendor.Code, vendor.Name), Ordered: l.day(order.DateOrdered)}
		works = append(works, l.byFormat(work, l.selected(piecesByTitle[title.ID], line, order))...)
	}
	return works, l.locate(ctx, works)
}

func (l *listing) vendorsCaller() okapi.Caller {
	if l.home == l.Library.Tenant {
		return l.Library
	}
	return l.Library.In(l.home).AsSystem()
}

// selected returns the wanted ones of a title's pieces. A copy that will never come is not an ordered one.
func (l *listing) selected(pieces []*orders.Piece, line *orders.Line, order *orders.Order) []*orders.Piece {
	if len(pieces) == 0 && line.Independent && !line.IsPackage {
		pieces = l.copiesWithoutPieces(line)
	}
	awaited := order.Status == orders.Open && line.ReceiptStatus != orders.ReceiptCancelled || line.ReceiptStatus == orders.ReceiptNotRequired
	return slices.DeleteFunc(pieces, func(piece *orders.Piece) bool {
		if piece.Status == orders.Received {
			return l.Received && piece.ReceivedDate.Before(l.Since)
		}
		return l.Received || !awaited || piece.Status == orders.Unreceivable
	})
}

// copiesWithoutPieces stands in for those of a line whose pieces are added only as they arrive.
func (l *listing) copiesWithoutPieces(line *orders.Line) (pieces []*orders.Piece) {
	for _, at := range line.Locations {
		for _, kind := range line.Kinds() {
			if at.Tenant(l.home) == l.Library.Tenant {
				piece := &orders.Piece{Format: kind.Format, Status: orders.Expected, LocationID: at.LocationID, HoldingID: at.HoldingID}
				pieces = append(pieces, slices.Repeat([]*orders.Piece{piece}, min(at.Copies(kind.Format), orders.MaxPieces-len(pieces)))...)
			}
		}
	}
	return pieces
}

// byFormat parts the print copies from the electronic ones, which have another price.
func (l *listing) byFormat(work Work, pieces []*orders.Piece) (works []Work) {
	formats := map[orders.PieceFormat]orders.Format{orders.PiecePhysical: orders.FormatPhysical, orders.PieceElectronic: orders.FormatElectronic}
	groups := collect.GroupBy(pieces, func(p *orders.Piece) string { return string(cmp.Or(formats[p.Format], orders.FormatOther)) })
	for _, format := range collect.SortedKeys(groups) {
		work.Format = orders.Format(format)
		work.Copies = collect.Map(groups[format], func(p *orders.Piece) Copy { return Copy{Piece: p, Received: l.day(p.ReceivedDate)} })
		works = append(works, work)
	}
	return works
}

// locate gives the copies the codes of their locations, which are their holdings' if they have any.
func (l *listing) locate(ctx context.Context, works []Work) error {
	var holdingIDs []string
	for _, work := range works {
		holdingIDs = append(holdingIDs, collect.DistinctBy(work.Copies, func(c Copy) string { return c.HoldingID })...)
	}
	holdings, err := l.Inventory.For(l.Library).Holdings(ctx, collect.Distinct(holdingIDs))
	byID := collect.IndexBy(holdings, func(h inventoryclient.Holding) string { return h.ID })
	for _, work := range works {
		for i, c := range work.Copies {
			work.Copies[i].Location = l.codes[cmp.Or(byID[c.HoldingID].PermanentLocationID, c.LocationID)]
		}
	}
	return err
}

func (l *listing) day(t wire.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.In(l.Zone).Format(time.DateOnly)
}
