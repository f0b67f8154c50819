package quiretest

import "net/http"

// InstancesIn searches a tenant's instances.
func (w *World) InstancesIn(tenant, cql string) []Doc {
	return w.Admin.In(tenant).List("/instance-storage/instances", "instances", cql)
}

// HoldingsIn searches a tenant's holdings.
func (w *World) HoldingsIn(tenant, cql string) []Doc {
	return w.Admin.In(tenant).List("/holdings-storage/holdings", "holdingsRecords", cql)
}

// ItemsIn searches a tenant's items.
func (w *World) ItemsIn(tenant, cql string) []Doc {
	return w.Admin.In(tenant).List("/item-storage/items", "items", cql)
}

// ItemsOf returns a line's items in a tenant.
func (w *World) ItemsOf(tenant string, line Doc) []Doc {
	return w.ItemsIn(tenant, "purchaseOrderLineIdentifier=="+line.ID())
}

// ItemStatuses returns the statuses of a line's items, member by member.
func (w *World) ItemStatuses(line Doc) (statuses []string) {
	for _, member := range w.Members {
		statuses = append(statuses, Pluck(w.ItemsIn(member, "purchaseOrderLineIdentifier=="+line.ID()+" sortBy status.name"), "status.name")...)
	}
	return statuses
}

// PieceItemPath returns the route of a piece's item.
func PieceItemPath(piece Doc) string { return "/item-storage/items/" + piece.Str("itemId") }

// ItemOfPiece returns a piece's item.
func (w *World) ItemOfPiece(piece Doc) Doc {
	return w.Admin.In(piece.Str("receivingTenantId")).Read(PieceItemPath(piece))
}

// EditItemOf sets a property of a piece's item, as a cataloguer would.
func (w *World) EditItemOf(piece Doc, path string, value any) {
	w.Admin.In(piece.Str("receivingTenantId")).Put(PieceItemPath(piece), w.ItemOfPiece(piece).Set(path, value)).Is(http.StatusNoContent)
}

// ItemStatusesOf returns the status of each piece's item.
func (w *World) ItemStatusesOf(pieces []Doc) (statuses []string) {
	for _, piece := range pieces {
		statuses = append(statuses, w.ItemOfPiece(piece).Str("status.name"))
	}
	return statuses
}

// InstanceOfHolding is "" for a holding that is gone.
func (w *World) InstanceOfHolding(tenant, holdingID string) string {
	return append(Pluck(w.HoldingsIn(tenant, "id=="+holdingID), "instanceId"), "")[0]
}
