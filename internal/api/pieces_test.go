package api_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

const piecesRoute = "/orders/pieces"

func pathOfPiece(piece quiretest.Doc) string { return piecesRoute + "/" + piece.ID() }

// anotherLike is the body of a new piece of the same title, at the same place.
func anotherLike(piece quiretest.Doc) quiretest.Doc {
	body := quiretest.Doc{}
	for _, name := range []string{"poLineId", "titleId", "format", "receivingTenantId", "holdingId"} {
		body.Set(name, piece.Get(name))
	}
	return body
}

// sentTo changes a piece's body so that it goes to a tenant's first location.
func sentTo(w *quiretest.World, tenant string, piece quiretest.Doc) quiretest.Doc {
	return piece.Set("receivingTenantId", tenant).Set("holdingId", nil).Set("locationId", w.Location(tenant))
}

func TestPieces(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]

	t.Run("quantities, money and inventory follow a piece", func(t *testing.T) {
		fund := w.Fund("COPIES", 35)
		_, line, pieces := onOrder(w, paidFrom(bookLine(w, "Emma", college), fund))
		piece := w.Admin.Create(piecesRoute+"?createItem=true", sentTo(w, school, anotherLike(pieces[0])).Set("barcode", "third"))
		assert.Equal(t, 3, piece.Int("sequenceNumber"))
		assert.False(t, piece.Has("locationId"))
		assert.Equal(t, "third", itemOfPiece(w, piece).Str("barcode"))
		grown := w.Admin.Read(linePath(line))
		assert.Equal(t, 30, grown.Int("cost.poLineEstimatedPrice"))
		assert.Equal(t, []string{college, school}, quiretest.Pluck(grown.Docs("locations"), "tenantId"))
		assert.Equal(t, []string{w.Location(college), w.Location(school)}, grown.Strs("searchLocationIds"))
		assert.Equal(t, "30.00", w.Encumbered(fund))

		w.Admin.Post(piecesRoute+"?createItem=true", anotherLike(piece)).Refused(http.StatusUnprocessableEntity, "fundCannotBePaid")
		assert.Len(t, itemsOf(w, school, line), 1)

		w.Admin.Delete(pathOfPiece(piece) + "?deleteHolding=true").Is(http.StatusNoContent)
		assert.Empty(t, itemsOf(w, school, line))
		assert.Empty(t, holdingsIn(w, school, "id=="+piece.Str("holdingId")))
		assert.Equal(t, line.Get("locations"), w.Admin.Read(linePath(line)).Get("locations"))
		assert.Equal(t, "20.00", w.Encumbered(fund))

		require.Equal(t, successes(1), checkIn(w.Admin, arrival(pieces[0])))
		w.Admin.Delete(pathOfPiece(pieces[0]) + "?deleteHolding=true").Is(http.StatusNoContent)
		assert.Len(t, itemsOf(w, college, line), 2, "an item that has arrived stays")
		w.Admin.Delete(pathOfPiece(pieces[1])).Refused(http.StatusUnprocessableEntity, "lastPiece")
	})

	t.Run("a change of format moves a copy between kinds", func(t *testing.T) {
		mix := bookLine(w, "Mix", college).Set("orderFormat", "P/E Mix").Set("eresource.createInventory", "Instance, Holding").
			Set("cost.listUnitPriceElectronic", 3).Set("cost.quantityElectronic", 1).Set("locations.0.quantityElectronic", 1)
		_, line, pieces := onOrder(w, mix)
		w.Admin.Put(pathOfPiece(pieces[0]), pieces[0].Set("format", "Electronic")).Is(http.StatusNoContent)
		line = w.Admin.Read(linePath(line))
		assert.Equal(t, []int{1, 2, 16}, []int{line.Int("locations.0.quantityPhysical"), line.Int("locations.0.quantityElectronic"), line.Int("cost.poLineEstimatedPrice")})
	})

	t.Run("bad pieces are refused", func(t *testing.T) {
		_, line, pieces := onOrder(w, bookLine(w, "Strict", college).Set("physical.createInventory", "Instance, Holding"))
		for _, test := range []struct {
			field  string
			value  any
			status int
			code   string
		}{
			{"holdingId", nil, 400, "locationIdAndHoldingIdAbsentError"},
			{"locationId", w.Location(college), 400, "mayBeLinkToEitherHoldingOrLocationError"},
			{"format", "Electronic", 400, "pieceFormatIsNotValid"},
			{"displayToPublic", true, 400, "pieceDisplayOnHoldingsIsNotConsistent"},
			{"sequenceNumber", 4, 400, "pieceSequenceNumberIsInvalid"},
			{"holdingId", wire.NewID(), 404, "holdingsByIdNotFoundError"},
			{"receivingTenantId", "nowhere", 422, "locationUpdateWithoutAffiliation"},
			{"titleId", wire.NewID(), 404, "genericError"},
		} {
			w.Admin.Post(piecesRoute, anotherLike(pieces[0]).Set(test.field, test.value)).Refused(test.status, test.code)
			w.Admin.Put(pathOfPiece(pieces[0]), w.Admin.Read(pathOfPiece(pieces[0])).Set(test.field, test.value)).Refused(test.status, test.code)
		}
		w.Admin.Post(piecesRoute+"?createItem=true", anotherLike(pieces[0])).Refused(http.StatusBadRequest, "createItemForPieceIsNotAllowedError")
		w.Admin.Post(piecesRoute, anotherLike(pieces[0]).Set("id", pieces[1].ID())).Is(http.StatusBadRequest)
		w.Admin.Put(pathOfPiece(pieces[0]), pieces[1]).Refused(http.StatusUnprocessableEntity, "idMismatch")
		assert.Equal(t, pieces, piecesOf(w, line))

		pending := pendingOrder(w, bookLine(w, "Pending", college)).Doc("poLines.0")
		w.Admin.Post(piecesRoute, anotherLike(pieces[0]).Set("poLineId", pending.ID()).Set("titleId", titlesOf(w, pending)[0].ID())).
			Refused(http.StatusBadRequest, "pieceRelatedOrderDataIsNotValid")
	})

	t.Run("a stale If-Match is refused", func(t *testing.T) {
		_, _, pieces := onOrder(w, bookLine(w, "Tagged", college))
		path := pathOfPiece(pieces[0])
		reader := w.Admin.With("If-Match", w.Admin.Get(path).Header.Get("ETag"))
		reader.Put(path, pieces[0].Set("comment", "First")).Is(http.StatusNoContent)
		reader.Put(path, pieces[0].Set("comment", "Second")).Is(http.StatusPreconditionFailed)
		reader.Delete(path).Is(http.StatusPreconditionFailed)
	})

	t.Run("an edit changes only what the piece gave its item", func(t *testing.T) {
		_, _, pieces := onOrder(w, bookLine(w, "Described", college))
		piece, path := pieces[0], pathOfPiece(pieces[0])
		w.Admin.Put(path, piece.Set("barcode", "d-1").Set("callNumber", "QA1").Set("enumeration", "v.1").Set("chronology", "2020")).Is(http.StatusNoContent)
		editItemOf(w, piece, "itemLevelCallNumber", "QA2")
		editItemOf(w, piece, "chronology", "2021")
		w.Admin.Put(path, piece.Set("barcode", nil).Set("callNumber", nil).Set("enumeration", nil)).Is(http.StatusNoContent)
		item := itemOfPiece(w, piece)
		assert.Equal(t, []string{"", "QA2", "v.1", "2021"},
			[]string{item.Str("barcode"), item.Str("itemLevelCallNumber"), item.Str("enumeration"), item.Str("chronology")})
	})

	t.Run("batches and sequence numbers", func(t *testing.T) {
		_, line, pieces := onOrder(w, bookLine(w, "Numbered", college))
		named := func(comment string, number any) quiretest.Doc {
			return anotherLike(pieces[0]).Set("comment", comment).Set("sequenceNumber", number)
		}
		batch := w.Admin.Create(piecesRoute+"-batch?createItem=true", quiretest.Doc{"pieces": []quiretest.Doc{named("a", 5), named("b", nil), named("c", 1)}})
		assert.Equal(t, []string{"5", "4", "1"}, quiretest.Pluck(batch.Docs("pieces"), "sequenceNumber"))
		assert.Len(t, itemsOf(w, college, line), 5)
		first := batch.Doc("pieces.2")
		w.Admin.Put(pathOfPiece(first), first.Set("sequenceNumber", 4)).Is(http.StatusNoContent)
		all := piecesOf(w, line)
		assert.Equal(t, []string{"", "", "b", "c", "a"}, quiretest.Pluck(all, "comment"))
		assert.Equal(t, []string{"1", "2", "3", "4", "5"}, quiretest.Pluck(all, "sequenceNumber"))
		w.Admin.Post(piecesRoute+"-batch", quiretest.Doc{"pieces": []quiretest.Doc{named("d", nil), named("e", nil).Set("titleId", wire.NewID())}}).
			Refused(http.StatusUnprocessableEntity, "allPiecesMustHaveTheSamePoLineIdAndTitleId")

		change := quiretest.Doc{"pieceIds": append(quiretest.Pluck(all, "id"), wire.NewID()), "receivingStatus": "Unreceivable", "internalNote": "Out of print"}
		w.Admin.Put(piecesRoute+"-batch/status", change).Refused(http.StatusBadRequest, "pieceNotFound")
		w.Admin.Put(piecesRoute+"-batch/status", change.Set("pieceIds", quiretest.Pluck(all, "id"))).Is(http.StatusNoContent)
		assert.Equal(t, "Out of print", piecesOf(w, line)[4].Str("internalNote"))
		assert.Equal(t, "Fully Received", w.Admin.Read(linePath(line)).Str("receiptStatus"))
	})

	t.Run("a piece of a package's title leaves the line as it is", func(t *testing.T) {
		_, line, _ := onOrder(w, bookLine(w, "Package", college).Set("isPackage", true).Set("checkinItems", true))
		title := w.Admin.Create("/orders/titles", quiretest.Doc{"poLineId": line.ID(), "title": "Member of the package"})
		piece := w.Admin.Create(piecesRoute+"?createItem=true", sentTo(w, school, quiretest.Doc{"poLineId": line.ID(), "titleId": title.ID(), "format": "Physical"}))
		assert.Equal(t, []string{piece.Str("holdingId")}, quiretest.Pluck(holdingsIn(w, school, "instanceId=="+title.Str("instanceId")), "id"))
		assert.Equal(t, line.ID(), itemOfPiece(w, piece).Str("purchaseOrderLineIdentifier"))
		assert.Equal(t, line.Get("locations"), w.Admin.Read(linePath(line)).Get("locations"))
	})

	t.Run("a piece moves to another line of its order", func(t *testing.T) {
		order := openOrder(w, bookLine(w, "From", college), bookLine(w, "To", college))
		piece, target := piecesOf(w, order.Doc("poLines.0"))[0], piecesOf(w, order.Doc("poLines.1"))[0]
		for _, name := range []string{"poLineId", "titleId", "holdingId"} {
			piece.Set(name, target.Get(name))
		}
		w.Admin.Put(pathOfPiece(piece), piece).Is(http.StatusNoContent)
		assert.Equal(t, []string{"1", "3"}, quiretest.Pluck(w.Admin.Read(orderPath(order)).Docs("poLines"), "locations.0.quantity"))
		assert.Equal(t, 3, w.Admin.Read(pathOfPiece(piece)).Int("sequenceNumber"))
		assert.Len(t, itemsOf(w, college, order.Doc("poLines.1")), 3)
	})
}

func TestMovingPiecesBetweenMembers(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	loanType := w.Admin.In(school).Create("/loan-types", quiretest.Doc{"name": "Term loan"})
	w.Admin.In(school).Setting("inventory-loanTypeName", "Term loan")
	order, line, pieces := onOrder(w, bookLine(w, "Moved", college).Set("paymentStatus", "Payment Not Required"))
	editItemOf(w, pieces[0], "administrativeNotes", []string{"Signed"})
	editItemOf(w, pieces[0], "temporaryLocationId", w.Locations[college][1])
	editItemOf(w, pieces[0], "barcode", "own")
	move := sentTo(w, school, w.Admin.Read(pathOfPiece(pieces[0])))

	mend := w.Intercept(quiretest.On(school, http.MethodPost, "/item-storage/batch", quiretest.Answer(http.StatusUnprocessableEntity, "No")))
	w.Admin.Put(pathOfPiece(move), move).Refused(http.StatusInternalServerError, "itemCreationFailed")
	mend()
	assert.Empty(t, holdingsIn(w, school, ""))
	editItemOf(w, pieces[0], "status.name", "Checked out")
	w.Admin.Put(pathOfPiece(move), move).Refused(http.StatusUnprocessableEntity, "itemIsOnLoan")
	editItemOf(w, pieces[0], "status.name", "On order")
	w.Admin.Put(pathOfPiece(move), move.Set("isBound", true)).Refused(http.StatusUnprocessableEntity, "pieceIsBound")
	move.Set("isBound", false)

	w.Admin.Put(pathOfPiece(move), move.Set("receivingStatus", "Unreceivable")).Is(http.StatusNoContent)
	item := itemOfPiece(w, move)
	for path, want := range map[string]string{
		"administrativeNotes.0": "Signed", "barcode": "own", "status.name": "On order", "purchaseOrderLineIdentifier": line.ID(),
		"permanentLoanTypeId": loanType.ID(), "effectiveLocationId": w.Location(school),
	} {
		assert.Equal(t, want, item.Str(path), path)
	}

	// The second move closes the order, which must not keep the item that leaves.
	assert.Equal(t, successes(1), outcomesOf(w.Admin.Post(checkInPath+"?deleteHoldings=true",
		checkInOf(arrival(pieces[1], "receivingTenantId", school, "holdingId", item.Str("holdingsRecordId"))))))
	assert.Equal(t, []string{"Order closed", "In process"}, itemStatusesOf(w, piecesOf(w, line)))
	assert.Empty(t, itemsIn(w, college, ""))
	assert.Empty(t, holdingsIn(w, college, ""))
	line = w.Admin.Read(orderPath(order)).Doc("poLines.0")
	assert.Equal(t, []string{school}, quiretest.Pluck(line.Docs("locations"), "tenantId"))
	assert.Equal(t, 2, line.Int("locations.0.quantity"))
	assert.Equal(t, []string{w.Location(school)}, line.Strs("searchLocationIds"))
}
