package receiving_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/sweep"
	"quire/internal/wire"
)

// circulation stands in for the requests that standalone Quire never has.
type circulation struct {
	mu       sync.Mutex
	requests []quiretest.Doc
}

func (c *circulation) add(requester string, piece quiretest.Doc, created string) {
	request := quiretest.Doc{
		"id": wire.NewID(), "requesterId": requester, "itemId": piece.Str("itemId"), "status": "Open - Not yet filled",
		"metadata": quiretest.Doc{"createdDate": created},
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.requests = append(c.requests, request)
}

func (c *circulation) pluck(field string) []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return quiretest.Pluck(c.requests, field)
}

func (c *circulation) intercept(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var sent quiretest.Doc
	if len(call.Body) > 0 {
		if err := json.Unmarshal(call.Body, &sent); err != nil {
			return nil, err
		}
	}
	found, query := []quiretest.Doc{}, call.Query.Get("query")
	for _, request := range c.requests {
		switch {
		case strings.HasSuffix(call.Path, request.ID()+"/move"):
			request.Set("itemId", sent.Str("destinationItemId"))
		case strings.HasSuffix(call.Path, request.ID()):
			request.Set("status", sent.Str("status"))
		case strings.HasPrefix(request.Str("status"), "Open") && (strings.Contains(query, request.Str("itemId")) || strings.Contains(query, request.ID())):
			found = append(found, request)
		}
	}
	body, err := json.Marshal(quiretest.Doc{"requests": found})
	if err != nil {
		return nil, err
	}
	return quiretest.Answer(http.StatusOK, string(body))(call, next)
}

func TestBinding(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2, quiretest.OnReplica(quiretest.RecoveringReplica(t)))
	college, school := w.Members[0], w.Members[1]
	admin := w.Admin

	t.Run("pieces of two members become one volume, and leave it one by one", func(t *testing.T) {
		w.Admin = admin.For(t)
		line := w.OpenLine(w.BookLine("Punch", college, school))
		pieces := w.ReceiveAll(line)[1:3]
		bound := w.Admin.Post(quiretest.BindPath, w.BindingOf(pieces, school).Set("bindItem.barcode", "vol-1")).Is(http.StatusOK).Doc()

		volume := w.ItemsIn(school, "id=="+bound.Str("itemId"))[0]
		assert.Equal(t, quiretest.Pluck(pieces, "id"), bound.Strs("boundPieceIds"))
		assert.Equal(t, []string{"In process", "vol-1"}, []string{volume.Str("status.name"), volume.Str("barcode")})
		assert.Equal(t, line.Str("instanceId"), w.InstanceOfHolding(school, volume.Str("holdingsRecordId")))
		assert.Equal(t, []string{"In process", "Unavailable", "Unavailable", "In process"}, w.ItemStatusesOf(w.PiecesOf(line)))
		assert.Equal(t, []string{"", school, school, ""}, quiretest.Pluck(w.PiecesOf(line), "bindItemTenantId"))
		w.ResetCalls()
		assert.Len(t, w.Admin.List(quiretest.LinesPath, "poLines", "inventoryItemId=="+volume.ID()), 1)
		assert.Zero(t, w.CallsTo(school), "the volume is linked to its line already")

		for _, piece := range pieces {
			assert.Equal(t, []string{volume.ID()}, w.TitlesOf(line)[0].Strs("bindItemIds"))
			w.Admin.Delete(quiretest.BindPath + "/" + piece.ID()).Is(http.StatusNoContent)
			assert.False(t, w.Admin.Read(quiretest.PiecePath(piece)).Bool("isBound"))
		}
		assert.Empty(t, w.TitlesOf(line)[0].Strs("bindItemIds"))
	})

	t.Run("a piece without an item is bound too", func(t *testing.T) {
		w.Admin = admin.For(t)
		first := w.PiecesOf(w.OpenLine(w.BookLine("Loose", college)))[0]
		piece := w.Admin.Create(quiretest.PiecesPath+"?createItem=neither", quiretest.AnotherLike(first).Set("receivingStatus", "Unreceivable"))
		assert.False(t, piece.Has("itemId"))
		bound := w.Admin.Post(quiretest.BindPath, w.BindingOf([]quiretest.Doc{piece}, college)).Is(http.StatusOK).Doc()
		assert.Equal(t, bound.Str("itemId"), w.Admin.Read(quiretest.PiecePath(piece)).Str("bindItemId"))
	})

	t.Run("a refusal changes nothing", func(t *testing.T) {
		w.Admin = admin.For(t)
		pieces := w.ReceiveAll(w.OpenLine(w.BookLine("Refused", college, school)))
		expected := w.PiecesOf(w.OpenLine(w.BookLine("Expected", college)))
		w.EditItemOf(pieces[3], "barcode", "taken")
		before := quiretest.StateOf(t, w.Admin, w.Members)
		post := func(path string, value any) *quiretest.Response {
			return w.Admin.Post(quiretest.BindPath, w.BindingOf(pieces, school).Set(path, value))
		}

		w.Admin.Post(quiretest.BindPath, w.BindingOf(expected, college)).Refused(http.StatusUnprocessableEntity, "piecesMustHaveReceivedStatus")
		post("bindPieceIds.1", expected[0].ID()).Refused(http.StatusUnprocessableEntity, "piecePolMismatch")
		post("bindPieceIds.1", wire.NewID()).Refused(http.StatusUnprocessableEntity, "pieceNotFound")
		post("bindPieceIds", []string{}).Is(http.StatusUnprocessableEntity)
		post("bindPieceIds", nil).Is(http.StatusUnprocessableEntity)
		assert.Contains(t, post("bindItem.barcode", "taken").Refused(http.StatusConflict, "barcodeIsNotUnique").Text(), "The barcode already exists")
		assert.Contains(t, post("bindItem.holdingId", wire.NewID()).Is(http.StatusBadRequest).Text(), "bindItemMustIncludeEitherHoldingIdOrLocationId")
		assert.Equal(t, before, quiretest.StateOf(t, w.Admin, w.Members))
	})

	t.Run("each patron's oldest request moves, also past a lost answer", func(t *testing.T) {
		w.Admin = admin.For(t)
		pieces, desk := w.ReceiveAll(w.OpenLine(w.BookLine("Requested", college))), &circulation{}
		desk.add("ann", pieces[0], "2026-02-01")
		desk.add("ann", pieces[1], "2026-01-01")
		desk.add("bob", pieces[0], "2026-03-01")
		defer w.Intercept(quiretest.On(college, "", "/circulation/requests", desk.intercept))()

		listed := w.Admin.Read("/orders/pieces-requests?status=Open*&pieceIds=" + pieces[0].ID() + "&pieceIds=" + wire.NewID())
		assert.Equal(t, []string{college, college}, quiretest.Pluck(listed.Docs("circulationRequests"), "tenantId"))
		w.Admin.Post(quiretest.BindPath, w.BindingOf(pieces, college)).Refused(http.StatusUnprocessableEntity, "requestsActionRequired")
		w.Admin.Post(quiretest.BindPath, w.BindingOf(pieces, school).Set("requestsAction", "Transfer")).
			Refused(http.StatusUnprocessableEntity, "piecesHaveDifferentReceivingTenantIds")
		transfer := w.BindingOf(pieces, college).Set("requestsAction", "Transfer")
		assert.Contains(t, w.Admin.Post(quiretest.BindPath+"?dryRun=true", transfer).Is(http.StatusOK).Text(), "Closed - Cancelled")

		defer w.Intercept(quiretest.On(college, http.MethodPost, "/circulation/requests", quiretest.Times(1, quiretest.CutAfter)))()
		volumeID := w.Admin.Post(quiretest.BindPath, transfer).Is(http.StatusOK).Doc().Str("itemId")
		quiretest.LetRecoveryRun(t, w)
		assert.Equal(t, []string{pieces[0].Str("itemId"), volumeID, volumeID}, desk.pluck("itemId"))
		assert.Equal(t, []string{"Closed - Cancelled", "Open - Not yet filled", "Open - Not yet filled"}, desk.pluck("status"))
	})
}

func TestABindingIsNeverLeftHalfDone(t *testing.T) {
	t.Parallel()
	sweep.Sweep{Prepare: func(w *quiretest.World, _ string) sweep.Request {
		pieces := w.ReceiveAll(w.OpenLine(w.BookLine("Punch", w.Members[0])))
		return sweep.Request{Method: http.MethodPost, Path: quiretest.BindPath, Body: w.BindingOf(pieces, w.Members[1])}
	}}.Run(t)
}
