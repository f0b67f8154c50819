package receiving_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

const (
	central  = "?scope=central"
	undoPath = "/orders/undo-receipt"
)

func undoOf(pieces ...quiretest.Doc) quiretest.Doc {
	return quiretest.Doc{"pieceIds": quiretest.Pluck(pieces, "id")}
}

func TestAMembersDesk(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	clerk := w.User(college, []string{"orders.all"})
	serial := func(title string, tenants ...string) quiretest.Doc {
		return w.OpenLine(w.BookLine(title, tenants...).Set("checkinItems", true))
	}
	issueOf := func(line quiretest.Doc) quiretest.Doc {
		return quiretest.Doc{"poLineId": line.ID(), "titleId": w.TitlesOf(line)[0].ID(), "format": "Physical", "locationId": w.Location(college)}
	}

	t.Run("it adds and deletes its own issues, and what was ordered stays", func(t *testing.T) {
		c, line := clerk.For(t), serial("Monthly", college, school)
		before := w.Admin.Read(quiretest.LinePath(line))
		piece := c.Create(quiretest.PiecesPath+central+"&createItem=true&reuseHolding=true", issueOf(line))
		assert.Equal(t, []string{college, line.Str("locations.0.holdingId")}, piece.Fields("receivingTenantId", "holdingId"))
		c.Post(quiretest.PiecesPath+"-batch"+central, quiretest.Doc{"pieces": []quiretest.Doc{issueOf(line), issueOf(line).Set("sequenceNumber", 3)}}).Is(http.StatusCreated)
		assert.Len(t, w.HoldingsIn(college, "instanceId=="+line.Str("instanceId")), 3, "FOLIO's default is a new holding each time")
		assert.NotContains(t, c.Post(quiretest.PiecesPath+central+"&dryRun=true", issueOf(line)).Is(http.StatusOK).Text(), school)

		theirs := w.Admin.Create(quiretest.PiecesPath, w.SentTo(school, issueOf(line)))
		c.Delete(quiretest.PiecePath(theirs) + central).Is(http.StatusNotFound)
		require.Equal(t, quiretest.Successes(1), quiretest.OutcomesOf(c.Post(quiretest.CheckInPath+central, quiretest.CheckInOf(quiretest.Arrival(piece)))))
		c.Delete(quiretest.PiecePath(piece)+central).Refused(http.StatusForbidden, "userHasNoPermission")
		c.Post(undoPath+central, undoOf(piece)).Is(http.StatusNoContent)
		c.Delete(quiretest.PiecePath(piece) + central).Is(http.StatusNoContent)
		assert.Empty(t, w.ItemsOf(college, line))
		after := w.Admin.Read(quiretest.LinePath(line))
		assert.Equal(t, []any{before["cost"], before["locations"]}, []any{after["cost"], after["locations"]})
	})

	t.Run("it adds nothing else", func(t *testing.T) {
		c, line := clerk.For(t), serial("Guarded", college, school)
		theirs := w.Admin.Create(quiretest.PiecesPath+"?createItem=true", w.SentTo(school, issueOf(line)))
		for field, value := range map[string]any{
			"receivingTenantId": school, "itemId": wire.NewID(), "isBound": true, "bindItemId": wire.NewID(), "sequenceNumber": 1,
		} {
			c.Post(quiretest.PiecesPath+central, issueOf(line).Set(field, value)).Refused(http.StatusForbidden, "userHasNoPermission")
		}
		assert.Equal(t, []string{theirs.ID()}, quiretest.Pluck(w.PiecesOf(line), "id"))

		_, books, pieces := w.OnOrder(w.BookLine("Counted", college))
		c.Post(quiretest.PiecesPath+central, issueOf(books)).Refused(http.StatusForbidden, "userHasNoPermission")
		c.Delete(quiretest.PiecePath(pieces[0])+central).Refused(http.StatusForbidden, "userHasNoPermission")

		for _, hidden := range []quiretest.Doc{serial("Theirs", school), w.OpenLine(w.BookLine("Their book", school))} {
			for _, body := range []quiretest.Doc{issueOf(hidden), issueOf(hidden).Set("titleId", wire.NewID())} {
				assert.Contains(t, c.Post(quiretest.PiecesPath+central, body).Is(http.StatusNotFound).Text(), "order line")
			}
		}
		title := w.TitlesOf(line)[0]
		w.Admin.Amend(quiretest.TitleListing.Path+"/"+title.ID(), "acqUnitIds", []string{w.Admin.SecretUnit("Serials")}).Is(http.StatusNoContent)
		c.Post(quiretest.PiecesPath+central, quiretest.Doc{"poLineId": line.ID(), "titleId": title.ID(), "format": "Physical", "locationId": w.Location(college)}).
			Is(http.StatusForbidden)
	})

	t.Run("a title of a package arrives in one step, which can be undone", func(t *testing.T) {
		c, line := clerk.For(t), w.OpenLine(w.BookLine("Bundle", college).Set("isPackage", true))
		w.Admin.Create(quiretest.TitleListing.Path, quiretest.Doc{"poLineId": line.ID(), "title": "One of many"})
		const arrive = quiretest.PiecesPath + central + "&receive=true&createItem=true"
		w.User(college, []string{"orders.pieces.item.post"}).For(t).Post(arrive, issueOf(line)).Refused(http.StatusForbidden, "userHasNoPermission")
		unopened := w.PendingOrder(w.BookLine("Unopened", college).Set("checkinItems", true)).Doc("poLines.0")
		assert.Contains(t, c.Post(arrive, issueOf(unopened)).Is(http.StatusForbidden).Text(), "has not been opened")
		piece := c.Create(arrive, issueOf(line).Set("barcode", "P1"))
		assert.Equal(t, []string{"In process", "P1"}, w.ItemOfPiece(piece).Fields("status.name", "barcode"))
		assert.True(t, piece.Has("receivedDate"))
		assert.Equal(t, "Partially Received", w.Admin.Read(quiretest.LinePath(line)).Str("receiptStatus"))
		c.Post(arrive, issueOf(line).Set("barcode", "P1")).Is(http.StatusConflict)
		assert.Len(t, w.PiecesOf(line), 1)

		c.Post(undoPath+central, undoOf(piece)).Is(http.StatusNoContent)
		assert.Empty(t, w.PiecesOf(line))
		assert.Empty(t, w.ItemsOf(college, line))
		assert.Equal(t, "Awaiting Receipt", w.Admin.Read(quiretest.LinePath(line)).Str("receiptStatus"))

		lent, others := c.Create(arrive, issueOf(line).Set("barcode", "P1")), c.Create(arrive, issueOf(line))
		w.EditItemOf(lent, "status.name", "Checked out")
		c.Post(undoPath+central, undoOf(lent)).Is(http.StatusNoContent)
		assert.Equal(t, "Checked out", w.ItemOfPiece(lent).Str("status.name"))
		w.Admin.Post(undoPath, undoOf(others)).Is(http.StatusNoContent)
		assert.Equal(t, []string{"Expected"}, quiretest.Pluck(w.PiecesOf(line), "receivingStatus"), "only its own user's undo deletes a piece")
	})

	t.Run("undo gives back the status, the barcode and the order", func(t *testing.T) {
		c := clerk.For(t)
		order, line, pieces := w.OnOrder(w.BookLine("Wrong book", college).Set("paymentStatus", "Payment Not Required"))
		w.Admin.Put(quiretest.PiecePath(pieces[0]), pieces[0].Set("receivingStatus", "Late").Set("callNumber", "PS 1")).Is(http.StatusNoContent)
		c.Post(quiretest.CheckInPath+central, quiretest.CheckInOf(
			quiretest.Arrival(pieces[0], "barcode", "W1", "callNumber", "PS 2"), quiretest.Arrival(pieces[1], "barcode", "W2")))
		require.Equal(t, "Closed", w.Admin.Read(quiretest.OrderPath(order)).Str("workflowStatus"))
		w.Admin.Amend(quiretest.PiecePath(pieces[1]), "barcode", "W3").Is(http.StatusNoContent)

		w.Admin.In(school).Post(undoPath+central, undoOf(pieces...)).Refused(http.StatusBadRequest, "pieceNotFound")
		c.Post(undoPath+central, undoOf(pieces...)).Is(http.StatusNoContent)
		now := w.PiecesOf(line)
		assert.Equal(t, []string{"Late", "", "PS 1", ""}, now[0].Fields("receivingStatus", "barcode", "callNumber", "receivedDate"))
		assert.Equal(t, []string{"On order", "", "PS 1"}, w.ItemOfPiece(now[0]).Fields("status.name", "barcode", "itemLevelCallNumber"))
		assert.Equal(t, []string{"Expected", "W3"}, now[1].Fields("receivingStatus", "barcode"), "a later edit stays")
		assert.Equal(t, "Open", w.Admin.Read(quiretest.OrderPath(order)).Str("workflowStatus"))
		c.Post(undoPath+central, undoOf(pieces[0])).Refused(http.StatusUnprocessableEntity, "pieceNotReceived")
	})

	t.Run("a damaged copy has an alert while it is marked", func(t *testing.T) {
		c := clerk.For(t)
		_, line, pieces := w.OnOrder(w.BookLine("Torn", college))
		alerts := func() []string { return quiretest.Pluck(w.Admin.AlertsOn(line, orders.AlertDamagedCopy), "context") }
		c.Amend(quiretest.PiecePath(pieces[0])+central, "damaged", true).Is(http.StatusNoContent)
		c.Post(quiretest.CheckInPath+central, quiretest.CheckInOf(quiretest.Arrival(pieces[0]), quiretest.Arrival(pieces[1], "damaged", true)))
		require.Len(t, alerts(), 2)
		assert.Contains(t, alerts()[0], college)

		plain := w.Admin.Read(quiretest.PiecePath(pieces[0]) + "?extended=false")
		assert.False(t, plain.Has("damaged"))
		w.Admin.Put(quiretest.PiecePath(plain), plain).Is(http.StatusNoContent)
		assert.Len(t, alerts(), 2, "FOLIO's app keeps the mark")
		c.Amend(quiretest.PiecePath(pieces[0])+central, "damaged", false).Is(http.StatusNoContent)
		c.Post(undoPath+central, undoOf(pieces[1])).Is(http.StatusNoContent)
		assert.Empty(t, alerts())
	})

	t.Run("strict refuses what FOLIO lets pass", func(t *testing.T) {
		const strict, isbn = "?strict=true", "978054757229151595"
		c := w.Admin.For(t)
		_, line, pieces := w.OnOrder(w.BookLine("Careful", college, school))
		checkIn := func(query string, entries ...quiretest.Doc) []string {
			return quiretest.OutcomesOf(c.Post(quiretest.CheckInPath+query, quiretest.CheckInOf(entries...)))
		}
		edit := func(field, value string) *quiretest.Response {
			return c.Put(quiretest.PiecePath(pieces[0])+strict, c.Read(quiretest.PiecePath(pieces[0])).Set(field, value))
		}
		assert.Equal(t, []string{"barcodeIsPublishersCode", "success"},
			checkIn(strict, quiretest.Arrival(pieces[0], "barcode", isbn), quiretest.Arrival(pieces[1], "barcode", "0547572298")))
		edit("barcode", isbn[:13]).Refused(http.StatusUnprocessableEntity, "barcodeIsPublishersCode")
		c.Post(quiretest.PiecesPath+strict, quiretest.AnotherLike(pieces[0]).Set("barcode", isbn)).Refused(http.StatusUnprocessableEntity, "barcodeIsPublishersCode")
		c.Post(quiretest.BindPath+strict, w.BindingOf(pieces[1:2], college).Set("bindItem.barcode", isbn)).Refused(http.StatusUnprocessableEntity, "barcodeIsPublishersCode")
		assert.Equal(t, quiretest.Successes(1), checkIn("", quiretest.Arrival(pieces[0], "barcode", isbn)))
		edit("comment", "It keeps that barcode").Is(http.StatusNoContent)

		c.Delete(quiretest.PiecePath(pieces[0])+strict).Refused(http.StatusUnprocessableEntity, "pieceAlreadyReceived")
		c.Put(quiretest.PiecesPath+"-batch/status"+strict, undoOf(pieces[0]).Set("receivingStatus", "Late")).Refused(http.StatusUnprocessableEntity, "pieceStatusNotAllowed")
		c.Post(quiretest.CheckInPath+"?strict=yes", quiretest.CheckInOf(quiretest.Arrival(pieces[2]))).Is(http.StatusBadRequest)

		c.EditLine(line, quiretest.Doc{"details.receivingNote": "Stamp it", "details.isAcknowledged": true}).Is(http.StatusNoContent)
		assert.Equal(t, []string{"receivingNoteNotAcknowledged"}, checkIn(strict, quiretest.Arrival(pieces[2])))
		assert.Equal(t, quiretest.Successes(1), checkIn(strict+"&acknowledgedTitleIds="+pieces[2].Str("titleId"), quiretest.Arrival(pieces[2])))

		limit := c.List("/orders-storage/settings", "settings", "key==poLines-limit")[0]
		for _, value := range []string{"0", "1000", "many"} {
			c.Put("/orders-storage/settings/"+limit.ID()+strict, limit.Set("value", value)).Refused(http.StatusUnprocessableEntity, "invalidSetting")
		}
	})

	t.Run("totals and resolving follow what the user may see", func(t *testing.T) {
		c := w.Admin.For(t)
		priced := func(price int, currency string, tenant string) quiretest.Doc {
			return w.BookLine("Summed", tenant).Set("cost.listUnitPrice", price).Set("cost.currency", currency)
		}
		order := w.PendingOrder(priced(10, "USD", college), priced(7, "USD", school), priced(3, "EUR", school))
		secret := c.Create(quiretest.OrdersPath, w.OrderOf(priced(100, "USD", college)).Set("acqUnitIds", []string{c.SecretUnit("Totals")}))
		totals := func(c *quiretest.Client, path string) (sums [][]string) {
			for _, total := range c.Read(path).Docs("totals") {
				sums = append(sums, total.Fields("currency", "poLines", "quantity", "estimatedPrice"))
			}
			return sums
		}
		const ofLines, ofOrders = "/orders/order-line-totals?query=titleOrPackage==Summed", "/orders/order-totals?query=poLine.titleOrPackage==Summed"
		assert.Equal(t, [][]string{{"EUR", "1", "2", "6"}, {"USD", "3", "6", "234"}}, totals(c, ofLines))
		assert.Len(t, totals(c, ofOrders+"&perOrder=true"), 3)
		for _, path := range []string{ofLines, ofOrders, ofOrders + "&perOrder=true"} {
			assert.Equal(t, [][]string{{"USD", "1", "2", "20"}}, totals(clerk.For(t), path+"&scope=central"))
		}

		alertOn := func(order quiretest.Doc) string {
			return c.Create(quiretest.AlertsPath(order.Doc("poLines.0")), quiretest.Doc{"alertTypeId": orders.AlertDamagedCopy, "context": "Look"}).ID()
		}
		open, reserved := alertOn(order), alertOn(secret)
		results := w.User(w.Central, []string{"orders.all"}).For(t).Post("/orders/resolve-alerts", quiretest.Doc{"ids": []string{reserved, open, wire.NewID(), open}}).
			Is(http.StatusOK).Doc().Docs("results")
		require.Len(t, results, 3)
		assert.Equal(t, []bool{true, false, true}, []bool{results[0].Has("errors"), results[1].Has("errors"), results[2].Has("errors")})
		assert.Empty(t, c.AlertsOn(order.Doc("poLines.0"), orders.AlertDamagedCopy))
		assert.Len(t, c.AlertsOn(secret.Doc("poLines.0"), orders.AlertDamagedCopy), 1)
	})
}

func TestScannedCodes(t *testing.T) {
	t.Parallel()
	for scanned, want := range map[string]string{
		"9780547572291": "9780547572291", "978054757229151595": "9780547572291", "9780547572291 90000": "9780547572291", "978054757229105": "9780547572291",
		"0-547-57229-8": "9780547572291", "9780547572292": "", "97805475722915159": "", "978054757229251595": "", "9770028083606": "",
	} {
		isbn, valid := orders.ScannedISBN(scanned)
		assert.Equal(t, []any{want, want != ""}, []any{isbn, valid}, scanned)
	}
	for scanned, want := range map[string]string{"9770317847001": "0317-8471", "977031784700112": "0317-8471", "9770317847002": "", "9780547572291": ""} {
		issn, _ := orders.ScannedISSN(scanned)
		assert.Equal(t, want, issn, scanned)
	}
}
