package itemlink_test

import (
	"fmt"
	"net/http"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/consortium"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/tenant"
)

const migrationPath = "/orders/item-links/migration"

// awaitMigration returns the first progress that meets a condition.
func awaitMigration(tb testing.TB, c *quiretest.Client, reached func(quiretest.Doc) bool) quiretest.Doc {
	tb.Helper()
	for deadline := time.Now().Add(90 * time.Second); ; <-time.After(50 * time.Millisecond) {
		progress := c.For(tb).Read(migrationPath)
		if reached(progress) {
			return progress
		}
		require.True(tb, time.Now().Before(deadline), "the migration stays at %v", progress)
	}
}

func inState(state string) func(quiretest.Doc) bool {
	return func(progress quiretest.Doc) bool { return progress.Str("state") == state }
}

func migrated(tb testing.TB, c *quiretest.Client) quiretest.Doc {
	tb.Helper()
	return awaitMigration(tb, c, inState("done"))
}

// tallies returns "scanned linked skipped" for each tenant.
func tallies(progress quiretest.Doc) (counts []string) {
	for _, each := range progress.Docs("tenants") {
		counts = append(counts, fmt.Sprint(each.Int("scanned"), each.Int("linked"), each.Int("skipped")))
	}
	return counts
}

func pagesRead(w *quiretest.World, in string) int {
	return len(slices.DeleteFunc(w.Calls(), func(call quiretest.Call) bool { return !call.Is(in, http.MethodGet, "/item-storage/items") }))
}

func onPages(in string, fault quiretest.Interceptor) quiretest.Interceptor {
	return quiretest.On(in, http.MethodGet, "/item-storage/items", fault)
}

func TestItemMigrator(t *testing.T) {
	t.Parallel()
	first := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true})
	w := quiretest.NewConsortium(t, 2, quiretest.OnReplica(first), quiretest.WithoutCentralOrdering())
	college, school := w.Members[0], w.Members[1]
	for _, id := range w.Tenants() {
		migrated(t, w.Admin.In(id))
	}
	w.WatchMigrator()
	order := w.PendingOrder(w.BookLine("Emma", w.Central), w.BookLine("Kim", w.Central))
	emma, kim := order.Str("poLines.0.id"), order.Str("poLines.1.id")
	many := shelveItems(w, college, append(slices.Repeat([]string{emma}, 1200), "PO-17", wire.NewID(), "")...)
	few := shelveItems(w, school, kim, kim)
	want := []string{"0 0 0", "1202 1200 2", "2 2 0"}
	restart := func(t *testing.T) {
		t.Helper()
		w.ResetCalls()
		assert.Equal(t, "running", w.Admin.For(t).Post(migrationPath, nil).Is(http.StatusAccepted).Doc().Str("state"))
	}

	t.Run("central ordering starts it, and a newer link or deletion stands", func(t *testing.T) {
		require.Empty(t, linesOfItems(t, w.Admin, "", many[0]), "the members are not asked yet")
		pause := quiretest.Pause(t)
		defer w.Intercept(onPages(school, func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
			page, err := next()
			return pause.Fault()(call, func() (*http.Response, error) { return page, err })
		}))()
		w.Admin.Setting(consortium.CentralOrderingKey, "true")
		pause.Reached()
		store := func(itemID, lineID string) quiretest.Doc {
			title := w.TitlesOf(quiretest.Doc{"id": lineID})[0]
			return w.Admin.Create("/orders-storage/pieces",
				quiretest.Doc{"poLineId": lineID, "titleId": title.ID(), "format": "Physical", "receivingTenantId": school, "itemId": itemID})
		}
		store(few[0], emma)
		_, err := w.Conn(w.Central).Exec(t.Context(),
			`INSERT INTO {tenant}.item_link (inventory_item_id, inventory_item_tenant_id) VALUES ($1, $2)`, few[1], school)
		require.NoError(t, err)
		pause.Resume()

		assert.Equal(t, want, tallies(migrated(t, w.Admin)))
		assert.Empty(t, linkedTenants(t, w, few[1]))
		w.ResetCalls()
		assert.Equal(t, []string{"Emma"}, linesOfItems(t, w.Admin, "", few[0], many[0], many[1199]))
		assert.Empty(t, w.Calls())
	})

	t.Run("an upgrade starts it, and an older empty row gives way", func(t *testing.T) {
		w.ResetCalls()
		require.NoError(t, first.Tenants.Install(t.Context(), tenant.Install{Tenant: w.Central}))
		assert.Equal(t, want, tallies(migrated(t, w.Admin)))
		assert.Equal(t, 2, pagesRead(w, college))
		assert.Equal(t, []string{school}, linkedTenants(t, w, few[1]))
	})

	t.Run("it waits out an outage, while the other members go on", func(t *testing.T) {
		mend := w.Intercept(onPages(college, quiretest.Skip(1, quiretest.Answer(http.StatusInternalServerError, "down"))))
		restart(t)
		stuck := awaitMigration(t, w.Admin, func(progress quiretest.Doc) bool { return progress.Bool("tenants.2.done") })
		assert.Equal(t, "running", stuck.Str("state"))
		assert.Equal(t, 1000, stuck.Int("tenants.1.scanned"))
		assert.Contains(t, stuck.Str("tenants.1.error"), "down")
		mend()
		assert.Equal(t, want, tallies(migrated(t, w.Admin)))
	})

	t.Run("a lasting refusal fails it", func(t *testing.T) {
		defer w.Intercept(onPages(school, quiretest.Answer(http.StatusForbidden, "not allowed")))()
		restart(t)
		assert.Equal(t, []string{"0 0 0", want[1], "0 0 0"}, tallies(awaitMigration(t, w.Admin, inState("failed"))))
	})

	t.Run("it keeps its place through a crash, and runs once among replicas", func(t *testing.T) {
		pause := quiretest.Pause(t)
		remove := w.Intercept(onPages(college, quiretest.Skip(1, pause.Fault())))
		restart(t)
		pause.Reached()
		first.Crash()
		remove()
		w.ResetCalls()
		heir := quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: first})
		quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: first})
		_, err := heir.DB.In(w.Central).Exec(t.Context(), `UPDATE quire.river_job SET attempted_at = now() - interval '1 minute' WHERE state = 'running'`)
		require.NoError(t, err, "let the crashed replica's heartbeat run out")
		assert.Equal(t, want, tallies(migrated(t, w.Admin.Via(heir))))
		assert.Equal(t, []int{0, 1, 1}, []int{pagesRead(w, w.Central), pagesRead(w, college), pagesRead(w, school)})
	})
}

// BenchmarkItemMigrator links 100,000 items. Its heap is that of the whole process, the built-in catalogue included.
func BenchmarkItemMigrator(b *testing.B) {
	const batches, batchSize = 20, 5000
	w := quiretest.NewLibrary(b)
	line := w.PendingOrder(w.BookLine("Emma", w.Central)).Str("poLines.0.id")
	for range batches {
		shelveItems(w, w.Central, slices.Repeat([]string{line}, batchSize)...)
	}
	migrated(b, w.Admin)
	w.WatchMigrator()
	runtime.GC()
	var peak uint64
	for b.Loop() {
		_, err := w.Conn(w.Central).Exec(b.Context(), `TRUNCATE {tenant}.item_link`)
		require.NoError(b, err)
		w.Admin.Post(migrationPath, nil).Is(http.StatusAccepted)
		progress := awaitMigration(b, w.Admin, func(progress quiretest.Doc) bool {
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			peak = max(peak, memory.HeapAlloc)
			return progress.Str("state") == "done"
		})
		require.Equal(b, batches*batchSize, progress.Int("tenants.0.linked"))
	}
	b.ReportMetric(float64(len(w.Calls()))/float64(b.N), "calls/op")
	b.ReportMetric(float64(peak)/1e6, "peak-heap-MB")
}
