package exporthistory_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/events"
	"quire/internal/testkit/kafkatest"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestExportReportsBecomeHistoryAndDateTheirLines(t *testing.T) {
	t.Parallel()
	broker := kafkatest.Start(t)
	w := quiretest.NewLibrary(t, quiretest.OnReplica(quiretest.NewReplica(t, quiretest.ReplicaOptions{Configure: broker.Configure, FreshDatabase: true})))
	lines := w.PendingOrder(w.BookLine("Sent", w.Central), w.BookLine("Unsent", w.Central)).Docs("poLines")
	byHand := w.Admin.Create("/orders-storage/export-history", quiretest.ExportOf(lines[1]))
	w.Admin.Post("/orders-storage/export-history", byHand.Set("id", nil)).Is(422)

	latest, late := quiretest.ExportOf(lines[0]), quiretest.ExportOf(lines[0]).Set("exportDate", 1_700_000_000_000).Set("newField", true)
	for _, report := range []quiretest.Doc{latest, quiretest.ExportOf(lines[1]).Set("exportDate", nil), latest, late} {
		value, err := json.Marshal(report)
		require.NoError(t, err)
		broker.Send(w.Central, events.Message{Topic: events.Default("edi-export-history.create"), Key: "one", Value: value})
	}
	broker.AwaitHandled("exports")

	history := w.Admin.List("/orders/export-history", "exportHistories",
		`exportedPoLineIds==("*\"`+lines[0].ID()+`\"*" or "*\"`+wire.NewID()+`\"*") sortby exportDate/sort.descending`)
	assert.Equal(t, []string{"2026-03-14T10:00:00.000+00:00", "2023-11-14T22:13:20.000+00:00"}, quiretest.Pluck(history, "exportDate"))
	assert.Equal(t, latest.Str("exportDate"), w.Admin.Read(quiretest.LinePath(lines[0])).Str("lastEDIExportDate"))
	unsent := w.Admin.List(quiretest.StoredLinesPath, "poLines", `cql.allRecords=1 NOT lastEDIExportDate=""`)
	assert.Equal(t, []string{"Unsent"}, quiretest.Pluck(unsent, "titleOrPackage"))
}
