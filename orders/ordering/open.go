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
)

// pieceWeight is about the bytes of a piece's JSON. A short request can ask for a great many.
const pieceWeight = 350

// open plans the instances, holdings, items and pieces of an order that has passed check. What an earlier opening
// left is used again, so only what is missing gets made.
func (w *Work) open(ctx context.Context, d *orders.Dossier) error {
	if err := admission.Of(ctx).Reserve(ctx, d.CopiesToExpect()*pieceWeight); err != nil {
		return err
	}
	if err := w.LoadPieces(ctx, orders.IDs(d.Stored.Lines)...); err != nil {
		return err
	}
	if err := w.giveInstances(ctx, d.Lines); err != nil {
		return err
	}
	shelves, err := w.Look(ctx, w.surveyOpening(d.Lines))
	if err != nil {
		return err
	}
	places := map[string][]funding.Place{}
	for _, line := range d.Lines {
		if places[line.ID], err = shelves.giveHoldings(line, w.Home); err != nil {
			return err
		}
	}
	spare, err := w.spareItems(ctx, d)
	if err != nil {
		return err
	}
	if err := d.SyncTitles(); err != nil {
		return err
	}
	if err := (stocking{d, shelves, spare, w.Home, w.Records.At}).givePieces(places); err != nil {
		return err
	}
	d.MarkOpened(w.Caller.UserID, w.Records.At)
	d.CloseIfResolved()
	if w.opened == nil {
		w.opened = map[*orders.Dossier]map[string][]funding.Place{}
	}
	w.opened[d] = places
	return nil
}

func (w *Work) giveInstances(ctx context.Context, lines []*orders.Line) error {
	var lacking []*orders.Line
	var descriptions []Description
	for _, line := range lines {
		if !line.IsPackage && line.InstanceID == "" && line.Creates(orders.Inventory.Instance) {
			lacking, descriptions = append(lacking, line), append(descriptions, describeLine(line))
		}
	}
	ids, err := w.FindOrCreateInstances(ctx, descriptions)
	if err != nil {
		return err
	}
	// A holding brings its instance's shadow along. Only a line without one needs it made.
	var unshelved []string
	for i, line := range lacking {
		line.InstanceID = ids[i]
		if !slices.ContainsFunc(line.Locations, line.NeedsHolding) {
			unshelved = append(unshelved, ids[i])
		}
	}
	return w.ShareInstances(ctx, unshelved)
}

func (w *Work) surveyOpening(lines []*orders.Line) Survey {
	survey := Survey{}
	for _, line := range lines {
		for _, at := range line.Locations {
			if at.HoldingID != "" {
				survey.In(at.Tenant(w.Home)).Holding(at.HoldingID)
			} else if line.NeedsHolding(at) {
				survey.In(at.Tenant(w.Home)).NewHolding(line.InstanceID, at.LocationID, reusesHoldings(line))
			}
			if line.NeedsHolding(at) && line.Synchronized() && line.Creates(orders.Inventory.Item) {
				survey.In(at.Tenant(w.Home)).NewItem()
			}
		}
	}
	return survey
}

// reusesHoldings reports whether a location finds an existing holding. Staff who wanted one would have picked it.
func reusesHoldings(line *orders.Line) bool { return line.Source != orders.SourceUser }

// giveHoldings replaces each of the line's locations that calls for a holding by one. It returns the place of each
// location, in their order.
func (s Shelves) giveHoldings(line *orders.Line, home string) (places []funding.Place, err error) {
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
		shelf, holding := s[at.Tenant(home)], inventoryclient.Holding{PermanentLocationID: at.LocationID}
		switch {
		case at.HoldingID != "":
			if holding, err = shelf.Holding(at.HoldingID); !line.NeedsHolding(at) {
				err = nil // Nothing is made there, so it may be gone.
			}
		case !line.NeedsHolding(at):
		case reusesHoldings(line):
			holding, err = shelf.FindOrCreateHolding(line.InstanceID, at.LocationID)
		default:
			holding, err = shelf.CreateHolding(line.InstanceID, at.LocationID)
		}
		if err != nil {
			return nil, err
		}
		if holding.ID != "" {
			locations[i].HoldingID, locations[i].LocationID = holding.ID, ""
		}
		line.AddSearchLocation(holding.PermanentLocationID)
		places = append(places, funding.Place{Tenant: at.Tenant(home), LocationID: holding.PermanentLocationID})
	}
	return places, nil
}

// spareItems finds the items that name the order's lines and have no piece. They can only be in holdings that exist
// already, so a first opening makes no call.
func (w *Work) spareItems(ctx context.Context, d *orders.Dossier) (map[itemSlot][]string, error) {
	planned := map[string]bool{}
	for _, catalogue := range w.Catalogues {
		for _, holding := range catalogue.NewHoldings {
			planned[holding.ID] = true
		}
	}
	linesIn := map[string][]string{}
	for _, line := range d.Lines {
		for _, at := range line.Locations {
			if at.HoldingID != "" && !planned[at.HoldingID] && line.Synchronized() && line.Creates(orders.Inventory.Item) {
				linesIn[at.Tenant(w.Home)] = append(linesIn[at.Tenant(w.Home)], line.ID)
			}
		}
	}
	found, err := fanout.Each(ctx, w.Operation, collect.SortedKeys(linesIn), func(tenant string, inventory *inventoryclient.Inventory) ([]inventoryclient.Item, error) {
		return inventory.ItemsOfLines(ctx, collect.Distinct(linesIn[tenant]))
	})
	taken := map[string]bool{}
	for _, piece := range d.Pieces {
		taken[piece.ItemID], taken[piece.BindItemID] = true, true
	}
	spare := map[itemSlot][]string{}
	for _, items := range found {
		for _, item := range items {
			if slot := (itemSlot{item.LineID, item.HoldingID, item.MaterialTypeID}); !taken[item.ID] {
				spare[slot] = append(spare[slot], item.ID)
			}
		}
	}
	return spare, err
}
