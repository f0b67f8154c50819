package app_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/testkit/quiretest"
	"quire/internal/web"
	"quire/tenant"
)

const (
	ordersPath    = "/orders/composite-orders"
	templatesPath = "/orders/order-templates"
)

// bookOrder is an order for one copy, with an item, in the world's ordering tenant.
func bookOrder(w *quiretest.World, status string) quiretest.Doc {
	return quiretest.Doc{"vendor": w.Vendor, "orderType": "One-Time", "workflowStatus": status, "poLines": []quiretest.Doc{{
		"titleOrPackage": "Rush hour", "orderFormat": "Physical Resource", "source": "User", "acquisitionMethod": quiretest.PurchaseMethod,
		"cost":      quiretest.Doc{"currency": "USD", "listUnitPrice": 1, "quantityPhysical": 1},
		"physical":  quiretest.Doc{"createInventory": "Instance, Holding, Item", "materialType": quiretest.BookMaterialType},
		"locations": []quiretest.Doc{{"locationId": w.Location(w.Central), "quantityPhysical": 1}},
	}}}
}

func withCopies(order quiretest.Doc, copies int) quiretest.Doc {
	line := order["poLines"].([]quiretest.Doc)[0].Set("cost.quantityPhysical", copies)
	line["locations"].([]quiretest.Doc)[0]["quantityPhysical"] = copies
	return order
}

// expect sends a request in the background.
func expect(t *testing.T, requests *sync.WaitGroup, status int, c *quiretest.Client, method, path string, body any) {
	requests.Go(func() {
		if answer, err := c.Try(method, path, body); assert.NoError(t, err) {
			assert.Equal(t, status, answer.Status, answer.Text())
		}
	})
}

func rawRequest(ctx context.Context, t *testing.T, w *quiretest.World, method, path string, body io.Reader) *http.Request {
	t.Helper()
	request, err := http.NewRequestWithContext(ctx, method, w.Replica.URL()+path, body)
	require.NoError(t, err)
	request.Header.Set(tenant.Header, w.Central)
	request.Header.Set(web.TokenHeader, w.Admin.Token())
	return request
}

func awaitMetric(t *testing.T, replica *quiretest.Replica, line string) {
	t.Helper()
	scraper := quiretest.NewClient(t, replica.URL(), "")
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		answer, err := scraper.Try(http.MethodGet, web.MetricsPath, nil)
		require.NoError(t, err)
		assert.True(t, strings.Contains(answer.Text(), "\n"+line+"\n"), line)
	}, time.Minute, 50*time.Millisecond)
}

func awaitUsed(t *testing.T, replica *quiretest.Replica, kind string, slots int) {
	t.Helper()
	awaitMetric(t, replica, fmt.Sprintf("quire_admission_used{kind=%q} %g", kind, float64(slots)))
}

func overloaded(t *testing.T, answer *quiretest.Response, limit string) {
	t.Helper()
	answer.Refused(http.StatusServiceUnavailable, "overloaded")
	assert.Contains(t, answer.Text(), limit)
	assert.NotEmpty(t, answer.Header.Get("Retry-After"))
}

func TestOneTenantCannotStarveAnother(t *testing.T) {
	t.Parallel()
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true, PoolSize: 4, Configure: func(c *config.Config) {
		c.Admission = config.Admission{Requests: 8, TenantRequests: 3, QueueWait: 100 * time.Millisecond}
		c.LeaseTTL = time.Minute
	}})
	busy, other := quiretest.NewLibrary(t, quiretest.OnReplica(replica)), quiretest.NewLibrary(t, quiretest.OnReplica(replica))
	othersWork := func(t *testing.T) {
		other.Admin.For(t).Create(ordersPath, bookOrder(other, "Open"))
		other.Admin.For(t).Read(ordersPath)
	}

	t.Run("by a dead inventory, or by waiting for a lease", func(t *testing.T) {
		admin, pause := busy.Admin.For(t), quiretest.Pause(t)
		order := admin.Create(ordersPath, bookOrder(busy, "Pending")).Set("workflowStatus", "Open")
		defer busy.Intercept(quiretest.On("", http.MethodPost, "/item-storage/batch", pause.Fault()))()
		var requests sync.WaitGroup
		defer requests.Wait()
		defer pause.Resume()
		open := func() {
			expect(t, &requests, http.StatusNoContent, admin, http.MethodPut, ordersPath+"/"+order.ID(), order)
		}
		open()
		pause.Reached()
		awaitMetric(t, replica, `quire_open_plans{state="applying"} 1`)
		for n := range 3 {
			open()
			awaitUsed(t, replica, "waiting writes", n+1)
		}
		overloaded(t, admin.Put(ordersPath+"/"+order.ID(), order), "3 waiting writes at a time for one tenant")
		admin.Create(ordersPath, bookOrder(busy, "Pending"))

		for range 2 {
			expect(t, &requests, http.StatusCreated, admin, http.MethodPost, ordersPath, bookOrder(busy, "Open"))
		}
		awaitUsed(t, replica, "writes", 3)
		overloaded(t, admin.Post(ordersPath, bookOrder(busy, "Pending")), "3 writes at a time for one tenant")
		admin.Read(ordersPath)
		othersWork(t)
	})

	t.Run("by slow queries, which stop when their clients leave", func(t *testing.T) {
		err := busy.Conn(busy.Central).Tx(t.Context(), func(tx tenant.Conn) error {
			_, err := tx.Exec(t.Context(), `LOCK TABLE {tenant}.order_template`)
			require.NoError(t, err)
			awaitQueries := func(want int) {
				require.EventuallyWithT(t, func(c *assert.CollectT) {
					var stuck int
					require.NoError(c, tx.Get(t.Context(), &stuck, `SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = '{tenant}.order_template'::regclass`))
					assert.Equal(c, want, stuck)
				}, 30*time.Second, 20*time.Millisecond)
			}
			ctx, hangUp := context.WithCancel(t.Context())
			defer hangUp()
			for range 2 {
				go http.DefaultClient.Do(rawRequest(ctx, t, busy, http.MethodGet, templatesPath, nil)) //nolint:errcheck // It is cut off.
			}
			awaitQueries(2)
			overloaded(t, busy.Admin.For(t).Get(templatesPath), "2 searches at a time for one tenant")
			othersWork(t)
			hangUp()
			awaitQueries(0)
			return nil
		})
		require.NoError(t, err)
		awaitMetric(t, replica, `quire_requests_total{method="GET",route="`+templatesPath+`",status="499"} 2`)
	})

	t.Run("by reading a long list slowly", func(t *testing.T) {
		_, err := busy.Conn(busy.Central).Exec(t.Context(), `INSERT INTO {tenant}.order_template
			SELECT gen_random_uuid(), jsonb_build_object('templateName', n::text, 'note', repeat('x', 100000)) FROM generate_series(1, 400) n`)
		require.NoError(t, err)
		const all = templatesPath + "?limit=2147483647"
		unread, err := http.DefaultClient.Do(rawRequest(t.Context(), t, busy, http.MethodGet, all, nil))
		require.NoError(t, err)
		overloaded(t, busy.Admin.For(t).Get(all), "1 long lists at a time for one tenant")
		busy.Admin.For(t).Read(ordersPath)
		require.NoError(t, unread.Body.Close())
		awaitUsed(t, replica, "long lists", 0)
	})

	t.Run("by large bodies", func(t *testing.T) {
		defer fillMemory(t, busy)()
		large := largeTemplate()
		overloaded(t, busy.Admin.For(t).Post(templatesPath, large), "32 MiB of large requests at a time for one tenant")
		overloaded(t, busy.Admin.For(t).Post(templatesPath, `{"notes":[0`+strings.Repeat(",0", 10_000)+`]}`), "large requests")
		overloaded(t, busy.Admin.For(t).Post(ordersPath, withCopies(bookOrder(busy, "Open"), 10_000)), "large requests")
		busy.Admin.For(t).Create(templatesPath, `{"templateName":"Small"}`)
		other.Admin.For(t).Create(templatesPath, large)
	})
}

func TestALimitIsNamedInItsRefusal(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	line := func() quiretest.Doc { return bookOrder(w, "")["poLines"].([]quiretest.Doc)[0] }
	for limit, order := range map[string]quiretest.Doc{
		"999 lines at most":   bookOrder(w, "Pending").Set("poLines", slices.Repeat([]quiretest.Doc{line()}, 1000)),
		"the limit is 100000": withCopies(bookOrder(w, "Open"), 100_001),
	} {
		assert.Contains(t, w.Admin.Post(ordersPath, order).Is(http.StatusUnprocessableEntity).Text(), limit)
	}
	nowhere := line().Set("locations", slices.Repeat([]quiretest.Doc{{}}, 2000))
	faults := w.Admin.Post(ordersPath, bookOrder(w, "Pending").Set("poLines", []quiretest.Doc{nowhere, nowhere}))
	assert.Equal(t, 1000, faults.Is(http.StatusUnprocessableEntity).Doc().Int("total_records"))
	assert.Empty(t, w.Admin.List(ordersPath, "purchaseOrders", ""))
}

func TestAHundredClientsOfOneTenantShareTwoConnections(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	admin := w.Admin.Via(quiretest.NewReplica(t, quiretest.ReplicaOptions{PoolSize: 2, Configure: func(c *config.Config) {
		c.LeaseTTL, c.Admission.QueueWait = time.Minute, 5*time.Minute
	}}))
	var requests sync.WaitGroup
	for range 100 {
		expect(t, &requests, http.StatusCreated, admin, http.MethodPost, ordersPath, bookOrder(w, "Pending"))
		expect(t, &requests, http.StatusOK, admin, http.MethodGet, ordersPath, nil)
	}
	requests.Wait()
}

func TestMetricsAreForOperators(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	order := w.Admin.Create(ordersPath, bookOrder(w, "Open"))
	w.Admin.Read(ordersPath + "/" + order.ID())
	w.Admin.Get("/no-such-route").Is(http.StatusNotFound)
	local := w.Admin.Anonymous()
	metrics := local.Get(web.MetricsPath).Is(http.StatusOK).Text()
	for _, series := range []string{
		`quire_requests_total{method="GET",route="/orders/composite-orders/:id",status="200"}`,
		`quire_calls_total{method="POST",service="item-storage",status="201"}`,
		`quire_open_plans{state="undoing"}`, "quire_job_wait_seconds", "quire_import_lag_seconds",
	} {
		assert.Contains(t, metrics, "\n"+series+" ")
	}
	assert.NotRegexp(t, w.Central+"|"+order.ID()+"|no-such-route", metrics)
	local.With("X-Forwarded-For", "192.0.2.1").Get(web.MetricsPath).Is(http.StatusForbidden)

	guarded := local.Via(quiretest.NewReplica(t, quiretest.ReplicaOptions{Configure: func(c *config.Config) { c.MetricsToken = "sesame" }}))
	guarded.With("Authorization", "Bearer barley").Get(web.MetricsPath).Is(http.StatusUnauthorized)
	guarded.With("Authorization", "Bearer sesame").With("X-Forwarded-For", "192.0.2.1").Get(web.MetricsPath).Is(http.StatusOK)
}

func TestImportLagCountsFromTheUpload(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t, quiretest.OnReplica(quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true})))
	_, err := w.Conn(w.Central).Exec(t.Context(), `
		WITH job AS (INSERT INTO quire.river_job (kind, args, state, max_attempts, scheduled_at)
			VALUES ('import_uploads', jsonb_build_object('Tenant', $1::text), 'scheduled', 1, now() + '1 day'))
		INSERT INTO {tenant}.import (id, digest, profile, doc) VALUES (gen_random_uuid(), '', '{}', jsonb_build_object(
			'state', 'running', 'total', 10, 'processed', 3, 'metadata', jsonb_build_object('createdDate', now() - '9000 s'::interval)))`, w.Central)
	require.NoError(t, err)
	assert.Regexp(t, `(?s)\nquire_import_lag_seconds 9\d\d\d\b.*\nquire_import_pending_records 7\n.*\nquire_jobs{kind="import_uploads",state="scheduled"} 1\n`,
		w.Admin.Get(web.MetricsPath).Text())
}

func TestABusyDatabaseMakesAReplicaUnreadyButNotDead(t *testing.T) {
	t.Parallel()
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true, PoolSize: 2})
	probe := quiretest.NewClient(t, replica.URL(), "")
	probe.Get(web.ReadyPath).Is(http.StatusOK)
	for range 2 {
		conn, err := replica.DB.Pool.Conn(t.Context())
		require.NoError(t, err)
		defer conn.Close()
	}
	probe.Get(web.ReadyPath).Is(http.StatusServiceUnavailable)
	probe.Get(web.HealthPath).Is(http.StatusOK)
	probe.Get(web.LivePath).Is(http.StatusOK)
}
