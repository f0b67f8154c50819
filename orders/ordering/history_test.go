package ordering_test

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
	order := w.PendingOrder(w.BookLine("Emma", w.Members[0]))
	line := order.Doc("poLines.0")
	editor.EditLine(line, quiretest.Doc{"cost.listUnitPrice": 12.5, "requester": `Ann "A" \ <b>`}).Is(http.StatusNoContent)
	editor.EditLine(line, quiretest.Doc{}).Is(http.StatusNoContent)

	history := w.Admin.Read(quiretest.LinePath(line) + "/history")
	require.Equal(t, 2, history.Int("totalRecords"))
	assert.Equal(t, []string{"Edit", editor.UserID, w.Admin.Read(quiretest.LinePath(line)).Str("metadata.updatedDate")},
		history.Doc("history.0").Fields("action", "userId", "date"))
	assert.JSONEq(t, `[{"field": "cost.listUnitPrice", "from": 10, "to": 12.5}, {"field": "cost.poLineEstimatedPrice", "from": 20, "to": 25},
		{"field": "requester", "to": "Ann \"A\" \\ <b>"}]`, quiretest.JSON(t, history.Get("history.0.changes")))
	page := w.Admin.Read(quiretest.LinePath(line) + "/history?limit=1&offset=1")
	assert.Equal(t, []string{"Create", w.Admin.UserID, "2"}, page.Fields("history.0.action", "history.0.userId", "totalRecords"))
	w.Admin.Get(quiretest.LinePath(line) + "/history?limit=-1").Is(http.StatusBadRequest)

	w.Admin.SetStatus(order, "Open")
	fields := func(path string) []string {
		return quiretest.Pluck(w.Admin.Read(path+"/history").Docs("history.0.changes"), "field")
	}
	assert.Contains(t, fields(quiretest.OrderPath(order)), "workflowStatus")
	assert.Contains(t, fields(quiretest.LinePath(line)), "locations[0].holdingId")
	piece := w.PiecesOf(line)[0]
	w.Admin.CheckIn(quiretest.Arrival(piece))
	assert.Contains(t, fields(quiretest.PiecePath(piece)), "receivingStatus")

	for _, path := range []string{quiretest.OrderPath(order), quiretest.LinePath(line), quiretest.PiecePath(piece)} {
		assert.Equal(t, w.Admin.Read(path+"/history"), w.Admin.In(w.Members[0]).Read(path+"/history?scope=central"))
		w.Admin.In(w.Members[0]).Get(path + "/history").Is(http.StatusNotFound)
		w.Admin.In(w.Members[1]).Get(path + "/history?scope=central").Is(http.StatusNotFound)
	}

	unit := w.Admin.Create("/acquisitions-units/units", quiretest.Doc{"name": "Rare books", "protectRead": true})
	w.Admin.Create("/acquisitions-units/memberships", quiretest.Doc{"userId": w.Admin.UserID, "acquisitionsUnitId": unit.ID()})
	w.Admin.Amend(quiretest.OrderPath(order), "acqUnitIds", []string{unit.ID()}).Is(http.StatusNoContent)
	editor.Get(quiretest.OrderPath(order) + "/history").Is(http.StatusForbidden)
	editor.Get(quiretest.LinePath(line) + "/history").Is(http.StatusForbidden)

	// Reusing an id is no way to read the history of the record that had it.
	w.Admin.Delete(quiretest.OrderPath(order)).Is(http.StatusNoContent)
	w.Admin.Get(quiretest.OrderPath(order) + "/history").Is(http.StatusNotFound)
	editor.Create(quiretest.OrdersPath, w.OrderOf().Set("id", order.ID()))
	assert.Equal(t, []string{"Create"}, quiretest.Pluck(editor.Read(quiretest.OrderPath(order)+"/history").Docs("history"), "action"))

	var queued int
	require.NoError(t, w.Conn(w.Central).Get(t.Context(), &queued, `SELECT count(*) FROM quire.outbox`))
	assert.Zero(t, queued, "nothing piles up without Kafka")
}

func TestAuditEventsTellOfWhatIsSaved(t *testing.T) {
	t.Parallel()
	w, broker := quiretest.NewKafkaConsortium(t, 0)
	order := w.Admin.SetStatus(w.PendingOrder(w.BookLine("Emma", w.Central)), "Open")
	line := order.Doc("poLines.0")
	piece := w.PiecesOf(line)[0]
	w.Admin.Post(quiretest.OrdersPath+"?dryRun=true", w.OrderOf()).Is(http.StatusOK)
	w.Admin.Post(quiretest.OrdersPath, w.OrderOf().Set("id", order.ID())).Is(http.StatusBadRequest)
	w.Admin.Amend(quiretest.OrderPath(order), "notes", []string{"Urgent"}).Is(http.StatusNoContent)
	w.Admin.Delete(quiretest.PiecePath(piece)).Is(http.StatusNoContent)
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
		assert.JSONEq(t, quiretest.JSON(t, want), quiretest.JSON(t, event))
	}
	requireEvent(events.OrderChanged, 3, order.ID(), []string{"Create", "Edit", "Edit"},
		quiretest.Doc{"orderId": order.ID(), "orderSnapshot": snapshot("/orders-storage/purchase-orders/" + order.ID())})
	requireEvent(events.LineChanged, 3, line.ID(), []string{"Create", "Edit", "Edit"},
		quiretest.Doc{"orderId": order.ID(), "orderLineId": line.ID(), "orderLineSnapshot": snapshot(quiretest.LinePath(line))})
	requireEvent(events.PieceChanged, 3, piece.ID(), []string{"Create", "Delete"},
		quiretest.Doc{"pieceId": piece.ID(), "pieceSnapshot": piece.Set("metadata", nil)})
}
