package dataimport_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/tenant"
)

// BenchmarkUpload times a file from its first byte to the end of its import. Run it with -benchtime 1x.
func BenchmarkUpload(b *testing.B) {
	var small time.Duration
	for _, records := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint("records=", records), func(b *testing.B) {
			w := quiretest.NewLibrary(b, quiretest.OnReplica(quiretest.NewReplica(b, quiretest.ReplicaOptions{FreshDatabase: true})))
			w.Fund("BOOKS", 1_000_000)
			addVendor(w, "GOBI", "Active")
			profile := w.Admin.List(profilesPath, "importProfiles", "name==GOBI")[0].ID()
			peak := watchMemory(b)
			start := time.Now()
			done := awaitImport(b, w.Admin, streamFile(b, w, profile, records), ended)
			took := time.Since(start)
			require.Equal(b, records, done.Int("created"))

			b.ReportMetric(0, "ns/op")
			b.ReportMetric(peak(), "peak-MB")
			b.ReportMetric(took.Seconds(), "import-s")
			b.ReportMetric(float64(records)/took.Seconds(), "records/s")
			if small > 0 {
				b.ReportMetric(small.Seconds(), "10000-s")
				b.ReportMetric(float64(took)/float64(small), "times-10000")
				return
			}
			direct := insertDirectly(b, w)
			b.ReportMetric(direct.Seconds(), "direct-s")
			b.ReportMetric(float64(took)/float64(direct), "times-direct")
			small = took
		})
	}
}

// streamFile uploads records that it makes up on the way, so that the file takes no memory, and returns the import's id.
func streamFile(b *testing.B, w *quiretest.World, profileID string, records int) string {
	file, writer := io.Pipe()
	go func() {
		out := bufio.NewWriter(writer)
		for n := range records {
			fmt.Fprint(out, record(fmt.Sprintf("Rivers of the north, volume %d :$ba natural history", n),
				fmt.Sprintf("020$a%s", isbn(n)), "049$a"+w.Location(w.Central), fmt.Sprintf("100$aOkafor %d, Ngozi", n%997),
				"264$aLeeds$bHeron Press$c2026", "300$axii, 310 pages :$billustrations ;$c24 cm", "650$aRivers$zEurope, Northern",
				fmt.Sprintf("980$b%d.50$f%d$g1", 10+n%90, 70_000_000+n), "981$bBOOKS$eNO$g4410"))
		}
		writer.CloseWithError(out.Flush())
	}()
	request, err := http.NewRequest(http.MethodPost, w.Replica.URL()+importsPath+"?profileId="+profileID, file)
	require.NoError(b, err)
	request.Header.Set(tenant.Header, w.Central)
	request.Header.Set("X-Okapi-Token", w.Admin.Token())
	response, err := http.DefaultClient.Do(request)
	require.NoError(b, err)
	defer response.Body.Close()
	require.Equal(b, http.StatusAccepted, response.StatusCode)
	var started struct{ ID string }
	require.NoError(b, json.NewDecoder(response.Body).Decode(&started))
	return started.ID
}

func isbn(n int) string {
	digits, sum := fmt.Sprintf("979899%06d", n), 0
	for i, digit := range digits {
		sum += int(digit-'0') * (1 + i%2*2)
	}
	return fmt.Sprint(digits, (10-sum%10)%10)
}

// insertDirectly copies the imported rows into an empty tenant, which has the same keys and indexes, inside PostgreSQL.
func insertDirectly(b *testing.B, w *quiretest.World) time.Duration {
	empty := quiretest.NewLibrary(b, quiretest.OnReplica(w.Replica))
	require.Eventually(b, func() bool {
		var tidying bool
		err := w.Conn(w.Central).Get(b.Context(), &tidying, `SELECT EXISTS (SELECT FROM quire.river_job WHERE kind = 'import_tidy' AND finalized_at IS NULL)`)
		return err == nil && !tidying
	}, waitLimit, 50*time.Millisecond, "ANALYZE would slow the baseline down")
	start := time.Now()
	require.NoError(b, empty.Conn(empty.Central).Tx(b.Context(), func(tx tenant.Conn) error {
		for _, table := range []string{"purchase_order", "po_line", "title"} {
			if _, err := tx.Exec(b.Context(), "INSERT INTO {tenant}."+table+" (id, doc) SELECT id, doc FROM "+tenant.Schema(w.Central)+"."+table); err != nil {
				return err
			}
		}
		return nil
	}))
	return time.Since(start)
}

// watchMemory returns a function that gives the most megabytes that the process has held meanwhile.
func watchMemory(b *testing.B) (peak func() float64) {
	debug.FreeOSMemory()
	ctx, stop := context.WithCancel(b.Context())
	result := make(chan uint64, 1)
	go func() {
		samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
		var most uint64
		for tick := time.Tick(10 * time.Millisecond); ctx.Err() == nil; <-tick {
			metrics.Read(samples)
			most = max(most, samples[0].Value.Uint64()-samples[1].Value.Uint64())
		}
		result <- most
	}()
	return func() float64 {
		stop()
		return float64(<-result) / 1e6
	}
}
