package ordering_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"

	"quire/consortium"
	"quire/internal/folio/okapi"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestAlertsAndDuplicatesAsAModule(t *testing.T) {
	t.Parallel()
	lab, _ := labtest.StartWithQuire(t, pgtest.FreshDSN(t))
	central, college := lab.Tenant(t, "central"), lab.Tenant(t, "college")
	lab.Consortium(t, central, college)
	admin := lab.Admin(t, central, college)
	send := func(caller okapi.Caller, method, path string, body any) quiretest.Doc {
		return quiretest.Parse(t, string(lab.Must(t, caller, method, path, body, nil).Body))
	}
	send(admin, http.MethodPost, "/orders-storage/settings", quiretest.Doc{"key": consortium.CentralOrderingKey, "value": "true"})
	vendor := send(admin, http.MethodPost, "/organizations-storage/organizations",
		quiretest.Doc{"id": wire.NewID(), "name": "Books", "code": "BOOKS", "status": "Active", "isVendor": true})
	w := &quiretest.World{Vendor: vendor.ID(), Locations: map[string][]string{college: {labtest.MainLibraryID}}}
	order := w.OrderOf(quiretest.WithISBN(w.BookLine("The Man in the High Castle", college), "978-0-547-57248-2"))
	send(admin, http.MethodPost, quiretest.OrdersPath, order.Set("workflowStatus", "Open"))
	second := send(admin, http.MethodPost, quiretest.OrdersPath, order.Set("workflowStatus", "Pending"))

	assert.False(t, second.Has("numAlerts") || second.Has("poLines.0.alerts"))
	alerted := quiretest.OrdersPath + "?query=" + url.QueryEscape(withAlerts)
	assert.Equal(t, []string{second.ID()}, quiretest.Pluck(send(admin, http.MethodGet, alerted, nil).Docs("purchaseOrders"), "id"))
	assert.Equal(t, 1, send(admin, http.MethodGet, alerted+"&extended=true", nil).Int("purchaseOrders.0.numAlerts"))

	for _, home := range []labtest.User{{Tenant: central, Affiliations: []string{college}}, {Tenant: college}} {
		home.Permissions = []string{"orders.po-lines.collection.get"}
		found := send(lab.User(t, home), http.MethodGet, "/orders/duplicates?productId=0547572484&productId=X1&title=high+castle", nil)
		assert.Equal(t, []string{central, central}, quiretest.Pluck(found.Docs("orderLines"), "tenantId"), home.Tenant)
		assert.Equal(t, []string{college}, quiretest.Pluck(found.Docs("holdings"), "tenantId"), home.Tenant)
	}
}
