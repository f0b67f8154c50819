package orders

import (
	"fmt"
	"slices"
	"strings"

	"quire/internal/collect"
)

// circulating are the statuses of an item that a patron has or is about to get. Taking a receipt back leaves them.
var circulating = []string{
	"Checked out", "Claimed returned", "Declared lost", "Aged to lost", "Lost and paid",
	"Paged", "In transit", "Awaiting pickup", "Awaiting delivery",
}

// Circulating reports whether an item's status says that a patron has it or is about to get it.
func Circulating(status string) bool { return slices.Contains(circulating, status) }

// Waiting reports whether an item's status says that it has not arrived.
func Waiting(status string) bool { return status == ItemOnOrder || status == ItemOrderClosed }

// FittingItemStatus returns the status that a piece's item should have, given the one that it has.
// Only On order and Order closed are ever replaced: any other status is the library's own.
func (l *Line) FittingItemStatus(piece *Piece, order Workflow, status string) string {
	switch {
	case !Waiting(status):
		return status
	case piece.Status == Received:
		return ItemInProcess
	case piece.Status == Unreceivable:
		return ItemOrderClosed
	}
	return l.WaitingStatus(order)
}

// ItemWithoutLine is the violation of an item on order whose line does not exist.
func ItemWithoutLine(tenant string, item ItemFact) Violation {
	return Violation{
		Kind: StrayItem, TenantID: tenant, LineID: item.LineID, RecordID: item.ID,
		Message: fmt.Sprintf("The item %s is On order for the line %s, which does not exist. Delete the item or give it another status", item.ID, item.LineID),
	}
}

// catalogueAudit holds one line against the catalogues.
type catalogueAudit struct {
	*lineAudit
	*Audit
	// taken holds the ids of the items that the order's pieces name.
	taken map[string]bool
	// spare are the items that wait for the line and that no piece names.
	spare []tenantRecord
}

func (c *catalogueAudit) check() {
	for _, key := range c.itemsOfLine[c.ID] {
		if status := c.items[key].Status; !c.taken[key.id] && (status == ItemOnOrder || status == ItemOrderClosed) {
			c.spare = append(c.spare, key)
		}
	}
	c.checkHoldings()
	volumes := map[string]bool{"": true}
	for _, piece := range c.pieces {
		if c.read(piece.Tenant(c.home)) {
			c.checkPiece(piece)
		}
		key := tenantRecord{piece.BindTenant(c.home), piece.BindItemID}
		if _, found := c.items[key]; !found && !volumes[key.id] && c.read(key.tenant) {
			c.report(MissingItem, key.tenant, key.id, "the bound volume %s does not exist. Unbind its pieces", key.id)
		}
		volumes[key.id] = true
	}
	for _, key := range c.spare {
		if c.items[key].Status == ItemOnOrder && c.Synchronized() && c.Creates(Inventory.Item) {
			c.report(StrayItem, key.tenant, key.id, "the item %s is On order, but no piece awaits it. Delete the item or give it another status", key.id)
		}
	}
	c.checkLinks()
	c.checkSearchLocations()
}

func (c *catalogueAudit) checkPiece(piece *Piece) {
	tenant := piece.Tenant(c.home)
	item, found := c.items[tenantRecord{tenant, piece.ItemID}]
	if !found {
		c.checkAbsentItem(piece)
		return
	}
	if item.LineID != c.ID {
		v := c.report(WrongItemLink, tenant, item.ID, "the item %s of piece %d names the line %q instead", item.ID, piece.SequenceNumber, item.LineID)
		if item.LineID == "" {
			v.Cure.Action = SetItemLine
		}
		return
	}
	if piece.IsBound {
		return
	}
	if piece.HoldingID != "" && item.HoldingID != piece.HoldingID {
		c.report(WrongItemLocation, tenant, piece.ID, "piece %d is in the holding %s, but its item %s is in %s",
			piece.SequenceNumber, piece.HoldingID, item.ID, item.HoldingID).Cure = c.followItem(piece, item)
	}
	switch status := c.FittingItemStatus(piece, c.order.Status, item.Status); {
	case status != item.Status:
		c.report(WrongItemStatus, tenant, item.ID, "the item %s is %s, but should be %s: its piece is %s, the line %s and the order %s",
			item.ID, item.Status, status, piece.Status, c.ReceiptStatus, c.order.Status).Cure = Cure{Action: SetItemStatus, Value: status}
	case !piece.Status.Done() && status != ItemOnOrder && status != ItemOrderClosed && !slices.Contains(circulating, status):
		c.report(ItemAheadOfPiece, tenant, item.ID, "the item %s is %s, but its piece is still %s. Receive the piece, or mark it unreceivable",
			item.ID, item.Status, piece.Status)
	}
}

// followItem lets a piece follow its item, unless that takes it to another instance.
func (c *catalogueAudit) followItem(piece *Piece, item ItemFact) Cure {
	holding, seen := c.holdings[tenantRecord{piece.Tenant(c.home), item.HoldingID}]
	if title := find(c.titles, piece.TitleID); !seen || title == nil || title.InstanceID != holding.InstanceID {
		return Cure{}
	}
	return Cure{Action: FollowItem, Value: item.HoldingID}
}

func (c *catalogueAudit) checkAbsentItem(piece *Piece) {
	tenant := piece.Tenant(c.home)
	kind, _ := c.Kind(piece.Format)
	// Opening gives items to the pieces of a Pending line that has been edited to make them.
	if piece.ItemID == "" && (c.order.Status == Pending || c.order.DateOrdered.IsZero() || piece.Status.Done() || !c.Synchronized() || !kind.Creates.Item()) {
		return
	}
	for _, other := range c.tenants {
		if _, moved := c.items[tenantRecord{other, piece.ItemID}]; moved {
			c.report(WrongItemLocation, other, piece.ID, "piece %d is in %s, but its item %s is in %s. Move the piece there",
				piece.SequenceNumber, tenant, piece.ItemID, other)
			return
		}
	}
	if piece.ItemID == "" {
		c.report(MissingItem, tenant, piece.ID, "piece %d is %s and has no item", piece.SequenceNumber, piece.Status).Cure = c.replaceItem(piece, kind)
		return
	}
	c.report(MissingItem, tenant, piece.ID, "piece %d is %s, and its item %s does not exist",
		piece.SequenceNumber, piece.Status, piece.ItemID).Cure = c.replaceItem(piece, kind)
}

// replaceItem cures only the loss of an item on order. A library may have weeded any other.
func (c *catalogueAudit) replaceItem(piece *Piece, kind Kind) Cure {
	tenant := piece.Tenant(c.home)
	if piece.Status.Done() || c.order.Status != Open || c.PartlyCancelled() || !kind.Creates.Item() {
		return Cure{}
	}
	spare := slices.IndexFunc(c.spare, func(key tenantRecord) bool {
		item := c.items[key]
		return key.tenant == tenant && item.HoldingID == piece.HoldingID && item.Status == ItemOnOrder && item.Barcode == ""
	})
	if spare >= 0 {
		id := c.spare[spare].id
		c.spare = slices.Delete(c.spare, spare, spare+1)
		return Cure{Action: AttachItem, Value: id}
	}
	// Any other item of the line that no piece names may be this very copy.
	doubtful := slices.ContainsFunc(c.itemsOfLine[c.ID], func(key tenantRecord) bool {
		item := c.items[key]
		return key.tenant == tenant && !c.taken[key.id] && item.HoldingID == piece.HoldingID && item.Status != ItemOrderClosed
	})
	title := find(c.titles, piece.TitleID)
	holding, seen := c.holdings[tenantRecord{tenant, piece.HoldingID}]
	if doubtful || title == nil || title.InstanceID == "" || kind.MaterialType == "" ||
		seen && holding.InstanceID != title.InstanceID || !seen && (piece.HoldingID != "" || piece.LocationID == "") {
		return Cure{}
	}
	return Cure{Action: MakeItem}
}

func (c *catalogueAudit) checkHoldings() {
	reported := map[tenantRecord]bool{}
	check := func(key tenantRecord, instanceID string) {
		holding, found := c.holdings[key]
		switch {
		case key.id == "" || reported[key] || !c.read(key.tenant):
			return
		case !found:
			c.report(MissingHolding, key.tenant, key.id, "the holding %s does not exist. Give its copies another holding or a location", key.id)
		case instanceID != "" && holding.InstanceID != instanceID:
			c.report(StrayHolding, key.tenant, key.id, "the holding %s is under the instance %s, but the title has %s. "+
				"Change the line's instance to the right one, which brings its holdings along", key.id, holding.InstanceID, instanceID)
		default:
			return
		}
		reported[key] = true
	}
	titles := ByID(c.titles)
	for _, piece := range c.pieces {
		kind, _ := c.Kind(piece.Format)
		tenant, instanceID := piece.Tenant(c.home), ""
		if title := titles[piece.TitleID]; title != nil && kind.Creates.Holding() {
			instanceID = title.InstanceID
		}
		check(tenantRecord{tenant, piece.HoldingID}, instanceID)
		// The lack of an item says it for a piece that should have one.
		lacks := piece.HoldingID == "" && kind.Creates == CreateHolding && !piece.Status.Done() && c.Synchronized() && c.order.Status == Open
		if key := (tenantRecord{tenant, piece.LocationID}); lacks && !reported[key] && c.read(tenant) {
			reported[key] = true
			c.report(MissingHolding, tenant, piece.ID, "piece %d has no holding. Receiving it, or saving it again, makes one", piece.SequenceNumber)
		}
	}
	for _, at := range c.Locations {
		instanceID := ""
		if c.order.Status == Open && c.NeedsHolding(at) {
			instanceID = c.InstanceID
		}
		check(tenantRecord{at.Tenant(c.home), at.HoldingID}, instanceID)
	}
}

// checkLinks holds the table that finds a line by its item against the items. An item without a piece may lack its link,
// which the first search for it makes.
func (c *catalogueAudit) checkLinks() {
	if c.facts.Links == nil {
		return
	}
	for _, key := range c.itemsOfLine[c.ID] {
		if linked := c.links[key]; linked != c.ID && (linked != "" || c.taken[key.id]) {
			c.report(WrongItemLink, key.tenant, key.id, "a search for the item %s does not find the line", key.id).
				Cure = Cure{Action: SetItemLink, Value: c.ID}
		}
	}
	for _, link := range c.linksOfLine[c.ID] {
		item, found := c.items[tenantRecord{link.TenantID, link.ItemID}]
		// An item that names another line is that line's to mend.
		if c.read(link.TenantID) && !c.taken[link.ItemID] && (!found || item.LineID == "") {
			c.report(WrongItemLink, link.TenantID, link.ItemID, "a search for the item %s finds the line, which has no such item", link.ItemID).
				Cure = Cure{Action: SetItemLink}
		}
	}
}

// checkSearchLocations wants the line to be found by its own locations, and by no other than those of its copies.
func (c *catalogueAudit) checkSearchLocations() {
	needed := collect.Map(c.Locations, c.locationOf)
	if slices.Contains(needed, "") {
		return
	}
	allowed := collect.Set(needed)
	for _, piece := range c.pieces {
		tenant := piece.Tenant(c.home)
		if !c.read(tenant) {
			return
		}
		allowed[c.locationOf(Location{TenantID: tenant, LocationID: piece.LocationID, HoldingID: piece.HoldingID})] = true
		allowed[c.items[tenantRecord{tenant, piece.ItemID}].LocationID] = true
	}
	kept := slices.DeleteFunc(slices.Clone(c.SearchLocationIDs), func(id string) bool { return !allowed[id] })
	if right := collect.Distinct(append(kept, needed...)); !slices.Equal(right, collect.Distinct(c.SearchLocationIDs)) {
		c.report(WrongSearchLocations, c.home, c.ID, "a search finds it by the locations [%s], but it is at [%s]",
			strings.Join(c.SearchLocationIDs, ", "), strings.Join(right, ", ")).Cure = Cure{Action: SetSearchLocations, Values: right}
	}
}
