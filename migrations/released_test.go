package migrations_test

import (
	"compress/gzip"
	"context"
	"database/sql"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/app"
	"quire/internal/config"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

type doc = quiretest.Doc

// Records of the demo, and what record_test.go leaves for the queued jobs.
const (
	receivedOrder = quiretest.OrdersPath + "/de300000-0008-4000-8000-000000000001"
	pendingOrder  = quiretest.OrdersPath + "/de300000-0008-4000-8000-000000000003"
	booksBudget   = "/finance/budgets/de300000-0004-4000-8000-000000000001"
	queuedFile    = "queued.mrk"
	queuedBarcode = "QUEUED-1"
)

// TestReleasedData holds Quire to its promise that it opens the data of every released version.
//
// For each data format, testdata has NAME.sql.gz, a dump of a database that the released program made, and
// NAME.json.gz, what that program answered about it. version1 is commit c8f319f. Never edit them or make them again.
// To add a release, build its program, and let record_test.go work with it:
//
//	go test -tags record -run Record ./migrations -args -program /path/to/quire -name version2
//
// First add to that file whatever the release stores that the earlier ones did not.
func TestReleasedData(t *testing.T) {
	dumps, err := filepath.Glob("testdata/*.sql.gz")
	require.NoError(t, err)
	require.NotEmpty(t, dumps)
	for _, dump := range dumps {
		name := strings.TrimSuffix(dump, ".sql.gz")
		t.Run(filepath.Base(name), func(t *testing.T) {
			t.Parallel()
			quire := startOn(t, unzip(t, dump))
			admin := quiretest.NewClient(t, quire.URL(), "central").Login("admin", "demo")
			for _, shown := range quiretest.Parse(t, unzip(t, name+".json.gz")).Docs("answers") {
				tenant, path := shown.Str("tenant"), shown.Str("path")
				assertHas(t, tenant+" "+path, shown.Get("body"), map[string]any(admin.In(tenant).Read(path)))
			}
			runQueuedJobs(t, quire, admin)
			goOnWorking(t, quire, admin)
			payAndRollOver(t, quire)
		})
	}
}

func unzip(t *testing.T, name string) string {
	t.Helper()
	file, err := os.Open(name)
	require.NoError(t, err)
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	require.NoError(t, err)
	text, err := io.ReadAll(unzipped)
	require.NoError(t, err)
	return string(text)
}

// startOn restores a dump and starts Quire on it, with the job queue paused as it is in the dump.
func startOn(t *testing.T, dump string) *app.App {
	t.Helper()
	dsn := pgtest.FreshDSN(t)
	db, err := sql.Open("postgres", dsn)
	require.NoError(t, err)
	defer db.Close()
	_, err = db.ExecContext(t.Context(), dump)
	require.NoError(t, err)
	if pgtest.OnCitus() { // So that the later migrations meet distributed tables.
		_, err = db.ExecContext(t.Context(), `SELECT citus_schema_distribute(oid) FROM pg_namespace WHERE nspname LIKE '%\_quire%'`)
		require.NoError(t, err)
	}
	settings, err := config.Load(func(string) string { return "" })
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	// A tenant that cannot be upgraded is only logged.
	quire, err := app.Start(t.Context(), app.Options{Config: settings, DSN: dsn, Listener: listener,
		Logger: slog.New(slog.NewTextHandler(failer{t}, &slog.HandlerOptions{Level: slog.LevelError}))})
	require.NoError(t, err)
	t.Cleanup(func() {
		http.DefaultClient.CloseIdleConnections()
		assert.NoError(t, quire.Stop(context.Background()))
	})
	return quire
}

// failer fails a test with each line of a log.
type failer struct{ t *testing.T }

func (f failer) Write(line []byte) (int, error) {
	if f.t.Context().Err() == nil {
		f.t.Errorf("Quire has logged %s", line)
	}
	return len(line), nil
}

// assertHas requires all that was shown then to be shown now. A later version may add fields, and records to a list.
func assertHas(t *testing.T, where string, then, now any) {
	t.Helper()
	switch then := then.(type) {
	case map[string]any:
		fields, _ := now.(map[string]any)
		_, isList := then["totalRecords"]
		for name, value := range then {
			switch records, _ := value.([]any); {
			case isList && len(records) > 0 && doc(then).Has(name+".0.id"):
				assertHasRecords(t, where, doc(then).Docs(name), doc(fields).Docs(name))
			case name != "totalRecords":
				assertHas(t, where+" "+name, value, fields[name])
			}
		}
	case []any:
		if list, _ := now.([]any); assert.Len(t, list, len(then), where) {
			for i := range then {
				assertHas(t, fmt.Sprint(where, " ", i), then[i], list[i])
			}
		}
	default:
		assert.Equal(t, then, now, where)
	}
}

func assertHasRecords(t *testing.T, where string, then, now []doc) {
	t.Helper()
	for _, record := range then {
		i := slices.IndexFunc(now, func(other doc) bool { return other.ID() == record.ID() })
		if assert.NotEqual(t, -1, i, "%s has lost %s", where, record.ID()) {
			assertHas(t, where+" "+record.ID(), map[string]any(record), map[string]any(now[i]))
		}
	}
}

func runQueuedJobs(t *testing.T, quire *app.App, admin *quiretest.Client) {
	t.Helper()
	var ids []int64
	require.NoError(t, quire.DB.Pool.SelectContext(t.Context(), &ids, `
		WITH resumed AS (UPDATE quire.river_queue SET paused_at = NULL)
		SELECT min(id) FROM quire.river_job WHERE finalized_at IS NULL AND kind IN ('import_uploads', 'follow_inventory', 'link_items') GROUP BY kind`))
	require.Len(t, ids, 3)
	require.Eventually(t, func() bool {
		var waiting bool
		err := quire.DB.Pool.GetContext(t.Context(), &waiting, `SELECT EXISTS (SELECT FROM quire.river_job WHERE id IN ($1, $2, $3) AND state <> 'completed')`, ids[0], ids[1], ids[2])
		return err == nil && !waiting
	}, 3*time.Minute, 200*time.Millisecond)

	queued := admin.List("/orders/imports", "imports", "fileName=="+queuedFile)[0]
	assert.Equal(t, []string{"done", "3", "0"}, queued.Fields("state", "created", "failed"))
	assert.Len(t, admin.List(quiretest.PiecesPath, "pieces", "barcode=="+queuedBarcode), 1, "the piece follows its item")
}

func goOnWorking(t *testing.T, quire *app.App, admin *quiretest.Client) {
	t.Helper()
	before := admin.Read(booksBudget).Decimal("encumbered")
	admin.Amend(pendingOrder, "workflowStatus", "Open").Is(http.StatusNoContent)
	assert.Equal(t, "65.93", admin.Read(booksBudget).Decimal("encumbered").Sub(before).String())
	admin.Amend(pendingOrder, "workflowStatus", "Pending").Is(http.StatusNoContent)
	assert.Equal(t, before.String(), admin.Read(booksBudget).Decimal("encumbered").String())

	school := quiretest.NewClient(t, quire.URL(), "school").Login("school-staff", "demo")
	assert.NotEmpty(t, school.List(quiretest.PiecesPath+"?scope=central", "pieces", "receivingStatus==Expected"))

	for _, line := range admin.Read(receivedOrder).Docs("poLines") {
		awaited := admin.List(quiretest.PiecesPath, "pieces", "receivingStatus==Expected and poLineId=="+line.ID())
		require.Equal(t, quiretest.Successes(len(awaited)), admin.CheckIn(quiretest.Arrivals(awaited)...))
		item := admin.In(awaited[0].Str("receivingTenantId")).Read(quiretest.ItemsPath + "/" + awaited[0].Str("itemId"))
		assert.Equal(t, "In process", item.Str("status.name"))
	}
	assert.Equal(t, []string{"Fully Received", "Fully Received"}, quiretest.Pluck(admin.Read(receivedOrder).Docs("poLines"), "receiptStatus"))

	line := admin.Read(receivedOrder).Doc("poLines.0")
	admin.EditLine(line, doc{"customFields.shelf": "C9"}).Is(http.StatusNoContent)
	assert.Len(t, admin.List(quiretest.LinesPath, "poLines", "customFields.shelf==C9 and titleOrPackage=sweetgrass"), 1)

	numbers := quiretest.Pluck(admin.List(quiretest.OrdersPath, "purchaseOrders", ""), "poNumber")
	made := admin.Create(quiretest.OrdersPath, doc{"vendor": admin.Read(pendingOrder).Str("vendor"), "orderType": "One-Time"})
	assert.Greater(t, made.Str("poNumber"), slices.Max(numbers))
	admin.Delete(pendingOrder).Is(http.StatusNoContent)
}
