package ordering_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/sweep"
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

// reconnect changes a line's instance as the admin, and returns the line as it is afterwards.
func reconnect(w *quiretest.World, line, instance quiretest.Doc, operation string, deleteAbandoned bool) quiretest.Doc {
	w.Admin.Patch(quiretest.LinePath(line), quiretest.InstanceChange(instance.ID(), operation, deleteAbandoned)).Is(http.StatusNoContent)
	return w.Admin.Read(quiretest.LinePath(line))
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
				old, target := w.OpenLine(w.BookLine("Wrong", college, school)), catalogued(w, w.Central, "Right")
				pieces := w.PiecesOf(old)
				require.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(pieces[0], "holdingId", pieces[0].Str("holdingId"), "barcode", old.ID())))
				w.EditItemOf(pieces[0], "numberOfPieces", "3")
				item := w.ItemOfPiece(pieces[0])

				line := reconnect(w, old, target, operation, deleteAbandoned)

				for i, tenant := range w.Members {
					was, now := quiretest.HoldingIDsOf(old)[i], quiretest.HoldingIDsOf(line)[i]
					assert.Equal(t, operation == "Move", was == now)
					holdings := w.HoldingsIn(tenant, "instanceId=="+target.ID())
					assert.Equal(t, []string{now}, quiretest.Pluck(holdings, "id"))
					assert.Equal(t, w.Location(tenant), holdings[0].Str("permanentLocationId"))
					assert.Equal(t, []string{now, now}, quiretest.Pluck(w.ItemsOf(tenant, line), "holdingsRecordId"))
					assert.Equal(t, []string{now, now}, quiretest.Pluck(w.PiecesOf(line)[2*i:2*i+2], "holdingId"))
					assert.Equal(t, operation != "Move" && deleteAbandoned, w.InstanceOfHolding(tenant, was) == "")
				}
				moved := w.ItemOfPiece(pieces[0])
				for _, field := range []string{"barcode", "status.name", "numberOfPieces", "hrid"} {
					assert.Equal(t, item.Str(field), moved.Str(field), field)
				}
				assert.Len(t, w.Admin.List(quiretest.LinesPath, "poLines", "inventoryItemId=="+item.ID()), 1)
			})
		}
	}

	run("line and title take the instance's description, in any status", func(t *testing.T) {
		target := catalogued(w, w.Central, "Middlemarch")
		closed := w.Admin.SetStatus(w.OpenOrder(w.BookLine("Closed", college)), "Closed")
		for _, order := range []quiretest.Doc{w.PendingOrder(w.BookLine("Pending", college)), closed} {
			line := reconnect(w, order.Doc("poLines.0"), target, "Create", true)
			title := w.TitlesOf(line)[0]
			for _, record := range []quiretest.Doc{line, title} {
				assert.Equal(t, target.ID(), record.Str("instanceId"))
				assert.Equal(t, "Blackwood", record.Str("publisher"))
				assert.Equal(t, "Eliot, George", record.Str("contributors.0.contributor"))
			}
			assert.Equal(t, []string{"Middlemarch", "c1871"}, []string{line.Str("titleOrPackage"), line.Str("publicationDate")})
			assert.Equal(t, []string{"Middlemarch", "1871"}, []string{title.Str("title"), title.Str("publishedDate")})
			assert.Equal(t, []string{"0141439548", "12345"}, quiretest.Pluck(line.Docs("details.productIds"), "productId"))
			assert.Equal(t, "9780141439549", title.Str("productIds.0.productId"))
			assert.Equal(t, order.Str("workflowStatus"), w.Admin.Read(quiretest.OrderPath(order)).Str("workflowStatus"))
		}
	})

	run("a line keeps all its locations", func(t *testing.T) {
		for operation, holdings := range map[string]int{"Create": 3, "Find or Create": 2, "Move": 3} {
			line := w.OpenLine(w.BookLine("Thrice", college, college, college).Set("locations.2.locationId", w.Locations[college][1]))
			line = reconnect(w, line, catalogued(w, w.Central, operation), operation, true)
			assert.Equal(t, []string{"2", "2", "2"}, quiretest.Pluck(line.Docs("locations"), "quantityPhysical"), operation)
			assert.Len(t, w.HoldingsIn(college, "instanceId=="+line.Str("instanceId")), holdings, operation)

			w.Admin.CheckIn(quiretest.Arrival(w.PiecesOf(line)[0]))
			assert.Equal(t, line.Docs("locations"), w.Admin.Read(quiretest.LinePath(line)).Docs("locations"), operation)
		}
	})

	run("a mixed line's two sides at one location are joined", func(t *testing.T) {
		mixed := w.BookLine("Two sides", college, college).Set("orderFormat", "P/E Mix").Set("cost.quantityPhysical", 2).
			Set("locations.1.quantityPhysical", nil).Set("locations.1.quantityElectronic", 1).
			Set("cost.quantityElectronic", 1).Set("cost.listUnitPriceElectronic", 5).
			Set("eresource", quiretest.Doc{"createInventory": "Instance, Holding"})
		line := reconnect(w, w.OpenLine(mixed), catalogued(w, w.Central, "Two sides"), "Find or Create", false)
		assert.Equal(t, []string{"3"}, quiretest.Pluck(line.Docs("locations"), "quantity"))
	})

	run("a mixed line's holding is not doubled", func(t *testing.T) {
		mixed := w.BookLine("Mixed", college).Set("orderFormat", "P/E Mix").Set("locations.0.quantityElectronic", 1).
			Set("cost.quantityElectronic", 1).Set("cost.listUnitPriceElectronic", 5).
			Set("eresource", quiretest.Doc{"createInventory": "Instance, Holding, Item", "materialType": quiretest.ElectronicMaterialType})
		line := reconnect(w, w.OpenLine(mixed), catalogued(w, w.Central, "Mixed"), "Create", true)
		assert.Equal(t, quiretest.HoldingIDsOf(line), quiretest.Pluck(w.HoldingsIn(college, "instanceId=="+line.Str("instanceId")), "id"))
		assert.Equal(t, slices.Repeat(quiretest.HoldingIDsOf(line), 3), quiretest.Pluck(w.ItemsOf(college, line), "holdingsRecordId"))
	})

	run("a line that creates no holdings moves none", func(t *testing.T) {
		gone := w.OpenOrder(w.BookLine("Gone", college).Set("physical.createInventory", "Instance, Holding"))
		line := w.OpenLine(quiretest.SharingHolding(w.BookLine("Bare", college), gone.Doc("poLines.0"), 0).Set("physical.createInventory", "Instance").Set("checkinItems", true))
		holdingID := quiretest.HoldingIDsOf(line)[0]
		w.Admin.Delete(quiretest.OrderPath(gone)).Is(http.StatusNoContent)

		reconnect(w, line, catalogued(w, w.Central, "First"), "Move", false)
		assert.Equal(t, line.Str("instanceId"), w.InstanceOfHolding(college, holdingID))
		line = reconnect(w, line, catalogued(w, w.Central, "Second"), "None", true)
		assert.Empty(t, w.InstanceOfHolding(college, holdingID))
		assert.Equal(t, w.Location(college), line.Str("locations.0.locationId"))
	})

	run("a holding that a member's own order uses is not abandoned", func(t *testing.T) {
		line := w.OpenLine(w.BookLine("Shared", college, school))
		w.Admin.In(college).Create(quiretest.OrdersPath, w.OrderOf(quiretest.SharingHolding(w.BookLine("Local", college), line, 0)))
		reconnect(w, line, catalogued(w, w.Central, "Apart"), "Create", true)
		assert.Equal(t, line.Str("instanceId"), w.InstanceOfHolding(college, quiretest.HoldingIDsOf(line)[0]))
		assert.Empty(t, w.InstanceOfHolding(school, quiretest.HoldingIDsOf(line)[1]))
	})

	run("a bound volume follows", func(t *testing.T) {
		line := w.OpenLine(w.BookLine("Issues", college))
		bound := w.Admin.Post(quiretest.BindPath, w.BindingOf(w.ReceiveAll(line), college)).Is(http.StatusOK).Doc()
		line = reconnect(w, line, catalogued(w, w.Central, "Volume"), "Create", true)
		volume := w.ItemsIn(college, "id=="+bound.Str("itemId"))[0]
		assert.Equal(t, line.Str("instanceId"), w.InstanceOfHolding(college, volume.Str("holdingsRecordId")))
	})

	run("what shares a moved holding follows, with its other holdings", func(t *testing.T) {
		line, target := w.OpenLine(w.BookLine("First", college)), catalogued(w, w.Central, "Followed")
		second := w.OpenLine(quiretest.SharingHolding(w.BookLine("Second", college, school), line, 0))
		local := w.Admin.In(school).Create(quiretest.OrdersPath, w.OrderOf(quiretest.SharingHolding(w.BookLine("Local", school), second, 1))).Doc("poLines.0")
		bundle := w.OpenLine(w.BookLine("Package", college).Set("isPackage", true).Set("checkinItems", true))
		newTitle := func(name string) quiretest.Doc {
			return w.Admin.Create("/orders/titles", quiretest.Doc{"poLineId": bundle.ID(), "title": name, "instanceId": line.Str("instanceId")})
		}
		shelved, _ := newTitle("A shelved title"), newTitle("Without pieces")
		w.Admin.Create(quiretest.PiecesPath, quiretest.Doc{
			"poLineId": bundle.ID(), "titleId": shelved.ID(), "format": "Physical", "receivingTenantId": college, "holdingId": quiretest.HoldingIDsOf(line)[0],
		})

		body := quiretest.InstanceChange(target.ID(), "Move", false)
		w.User(w.Central, []string{gateway.Everything}, college).For(t).Patch(quiretest.LinePath(line), body).
			Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
		followers, moved := map[string][]string{}, map[string][]string{}
		for _, tenant := range w.Admin.Patch(quiretest.LinePath(line)+"?dryRun=true", body).Is(http.StatusOK).Doc().Docs("tenants") {
			followers[tenant.Str("tenantId")] = quiretest.Pluck(tenant.Docs("followers"), "poLineId")
			moved[tenant.Str("tenantId")] = quiretest.Pluck(tenant.Docs("change.holdings"), "id")
		}
		assert.ElementsMatch(t, []string{second.ID(), bundle.ID()}, followers[w.Central])
		assert.Equal(t, []string{local.ID()}, followers[school])
		assert.Equal(t, quiretest.HoldingIDsOf(second), slices.Concat(moved[college], moved[school]))

		mend := w.Intercept(quiretest.On(school, http.MethodPost, "/holdings-storage/batch", quiretest.Answer(http.StatusUnprocessableEntity, "No")))
		assert.GreaterOrEqual(t, w.Admin.Patch(quiretest.LinePath(line), body).Status, http.StatusBadRequest)
		mend()
		assert.Empty(t, w.HoldingsIn(college, "instanceId=="+target.ID()))
		assert.Equal(t, line.Str("instanceId"), w.Admin.In(school).Read(quiretest.LinePath(local)).Str("instanceId"))

		reconnect(w, line, target, "Move", false)
		assert.Equal(t, "Followed", w.Admin.Read(quiretest.LinePath(second)).Str("titleOrPackage"))
		assert.Equal(t, target.ID(), w.Admin.In(school).Read(quiretest.LinePath(local)).Str("instanceId"))
		assert.Len(t, w.Admin.In(school).List("/orders/titles", "titles", "instanceId=="+target.ID()), 1)
		assert.Equal(t, target.ID(), w.InstanceOfHolding(school, quiretest.HoldingIDsOf(second)[1]))
		assert.Equal(t, []string{target.ID(), line.Str("instanceId")}, quiretest.Pluck(w.TitlesOf(bundle), "instanceId"))
		assert.Equal(t, "Package", w.Admin.Read(quiretest.LinePath(bundle)).Str("titleOrPackage"))

		// From the member's side, the central lines follow. They cannot follow to an instance that only the member has.
		w.Admin.In(school).Patch(quiretest.LinePath(local), quiretest.InstanceChange(catalogued(w, school, "Private").ID(), "Move", false)).
			Refused(http.StatusUnprocessableEntity, "instanceNotFound")
		back := catalogued(w, w.Central, "Back")
		w.Admin.In(school).Patch(quiretest.LinePath(local), quiretest.InstanceChange(back.ID(), "Move", false)).Is(http.StatusNoContent)
		assert.Equal(t, back.ID(), w.Admin.Read(quiretest.LinePath(line)).Str("instanceId"))
	})

	run("a refusal or the same instance changes nothing", func(t *testing.T) {
		line, target := w.OpenLine(w.BookLine("Kept", college, school)), catalogued(w, w.Central, "Refused")
		bundle := w.PendingOrder(w.BookLine("Package", college).Set("isPackage", true).Set("checkinItems", true)).Doc("poLines.0")
		before, body := quiretest.StateOf(t, w.Admin, w.Members), quiretest.InstanceChange(target.ID(), "Create", true)

		w.Admin.Patch(quiretest.LinePath(bundle), body).Refused(http.StatusUnprocessableEntity, "instanceChangeNotAllowedForPackage")
		w.Admin.Patch(quiretest.LinePath(line), quiretest.InstanceChange(wire.NewID(), "Create", true)).Refused(http.StatusUnprocessableEntity, "instanceNotFound")
		w.User(w.Central, []string{gateway.Everything}, college).For(t).Patch(quiretest.LinePath(line), body).
			Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
		w.Admin.With("If-Match", `"999"`).Patch(quiretest.LinePath(line), body).Is(http.StatusPreconditionFailed)
		w.Admin.Patch(quiretest.LinePath(line), quiretest.InstanceChange(target.ID(), "None", true)).Is(http.StatusBadRequest)
		w.Admin.Patch(quiretest.LinePath(line), quiretest.Doc{"operation": "REPLACE_INSTANCE_REF"}).Is(http.StatusBadRequest)
		w.Admin.Patch(quiretest.LinesPath+"/"+wire.NewID(), body).Is(http.StatusNotFound)
		w.Admin.Patch(quiretest.LinePath(line)+"?dryRun=true", body).Is(http.StatusOK)
		w.Admin.Patch(quiretest.LinePath(line), quiretest.InstanceChange(line.Str("instanceId"), "Create", true)).Is(http.StatusNoContent)

		assert.Equal(t, before, quiretest.StateOf(t, w.Admin, w.Members))
	})

	for _, operation := range []string{"Move", "Create"} {
		run(operation+" fetches the holdings that an edit of the title left behind", func(t *testing.T) {
			old, target := w.OpenLine(w.BookLine("Stranded", college)), catalogued(w, w.Central, "Ahead")
			w.Admin.Amend(quiretest.StoredTitlesPath+"/"+w.TitlesOf(old)[0].ID(), "instanceId", target.ID()).Is(http.StatusNoContent)

			holdingID := quiretest.HoldingIDsOf(reconnect(w, old, target, operation, true))[0]
			assert.Equal(t, target.ID(), w.InstanceOfHolding(college, holdingID))
			assert.Equal(t, []string{holdingID, holdingID}, quiretest.Pluck(w.ItemsOf(college, old), "holdingsRecordId"))
			assert.Empty(t, w.HoldingsIn(college, "instanceId=="+old.Str("instanceId")))
		})
	}

	run("items that do not move are named", func(t *testing.T) {
		line, target := w.OpenLine(w.BookLine("Stuck", college, school)), catalogued(w, w.Central, "Unreached")
		defer w.Intercept(quiretest.On(school, "PATCH", "", quiretest.Answer(http.StatusUnprocessableEntity, "No")))()
		answer := w.Admin.Patch(quiretest.LinePath(line), quiretest.InstanceChange(target.ID(), "Create", false)).Refused(http.StatusInternalServerError, "itemUpdateFailed")
		assert.Contains(t, answer.Text(), `{"key":"itemId","value":"`+w.ItemsOf(school, line)[1].ID())
		assert.NotContains(t, answer.Text(), w.ItemsOf(college, line)[0].ID())
	})

	run("storage repoints records and leaves inventory alone", func(t *testing.T) {
		old, target := w.OpenLine(w.BookLine("Stored", college, school)), catalogued(w, w.Central, "Repointed")
		holdingID, locationID := wire.NewID(), w.Locations[school][1]
		w.Admin.Patch("/orders-storage/po-lines/"+old.ID(), quiretest.Doc{"operation": "Replace Instance Ref", "replaceInstanceRef": quiretest.Doc{
			"newInstanceId": target.ID(), "holdings": []quiretest.Doc{
				{"fromHoldingId": quiretest.HoldingIDsOf(old)[0], "toHoldingId": holdingID}, {"fromHoldingId": quiretest.HoldingIDsOf(old)[1], "toLocationId": locationID},
			},
		}}).Is(http.StatusNoContent)

		line := w.Admin.Read(quiretest.LinePath(old))
		assert.Equal(t, []string{holdingID, ""}, quiretest.HoldingIDsOf(line))
		assert.Equal(t, []string{holdingID, holdingID, "", ""}, quiretest.Pluck(w.PiecesOf(line), "holdingId"))
		assert.Equal(t, []string{"", "", locationID, locationID}, quiretest.Pluck(w.PiecesOf(line), "locationId"))
		assert.Equal(t, "Repointed", w.TitlesOf(line)[0].Str("title"))
		assert.Equal(t, old.Str("instanceId"), w.InstanceOfHolding(college, quiretest.HoldingIDsOf(old)[0]))
	})
}

func TestChangeInstanceCostsNoMoreCallsForMoreLocations(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 10)
	calls := func(operation string, tenants ...string) (most int) {
		line, target := w.OpenLine(w.BookLine("Wide", tenants...)), catalogued(w, w.Central, "Target")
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
			sweep.Sweep{Prepare: func(w *quiretest.World, fundID string) sweep.Request {
				line := w.OpenLine(quiretest.PaidFrom(w.BookLine("Wrong", w.Members...), fundID))
				return sweep.Request{Method: http.MethodPatch, Path: quiretest.LinePath(line), Body: quiretest.InstanceChange(catalogued(w, w.Central, "Right").ID(), operation, true)}
			}}.Run(t)
		})
	}
}
