package fanout_test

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
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/app"
	"quire/internal/config"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/orders"
)

// restore returns a new database with the content of a dump in testdata.
func restore(t *testing.T, name string) (dsn string) {
	file, err := os.Open("testdata/" + name)
	require.NoError(t, err)
	defer file.Close()
	unzipped, err := gzip.NewReader(file)
	require.NoError(t, err)
	dump, err := io.ReadAll(unzipped)
	require.NoError(t, err)
	dsn = pgtest.FreshDSN(t)
	db, err := sql.Open("postgres", dsn)
	require.NoError(t, err)
	defer db.Close()
	_, err = db.ExecContext(t.Context(), string(dump)+`UPDATE quire.plan SET expires_at = now()`)
	require.NoError(t, err)
	return dsn
}

// otherModules answers for circulation and invoices, and keeps what they were asked.
type otherModules struct {
	platform http.RoundTripper
	mu       sync.Mutex
	asked    []string
}

func (m *otherModules) RoundTrip(request *http.Request) (*http.Response, error) {
	if !strings.HasPrefix(request.URL.Path, "/circulation") && !strings.HasPrefix(request.URL.Path, "/invoice/") {
		return m.platform.RoundTrip(request)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.asked = append(m.asked, request.Method+" "+request.URL.Path+" "+request.URL.Query().Get("query"))
	body := `{"invoices": [], "invoiceLines": [], "requests": [{"id": "waiting", "requesterId": "ann", "itemId": "an issue", "status": "Open - Not yet filled"}]}`
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(body))}, nil
}

func TestTheJournalsOfVersion1AreRecovered(t *testing.T) {
	t.Parallel()
	settings, err := config.Load(func(string) string { return "" })
	require.NoError(t, err)
	settings.LeaseTTL = time.Second
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	others := &otherModules{}
	quire, err := app.Start(t.Context(), app.Options{
		Config: settings, DSN: restore(t, "version1.sql.gz"), Listener: listener, Logger: slog.New(slog.DiscardHandler),
		Transport: func(platform http.RoundTripper) http.RoundTripper { others.platform = platform; return others },
	})
	require.NoError(t, err)
	t.Cleanup(func() {
		http.DefaultClient.CloseIdleConnections()
		assert.NoError(t, quire.Stop(context.Background()))
	})
	quiretest.AwaitPlans(t, quire.DB.In("oldcentral"))

	admin := quiretest.NewClient(t, quire.URL(), "oldcentral").Login("user1", "correct horse battery")
	w := &quiretest.World{Central: "oldcentral", Members: []string{"oldmember0", "oldmember1"}, Admin: admin}
	lineNamed := func(name string) quiretest.Doc {
		return admin.List(quiretest.LinesPath, "poLines", fmt.Sprintf("titleOrPackage==%q", name))[0]
	}
	// outcome gives the order's status, the money encumbered, the instances and holdings in all tenants, and the items.
	outcome := func(name string) string {
		line := lineNamed(name)
		var instances, holdings int
		var items []string
		for _, tenant := range w.Tenants() {
			for _, instance := range w.InstancesIn(tenant, fmt.Sprintf("title==%q", name)) {
				instances, holdings = instances+1, holdings+len(w.HoldingsIn(tenant, "instanceId=="+instance.ID()))
			}
			items = append(items, quiretest.Pluck(w.ItemsIn(tenant, "purchaseOrderLineIdentifier=="+line.ID()+" sortBy status.name"), "status.name")...)
		}
		budget := admin.List("/finance/budgets", "budgets", "fundId=="+line.Str("fundDistribution.0.fundId"))[0]
		return fmt.Sprintf("%s $%d %d %d %s", admin.Read(quiretest.OrdersPath+"/"+line.Str("purchaseOrderId")).Str("workflowStatus"),
			budget.Int("encumbered"), instances, holdings, strings.Join(items, ", "))
	}
	const untouched, open = "Pending $0 0 0 ", "Open $20 2 1 On order, On order"
	for name, expected := range map[string]string{
		"looking":      untouched,
		"applying-new": untouched, "applying-changed": open, "applying-adopted": open, "applying-moved": open,
		"paying-unsent": open, "paying-sent": "Closed $0 2 1 Order closed, Order closed", "paying-doomed": open,
		"doubting-landed": open, "doubting-lost": untouched,
		"finishing-deletes": "Pending $0 2 0 ", "finishing-invoice": open, "finishing-claim": open,
		"finishing-requests": "Open $20 2 2 In process, Unavailable, Unavailable",
		"claiming-crashed":   open, "claiming-postponed": open,
		"undoing-crashed": untouched, "undoing-postponed": untouched, "watching": untouched,
	} {
		assert.Equal(t, expected, outcome(name), name)
	}
	assert.Empty(t, w.InstancesIn(w.Members[1], ""), "every plan that wrote to this member is undone")
	for _, name := range []string{"finishing-claim", "claiming-crashed", "claiming-postponed"} {
		piece := w.PiecesOf(lineNamed(name))[0]
		assert.Len(t, admin.List("/data-export-spring/jobs", "jobRecords", "exportTypeSpecificParameters="+piece.ID()), 1, name)
	}
	assert.Len(t, admin.AlertsOn(lineNamed("paying-doomed"), orders.AlertNeedsAttention), 1, "its bindItemTenantId has 4,000 letters")
	others.mu.Lock()
	defer others.mu.Unlock()
	assert.Contains(t, others.asked, "POST /circulation/requests/waiting/move ")
	assert.Regexp(t, `GET /invoice/invoice-lines id==\S*11111111-`, strings.Join(others.asked, "\n"))
}
