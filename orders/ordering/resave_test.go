package ordering_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/internal/folio/events"
	"quire/internal/testkit/quiretest"
)

func TestAnUnchangedPutIsAuditedButIsNoHistory(t *testing.T) {
	t.Parallel()
	w, broker := quiretest.NewKafkaConsortium(t, 1)
	order, line, pieces := w.OnOrder(w.ManyCopies(1, w.Members[0]))
	for _, record := range []struct {
		topic            events.Topic
		path, storedPath string
		earlierEvents    int
	}{
		{events.OrderChanged, quiretest.OrderPath(order), quiretest.StoredOrdersPath + "/" + order.ID(), 2},
		{events.LineChanged, quiretest.LinePath(line), quiretest.StoredLinesPath + "/" + line.ID(), 2},
		{events.PieceChanged, quiretest.PiecePath(pieces[0]), quiretest.StoredPiecesPath + "/" + pieces[0].ID(), 1},
	} {
		before, history := w.Admin.Read(record.path), w.Admin.Read(record.path+"/history")
		w.Admin.Put(record.path+"?dryRun=true", before).Is(http.StatusOK)
		w.Admin.Put(record.path, before).Is(http.StatusNoContent)
		w.Admin.Put(record.storedPath, w.Admin.Read(record.storedPath)).Is(http.StatusNoContent)

		sent := broker.Await(w.Central, record.topic, record.earlierEvents+2)[record.earlierEvents:]
		assert.Len(t, sent, 2, record.topic)
		for _, message := range sent {
			event := quiretest.Parse(t, string(message.Value))
			assert.Equal(t, []string{before.ID(), "Edit", w.Admin.UserID}, []string{message.Key, event.Str("action"), event.Str("userId")})
		}
		assert.Equal(t, before, w.Admin.Read(record.path))
		assert.Equal(t, history, w.Admin.Read(record.path+"/history"))
	}
}
