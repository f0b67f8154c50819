package console_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

const (
	piecesPath = "/orders/pieces"
	itemsPath  = "/item-storage/items"
	// isbnType is FOLIO's reference record.
	isbnType = "8261054f-be78-422d-bd51-4ed9f33c3422"
)

func withISBN(line quiretest.Doc, isbn string) quiretest.Doc {
	line["details"] = quiretest.Doc{"productIds": []quiretest.Doc{{"productId": isbn, "productIdType": isbnType}}}
	return line
}

// piecesOf returns the pieces that a line has for a tenant, in order.
func piecesOf(admin *quiretest.Client, line quiretest.Doc, tenant string) []quiretest.Doc {
	return admin.List(piecesPath, "pieces", "poLineId=="+line.ID()+" and receivingTenantId=="+tenant+" sortby sequenceNumber/number")
}

func TestReceivingPages(t *testing.T) {
	t.Parallel()
	w := newConsortium(t)
	east, north := w.Members[0], w.Members[1]
	staff, reader := w.User(east, []string{gateway.Staff}), w.User(east, []string{
		"orders.pieces.collection.get", "orders.pieces.item.get", "orders.titles.all", "orders.po-lines.item.get", "user-tenants.collection.get",
	})
	open := func(t *testing.T, line quiretest.Doc) (*quiretest.Client, quiretest.Doc) {
		return w.Admin.For(t), placeOrder(t, w, "Open", line).Doc("poLines.0")
	}
	member := func(t *testing.T) *client { return logIn(t, w.Replica.URL(), east, staff) }
	central := func(t *testing.T) *client { return logIn(t, w.Replica.URL(), w.Central, w.Admin) }

	t.Run("each desk shows its own pieces", func(t *testing.T) {
		admin, line := open(t, book(w, "Mine <script>x</script>", w.Central, east, north))
		c := member(t)
		c.get("/receiving?q=mine").has("Ordered centrally", "1–2 of 2")
		c.get("/receiving?q=mine&scope=local").has("No such piece").follow("Show 2 pieces that the central office ordered").
			has("Mine <script>x</script>", "1–2 of 2").follow("Mine <script>x</script>").has("1–2 of 2").lacks("Add a piece", "North")
		c.get("/receiving/pieces/" + piecesOf(admin, line, north)[0].ID() + "/receive?scope=central").is(http.StatusNotFound)

		c = central(t)
		c.get("/receiving?q=mine").has("1–2 of 2").lacks("Ordered by")
		c.get("/receiving?q=mine&library="+north).has("Main North", "1–2 of 2")
		c.get("/receiving?q=mine&library=*").has("1–6 of 6")

		logIn(t, w.Replica.URL(), east, reader).get("/receiving?scope=central&q=mine").has("1–2 of 2").lacks("Receive Piece").
			follow("Mine <script>x</script>").lacks("Edit", "Receive Piece", "Receive several")
	})

	t.Run("a receipt keeps the description, and so does taking it back", func(t *testing.T) {
		admin, line := open(t, withISBN(book(w, "Kept", east), "9780547572291"))
		pieces := piecesOf(admin, line, east)
		for _, piece := range pieces {
			admin.Put(piecesPath+"/"+piece.ID(), piece.Set("supplement", true).Set("enumeration", "v. 1").Set("receiptDate", "2030-01-02T00:00:00Z")).Is(http.StatusNoContent)
		}
		c := member(t)
		scan := func() *shown { return c.get("/receiving?scope=central&q=0-547-57229-8") }
		assert.Contains(t, scan().press("Receive", "barcode", "9780547572291").fault("barcode"), "ISBN")
		late := scan()
		scan().press("Receive", "barcode", "K1").has("Received v. 1 of “Kept” with the barcode K1")
		assert.Equal(t, "K9", late.press("Receive", "barcode", "K9").is(http.StatusConflict).value("barcode"))

		refused := scan().press("Receive", "barcode", "K1", "comment", "Dented").is(http.StatusUnprocessableEntity)
		assert.NotEmpty(t, refused.fault("barcode"))
		assert.Equal(t, "Dented", refused.value("comment"))

		c.get("/receiving?scope=central&q=K1").has("These titles match: Kept")
		c.get("/lines/"+line.ID()+"?scope=central").follow("Pieces").has("K1", "1–2 of 2")
		first := "/receiving/pieces/" + pieces[0].ID() + "?scope=central"
		c.get(first).follow("Unreceive…").press("Unreceive").has("is expected again")
		piece := admin.Read(piecesPath + "/" + pieces[0].ID())
		assert.Equal(t, []any{"Expected", "K1", "v. 1", true, pieces[0].Str("holdingId")},
			[]any{piece.Str("receivingStatus"), piece.Str("barcode"), piece.Str("enumeration"), piece.Bool("supplement"), piece.Str("holdingId")})
		assert.Contains(t, piece.Str("receiptDate"), "2030-01-02")
		c.get(first).has("Expected → Received", "Received → Expected").follow("K1").has("On order", line.Str("poLineNumber"))
	})

	t.Run("several pieces are received in one go, and a refused one stays", func(t *testing.T) {
		noted := book(w, "Crate two", east).Set("details.receivingNote", "Stamp it").Set("details.isAcknowledged", true)
		admin, order := w.Admin.For(t), placeOrder(t, w, "Open", book(w, "Crate one", east, north), noted)
		pieces := append(piecesOf(admin, order.Doc("poLines.0"), east), piecesOf(admin, order.Doc("poLines.1"), east)...)
		admin.Put(piecesPath+"/"+pieces[1].ID(), pieces[1].Set("barcode", "C2").Set("enumeration", "v. 2")).Is(http.StatusNoContent)
		barcode := func(i int) string { return "barcode." + pieces[i].ID() }
		note := "acknowledged." + pieces[2].Str("titleId")

		c := member(t)
		form := c.get("/receiving?scope=central&q=crate").follow("Receive several…").has("Stamp it", "Leave it empty to keep C2")
		form.press("Receive").is(http.StatusUnprocessableEntity).has("Tick the pieces that have arrived")
		assert.Contains(t, form.press("Receive", barcode(0), "9780547572291").fault(barcode(0)), "ISBN")
		assert.Contains(t, form.press("Receive", barcode(2), "C3").fault(note), "Acknowledge")

		left := form.press("Receive", barcode(0), "C1", "arrived."+pieces[1].ID(), "true", barcode(2), "C1", note, "true").
			has("Received 2 pieces").lacks("Crate one")
		assert.NotEmpty(t, left.fault(barcode(2)))
		assert.Equal(t, "C1", left.value(barcode(2)))
		assert.True(t, hasAttribute(left.byID(barcode(2)), "autofocus"))
		assert.Contains(t, form.press("Receive", barcode(0), "C9").fault(barcode(0)), "already received")
		left.press("Tick all").press("Receive", barcode(2), "C3").has("Received 2 pieces.", "No such piece is still to come")

		var items [][]string
		for _, piece := range pieces {
			item := admin.In(east).Read(itemsPath + "/" + piece.Str("itemId"))
			items = append(items, []string{item.Str("status.name"), item.Str("barcode"), item.Str("enumeration")})
		}
		assert.Equal(t, [][]string{{"In process", "C1", ""}, {"In process", "C2", "v. 2"}, {"In process", "C3", ""}, {"In process", "", ""}}, items)

		central(t).get("/receiving?q=crate&library=*").follow("Crate one").follow("Receive several…").lacks("Main East").
			press("Tick all").press("Receive").has("Received 2 pieces.", "Crate one").lacks("Expected Edit", "Receive several")
		assert.Equal(t, "Fully Received", admin.Read(linesPath+"/"+order.Str("poLines.0.id")).Str("receiptStatus"))
	})

	t.Run("a member edits a central piece", func(t *testing.T) {
		admin, line := open(t, book(w, "Edited", east))
		piece := piecesOf(admin, line, east)[0]
		c, path := member(t), "/receiving/pieces/"+piece.ID()+"/edit?scope=central"
		stale := c.get(path).lacks("Affiliation *")
		c.get(path).press("Save the piece", "callNumber", "PS 1", "locationId", w.Location(east)).has("The piece was saved")
		stale.press("Save the piece", "callNumber", "PS 2").is(http.StatusConflict).has("nothing was saved")
		assert.Equal(t, "PS 1", admin.In(east).Read(itemsPath+"/"+piece.Str("itemId")).Str("itemLevelCallNumber"))
		assert.Equal(t, piece.Str("holdingId"), admin.Read(piecesPath+"/"+piece.ID()).Str("holdingId"), "a location's holding is used again")
	})

	t.Run("changing the affiliation clears the location", func(t *testing.T) {
		admin, line := open(t, book(w, "Moved", east))
		piece := piecesOf(admin, line, east)[0]
		form := central(t).get("/receiving/pieces/"+piece.ID()+"/edit").press("Save the piece", "receivingTenantId", north)
		assert.Equal(t, "This is needed.", form.fault("locationId"))
		assert.Empty(t, form.value("locationId"))
		form.press("Save the piece", "locationId", w.Location(north)).has("The piece was saved", "Main North", "1–1 of 1")
		admin.In(north).Read(itemsPath + "/" + piece.Str("itemId"))
	})

	t.Run("claims", func(t *testing.T) {
		admin, line := open(t, book(w, "Overdue", east))
		pieces := piecesOf(admin, line, east)
		for i, c := range []*client{central(t), member(t)} {
			path := "/receiving/pieces/" + pieces[i].ID() + "?scope=central"
			c.get(path).lacks("Claim…").follow("Mark as late…").press("Mark as late").has("is now late")
			c.get(path).follow("Claim…").press("Claim", "claimingInterval", "14", "externalNote", "Where is it?").has("was claimed", "Claim sent")
			c.get(path).follow("Delay the claim…").press("Delay the claim").has("Claim delayed")
			piece := admin.Read(piecesPath + "/" + pieces[i].ID())
			assert.Equal(t, []any{14, "Where is it?"}, []any{piece.Int("claimingInterval"), piece.Str("externalNote")})
			c.get(path).follow("Mark as unreceivable…").press("Mark as unreceivable").has("is now unreceivable")
			c.get(path).follow("Expect again…").press("Expect again").has("is expected again")
		}
	})

	t.Run("adding and deleting a piece", func(t *testing.T) {
		admin, line := open(t, book(w, "Growing", east))
		central(t).get("/receiving?q=growing&library="+east).follow("Growing").follow("Add a piece").
			press("Save the piece", "locationId", w.Location(east), "displaySummary", "Atlas").has("The piece was added", "1–3 of 3")
		pieces := piecesOf(admin, line, east)
		require.Equal(t, pieces[0].Str("holdingId"), pieces[2].Str("holdingId"))
		assert.NotEmpty(t, pieces[2].Str("itemId"))
		central(t).get("/receiving/pieces/"+pieces[2].ID()).follow("Delete…").press("Delete").has("Atlas of “Growing” was deleted", "1–2 of 2")
	})

	t.Run("the catalogue shows local and central acquisitions", func(t *testing.T) {
		admin, line := open(t, book(w, "Shared work", east, north))
		own := book(w, "Shared work", east).Set("instanceId", line.Str("instanceId"))
		vendor := admin.In(east).Create("/organizations/organizations", quiretest.Doc{"name": "Corner shop", "code": "CS", "status": "Active", "isVendor": true})
		admin.In(east).Create(ordersPath, quiretest.Doc{"vendor": vendor.ID(), "orderType": "One-Time", "poNumber": "LOCAL1", "poLines": []quiretest.Doc{own}})

		c := member(t)
		page := c.get("/catalogue?q=shared+work").follow("Shared work").has("Ordered by East", "LOCAL1-1 Shared work Corner shop Pending",
			"Ordered centrally by Central Office", line.Str("poLineNumber")).lacks("Holdings in North")
		page.follow(line.Str("poLineNumber")).is(http.StatusOK)
		page.follow("Show them").has("Main Without a barcode On order").follow("Without a barcode").
			has("Ordered by East No order line", line.Str("poLineNumber")).lacks("LOCAL1")
		c.get("/catalogue/items/" + piecesOf(admin, line, north)[0].Str("itemId") + "?library=" + north).is(http.StatusForbidden)

		central(t).get("/catalogue/instances/"+line.Str("instanceId")).has("Holdings in East", "Holdings in North").lacks("Ordered centrally", "Holdings in West").
			follow("Show them").follow("Without a barcode").has("Library East", line.Str("poLineNumber"))
	})
}
