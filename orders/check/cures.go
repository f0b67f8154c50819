package check

import (
	"context"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/inventoryplan"
	"quire/orders/ordering"
	"quire/orders/store"
)

// cure adds the cures of one step to a use case. Only a change of status has consequences.
func (m *mending) cure(ctx context.Context, w *ordering.Work, seen *sighting, violations []orders.Violation) error {
	w.Verbatim = m.step != inStatuses
	dossiers := collect.IndexBy(w.Dossiers(), func(d *orders.Dossier) string { return d.Order.ID })
	switch m.step {
	case inCatalogue:
		return cureCatalogue(ctx, w, m.tenant, dossiers, seen, violations)
	case inRecords:
		return cureRecords(ctx, w, dossiers, violations)
	case inFinance:
		batch, err := m.service.Funding.Repair(ctx, w.Caller, w.Dossiers(), seen.encumbrances, violations)
		w.Money.Add(batch)
		return err
	case inStatuses:
		for orderID, own := range collect.GroupBy(violations, func(v orders.Violation) string { return v.OrderID }) {
			cureStatuses(dossiers[orderID], own, w.Records.At)
		}
	}
	return nil
}

func cureStatuses(d *orders.Dossier, violations []orders.Violation, at wire.Time) {
	pieces := d.PiecesByLine()
	for _, v := range violations {
		if v.Cure.Action == orders.FollowPieces {
			d.Line(v.LineID).FollowPieces(pieces[v.LineID], at)
		}
	}
	d.CloseIfResolved()
}

func cureRecords(ctx context.Context, w *ordering.Work, dossiers map[string]*orders.Dossier, violations []orders.Violation) error {
	var alertIDs []string
	for _, v := range violations {
		switch d := dossiers[v.OrderID]; v.Cure.Action {
		case orders.DeriveLine:
			d.Line(v.LineID).Derive()
		case orders.SetBoundVolumes:
			d.Title(v.RecordID).BindItemIDs = v.Cure.Values
		case orders.SetSearchLocations:
			d.Line(v.LineID).SearchLocationIDs = v.Cure.Values
		case orders.ResolveAlert:
			alertIDs = append(alertIDs, v.RecordID)
		default:
		}
	}
	alerts, err := store.Alerts(ctx, w.Conn(), nil, alertIDs)
	for _, alert := range alerts {
		w.Records.ResolveAlert(alert)
	}
	return err
}

// loss is a piece whose item is to be made again.
type loss struct {
	line  *orders.Line
	title *orders.Title
	piece *orders.Piece
}

func cureCatalogue(ctx context.Context, w *ordering.Work, tenant string, dossiers map[string]*orders.Dossier, seen *sighting, violations []orders.Violation) error {
	items := collect.IndexBy(seen.items[tenant], func(item inventoryclient.ShelvedItem) string { return strings.ToLower(item.ID) })
	var losses []loss
	for _, v := range violations {
		d := dossiers[v.OrderID]
		switch line := d.Line(v.LineID); v.Cure.Action {
		case orders.SetItemStatus:
			w.In(tenant).ChangeItem(items[v.RecordID].Item).Status.Name = v.Cure.Value
		case orders.SetItemLine:
			w.In(tenant).ChangeItem(items[v.RecordID].Item).LineID = line.ID
		case orders.SetItemLink:
			w.Records.Items = append(w.Records.Items, orders.ItemLink{ItemID: v.RecordID, TenantID: tenant, LineID: v.Cure.Value})
		case orders.FollowItem:
			line.MovePiece(d.Piece(v.RecordID), tenant, v.Cure.Value, w.Home)
		case orders.AttachItem:
			replaceItem(w, d.Piece(v.RecordID), v.Cure.Value)
		case orders.MakeItem:
			piece := d.Piece(v.RecordID)
			losses = append(losses, loss{line, d.Title(piece.TitleID), piece})
		default:
		}
	}
	return makeItems(ctx, w, tenant, losses)
}

// replaceItem gives a piece another item, and clears the link of the one that is lost.
func replaceItem(w *ordering.Work, piece *orders.Piece, itemID string) {
	if piece.ItemID != "" {
		w.Records.Items = append(w.Records.Items, orders.ItemLink{ItemID: piece.ItemID, TenantID: piece.Tenant(w.Home)})
	}
	piece.ItemID = itemID
}

// makeItems plans an item for each piece, and a holding for one that has only a location.
func makeItems(ctx context.Context, w *ordering.Work, tenant string, losses []loss) error {
	if len(losses) == 0 {
		return nil
	}
	query := inventoryplan.Query{}
	query.In(tenant).NewItem()
	for _, lost := range losses {
		if lost.piece.HoldingID != "" {
			query.In(tenant).Holding(lost.piece.HoldingID)
		} else {
			query.In(tenant).NewHolding(lost.title.InstanceID, lost.piece.LocationID, true)
		}
	}
	views, err := w.Inventory.Read(ctx, query)
	if err != nil {
		return err
	}
	for _, lost := range losses {
		piece := lost.piece
		if piece.HoldingID == "" {
			holding, err := views[tenant].FindOrCreateHolding(lost.title.InstanceID, piece.LocationID)
			if err != nil {
				return err
			}
			before := *piece
			piece.HoldingID, piece.LocationID = holding.ID, ""
			lost.line.FollowCopy(orders.Change[orders.Piece]{Before: &before, After: piece}, w.Home)
			lost.line.Derive()
		}
		kind, _ := lost.line.Kind(piece.Format)
		item := views[tenant].NewItem(lost.line.ID, piece.HoldingID, kind.MaterialType)
		item.DisplaySummary, item.Enumeration, item.Chronology = wire.Value(piece.DisplaySummary), wire.Value(piece.Enumeration), wire.Value(piece.Chronology)
		item.CopyNumber, item.CallNumber = wire.Value(piece.CopyNumber), wire.Value(piece.CallNumber)
		item.Barcode, item.AccessionNumber = wire.Value(piece.Barcode), wire.Value(piece.AccessionNumber)
		replaceItem(w, piece, item.ID)
	}
	return nil
}
