package api_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
)

func itemStatuses(w *quiretest.World, line quiretest.Doc) (statuses []string) {
	for _, member := range w.Members {
		statuses = append(statuses, quiretest.Pluck(itemsIn(w, member, "purchaseOrderLineIdentifier=="+line.ID()+" sortBy status.name"), "status.name")...)
	}
	return statuses
}

func receiveFirstCopy(w *quiretest.World, line quiretest.Doc) {
	piece := piecesOf(w, line)[0]
	w.Admin.Post("/orders/check-in", quiretest.Doc{"totalRecords": 1, "toBeCheckedIn": []quiretest.Doc{{
		"poLineId": line.ID(), "checkInPieces": []quiretest.Doc{{"id": piece.ID(), "holdingId": piece.Str("holdingId")}},
	}}}).Is(http.StatusOK)
}

func editLine(c *quiretest.Client, line quiretest.Doc, edits quiretest.Doc) *quiretest.Response {
	line = c.Read(linePath(line))
	for path, value := range edits {
		line.Set(path, value)
	}
	return c.Put(linePath(line), line)
}

func TestClosingCancellingAndReopening(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	order := openOrder(w, bookLine(w, "First", w.Members...), bookLine(w, "Second", w.Members[0]))
	first, second := order.Doc("poLines.0"), order.Doc("poLines.1")
	statuses := func() []string {
		return pluckAll(w.Admin.Read(orderPath(order)), "workflowStatus", "closeReason.reason",
			"poLines.0.receiptStatus", "poLines.0.paymentStatus", "poLines.1.receiptStatus", "poLines.1.paymentStatus")
	}
	receiveFirstCopy(w, first)
	editLine(w.Admin, second, quiretest.Doc{"paymentStatus": "Fully Paid"}).Is(http.StatusNoContent)

	w.Admin.Put(orderPath(order), w.Admin.Read(orderPath(order)).Set("workflowStatus", "Closed").Set("closeReason.reason", "Cancelled")).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Closed", "Cancelled", "Cancelled", "Cancelled", "Cancelled", "Fully Paid"}, statuses())
	assert.Equal(t, []string{"In process", "Order closed", "Order closed", "Order closed"}, itemStatuses(w, first))
	w.Admin.Post(linesPath, bookLine(w, "Late", w.Central).Set("purchaseOrderId", order.ID())).Refused(422, "orderClosed")

	clerk := w.User(w.Central, []string{"orders.all"}, w.Members...)
	tryStatus(clerk, order, "Open").Refused(403, "userHasNoOrderReopenPermission")
	w.Admin.Put(orderPath(order), w.Admin.Read(orderPath(order)).Set("workflowStatus", "Open").Set("closeReason", nil)).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Open", "", "Partially Received", "Awaiting Payment", "Awaiting Receipt", "Awaiting Payment"}, statuses())
	assert.Equal(t, []string{"In process", "On order", "On order", "On order"}, itemStatuses(w, first))

	editLine(clerk, second, quiretest.Doc{"receiptStatus": "Cancelled", "paymentStatus": "Cancelled"}).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Order closed", "Order closed"}, itemStatuses(w, second))
	assert.Equal(t, "Open", statuses()[0])
	editLine(clerk, first, quiretest.Doc{"receiptStatus": "Fully Received", "paymentStatus": "Payment Not Required"}).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Closed", "Complete"}, statuses()[:2])
	assert.NotContains(t, itemStatuses(w, first), "On order")

	editLine(clerk, first, quiretest.Doc{"paymentStatus": "Awaiting Payment"}).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Open", "", "Partially Received", "Awaiting Payment", "Awaiting Receipt", "Awaiting Payment"}, statuses())
	assert.Equal(t, []string{"On order", "On order"}, itemStatuses(w, second))

	w.Admin.Delete(orderPath(order)).Is(http.StatusNoContent)
	assert.Empty(t, piecesOf(w, first))
	assert.Len(t, itemStatuses(w, first), 4, "deleting an order leaves inventory as it is")
}

func TestOrdersThatOpenInOtherStatuses(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	lineStatuses := func(order quiretest.Doc) []string {
		return pluckAll(order, "workflowStatus", "poLines.0.receiptStatus", "poLines.0.paymentStatus")
	}
	ongoing := w.Admin.Create(ordersPath, orderOf(w, bookLine(w, "Weekly", w.Members...).Set("paymentStatus", "Payment Not Required")).
		Set("orderType", "Ongoing").Set("ongoing", quiretest.Doc{"isSubscription": true, "interval": 365}).Set("workflowStatus", "Open"))
	assert.Equal(t, []string{"Open", "Ongoing", "Payment Not Required"}, lineStatuses(ongoing))
	w.Admin.Put(orderPath(ongoing), ongoing.Set("ongoing.interval", 30)).Is(http.StatusNoContent)
	w.Admin.Put(orderPath(ongoing), ongoing.Set("ongoing.manualRenewal", true)).Refused(400, "wrongOngoingSubscriptionFieldsChanged")
	assert.Equal(t, []string{"Open", "Ongoing", "Ongoing"}, lineStatuses(setStatus(w.Admin, setStatus(w.Admin, ongoing, "Closed"), "Open")))
	assert.Equal(t, []string{"Pending", "Pending", "Pending"}, lineStatuses(setStatus(w.Admin, ongoing, "Pending")))

	resolved := openOrder(w, bookLine(w, "Gift", w.Members...).Set("receiptStatus", "Fully Received").Set("paymentStatus", "Payment Not Required"))
	assert.Equal(t, []string{"Closed", "Complete"}, pluckAll(resolved, "workflowStatus", "closeReason.reason"))
	assert.Equal(t, []string{"Order closed", "Order closed"}, itemStatuses(w, resolved.Doc("poLines.0")))

	tryStatus(w.Admin, pendingOrder(w), "Open").Refused(422, "compositeOrderMissingPoLines")
}

func TestOpeningGivesItemsTheStatusOfTheirLine(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	order := openOrder(w, bookLine(w, "Wanted", w.Members...), bookLine(w, "Dropped", w.Members...).Set("receiptStatus", "Cancelled").Set("paymentStatus", "Cancelled"))
	wanted, dropped := order.Doc("poLines.0"), order.Doc("poLines.1")
	onOrder, closed := []string{"On order", "On order"}, []string{"Order closed", "Order closed"}
	assert.Equal(t, closed, itemStatuses(w, dropped))

	for _, status := range []string{"Closed", "Pending", "Open"} {
		setStatus(w.Admin, order, status)
	}
	assert.Equal(t, onOrder, itemStatuses(w, wanted))
	assert.Equal(t, closed, itemStatuses(w, dropped))

	setStatus(w.Admin, order, "Pending")
	editLine(w.Admin, dropped, quiretest.Doc{"receiptStatus": "Pending", "paymentStatus": "Pending"}).Is(http.StatusNoContent)
	setStatus(w.Admin, order, "Open")
	assert.Equal(t, onOrder, itemStatuses(w, dropped))
}

func TestApproval(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	w.Admin.Setting("approvals", `{"isApprovalRequired": true}`)
	clerk := w.User(w.Central, []string{"orders.all"})
	order := pendingOrder(w, bookLine(w, "Costly", w.Central))

	tryStatus(clerk, order, "Open").Refused(400, "orderApprovalRequired")
	clerk.Put(orderPath(order), order.Set("approved", true)).Refused(403, "userHasNoApprovalPermission")
	clerk.Post(ordersPath, orderOf(w).Set("approved", true)).Refused(403, "userHasNoApprovalPermission")
	w.Admin.Put(orderPath(order), order).Is(http.StatusNoContent)
	assert.Equal(t, []string{w.Admin.UserID, clerk.UserID}, pluckAll(setStatus(clerk, order, "Open"), "approvedById", "openedById"))
	tryStatus(clerk, order, "Pending").Refused(403, "userHasNoOrderUnopenPermission")
}

func TestEditingAnOpenOrder(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	order := openOrder(w, withISBN(bookLine(w, "Fixed", w.Members...), "9780141439518"), bookLine(w, "Free", w.Members...).Set("checkinItems", true))
	fixed, free := order.Doc("poLines.0"), order.Doc("poLines.1")

	refusal := editLine(w.Admin, fixed, quiretest.Doc{"rush": true, "details.productIds": nil, "physical.materialType": quiretest.ElectronicMaterialType})
	assert.Equal(t, []string{"details.productIds", "rush", "physical.materialType"},
		refusal.Refused(400, "protectedFieldChanging").Doc().Strs("errors.0.protectedAndModifiedFields"))
	w.Admin.Put(orderPath(order), w.Admin.Read(orderPath(order)).Set("poNumber", "other")).Refused(400, "protectedFieldChanging")
	editLine(w.Admin, free, quiretest.Doc{"checkinItems": false}).Refused(400, "protectedFieldChanging")

	more := quiretest.Doc{"cost.quantityPhysical": 3, "locations.0.quantityPhysical": 3}
	editLine(w.Admin, fixed, more).Refused(400, "locationCannotBeModifiedAfterOpen")
	w.Admin.Put(orderPath(order), w.Admin.Read(orderPath(order)).Set("poLines.0.cost.quantityPhysical", 3).Set("poLines.0.locations.0.quantityPhysical", 3)).
		Refused(400, "locationCannotBeModifiedAfterOpen")
	editLine(w.Admin, free, more).Is(http.StatusNoContent)
	editLine(w.Admin, fixed, quiretest.Doc{"cost.listUnitPrice": 12, "instanceId": nil}).Is(http.StatusNoContent)
	assert.Equal(t, []string{"24", fixed.Str("instanceId")}, pluckAll(w.Admin.Read(linePath(fixed)), "cost.poLineEstimatedPrice", "instanceId"))
	w.Admin.Post(linesPath, bookLine(w, "Late", w.Central).Set("purchaseOrderId", order.ID())).Refused(422, "orderOpen")

	t.Run("it is accepted unchanged, whatever has happened around it", func(t *testing.T) {
		admin, vendor := w.Admin.For(t), "/organizations-storage/organizations/"+w.Vendor
		admin.Put(vendor, admin.Read(vendor).Set("status", "Inactive")).Is(http.StatusNoContent)
		admin.Setting("poLines-limit", "1")
		admin.Setting("approvals", `{"isApprovalRequired": true}`)
		admin.In(w.Members[0]).Delete("/holdings-storage/holdings/" + free.Str("locations.0.holdingId")).Is(http.StatusNoContent)
		before := admin.Get(orderPath(order))
		admin.Put(orderPath(order), before.Body).Is(http.StatusNoContent)
		admin.Put(linePath(free), admin.Get(linePath(free)).Body).Is(http.StatusNoContent)
		assert.Equal(t, before.Header.Get("ETag"), admin.Get(orderPath(order)).Header.Get("ETag"))
	})
}

func TestUnopening(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 4)
	received, shelved, named, empty := w.Members[0], w.Members[1], w.Members[2], w.Members[3]
	order := openOrder(w, bookLine(w, "Persuasion", w.Members...), bookLine(w, "Serial", empty).Set("checkinItems", true))
	line := order.Doc("poLines.0")
	holdings := quiretest.Pluck(line.Docs("locations"), "holdingId")
	receiveFirstCopy(w, line)
	w.Admin.In(shelved).Create("/item-storage/items", quiretest.Doc{
		"holdingsRecordId": holdings[1], "materialTypeId": quiretest.BookMaterialType,
		"permanentLoanTypeId": quiretest.CirculatingLoanType, "status": quiretest.Doc{"name": "Available"},
	})
	w.Admin.In(named).Create(ordersPath, orderOf(w, bookLine(w, "Local", named).Set("locations.0.locationId", nil).Set("locations.0.holdingId", holdings[2])))

	mend := w.Intercept(quiretest.On(shelved, http.MethodGet, "/circulation/requests",
		quiretest.Answer(http.StatusOK, `{"requests": [{"itemId": "`+piecesOf(w, line)[2].Str("itemId")+`"}], "totalRecords": 1}`)))
	tryStatus(w.Admin, order, "Pending").Refused(422, "thereAreRequestsOnItem")
	mend()

	w.Admin.Put(orderPath(order)+"?deleteHoldings=true", w.Admin.Read(orderPath(order)).Set("workflowStatus", "Pending")).Is(http.StatusNoContent)
	order = w.Admin.Read(orderPath(order))
	assert.Equal(t, []string{"Partially Received", "Pending", line.Str("instanceId")}, pluckAll(order.Doc("poLines.0"), "receiptStatus", "paymentStatus", "instanceId"))
	assert.Equal(t, []string{holdings[0], holdings[1], holdings[2], ""}, quiretest.Pluck(order.Docs("poLines.0.locations"), "holdingId"))
	assert.Equal(t, []string{w.Location(empty), w.Location(empty)}, pluckAll(order, "poLines.0.locations.3.locationId", "poLines.1.locations.0.locationId"))
	assert.Equal(t, []string{"In process"}, itemStatuses(w, line))
	assert.Equal(t, []string{"Received"}, quiretest.Pluck(piecesOf(w, line), "receivingStatus"))
	for member, want := range map[string]int{received: 1, shelved: 1, named: 1, empty: 0} {
		assert.Len(t, holdingsIn(w, member, ""), want, member)
	}

	elsewhere := quiretest.Doc{"locations.0.holdingId": nil, "locations.0.locationId": w.Locations[received][1]}
	editLine(w.Admin, line, elsewhere).Refused(400, "piecesExistForPoline")
	w.Admin.Put(orderPath(order), w.Admin.Read(orderPath(order)).Set("workflowStatus", "Open").
		Set("poLines.0.locations.0.holdingId", nil).Set("poLines.0.locations.0.locationId", w.Locations[received][1])).Refused(422, "piecesNeedToBeDeleted")

	setStatus(w.Admin, order, "Open")
	assert.Len(t, piecesOf(w, line), 8, "opening again makes only what is missing")
	assert.Len(t, itemStatuses(w, line), 8)
	setStatus(w.Admin, order, "Pending")
	require.Len(t, holdingsIn(w, empty, ""), 2, "without deleteHoldings they stay")
}

func TestUnitsGuardOrdersLinesTitlesAndPieces(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	law := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Law", "protectRead": true}).ID()
	insider, outsider := w.User(w.Central, []string{"orders.all"}), w.User(w.Central, []string{"orders.all", "orders.titles.all"})
	w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": insider.UserID, "acquisitionsUnitId": law})
	body := orderOf(w, bookLine(w, "Torts", w.Central)).Set("acqUnitIds", []string{law}).Set("workflowStatus", "Open")
	outsider.Post(ordersPath, body).Refused(403, "userNotAMemberOfTheAcq")
	w.User(w.Central, []string{"orders.item.post"}).Post(ordersPath, body).Refused(403, "userHasNoAcqUnitsPermission")
	order := insider.Create(ordersPath, body)
	line, piece := order.Doc("poLines.0"), insider.List("/orders/pieces", "pieces", "")[0]
	openOrder(w, bookLine(w, "Anyone's", w.Central))

	for path, key := range map[string]string{ordersPath: "purchaseOrders", linesPath: "poLines", "/orders/titles": "titles", "/orders/pieces": "pieces"} {
		seen := len(insider.List(path, key, ""))
		assert.Len(t, outsider.List(path, key, ""), seen/2, path)
		assert.Equal(t, seen/2, outsider.Read(path+"?limit=0").Int("totalRecords"), path)
	}
	for _, answer := range []*quiretest.Response{
		outsider.Get(orderPath(order)), outsider.Put(orderPath(order), order), outsider.Delete(orderPath(order)), outsider.Get(orderPath(order) + "/fiscal-years"),
		outsider.Get(linePath(line)), outsider.Put(linePath(line), line), outsider.Delete(linePath(line)), outsider.Get("/orders/titles/" + piece.Str("titleId")),
	} {
		answer.Refused(403, "userNotAMemberOfTheAcq")
	}
	outsider.Get("/orders/pieces/" + piece.ID()).Is(http.StatusOK)

	invoices := w.User(w.Central, []string{"orders.all", "orders.acquisition-units.bypass.execute"})
	editLine(invoices, line, quiretest.Doc{"paymentStatus": "Partially Paid"}).Is(http.StatusNoContent)
	assert.Len(t, invoices.List(linesPath, "poLines", ""), 2)
}
