package receiving_test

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
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

func TestCheckIn(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]

	t.Run("statuses follow there and back", func(t *testing.T) {
		fund := w.Fund("DESK", 100)
		order, line, pieces := w.OnOrder(quiretest.PaidFrom(w.BookLine("Emma", college, school), fund).Set("paymentStatus", "Payment Not Required"))
		w.EditItemOf(pieces[0], "administrativeNotes", []string{"Gift"})
		w.EditItemOf(pieces[0], "accessionNumber", "A-1")

		assert.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(pieces[0], "barcode", "emma-1", "callNumber", "PR4034", "enumeration", "v.1")))
		piece, item := w.Admin.Read(quiretest.PiecePath(pieces[0])), w.ItemOfPiece(pieces[0])
		assert.Equal(t, "Received", piece.Str("receivingStatus"))
		assert.True(t, piece.Has("receivedDate"))
		assert.Equal(t, pieces[0].Str("holdingId"), piece.Str("holdingId"), "no place was named")
		for path, want := range map[string]string{
			"status.name": "In process", "barcode": "emma-1", "itemLevelCallNumber": "PR4034", "enumeration": "v.1",
			"administrativeNotes.0": "Gift", "accessionNumber": "A-1",
		} {
			assert.Equal(t, want, item.Str(path), path)
		}
		assert.Equal(t, "Partially Received", w.Admin.Read(quiretest.LinePath(line)).Str("receiptStatus"))

		assert.Equal(t, []string{"pieceAlreadyReceived", "success", "success", "success"}, w.Admin.CheckIn(quiretest.Arrivals(pieces)...))
		closed := w.Admin.Read(quiretest.OrderPath(order))
		assert.Equal(t, "Complete", closed.Str("closeReason.reason"))
		assert.Equal(t, "Fully Received", closed.Str("poLines.0.receiptStatus"))
		assert.Equal(t, "0.00", w.Encumbered(fund))

		assert.Equal(t, quiretest.Successes(1), w.Admin.Unreceive(pieces[0]))
		reopened := w.Admin.Read(quiretest.OrderPath(order))
		assert.Equal(t, "Open", reopened.Str("workflowStatus"))
		assert.Equal(t, "Partially Received", reopened.Str("poLines.0.receiptStatus"))
		assert.Equal(t, []string{"On order", "In process", "In process", "In process"}, w.ItemStatusesOf(pieces))
		assert.Equal(t, "emma-1", w.ItemOfPiece(pieces[0]).Str("barcode"))
		assert.False(t, w.Admin.Read(quiretest.PiecePath(pieces[0])).Has("receivedDate"))
	})

	t.Run("each bad piece fails alone", func(t *testing.T) {
		_, _, other := w.OnOrder(w.BookLine("Other", college))
		w.EditItemOf(other[0], "barcode", `Ta"ken*`)
		_, line, pieces := w.OnOrder(w.ManyCopies(10, college))
		assert.Equal(t, []string{
			"barcodeIsNotUnique", "success", "barcodeIsNotUnique", "locationNotFound", "holdingsByIdNotFoundError", "locNotProvided",
			"pieceSequenceNumberIsInvalid", "piecePolMismatch", "pieceNotFound", "success", "pieceUpdateFailed",
		}, w.Admin.CheckIn(
			quiretest.Arrival(pieces[0], "barcode", `ta"KEN*`),
			quiretest.Arrival(pieces[1], "barcode", "twice"),
			quiretest.Arrival(pieces[2], "barcode", "twice"),
			quiretest.Arrival(pieces[3], "locationId", w.Location(school)),
			quiretest.Arrival(pieces[4], "holdingId", wire.NewID()),
			quiretest.Arrival(pieces[5], "holdingId", nil),
			quiretest.Arrival(pieces[6], "sequenceNumber", 11),
			quiretest.Arrival(pieces[7], "poLineId", other[0].Str("poLineId")),
			quiretest.Arrival(pieces[8], "id", wire.NewID()),
			quiretest.Arrival(pieces[9], "locationId", w.Locations[college][1]),
			quiretest.Arrival(pieces[9]),
		))
		assert.Len(t, w.ItemsIn(college, `status.name=="In process" and purchaseOrderLineIdentifier==`+line.ID()), 2)
		assert.Len(t, w.HoldingsIn(college, "instanceId=="+line.Str("instanceId")), 2)
		assert.Equal(t, []string{"9", "1"}, quiretest.Pluck(w.Admin.Read(quiretest.LinePath(line)).Docs("locations"), "quantity"))
	})

	t.Run("an item that inventory refuses is found", func(t *testing.T) {
		for name, test := range map[string]struct {
			named bool
			calls int
		}{"by its id": {true, 8}, "by halving": {false, 44}} {
			_, line, pieces := w.OnOrder(w.ManyCopies(32, college))
			culprit := pieces[20].Str("itemId")
			mend := w.Intercept(quiretest.On(college, http.MethodPost, "/item-storage/batch", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
				if !bytes.Contains(call.Body, []byte(culprit)) {
					return next()
				}
				return quiretest.Answer(http.StatusUnprocessableEntity, map[bool]string{true: "Bad item " + culprit, false: "No"}[test.named])(call, next)
			}))
			w.ResetCalls()
			outcomes := w.Admin.CheckIn(quiretest.Arrivals(pieces)...)
			mend()
			assert.Equal(t, slices.Insert(quiretest.Successes(31), 20, "itemUpdateFailed"), outcomes, name)
			assert.LessOrEqual(t, w.CallsTo(college), test.calls, name)
			assert.Len(t, w.ItemsIn(college, `status.name=="In process" and purchaseOrderLineIdentifier==`+line.ID()), 31, name)
		}
	})

	t.Run("a member that is down fails alone", func(t *testing.T) {
		for path, code := range map[string]string{"": "itemNotRetrieved", "/item-storage/batch": "itemUpdateFailed"} {
			_, _, pieces := w.OnOrder(w.BookLine("Down", college, school))
			mend := w.Intercept(quiretest.On(school, "", path, quiretest.Answer(http.StatusInternalServerError, "Down")))
			assert.Equal(t, []string{"success", "success", code, code}, w.Admin.CheckIn(quiretest.Arrivals(pieces)...))
			mend()
			assert.Equal(t, []string{"In process", "In process", "On order", "On order"}, w.ItemStatusesOf(pieces))
		}
	})

	t.Run("an order that cannot close fails alone", func(t *testing.T) {
		order, _, closing := w.OnOrder(w.BookLine("Closing", college, school).Set("paymentStatus", "Payment Not Required"))
		_, _, other := w.OnOrder(w.BookLine("Other", college))
		require.Equal(t, quiretest.Successes(3), w.Admin.CheckIn(quiretest.Arrivals(closing[1:])...))
		defer w.Intercept(quiretest.On(school, "", "", quiretest.Answer(http.StatusInternalServerError, "Down")))()
		assert.Equal(t, []string{"pieceUpdateFailed", "success"}, w.Admin.CheckIn(quiretest.Arrival(closing[0]), quiretest.Arrival(other[0])))
		assert.Equal(t, "Open", w.Admin.Read(quiretest.OrderPath(order)).Str("workflowStatus"))
	})

	t.Run("of two desks one succeeds", func(t *testing.T) {
		_, _, pieces := w.OnOrder(w.BookLine("Raced", college))
		answers := make([]*quiretest.Response, 4)
		var desks sync.WaitGroup
		for i := range answers {
			desks.Go(func() {
				var err error
				answers[i], err = w.Admin.Try(http.MethodPost, quiretest.CheckInPath, quiretest.CheckInOf(quiretest.Arrival(pieces[0], "barcode", fmt.Sprint("desk-", i))))
				assert.NoError(t, err)
			})
		}
		desks.Wait()
		var outcomes []string
		for _, answer := range answers {
			outcomes = append(outcomes, quiretest.OutcomesOf(answer)...)
		}
		assert.ElementsMatch(t, []string{"success", "pieceAlreadyReceived", "pieceAlreadyReceived", "pieceAlreadyReceived"}, outcomes)
		assert.Equal(t, fmt.Sprint("desk-", slices.Index(outcomes, "success")), w.ItemOfPiece(pieces[0]).Str("barcode"))
	})

	t.Run("affiliations and units guard each piece", func(t *testing.T) {
		_, _, pieces := w.OnOrder(w.BookLine("Guarded", college, school))
		unit := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Rare books"})
		w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": w.Admin.UserID, "acquisitionsUnitId": unit.ID()})
		reserved := w.PiecesOf(w.Admin.Create(quiretest.OrdersPath,
			w.OrderOf(w.BookLine("Rare", college)).Set("workflowStatus", "Open").Set("acqUnitIds", []string{unit.ID()})).Doc("poLines.0"))
		clerk := w.User(w.Central, []string{"orders.all"}, college)
		assert.Equal(t, []string{"success", "locationUpdateWithoutAffiliation", "userHasNoPermission"},
			clerk.CheckIn(quiretest.Arrival(pieces[0]), quiretest.Arrival(pieces[2]), quiretest.Arrival(reserved[0])))
		clerk.Put(quiretest.PiecePath(pieces[2]), pieces[2]).Refused(http.StatusUnprocessableEntity, "locationUpdateWithoutAffiliation")
		clerk.Put(quiretest.PiecePath(reserved[0]), reserved[0]).Refused(http.StatusForbidden, "userNotAMemberOfTheAcq")
		clerk.Delete(quiretest.PiecePath(reserved[0])).Refused(http.StatusForbidden, "userNotAMemberOfTheAcq")
		clerk.Post(quiretest.PiecesPath, quiretest.AnotherLike(reserved[0])).Refused(http.StatusForbidden, "userNotAMemberOfTheAcq")
	})

	t.Run("an independent line makes its item and is never fully received", func(t *testing.T) {
		_, line, _ := w.OnOrder(w.BookLine("Serial", college).Set("checkinItems", true))
		piece := w.Admin.Create(quiretest.PiecesPath, quiretest.Doc{
			"poLineId": line.ID(), "titleId": w.TitlesOf(line)[0].ID(), "format": "Physical",
			"receivingTenantId": college, "holdingId": line.Str("locations.0.holdingId"),
		})
		assert.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(piece, "createItem", true, "barcode", "serial-1", "itemStatus", "Available")))
		item := w.ItemOfPiece(w.Admin.Read(quiretest.PiecePath(piece)))
		assert.Equal(t, []string{"Available", "serial-1"}, []string{item.Str("status.name"), item.Str("barcode")})
		begun := w.Admin.Read(quiretest.LinePath(line))
		assert.Equal(t, "Partially Received", begun.Str("receiptStatus"))
		assert.True(t, begun.Has("receiptDate"))

		assert.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(w.Admin.Create(quiretest.PiecesPath, quiretest.AnotherLike(piece)))))
		assert.Equal(t, begun.Str("receiptDate"), w.Admin.Read(quiretest.LinePath(line)).Str("receiptDate"), "the first receipt dates the line")
	})

	t.Run("a vanished item is forgotten, and a dry run changes nothing", func(t *testing.T) {
		_, _, pieces := w.OnOrder(w.BookLine("Vanished", college))
		plan := w.Admin.Post(quiretest.CheckInPath+"?dryRun=true", quiretest.CheckInOf(quiretest.Arrival(pieces[0]))).Is(http.StatusOK)
		assert.Contains(t, plan.Text(), "In process")
		w.Admin.In(college).Delete(quiretest.PieceItemPath(pieces[0])).Is(http.StatusNoContent)
		assert.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(pieces[0])))
		assert.False(t, w.Admin.Read(quiretest.PiecePath(pieces[0])).Has("itemId"))
	})

	t.Run("expect takes back all but a receipt", func(t *testing.T) {
		_, line, pieces := w.OnOrder(w.BookLine("Lost", college))
		w.Admin.Put(quiretest.PiecePath(pieces[0]), pieces[0].Set("receivingStatus", "Unreceivable")).Is(http.StatusNoContent)
		require.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(pieces[1])))
		assert.Equal(t, "Fully Received", w.Admin.Read(quiretest.LinePath(line)).Str("receiptStatus"))
		assert.Equal(t, []string{"success", "pieceAlreadyReceived"}, w.Admin.ExpectAgain(quiretest.Arrival(pieces[0], "comment", "Found"), quiretest.Arrival(pieces[1])))
		assert.Equal(t, "Found", w.Admin.Read(quiretest.PiecePath(pieces[0])).Str("comment"))
		assert.Equal(t, "Partially Received", w.Admin.Read(quiretest.LinePath(line)).Str("receiptStatus"))
	})

	t.Run("bad bodies", func(t *testing.T) {
		w.Admin.Post(quiretest.CheckInPath, `{}`).Is(http.StatusUnprocessableEntity)
		w.Admin.Post(quiretest.CheckInPath, `{"toBeCheckedIn": [null]}`).Is(http.StatusUnprocessableEntity)
		w.Admin.Post(quiretest.PiecesPath+"-batch", `{"pieces": [null]}`).Is(http.StatusUnprocessableEntity)
		entry := quiretest.Doc{"id": wire.NewID(), "poLineId": wire.NewID(), "itemStatus": "Eaten"}
		w.Admin.Post(quiretest.CheckInPath, quiretest.CheckInOf(entry)).Is(http.StatusBadRequest)
		assert.Empty(t, quiretest.OutcomesOf(w.Admin.Post(quiretest.CheckInPath, `{"toBeCheckedIn": [], "totalRecords": 0}`)))
	})
}

func TestCheckInStaysBatched(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	modern, old := w.Members[0], w.Members[1]
	missing := quiretest.Answer(http.StatusNotFound, "No suitable module found for path")
	w.Intercept(quiretest.On("", http.MethodPatch, "", quiretest.Answer(http.StatusInternalServerError, "A PATCH would keep the old call number")))
	w.Intercept(quiretest.On(old, http.MethodPost, "/item-storage/items/retrieve", missing))

	var entries, pieces []quiretest.Doc
	fund := w.Fund("BATCH", 5000)
	for range 10 {
		_, _, more := w.OnOrder(quiretest.PaidFrom(w.ManyCopies(25, modern, old), fund).Set("paymentStatus", "Payment Not Required"))
		pieces = append(pieces, more...)
	}
	for i, piece := range pieces {
		entries = append(entries, quiretest.Arrival(piece, "barcode", fmt.Sprint("batch-", i)))
	}
	w.EditItemOf(pieces[25], "administrativeNotes", []string{"Gift"})
	w.ResetCalls()
	require.Equal(t, quiretest.Successes(500), w.Admin.CheckIn(entries...))

	assert.Equal(t, 5, w.CallsTo(modern), "items, barcodes, the items of the orders that close, the whole records, and one batch")
	assert.LessOrEqual(t, w.CallsTo(old), 17, "searches go by URL")
	assert.LessOrEqual(t, w.CallsTo(w.Central), 8, "all orders release their money together")
	assert.Equal(t, "0.00", w.Encumbered(fund))
	for _, tenant := range w.Members {
		assert.Len(t, w.ItemsIn(tenant, `status.name=="In process" and barcode=="batch-*"`), 250)
	}
	assert.Equal(t, []string{"Gift"}, w.ItemOfPiece(pieces[25]).Strs("administrativeNotes"))

	entries = nil
	for own := range slices.Chunk(pieces, 50) {
		entries = append(entries, quiretest.Arrival(own[0], "itemStatus", "On order"))
	}
	w.ResetCalls()
	require.Equal(t, quiretest.Successes(10), w.Admin.CheckIn(entries...))
	assert.LessOrEqual(t, w.CallsTo(w.Central), 9, "all orders that reopen take their money together")
	assert.Equal(t, "5000.00", w.Encumbered(fund))
}

func TestMemberWritesOnlyItsOwnPieces(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	staff := w.User(college, []string{"orders.all"})
	const scope = "?scope=central"
	fund := w.Fund("MEMBER", 100)
	order, _, pieces := w.OnOrder(quiretest.PaidFrom(w.BookLine("Shared", college, school), fund).Set("paymentStatus", "Payment Not Required"))
	own, theirs := pieces[0], pieces[2]

	stranger := quiretest.Doc{"id": wire.NewID(), "poLineId": own.Str("poLineId")}
	results := staff.Post(quiretest.CheckInPath+scope, quiretest.CheckInOf(quiretest.Arrival(theirs), quiretest.Arrival(stranger), quiretest.Arrival(theirs, "poLineId", wire.NewID()))).Doc()
	for _, result := range results.Docs("receivingResults") {
		assert.Equal(t, results.Get("receivingResults.1.receivingItemResults.0.processingStatus"), result.Get("receivingItemResults.0.processingStatus"))
	}
	staff.Put(quiretest.PiecePath(theirs)+scope, theirs).Is(http.StatusNotFound)
	staff.Put(quiretest.PiecesPath+"-batch/status"+scope, quiretest.Doc{"pieceIds": []string{own.ID(), theirs.ID()}, "receivingStatus": "Late"}).
		Refused(http.StatusBadRequest, "pieceNotFound")
	for field, value := range map[string]any{
		"receivingTenantId": school, "sequenceNumber": 3, "format": "Other", "titleId": wire.NewID(), "poLineId": wire.NewID(),
		"itemId": theirs.Str("itemId"), "bindItemId": wire.NewID(),
	} {
		staff.Put(quiretest.PiecePath(own)+scope, w.Admin.Read(quiretest.PiecePath(own)).Set(field, value)).Refused(http.StatusForbidden, "userHasNoPermission")
	}
	assert.Equal(t, []string{"userHasNoPermission"},
		quiretest.OutcomesOf(staff.Post(quiretest.CheckInPath+scope, quiretest.CheckInOf(quiretest.Arrival(own, "receivingTenantId", school, "locationId", w.Location(school))))))
	assert.Equal(t, pieces, w.PiecesOf(order.Doc("poLines.0")))

	staff.Put(quiretest.PiecePath(own)+scope, own.Set("holdingId", nil).Set("locationId", w.Locations[college][1])).Is(http.StatusNoContent)
	assert.Equal(t, w.Locations[college][1], w.ItemOfPiece(own).Str("effectiveLocationId"))

	for _, piece := range pieces[2:] {
		w.Admin.Put(quiretest.PiecePath(piece), piece.Set("receivingStatus", "Unreceivable")).Is(http.StatusNoContent)
	}
	last := quiretest.CheckInOf(quiretest.Arrivals(w.PiecesOf(order.Doc("poLines.0"))[:2])...)
	assert.NotContains(t, staff.Post(quiretest.CheckInPath+scope+"&dryRun=true", last).Is(http.StatusOK).Text(), school)
	mend := w.Intercept(quiretest.On(school, "", "/item-storage", quiretest.Answer(http.StatusInternalServerError, "Down")))
	refused := staff.Post(quiretest.CheckInPath+scope, last)
	mend()
	assert.Equal(t, []string{"pieceUpdateFailed", "pieceUpdateFailed"}, quiretest.OutcomesOf(refused))
	assert.NotContains(t, refused.Text(), school)

	assert.Equal(t, quiretest.Successes(2), quiretest.OutcomesOf(staff.Post(quiretest.CheckInPath+scope, last)))
	assert.Equal(t, "Closed", w.Admin.Read(quiretest.OrderPath(order)).Str("workflowStatus"))
	assert.Equal(t, []string{"In process", "In process", "Order closed", "Order closed"}, w.ItemStatusesOf(pieces))
	assert.Equal(t, "0.00", w.Encumbered(fund))
}
