package ordering_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

func TestOpeningACentralOrderStocksEachMember(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewConsortium(t, 3)
	shortLoan := w.Admin.In(w.Members[2]).Create("/loan-types", quiretest.Doc{"name": "Short loan"}).ID()
	w.Admin.In(w.Members[2]).Setting("inventory-loanTypeName", "Short loan")
	line := quiretest.WithISBN(w.BookLine("Dune", w.Members...), "9780441172719").Set("publisher", "Ace").
		Set("contributors", []quiretest.Doc{{"contributor": "Herbert, Frank", "contributorNameTypeId": quiretest.PersonalNameType}}).
		Set("physical.expectedReceiptDate", "2027-01-15T00:00:00Z")

	order := w.Admin.SetStatus(w.PendingOrder(line), "Open")
	line = order.Doc("poLines.0")
	assert.Equal(t, []string{"Open", w.Admin.UserID, w.Admin.UserID}, order.Fields("workflowStatus", "openedById", "approvedById"))
	assert.True(t, order.Has("dateOrdered"))
	assert.Equal(t, []string{"Awaiting Receipt", "Awaiting Payment"}, line.Fields("receiptStatus", "paymentStatus"))

	instances := w.InstancesIn(w.Central, "")
	require.Len(t, instances, 1)
	assert.Equal(t, []string{line.Str("instanceId"), "Dune", "FOLIO", "Ace", "Herbert, Frank", "9780441172719"},
		instances[0].Fields("id", "title", "source", "publication.0.publisher", "contributors.0.name", "identifiers.0.value"))
	assert.Equal(t, line.Str("instanceId"), w.TitlesOf(line)[0].Str("instanceId"))
	assert.Empty(t, w.HoldingsIn(w.Central, ""))

	pieces := w.PiecesOf(line)
	assert.Equal(t, []string{"1", "2", "3", "4", "5", "6"}, quiretest.Pluck(pieces, "sequenceNumber"))
	for i, member := range w.Members {
		holdings, items := w.HoldingsIn(member, ""), w.ItemsOf(member, line)
		require.Len(t, holdings, 1)
		assert.Equal(t, []string{line.Str("instanceId"), w.Location(member)}, holdings[0].Fields("instanceId", "permanentLocationId"))
		assert.Equal(t, []string{member, holdings[0].ID(), ""}, line.Docs("locations")[i].Fields("tenantId", "holdingId", "locationId"))
		assert.Equal(t, []string{"CONSORTIUM-FOLIO"}, quiretest.Pluck(w.InstancesIn(member, ""), "source"))
		assert.Equal(t, []string{"On order", "On order"}, quiretest.Pluck(items, "status.name"))
		assert.Equal(t, []string{quiretest.CirculatingLoanType, quiretest.CirculatingLoanType, shortLoan}[i], items[0].Str("permanentLoanTypeId"))
		own := pieces[2*i : 2*i+2]
		assert.ElementsMatch(t, quiretest.Pluck(items, "id"), quiretest.Pluck(own, "itemId"))
		assert.Equal(t, []string{member, holdings[0].ID(), "Expected", "2027-01-15T00:00:00.000+00:00"},
			own[0].Fields("receivingTenantId", "holdingId", "receivingStatus", "receiptDate"))
		assert.Empty(t, w.Admin.In(member).List("/orders/pieces", "pieces", ""), "pieces stay central")
	}
}

func TestWhatOpeningMakes(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	member := w.Members[0]
	choices := []string{"None", "Instance", "Instance, Holding", "Instance, Holding, Item"}
	count := func(yes bool, n int) int { return map[bool]int{true: n}[yes] }
	type expectation struct{ instances, holdings, items, pieces, locations int }
	var lines []quiretest.Doc
	var want []expectation
	for _, format := range []string{"Physical Resource", "Electronic Resource", "Other", "P/E Mix"} {
		for physical := range choices {
			for electronic := range choices {
				for _, independent := range []bool{false, true} {
					if format != "P/E Mix" && physical != electronic {
						continue
					}
					tangible, online := count(format != "Electronic Resource", 2), count(format == "Electronic Resource" || format == "P/E Mix", 1)
					line := w.BookLine(fmt.Sprint(format, physical, electronic, independent), member).Set("orderFormat", format).Set("checkinItems", independent).
						Set("cost", quiretest.Doc{"currency": "USD", "quantityPhysical": tangible, "listUnitPrice": tangible, "quantityElectronic": online, "listUnitPriceElectronic": online}).
						Set("locations.0.quantityPhysical", tangible).Set("locations.0.quantityElectronic", online).Set("physical.createInventory", choices[physical]).
						Set("eresource", quiretest.Doc{"createInventory": choices[electronic], "materialType": quiretest.ElectronicMaterialType})
					lines, want = append(lines, line), append(want, expectation{
						instances: count(max(physical, electronic) >= 1, 1), holdings: count(max(physical, electronic) >= 2, 1),
						items:  count(!independent, count(physical == 3, tangible)+count(electronic == 3, online)),
						pieces: count(!independent, tangible+online), locations: 1 + count((physical >= 2) != (electronic >= 2), 1),
					})
				}
			}
		}
	}
	lines = append(lines, w.BookLine("Package", member).Set("isPackage", true),
		w.BookLine("No place", member).Set("locations", nil).Set("physical.createInventory", "None"))
	want = append(want, expectation{locations: 1}, expectation{pieces: 2})

	opened := w.OpenOrder(lines...).Docs("poLines")
	instances, holdings, items := w.InstancesIn(w.Central, ""), w.HoldingsIn(member, ""), w.ItemsIn(member, "")
	pieces := w.Admin.List("/orders/pieces", "pieces", "")
	having := func(docs []quiretest.Doc, path, value string) int {
		return len(slices.DeleteFunc(slices.Clone(docs), func(doc quiretest.Doc) bool { return doc.Str(path) != value }))
	}
	for i, line := range opened {
		assert.Equal(t, want[i], expectation{
			having(instances, "id", line.Str("instanceId")), having(holdings, "instanceId", line.Str("instanceId")),
			having(items, "purchaseOrderLineIdentifier", line.ID()), having(pieces, "poLineId", line.ID()), len(line.Docs("locations")),
		}, line.Str("titleOrPackage"))
	}
	assert.Equal(t, len(items), len(pieces)-having(pieces, "itemId", ""))
	assert.Equal(t, 2, having(slices.DeleteFunc(pieces, func(piece quiretest.Doc) bool { return piece.Has("holdingId") }), "locationId", ""),
		"only the copies of the line without locations have no place")
}

func TestOpeningFindsInstancesAndHoldings(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	member, local := w.Members[0], w.Admin.In(w.Members[0])
	book := func(isbn, source string) quiretest.Doc {
		return quiretest.WithISBN(w.BookLine("Emma", member), isbn).Set("source", source)
	}
	openLocally := func(line quiretest.Doc) quiretest.Doc {
		return local.Create(quiretest.OrdersPath, w.OrderOf(line).Set("workflowStatus", "Open")).Doc("poLines.0")
	}
	placeOf := func(line quiretest.Doc) []string { return line.Fields("instanceId", "locations.0.holdingId") }

	first := w.OpenOrder(book("9780141439587", "API"), book("9780141439587", "API"), book("9780141439587", "User")).Docs("poLines")
	assert.Equal(t, placeOf(first[0]), placeOf(first[1]), "lines of one order share what they make")
	assert.Equal(t, placeOf(first[0])[0], placeOf(first[2])[0])
	assert.NotEqual(t, placeOf(first[0])[1], placeOf(first[2])[1], "a user's line gets a holding of its own")

	t.Run("a member's own order finds the central instance", func(t *testing.T) {
		central := w.OpenOrder(book("9780199535521", "API").Set("physical.createInventory", "Instance")).Str("poLines.0.instanceId")
		assert.Empty(t, w.InstancesIn(member, "id=="+central))
		assert.Equal(t, central, openLocally(book("9780199535521", "API").Set("physical.createInventory", "Instance")).Str("instanceId"))
		assert.Len(t, w.InstancesIn(member, "id=="+central), 1)
	})
	t.Run("or else makes its own", func(t *testing.T) {
		own := openLocally(book("9780307386847", "API")).Str("instanceId")
		assert.Equal(t, []string{"FOLIO"}, quiretest.Pluck(w.InstancesIn(member, "id=="+own), "source"))
		assert.Empty(t, w.InstancesIn(w.Central, "id=="+own))
		assert.Len(t, local.List(quiretest.OrdersPath, "purchaseOrders", ""), 2)
	})
	t.Run("matching can be turned off", func(t *testing.T) {
		w.Admin.Setting("disableInstanceMatching", `{"isInstanceMatchingDisabled": true}`)
		assert.NotEqual(t, placeOf(first[0])[0], w.OpenOrder(book("9780141439587", "API")).Str("poLines.0.instanceId"))
	})
	t.Run("a holding without a tenant must exist only once it is needed", func(t *testing.T) {
		line := book("2", "API").Set("locations", []quiretest.Doc{{"holdingId": wire.NewID(), "quantityPhysical": 2}})
		w.Admin.For(t).TryStatus(w.PendingOrder(line), "Open").Refused(404, "holdingsByIdNotFoundError")
		assert.Len(t, w.PiecesOf(w.OpenOrder(line.Set("physical.createInventory", "None")).Doc("poLines.0")), 2)
	})
	t.Run("an instance that is nowhere is refused", func(t *testing.T) {
		w.Admin.For(t).TryStatus(w.PendingOrder(book("1", "API").Set("instanceId", wire.NewID())), "Open").Refused(422, "instanceNotFound")
	})
}

func TestAMemberThatRefusesLeavesNothingAnywhere(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewConsortium(t, 3)
	refusing, fund := w.Members[1], w.Fund("BOOKS", 1000)
	rare := w.Admin.Create("/material-types", quiretest.Doc{"name": "scroll"}).ID()
	for _, member := range []string{w.Members[0], w.Members[2]} {
		w.Admin.In(member).Create("/material-types", quiretest.Doc{"id": rare, "name": "scroll"})
	}
	body := w.OrderOf(quiretest.PaidFrom(w.BookLine("Odyssey", w.Members...), fund).Set("physical.materialType", rare)).Set("id", wire.NewID())

	answer := w.Admin.Post(quiretest.OrdersPath, body.Set("workflowStatus", "Open")).Refused(500, "itemCreationFailed")
	assert.Contains(t, answer.Doc().Str("errors.0.message"), refusing)
	assert.Contains(t, answer.Doc().Str("errors.0.message"), rare)
	for _, tenant := range w.Tenants() {
		assert.Empty(t, slices.Concat(w.InstancesIn(tenant, ""), w.HoldingsIn(tenant, ""), w.ItemsIn(tenant, "")), tenant)
	}
	order := w.Admin.Read(quiretest.OrderPath(body))
	assert.Equal(t, []string{"Pending", "", w.Location(w.Members[0])}, order.Fields("workflowStatus", "poLines.0.instanceId", "poLines.0.locations.0.locationId"))
	assert.Empty(t, w.PiecesOf(order.Doc("poLines.0")))
	assert.Equal(t, "0.00", w.Encumbered(fund))

	w.Admin.In(refusing).Create("/material-types", quiretest.Doc{"id": rare, "name": "scroll"})
	assert.Len(t, w.ItemsOf(refusing, w.Admin.SetStatus(order, "Open").Doc("poLines.0")), 2)
	assert.Equal(t, "60.00", w.Encumbered(fund))
}

func TestWhoMayOrderForAMember(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewConsortium(t, 2, quiretest.WithoutCentralOrdering())
	near, far := w.Members[0], w.Members[1]
	alone := quiretest.NewLibrary(t)
	alone.Admin.Post(quiretest.OrdersPath, alone.OrderOf(w.BookLine("Abroad", near))).Refused(422, "centralOrderingDisabled")
	w.Admin.Post(quiretest.OrdersPath, w.OrderOf(w.BookLine("Early", near))).Refused(422, "centralOrderingDisabled")
	w.Admin.Setting("ALLOW_ORDERING_WITH_AFFILIATED_LOCATIONS", "true")
	order := w.PendingOrder(w.BookLine("Both", near, far))
	w.Admin.In(near).Post(quiretest.OrdersPath, w.OrderOf(w.BookLine("Sideways", far))).Refused(422, "centralOrderingDisabled")

	clerk := w.User(w.Central, []string{"orders.all", "orders.item.unopen"}, near)
	line := order.Doc("poLines.0")
	clerk.Post(quiretest.OrdersPath, w.OrderOf(w.BookLine("New", far))).Refused(422, "locationUpdateWithoutAffiliation")
	clerk.Put(quiretest.OrderPath(order), order).Is(http.StatusNoContent)
	clerk.Put(quiretest.LinePath(line), line.Set("locations.1.locationId", w.Locations[far][1])).Is(http.StatusNoContent)
	assert.Contains(t, clerk.TryStatus(order, "Open").Refused(422, "locationUpdateWithoutAffiliation").Text(), far)

	w.Admin.SetStatus(order, "Open")
	assert.Equal(t, []string{near, near}, quiretest.Pluck(clerk.List("/orders/pieces", "pieces", ""), "receivingTenantId"))
	clerk.TryStatus(order, "Pending").Refused(422, "locationUpdateWithoutAffiliation")
	clerk.SetStatus(order, "Closed")
	assert.Equal(t, "Order closed", w.ItemsOf(far, line)[0].Str("status.name"), "closing reaches every member")

	line = w.PendingOrder(w.BookLine("Fewer", near, far)).Doc("poLines.0")
	both := line.Docs("locations")
	clerk.Put(quiretest.LinePath(line), line.Set("locations", both[:1]).Set("cost.quantityPhysical", 2)).Is(http.StatusNoContent)
	clerk.Put(quiretest.LinePath(line), line.Set("locations", both).Set("cost.quantityPhysical", 4)).Refused(422, "locationUpdateWithoutAffiliation")
}

func TestRoundTripsGrowWithTenantsAndNotWithLines(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 3)
	fund := w.Fund("BOOKS", 100_000)
	callsOf := func(lines int) map[string]int {
		body := make([]quiretest.Doc, lines)
		for i := range body {
			body[i] = quiretest.PaidFrom(quiretest.WithISBN(w.BookLine("Volume", w.Members...), wire.NewID()), fund).Set("source", "API")
		}
		order, calls := w.PendingOrder(body...), map[string]int{}
		for _, step := range [][2]string{{"open", "Open"}, {"close", "Closed"}, {"reopen", "Open"}, {"unopen", "Pending"}} {
			order = w.Admin.Read(quiretest.OrderPath(order))
			w.ResetCalls()
			w.Admin.Put(quiretest.OrderPath(order)+"?deleteHoldings=true", order.Set("workflowStatus", step[1])).Is(http.StatusNoContent)
			calls[step[0]] = len(w.Calls())
		}
		w.Admin.SetStatus(order, "Open")
		delivery := quiretest.Arrivals(w.Admin.List(quiretest.PiecesPath, "pieces", "poLine.purchaseOrderId=="+order.ID()))
		w.ResetCalls()
		assert.Equal(t, quiretest.Successes(6*lines), w.Admin.CheckIn(delivery...))
		calls["check in"] = len(w.Calls())
		return calls
	}
	callsOf(1)
	few, many := callsOf(1), callsOf(100)
	t.Logf("calls for 1 line: %v; for 100 lines: %v", few, many)
	for _, calls := range []map[string]int{few, many} {
		for _, step := range []string{"open", "close", "reopen", "check in"} {
			assert.LessOrEqual(t, calls[step], 15+6*len(w.Members), step)
		}
		// Requests and deletes name their records in the URL, which holds about 80 ids.
		assert.LessOrEqual(t, calls["unopen"], 15+12*len(w.Members))
	}
}

func TestADryRunShowsThePlanAndChangesNothing(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	body := w.OrderOf(quiretest.PaidFrom(w.BookLine("Rehearsal", w.Members...), w.Fund("BOOKS", 100)))
	plan := func(method, path string, body quiretest.Doc) map[string]string {
		before := quiretest.StateOf(t, w.Admin, w.Members)
		summary := map[string]string{}
		for _, tenant := range w.Admin.Do(method, path+"dryRun=true", body).Is(http.StatusOK).Doc().Docs("tenants") {
			for _, verb := range []string{"create", "change", "delete"} {
				for _, kind := range []string{"instances", "shadowInstanceIds", "holdings", "items", "pieces", "encumbrances"} {
					if records, _ := tenant.Get(verb + "." + kind).([]any); len(records) > 0 {
						summary[tenant.Str("tenantId")] += fmt.Sprintf("%s %d %s, ", verb, len(records), kind)
					}
				}
			}
		}
		assert.Equal(t, before, quiretest.StateOf(t, w.Admin, w.Members))
		return summary
	}
	const stocked = "create 1 shadowInstanceIds, create 1 holdings, create 2 items, create 2 pieces, "
	opening := map[string]string{w.Central: "create 1 instances, create 1 encumbrances, ", w.Members[0]: stocked, w.Members[1]: stocked}
	assert.Equal(t, opening, plan(http.MethodPost, quiretest.OrdersPath+"?", body.Set("workflowStatus", "Open")))

	order := w.Admin.Create(quiretest.OrdersPath, body.Set("workflowStatus", "Pending"))
	assert.Equal(t, "10000", order.Str("poNumber"), "a dry run uses up no number")
	assert.Equal(t, opening, plan(http.MethodPut, quiretest.OrderPath(order)+"?", order.Set("workflowStatus", "Open")))

	const emptied = "delete 1 holdings, delete 2 items, delete 2 pieces, "
	assert.Equal(t, map[string]string{w.Central: "change 1 encumbrances, ", w.Members[0]: emptied, w.Members[1]: emptied},
		plan(http.MethodPut, quiretest.OrderPath(order)+"?deleteHoldings=true&", w.Admin.SetStatus(order, "Open").Set("workflowStatus", "Pending")))
}
