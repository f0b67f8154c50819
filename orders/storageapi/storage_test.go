package storageapi_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

// storeLine stores a line of a new order that has only what storage requires.
func storeLine(w *quiretest.World, c *quiretest.Client, isPackage bool) quiretest.Doc {
	order := c.Create(quiretest.StoredOrdersPath, quiretest.Doc{})
	return c.Create(quiretest.StoredLinesPath, w.BookLine("Stored", w.Central).Set("purchaseOrderId", order.ID()).Set("isPackage", isPackage))
}

func pieceOfTitle(title quiretest.Doc) quiretest.Doc {
	return quiretest.Doc{"poLineId": title.Str("poLineId"), "titleId": title.ID(), "format": "Physical"}
}

func TestStorageKeepsCountersAndTitles(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	c := w.Admin
	order := c.Create(quiretest.StoredOrdersPath, quiretest.Doc{"poNumber": "A7", "workflowStatus": "Open"})
	path := quiretest.StoredOrdersPath + "/" + order.ID()
	newLine := func() quiretest.Doc { return w.BookLine("First", w.Central).Set("purchaseOrderId", order.ID()) }

	line := c.Create(quiretest.StoredLinesPath, newLine().Set("poLineNumber", "A7-4"))
	assert.Equal(t, []string{"5", "6"}, c.Read("/orders-storage/po-line-number?poLineNumbers=2&purchaseOrderId="+order.ID()).Strs("sequenceNumbers"))
	assert.Equal(t, "A7-7", c.Create(quiretest.StoredLinesPath, newLine()).Str("poLineNumber"))
	c.Get("/orders-storage/po-line-number?poLineNumbers=993&purchaseOrderId="+order.ID()).Refused(422, "polNumberInvalidOrTooLong")
	assert.Equal(t, "10000", c.Read("/orders-storage/po-number").Str("sequenceNumber"))
	assert.Equal(t, "10001", c.Create(quiretest.StoredOrdersPath, quiretest.Doc{}).Str("poNumber"))

	c.Put(quiretest.StoredLinesPath+"/"+line.ID(), line.Set("titleOrPackage", "Second")).Is(204)
	c.Put(path, c.Read(path).Set("poNumber", "B8")).Is(204)
	title := w.TitlesOf(line)[0]
	assert.Equal(t, []string{"Second", "B8-4"}, []string{title.Str("title"), title.Str("poLineNumber")})
	titlePath, instanceID := quiretest.StoredTitlesPath+"/"+title.ID(), wire.NewID()
	c.Put(titlePath, title.Set("instanceId", instanceID)).Is(204)
	assert.Equal(t, instanceID, c.Read(quiretest.LinePath(line)).Str("instanceId"))

	batch := c.Create(quiretest.StoredPiecesPath+"-batch", quiretest.Doc{"pieces": []quiretest.Doc{
		pieceOfTitle(title).Set("sequenceNumber", 8).Set("statusUpdatedDate", "2020-01-01"), pieceOfTitle(title),
	}})
	assert.Equal(t, []string{"8", "9"}, quiretest.Pluck(batch.Docs("pieces"), "sequenceNumber"))
	assert.Equal(t, []string{"10", "11"}, c.Read(titlePath+"/sequence-numbers?sequenceNumbers=2").Strs("sequenceNumbers"))
	c.Put(quiretest.StoredPiecesPath+"-batch", batch.Set("pieces.0.receivingStatus", "Received")).Is(204)
	received := w.PiecesOf(line)[0]
	assert.Equal(t, "Received", received.Str("receivingStatus"))
	assert.NotContains(t, received.Str("statusUpdatedDate"), "2020")

	c.Delete(titlePath).Is(400)
	c.Delete(quiretest.StoredPiecesPath + "/" + received.ID()).Is(204)
	assert.Len(t, w.PiecesOf(line), 1)
	c.Delete(quiretest.StoredLinesPath + "/" + line.ID()).Is(204)
	assert.Empty(t, c.List(quiretest.StoredPiecesPath, "pieces", ""))
	c.Delete(path).Is(204)
	assert.Empty(t, c.List(quiretest.StoredTitlesPath, "titles", ""))
}

func TestStorageSkipsRulesInventoryAndFinance(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	fund := w.Fund("BOOKS", 100)
	order := w.OpenOrder(quiretest.PaidFrom(w.BookLine("Ordered", w.Central), fund))
	line, path := w.Admin.Read(quiretest.LinePath(order.Doc("poLines.0"))), quiretest.StoredOrdersPath+"/"+order.ID()

	w.ResetCalls()
	line.Set("orderFormat", "Other").Set("cost.listUnitPrice", 999).Set("receiptStatus", "Cancelled").Set("paymentStatus", "Cancelled")
	w.Admin.Put(quiretest.StoredLinesPath+"-batch", quiretest.Doc{"poLines": []quiretest.Doc{line}, "totalRecords": 1}).Is(204)
	assert.Equal(t, "Other", w.Admin.Read(quiretest.StoredLinesPath+"/"+line.ID()).Str("orderFormat"))
	assert.Equal(t, "Open", w.Admin.Read(path).Str("workflowStatus"))
	for _, status := range []string{"Closed", "Open"} {
		w.Admin.Put(path, w.Admin.Read(path).Set("workflowStatus", status)).Is(204)
	}
	assert.Equal(t, "Cancelled", w.Admin.Read(quiretest.StoredLinesPath+"/"+line.ID()).Str("receiptStatus"))

	itemID := wire.NewID()
	piece := w.Admin.List(quiretest.StoredPiecesPath, "pieces", "")[0]
	w.Admin.Put(quiretest.StoredPiecesPath+"/"+piece.ID(), piece.Set("itemId", itemID)).Is(204)
	assert.Len(t, w.Admin.List(quiretest.StoredLinesPath, "poLines", "inventoryItemId=="+itemID), 1)
	w.Admin.Delete(path).Is(204)

	assert.Empty(t, w.Calls())
	assert.Equal(t, "20.00", w.Encumbered(fund))
	assert.Equal(t, []string{"On order", "On order"}, quiretest.Pluck(w.ItemsOf(w.Central, line), "status.name"))
}

func TestStorageRefusesWhatBreaksAKey(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	c, unknown := w.Admin, wire.NewID()
	plain, pack := storeLine(w, c, false), storeLine(w, c, true)
	own, packed := w.TitlesOf(plain)[0], c.Create(quiretest.StoredTitlesPath, quiretest.Doc{"poLineId": pack.ID(), "title": "Volume"})
	piece := c.Create(quiretest.StoredPiecesPath, pieceOfTitle(own))
	lineOf := func(orderID string) quiretest.Doc {
		return w.BookLine("Other", w.Central).Set("purchaseOrderId", orderID)
	}
	pieces := func(all ...quiretest.Doc) quiretest.Doc { return quiretest.Doc{"pieces": all} }
	plainOrder, packOrder := plain.Str("purchaseOrderId"), pack.Str("purchaseOrderId")

	const post, put = http.MethodPost, http.MethodPut
	for _, tc := range []struct {
		name, method, path string
		body               quiretest.Doc
		status             int
		says               string
	}{
		{"a taken order id", post, quiretest.StoredOrdersPath, quiretest.Doc{"id": plainOrder}, 400, "already has this id"},
		{"a taken number", post, quiretest.StoredOrdersPath, quiretest.Doc{"poNumber": "10000"}, 400, "already has this number"},
		{"another id than the path's", put, quiretest.StoredOrdersPath + "/" + plainOrder, quiretest.Doc{"id": unknown}, 422, "idMismatch"},
		{"an unknown order", put, quiretest.StoredOrdersPath + "/" + unknown, quiretest.Doc{}, 404, "Not found"},
		{"a line of no order", post, quiretest.StoredLinesPath, lineOf(unknown), 400, "no order"},
		{"a line id taken in the order", post, quiretest.StoredLinesPath, lineOf(plainOrder).Set("id", plain.ID()), 400, "already has this id"},
		{"a line id taken elsewhere", post, quiretest.StoredLinesPath, lineOf(plainOrder).Set("id", pack.ID()), 400, "already has this id"},
		{"a moved line", put, quiretest.StoredLinesPath + "/" + plain.ID(), lineOf(packOrder), 422, "orderIdMismatch"},
		{"a line without an id in a batch", put, quiretest.StoredLinesPath + "-batch", quiretest.Doc{"poLines": []quiretest.Doc{lineOf(packOrder)}}, 404, "Not found"},
		{"a second title", post, quiretest.StoredTitlesPath, quiretest.Doc{"poLineId": plain.ID(), "title": "Two"}, 422, "titleExist"},
		{"a taken title id", post, quiretest.StoredTitlesPath, quiretest.Doc{"id": own.ID(), "poLineId": pack.ID(), "title": "Two"}, 400, "already has this id"},
		{"a moved title", put, quiretest.StoredTitlesPath + "/" + own.ID(), quiretest.Doc{"poLineId": pack.ID(), "title": "Moved"}, 422, "poLineIdMismatch"},
		{"a taken piece id", post, quiretest.StoredPiecesPath, piece, 400, "already has this id"},
		{"a moved piece", put, quiretest.StoredPiecesPath + "/" + piece.ID(), pieceOfTitle(packed), 422, "orderIdMismatch"},
		{"a piece of no line", post, quiretest.StoredPiecesPath, pieceOfTitle(own).Set("poLineId", unknown), 400, "no order line"},
		{"another line's title", post, quiretest.StoredPiecesPath + "-batch", pieces(pieceOfTitle(packed), pieceOfTitle(own).Set("titleId", packed.ID())), 400, "no title"},
		{"null for a piece", post, quiretest.StoredPiecesPath + "-batch", pieces(nil), 422, "pieces[0]"},
		{"an unknown piece", put, quiretest.StoredPiecesPath + "-batch", pieces(pieceOfTitle(own).Set("id", unknown)), 404, "Not found"},
	} {
		answer := c.Do(tc.method, tc.path, tc.body)
		assert.Equal(t, tc.status, answer.Status, tc.name)
		assert.Contains(t, answer.Text(), tc.says, tc.name)
	}
	assert.Equal(t, []quiretest.Doc{piece}, c.List(quiretest.StoredPiecesPath, "pieces", ""))

	path := quiretest.StoredPiecesPath + "/" + piece.ID()
	asRead := c.With("If-Match", c.Get(path).Header.Get("ETag"))
	asRead.Put(path, piece.Set("comment", "first")).Is(204)
	asRead.Put(path, piece.Set("comment", "second")).Is(412)
	c.Delete(path + "?dryRun=true").Is(200)
	require.Equal(t, "first", c.Read(path).Str("comment"))
}
