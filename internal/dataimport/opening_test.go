package dataimport_test

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/api/remote"
	"quire/internal/dataimport/protocol"
	"quire/internal/testkit/kafkatest"
	"quire/internal/testkit/quiretest"
	"quire/orders"
)

func TestUploadOpensForTheConsortium(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	east, west := w.Members[0], w.Members[1]
	in := func(tenant string) string { return "949$t" + tenant + "$l" + w.Location(tenant) }
	items := func(tenant string, result doc) []doc {
		return w.Admin.In(tenant).List("/item-storage/items", "items", "purchaseOrderLineIdentifier=="+result.Str("poLines.0.id")+" sortBy barcode")
	}
	open := saveProfile(w, opened(), limit(1))

	t.Run("an order that cannot be opened stays Pending with an alert", func(t *testing.T) {
		fund := w.Fund("SMALL", 35)
		addVendor(w, "GONE", "Inactive")
		done, results := importFile(t, w.Admin, open, record("Paid", "981$bsmall", in(east)+"$q2", in(west))+
			record("Too dear", "981$bsmall", in(east))+book(w, "No vendor", "980$vGONE")+book(w, "Free"))
		assert.Equal(t, []int{4, 0, 2, 2, 0}, figures(done, "created", "failed", "opened", "notOpened", "toOpen"))
		assert.Equal(t, []string{"", "fundCannotBePaid", "vendorIsInactive", ""}, quiretest.Pluck(results, "warnings.0.code"))
		client := remote.Client{URL: w.Replica.URL(), Tenant: w.Central, Token: w.Admin.Token()}
		ended, err := client.Follow(t.Context(), done.ID(), &remote.Bar{Out: io.Discard})
		require.NoError(t, err)
		summary, err := client.Summary(t.Context(), ended)
		require.NoError(t, err)
		assert.Regexp(t, `2 opened, 2 left Pending.\n  Record 2 \(Too dear\): .+\n  Record 3 \(No vendor\): .+not active$`, summary)
		assert.Len(t, items(east, results[0]), 2)
		assert.Len(t, items(west, results[0]), 1)
		assert.Equal(t, "30.00", w.Encumbered(fund))
		assert.Equal(t, w.Admin.UserID, orderOf(w, results[0]).Str("openedById"))
		for _, result := range results[1:3] {
			order := orderOf(w, result)
			assert.Equal(t, []string{"Pending", orders.AlertFailedToOpen}, []string{order.Str("workflowStatus"), order.Str("poLines.0.alerts.0.alertTypeId")})
		}
	})

	t.Run("a profile that says nothing of items opens its orders without them", func(t *testing.T) {
		for _, c := range []struct{ status, creates, want string }{
			{`"Open"`, "", "Open None"},
			{`"Open"`, `"Instance, Holding, Item"`, "Pending Instance, Holding, Item"},
			{`"Pending"`, "", "Pending Instance, Holding, Item"},
		} {
			profile := profileOf(w, rule("po.workflowStatus", c.status), rule("poLine.physical.createInventory", c.creates))
			rules := slices.DeleteFunc(profile.Docs("mappingDetails.mappingFields"), func(r doc) bool { return r.Str("value") == `"book"` })
			id := w.Admin.Create(profilesPath, profile.Set("mappingDetails.mappingFields", rules)).ID()
			_, results := importFile(t, w.Admin, id, book(w, id))
			order := orderOf(w, results[0])
			assert.Equal(t, c.want, order.Str("workflowStatus")+" "+order.Str("poLines.0.physical.createInventory"))
		}
	})

	t.Run("shelf-ready copies are received", func(t *testing.T) {
		profile := saveProfile(w, opened(), rule("piece.barcode", "949$p"))
		file := record("Ready", in(west)+"$pW1", in(east)+"$pE1$q2") + record("Taken barcode", in(west)+"$pW1")
		upload(w.User(w.Central, []string{"orders.item.post"}), profile, file).Refused(http.StatusForbidden, "userHasNoReceivingPermission")
		done, results := importFile(t, w.Admin, profile, file)
		assert.Equal(t, []int{2, 1}, figures(done, "received", "notReceived"))
		assert.Equal(t, []string{"W1"}, quiretest.Pluck(items(west, results[0]), "barcode"))
		assert.Equal(t, []string{"In process", "On order"}, quiretest.Pluck(items(east, results[0]), "status.name"))
		assert.Equal(t, "Partially Received", orderOf(w, results[0]).Str("poLines.0.receiptStatus"))
		assert.Contains(t, results[1].Str("warnings.0.message"), "W1")
	})

	t.Run("the job may do no more than the uploader", func(t *testing.T) {
		upload(w.User(w.Central, []string{"orders.imports.item.get"}), open, book(w, "Not allowed")).Is(http.StatusForbidden)
		clerk := w.User(w.Central, []string{"orders.all"}, east)
		unit := func(name string, members ...*quiretest.Client) string {
			id := w.Admin.Create("/acquisitions-units/units", doc{"name": name, "protectRead": true}).ID()
			for _, member := range members {
				w.Admin.Create("/acquisitions-units/memberships", doc{"userId": member.UserID, "acquisitionsUnitId": id})
			}
			return id
		}
		for code, unitID := range map[string]string{"OURS": unit("Ours", clerk), "THEIRS": unit("Theirs")} {
			path := "/finance/funds/" + w.Fund(code, 100)
			w.Admin.Put(path, w.Admin.Read(path).Set("fund.acqUnitIds", []string{unitID})).Is(http.StatusNoContent)
		}
		profile := saveProfile(w, opened(), limit(1), listRule("po.acqUnitIds", "", "980$u"))
		done, results := importFile(t, clerk, profile, record("East", in(east), "981$bOURS", "980$uOurs")+record("West", in(west))+
			book(w, "Their unit", "980$uTheirs")+book(w, "Their fund", "981$bTHEIRS"))
		assert.Equal(t, []string{"", "locationUpdateWithoutAffiliation", "userNotAMemberOfTheAcq", ""}, quiretest.Pluck(results, "errors.0.code"))
		assert.Equal(t, []string{"", "", "", "fundsNotFound"}, quiretest.Pluck(results, "warnings.0.code"))
		assert.Equal(t, []string{"2", "3", "4"}, quiretest.Pluck(w.Admin.List(importsPath+"/"+done.ID()+"/records", "records", ""), "position"),
			"a unit hides its records' results")

		_, results = importFile(t, w.User(w.Central, []string{"orders.item.post", "orders.imports.item.get", "orders.imports.records.collection.get"}),
			profile, book(w, "Any unit", "980$uOurs"))
		assert.Equal(t, "userHasNoAcqUnitsPermission", results[0].Str("errors.0.code"))

		w.Admin.Setting("approvals", `{"isApprovalRequired": true}`)
		approved := saveProfile(w, opened(), rule("po.approved", `"true"`))
		_, results = importFile(t, clerk, approved, book(w, "Unapproved"))
		assert.Equal(t, "orderApprovalRequired", results[0].Str("warnings.0.code"))
		assert.False(t, orderOf(w, results[0]).Bool("approved"))
		_, results = importFile(t, w.Admin, approved, book(w, "Approved"))
		order := orderOf(w, results[0])
		assert.Equal(t, []string{"Open", w.Admin.UserID}, []string{order.Str("workflowStatus"), order.Str("approvedById")})
	})
}

// forMembers is a record for a copy in each member, paid by the fund BOOKS, with barcodes if it is shelf-ready.
func forMembers(w *quiretest.World, n int, shelfReady bool) string {
	fields := []string{"020$a" + quiretest.NthISBN(n), "981$bBOOKS"}
	for _, member := range w.Members {
		field := "949$t" + member + "$l" + w.Location(member)
		if shelfReady {
			field += fmt.Sprint("$p", member, n)
		}
		fields = append(fields, field)
	}
	return record(fmt.Sprint("Book ", n), fields...)
}

func TestTheCallsOfAnImportAsOpenDoNotGrowWithItsOrders(t *testing.T) {
	t.Parallel()
	broker := kafkatest.Start(t)
	w := quiretest.NewConsortium(t, 3, quiretest.OnReplica(quiretest.NewReplica(t, quiretest.ReplicaOptions{Configure: broker.Configure, FreshDatabase: true})))
	w.Fund("BOOKS", 100_000)
	made := 0
	records := func(n int, shelfReady bool) (all []string) {
		for range n {
			made++
			all = append(all, forMembers(w, made, shelfReady))
		}
		return all
	}
	holdsRatio := func(t *testing.T, many int, run func(n int)) {
		calls := func(n int) int {
			w.ResetCalls()
			run(n)
			return len(w.Calls())
		}
		calls(1)
		few, all := calls(10), calls(many)
		t.Logf("%d calls for %d orders, %d for 10", all, many, few)
		assert.LessOrEqual(t, all, 2*few)
	}

	t.Run("an upload", func(t *testing.T) {
		profile := saveProfile(w, opened(), limit(1))
		holdsRatio(t, 200, func(n int) {
			done, _ := importFile(t, w.Admin, profile, strings.Join(records(n, false), ""))
			require.Equal(t, n, done.Int("opened"))
		})
	})

	t.Run("an upload of shelf-ready copies", func(t *testing.T) {
		profile := saveProfile(w, opened(), limit(1), rule("piece.barcode", "949$p"))
		holdsRatio(t, 40, func(n int) {
			done, _ := importFile(t, w.Admin, profile, strings.Join(records(n, true), ""))
			require.Equal(t, []int{n, 3 * n}, figures(done, "opened", "received"))
		})
	})

	// Data Import makes the inventory itself. Kafka may cut its records into any batches, and each has the calls of one order.
	t.Run("a job of Data Import", func(t *testing.T) {
		const n = 200
		j := folio{w, broker}.start(t, n, action("ORDER", 0, profileOf(w, limit(1), opened())))
		var payloads []doc
		for position, text := range records(n, false) {
			payloads = append(payloads, j.parsed(position, text))
		}
		w.ResetCalls()
		j.send(payloads...)
		done := j.await(protocol.Completed, n)
		t.Logf("%d calls for %d orders", len(w.Calls()), n)
		assert.Less(t, len(w.Calls()), n/2)
		assert.Equal(t, "Open", j.order(done[n-1]).Str("workflowStatus"))
		assert.Zero(t, count(t, w, `purchase_order WHERE doc->>'workflowStatus' <> 'Open'`))
	})
}
