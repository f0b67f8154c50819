package receiving_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestPieceViews(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	college, school := w.Members[0], w.Members[1]
	line, plain := claimable(w, 1, time.Now().AddDate(0, -1, 0), college, school), w.OpenLine(w.BookLine("Plain", college))
	received := w.ReceiveAll(plain)
	runClaimingTimer(w)
	pieces, holdings := w.PiecesOf(line), quiretest.HoldingIDsOf(line)
	local := w.Admin.In(college).Create(quiretest.OrdersPath, w.OrderOf(quiretest.SharingHolding(w.BookLine("Local", college), line, 0))).Doc("poLines.0")

	t.Run("wrapper pieces are those with active claiming", func(t *testing.T) {
		admin := w.Admin.For(t)
		for _, path := range []string{"/orders/wrapper-pieces", "/orders-storage/wrapper-pieces"} {
			found := admin.List(path, "wrapperPieces", `piece.receivingStatus=="Late" and title.title="nature" and vendorId==`+w.Vendor+
				` sortBy poLine.titleOrPackage piece.sequenceNumber`)
			assert.Equal(t, quiretest.Pluck(pieces, "id"), quiretest.Pluck(found, "piece.id"))
			assert.Len(t, admin.List(path, "wrapperPieces", ""), 4)
			assert.Equal(t, line.Str("purchaseOrderId"), admin.Read(path+"/"+pieces[0].ID()).Str("purchaseOrder.id"))
			assert.NotContains(t, admin.Get(path+"?extended=false").Is(http.StatusOK).Text(), "lerts")
			admin.Get(path + "/" + received[0].ID()).Is(http.StatusNotFound)
		}
	})

	t.Run("the history has one flat row for each piece", func(t *testing.T) {
		admin := w.Admin.For(t)
		for _, path := range []string{"/orders/receiving-history", "/orders-storage/receiving-history"} {
			rows := admin.List(path, "receivingHistory", "receivingStatus==Received and checkin==false and purchaseOrderId=="+plain.Str("purchaseOrderId"))
			assert.ElementsMatch(t, quiretest.Pluck(received, "id"), quiretest.Pluck(rows, "id"))
			assert.Equal(t, []string{"Plain", "Plain"}, quiretest.Pluck(rows, "title"))
			assert.Equal(t, "Late", admin.Read(path+"?query=id=="+pieces[0].ID()).Str("receivingHistory.0.receivingStatus"))
			assert.False(t, admin.Read(path+"?extended=false&query=id=="+pieces[0].ID()).Has("receivingHistory.0.receivingStatus"))
		}
	})

	t.Run("a holding's summary and detail", func(t *testing.T) {
		admin, unknown := w.Admin.For(t), wire.NewID()
		summaries := admin.Read("/orders/holding-summary/" + holdings[0]).Docs("holdingSummaries")
		require.Len(t, summaries, 1)
		assert.Equal(t, []string{line.ID(), "Open"}, []string{summaries[0].Str("poLineId"), summaries[0].Str("orderStatus")})
		assert.Empty(t, admin.Read("/orders/holding-summary/"+unknown).Docs("holdingSummaries"))

		details := admin.Post("/orders/holding-detail", quiretest.Doc{"holdingIds": []string{holdings[0], unknown}}).Is(http.StatusOK).Doc()
		detail := details.Doc(holdings[0])
		assert.Equal(t, []string{line.ID(), local.ID()}, quiretest.Pluck(detail.Docs("poLines_detail_collection.poLines_detail"), "id"))
		assert.Equal(t, 2, detail.Int("pieces_detail_collection.totalRecords"))
		assert.Equal(t, []string{college, college}, quiretest.Pluck(detail.Docs("items_detail_collection.items_detail"), "tenantId"))
		assert.Equal(t, []any{}, details.Get(unknown+".items_detail_collection.items_detail"))
	})

	t.Run("a member's holding shows the central lines that use it", func(t *testing.T) {
		for name, user := range map[string]*quiretest.Client{
			"an admin": w.Admin.In(college).For(t), "the member's staff": w.User(college, []string{gateway.Staff}).For(t),
		} {
			details := user.Post("/orders/holding-detail", quiretest.Doc{"holdingIds": holdings[:1]}).Is(http.StatusOK).Doc()
			detail := details.Doc(holdings[0])
			assert.ElementsMatch(t, []string{line.ID(), local.ID()}, quiretest.Pluck(detail.Docs("poLines_detail_collection.poLines_detail"), "id"), name)
			assert.Len(t, detail.Docs("pieces_detail_collection.pieces_detail"), 2, name)
			assert.Equal(t, []string{college, college}, quiretest.Pluck(detail.Docs("items_detail_collection.items_detail"), "tenantId"), name)
		}
	})

	t.Run("nobody sees the pieces of another member", func(t *testing.T) {
		for scope, user := range map[string]*quiretest.Client{
			"?scope=local":   w.User(w.Central, []string{gateway.Staff}, college).For(t),
			"?scope=central": w.User(college, []string{gateway.Staff}).For(t),
		} {
			assert.Equal(t, 2, user.Read("/orders/wrapper-pieces"+scope).Int("totalRecords"), scope)
			assert.Equal(t, 4, user.Read("/orders/receiving-history"+scope).Int("totalRecords"), scope)
			user.Get("/orders/wrapper-pieces/" + pieces[0].ID() + scope).Is(http.StatusOK)
			user.Get("/orders/wrapper-pieces/" + pieces[2].ID() + scope).Is(http.StatusNotFound)
			details := user.Post("/orders/holding-detail"+scope, quiretest.Doc{"holdingIds": holdings}).Is(http.StatusOK).Text()
			assert.Contains(t, details, pieces[0].Str("itemId"), scope)
			assert.NotContains(t, details, pieces[2].Str("itemId"), scope)
			w.ResetCalls()
			user.Read("/orders/pieces-requests" + scope + "&status=Open*&pieceIds=" + pieces[2].ID())
			assert.Zero(t, w.CallsTo(school), scope)
		}
	})

	t.Run("an order's acquisition units hide its pieces' views", func(t *testing.T) {
		admin, outsider := w.Admin.For(t), w.User(w.Central, []string{gateway.Staff}, college, school).For(t)
		unit := admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Serials", "protectRead": true})
		path := "/orders-storage/purchase-orders/" + line.Str("purchaseOrderId")
		admin.Put(path, admin.Read(path).Set("acqUnitIds", []string{unit.ID()})).Is(http.StatusNoContent)

		assert.Empty(t, outsider.List("/orders/wrapper-pieces", "wrapperPieces", ""))
		assert.Len(t, outsider.List("/orders/receiving-history", "receivingHistory", ""), 2)
		assert.Empty(t, outsider.Read("/orders/holding-summary/"+holdings[0]).Docs("holdingSummaries"))
		outsider.Patch(quiretest.LinePath(line), quiretest.InstanceChange(plain.Str("instanceId"), "Move", false)).Is(http.StatusForbidden)
	})
}
