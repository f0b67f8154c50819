package demo_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/demo"
	"quire/internal/testkit/quiretest"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

const ordersPath = "/orders/composite-orders"

func TestSeed(t *testing.T) {
	t.Parallel()
	quire := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true})
	require.NoError(t, demo.Seed(t.Context(), quire.App))
	admin := quiretest.NewClient(t, quire.URL(), "central").Login("admin", "demo")
	statuses := func() []string {
		return quiretest.Pluck(admin.List(ordersPath, "purchaseOrders", "cql.allRecords=1 sortBy id"), "workflowStatus")
	}
	check := func() {
		assert.Equal(t, []string{"Open", "Open", "Pending"}, statuses())
		for member, onOrder := range map[string]int{"university": 5, "college": 5, "school": 4} {
			staff := admin.In(member).Login(member+"-staff", "demo")
			assert.Len(t, staff.List("/item-storage/items", "items", `status.name=="On order"`), onOrder, member)
			staff.Get(ordersPath).Is(http.StatusOK)
			staff.In("central").Get(ordersPath).Is(http.StatusForbidden)
		}
		budget := admin.Read("/finance/budgets/de300000-0004-4000-8000-000000000001")
		assert.Equal(t, []string{"167", "58.5"}, []string{budget.Str("encumbered"), budget.Str("expenditures")})
		assert.Equal(t, []string{"Paid"}, quiretest.Pluck(admin.List("/invoice/invoices", "invoices", ""), "status"))
	}
	check()
	var sent []quiretest.Doc
	for deadline := time.Now().Add(time.Minute); len(sent) < 2 && time.Now().Before(deadline); <-time.After(100 * time.Millisecond) {
		sent = admin.List("/sending/deliveries", "deliveries", "status==Simulated")
	}
	require.Len(t, sent, 2)
	assert.Contains(t, admin.Get("/sending/deliveries/"+sent[0].ID()+"/file").Is(http.StatusOK).Text(), "Braiding Sweetgrass")
	assert.Equal(t, "Main Library", admin.In("university").Read("/locations/de300000-0002-4000-8000-000000000101").Str("name"))
	const pending = ordersPath + "/de300000-0008-4000-8000-000000000003"

	admin.Delete(pending).Is(http.StatusNoContent)
	require.NoError(t, demo.Seed(t.Context(), quire.App))
	assert.Equal(t, []string{"Open", "Open"}, statuses(), "a restart brings nothing back")

	// Without its last mark, the seeding counts as interrupted.
	_, err := quire.DB.Pool.ExecContext(t.Context(), `DELETE FROM quire.demo`)
	require.NoError(t, err)
	require.NoError(t, demo.Seed(t.Context(), quire.App))
	check()
}

func TestSeedRefusesADatabaseInUse(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	require.ErrorContains(t, demo.Seed(t.Context(), w.Replica.App), "tenants of its own")
	isDemo, err := demo.IsDemo(t.Context(), w.Replica.DB)
	require.NoError(t, err)
	assert.False(t, isDemo)
}
