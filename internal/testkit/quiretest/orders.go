package quiretest

import (
	"net/http"
	"slices"

	"quire/internal/wire"
)

// The routes that most tests need.
const (
	OrdersPath       = "/orders/composite-orders"
	LinesPath        = "/orders/order-lines"
	TitlesPath       = "/orders/titles"
	PiecesPath       = "/orders/pieces"
	CheckInPath      = "/orders/check-in"
	BindPath         = "/orders/bind-pieces"
	StoredOrdersPath = "/orders-storage/purchase-orders"
	StoredLinesPath  = "/orders-storage/po-lines"
	StoredTitlesPath = "/orders-storage/titles"
	StoredPiecesPath = "/orders-storage/pieces"
	HoldingsPath     = "/holdings-storage/holdings"
	ItemsPath        = "/item-storage/items"
)

// BookLine orders two copies at 10 USD, with items, for each tenant's first location.
func (w *World) BookLine(title string, tenants ...string) Doc {
	locations := make([]Doc, len(tenants))
	for i, tenant := range tenants {
		locations[i] = Doc{"tenantId": tenant, "locationId": w.Location(tenant), "quantityPhysical": 2}
	}
	return Doc{
		"titleOrPackage": title, "orderFormat": "Physical Resource", "source": "User", "acquisitionMethod": PurchaseMethod,
		"cost":      Doc{"currency": "USD", "listUnitPrice": 10, "quantityPhysical": 2 * len(tenants)},
		"physical":  Doc{"createInventory": "Instance, Holding, Item", "materialType": BookMaterialType},
		"locations": locations,
	}
}

// WithISBN gives a line an ISBN.
func WithISBN(line Doc, isbn string) Doc {
	return line.Set("details.productIds", []Doc{{"productId": isbn, "productIdType": ISBNType}})
}

// PaidFrom has one fund pay for a line.
func PaidFrom(line Doc, fundID string) Doc {
	return line.Set("fundDistribution", []Doc{{"fundId": fundID, "distributionType": "percentage", "value": 100}})
}

// ManyCopies is a BookLine with a number of copies for each tenant.
func (w *World) ManyCopies(copies int, tenants ...string) Doc {
	line := w.BookLine("Many copies", tenants...).Set("cost.quantityPhysical", copies*len(tenants))
	for _, location := range line.Docs("locations") {
		location.Set("quantityPhysical", copies)
	}
	return line
}

// PackageLine is the body of a package line.
func (w *World) PackageLine(name string) Doc {
	return w.BookLine(name, w.Central).Set("isPackage", true)
}

// OrderOf is the body of a pending one-time order.
func (w *World) OrderOf(lines ...Doc) Doc {
	return Doc{"vendor": w.Vendor, "orderType": "One-Time", "poLines": lines}
}

// PendingOrder stores an order as the admin and returns it.
func (w *World) PendingOrder(lines ...Doc) Doc {
	return w.Admin.Create(OrdersPath, w.OrderOf(lines...))
}

// OpenOrder stores and opens an order as the admin and returns it.
func (w *World) OpenOrder(lines ...Doc) Doc {
	return w.Admin.Create(OrdersPath, w.OrderOf(lines...).Set("workflowStatus", "Open"))
}

// OpenLine opens an order of one line, and returns that line.
func (w *World) OpenLine(line Doc) Doc {
	return w.OpenOrder(line).Doc("poLines.0")
}

// OnOrder opens an order of one line, and returns the order, the line and its pieces.
func (w *World) OnOrder(line Doc) (order, opened Doc, pieces []Doc) {
	order = w.OpenOrder(line)
	return order, order.Doc("poLines.0"), w.PiecesOf(order.Doc("poLines.0"))
}

// PendingLine stores a pending order of one line and returns that line.
func (w *World) PendingLine(c *Client, line Doc) Doc {
	return c.Create(OrdersPath, w.OrderOf(line)).Doc("poLines.0")
}

// OpenLocalOrder opens an order of a member's own.
func (w *World) OpenLocalOrder(member, number, title string) Doc {
	body := w.OrderOf(w.BookLine(title, member)).Set("poNumber", number).Set("workflowStatus", "Open")
	return w.Admin.In(member).Create(OrdersPath, body)
}

// OrderPath returns the route of an order.
func OrderPath(order Doc) string { return OrdersPath + "/" + order.ID() }

// LinePath returns the route of a line.
func LinePath(line Doc) string { return LinesPath + "/" + line.ID() }

// TitlePath returns the route of a title.
func TitlePath(title Doc) string { return TitlesPath + "/" + title.ID() }

// TryStatus reads the order and sends it back with another status.
func (c *Client) TryStatus(order Doc, status string) *Response {
	return c.Put(OrderPath(order), c.Read(OrderPath(order)).Set("workflowStatus", status))
}

// SetStatus is TryStatus for a change that has to succeed. It returns the order as it is afterwards.
func (c *Client) SetStatus(order Doc, status string) Doc {
	c.TryStatus(order, status).Is(http.StatusNoContent)
	return c.Read(OrderPath(order))
}

// EditLine reads a line and sends it back with the edits, which are values by their paths.
func (c *Client) EditLine(line Doc, edits Doc) *Response {
	line = c.Read(LinePath(line))
	for path, value := range edits {
		line.Set(path, value)
	}
	return c.Put(LinePath(line), line)
}

// Amend reads a record and sends it back with one field changed.
func (c *Client) Amend(path, field string, value any) *Response {
	return c.Put(path, c.Read(path).Set(field, value))
}

// TitlesOf returns a line's titles.
func (w *World) TitlesOf(line Doc) []Doc {
	return w.Admin.List("/orders/titles", "titles", "poLineId=="+line.ID()+" sortBy title")
}

// TitleIn is the body of a title of a line.
func TitleIn(line Doc, name string, isbns ...string) Doc {
	products := []Doc{}
	for _, isbn := range isbns {
		products = append(products, Doc{"productId": isbn, "productIdType": ISBNType})
	}
	return Doc{"poLineId": line.ID(), "title": name, "productIds": products}
}

// InstanceChange is the body of a change of instance.
func InstanceChange(instanceID, operation string, deleteAbandoned bool) Doc {
	return Doc{"operation": "Replace Instance Ref", "replaceInstanceRef": Doc{
		"newInstanceId": instanceID, "holdingsOperation": operation, "deleteAbandonedHoldings": deleteAbandoned,
	}}
}

// HoldingIDsOf returns the holding of each of a line's locations.
func HoldingIDsOf(line Doc) []string {
	return Pluck(line.Docs("locations"), "holdingId")
}

// SharingHolding sends a line's first location to the holding of another line's location, and gives it that line's instance.
func SharingHolding(line, other Doc, location int) Doc {
	return line.Set("instanceId", other.Str("instanceId")).Set("locations.0.locationId", nil).Set("locations.0.holdingId", HoldingIDsOf(other)[location])
}

// AlertsPath returns the route of a line's alerts.
func AlertsPath(line Doc) string { return LinePath(line) + "/alerts" }

// AlertsOn returns a line's unresolved alerts of a type.
func (c *Client) AlertsOn(line Doc, typeID string) []Doc {
	return slices.DeleteFunc(c.Read(LinePath(line)).Docs("alerts"), func(alert Doc) bool { return alert.Str("alertTypeId") != typeID })
}

// AlertHistory returns all of a line's alerts, resolved ones too.
func (c *Client) AlertHistory(line Doc) []Doc {
	return c.Read(AlertsPath(line)).Docs("alerts")
}

// SecretUnit makes an acquisition unit that protects everything, of which the client's user is a member.
func (c *Client) SecretUnit(name string) string {
	unit := c.Create("/acquisitions-units/units", Doc{"name": name, "protectRead": true})
	c.Create("/acquisitions-units/memberships", Doc{"userId": c.UserID, "acquisitionsUnitId": unit.ID()})
	return unit.ID()
}

// RoutingListOf is the body of a routing list of a line.
func RoutingListOf(line Doc, name string, userIDs ...string) Doc {
	return Doc{"poLineId": line.ID(), "name": name, "userIds": append([]string{}, userIDs...)}
}

// ExportOf is data export's report on a line and on one that does not exist.
func ExportOf(line Doc) Doc {
	return Doc{
		"exportJobId": wire.NewID(), "exportType": "EDIFACT_ORDERS_EXPORT", "exportDate": "2026-03-14T10:00:00.000+00:00",
		"exportedPoLineIds": []string{line.ID(), wire.NewID()},
	}
}
