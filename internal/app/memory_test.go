package app_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/admission"
	"quire/internal/config"
	"quire/internal/testkit/quiretest"
	"quire/internal/web"
	"quire/orders"
)

const piecesPath = "/orders/pieces"

func largeTemplate() string { return `{"templateName":"Large"}` + strings.Repeat(" ", 1<<20) }

// fillMemory takes a tenant's whole share with a body of the largest size that does not end.
func fillMemory(t *testing.T, w *quiretest.World) (free func()) {
	body, sender := io.Pipe()
	request := rawRequest(t.Context(), t, w, http.MethodPost, templatesPath, body)
	request.ContentLength = web.MaxBody
	go http.DefaultClient.Do(request) //nolint:errcheck // It is cut off.
	_, err := io.WriteString(sender, largeTemplate())
	require.NoError(t, err)
	awaitUsed(t, w.Replica, "large requests", web.MaxBody)
	return func() {
		sender.CloseWithError(io.ErrClosedPipe)
		awaitUsed(t, w.Replica, "large requests", 0)
	}
}

func impatientReplica(t *testing.T) *quiretest.Replica {
	return quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true, Configure: func(c *config.Config) {
		c.Admission.QueueWait = 100 * time.Millisecond
	}})
}

// awaitRefusals waits until more large work has been refused than so far.
func awaitRefusals(t *testing.T, replica *quiretest.Replica, refusals string) {
	t.Helper()
	require.Eventually(t, func() bool { return metric(t, replica, refusedLarge) != refusals }, time.Minute, 50*time.Millisecond)
}

const refusedLarge = `quire_admission_refused_total{kind="large requests"}`

func metric(t *testing.T, replica *quiretest.Replica, series string) string {
	_, rest, _ := strings.Cut(quiretest.NewClient(t, replica.URL(), "").Get(web.MetricsPath).Text(), "\n"+series+" ")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

func firstPiece(w *quiretest.World, order quiretest.Doc) quiretest.Doc {
	return w.Admin.Read(piecesPath + "?limit=1&query=poLineId==" + order.Str("poLines.0.id")).Docs("pieces")[0]
}

func checkIn(pieces ...quiretest.Doc) quiretest.Doc {
	var lines []quiretest.Doc
	for _, piece := range pieces {
		lines = append(lines, quiretest.Doc{"poLineId": piece.Str("poLineId"), "checkInPieces": []quiretest.Doc{{"id": piece.ID(), "holdingId": piece.Str("holdingId")}}})
	}
	return quiretest.Doc{"totalRecords": len(lines), "toBeCheckedIn": lines}
}

func TestWhatIsStoredIsWeighedAsItIsLoaded(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t, quiretest.OnReplica(impatientReplica(t)), quiretest.Following())
	many := w.Admin.Create(ordersPath, withCopies(bookOrder(w, "Open"), 700))
	small := w.Admin.Create(ordersPath, bookOrder(w, "Open"))
	wordy := bookOrder(w, "Pending")
	wordy["poLines"].([]quiretest.Doc)[0].Set("renewalNote", strings.Repeat("x", 300<<10))
	wordy = w.Admin.Create(ordersPath, wordy)
	manyPath, piece := ordersPath+"/"+many.ID(), firstPiece(w, many)
	moved := func(status string) quiretest.Doc { return w.Admin.Read(manyPath).Set("workflowStatus", status) }
	before := w.Admin.Get(manyPath).Text()

	free := fillMemory(t, w)
	for _, answer := range []*quiretest.Response{
		w.Admin.Put(manyPath, moved("Closed")),
		w.Admin.Put(manyPath+"?dryRun=true", moved("Closed")),
		w.Admin.Put(manyPath, moved("Pending")),
		w.Admin.Post("/orders/check-in", checkIn(piece)),
		w.Admin.Put(piecesPath+"/"+piece.ID(), piece),
		w.Admin.Get(ordersPath + "/" + wordy.ID()),
		w.Admin.Get("/orders/order-lines/" + wordy.Str("poLines.0.id")),
		w.Admin.Get("/orders-storage/po-lines/" + wordy.Str("poLines.0.id")),
		w.Admin.Delete(ordersPath + "/" + wordy.ID()),
	} {
		assert.Contains(t, answer.Is(http.StatusServiceUnavailable).Text(), "32 MiB of large requests")
	}
	assert.Equal(t, before, w.Admin.Get(manyPath).Text())
	w.Admin.Post("/orders/check-in", checkIn(firstPiece(w, small))).Is(http.StatusOK)

	t.Log("Background work waits for room too")
	refusals, itemPath := metric(t, w.Replica, refusedLarge), "/item-storage/items/"+piece.Str("itemId")
	w.Admin.Put(itemPath, w.Admin.Read(itemPath).Set("barcode", "31234")).Is(http.StatusNoContent)
	awaitRefusals(t, w.Replica, refusals)
	followed := func() bool { return w.Admin.Read(piecesPath+"/"+piece.ID()).Str("barcode") == "31234" }
	assert.False(t, followed())
	free()
	require.Eventually(t, followed, time.Minute, 50*time.Millisecond)

	awaitUsed(t, w.Replica, "large requests", 0)
	w.Admin.Put(manyPath, moved("Closed")).Is(http.StatusNoContent)
	w.Admin.Read(ordersPath + "/" + wordy.ID())
	awaitUsed(t, w.Replica, "large requests", 0)
}

func TestOneOperationLoadsNoMoreThanTheLimitOfPieces(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	first, second := firstPiece(w, w.Admin.Create(ordersPath, bookOrder(w, "Open"))), firstPiece(w, w.Admin.Create(ordersPath, bookOrder(w, "Open")))
	// A view in the table's place repeats the pieces, which would take long to store.
	_, err := w.Conn(w.Central).Exec(t.Context(), fmt.Sprintf(`
		ALTER TABLE {tenant}.piece RENAME TO stored_piece;
		CREATE VIEW {tenant}.piece AS SELECT id, line_id, title_id, revision, doc FROM {tenant}.stored_piece UNION ALL
		SELECT lpad(n::text, 32, '0')::uuid, line_id, title_id, revision, '{}' FROM {tenant}.stored_piece, generate_series(1, %d) n`, orders.MaxPieces/2))
	require.NoError(t, err)
	refusal := w.Admin.Post("/orders/check-in", checkIn(first, second)).Refused(http.StatusUnprocessableEntity, "pieceLimitExceeded")
	assert.Contains(t, refusal.Text(), "over 100000 pieces")
}

// leavePlans leaves copies of a failed opening's plan, each padded by some bytes, for recovery to undo.
// It cannot until the tenant's items are mended.
func leavePlans(t *testing.T, w *quiretest.World, copies, padding int) (mend func()) {
	mend = w.Intercept(quiretest.On("", "", "/item-storage", quiretest.CutBefore))
	w.Admin.Post(ordersPath, bookOrder(w, "Open")).Refused(http.StatusInternalServerError, "itemCreationFailed")
	_, err := w.Conn(w.Central).Exec(t.Context(), `INSERT INTO quire.plan (id, tenant, state, doc, expires_at)
		SELECT gen_random_uuid(), tenant, state, doc || repeat(' ', $3), now() FROM quire.plan, generate_series(1, $2::int) WHERE tenant = $1`,
		w.Central, copies, padding)
	require.NoError(t, err)
	return mend
}

func awaitUndone(t *testing.T, w *quiretest.World) {
	t.Helper()
	require.Eventually(t, func() bool {
		var open bool
		err := w.Conn(w.Central).Get(t.Context(), &open, `SELECT EXISTS (SELECT FROM quire.plan WHERE tenant = $1 AND state = 'undoing')`, w.Central)
		return err == nil && !open
	}, time.Minute, 50*time.Millisecond)
}

func TestRecoveryIsSharedOutAndWeighed(t *testing.T) {
	t.Parallel()
	replica := impatientReplica(t)
	dead, other := quiretest.NewLibrary(t, quiretest.OnReplica(replica)), quiretest.NewLibrary(t, quiretest.OnReplica(replica))
	mend := leavePlans(t, dead, 2*admission.AllRecoveries, 0)
	dead.Intercept(quiretest.On("", "", "/item-storage", quiretest.Pause(t).Fault()))
	mend()
	awaitUsed(t, replica, "recoveries", admission.TenantRecoveries)

	free := fillMemory(t, other)
	leavePlans(t, other, 1, 300<<10)()
	awaitRefusals(t, replica, "0")
	free()
	awaitUndone(t, other)
	awaitUsed(t, replica, "recoveries", admission.TenantRecoveries)
}
