package receiving_test

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/orders"
)

const (
	claimPath         = "/pieces/claim"
	claimingTimerPath = "/orders-storage/claiming/process"
	exportJobsPath    = "/data-export-spring/jobs"
)

// claimable opens a line whose pieces are late a number of days after they are due.
func claimable(w *quiretest.World, days int, due time.Time, tenants ...string) quiretest.Doc {
	return w.OpenLine(w.BookLine("Nature", tenants...).Set("claimingActive", true).Set("claimingInterval", days).
		Set("physical.expectedReceiptDate", due.Format(time.RFC3339)))
}

func runClaimingTimer(w *quiretest.World) {
	w.Admin.Post(claimingTimerPath, nil).Is(http.StatusOK)
}

func claimOf(pieces ...quiretest.Doc) quiretest.Doc {
	return quiretest.Doc{"claimingPieceIds": quiretest.Pluck(pieces, "id"), "claimingInterval": 7, "externalNote": "Where is it?"}
}

func TestClaiming(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t, quiretest.OnReplica(quiretest.RecoveringReplica(t)))
	admin, longAgo := w.Admin, time.Now().AddDate(0, -1, 0)
	statuses := func(line quiretest.Doc) []string { return quiretest.Pluck(w.PiecesOf(line), "receivingStatus") }
	alerts := func(line quiretest.Doc) []string {
		return quiretest.Pluck(w.Admin.Read(quiretest.LinePath(line)).Docs("alerts"), "alertTypeId")
	}
	// A zone in which it is now about noon, or else early afternoon, and not UTC: no day ends while the test runs.
	east := 12 - time.Now().UTC().Hour()
	if east == 0 {
		east = 1
	}
	zone := time.FixedZone("", east*3600)
	// These zones count westwards.
	name := fmt.Sprintf("Etc/GMT%+d", -east)
	w.Admin.Put("/locale", quiretest.Doc{"locale": "en-US", "currency": "USD", "timezone": name})

	t.Run("the timer counts the tenant's calendar days", func(t *testing.T) {
		w.Admin = admin.For(t)
		require.Equal(t, name, w.Admin.Read("/locale").Str("timezone"))
		year, month, day := time.Now().In(zone).Date()
		midnight := time.Date(year, month, day-2, 0, 0, 0, 0, zone)
		due, notYet := claimable(w, 3, midnight.Add(-time.Minute), w.Central), claimable(w, 3, midnight, w.Central)
		never := claimable(w, math.MaxInt32, longAgo, w.Central)
		inactive := w.OpenLine(w.BookLine("Inactive", w.Central).Set("claimingInterval", 1).Set("physical.expectedReceiptDate", "2001-01-01"))

		runClaimingTimer(w)

		assert.Equal(t, []string{"Late", "Late"}, statuses(due))
		assert.Equal(t, "06c3485f-631c-427e-bade-5e763636c470", w.PiecesOf(due)[0].Str("metadata.updatedByUserId"))
		for _, line := range []quiretest.Doc{notYet, never, inactive} {
			assert.Equal(t, []string{"Expected", "Expected"}, statuses(line))
			assert.Empty(t, alerts(line))
		}
	})

	t.Run("the alert lasts while any piece is late", func(t *testing.T) {
		w.Admin = admin.For(t)
		line := claimable(w, 1, longAgo, w.Central)
		runClaimingTimer(w)
		runClaimingTimer(w)
		pieces := w.PiecesOf(line)
		w.Admin.Post(claimPath, claimOf(pieces[0])).Is(http.StatusCreated)
		assert.Equal(t, []string{orders.AlertLatePiece}, alerts(line))
		require.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(pieces[1])))
		runClaimingTimer(w)
		assert.Equal(t, []string{"Claim sent", "Received"}, statuses(line))
		assert.Empty(t, alerts(line))

		claimed := w.Admin.Read(quiretest.PiecePath(pieces[0]))
		w.Admin.Put(quiretest.PiecePath(claimed), claimed.Set("statusUpdatedDate", longAgo.Format(time.RFC3339))).Is(http.StatusNoContent)
		runClaimingTimer(w)
		assert.Equal(t, []string{"Late", "Received"}, statuses(line))
		assert.Equal(t, []string{orders.AlertLatePiece}, alerts(line))
	})

	for name, fault := range map[string]quiretest.Interceptor{"a lost call": quiretest.CutBefore, "a lost answer": quiretest.CutAfter} {
		t.Run("late pieces are claimed once, past "+name, func(t *testing.T) {
			w.Admin = admin.For(t)
			late, onTime := w.PiecesOf(claimable(w, 1, longAgo, w.Central)), w.PiecesOf(claimable(w, 99, longAgo, w.Central))
			runClaimingTimer(w)
			defer w.Intercept(quiretest.On("", http.MethodPost, exportJobsPath, quiretest.Times(1, fault)))()

			results := w.Admin.Create(claimPath, claimOf(late[0], onTime[0])).Docs("claimingPieceResults")
			quiretest.LetRecoveryRun(t, w)

			assert.Equal(t, []quiretest.Doc{{"pieceId": late[0].ID(), "status": "success"}}, results)
			assert.Equal(t, "Where is it?", w.Admin.Read(quiretest.PiecePath(late[0])).Str("externalNote"))
			assert.Len(t, w.Admin.List(exportJobsPath, "jobRecords", "exportTypeSpecificParameters="+late[0].ID()), 1)
			w.Admin.Post(claimPath, claimOf(late[0])).Refused(http.StatusBadRequest, "cannotFindPiecesWithLatestStatusToProcess")
		})
	}

	t.Run("a claim that lands late is not repeated, and holds up no order", func(t *testing.T) {
		w.Admin = admin.For(t)
		pieces := w.PiecesOf(claimable(w, 1, longAgo, w.Central))
		runClaimingTimer(w)
		held := quiretest.Hold(t)
		defer w.Intercept(quiretest.On("", http.MethodPost, exportJobsPath, held.Fault()))()
		w.ResetCalls()
		w.Admin.Post(claimPath, claimOf(pieces[0])).Is(http.StatusCreated)
		require.Equal(t, quiretest.Successes(1), w.Admin.CheckIn(quiretest.Arrival(pieces[1])))
		assert.Equal(t, http.StatusCreated, held.Deliver())
		quiretest.LetRecoveryRun(t, w)
		assert.Len(t, slices.DeleteFunc(w.Calls(), func(call quiretest.Call) bool { return !call.Is("", http.MethodPost, exportJobsPath) }), 1)
	})

	t.Run("a claim that data export keeps refusing raises an alert", func(t *testing.T) {
		w.Admin = admin.For(t)
		line := claimable(w, 1, longAgo, w.Central)
		runClaimingTimer(w)
		defer w.Intercept(quiretest.On("", http.MethodPost, exportJobsPath, quiretest.Answer(http.StatusUnprocessableEntity, "No")))()
		w.Admin.Post(claimPath, claimOf(w.PiecesOf(line)...)).Is(http.StatusCreated)
		quiretest.LetRecoveryRun(t, w)
		require.Equal(t, []string{orders.AlertNeedsAttention}, alerts(line))
		assert.Contains(t, w.Admin.Read(quiretest.LinePath(line)).Str("alerts.0.context"), "Send it to the vendor yourself")
	})

	t.Run("a busy order does not keep others from becoming late", func(t *testing.T) {
		w.Admin = admin.For(t)
		busy, other := claimable(w, 1, longAgo, w.Central), claimable(w, 1, longAgo, w.Central)
		paused := quiretest.Pause(t)
		defer w.Intercept(quiretest.On("", http.MethodPost, "/item-storage/batch", paused.Fault()))()
		var requests sync.WaitGroup
		post := func(path string, body any) {
			requests.Go(func() {
				_, err := admin.Try(http.MethodPost, path, body)
				assert.NoError(t, err)
			})
		}
		post(quiretest.CheckInPath, quiretest.CheckInOf(quiretest.Arrival(w.PiecesOf(busy)[0])))
		paused.Reached()
		post(claimingTimerPath, nil)
		assert.Eventually(t, func() bool { return statuses(other)[0] == "Late" }, 20*time.Second, 20*time.Millisecond)
		paused.Resume()
		requests.Wait()
		assert.Equal(t, []string{"Received", "Late"}, statuses(busy))
	})

	t.Run("a claim that cannot be sent changes nothing", func(t *testing.T) {
		w.Admin = admin.For(t)
		line := claimable(w, 1, longAgo, w.Central)
		runClaimingTimer(w)
		claimWith := func(configs string) *quiretest.Response {
			defer w.Intercept(quiretest.On("", "", "/data-export-spring/configs", quiretest.Answer(http.StatusOK, `{"configs": [`+configs+`]}`)))()
			return w.Admin.Post(claimPath, claimOf(w.PiecesOf(line)...))
		}
		w.Admin.Post(claimPath, claimOf()).Refused(http.StatusBadRequest, "cannotSendClaimsPieceIdsAreEmpty")
		claimWith("").Refused(http.StatusBadRequest, "cannotRetrieveConfigEntries")
		claimWith(`{"configName": "CLAIMS_another"}`).Refused(http.StatusUnprocessableEntity, "unableToGenerateClaimsForOrgNoIntegrationDetails")
		assert.Equal(t, []string{"Late", "Late"}, statuses(line))
	})
}
