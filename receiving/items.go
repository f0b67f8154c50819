package receiving

import (
	"cmp"
	"context"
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

// loanStatuses are those of an item that a patron answers for.
var loanStatuses = []string{"Checked out", "Claimed returned", "Declared lost", "Aged to lost"}

// receivedStatuses are those of an item that has only arrived. Taking the receipt back puts it on order again.
var receivedStatuses = []string{orders.ItemInProcess, "In process (non-requestable)", "Available"}

// checkItemsFree refuses to give a piece an item that another piece has.
func (p *planner) checkItemsFree(ctx context.Context) error {
	linking := slices.DeleteFunc(slices.Clone(p.edits), func(e *edit) bool {
		return e.After == nil || e.After.ItemID == "" || e.After.ItemID == wire.Value(e.Before).ItemID
	})
	if len(linking) == 0 {
		return nil
	}
	references, err := store.References(ctx, p.Conn(), collect.Map(linking, func(e *edit) string { return e.After.ItemID }))
	if len(references) > 0 {
		return problem.Invalid(string(orders.SharedItem), "Another piece has the item %s. Leave itemId out, or name an item without a piece",
			references[0].TargetID).With("itemId", references[0].TargetID)
	}
	return err
}

// concernsItem reports whether the edit may make, change or delete an item. That of a bound piece is left alone.
func (p *planner) concernsItem(e *edit) bool {
	switch {
	case e.After == nil, e.unbinds() && e.After.ItemID != "":
		return true
	case e.After.IsBound, e.statusOnly && !e.changesArrival():
		return false
	case e.Before == nil:
		return e.mayNeedItem() && e.After.ItemID == ""
	case e.After.ItemID == "" || e.mayNeedItem():
		return e.mayNeedItem()
	}
	var was, now inventoryclient.Item
	describe(&was, &orders.Piece{}, e.Before)
	describe(&now, &orders.Piece{}, e.After)
	return e.itemStatus != "" || e.changesArrival() || e.itemLeftOut || was != now || e.relinks() || e.arrives(p.Home) || e.needsHolding()
}

// planItem makes the piece's item follow it. The piece has its holding by now.
func (p *planner) planItem(e *edit) error {
	if former := p.formerItemOf(e); former != nil {
		p.Inventory.Keep(former.tenant, former.Item, e.Before)
	}
	if !p.concernsItem(e) {
		return nil
	}
	seen := p.itemOf(e)
	switch {
	case e.After == nil:
		return p.deleteItem(e, seen)
	case seen == nil && e.mayNeedItem():
		return p.createItem(e)
	case seen == nil:
		if e.itemStatus != "" || e.itemLeftOut {
			e.After.ItemID = ""
		}
		return nil
	case seen.tenant != e.After.Tenant(p.Home):
		return p.moveItem(e, seen)
	}
	return p.updateItem(e, p.In(seen.tenant).ChangeItem(seen.Item))
}

func (p *planner) updateItem(e *edit, item *inventoryclient.Item) error {
	barcode := item.Barcode
	if describe(item, e.Before, e.After); orders.Circulating(item.Status.Name) {
		item.Barcode = cmp.Or(item.Barcode, barcode) // The patron needs it to bring the item back.
	}
	item.Status.Name = e.statusAfter(item.Status.Name)
	if e.relinks() {
		item.LineID = e.line.ID
	}
	if e.After.HoldingID != "" && (e.arrives(p.Home) || e.relinks() || e.unbinds()) {
		item.HoldingID = e.After.HoldingID
	}
	return p.reserveBarcode(e, item)
}

// statusAfter returns the status that the edit gives to an item. Whether one that has not arrived is On order or Order
// closed follows at the end of the use case. A status that the library has given, such as Checked out, stays.
func (e *edit) statusAfter(status string) string {
	switch {
	case e.Before.Status == orders.Received && e.After.Status != orders.Received && slices.Contains(receivedStatuses, status):
		return orders.ItemOnOrder
	case e.awaitedAgain() && status == orders.ItemUnavailable: // As binding has left it.
		return orders.ItemOnOrder
	case e.After.Status == orders.Received && (orders.Waiting(status) || status == orders.ItemInProcess):
		return cmp.Or(e.itemStatus, status)
	}
	return status
}

func (p *planner) createItem(e *edit) error {
	materialType := e.kind().MaterialType
	if materialType == "" {
		return e.line.Blame(problem.Invalid("materialTypeRequired", "The line has no material type to give to the piece's item"))
	}
	view := p.views[e.After.Tenant(p.Home)]
	if _, err := view.Holding(e.After.HoldingID); err != nil {
		return err
	}
	item := view.NewItem(e.line.ID, e.After.HoldingID, materialType)
	describe(item, &orders.Piece{}, e.After)
	item.Status.Name = cmp.Or(e.itemStatus, item.Status.Name)
	e.After.ItemID = item.ID
	return p.reserveBarcode(e, item)
}

func (p *planner) moveItem(e *edit, seen *seenItem) error {
	switch {
	case e.After.HoldingID == "":
		return problem.Invalid("locNotProvided", "The piece has an item, so it needs a holding in the tenant %s", e.After.Tenant(p.Home))
	case p.lookups[seen.tenant].requested[seen.ID]:
		return inventoryplan.ItemRequested(seen.tenant, seen.ID)
	case slices.Contains(loanStatuses, seen.Status.Name):
		return problem.Invalid("itemIsOnLoan", "The item %s is %q in %s, so it cannot move to another tenant", seen.ID, seen.Status.Name, seen.tenant).
			With("tenantId", seen.tenant).With("itemId", seen.ID)
	}
	adopted, err := p.views[e.After.Tenant(p.Home)].AdoptItem(seen.Item, seen.Record)
	if err != nil {
		return err
	}
	from := p.In(seen.tenant)
	from.DeletedItems = append(from.DeletedItems, seen.Item)
	return p.updateItem(e, adopted)
}

// deleteItem deletes an item that nobody has touched. Any other is the library's to keep.
func (p *planner) deleteItem(e *edit, seen *seenItem) error {
	switch {
	case seen == nil:
	case p.lookups[seen.tenant].requested[seen.ID]:
		return inventoryplan.ItemRequested(seen.tenant, seen.ID)
	case inventoryplan.Untouched(seen.WholeItem, e.Before), e.undone && onlyReceived(seen.WholeItem, *e.Before):
		from := p.In(seen.tenant)
		from.DeletedItems = append(from.DeletedItems, seen.Item)
	default:
		p.Inventory.Keep(seen.tenant, seen.Item, e.Before)
	}
	return nil
}

// reserveBarcode refuses a barcode that another item of the tenant has, or gets from an earlier edit.
func (p *planner) reserveBarcode(e *edit, item *inventoryclient.Item) error {
	if item.Barcode == "" {
		return nil
	}
	tenant := e.After.Tenant(p.Home)
	owners, key := p.lookups[tenant].barcodeOwners, barcodeKey(item.Barcode)
	if owner := owners[key]; owner != "" && owner != item.ID {
		return fanout.BarcodeInUse().With("barcode", item.Barcode).With("tenantId", tenant)
	}
	owners[key] = item.ID
	return nil
}

// describe copies to an item what changed in its piece's description. What was entered on the item itself stays: it is
// cleared only where it has the value that the piece loses, and only its barcode, accession number and call number.
func describe(item *inventoryclient.Item, before, after *orders.Piece) {
	for _, field := range []struct {
		value     *string
		was, now  *string
		clearable bool
	}{
		{&item.DisplaySummary, before.DisplaySummary, after.DisplaySummary, false},
		{&item.Enumeration, before.Enumeration, after.Enumeration, false},
		{&item.Chronology, before.Chronology, after.Chronology, false},
		{&item.CopyNumber, before.CopyNumber, after.CopyNumber, false},
		{&item.Barcode, before.Barcode, after.Barcode, true},
		{&item.AccessionNumber, before.AccessionNumber, after.AccessionNumber, true},
		{&item.CallNumber, before.CallNumber, after.CallNumber, true},
	} {
		if was, now := wire.Value(field.was), wire.Value(field.now); now != was && (now != "" || field.clearable && *field.value == was) {
			*field.value = now
		}
	}
}
