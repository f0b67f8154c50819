package ordering_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

func receiveFirstCopy(w *quiretest.World, line quiretest.Doc) {
	piece := w.PiecesOf(line)[0]
	w.Admin.Post("/orders/check-in", quiretest.Doc{"totalRecords": 1, "toBeCheckedIn": []quiretest.Doc{{
		"poLineId": line.ID(), "checkInPieces": []quiretest.Doc{{"id": piece.ID(), "holdingId": piece.Str("holdingId")}},
	}}}).Is(http.StatusOK)
}

func TestClosingCancellingAndReopening(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	order := w.OpenOrder(w.BookLine("First", w.Members...), w.BookLine("Second", w.Members[0]))
	first, second := order.Doc("poLines.0"), order.Doc("poLines.1")
	statuses := func() []string {
		return w.Admin.Read(quiretest.OrderPath(order)).Fields("workflowStatus", "closeReason.reason",
			"poLines.0.receiptStatus", "poLines.0.paymentStatus", "poLines.1.receiptStatus", "poLines.1.paymentStatus")
	}
	receiveFirstCopy(w, first)
	w.Admin.EditLine(second, quiretest.Doc{"paymentStatus": "Fully Paid"}).Is(http.StatusNoContent)

	w.Admin.Put(quiretest.OrderPath(order), w.Admin.Read(quiretest.OrderPath(order)).Set("workflowStatus", "Closed").Set("closeReason.reason", "Cancelled")).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Closed", "Cancelled", "Cancelled", "Cancelled", "Cancelled", "Fully Paid"}, statuses())
	assert.Equal(t, []string{"In process", "Order closed", "Order closed", "Order closed"}, w.ItemStatuses(first))
	w.Admin.Post(quiretest.LinesPath, w.BookLine("Late", w.Central).Set("purchaseOrderId", order.ID())).Refused(422, "orderClosed")

	clerk := w.User(w.Central, []string{"orders.all"}, w.Members...)
	clerk.TryStatus(order, "Open").Refused(403, "userHasNoOrderReopenPermission")
	w.Admin.Put(quiretest.OrderPath(order), w.Admin.Read(quiretest.OrderPath(order)).Set("workflowStatus", "Open").Set("closeReason", nil)).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Open", "", "Partially Received", "Awaiting Payment", "Awaiting Receipt", "Awaiting Payment"}, statuses())
	assert.Equal(t, []string{"In process", "On order", "On order", "On order"}, w.ItemStatuses(first))

	clerk.EditLine(second, quiretest.Doc{"receiptStatus": "Cancelled", "paymentStatus": "Cancelled"}).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Order closed", "Order closed"}, w.ItemStatuses(second))
	assert.Equal(t, "Open", statuses()[0])
	clerk.EditLine(first, quiretest.Doc{"receiptStatus": "Fully Received", "paymentStatus": "Payment Not Required"}).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Closed", "Complete"}, statuses()[:2])
	assert.NotContains(t, w.ItemStatuses(first), "On order")

	clerk.EditLine(first, quiretest.Doc{"paymentStatus": "Awaiting Payment"}).Is(http.StatusNoContent)
	assert.Equal(t, []string{"Open", "", "Fully Received", "Awaiting Payment", "Cancelled", "Cancelled"}, statuses())
	assert.Equal(t, []string{"Order closed", "Order closed"}, w.ItemStatuses(second))

	w.Admin.Delete(quiretest.OrderPath(order)).Is(http.StatusNoContent)
	assert.Empty(t, w.PiecesOf(first))
	assert.Len(t, w.ItemStatuses(first), 4, "deleting an order deletes no item")
}

func TestOrdersThatOpenInOtherStatuses(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	lineStatuses := func(order quiretest.Doc) []string {
		return order.Fields("workflowStatus", "poLines.0.receiptStatus", "poLines.0.paymentStatus")
	}
	ongoing := w.Admin.Create(quiretest.OrdersPath, w.OrderOf(w.BookLine("Weekly", w.Members...).Set("paymentStatus", "Payment Not Required")).
		Set("orderType", "Ongoing").Set("ongoing", quiretest.Doc{"isSubscription": true, "interval": 365}).Set("workflowStatus", "Open"))
	assert.Equal(t, []string{"Open", "Ongoing", "Payment Not Required"}, lineStatuses(ongoing))
	w.Admin.Put(quiretest.OrderPath(ongoing), ongoing.Set("ongoing.interval", 30)).Is(http.StatusNoContent)
	w.Admin.Put(quiretest.OrderPath(ongoing), ongoing.Set("ongoing.manualRenewal", true)).Refused(400, "wrongOngoingSubscriptionFieldsChanged")
	assert.Equal(t, []string{"Open", "Ongoing", "Ongoing"}, lineStatuses(w.Admin.SetStatus(w.Admin.SetStatus(ongoing, "Closed"), "Open")))
	assert.Equal(t, []string{"Pending", "Pending", "Pending"}, lineStatuses(w.Admin.SetStatus(ongoing, "Pending")))

	resolved := w.OpenOrder(w.BookLine("Gift", w.Members...).Set("receiptStatus", "Fully Received").Set("paymentStatus", "Payment Not Required"))
	assert.Equal(t, []string{"Closed", "Complete"}, resolved.Fields("workflowStatus", "closeReason.reason"))
	assert.Equal(t, []string{"Order closed", "Order closed"}, w.ItemStatuses(resolved.Doc("poLines.0")))

	w.Admin.TryStatus(w.PendingOrder(), "Open").Refused(422, "compositeOrderMissingPoLines")
}

func TestOpeningGivesItemsTheStatusOfTheirLine(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	order := w.OpenOrder(w.BookLine("Wanted", w.Members...), w.BookLine("Dropped", w.Members...).Set("receiptStatus", "Cancelled").Set("paymentStatus", "Cancelled"))
	wanted, dropped := order.Doc("poLines.0"), order.Doc("poLines.1")
	onOrder, closed := []string{"On order", "On order"}, []string{"Order closed", "Order closed"}
	assert.Equal(t, closed, w.ItemStatuses(dropped))

	for _, status := range []string{"Closed", "Pending", "Open"} {
		w.Admin.SetStatus(order, status)
	}
	assert.Equal(t, onOrder, w.ItemStatuses(wanted))
	assert.Equal(t, closed, w.ItemStatuses(dropped))

	w.Admin.SetStatus(order, "Pending")
	w.Admin.EditLine(dropped, quiretest.Doc{"receiptStatus": "Pending", "paymentStatus": "Pending"}).Is(http.StatusNoContent)
	w.Admin.SetStatus(order, "Open")
	assert.Equal(t, onOrder, w.ItemStatuses(dropped))
}

func TestApproval(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	w.Admin.Setting("approvals", `{"isApprovalRequired": true}`)
	clerk := w.User(w.Central, []string{"orders.all"})
	order := w.PendingOrder(w.BookLine("Costly", w.Central))

	clerk.TryStatus(order, "Open").Refused(400, "orderApprovalRequired")
	clerk.Put(quiretest.OrderPath(order), order.Set("approved", true)).Refused(403, "userHasNoApprovalPermission")
	clerk.Post(quiretest.OrdersPath, w.OrderOf().Set("approved", true)).Refused(403, "userHasNoApprovalPermission")
	w.Admin.Put(quiretest.OrderPath(order), order).Is(http.StatusNoContent)
	assert.Equal(t, []string{w.Admin.UserID, clerk.UserID}, clerk.SetStatus(order, "Open").Fields("approvedById", "openedById"))
	clerk.TryStatus(order, "Pending").Refused(403, "userHasNoOrderUnopenPermission")
}

func TestEditingAnOpenOrder(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	order := w.OpenOrder(quiretest.WithISBN(w.BookLine("Fixed", w.Members...), "9780141439518"), w.BookLine("Free", w.Members...).Set("checkinItems", true))
	fixed, free := order.Doc("poLines.0"), order.Doc("poLines.1")

	refusal := w.Admin.EditLine(fixed, quiretest.Doc{"rush": true, "details.productIds": nil, "physical.materialType": quiretest.ElectronicMaterialType})
	assert.Equal(t, []string{"details.productIds", "rush", "physical.materialType"},
		refusal.Refused(400, "protectedFieldChanging").Doc().Strs("errors.0.protectedAndModifiedFields"))
	w.Admin.Put(quiretest.OrderPath(order), w.Admin.Read(quiretest.OrderPath(order)).Set("poNumber", "other")).Refused(400, "protectedFieldChanging")
	w.Admin.EditLine(free, quiretest.Doc{"checkinItems": false}).Refused(400, "protectedFieldChanging")

	more := quiretest.Doc{"cost.quantityPhysical": 3, "locations.0.quantityPhysical": 3}
	w.Admin.EditLine(fixed, more).Refused(400, "locationCannotBeModifiedAfterOpen")
	w.Admin.Put(quiretest.OrderPath(order), w.Admin.Read(quiretest.OrderPath(order)).Set("poLines.0.cost.quantityPhysical", 3).Set("poLines.0.locations.0.quantityPhysical", 3)).
		Refused(400, "locationCannotBeModifiedAfterOpen")
	w.Admin.EditLine(free, more).Is(http.StatusNoContent)
	w.Admin.EditLine(fixed, quiretest.Doc{"cost.listUnitPrice": 12, "instanceId": nil}).Is(http.StatusNoContent)
	assert.Equal(t, []string{"24", fixed.Str("instanceId")}, w.Admin.Read(quiretest.LinePath(fixed)).Fields("cost.poLineEstimatedPrice", "instanceId"))
	w.Admin.Post(quiretest.LinesPath, w.BookLine("Late", w.Central).Set("purchaseOrderId", order.ID())).Refused(422, "orderOpen")

	t.Run("it is accepted unchanged, whatever has happened around it", func(t *testing.T) {
		admin, vendor := w.Admin.For(t), "/organizations-storage/organizations/"+w.Vendor
		admin.Put(vendor, admin.Read(vendor).Set("status", "Inactive")).Is(http.StatusNoContent)
		admin.Setting("poLines-limit", "1")
		admin.Setting("approvals", `{"isApprovalRequired": true}`)
		admin.In(w.Members[0]).Delete("/holdings-storage/holdings/" + free.Str("locations.0.holdingId")).Is(http.StatusNoContent)
		before := admin.Get(quiretest.OrderPath(order))
		admin.Put(quiretest.OrderPath(order), before.Body).Is(http.StatusNoContent)
		admin.Put(quiretest.LinePath(free), admin.Get(quiretest.LinePath(free)).Body).Is(http.StatusNoContent)
		assert.Equal(t, before.Header.Get("ETag"), admin.Get(quiretest.OrderPath(order)).Header.Get("ETag"))
	})
}

func TestUnopening(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 4)
	received, shelved, named, empty := w.Members[0], w.Members[1], w.Members[2], w.Members[3]
	order := w.OpenOrder(w.BookLine("Persuasion", w.Members...), w.BookLine("Serial", empty).Set("checkinItems", true))
	line := order.Doc("poLines.0")
	holdings := quiretest.Pluck(line.Docs("locations"), "holdingId")
	receiveFirstCopy(w, line)
	w.Admin.In(shelved).Create("/item-storage/items", quiretest.Doc{
		"holdingsRecordId": holdings[1], "materialTypeId": quiretest.BookMaterialType,
		"permanentLoanTypeId": quiretest.CirculatingLoanType, "status": quiretest.Doc{"name": "Available"},
	})
	w.Admin.In(named).Create(quiretest.OrdersPath, w.OrderOf(w.BookLine("Local", named).Set("locations.0.locationId", nil).Set("locations.0.holdingId", holdings[2])))

	mend := w.Intercept(quiretest.On(shelved, http.MethodGet, "/circulation/requests",
		quiretest.Answer(http.StatusOK, `{"requests": [{"itemId": "`+w.PiecesOf(line)[2].Str("itemId")+`"}], "totalRecords": 1}`)))
	w.Admin.TryStatus(order, "Pending").Refused(422, "thereAreRequestsOnItem")
	mend()

	w.Admin.Put(quiretest.OrderPath(order)+"?deleteHoldings=true", w.Admin.Read(quiretest.OrderPath(order)).Set("workflowStatus", "Pending")).Is(http.StatusNoContent)
	order = w.Admin.Read(quiretest.OrderPath(order))
	assert.Equal(t, []string{"Partially Received", "Pending", line.Str("instanceId")}, order.Doc("poLines.0").Fields("receiptStatus", "paymentStatus", "instanceId"))
	assert.Equal(t, []string{holdings[0], holdings[1], holdings[2], ""}, quiretest.Pluck(order.Docs("poLines.0.locations"), "holdingId"))
	assert.Equal(t, []string{w.Location(empty), w.Location(empty)}, order.Fields("poLines.0.locations.3.locationId", "poLines.1.locations.0.locationId"))
	assert.Equal(t, []string{"In process"}, w.ItemStatuses(line))
	assert.Equal(t, []string{"Received"}, quiretest.Pluck(w.PiecesOf(line), "receivingStatus"))
	for member, want := range map[string]int{received: 1, shelved: 1, named: 1, empty: 0} {
		assert.Len(t, w.HoldingsIn(member, ""), want, member)
	}

	elsewhere := quiretest.Doc{"locations.0.holdingId": nil, "locations.0.locationId": w.Locations[received][1]}
	w.Admin.EditLine(line, elsewhere).Refused(400, "piecesExistForPoline")
	w.Admin.Put(quiretest.OrderPath(order), w.Admin.Read(quiretest.OrderPath(order)).Set("workflowStatus", "Open").
		Set("poLines.0.locations.0.holdingId", nil).Set("poLines.0.locations.0.locationId", w.Locations[received][1])).Refused(422, "piecesNeedToBeDeleted")

	w.Admin.SetStatus(order, "Open")
	assert.Len(t, w.PiecesOf(line), 8, "opening again makes only what is missing")
	assert.Len(t, w.ItemStatuses(line), 8)
	w.Admin.SetStatus(order, "Pending")
	require.Len(t, w.HoldingsIn(empty, ""), 2, "without deleteHoldings they stay")
}

func TestUnitsGuardOrdersLinesTitlesAndPieces(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	law := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Law", "protectRead": true}).ID()
	insider, outsider := w.User(w.Central, []string{"orders.all"}), w.User(w.Central, []string{"orders.all", "orders.titles.all"})
	w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": insider.UserID, "acquisitionsUnitId": law})
	body := w.OrderOf(w.BookLine("Torts", w.Central)).Set("acqUnitIds", []string{law}).Set("workflowStatus", "Open")
	outsider.Post(quiretest.OrdersPath, body).Refused(403, "userNotAMemberOfTheAcq")
	w.User(w.Central, []string{"orders.item.post"}).Post(quiretest.OrdersPath, body).Refused(403, "userHasNoAcqUnitsPermission")
	order := insider.Create(quiretest.OrdersPath, body)
	line, piece := order.Doc("poLines.0"), insider.List("/orders/pieces", "pieces", "")[0]
	w.OpenOrder(w.BookLine("Anyone's", w.Central))

	for path, key := range map[string]string{quiretest.OrdersPath: "purchaseOrders", quiretest.LinesPath: "poLines", "/orders/titles": "titles", "/orders/pieces": "pieces"} {
		seen := len(insider.List(path, key, ""))
		assert.Len(t, outsider.List(path, key, ""), seen/2, path)
		assert.Equal(t, seen/2, outsider.Read(path+"?limit=0").Int("totalRecords"), path)
	}
	for _, answer := range []*quiretest.Response{
		outsider.Get(quiretest.OrderPath(order)), outsider.Put(quiretest.OrderPath(order), order), outsider.Delete(quiretest.OrderPath(order)), outsider.Get(quiretest.OrderPath(order) + "/fiscal-years"),
		outsider.Get(quiretest.LinePath(line)), outsider.Put(quiretest.LinePath(line), line), outsider.Delete(quiretest.LinePath(line)), outsider.Get("/orders/titles/" + piece.Str("titleId")),
	} {
		answer.Refused(403, "userNotAMemberOfTheAcq")
	}
	outsider.Get("/orders/pieces/" + piece.ID()).Is(http.StatusOK)

	invoices := w.User(w.Central, []string{"orders.all", "orders.acquisition-units.bypass.execute"})
	invoices.EditLine(line, quiretest.Doc{"paymentStatus": "Partially Paid"}).Is(http.StatusNoContent)
	assert.Len(t, invoices.List(quiretest.LinesPath, "poLines", ""), 2)
}
