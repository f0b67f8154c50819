package itemlink_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/db/cql"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

// linesOfItems returns the titles of the lines that have one of the items.
func linesOfItems(t *testing.T, c *quiretest.Client, scope string, itemIDs ...string) []string {
	t.Helper()
	return quiretest.LineListing.Labels(t, c, scope, cql.AnyOf("inventoryItemId", itemIDs)+" sortBy titleOrPackage")
}

// withoutFallback starts a replica that answers from the table alone.
func withoutFallback(t *testing.T, beside *quiretest.Replica) *quiretest.Replica {
	t.Helper()
	return quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: beside, Configure: func(c *config.Config) { c.ItemFallback = false }})
}

// shelveItems adds an item for each purchaseOrderLineIdentifier behind Quire's back, and returns their ids.
func shelveItems(w *quiretest.World, tenant string, identifiers ...string) []string {
	admin := w.Admin.In(tenant)
	instance := admin.Create("/instance-storage/instances", quiretest.Doc{"title": "Old", "source": "FOLIO", "instanceTypeId": quiretest.TextInstanceType})
	holding := admin.Create("/holdings-storage/holdings",
		quiretest.Doc{"instanceId": instance.ID(), "permanentLocationId": w.Location(tenant), "sourceId": quiretest.FolioHoldingsSource})
	items := make([]quiretest.Doc, len(identifiers))
	for i, identifier := range identifiers {
		items[i] = quiretest.Doc{
			"id": wire.NewID(), "holdingsRecordId": holding.ID(), "status": quiretest.Doc{"name": "Available"},
			"materialTypeId": quiretest.BookMaterialType, "permanentLoanTypeId": quiretest.CirculatingLoanType,
		}
		if identifier != "" {
			items[i].Set("purchaseOrderLineIdentifier", identifier)
		}
	}
	admin.Post("/item-storage/batch/synchronous", quiretest.Doc{"items": items}).Is(http.StatusCreated)
	return quiretest.Pluck(items, "id")
}

// linkedTenants returns the tenants in which the table gives an item a line.
func linkedTenants(t *testing.T, w *quiretest.World, itemID string) (tenants []string) {
	t.Helper()
	require.NoError(t, w.Conn(w.Central).Select(t.Context(), &tenants,
		`SELECT inventory_item_tenant_id FROM {tenant}.item_link WHERE inventory_item_id = $1 AND po_line_id IS NOT NULL`, itemID))
	return tenants
}

func TestItemsAreLinkedAsTheyGetTheirLine(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2, quiretest.OnReplica(withoutFallback(t, nil)))
	college, school := w.Members[0], w.Members[1]
	migrated(t, w.Admin)

	t.Run("open, and the search", func(t *testing.T) {
		order := w.OpenOrder(w.BookLine("Emma", college, school), w.BookLine("Kim", college))
		emma, kim := w.FirstPieceIn(school, order.Doc("poLines.0")).Str("itemId"), w.PiecesOf(order.Doc("poLines.1"))
		found := w.Admin.List(quiretest.LinesPath, "poLines", "inventoryItemId=="+strings.ToUpper(emma))
		assert.Equal(t, []quiretest.Doc{w.Admin.Read(quiretest.LinePath(order.Doc("poLines.0")))}, found)
		assert.Equal(t, []string{"Emma", "Kim"}, linesOfItems(t, w.Admin, "", emma, kim[0].Str("itemId"), kim[1].Str("itemId"), "no id"))
		assert.Len(t, quiretest.LineListing.Labels(t, w.Admin, "", "inventoryItemId=="+emma+" and purchaseOrder.workflowStatus==Open"), 1)
		assert.Empty(t, quiretest.LineListing.Labels(t, w.Admin, "", "inventoryItemId=="+emma+" and titleOrPackage==Kim"))
		assert.Len(t, quiretest.LineListing.Labels(t, w.Admin, "", "inventoryItemId=="+emma+" or titleOrPackage==Kim"), 2)

		local := w.OpenLocalOrder(school, "local", "Own").Doc("poLines.0")
		staff := w.User(school, []string{gateway.Staff})
		assert.Equal(t, []string{"Emma", "Own"}, linesOfItems(t, staff, "all", emma, w.ItemsOf(school, local)[0].ID(), kim[0].Str("itemId")))

		var creator string
		require.NoError(t, w.Conn(w.Central).Get(t.Context(), &creator, `SELECT created_by FROM {tenant}.item_link WHERE inventory_item_id = $1`, emma))
		assert.Equal(t, w.Admin.UserID, creator)
		w.Admin.SetStatus(order, "Pending")
		assert.Empty(t, linesOfItems(t, w.Admin, "", emma, kim[0].Str("itemId")))
	})

	t.Run("a new piece, check-in, a move and a deletion", func(t *testing.T) {
		_, _, pieces := w.OnOrder(w.BookLine("Ulysses", college))
		added := w.Admin.Create(quiretest.PiecesPath+"?createItem=true", quiretest.AnotherLike(pieces[0]))
		bare := w.Admin.Create(quiretest.PiecesPath, quiretest.AnotherLike(pieces[0]))
		require.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(bare, "createItem", true)))
		assert.Equal(t, []string{college}, linkedTenants(t, w, added.Str("itemId")))
		assert.Equal(t, []string{college}, linkedTenants(t, w, w.Admin.Read(quiretest.PiecePath(bare)).Str("itemId")))

		w.Admin.Put(quiretest.PiecePath(added), w.SentTo(school, added)).Is(http.StatusNoContent)
		assert.Equal(t, []string{school}, linkedTenants(t, w, added.Str("itemId")))
		w.Admin.Delete(quiretest.PiecePath(added)).Is(http.StatusNoContent)
		assert.Empty(t, linkedTenants(t, w, added.Str("itemId")))
	})

	t.Run("binding, and items that outlive their piece but not their line", func(t *testing.T) {
		order, line, pieces := w.OnOrder(w.BookLine("Bound", college))
		require.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(pieces[0])))
		volume := w.Admin.Post("/orders/bind-pieces", quiretest.Doc{"poLineId": line.ID(), "bindPieceIds": []string{pieces[0].ID()}, "bindItem": quiretest.Doc{
			"tenantId": school, "locationId": w.Location(school), "materialTypeId": quiretest.BookMaterialType, "permanentLoanTypeId": quiretest.CirculatingLoanType,
		}}).Is(http.StatusOK).Doc().Str("itemId")
		assert.Equal(t, []string{school}, linkedTenants(t, w, volume))

		w.Admin.Delete(quiretest.PiecePath(pieces[0])).Is(http.StatusNoContent)
		assert.Equal(t, []string{college}, linkedTenants(t, w, w.ItemOfPiece(pieces[0]).ID()))
		w.Admin.Delete(quiretest.OrderPath(order)).Is(http.StatusNoContent)
		assert.Empty(t, linkedTenants(t, w, volume))
	})

	t.Run("an open that fails links nothing", func(t *testing.T) {
		order := w.PendingOrder(w.BookLine("Undone", college, school))
		defer w.Intercept(quiretest.On(school, http.MethodPost, "/item-storage/batch", quiretest.Answer(http.StatusUnprocessableEntity, "no")))()
		w.Admin.TryStatus(order, "Open").Is(http.StatusInternalServerError)
		assert.Empty(t, quiretest.LineListing.Labels(t, w.Admin, "", `inventoryItemId="" and titleOrPackage==Undone`))
	})

	t.Run("without the fallback inventory is not asked", func(t *testing.T) {
		old := shelveItems(w, college, w.PendingOrder(w.BookLine("Old", college)).Str("poLines.0.id"))
		w.ResetCalls()
		assert.Empty(t, linesOfItems(t, w.Admin, "", old...))
		assert.Empty(t, w.Calls())
	})
}

func TestItemFallback(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	for _, tenant := range w.Tenants() {
		migrated(t, w.Admin.In(tenant))
	}
	_, line, pieces := w.OnOrder(w.BookLine("Emma", college, school))
	emma := []string{"Emma"}
	buyer, staff := w.User(w.Central, []string{gateway.Staff}), w.User(college, []string{gateway.Staff})
	itemCalls := func() (tenants []string) {
		for _, call := range w.Calls() {
			if call.Is("", "", "/item-storage") {
				tenants = append(tenants, call.Tenant)
			}
		}
		w.ResetCalls()
		return tenants
	}

	t.Run("asks each member once, also beyond the user's reach", func(t *testing.T) {
		ids := append(shelveItems(w, school, strings.ToUpper(line.ID()), "", "PO-17", wire.NewID()), wire.NewID())
		w.ResetCalls()
		assert.Equal(t, emma, linesOfItems(t, buyer, "", ids...))
		assert.ElementsMatch(t, w.Tenants(), itemCalls())
		assert.Equal(t, emma, linesOfItems(t, buyer, "", ids[0]))
		assert.Empty(t, linesOfItems(t, buyer, "", ids[1:]...))
		assert.Empty(t, w.Calls())
	})

	t.Run("a failure is an error and is not stored", func(t *testing.T) {
		reachable, unreachable := shelveItems(w, college, line.ID()), shelveItems(w, school, line.ID())
		mend := w.Intercept(quiretest.On(school, "", "/item-storage", quiretest.Answer(http.StatusInternalServerError, "down")))
		assert.Contains(t, buyer.For(t).Get(quiretest.LineListing.URL("", "inventoryItemId=="+unreachable[0])).Is(http.StatusInternalServerError).Text(), school)
		assert.Equal(t, emma, linesOfItems(t, buyer, "", reachable...))
		mend()
		assert.Equal(t, emma, linesOfItems(t, buyer, "", unreachable...))
	})

	t.Run("a member asks its own inventory, and its miss hides nothing", func(t *testing.T) {
		own, theirs := shelveItems(w, college, line.ID()), shelveItems(w, school, line.ID())
		w.ResetCalls()
		assert.Empty(t, linesOfItems(t, staff, "local", own...))
		assert.Equal(t, emma, linesOfItems(t, staff, "all", own...))
		assert.Empty(t, linesOfItems(t, staff, "all", theirs...))
		assert.Equal(t, []string{college, college, college, college}, itemCalls())
		assert.Equal(t, emma, linesOfItems(t, buyer, "", theirs...))
		assert.Equal(t, emma, linesOfItems(t, w.Admin.In(school), "all", theirs...))
	})

	t.Run("an empty row gives way", func(t *testing.T) {
		later := shelveItems(w, college, "")
		assert.Empty(t, linesOfItems(t, buyer, "", later...))
		assert.Empty(t, linesOfItems(t, staff, "central", later...))
		w.Admin.Create("/orders-storage/pieces", quiretest.AnotherLike(pieces[0]).Set("receivingTenantId", college).Set("itemId", later[0]))
		assert.Equal(t, emma, linesOfItems(t, buyer, "", later...))
		assert.Equal(t, emma, linesOfItems(t, staff, "central", later...))
	})
}

func TestItemLinksWithoutAConsortium(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	assert.Equal(t, []string{w.Central}, quiretest.Pluck(migrated(t, w.Admin).Docs("tenants"), "tenantId"))
	_, line, pieces := w.OnOrder(w.BookLine("Emma", w.Central).Set("locations.0.tenantId", nil))
	assert.Equal(t, []string{w.Central}, linkedTenants(t, w, pieces[0].Str("itemId")))
	assert.Equal(t, []string{"Emma"}, linesOfItems(t, w.Admin, "all", shelveItems(w, w.Central, line.ID())...))
}
