package inventorysync

import (
	"cmp"
	"slices"
	"strings"

	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
)

// followItems brings pieces, their lines' locations and the items' links in step with the items in the changes.
func (r *review) followItems() {
	known := map[string]bool{}
	// held are the links that pieces give, as they were.
	held := map[string]orders.ItemLink{}
	for _, line := range r.lines {
		known[line.ID] = true
		for _, piece := range line.pieces {
			if _, noticed := r.changes.Items[piece.BindItemID]; noticed {
				held[piece.BindItemID] = orders.ItemLink{TenantID: piece.BindTenant(r.Home), LineID: line.ID}
				if _, tenant := r.items.locate(piece.BindItemID, piece.BindTenant(r.Home)); tenant == "" {
					piece.Unbind()
				} else if tenant != piece.BindTenant(r.Home) {
					piece.BindItemTenantID = tenant
				}
			}
			if item, noticed := r.changes.Items[piece.ItemID]; noticed {
				held[piece.ItemID] = orders.ItemLink{TenantID: piece.Tenant(r.Home), LineID: line.ID}
				r.followItem(line.Line, piece, item.Changed)
			}
		}
	}
	for id := range r.changes.Items {
		r.relink(id, held[id], known)
	}
}

// relink links an item to the line that it names or, failing that, to the line of its piece.
func (r *review) relink(id string, held orders.ItemLink, known map[string]bool) {
	was := cmp.Or(held.TenantID, r.links[id].TenantID, r.changes.Tenant)
	item, tenant := r.items.locate(id, was)
	link := orders.ItemLink{ItemID: id, TenantID: cmp.Or(tenant, was)}
	if named := idOrNone(item.LineID); known[named] {
		link.LineID = named
	} else if tenant != "" {
		link.LineID = held.LineID
	}
	if link.LineID != r.links[id].LineID || link.LineID != "" {
		r.Records.Items = append(r.Records.Items, link)
	}
}

// followItem copies to a piece only what was edited on its item, so that the piece's other fields stay its own.
func (r *review) followItem(line *orders.Line, piece *orders.Piece, changed aspects) {
	item, tenant := r.items.locate(piece.ItemID, piece.Tenant(r.Home))
	if tenant == "" {
		piece.ItemID = ""
		return
	}
	moved := (changed.has(parent) || tenant != piece.Tenant(r.Home)) && line.MovePiece(piece, tenant, strings.ToLower(item.HoldingID), r.Home)
	if moved {
		r.relocated[line] = true
	}
	if changed.has(barcode) {
		setText(&piece.Barcode, item.Barcode)
	}
	if changed.has(accessionNumber) {
		setText(&piece.AccessionNumber, item.AccessionNumber)
	}
	// A piece that has the item's own call number is in step, although an item without one shows its holding's.
	effective := cmp.Or(item.CallNumber, item.Effective.CallNumber)
	if changed.has(inheritedCallNumber) || changed.has(callNumber) && wire.Value(piece.CallNumber) != item.CallNumber || moved && effective != "" {
		setText(&piece.CallNumber, effective)
	}
}

func setText(field **string, text string) {
	switch text {
	case wire.Value(*field):
	case "":
		*field = nil
	default:
		*field = &text
	}
}

// followHoldings brings locations and pieces in step with the holdings in the changes. It returns, by the id of their
// new instance, the holdings that have left a line or title behind.
func (r *review) followHoldings() map[string][]string {
	moved := map[string][]string{}
	for _, line := range r.lines {
		for _, at := range r.holdingsOf(line) {
			noticed := r.changes.Holdings[at.HoldingID]
			holding, tenant := r.holdings.locate(at.HoldingID, at.TenantID)
			switch {
			case !r.holdings.asked[recordIn{at.HoldingID, at.TenantID}]:
				// An item has only just brought the line here.
			case tenant == "" && noticed.LocationID != "":
				line.MoveCopies(line.pieces, at, orders.Location{TenantID: at.TenantID, LocationID: noticed.LocationID}, r.Home)
				r.relocated[line.Line] = true
			case tenant != "" && tenant != at.TenantID:
				line.MoveCopies(line.pieces, at, orders.Location{TenantID: tenant, HoldingID: at.HoldingID}, r.Home)
				r.relocated[line.Line] = true
			case noticed.Changed.has(location):
				r.relocated[line.Line] = true
			}
			if instanceID := idOrNone(holding.InstanceID); noticed.Changed.has(parent) && tenant == r.changes.Tenant && line.leftBehindBy(holding) {
				moved[instanceID] = append(moved[instanceID], at.HoldingID)
			}
		}
	}
	return moved
}

// leftBehindBy reports whether the line, or a title of it with a piece in the holding, has another instance.
func (l reviewedLine) leftBehindBy(holding inventoryclient.Holding) bool {
	if !l.IsPackage {
		return !strings.EqualFold(l.InstanceID, holding.InstanceID)
	}
	titles := orders.ByID(l.dossier.Titles)
	return slices.ContainsFunc(l.pieces, func(piece *orders.Piece) bool {
		return strings.EqualFold(piece.HoldingID, holding.ID) && !strings.EqualFold(titles[piece.TitleID].InstanceID, holding.InstanceID)
	})
}
