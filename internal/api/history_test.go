package api_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/events"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

func TestHistoryTellsWhoChangedWhat(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	editor := w.User(w.Central, []string{gateway.Staff}, w.Members...)
	order := pendingOrder(w, bookLine(w, "Emma", w.Members[0]))
	line := order.Doc("poLines.0")
	editLine(editor, line, quiretest.Doc{"cost.listUnitPrice": 12.5, "requester": `Ann "A" \ <b>`}).Is(http.StatusNoContent)
	editLine(editor, line, quiretest.Doc{}).Is(http.StatusNoContent)

	history := w.Admin.Read(linePath(line) + "/history")
	require.Equal(t, 2, history.Int("totalRecords"))
	assert.Equal(t, []string{"Edit", editor.UserID, w.Admin.Read(linePath(line)).Str("metadata.updatedDate")},
		pluckAll(history.Doc("history.0"), "action", "userId", "date"))
	assert.JSONEq(t, `[{"field": "cost.listUnitPrice", "from": 10, "to": 12.5}, {"field": "cost.poLineEstimatedPrice", "from": 20, "to": 25},
		{"field": "requester", "to": "Ann \"A\" \\ <b>"}]`, jsonOf(t, history.Get("history.0.changes")))
	page := w.Admin.Read(linePath(line) + "/history?limit=1&offset=1")
	assert.Equal(t, []string{"Create", w.Admin.UserID, "2"}, pluckAll(page, "history.0.action", "history.0.userId", "totalRecords"))
	w.Admin.Get(linePath(line) + "/history?limit=-1").Is(http.StatusBadRequest)

	setStatus(w.Admin, order, "Open")
	fields := func(path string) []string {
		return quiretest.Pluck(w.Admin.Read(path+"/history").Docs("history.0.changes"), "field")
	}
	assert.Contains(t, fields(orderPath(order)), "workflowStatus")
	assert.Contains(t, fields(linePath(line)), "locations[0].holdingId")
	piece := piecesOf(w, line)[0]
	checkIn(w.Admin, arrival(piece))
	assert.Contains(t, fields(pathOfPiece(piece)), "receivingStatus")

	for _, path := range []string{orderPath(order), linePath(line), pathOfPiece(piece)} {
		assert.Equal(t, w.Admin.Read(path+"/history"), w.Admin.In(w.Members[0]).Read(path+"/history?scope=central"))
		w.Admin.In(w.Members[0]).Get(path + "/history").Is(http.StatusNotFound)
		w.Admin.In(w.Members[1]).Get(path + "/history?scope=central").Is(http.StatusNotFound)
	}

	unit := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Rare books", "protectRead": true})
	w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": w.Admin.UserID, "acquisitionsUnitId": unit.ID()})
	amend(w.Admin, orderPath(order), "acqUnitIds", []string{unit.ID()}).Is(http.StatusNoContent)
	editor.Get(orderPath(order) + "/history").Is(http.StatusForbidden)
	editor.Get(linePath(line) + "/history").Is(http.StatusForbidden)

	// Reusing an id is no way to read the history of the record that had it.
	w.Admin.Delete(orderPath(order)).Is(http.StatusNoContent)
	w.Admin.Get(orderPath(order) + "/history").Is(http.StatusNotFound)
	editor.Create(ordersPath, orderOf(w).Set("id", order.ID()))
	assert.Equal(t, []string{"Create"}, quiretest.Pluck(editor.Read(orderPath(order)+"/history").Docs("history"), "action"))

	var queued int
	require.NoError(t, w.Conn(w.Central).Get(t.Context(), &queued, `SELECT count(*) FROM quire.outbox`))
	assert.Zero(t, queued, "nothing piles up without Kafka")
}

func TestAuditEventsTellOfWhatIsSaved(t *testing.T) {
	t.Parallel()
	w, broker := kafkaWorld(t, 0)
	order := setStatus(w.Admin, pendingOrder(w, bookLine(w, "Emma", w.Central)), "Open")
	line := order.Doc("poLines.0")
	piece := piecesOf(w, line)[0]
	w.Admin.Post(ordersPath+"?dryRun=true", orderOf(w)).Is(http.StatusOK)
	w.Admin.Post(ordersPath, orderOf(w).Set("id", order.ID())).Is(http.StatusBadRequest)
	amend(w.Admin, orderPath(order), "notes", []string{"Urgent"}).Is(http.StatusNoContent)
	w.Admin.Delete(pathOfPiece(piece)).Is(http.StatusNoContent)
	w.Admin.Post("/orders-storage/audit-outbox/process", nil).Is(http.StatusOK)

	// last returns the actions on a record, and the last event without the fields that all events have.
	last := func(topic events.Topic, count int, key string) (actions []string, event quiretest.Doc) {
		messages := broker.Await(w.Central, topic, count)
		require.Len(t, messages, count)
		for _, message := range messages {
			assert.Equal(t, events.Headers{"folio.tenantId": w.Central, "x-okapi-tenant": w.Central, "x-okapi-user-id": w.Admin.UserID}, message.Headers)
			if message.Key == key {
				event = quiretest.Parse(t, string(message.Value))
				actions = append(actions, event.Str("action"))
			}
		}
		assert.Equal(t, w.Admin.UserID, event.Str("userId"))
		for _, field := range []string{"id", "action", "userId", "eventDate", "actionDate"} {
			assert.NotEmpty(t, event.Str(field))
			event.Set(field, nil)
		}
		return actions, event
	}
	snapshot := func(path string) quiretest.Doc { return w.Admin.Read(path+"?extended=false").Set("metadata", nil) }
	requireEvent := func(topic events.Topic, count int, key string, actions []string, want quiretest.Doc) {
		got, event := last(topic, count, key)
		assert.Equal(t, actions, got)
		assert.JSONEq(t, jsonOf(t, want), jsonOf(t, event))
	}
	requireEvent(events.OrderChanged, 3, order.ID(), []string{"Create", "Edit", "Edit"},
		quiretest.Doc{"orderId": order.ID(), "orderSnapshot": snapshot("/orders-storage/purchase-orders/" + order.ID())})
	requireEvent(events.LineChanged, 3, line.ID(), []string{"Create", "Edit", "Edit"},
		quiretest.Doc{"orderId": order.ID(), "orderLineId": line.ID(), "orderLineSnapshot": snapshot(linePath(line))})
	requireEvent(events.PieceChanged, 3, piece.ID(), []string{"Create", "Delete"},
		quiretest.Doc{"pieceId": piece.ID(), "pieceSnapshot": piece.Set("metadata", nil)})
}
