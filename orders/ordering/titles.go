package ordering

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/inventoryplan"
	"quire/orders/store"
)

// The permissions that title use cases ask about. A title's acquisition units are its own, not its order's.
const (
	MayAssignTitleUnits = "titles.acquisitions-units-assignments.create.execute"
	MayChangeTitleUnits = "titles.acquisitions-units-assignments.manage.execute"
)

// AddTitle adds a title to a package, in any status of its order, and returns it as it is stored.
func (s *Service) AddTitle(ctx context.Context, request Request, body *orders.Title) (title *orders.Title, preview *fanout.Preview, err error) {
	preview, err = s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		d, line, err := w.Line(ctx, ByTitle, body.LineID)
		if problem.StatusOf(err) == http.StatusNotFound {
			return problem.Invalid("poLineNotFound", "There is no order line with the id %s", body.LineID).With("poLineId", body.LineID)
		}
		if err != nil {
			return err
		}
		if title, err = orders.Clone(body); err != nil {
			return err
		}
		title.Join(line, d.Order)
		title.BindItemIDs = nil
		if err := w.Guard.AllowUnitChange(ctx, nil, body.UnitIDs, MayAssignTitleUnits); err != nil {
			return err
		}
		if err := w.Guard.Allow(ctx, orders.Create, title.UnitIDs); err != nil {
			return err
		}
		if !line.IsPackage && len(d.TitlesByLine()[line.ID]) > 0 {
			return orders.SecondTitle(line)
		}
		d.Titles = append(d.Titles, title)
		return admitTitle(ctx, w, d, orders.Change[orders.Title]{After: title})
	})
	if err != nil || request.DryRun {
		return nil, preview, err
	}
	title, err = store.Title(ctx, s.engine.DB.In(request.Caller.Tenant), title.ID)
	return title, nil, err
}

// UpdateTitle replaces a title.
func (s *Service) UpdateTitle(ctx context.Context, request Request, id string, body *orders.Title) (*fanout.Preview, error) {
	if cmp.Or(body.ID, id) != id {
		return nil, orders.IDMismatch()
	}
	return s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		d, title, err := w.Title(ctx, orders.Update, id)
		if err != nil {
			return err
		}
		if body.LineID != title.LineID {
			return orders.OtherLine()
		}
		if err := w.Guard.AllowUnitChange(ctx, title.UnitIDs, body.UnitIDs, MayChangeTitleUnits); err != nil {
			return err
		}
		sent, err := orders.Clone(body)
		if err != nil {
			return err
		}
		stored := d.Stored.Title(id)
		*title = *sent
		title.Inherit(stored)
		title.BindItemIDs = slices.Clone(stored.BindItemIDs) // They follow the pieces.
		if !d.Line(title.LineID).IsPackage && d.Status() != orders.Pending {
			title.InstanceID = cmp.Or(title.InstanceID, stored.InstanceID)
		}
		return admitTitle(ctx, w, d, orders.Change[orders.Title]{Before: stored, After: title})
	})
}

// DeleteTitle takes a title out of its package, with its pieces and their items that are still on order. If that
// leaves holdings unused, deleteHoldings must say what becomes of them.
func (s *Service) DeleteTitle(ctx context.Context, request Request, id string, deleteHoldings *bool) (*fanout.Preview, error) {
	return s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		d, title, err := w.Title(ctx, orders.Delete, id)
		if err != nil {
			return err
		}
		if !d.Line(title.LineID).IsPackage {
			return problem.Invalid("titleRequired", "A line that is not a package keeps its one title. Delete the line instead")
		}
		holdings, err := removePiecesOf(ctx, w, d, title)
		if err != nil {
			return err
		}
		d.Titles = slices.DeleteFunc(d.Titles, func(other *orders.Title) bool { return other == title })
		if err := offerHoldings(ctx, w, holdings, deleteHoldings); err != nil {
			return err
		}
		return showOnLine(ctx, w, d, orders.Change[orders.Title]{Before: title})
	})
}

// admitTitle checks a title that a client sent. As in FOLIO, it gets an instance whatever the line's settings.
func admitTitle(ctx context.Context, w *Work, d *orders.Dossier, change orders.Change[orders.Title]) error {
	title, stored := change.After, wire.Value(change.Before)
	if faults := title.Check(stored); len(faults) > 0 {
		return faults.Err()
	}
	title.Normalize()
	if title.InstanceID == "" && title.ContainerID == "" {
		description := inventoryplan.DescribeTitle(title, d.Line(title.LineID))
		description.Suppressed = false
		ids, err := w.Inventory.FindOrCreateInstances(ctx, []inventoryplan.Description{description})
		if err != nil {
			return err
		}
		title.InstanceID = ids[0]
	}
	if err := checkISBNs(ctx, w, title, stored); err != nil {
		return err
	}
	if err := w.checker.checkTitleInstance(ctx, d, change); err != nil {
		return err
	}
	if title.InstanceID != "" && title.InstanceID != stored.InstanceID {
		if err := w.Inventory.ShareInstances(ctx, []string{title.InstanceID}); err != nil {
			return err
		}
	}
	return showOnLine(ctx, w, d, change)
}

// checkISBNs refuses a new invalid ISBN, unless the catalogue has it on the title's instance. FOLIO's receiving app
// copies those to a title, and has no field in which to correct them.
func checkISBNs(ctx context.Context, w *Work, title *orders.Title, stored orders.Title) error {
	known := slices.DeleteFunc(slices.Clone(stored.ProductIDs), func(p orders.ProductID) bool { return p.TypeID != orders.ISBNType })
	if title.InstanceID != "" && len(title.CheckISBNs(known)) > 0 {
		instance, err := w.Inventory.ReadInstance(ctx, title.InstanceID)
		if failure, ok := errors.AsType[*problem.Error](err); err != nil && (!ok || failure.Code() != "instanceNotFound") {
			return err
		}
		known = append(known, collect.Map(instance.Identifiers, inventoryclient.Identifier.Product)...)
	}
	faults := title.CheckISBNs(known)
	return faults.Err()
}

// showOnLine keeps what a line shows of its titles in step: the instance of its one title, and the container.
func showOnLine(ctx context.Context, w *Work, d *orders.Dossier, change orders.Change[orders.Title]) error {
	line, was, now := d.Line(change.Latest().LineID), wire.Value(change.Before), wire.Value(change.After)
	switch {
	case !line.IsPackage:
		line.InstanceID, line.ContainerID = now.InstanceID, now.ContainerID
	case line.ContainerID == "":
		line.ContainerID = now.ContainerID
	case line.ContainerID == was.ContainerID && now.ContainerID != was.ContainerID:
		if err := w.LoadTitles(ctx, line.ID); err != nil {
			return err
		}
		line.ContainerID = now.ContainerID
		for _, title := range d.TitlesByLine()[line.ID] {
			line.ContainerID = cmp.Or(line.ContainerID, title.ContainerID)
		}
	}
	return nil
}

// removePiecesOf removes a title's pieces, and discards the line's items in their holdings that are on
// order or closed and belong to no other piece. It returns those holdings by tenant.
func removePiecesOf(ctx context.Context, w *Work, d *orders.Dossier, title *orders.Title) (orders.Holdings, error) {
	if err := w.LoadPieces(ctx, title.LineID); err != nil {
		return nil, err
	}
	holdings, kept := orders.Holdings{}, map[string]bool{}
	for _, piece := range d.Pieces {
		switch {
		case piece.TitleID != title.ID:
			kept[piece.ItemID], kept[piece.BindItemID] = true, true
		case piece.Status == orders.Received:
			return nil, problem.BadRequest("existingReceivedPiecesTitleRemoval", "The title has received pieces, so it cannot be removed")
		default:
			holdings.Add(piece.Tenant(w.Home), piece.HoldingID)
		}
	}
	d.Pieces = slices.DeleteFunc(d.Pieces, func(piece *orders.Piece) bool { return piece.TitleID == title.ID })
	if err := w.Guard.CheckAffiliation(ctx, collect.SortedKeys(holdings)); err != nil {
		return nil, err
	}
	unwanted, err := fanout.Each(ctx, w.Operation, collect.SortedKeys(holdings), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
		items, err := inventory.ItemsInHoldings(ctx, holdings[tenant])
		return slices.DeleteFunc(items, func(item inventoryclient.Item) bool {
			return item.LineID != title.LineID || !orders.Waiting(item.Status.Name) || kept[item.ID]
		}), err
	})
	if err != nil {
		return nil, err
	}
	if err := w.Inventory.RefuseRequested(ctx, unwanted); err != nil {
		return nil, err
	}
	return holdings, w.Inventory.Discard(ctx, unwanted, d.Stored.Pieces)
}

// offerHoldings deletes the holdings that nothing uses any more if the client wants that, and asks if it has not said.
func offerHoldings(ctx context.Context, w *Work, holdings orders.Holdings, wanted *bool) error {
	if wanted != nil && !*wanted {
		return nil
	}
	unused, err := w.DeleteAbandoned(ctx, holdings, nil)
	if err != nil || wanted != nil || len(unused) == 0 {
		return err
	}
	return problem.BadRequest("existingHoldingsForDeleteConfirmation",
		"Removing the title leaves holdings unused. Repeat the request with deleteHoldings=true or deleteHoldings=false").
		WithList("holdingIds", collect.SortedKeys(unused))
}
