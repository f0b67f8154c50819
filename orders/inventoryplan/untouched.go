package inventoryplan

import (
	"context"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
)

// staffProperties are the properties of an item that Quire never sets.
var staffProperties = []string{
	"administrativeNotes", "circulationNotes", "notes", "tags", "statisticalCodeIds", "formerIds", "electronicAccess", "itemIdentifier",
	"permanentLocationId", "temporaryLocationId", "temporaryLoanTypeId", "lastCheckIn", "volume", "yearCaption", "itemDamagedStatusId",
	"itemLevelCallNumberPrefix", "itemLevelCallNumberSuffix", "itemLevelCallNumberTypeId",
	"numberOfPieces", "descriptionOfPieces", "numberOfMissingPieces", "missingPieces",
}

// Untouched reports whether nobody has received, lent or changed an item, whose piece may be nil. Only such an item
// is ever deleted or given to another piece.
func Untouched(item inventoryclient.WholeItem, piece *orders.Piece) bool {
	own := wire.Value(piece)
	if !orders.Waiting(item.Status.Name) || own.Status == orders.Received {
		return false
	}
	if isNew(item.Item, piece) {
		return !hasStaffProperties(item)
	}
	// These three reach the piece from inventory, so the piece's having them too says nothing.
	if item.Barcode != "" || item.AccessionNumber != "" || item.CallNumber != "" {
		return false
	}
	edited := func(value string, ofPiece *string) bool { return value != "" && value != wire.Value(ofPiece) }
	if edited(item.CopyNumber, own.CopyNumber) || edited(item.Enumeration, own.Enumeration) ||
		edited(item.Chronology, own.Chronology) || edited(item.DisplaySummary, own.DisplaySummary) {
		return false
	}
	return !hasStaffProperties(item)
}

func hasStaffProperties(item inventoryclient.WholeItem) bool {
	return slices.ContainsFunc(staffProperties, func(name string) bool {
		value := strings.Join(strings.Fields(string(item.Record[name])), "")
		return !slices.Contains([]string{"", "null", `""`, "[]", "{}", `{"tagList":[]}`}, value)
	})
}

// isNew reports whether an item has not been written since it was made for its piece.
func isNew(item inventoryclient.Item, piece *orders.Piece) bool {
	return piece != nil && item.Version == 1 && item.Barcode == wire.Value(piece.Barcode)
}

// mayHaveMoved reports whether a piece was saved after it was made. If it went to another tenant then, its item is new
// there, but has all that staff had entered.
func mayHaveMoved(piece *orders.Piece) bool {
	stamps := wire.Value(piece.Metadata)
	return stamps.UpdatedDate.After(stamps.CreatedDate.Time)
}

// wholeAtOnce bounds the items that are in memory with their whole records, which are ten times their size.
const wholeAtOnce = 4000

// OnlyUntouched returns those of the items, by tenant, that are Untouched. It reads again, whole, those in doubt.
func (p *Planner) OnlyUntouched(ctx context.Context, items map[string][]inventoryclient.Item, pieces []*orders.Piece) (map[string][]inventoryclient.Item, error) {
	pieceOf := collect.IndexBy(pieces, func(piece *orders.Piece) string { return piece.ItemID })
	return fanout.Each(ctx, p.Operation, collect.SortedKeys(items), func(tenant string, inventory *inventoryclient.Inventory) (untouched []inventoryclient.Item, err error) {
		var doubtful []string
		for _, item := range items[tenant] {
			switch piece := pieceOf[item.ID]; {
			case !Untouched(inventoryclient.WholeItem{Item: item}, piece):
			case isNew(item, piece) && !mayHaveMoved(piece):
				untouched = append(untouched, item)
			default:
				doubtful = append(doubtful, item.ID)
			}
		}
		for ids := range slices.Chunk(doubtful, wholeAtOnce) {
			whole, err := inventory.WholeItems(ctx, ids)
			if err != nil {
				return nil, err
			}
			for _, item := range whole {
				if Untouched(item, pieceOf[item.ID]) {
					untouched = append(untouched, item.Item)
				}
			}
		}
		return untouched, nil
	})
}

// Discard plans what becomes of items, given by tenant, that lose their pieces. Untouched ones are deleted, and any
// other is the library's to keep.
func (p *Planner) Discard(ctx context.Context, items map[string][]inventoryclient.Item, pieces []*orders.Piece) error {
	untouched, err := p.OnlyUntouched(ctx, items, pieces)
	if err != nil {
		return err
	}
	pieceOf := collect.IndexBy(pieces, func(piece *orders.Piece) string { return piece.ItemID })
	for tenant, all := range items {
		catalogue := p.In(tenant)
		deleted := collect.Set(collect.Map(untouched[tenant], func(item inventoryclient.Item) string { return item.ID }))
		if catalogue.DeletedItems == nil {
			catalogue.DeletedItems = untouched[tenant] // Without a copy, as they may be very many.
		} else {
			catalogue.DeletedItems = append(catalogue.DeletedItems, untouched[tenant]...)
		}
		for _, item := range all {
			if !deleted[item.ID] {
				p.Keep(tenant, item, pieceOf[item.ID])
			}
		}
	}
	return nil
}

// Keep plans that an item stays without its piece, which may be nil. Nothing awaits it any more, so it is not on order.
func (p *Planner) Keep(tenant string, item inventoryclient.Item, piece *orders.Piece) {
	switch {
	case !orders.Waiting(item.Status.Name):
	case wire.Value(piece).Status == orders.Received:
		p.In(tenant).ChangeItem(item).Status.Name = orders.ItemInProcess
	default:
		p.In(tenant).ChangeItem(item).Status.Name = orders.ItemOrderClosed
	}
}
