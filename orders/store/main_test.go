package store_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/pgtest"
	"quire/tenant"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func openDB(t *testing.T) *tenant.DB {
	t.Helper()
	db, err := tenant.Open(t.Context(), tenant.Settings{DSN: pgtest.DSN(t), MaxConns: 2})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

// freshTenant installs a tenant without records.
func freshTenant(t *testing.T) tenant.Conn {
	t.Helper()
	db, id := openDB(t), pgtest.TenantID("store")
	require.NoError(t, tenant.NewRegistry(db).Install(t.Context(), tenant.Install{Tenant: id}))
	return db.In(id)
}
