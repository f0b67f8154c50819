package console_test

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"quire/internal/console"
	"quire/internal/testkit/quiretest"
	"quire/internal/web"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

const (
	ordersPath = "/orders/composite-orders"
	linesPath  = "/orders/order-lines"
)

// newConsortium makes a world whose tenants are called Central Office, East, North and West.
func newConsortium(t *testing.T) *quiretest.World {
	w := quiretest.NewConsortium(t, 3)
	for i, name := range []string{"Central Office", "East", "North", "West"} {
		require.NoError(t, w.Replica.Access.Rename(t.Context(), w.Tenants()[i], name))
	}
	return w
}

// book is a line with two copies at 10 USD for the first location of each tenant.
func book(w *quiretest.World, title string, tenants ...string) quiretest.Doc {
	locations := make([]quiretest.Doc, len(tenants))
	for i, tenant := range tenants {
		locations[i] = quiretest.Doc{"tenantId": tenant, "locationId": w.Location(tenant), "quantityPhysical": 2}
	}
	return quiretest.Doc{
		"titleOrPackage": title, "orderFormat": "Physical Resource", "source": "User", "acquisitionMethod": quiretest.PurchaseMethod,
		"cost":      quiretest.Doc{"currency": "USD", "listUnitPrice": 10, "quantityPhysical": 2 * len(tenants)},
		"physical":  quiretest.Doc{"createInventory": "Instance, Holding, Item", "materialType": quiretest.BookMaterialType},
		"locations": locations,
	}
}

// placeOrder stores a central order in a status, and returns it.
func placeOrder(t *testing.T, w *quiretest.World, status string, lines ...quiretest.Doc) quiretest.Doc {
	t.Helper()
	return w.Admin.For(t).Create(ordersPath, quiretest.Doc{"vendor": w.Vendor, "orderType": "One-Time", "workflowStatus": status, "poLines": lines})
}

// serveAlone starts a console apart from Quire, as `quire console` does, and returns its address.
func serveAlone(t *testing.T, gateway string, transport http.RoundTripper) string {
	logger := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	pages, err := console.New(console.Options{
		Gateway: gateway, Transport: transport, Logger: logger,
		Libraries: func(context.Context) ([]console.Library, error) { return []console.Library{}, nil },
	})
	require.NoError(t, err)
	server := web.NewApp(logger)
	pages.Mount(server)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	served := make(chan error)
	go func() { served <- server.Listener(listener) }()
	t.Cleanup(func() {
		require.NoError(t, server.Shutdown())
		require.NoError(t, <-served)
	})
	return "http://" + listener.Addr().String()
}
