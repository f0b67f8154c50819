package api_test

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

const checkInPath = "/orders/check-in"

// arrival names a piece in a check-in, with further fields as name and value. It stays in its holding unless they name a place.
func arrival(piece quiretest.Doc, fields ...any) quiretest.Doc {
	entry := quiretest.Doc{"poLineId": piece.Str("poLineId"), "id": piece.ID()}
	for pair := range slices.Chunk(fields, 2) {
		entry.Set(fmt.Sprint(pair[0]), pair[1])
	}
	if !slices.Contains(fields, "holdingId") && !entry.Has("locationId") && piece.Has("holdingId") {
		entry.Set("holdingId", piece.Str("holdingId"))
	}
	return entry
}

func arrivals(pieces []quiretest.Doc) (entries []quiretest.Doc) {
	for _, piece := range pieces {
		entries = append(entries, arrival(piece))
	}
	return entries
}

// deliveryOf is the body of a check-in, receive or expect, which differ in their names for the same things.
func deliveryOf(linesKey, piecesKey, idKey string, entries []quiretest.Doc) quiretest.Doc {
	var lines []quiretest.Doc
	for _, entry := range entries {
		piece := quiretest.Doc{}
		for name, value := range entry {
			piece[name] = value
		}
		piece.Set("poLineId", nil).Set("id", nil).Set(idKey, entry.ID())
		if piecesKey == "expectPieces" {
			piece.Set("holdingId", nil)
		}
		lines = append(lines, quiretest.Doc{"poLineId": entry.Str("poLineId"), piecesKey: []quiretest.Doc{piece}})
	}
	return quiretest.Doc{linesKey: lines, "totalRecords": len(entries)}
}

func checkInOf(entries ...quiretest.Doc) quiretest.Doc {
	return deliveryOf("toBeCheckedIn", "checkInPieces", "id", entries)
}

// outcomesOf returns "success" or the error's code for each piece of a delivery.
func outcomesOf(answer *quiretest.Response) (outcomes []string) {
	for _, line := range answer.Is(http.StatusOK).Doc().Docs("receivingResults") {
		for _, piece := range line.Docs("receivingItemResults") {
			if piece.Str("processingStatus.type") == "success" {
				outcomes = append(outcomes, "success")
			} else {
				outcomes = append(outcomes, piece.Str("processingStatus.error.code"))
			}
		}
	}
	return outcomes
}

func checkIn(c *quiretest.Client, entries ...quiretest.Doc) []string {
	return outcomesOf(c.Post(checkInPath, checkInOf(entries...)))
}

func unreceive(c *quiretest.Client, piece quiretest.Doc) []string {
	return outcomesOf(c.Post("/orders/receive",
		deliveryOf("toBeReceived", "receivedItems", "pieceId", []quiretest.Doc{arrival(piece, "itemStatus", "On order")})))
}

func expectAgain(c *quiretest.Client, entries ...quiretest.Doc) []string {
	return outcomesOf(c.Post("/orders/expect", deliveryOf("toBeExpected", "expectPieces", "id", entries)))
}

func successes(n int) []string { return slices.Repeat([]string{"success"}, n) }

// onOrder opens an order of one line, and returns the order, the line and its pieces.
func onOrder(w *quiretest.World, line quiretest.Doc) (order, opened quiretest.Doc, pieces []quiretest.Doc) {
	order = openOrder(w, line)
	return order, order.Doc("poLines.0"), piecesOf(w, order.Doc("poLines.0"))
}

// manyCopies is a bookLine with a number of copies for each tenant.
func manyCopies(w *quiretest.World, copies int, tenants ...string) quiretest.Doc {
	line := bookLine(w, "Many copies", tenants...).Set("cost.quantityPhysical", copies*len(tenants))
	for _, location := range line.Docs("locations") {
		location.Set("quantityPhysical", copies)
	}
	return line
}

func pieceItemPath(piece quiretest.Doc) string { return "/item-storage/items/" + piece.Str("itemId") }

func itemOfPiece(w *quiretest.World, piece quiretest.Doc) quiretest.Doc {
	return w.Admin.In(piece.Str("receivingTenantId")).Read(pieceItemPath(piece))
}

// editItemOf sets a property of a piece's item, as a cataloguer would.
func editItemOf(w *quiretest.World, piece quiretest.Doc, path string, value any) {
	w.Admin.In(piece.Str("receivingTenantId")).Put(pieceItemPath(piece), itemOfPiece(w, piece).Set(path, value)).Is(http.StatusNoContent)
}

func itemStatusesOf(w *quiretest.World, pieces []quiretest.Doc) (statuses []string) {
	for _, piece := range pieces {
		statuses = append(statuses, itemOfPiece(w, piece).Str("status.name"))
	}
	return statuses
}

func TestCheckIn(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]

	t.Run("statuses follow there and back", func(t *testing.T) {
		fund := w.Fund("DESK", 100)
		order, line, pieces := onOrder(w, paidFrom(bookLine(w, "Emma", college, school), fund).Set("paymentStatus", "Payment Not Required"))
		editItemOf(w, pieces[0], "administrativeNotes", []string{"Gift"})
		editItemOf(w, pieces[0], "accessionNumber", "A-1")

		assert.Equal(t, successes(1), checkIn(w.Admin, arrival(pieces[0], "barcode", "emma-1", "callNumber", "PR4034", "enumeration", "v.1")))
		piece, item := w.Admin.Read(pathOfPiece(pieces[0])), itemOfPiece(w, pieces[0])
		assert.Equal(t, "Received", piece.Str("receivingStatus"))
		assert.True(t, piece.Has("receivedDate"))
		assert.Equal(t, pieces[0].Str("holdingId"), piece.Str("holdingId"), "no place was named")
		for path, want := range map[string]string{
			"status.name": "In process", "barcode": "emma-1", "itemLevelCallNumber": "PR4034", "enumeration": "v.1",
			"administrativeNotes.0": "Gift", "accessionNumber": "A-1",
		} {
			assert.Equal(t, want, item.Str(path), path)
		}
		assert.Equal(t, "Partially Received", w.Admin.Read(linePath(line)).Str("receiptStatus"))

		assert.Equal(t, []string{"pieceAlreadyReceived", "success", "success", "success"}, checkIn(w.Admin, arrivals(pieces)...))
		closed := w.Admin.Read(orderPath(order))
		assert.Equal(t, "Complete", closed.Str("closeReason.reason"))
		assert.Equal(t, "Fully Received", closed.Str("poLines.0.receiptStatus"))
		assert.Equal(t, "0.00", w.Encumbered(fund))

		assert.Equal(t, successes(1), unreceive(w.Admin, pieces[0]))
		reopened := w.Admin.Read(orderPath(order))
		assert.Equal(t, "Open", reopened.Str("workflowStatus"))
		assert.Equal(t, "Partially Received", reopened.Str("poLines.0.receiptStatus"))
		assert.Equal(t, []string{"On order", "In process", "In process", "In process"}, itemStatusesOf(w, pieces))
		assert.Equal(t, "emma-1", itemOfPiece(w, pieces[0]).Str("barcode"))
		assert.False(t, w.Admin.Read(pathOfPiece(pieces[0])).Has("receivedDate"))
	})

	t.Run("each bad piece fails alone", func(t *testing.T) {
		_, _, other := onOrder(w, bookLine(w, "Other", college))
		editItemOf(w, other[0], "barcode", `Ta"ken*`)
		_, line, pieces := onOrder(w, manyCopies(w, 10, college))
		assert.Equal(t, []string{
			"barcodeIsNotUnique", "success", "barcodeIsNotUnique", "locationNotFound", "holdingsByIdNotFoundError", "locNotProvided",
			"pieceSequenceNumberIsInvalid", "piecePolMismatch", "pieceNotFound", "success", "pieceUpdateFailed",
		}, checkIn(w.Admin,
			arrival(pieces[0], "barcode", `ta"KEN*`),
			arrival(pieces[1], "barcode", "twice"),
			arrival(pieces[2], "barcode", "twice"),
			arrival(pieces[3], "locationId", w.Location(school)),
			arrival(pieces[4], "holdingId", wire.NewID()),
			arrival(pieces[5], "holdingId", nil),
			arrival(pieces[6], "sequenceNumber", 11),
			arrival(pieces[7], "poLineId", other[0].Str("poLineId")),
			arrival(pieces[8], "id", wire.NewID()),
			arrival(pieces[9], "locationId", w.Locations[college][1]),
			arrival(pieces[9]),
		))
		assert.Len(t, itemsIn(w, college, `status.name=="In process" and purchaseOrderLineIdentifier==`+line.ID()), 2)
		assert.Len(t, holdingsIn(w, college, "instanceId=="+line.Str("instanceId")), 2)
		assert.Equal(t, []string{"9", "1"}, quiretest.Pluck(w.Admin.Read(linePath(line)).Docs("locations"), "quantity"))
	})

	t.Run("an item that inventory refuses is found", func(t *testing.T) {
		for name, test := range map[string]struct {
			named bool
			calls int
		}{"by its id": {true, 6}, "by halving": {false, 32}} {
			_, line, pieces := onOrder(w, manyCopies(w, 32, college))
			culprit := pieces[20].Str("itemId")
			mend := w.Intercept(quiretest.On(college, "PATCH", "", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
				if !bytes.Contains(call.Body, []byte(culprit)) {
					return next()
				}
				return quiretest.Answer(http.StatusUnprocessableEntity, map[bool]string{true: "Bad item " + culprit, false: "No"}[test.named])(call, next)
			}))
			w.ResetCalls()
			outcomes := checkIn(w.Admin, arrivals(pieces)...)
			mend()
			assert.Equal(t, slices.Insert(successes(31), 20, "itemUpdateFailed"), outcomes, name)
			assert.LessOrEqual(t, callsTo(w, college), test.calls, name)
			assert.Len(t, itemsIn(w, college, `status.name=="In process" and purchaseOrderLineIdentifier==`+line.ID()), 31, name)
		}
	})

	t.Run("a member that is down fails alone", func(t *testing.T) {
		for method, code := range map[string]string{"": "itemNotRetrieved", "PATCH": "itemUpdateFailed"} {
			_, _, pieces := onOrder(w, bookLine(w, "Down", college, school))
			mend := w.Intercept(quiretest.On(school, method, "", quiretest.Answer(http.StatusInternalServerError, "Down")))
			assert.Equal(t, []string{"success", "success", code, code}, checkIn(w.Admin, arrivals(pieces)...))
			mend()
			assert.Equal(t, []string{"In process", "In process", "On order", "On order"}, itemStatusesOf(w, pieces))
		}
	})

	t.Run("an order that cannot close fails alone", func(t *testing.T) {
		order, _, closing := onOrder(w, bookLine(w, "Closing", college, school).Set("paymentStatus", "Payment Not Required"))
		_, _, other := onOrder(w, bookLine(w, "Other", college))
		require.Equal(t, successes(3), checkIn(w.Admin, arrivals(closing[1:])...))
		defer w.Intercept(quiretest.On(school, "", "", quiretest.Answer(http.StatusInternalServerError, "Down")))()
		assert.Equal(t, []string{"pieceUpdateFailed", "success"}, checkIn(w.Admin, arrival(closing[0]), arrival(other[0])))
		assert.Equal(t, "Open", w.Admin.Read(orderPath(order)).Str("workflowStatus"))
	})

	t.Run("of two desks one succeeds", func(t *testing.T) {
		_, _, pieces := onOrder(w, bookLine(w, "Raced", college))
		answers := make([]*quiretest.Response, 4)
		var desks sync.WaitGroup
		for i := range answers {
			desks.Go(func() {
				var err error
				answers[i], err = w.Admin.Try(http.MethodPost, checkInPath, checkInOf(arrival(pieces[0], "barcode", fmt.Sprint("desk-", i))))
				assert.NoError(t, err)
			})
		}
		desks.Wait()
		var outcomes []string
		for _, answer := range answers {
			outcomes = append(outcomes, outcomesOf(answer)...)
		}
		assert.ElementsMatch(t, []string{"success", "pieceAlreadyReceived", "pieceAlreadyReceived", "pieceAlreadyReceived"}, outcomes)
		assert.Equal(t, fmt.Sprint("desk-", slices.Index(outcomes, "success")), itemOfPiece(w, pieces[0]).Str("barcode"))
	})

	t.Run("affiliations and units guard each piece", func(t *testing.T) {
		_, _, pieces := onOrder(w, bookLine(w, "Guarded", college, school))
		unit := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Rare books"})
		w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": w.Admin.UserID, "acquisitionsUnitId": unit.ID()})
		reserved := piecesOf(w, w.Admin.Create(ordersPath,
			orderOf(w, bookLine(w, "Rare", college)).Set("workflowStatus", "Open").Set("acqUnitIds", []string{unit.ID()})).Doc("poLines.0"))
		clerk := w.User(w.Central, []string{"orders.all"}, college)
		assert.Equal(t, []string{"success", "locationUpdateWithoutAffiliation", "userHasNoPermission"},
			checkIn(clerk, arrival(pieces[0]), arrival(pieces[2]), arrival(reserved[0])))
		clerk.Put(pathOfPiece(pieces[2]), pieces[2]).Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
		clerk.Put(pathOfPiece(reserved[0]), reserved[0]).Refused(http.StatusForbidden, "userNotAMemberOfTheAcq")
		clerk.Delete(pathOfPiece(reserved[0])).Refused(http.StatusForbidden, "userNotAMemberOfTheAcq")
		clerk.Post(piecesRoute, anotherLike(reserved[0])).Refused(http.StatusForbidden, "userNotAMemberOfTheAcq")
	})

	t.Run("an independent line makes its item and is never fully received", func(t *testing.T) {
		_, line, _ := onOrder(w, bookLine(w, "Serial", college).Set("checkinItems", true))
		piece := w.Admin.Create(piecesRoute, quiretest.Doc{
			"poLineId": line.ID(), "titleId": titlesOf(w, line)[0].ID(), "format": "Physical",
			"receivingTenantId": college, "holdingId": line.Str("locations.0.holdingId"),
		})
		assert.Equal(t, successes(1), checkIn(w.Admin, arrival(piece, "createItem", true, "barcode", "serial-1", "itemStatus", "Available")))
		item := itemOfPiece(w, w.Admin.Read(pathOfPiece(piece)))
		assert.Equal(t, []string{"Available", "serial-1"}, []string{item.Str("status.name"), item.Str("barcode")})
		begun := w.Admin.Read(linePath(line))
		assert.Equal(t, "Partially Received", begun.Str("receiptStatus"))
		assert.True(t, begun.Has("receiptDate"))

		assert.Equal(t, successes(1), checkIn(w.Admin, arrival(w.Admin.Create(piecesRoute, anotherLike(piece)))))
		assert.Equal(t, begun.Str("receiptDate"), w.Admin.Read(linePath(line)).Str("receiptDate"), "the first receipt dates the line")
	})

	t.Run("a vanished item is forgotten, and a dry run changes nothing", func(t *testing.T) {
		_, _, pieces := onOrder(w, bookLine(w, "Vanished", college))
		plan := w.Admin.Post(checkInPath+"?dryRun=true", checkInOf(arrival(pieces[0]))).Is(http.StatusOK)
		assert.Contains(t, plan.Text(), "In process")
		w.Admin.In(college).Delete(pieceItemPath(pieces[0])).Is(http.StatusNoContent)
		assert.Equal(t, successes(1), checkIn(w.Admin, arrival(pieces[0])))
		assert.False(t, w.Admin.Read(pathOfPiece(pieces[0])).Has("itemId"))
	})

	t.Run("expect takes back all but a receipt", func(t *testing.T) {
		_, line, pieces := onOrder(w, bookLine(w, "Lost", college))
		w.Admin.Put(pathOfPiece(pieces[0]), pieces[0].Set("receivingStatus", "Unreceivable")).Is(http.StatusNoContent)
		require.Equal(t, successes(1), checkIn(w.Admin, arrival(pieces[1])))
		assert.Equal(t, "Fully Received", w.Admin.Read(linePath(line)).Str("receiptStatus"))
		assert.Equal(t, []string{"success", "pieceAlreadyReceived"}, expectAgain(w.Admin, arrival(pieces[0], "comment", "Found"), arrival(pieces[1])))
		assert.Equal(t, "Found", w.Admin.Read(pathOfPiece(pieces[0])).Str("comment"))
		assert.Equal(t, "Partially Received", w.Admin.Read(linePath(line)).Str("receiptStatus"))
	})

	t.Run("bad bodies", func(t *testing.T) {
		w.Admin.Post(checkInPath, `{}`).Is(http.StatusUnprocessableEntity)
		w.Admin.Post(checkInPath, `{"toBeCheckedIn": [null]}`).Is(http.StatusUnprocessableEntity)
		w.Admin.Post(piecesRoute+"-batch", `{"pieces": [null]}`).Is(http.StatusUnprocessableEntity)
		entry := quiretest.Doc{"id": wire.NewID(), "poLineId": wire.NewID(), "itemStatus": "Eaten"}
		w.Admin.Post(checkInPath, checkInOf(entry)).Is(http.StatusBadRequest)
		assert.Empty(t, outcomesOf(w.Admin.Post(checkInPath, `{"toBeCheckedIn": [], "totalRecords": 0}`)))
	})
}

func callsTo(w *quiretest.World, tenant string) int {
	return len(slices.DeleteFunc(w.Calls(), func(call quiretest.Call) bool { return call.Tenant != tenant }))
}

func TestCheckInStaysBatched(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	modern, old := w.Members[0], w.Members[1]
	missing := quiretest.Answer(http.StatusNotFound, "No suitable module found for path")
	w.Intercept(quiretest.On(old, http.MethodPatch, "/item-storage/items", missing))
	w.Intercept(quiretest.On(old, http.MethodPost, "/item-storage/items/retrieve", missing))

	var entries, pieces []quiretest.Doc
	fund := w.Fund("BATCH", 5000)
	for range 10 {
		_, _, more := onOrder(w, paidFrom(manyCopies(w, 25, modern, old), fund).Set("paymentStatus", "Payment Not Required"))
		pieces = append(pieces, more...)
	}
	for i, piece := range pieces {
		entries = append(entries, arrival(piece, "barcode", fmt.Sprint("batch-", i)))
	}
	editItemOf(w, pieces[25], "administrativeNotes", []string{"Gift"})
	w.ResetCalls()
	require.Equal(t, successes(500), checkIn(w.Admin, entries...))

	assert.Equal(t, 4, callsTo(w, modern), "items, barcodes, the items of the orders that close, and one patch")
	assert.LessOrEqual(t, callsTo(w, old), 17, "searches go by URL")
	assert.LessOrEqual(t, callsTo(w, w.Central), 8, "all orders release their money together")
	assert.Equal(t, "0.00", w.Encumbered(fund))
	for _, tenant := range w.Members {
		assert.Len(t, itemsIn(w, tenant, `status.name=="In process" and barcode=="batch-*"`), 250)
	}
	assert.Equal(t, []string{"Gift"}, itemOfPiece(w, pieces[25]).Strs("administrativeNotes"))

	entries = nil
	for own := range slices.Chunk(pieces, 50) {
		entries = append(entries, arrival(own[0], "itemStatus", "On order"))
	}
	w.ResetCalls()
	require.Equal(t, successes(10), checkIn(w.Admin, entries...))
	assert.LessOrEqual(t, callsTo(w, w.Central), 9, "all orders that reopen take their money together")
	assert.Equal(t, "5000.00", w.Encumbered(fund))
}

func TestMemberWritesOnlyItsOwnPieces(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	staff := w.User(college, []string{"orders.all"})
	const scope = "?scope=central"
	fund := w.Fund("MEMBER", 100)
	order, _, pieces := onOrder(w, paidFrom(bookLine(w, "Shared", college, school), fund).Set("paymentStatus", "Payment Not Required"))
	own, theirs := pieces[0], pieces[2]

	stranger := quiretest.Doc{"id": wire.NewID(), "poLineId": own.Str("poLineId")}
	results := staff.Post(checkInPath+scope, checkInOf(arrival(theirs), arrival(stranger), arrival(theirs, "poLineId", wire.NewID()))).Doc()
	for _, result := range results.Docs("receivingResults") {
		assert.Equal(t, results.Get("receivingResults.1.receivingItemResults.0.processingStatus"), result.Get("receivingItemResults.0.processingStatus"))
	}
	staff.Put(pathOfPiece(theirs)+scope, theirs).Is(http.StatusNotFound)
	staff.Put(piecesRoute+"-batch/status"+scope, quiretest.Doc{"pieceIds": []string{own.ID(), theirs.ID()}, "receivingStatus": "Late"}).
		Refused(http.StatusBadRequest, "pieceNotFound")
	for field, value := range map[string]any{
		"receivingTenantId": school, "sequenceNumber": 3, "format": "Other", "titleId": wire.NewID(), "poLineId": wire.NewID(),
		"itemId": theirs.Str("itemId"), "bindItemId": wire.NewID(),
	} {
		staff.Put(pathOfPiece(own)+scope, w.Admin.Read(pathOfPiece(own)).Set(field, value)).Refused(http.StatusForbidden, "userHasNoPermission")
	}
	assert.Equal(t, []string{"userHasNoPermission"},
		outcomesOf(staff.Post(checkInPath+scope, checkInOf(arrival(own, "receivingTenantId", school, "locationId", w.Location(school))))))
	assert.Equal(t, pieces, piecesOf(w, order.Doc("poLines.0")))

	staff.Put(pathOfPiece(own)+scope, own.Set("holdingId", nil).Set("locationId", w.Locations[college][1])).Is(http.StatusNoContent)
	assert.Equal(t, w.Locations[college][1], itemOfPiece(w, own).Str("effectiveLocationId"))

	for _, piece := range pieces[2:] {
		w.Admin.Put(pathOfPiece(piece), piece.Set("receivingStatus", "Unreceivable")).Is(http.StatusNoContent)
	}
	last := checkInOf(arrivals(piecesOf(w, order.Doc("poLines.0"))[:2])...)
	assert.NotContains(t, staff.Post(checkInPath+scope+"&dryRun=true", last).Is(http.StatusOK).Text(), school)
	mend := w.Intercept(quiretest.On(school, "", "/item-storage", quiretest.Answer(http.StatusInternalServerError, "Down")))
	refused := staff.Post(checkInPath+scope, last)
	mend()
	assert.Equal(t, []string{"pieceUpdateFailed", "pieceUpdateFailed"}, outcomesOf(refused))
	assert.NotContains(t, refused.Text(), school)

	assert.Equal(t, successes(2), outcomesOf(staff.Post(checkInPath+scope, last)))
	assert.Equal(t, "Closed", w.Admin.Read(orderPath(order)).Str("workflowStatus"))
	assert.Equal(t, []string{"In process", "In process", "Order closed", "Order closed"}, itemStatusesOf(w, pieces))
	assert.Equal(t, "0.00", w.Encumbered(fund))
}
