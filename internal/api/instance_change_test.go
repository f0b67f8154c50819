package api_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

var holdingsOperations = []string{"Move", "Find or Create", "Create"}

// catalogued stores an instance with a full description, one of whose ISBNs is invalid.
func catalogued(w *quiretest.World, tenant, title string) quiretest.Doc {
	return w.Admin.In(tenant).Create("/instance-storage/instances", quiretest.Doc{
		"title": title, "source": "FOLIO", "instanceTypeId": quiretest.TextInstanceType,
		"publication":  []quiretest.Doc{{"publisher": "Blackwood", "dateOfPublication": "c1871"}},
		"contributors": []quiretest.Doc{{"name": "Eliot, George", "contributorNameTypeId": quiretest.PersonalNameType}},
		"identifiers": []quiretest.Doc{
			{"value": "0141439548", "identifierTypeId": quiretest.ISBNType}, {"value": "12345", "identifierTypeId": quiretest.ISBNType},
		},
	})
}

func replacement(instanceID, operation string, deleteAbandoned bool) quiretest.Doc {
	return quiretest.Doc{"operation": "Replace Instance Ref", "replaceInstanceRef": quiretest.Doc{
		"newInstanceId": instanceID, "holdingsOperation": operation, "deleteAbandonedHoldings": deleteAbandoned,
	}}
}

// reconnect changes a line's instance as the admin, and returns the line as it is afterwards.
func reconnect(w *quiretest.World, line, instance quiretest.Doc, operation string, deleteAbandoned bool) quiretest.Doc {
	w.Admin.Patch(linePath(line), replacement(instance.ID(), operation, deleteAbandoned)).Is(http.StatusNoContent)
	return w.Admin.Read(linePath(line))
}

func openLine(w *quiretest.World, line quiretest.Doc) quiretest.Doc {
	return openOrder(w, line).Doc("poLines.0")
}

func holdingIDsOf(line quiretest.Doc) []string {
	return quiretest.Pluck(line.Docs("locations"), "holdingId")
}

// instanceOfHolding is "" for a holding that is gone.
func instanceOfHolding(w *quiretest.World, tenant, holdingID string) string {
	return append(quiretest.Pluck(holdingsIn(w, tenant, "id=="+holdingID), "instanceId"), "")[0]
}

// sharing sends a line's first location to the holding of another line's location, and gives it that line's instance.
func sharing(line, other quiretest.Doc, location int) quiretest.Doc {
	return line.Set("instanceId", other.Str("instanceId")).Set("locations.0.locationId", nil).Set("locations.0.holdingId", holdingIDsOf(other)[location])
}

func TestChangeInstance(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	admin := w.Admin
	run := func(name string, test func(t *testing.T)) {
		t.Run(name, func(t *testing.T) { w.Admin = admin.For(t); test(t) })
	}

	for _, operation := range []string{"Move", "Find or Create", "Create", "FIND_OR_CREATE"} {
		for _, deleteAbandoned := range []bool{false, true} {
			run(fmt.Sprintf("%s, deleting %t", operation, deleteAbandoned), func(t *testing.T) {
				old, target := openLine(w, bookLine(w, "Wrong", college, school)), catalogued(w, w.Central, "Right")
				pieces := piecesOf(w, old)
				require.Equal(t, successes(1), checkIn(w.Admin, arrival(pieces[0], "holdingId", pieces[0].Str("holdingId"), "barcode", old.ID())))
				editItemOf(w, pieces[0], "numberOfPieces", "3")
				item := itemOfPiece(w, pieces[0])

				line := reconnect(w, old, target, operation, deleteAbandoned)

				for i, tenant := range w.Members {
					was, now := holdingIDsOf(old)[i], holdingIDsOf(line)[i]
					assert.Equal(t, operation == "Move", was == now)
					holdings := holdingsIn(w, tenant, "instanceId=="+target.ID())
					assert.Equal(t, []string{now}, quiretest.Pluck(holdings, "id"))
					assert.Equal(t, w.Location(tenant), holdings[0].Str("permanentLocationId"))
					assert.Equal(t, []string{now, now}, quiretest.Pluck(itemsOf(w, tenant, line), "holdingsRecordId"))
					assert.Equal(t, []string{now, now}, quiretest.Pluck(piecesOf(w, line)[2*i:2*i+2], "holdingId"))
					assert.Equal(t, operation != "Move" && deleteAbandoned, instanceOfHolding(w, tenant, was) == "")
				}
				moved := itemOfPiece(w, pieces[0])
				for _, field := range []string{"barcode", "status.name", "numberOfPieces", "hrid"} {
					assert.Equal(t, item.Str(field), moved.Str(field), field)
				}
				assert.Len(t, w.Admin.List(linesPath, "poLines", "inventoryItemId=="+item.ID()), 1)
			})
		}
	}

	run("line and title take the instance's description, in any status", func(t *testing.T) {
		target := catalogued(w, w.Central, "Middlemarch")
		closed := setStatus(w.Admin, openOrder(w, bookLine(w, "Closed", college)), "Closed")
		for _, order := range []quiretest.Doc{pendingOrder(w, bookLine(w, "Pending", college)), closed} {
			line := reconnect(w, order.Doc("poLines.0"), target, "Create", true)
			title := titlesOf(w, line)[0]
			for _, record := range []quiretest.Doc{line, title} {
				assert.Equal(t, target.ID(), record.Str("instanceId"))
				assert.Equal(t, "Blackwood", record.Str("publisher"))
				assert.Equal(t, "Eliot, George", record.Str("contributors.0.contributor"))
			}
			assert.Equal(t, []string{"Middlemarch", "c1871"}, []string{line.Str("titleOrPackage"), line.Str("publicationDate")})
			assert.Equal(t, []string{"Middlemarch", "1871"}, []string{title.Str("title"), title.Str("publishedDate")})
			assert.Equal(t, []string{"0141439548", "12345"}, quiretest.Pluck(line.Docs("details.productIds"), "productId"))
			assert.Equal(t, "9780141439549", title.Str("productIds.0.productId"))
			assert.Equal(t, order.Str("workflowStatus"), w.Admin.Read(orderPath(order)).Str("workflowStatus"))
		}
	})

	run("locations merge only on the very same holding", func(t *testing.T) {
		for operation, copies := range map[string][]string{"Create": {"2", "2", "2"}, "Find or Create": {"4", "2"}} {
			line := openLine(w, bookLine(w, "Thrice", college, college, college).Set("locations.2.locationId", w.Locations[college][1]))
			line = reconnect(w, line, catalogued(w, w.Central, operation), operation, true)
			assert.Equal(t, copies, quiretest.Pluck(line.Docs("locations"), "quantityPhysical"), operation)
			assert.Len(t, holdingsIn(w, college, "instanceId=="+line.Str("instanceId")), len(copies), operation)
		}
	})

	run("a mixed line's holding is not doubled", func(t *testing.T) {
		mixed := bookLine(w, "Mixed", college).Set("orderFormat", "P/E Mix").Set("locations.0.quantityElectronic", 1).
			Set("cost.quantityElectronic", 1).Set("cost.listUnitPriceElectronic", 5).
			Set("eresource", quiretest.Doc{"createInventory": "Instance, Holding, Item", "materialType": quiretest.ElectronicMaterialType})
		line := reconnect(w, openLine(w, mixed), catalogued(w, w.Central, "Mixed"), "Create", true)
		assert.Equal(t, holdingIDsOf(line), quiretest.Pluck(holdingsIn(w, college, "instanceId=="+line.Str("instanceId")), "id"))
		assert.Equal(t, slices.Repeat(holdingIDsOf(line), 3), quiretest.Pluck(itemsOf(w, college, line), "holdingsRecordId"))
	})

	run("a line that creates no holdings moves none", func(t *testing.T) {
		gone := openOrder(w, bookLine(w, "Gone", college).Set("physical.createInventory", "Instance, Holding"))
		line := openLine(w, sharing(bookLine(w, "Bare", college), gone.Doc("poLines.0"), 0).Set("physical.createInventory", "Instance").Set("checkinItems", true))
		holdingID := holdingIDsOf(line)[0]
		w.Admin.Delete(orderPath(gone)).Is(http.StatusNoContent)

		reconnect(w, line, catalogued(w, w.Central, "First"), "Move", false)
		assert.Equal(t, line.Str("instanceId"), instanceOfHolding(w, college, holdingID))
		line = reconnect(w, line, catalogued(w, w.Central, "Second"), "None", true)
		assert.Empty(t, instanceOfHolding(w, college, holdingID))
		assert.Equal(t, w.Location(college), line.Str("locations.0.locationId"))
	})

	run("a holding that a member's own order uses is not abandoned", func(t *testing.T) {
		line := openLine(w, bookLine(w, "Shared", college, school))
		w.Admin.In(college).Create(ordersPath, orderOf(w, sharing(bookLine(w, "Local", college), line, 0)))
		reconnect(w, line, catalogued(w, w.Central, "Apart"), "Create", true)
		assert.Equal(t, line.Str("instanceId"), instanceOfHolding(w, college, holdingIDsOf(line)[0]))
		assert.Empty(t, instanceOfHolding(w, school, holdingIDsOf(line)[1]))
	})

	run("a bound volume follows", func(t *testing.T) {
		line := openLine(w, bookLine(w, "Issues", college))
		bound := w.Admin.Post(bindPath, bindingOf(w, receivedPieces(t, w, line), college)).Is(http.StatusOK).Doc()
		line = reconnect(w, line, catalogued(w, w.Central, "Volume"), "Create", true)
		volume := itemsIn(w, college, "id=="+bound.Str("itemId"))[0]
		assert.Equal(t, line.Str("instanceId"), instanceOfHolding(w, college, volume.Str("holdingsRecordId")))
	})

	run("what shares a moved holding follows, with its other holdings", func(t *testing.T) {
		line, target := openLine(w, bookLine(w, "First", college)), catalogued(w, w.Central, "Followed")
		second := openLine(w, sharing(bookLine(w, "Second", college, school), line, 0))
		local := w.Admin.In(school).Create(ordersPath, orderOf(w, sharing(bookLine(w, "Local", school), second, 1))).Doc("poLines.0")
		bundle := openLine(w, bookLine(w, "Package", college).Set("isPackage", true).Set("checkinItems", true))
		newTitle := func(name string) quiretest.Doc {
			return w.Admin.Create("/orders/titles", quiretest.Doc{"poLineId": bundle.ID(), "title": name, "instanceId": line.Str("instanceId")})
		}
		shelved, _ := newTitle("A shelved title"), newTitle("Without pieces")
		w.Admin.Create(piecesRoute, quiretest.Doc{
			"poLineId": bundle.ID(), "titleId": shelved.ID(), "format": "Physical", "receivingTenantId": college, "holdingId": holdingIDsOf(line)[0],
		})

		body := replacement(target.ID(), "Move", false)
		w.User(w.Central, []string{gateway.Everything}, college).For(t).Patch(linePath(line), body).
			Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
		followers, moved := map[string][]string{}, map[string][]string{}
		for _, tenant := range w.Admin.Patch(linePath(line)+"?dryRun=true", body).Is(http.StatusOK).Doc().Docs("tenants") {
			followers[tenant.Str("tenantId")] = quiretest.Pluck(tenant.Docs("followers"), "poLineId")
			moved[tenant.Str("tenantId")] = quiretest.Pluck(tenant.Docs("change.holdings"), "id")
		}
		assert.ElementsMatch(t, []string{second.ID(), bundle.ID()}, followers[w.Central])
		assert.Equal(t, []string{local.ID()}, followers[school])
		assert.Equal(t, holdingIDsOf(second), slices.Concat(moved[college], moved[school]))

		mend := w.Intercept(quiretest.On(school, http.MethodPost, "/holdings-storage/batch", quiretest.Answer(http.StatusUnprocessableEntity, "No")))
		assert.GreaterOrEqual(t, w.Admin.Patch(linePath(line), body).Status, http.StatusBadRequest)
		mend()
		assert.Empty(t, holdingsIn(w, college, "instanceId=="+target.ID()))
		assert.Equal(t, line.Str("instanceId"), w.Admin.In(school).Read(linePath(local)).Str("instanceId"))

		reconnect(w, line, target, "Move", false)
		assert.Equal(t, "Followed", w.Admin.Read(linePath(second)).Str("titleOrPackage"))
		assert.Equal(t, target.ID(), w.Admin.In(school).Read(linePath(local)).Str("instanceId"))
		assert.Len(t, w.Admin.In(school).List("/orders/titles", "titles", "instanceId=="+target.ID()), 1)
		assert.Equal(t, target.ID(), instanceOfHolding(w, school, holdingIDsOf(second)[1]))
		assert.Equal(t, []string{target.ID(), line.Str("instanceId")}, quiretest.Pluck(titlesOf(w, bundle), "instanceId"))
		assert.Equal(t, "Package", w.Admin.Read(linePath(bundle)).Str("titleOrPackage"))

		// From the member's side, the central lines follow. They cannot follow to an instance that only the member has.
		w.Admin.In(school).Patch(linePath(local), replacement(catalogued(w, school, "Private").ID(), "Move", false)).
			Refused(http.StatusUnprocessableEntity, "instanceNotFound")
		back := catalogued(w, w.Central, "Back")
		w.Admin.In(school).Patch(linePath(local), replacement(back.ID(), "Move", false)).Is(http.StatusNoContent)
		assert.Equal(t, back.ID(), w.Admin.Read(linePath(line)).Str("instanceId"))
	})

	run("a refusal or the same instance changes nothing", func(t *testing.T) {
		line, target := openLine(w, bookLine(w, "Kept", college, school)), catalogued(w, w.Central, "Refused")
		bundle := pendingOrder(w, bookLine(w, "Package", college).Set("isPackage", true).Set("checkinItems", true)).Doc("poLines.0")
		before, body := stateOf(t, w.Admin, w.Members), replacement(target.ID(), "Create", true)

		w.Admin.Patch(linePath(bundle), body).Refused(http.StatusUnprocessableEntity, "instanceChangeNotAllowedForPackage")
		w.Admin.Patch(linePath(line), replacement(wire.NewID(), "Create", true)).Refused(http.StatusUnprocessableEntity, "instanceNotFound")
		w.User(w.Central, []string{gateway.Everything}, college).For(t).Patch(linePath(line), body).
			Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
		w.Admin.With("If-Match", `"999"`).Patch(linePath(line), body).Is(http.StatusPreconditionFailed)
		w.Admin.Patch(linePath(line), replacement(target.ID(), "None", true)).Is(http.StatusBadRequest)
		w.Admin.Patch(linePath(line), quiretest.Doc{"operation": "REPLACE_INSTANCE_REF"}).Is(http.StatusBadRequest)
		w.Admin.Patch(linesPath+"/"+wire.NewID(), body).Is(http.StatusNotFound)
		w.Admin.Patch(linePath(line)+"?dryRun=true", body).Is(http.StatusOK)
		w.Admin.Patch(linePath(line), replacement(line.Str("instanceId"), "Create", true)).Is(http.StatusNoContent)

		assert.Equal(t, before, stateOf(t, w.Admin, w.Members))
	})

	for _, operation := range []string{"Move", "Create"} {
		run(operation+" fetches the holdings that an edit of the title left behind", func(t *testing.T) {
			old, target := openLine(w, bookLine(w, "Stranded", college)), catalogued(w, w.Central, "Ahead")
			amend(w.Admin, titlePath(titlesOf(w, old)[0]), "instanceId", target.ID()).Is(http.StatusNoContent)

			holdingID := holdingIDsOf(reconnect(w, old, target, operation, true))[0]
			assert.Equal(t, target.ID(), instanceOfHolding(w, college, holdingID))
			assert.Equal(t, []string{holdingID, holdingID}, quiretest.Pluck(itemsOf(w, college, old), "holdingsRecordId"))
			assert.Empty(t, holdingsIn(w, college, "instanceId=="+old.Str("instanceId")))
		})
	}

	run("items that do not move are named", func(t *testing.T) {
		line, target := openLine(w, bookLine(w, "Stuck", college, school)), catalogued(w, w.Central, "Unreached")
		defer w.Intercept(quiretest.On(school, "PATCH", "", quiretest.Answer(http.StatusUnprocessableEntity, "No")))()
		answer := w.Admin.Patch(linePath(line), replacement(target.ID(), "Create", false)).Refused(http.StatusInternalServerError, "itemUpdateFailed")
		assert.Contains(t, answer.Text(), `{"key":"itemId","value":"`+itemsOf(w, school, line)[1].ID())
		assert.NotContains(t, answer.Text(), itemsOf(w, college, line)[0].ID())
	})

	run("storage repoints records and leaves inventory alone", func(t *testing.T) {
		old, target := openLine(w, bookLine(w, "Stored", college, school)), catalogued(w, w.Central, "Repointed")
		holdingID, locationID := wire.NewID(), w.Locations[school][1]
		w.Admin.Patch("/orders-storage/po-lines/"+old.ID(), quiretest.Doc{"operation": "Replace Instance Ref", "replaceInstanceRef": quiretest.Doc{
			"newInstanceId": target.ID(), "holdings": []quiretest.Doc{
				{"fromHoldingId": holdingIDsOf(old)[0], "toHoldingId": holdingID}, {"fromHoldingId": holdingIDsOf(old)[1], "toLocationId": locationID},
			},
		}}).Is(http.StatusNoContent)

		line := w.Admin.Read(linePath(old))
		assert.Equal(t, []string{holdingID, ""}, holdingIDsOf(line))
		assert.Equal(t, []string{holdingID, holdingID, "", ""}, quiretest.Pluck(piecesOf(w, line), "holdingId"))
		assert.Equal(t, []string{"", "", locationID, locationID}, quiretest.Pluck(piecesOf(w, line), "locationId"))
		assert.Equal(t, "Repointed", titlesOf(w, line)[0].Str("title"))
		assert.Equal(t, old.Str("instanceId"), instanceOfHolding(w, college, holdingIDsOf(old)[0]))
	})
}

func TestChangeInstanceCostsNoMoreCallsForMoreLocations(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 10)
	calls := func(operation string, tenants ...string) (most int) {
		line, target := openLine(w, bookLine(w, "Wide", tenants...)), catalogued(w, w.Central, "Target")
		w.ResetCalls()
		reconnect(w, line, target, operation, true)
		inMember := map[string]int{}
		for _, call := range w.Calls() {
			// The only GETs fill caches, which expire when they will.
			if call.Tenant != w.Central && call.Method != http.MethodGet {
				inMember[call.Tenant]++
				most = max(most, inMember[call.Tenant])
			}
		}
		return most
	}
	for _, operation := range holdingsOperations {
		single := calls(operation, w.Members[0])
		assert.Equal(t, single, calls(operation, slices.Repeat(w.Members, 5)...), operation)
		t.Logf("%s: %d calls in each member", operation, single)
	}
}

func TestAChangeOfInstanceIsNeverLeftHalfDone(t *testing.T) {
	t.Parallel()
	for _, operation := range holdingsOperations {
		t.Run(operation, func(t *testing.T) {
			t.Parallel()
			sweep{prepare: func(w *quiretest.World, fundID string) sweptRequest {
				line := openLine(w, paidFrom(bookLine(w, "Wrong", w.Members...), fundID))
				return sweptRequest{http.MethodPatch, linePath(line), replacement(catalogued(w, w.Central, "Right").ID(), operation, true)}
			}}.run(t)
		})
	}
}
