package api_test

import (
	"net/http"

	"quire/internal/testkit/quiretest"
)

const (
	ordersPath = "/orders/composite-orders"
	linesPath  = "/orders/order-lines"
)

// bookLine orders two copies at 10 USD, with items, for each tenant's first location.
func bookLine(w *quiretest.World, title string, tenants ...string) quiretest.Doc {
	locations := make([]quiretest.Doc, len(tenants))
	for i, tenant := range tenants {
		locations[i] = quiretest.Doc{"tenantId": tenant, "locationId": w.Location(tenant), "quantityPhysical": 2}
	}
	return quiretest.Doc{
		"titleOrPackage": title, "orderFormat": "Physical Resource", "source": "User", "acquisitionMethod": quiretest.PurchaseMethod,
		"cost":      quiretest.Doc{"currency": "USD", "listUnitPrice": 10, "quantityPhysical": 2 * len(tenants)},
		"physical":  quiretest.Doc{"createInventory": "Instance, Holding, Item", "materialType": quiretest.BookMaterialType},
		"locations": locations,
	}
}

func withISBN(line quiretest.Doc, isbn string) quiretest.Doc {
	return line.Set("details.productIds", []quiretest.Doc{{"productId": isbn, "productIdType": quiretest.ISBNType}})
}

func paidFrom(line quiretest.Doc, fundID string) quiretest.Doc {
	return line.Set("fundDistribution", []quiretest.Doc{{"fundId": fundID, "distributionType": "percentage", "value": 100}})
}

// orderOf is the body of a pending one-time order.
func orderOf(w *quiretest.World, lines ...quiretest.Doc) quiretest.Doc {
	return quiretest.Doc{"vendor": w.Vendor, "orderType": "One-Time", "poLines": lines}
}

// pendingOrder stores an order as the admin and returns it.
func pendingOrder(w *quiretest.World, lines ...quiretest.Doc) quiretest.Doc {
	return w.Admin.Create(ordersPath, orderOf(w, lines...))
}

// openOrder stores and opens an order as the admin and returns it.
func openOrder(w *quiretest.World, lines ...quiretest.Doc) quiretest.Doc {
	return w.Admin.Create(ordersPath, orderOf(w, lines...).Set("workflowStatus", "Open"))
}

func orderPath(order quiretest.Doc) string { return ordersPath + "/" + order.ID() }

func linePath(line quiretest.Doc) string { return linesPath + "/" + line.ID() }

// tryStatus reads the order and sends it back with another status.
func tryStatus(c *quiretest.Client, order quiretest.Doc, status string) *quiretest.Response {
	return c.Put(orderPath(order), c.Read(orderPath(order)).Set("workflowStatus", status))
}

// setStatus is tryStatus for a change that has to succeed. It returns the order as it is afterwards.
func setStatus(c *quiretest.Client, order quiretest.Doc, status string) quiretest.Doc {
	tryStatus(c, order, status).Is(http.StatusNoContent)
	return c.Read(orderPath(order))
}

func instancesIn(w *quiretest.World, tenant, cql string) []quiretest.Doc {
	return w.Admin.In(tenant).List("/instance-storage/instances", "instances", cql)
}

func holdingsIn(w *quiretest.World, tenant, cql string) []quiretest.Doc {
	return w.Admin.In(tenant).List("/holdings-storage/holdings", "holdingsRecords", cql)
}

func itemsIn(w *quiretest.World, tenant, cql string) []quiretest.Doc {
	return w.Admin.In(tenant).List("/item-storage/items", "items", cql)
}

// itemsOf returns a line's items in a tenant.
func itemsOf(w *quiretest.World, tenant string, line quiretest.Doc) []quiretest.Doc {
	return itemsIn(w, tenant, "purchaseOrderLineIdentifier=="+line.ID())
}

// piecesOf returns a line's pieces in the order of their sequence numbers.
func piecesOf(w *quiretest.World, line quiretest.Doc) []quiretest.Doc {
	return w.Admin.List("/orders/pieces", "pieces", "poLineId=="+line.ID()+" sortBy sequenceNumber/number")
}

// titlesOf returns a line's titles.
func titlesOf(w *quiretest.World, line quiretest.Doc) []quiretest.Doc {
	return w.Admin.List("/orders/titles", "titles", "poLineId=="+line.ID()+" sortBy title")
}
