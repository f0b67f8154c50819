package ordering

import (
	"context"
	"slices"

	"quire/internal/admission"
	"quire/internal/collect"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/funding"
	"quire/orders/inventoryplan"
)

// pieceWeight is about the bytes of a piece's JSON. A short request can ask for a great many.
const pieceWeight = 350

// open plans the instances, holdings, items and pieces of orders that have passed check, with the calls of one. What an
// earlier opening left is used again, so only what is missing gets made.
func (w *Work) open(ctx context.Context, dossiers ...*orders.Dossier) error {
	var copies int
	var stored []string
	for _, d := range dossiers {
		copies, stored = copies+d.CopiesToExpect(), append(stored, orders.IDs(d.Stored.Lines)...)
	}
	if err := admission.Of(ctx).Reserve(ctx, copies*pieceWeight); err != nil {
		return err
	}
	if err := w.LoadPieces(ctx, stored...); err != nil {
		return err
	}
	if err := matchHoldingsToInstances(ctx, w.Inventory, dossiers); err != nil {
		return err
	}
	views, err := w.Inventory.Read(ctx, queryForOpening(linesOf(dossiers), w.Home))
	if err != nil {
		return err
	}
	places := map[string][]funding.Location{}
	err = orders.EachOrder(dossiers, func(d *orders.Dossier) (err error) {
		for _, line := range d.Lines {
			if places[line.ID], err = giveHoldings(views, line, w.Home); err != nil {
				return err
			}
		}
		return d.SyncTitles()
	})
	if err != nil {
		return err
	}
	spare, err := spareItems(ctx, w, dossiers)
	if err != nil {
		return err
	}
	return orders.EachOrder(dossiers, func(d *orders.Dossier) error {
		if err := (pieceMaker{d, views, spare, w.Home, w.Records.At}).givePieces(places); err != nil {
			return err
		}
		d.MarkOpened(w.Caller.UserID, w.Records.At)
		w.opened[d] = places
		return nil
	})
}

func linesOf(dossiers []*orders.Dossier) (lines []*orders.Line) {
	for _, d := range dossiers {
		lines = append(lines, d.Lines...)
	}
	return lines
}

// matchHoldingsToInstances gives each line an instance. On a first opening, a line without one takes that of its
// holding, and keeps the holdings that it names, as FOLIO's clients rely on. On any other, a holding of another
// instance gives way to its location, unless the line has pieces in it.
func matchHoldingsToInstances(ctx context.Context, inventory *inventoryplan.Planner, dossiers []*orders.Dossier) error {
	lines, named := linesOf(dossiers), map[string][]string{}
	eachHolding(lines, func(_ *orders.Line, at *orders.Location) {
		named[at.Tenant(inventory.Home)] = append(named[at.Tenant(inventory.Home)], at.HoldingID)
	})
	views, err := inventory.Read(ctx, inventoryplan.ForHoldings(named))
	if err != nil {
		return err
	}
	for _, d := range dossiers {
		eachHolding(d.Lines, func(line *orders.Line, at *orders.Location) {
			if holding, _ := views[at.Tenant(inventory.Home)].Find(at.HoldingID); line.InstanceID == "" && d.Order.DateOrdered.IsZero() {
				line.InstanceID = holding.InstanceID
			}
		})
	}
	if err := giveInstances(ctx, inventory, lines); err != nil {
		return err
	}
	for _, d := range dossiers {
		if !d.Order.DateOrdered.IsZero() || d.Stored.Status() == orders.Closed {
			leaveOtherInstances(views, d, inventory.Home)
		}
	}
	return nil
}

// leaveOtherInstances replaces each holding of another instance than its line's by its location, unless the line has pieces in it.
func leaveOtherInstances(views inventoryplan.Views, d *orders.Dossier, home string) {
	pieces := d.PiecesByLine()
	eachHolding(d.Lines, func(line *orders.Line, at *orders.Location) {
		holding, found := views[at.Tenant(home)].Find(at.HoldingID)
		inUse := slices.ContainsFunc(pieces[line.ID], func(piece *orders.Piece) bool { return piece.HoldingID == at.HoldingID })
		if found && holding.InstanceID != line.InstanceID && !inUse {
			at.HoldingID, at.LocationID = "", holding.PermanentLocationID
		}
	})
}

// eachHolding visits the locations that name a holding and need one.
func eachHolding(lines []*orders.Line, visit func(*orders.Line, *orders.Location)) {
	for _, line := range lines {
		for i, at := range line.Locations {
			if at.HoldingID != "" && line.NeedsHolding(at) {
				visit(line, &line.Locations[i])
			}
		}
	}
}

func giveInstances(ctx context.Context, inventory *inventoryplan.Planner, lines []*orders.Line) error {
	var lacking []*orders.Line
	var descriptions []inventoryplan.Description
	for _, line := range lines {
		if !line.IsPackage && line.InstanceID == "" && line.Creates(orders.Inventory.Instance) {
			lacking, descriptions = append(lacking, line), append(descriptions, inventoryplan.DescribeLine(line))
		}
	}
	ids, err := inventory.FindOrCreateInstances(ctx, descriptions)
	if err != nil {
		return err
	}
	// A holding brings its instance's shadow along. Only a line without one needs it made.
	var withoutHolding []string
	for i, line := range lacking {
		line.InstanceID = ids[i]
		if !slices.ContainsFunc(line.Locations, line.NeedsHolding) {
			withoutHolding = append(withoutHolding, ids[i])
		}
	}
	return inventory.ShareInstances(ctx, withoutHolding)
}

func queryForOpening(lines []*orders.Line, home string) inventoryplan.Query {
	query := inventoryplan.Query{}
	for _, line := range lines {
		for _, at := range line.Locations {
			if at.HoldingID != "" {
				query.In(at.Tenant(home)).Holding(at.HoldingID)
			} else if line.NeedsHolding(at) {
				query.In(at.Tenant(home)).NewHolding(line.InstanceID, at.LocationID, reusesHoldings(line))
			}
			if line.NeedsHolding(at) && line.Synchronized() && line.Creates(orders.Inventory.Item) {
				query.In(at.Tenant(home)).NewItem()
			}
		}
	}
	return query
}

// reusesHoldings reports whether a location finds an existing holding. Staff who wanted one would have picked it.
func reusesHoldings(line *orders.Line) bool { return line.Source != orders.SourceUser }

// giveHoldings replaces each of the line's locations that calls for a holding by one. It returns where each
// location is, in their order.
func giveHoldings(views inventoryplan.Views, line *orders.Line, home string) (places []funding.Location, err error) {
	var locations []orders.Location
	for _, at := range line.Locations {
		if at.HoldingID == "" && !line.IsPackage {
			locations = append(locations, line.SplitByHolding(at)...)
		} else {
			locations = append(locations, at)
		}
	}
	line.Locations, line.SearchLocationIDs = locations, nil
	for i, at := range locations {
		view, holding := views[at.Tenant(home)], inventoryclient.Holding{PermanentLocationID: at.LocationID}
		switch {
		case at.HoldingID != "":
			if holding, err = view.Holding(at.HoldingID); !line.NeedsHolding(at) {
				err = nil // Nothing is made there, so it may be gone.
			}
		case !line.NeedsHolding(at):
		case reusesHoldings(line):
			holding, err = view.FindOrCreateHolding(line.InstanceID, at.LocationID)
		default:
			holding, err = view.CreateHolding(line.InstanceID, at.LocationID)
		}
		if err != nil {
			return nil, err
		}
		if holding.ID != "" {
			locations[i].HoldingID, locations[i].LocationID = holding.ID, ""
		}
		line.AddSearchLocation(holding.PermanentLocationID)
		places = append(places, funding.Location{Tenant: at.Tenant(home), LocationID: holding.PermanentLocationID})
	}
	return places, nil
}

// spareItems finds the untouched items that name the orders' lines and have no piece. They can only be in holdings that
// exist already, so a first opening makes no call. One that no piece then takes is no longer on order.
func spareItems(ctx context.Context, w *Work, dossiers []*orders.Dossier) (map[itemSlot][]string, error) {
	planned := map[string]bool{}
	for _, catalogue := range w.Catalogues {
		for _, holding := range catalogue.NewHoldings {
			planned[holding.ID] = true
		}
	}
	linesIn := map[string][]string{}
	for _, line := range linesOf(dossiers) {
		for _, at := range line.Locations {
			if at.HoldingID != "" && !planned[at.HoldingID] && line.Synchronized() && line.Creates(orders.Inventory.Item) {
				linesIn[at.Tenant(w.Home)] = append(linesIn[at.Tenant(w.Home)], line.ID)
			}
		}
	}
	found, err := fanout.Each(ctx, w.Operation, collect.SortedKeys(linesIn), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
		return inventory.ItemsOfLines(ctx, collect.Distinct(linesIn[tenant]))
	})
	if err != nil {
		return nil, err
	}
	taken := map[string]bool{}
	for _, d := range dossiers {
		for _, piece := range d.Pieces {
			taken[piece.ItemID], taken[piece.BindItemID] = true, true
		}
	}
	for tenant, items := range found {
		found[tenant] = slices.DeleteFunc(items, func(item inventoryclient.Item) bool { return taken[item.ID] })
		for _, item := range found[tenant] {
			w.Inventory.Keep(tenant, item, nil)
		}
	}
	untouched, err := w.Inventory.OnlyUntouched(ctx, found, nil)
	spare := map[itemSlot][]string{}
	for _, items := range untouched {
		for _, item := range items {
			slot := itemSlot{item.LineID, item.HoldingID, item.MaterialTypeID}
			spare[slot] = append(spare[slot], item.ID)
		}
	}
	return spare, err
}
