package receiving_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestPieces(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]

	t.Run("quantities, money and inventory follow a piece", func(t *testing.T) {
		fund := w.Fund("COPIES", 35)
		_, line, pieces := w.OnOrder(quiretest.PaidFrom(w.BookLine("Emma", college), fund))
		piece := w.Admin.Create(quiretest.PiecesPath+"?createItem=true", w.SentTo(school, quiretest.AnotherLike(pieces[0])).Set("barcode", "third"))
		assert.Equal(t, 3, piece.Int("sequenceNumber"))
		assert.False(t, piece.Has("locationId"))
		assert.Equal(t, "third", w.ItemOfPiece(piece).Str("barcode"))
		grown := w.Admin.Read(quiretest.LinePath(line))
		assert.Equal(t, 30, grown.Int("cost.poLineEstimatedPrice"))
		assert.Equal(t, []string{college, school}, quiretest.Pluck(grown.Docs("locations"), "tenantId"))
		assert.Equal(t, []string{w.Location(college), w.Location(school)}, grown.Strs("searchLocationIds"))
		assert.Equal(t, "30.00", w.Encumbered(fund))

		w.Admin.Post(quiretest.PiecesPath+"?createItem=true", quiretest.AnotherLike(piece)).Refused(http.StatusUnprocessableEntity, "fundCannotBePaid")
		assert.Len(t, w.ItemsOf(school, line), 1)

		w.Admin.Delete(quiretest.PiecePath(piece) + "?deleteHolding=true").Is(http.StatusNoContent)
		assert.Empty(t, w.ItemsOf(school, line))
		assert.Empty(t, w.HoldingsIn(school, "id=="+piece.Str("holdingId")))
		assert.Equal(t, line.Get("locations"), w.Admin.Read(quiretest.LinePath(line)).Get("locations"))
		assert.Equal(t, "20.00", w.Encumbered(fund))

		require.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(pieces[0])))
		w.Admin.Delete(quiretest.PiecePath(pieces[0]) + "?deleteHolding=true").Is(http.StatusNoContent)
		assert.Len(t, w.ItemsOf(college, line), 2, "an item that has arrived stays")
		w.Admin.Delete(quiretest.PiecePath(pieces[1])).Refused(http.StatusUnprocessableEntity, "lastPiece")
	})

	t.Run("a change of format moves a copy between kinds", func(t *testing.T) {
		mix := w.BookLine("Mix", college).Set("orderFormat", "P/E Mix").Set("eresource.createInventory", "Instance, Holding").
			Set("cost.listUnitPriceElectronic", 3).Set("cost.quantityElectronic", 1).Set("locations.0.quantityElectronic", 1)
		_, line, pieces := w.OnOrder(mix)
		w.Admin.Put(quiretest.PiecePath(pieces[0]), pieces[0].Set("format", "Electronic")).Is(http.StatusNoContent)
		line = w.Admin.Read(quiretest.LinePath(line))
		assert.Equal(t, []int{1, 2, 16}, []int{line.Int("locations.0.quantityPhysical"), line.Int("locations.0.quantityElectronic"), line.Int("cost.poLineEstimatedPrice")})
	})

	t.Run("bad pieces are refused", func(t *testing.T) {
		_, line, pieces := w.OnOrder(w.BookLine("Strict", college).Set("physical.createInventory", "Instance, Holding"))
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
			w.Admin.Post(quiretest.PiecesPath, quiretest.AnotherLike(pieces[0]).Set(test.field, test.value)).Refused(test.status, test.code)
			w.Admin.Put(quiretest.PiecePath(pieces[0]), w.Admin.Read(quiretest.PiecePath(pieces[0])).Set(test.field, test.value)).Refused(test.status, test.code)
		}
		w.Admin.Post(quiretest.PiecesPath+"?createItem=true", quiretest.AnotherLike(pieces[0])).Refused(http.StatusBadRequest, "createItemForPieceIsNotAllowedError")
		w.Admin.Post(quiretest.PiecesPath, quiretest.AnotherLike(pieces[0]).Set("id", pieces[1].ID())).Is(http.StatusBadRequest)
		w.Admin.Put(quiretest.PiecePath(pieces[0]), pieces[1]).Refused(http.StatusUnprocessableEntity, "idMismatch")
		assert.Equal(t, pieces, w.PiecesOf(line))

		pending := w.PendingOrder(w.BookLine("Pending", college)).Doc("poLines.0")
		w.Admin.Post(quiretest.PiecesPath, quiretest.AnotherLike(pieces[0]).Set("poLineId", pending.ID()).Set("titleId", w.TitlesOf(pending)[0].ID())).
			Refused(http.StatusBadRequest, "pieceRelatedOrderDataIsNotValid")
	})

	t.Run("a stale If-Match is refused", func(t *testing.T) {
		_, _, pieces := w.OnOrder(w.BookLine("Tagged", college))
		path := quiretest.PiecePath(pieces[0])
		reader := w.Admin.With("If-Match", w.Admin.Get(path).Header.Get("ETag"))
		reader.Put(path, pieces[0].Set("comment", "First")).Is(http.StatusNoContent)
		reader.Put(path, pieces[0].Set("comment", "Second")).Is(http.StatusPreconditionFailed)
		reader.Delete(path).Is(http.StatusPreconditionFailed)
	})

	t.Run("an edit changes only what the piece gave its item", func(t *testing.T) {
		_, _, pieces := w.OnOrder(w.BookLine("Described", college))
		piece, path := pieces[0], quiretest.PiecePath(pieces[0])
		w.Admin.Put(path, piece.Set("barcode", "d-1").Set("callNumber", "QA1").Set("enumeration", "v.1").Set("chronology", "2020")).Is(http.StatusNoContent)
		w.EditItemOf(piece, "itemLevelCallNumber", "QA2")
		w.EditItemOf(piece, "chronology", "2021")
		w.Admin.Put(path, piece.Set("barcode", nil).Set("callNumber", nil).Set("enumeration", nil)).Is(http.StatusNoContent)
		item := w.ItemOfPiece(piece)
		assert.Equal(t, []string{"", "QA2", "v.1", "2021"},
			[]string{item.Str("barcode"), item.Str("itemLevelCallNumber"), item.Str("enumeration"), item.Str("chronology")})
	})

	t.Run("batches and sequence numbers", func(t *testing.T) {
		_, line, pieces := w.OnOrder(w.BookLine("Numbered", college))
		named := func(comment string, number any) quiretest.Doc {
			return quiretest.AnotherLike(pieces[0]).Set("comment", comment).Set("sequenceNumber", number)
		}
		batch := w.Admin.Create(quiretest.PiecesPath+"-batch?createItem=true", quiretest.Doc{"pieces": []quiretest.Doc{named("a", 5), named("b", nil), named("c", 1)}})
		assert.Equal(t, []string{"5", "4", "1"}, quiretest.Pluck(batch.Docs("pieces"), "sequenceNumber"))
		assert.Len(t, w.ItemsOf(college, line), 5)
		first := batch.Doc("pieces.2")
		w.Admin.Put(quiretest.PiecePath(first), first.Set("sequenceNumber", 4)).Is(http.StatusNoContent)
		all := w.PiecesOf(line)
		assert.Equal(t, []string{"", "", "b", "c", "a"}, quiretest.Pluck(all, "comment"))
		assert.Equal(t, []string{"1", "2", "3", "4", "5"}, quiretest.Pluck(all, "sequenceNumber"))
		w.Admin.Post(quiretest.PiecesPath+"-batch", quiretest.Doc{"pieces": []quiretest.Doc{named("d", nil), named("e", nil).Set("titleId", wire.NewID())}}).
			Refused(http.StatusUnprocessableEntity, "allPiecesMustHaveTheSamePoLineIdAndTitleId")

		change := quiretest.Doc{"pieceIds": append(quiretest.Pluck(all, "id"), wire.NewID()), "receivingStatus": "Unreceivable", "internalNote": "Out of print"}
		w.Admin.Put(quiretest.PiecesPath+"-batch/status", change).Refused(http.StatusBadRequest, "pieceNotFound")
		w.Admin.Put(quiretest.PiecesPath+"-batch/status", change.Set("pieceIds", quiretest.Pluck(all, "id"))).Is(http.StatusNoContent)
		assert.Equal(t, "Out of print", w.PiecesOf(line)[4].Str("internalNote"))
		assert.Equal(t, "Fully Received", w.Admin.Read(quiretest.LinePath(line)).Str("receiptStatus"))
	})

	t.Run("a piece of a package's title leaves the line as it is", func(t *testing.T) {
		_, line, _ := w.OnOrder(w.BookLine("Package", college).Set("isPackage", true).Set("checkinItems", true))
		title := w.Admin.Create("/orders/titles", quiretest.Doc{"poLineId": line.ID(), "title": "Member of the package"})
		piece := w.Admin.Create(quiretest.PiecesPath+"?createItem=true", w.SentTo(school, quiretest.Doc{"poLineId": line.ID(), "titleId": title.ID(), "format": "Physical"}))
		assert.Equal(t, []string{piece.Str("holdingId")}, quiretest.Pluck(w.HoldingsIn(school, "instanceId=="+title.Str("instanceId")), "id"))
		assert.Equal(t, line.ID(), w.ItemOfPiece(piece).Str("purchaseOrderLineIdentifier"))
		assert.Equal(t, line.Get("locations"), w.Admin.Read(quiretest.LinePath(line)).Get("locations"))
	})

	t.Run("a piece moves to another line of its order", func(t *testing.T) {
		order := w.OpenOrder(w.BookLine("From", college), w.BookLine("To", college))
		piece, target := w.PiecesOf(order.Doc("poLines.0"))[0], w.PiecesOf(order.Doc("poLines.1"))[0]
		for _, name := range []string{"poLineId", "titleId", "holdingId"} {
			piece.Set(name, target.Get(name))
		}
		w.Admin.Put(quiretest.PiecePath(piece), piece).Is(http.StatusNoContent)
		assert.Equal(t, []string{"1", "3"}, quiretest.Pluck(w.Admin.Read(quiretest.OrderPath(order)).Docs("poLines"), "locations.0.quantity"))
		assert.Equal(t, 3, w.Admin.Read(quiretest.PiecePath(piece)).Int("sequenceNumber"))
		assert.Len(t, w.ItemsOf(college, order.Doc("poLines.1")), 3)
	})
}

func TestMovingPiecesBetweenMembers(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	loanType := w.Admin.In(school).Create("/loan-types", quiretest.Doc{"name": "Term loan"})
	w.Admin.In(school).Setting("inventory-loanTypeName", "Term loan")
	order, line, pieces := w.OnOrder(w.BookLine("Moved", college).Set("paymentStatus", "Payment Not Required"))
	w.EditItemOf(pieces[0], "administrativeNotes", []string{"Signed"})
	w.EditItemOf(pieces[0], "temporaryLocationId", w.Locations[college][1])
	w.EditItemOf(pieces[0], "barcode", "own")
	move := w.SentTo(school, w.Admin.Read(quiretest.PiecePath(pieces[0])))

	mend := w.Intercept(quiretest.On(school, http.MethodPost, "/item-storage/batch", quiretest.Answer(http.StatusUnprocessableEntity, "No")))
	w.Admin.Put(quiretest.PiecePath(move), move).Refused(http.StatusInternalServerError, "itemCreationFailed")
	mend()
	assert.Empty(t, w.HoldingsIn(school, ""))
	w.EditItemOf(pieces[0], "status.name", "Checked out")
	w.Admin.Put(quiretest.PiecePath(move), move).Refused(http.StatusUnprocessableEntity, "itemIsOnLoan")
	w.EditItemOf(pieces[0], "status.name", "On order")
	w.Admin.Put(quiretest.PiecePath(move), move.Set("isBound", true)).Refused(http.StatusUnprocessableEntity, "pieceIsBound")
	move.Set("isBound", false)

	w.Admin.Put(quiretest.PiecePath(move), move.Set("receivingStatus", "Unreceivable")).Is(http.StatusNoContent)
	item := w.ItemOfPiece(move)
	for path, want := range map[string]string{
		"administrativeNotes.0": "Signed", "barcode": "own", "status.name": "Order closed", "purchaseOrderLineIdentifier": line.ID(),
		"permanentLoanTypeId": loanType.ID(), "effectiveLocationId": w.Location(school),
	} {
		assert.Equal(t, want, item.Str(path), path)
	}

	// The second move closes the order, which must not keep the item that leaves.
	assert.Equal(t, quiretest.Successes(1), quiretest.OutcomesOf(w.Admin.Post(quiretest.CheckInPath+"?deleteHoldings=true",
		quiretest.CheckInOf(quiretest.Arrival(pieces[1], "receivingTenantId", school, "holdingId", item.Str("holdingsRecordId"))))))
	assert.Equal(t, []string{"Order closed", "In process"}, w.ItemStatusesOf(w.PiecesOf(line)))
	assert.Empty(t, w.ItemsIn(college, ""))
	assert.Empty(t, w.HoldingsIn(college, ""))
	line = w.Admin.Read(quiretest.OrderPath(order)).Doc("poLines.0")
	assert.Equal(t, []string{school}, quiretest.Pluck(line.Docs("locations"), "tenantId"))
	assert.Equal(t, 2, line.Int("locations.0.quantity"))
	assert.Equal(t, []string{w.Location(school)}, line.Strs("searchLocationIds"))
}
