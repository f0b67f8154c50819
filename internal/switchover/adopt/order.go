package adopt

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/google/uuid"

	"quire/internal/collect"
	"quire/internal/switchover"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/vocabulary"
)

// convertOrder makes an order and what belongs to it hold the invariants that Quire's use cases rely on.
func convertOrder(b *bundle) {
	found := decodeAll[orders.Order](b, switchover.Orders)
	if len(found) == 0 {
		b.refuse("")
		return
	}
	b.order = orders.Records{Order: found[0], Lines: decodeAll[orders.Line](b, switchover.Lines)}
	b.numberLines()
	lines := orders.ByID(b.order.Lines)
	b.order.Titles = onLines(b, switchover.Titles, lines, func(t *orders.Title) string { return t.LineID })
	for _, title := range b.order.Titles {
		if !bytes.Contains(b.of(title).Doc, []byte(`"acqUnitIds":`)) {
			// The title is older than titles' units, so its order's have guarded it.
			title.UnitIDs = b.order.Order.UnitIDs
		}
	}
	b.order.Pieces = onLines(b, switchover.Pieces, lines, func(p *orders.Piece) string { return p.LineID })
	onLines(b, switchover.RoutingLists, lines, func(list *orders.RoutingList) string { return list.LineID })
	b.linkInvoices()

	titles, pieces := b.order.TitlesByLine(), b.order.PiecesByLine()
	b.order.Titles, b.order.Pieces = nil, nil
	for _, line := range b.order.Lines {
		own := titles[line.ID]
		if !line.IsPackage {
			own = []*orders.Title{b.soleTitle(line, own, pieces[line.ID])}
		}
		b.order.Titles = append(b.order.Titles, own...)
		b.order.Pieces = append(b.order.Pieces, b.fitPieces(line, orders.ByID(own), pieces[line.ID])...)
	}
	byTitle := collect.GroupBy(b.order.Pieces, func(p *orders.Piece) string { return p.TitleID })
	for _, title := range b.order.Titles {
		numberPieces(title, byTitle[title.ID])
	}
}

// onLines decodes a table's records, and leaves out those whose line is not among the lines.
func onLines[T any](b *bundle, tableName string, lines map[string]*orders.Line, lineID func(*T) string) []*T {
	return slices.DeleteFunc(decodeAll[T](b, tableName), func(value *T) bool {
		orphan := lines[lineID(value)] == nil
		if orphan {
			b.leaveOut(b.of(value), "its order line %q is left out", lineID(value))
		}
		return orphan
	})
}

// numberLines puts the order's counter past every number that has been handed out.
func (b *bundle) numberLines() {
	order, taken := b.order.Order, map[string]string{}
	order.NextLineNumber = max(order.NextLineNumber, b.lastLineNumber+1)
	for _, line := range b.order.Lines {
		order.NextLineNumber = max(order.NextLineNumber, line.Sequence()+1)
		if other, twice := taken[line.Number]; twice && line.Number != "" {
			b.note(b.of(line), "line %s also has the number %q; both keep it", other, line.Number)
		}
		taken[line.Number] = line.ID
	}
}

func (b *bundle) linkInvoices() {
	linked := map[string]bool{}
	for _, link := range decodeAll[vocabulary.InvoiceLink](b, switchover.InvoiceLinks) {
		switch {
		case !wire.IsUUID(link.InvoiceID):
			b.leaveOut(b.of(link), "it names no invoice")
		case linked[link.InvoiceID]:
			b.leaveOut(b.of(link), "another relation links the order to invoice %s", link.InvoiceID)
		}
		linked[link.InvoiceID] = true
	}
}

// soleTitle returns the one title of a line that is not a package. Of several, it is the one with the most pieces.
func (b *bundle) soleTitle(line *orders.Line, titles []*orders.Title, pieces []*orders.Piece) *orders.Title {
	if len(titles) == 0 {
		return b.makeTitle(line)
	}
	byTitle := collect.GroupBy(pieces, func(p *orders.Piece) string { return p.TitleID })
	sole := slices.MaxFunc(titles, func(a, b *orders.Title) int {
		return cmp.Or(cmp.Compare(len(byTitle[a.ID]), len(byTitle[b.ID])), created(b.Metadata).Compare(created(a.Metadata)))
	})
	for _, title := range titles {
		if title != sole {
			b.leaveOut(b.of(title), "line %s is not a package but has %d titles, and keeps %s instead of %q", line.ID, len(titles), sole.ID, title.Title)
		}
	}
	switch {
	case sole.InstanceID == "":
		sole.InstanceID = line.InstanceID
	case line.InstanceID != sole.InstanceID:
		b.note(b.of(line), "its instanceId was %q, and is now its title's, %s", line.InstanceID, sole.InstanceID)
		line.InstanceID = sole.InstanceID
	}
	return sole
}

// makeTitle gives a line the title that it lacks, with the same id in every run.
func (b *bundle) makeTitle(line *orders.Line) *orders.Title {
	title := line.NewTitle(b.order.Order)
	title.ID, title.Metadata = uuid.NewSHA1(uuid.NameSpaceURL, []byte("quire:title-of:"+line.ID)).String(), line.Metadata
	titles := b.group.tables[slices.IndexFunc(b.group.tables, func(t *table) bool { return t.Quire == switchover.Titles })]
	b.records = append(b.records, &record{table: titles, Row: switchover.Row{ID: title.ID}, value: title, made: true})
	b.note(b.of(line), "it is not a package but had no title, so it gets the new title %s", title.ID)
	return title
}

// fitPieces returns the pieces of a line that have one of its titles, or can be given the only one.
func (b *bundle) fitPieces(line *orders.Line, titles map[string]*orders.Title, pieces []*orders.Piece) []*orders.Piece {
	return slices.DeleteFunc(pieces, func(piece *orders.Piece) bool {
		switch {
		case titles[piece.TitleID] != nil:
		case line.IsPackage:
			b.leaveOut(b.of(piece), "its package %s has no title %q", line.ID, piece.TitleID)
			return true
		default:
			for id := range titles {
				b.note(b.of(piece), "its titleId was %q, and is now that of its line's title, %s", piece.TitleID, id)
				piece.TitleID, piece.SequenceNumber = id, 0
			}
		}
		return false
	})
}

// numberPieces puts the title's counter past its pieces, and numbers those that have no number, oldest first.
func numberPieces(title *orders.Title, pieces []*orders.Piece) {
	slices.SortStableFunc(pieces, func(a, b *orders.Piece) int { return created(a.Metadata).Compare(created(b.Metadata)) })
	title.NextSequenceNumber = max(title.NextSequenceNumber, 1)
	for _, piece := range pieces {
		title.NextSequenceNumber = max(title.NextSequenceNumber, piece.SequenceNumber+1)
	}
	for _, piece := range pieces {
		if piece.SequenceNumber < 1 {
			title.Enlist(piece)
		}
	}
}

func created(metadata *wire.Metadata) time.Time { return wire.Value(metadata).CreatedDate.Time }
