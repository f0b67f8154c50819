package app_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/folio/okapi"
	"quire/internal/testkit/quiretest"
	"quire/internal/web"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

func TestAsAModule(t *testing.T) {
	t.Parallel()
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.SetCookie(w, &http.Cookie{Name: "folioAccessToken", Value: "system token"})
		assert.NoError(t, json.NewEncoder(w).Encode(r.Header.Get(web.TokenHeader)))
	}))
	t.Cleanup(gateway.Close)
	module := quiretest.NewReplica(t, quiretest.ReplicaOptions{
		FreshDatabase: true, Configure: func(c *config.Config) { c.OkapiURL, c.SystemUser.Password = gateway.URL, "secret" },
	})
	platform := quiretest.NewClient(t, module.URL(), "diku")

	platform.In("").Get("/admin/health").Is(http.StatusOK)
	platform.Get("/orders-storage/settings").Is(http.StatusBadRequest)
	platform.Post("/_/tenant", `{"module_to": "mod-quire-1.0.0", "parameters": [{"key": "loadReference", "value": "true"}]}`).
		Is(http.StatusNoContent)
	assert.Empty(t, platform.List("/orders-storage/settings", "settings", ""), "FOLIO's line limit stays")
	platform.Post("/authn/login", "{}").Is(http.StatusNotFound)
	platform.Get("/locations").Is(http.StatusNotFound)

	var sent string
	require.NoError(t, module.Client.Get(t.Context(), okapi.System("diku"), "/locale", nil, &sent))
	assert.Equal(t, "system token", sent)
}

func TestHealthNeedsTheDatabase(t *testing.T) {
	t.Parallel()
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{})
	client := quiretest.NewClient(t, replica.URL(), "")
	client.Get("/admin/health").Is(http.StatusOK)
	require.NoError(t, replica.DB.Pool.Close())
	client.Get("/admin/health").Is(http.StatusServiceUnavailable)
}

func TestShutdownLetsARequestFinishItsCalls(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{})
	admin, pause := w.Admin.Via(replica), quiretest.Pause(t)
	w.Intercept(pause.Fault())
	order := quiretest.Doc{"vendor": w.Vendor, "orderType": "One-Time", "workflowStatus": "Open", "poLines": []quiretest.Doc{{
		"titleOrPackage": "Last orders", "orderFormat": "Physical Resource", "source": "User", "acquisitionMethod": quiretest.PurchaseMethod,
		"cost":      quiretest.Doc{"currency": "USD", "listUnitPrice": 1, "quantityPhysical": 1},
		"physical":  quiretest.Doc{"createInventory": "Instance, Holding, Item", "materialType": quiretest.BookMaterialType},
		"locations": []quiretest.Doc{{"tenantId": w.Members[0], "locationId": w.Location(w.Members[0]), "quantityPhysical": 1}},
	}}}
	answered, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(answered)
		if answer, err := admin.Try(http.MethodPost, "/orders/composite-orders", order); assert.NoError(t, err) {
			assert.Equal(t, http.StatusCreated, answer.Status, answer.Text())
		}
	}()
	pause.Reached()

	go func() {
		defer close(stopped)
		replica.Shutdown(t)
	}()
	require.Eventually(t, func() bool {
		_, err := admin.Try(http.MethodGet, "/admin/health", nil)
		return err != nil
	}, time.Minute, 10*time.Millisecond, "new requests are refused")
	pause.Resume()
	<-answered
	<-stopped
	assert.Len(t, w.Admin.In(w.Members[0]).List("/item-storage/items", "items", ""), 1)
}

func TestTenantsThatAreBehindAreUpgradedAtTheStart(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	conn := w.Conn(w.Central)
	require.NoError(t, w.Replica.DB.DropSchema(t.Context(), w.Central+"_finance"))
	_, err := conn.Exec(t.Context(), `UPDATE quire.tenant SET migrated = '{}' WHERE id = $1`, w.Central)
	require.NoError(t, err)

	w.Admin.Via(quiretest.NewReplica(t, quiretest.ReplicaOptions{})).Read("/finance/funds")
}
