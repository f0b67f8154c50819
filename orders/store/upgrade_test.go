package store_test

import (
	"io/fs"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/pgtest"
	"quire/migrations"
	"quire/orders/store"
	"quire/tenant"
)

// migrationsBefore returns the tenant's migrations whose names sort before a prefix.
func migrationsBefore(t *testing.T, prefix string) fs.FS {
	t.Helper()
	names, err := fs.Glob(migrations.Tenant, "*.sql")
	require.NoError(t, err)
	files := fstest.MapFS{}
	for _, name := range names {
		if name < prefix {
			data, err := fs.ReadFile(migrations.Tenant, name)
			require.NoError(t, err)
			files[name] = &fstest.MapFile{Data: data}
		}
	}
	return files
}

func TestAnUpgradeIndexesTheStoredRecords(t *testing.T) {
	t.Parallel()
	db, id := openDB(t), pgtest.TenantID("upgrade")
	require.NoError(t, db.Migrate(t.Context(), tenant.Schema(id), migrationsBefore(t, "0010")))
	conn := db.In(id)
	insertFixtures(t, conn)
	require.NoError(t, db.Migrate(t.Context(), tenant.Schema(id), migrations.Tenant))

	expectNames(t, conn, store.Lines, store.View{}.OfMember("college").Narrowing, map[string]string{"": "castle", lineKeyword("astl"): "castle"})
	expectNames(t, conn, store.Orders, store.View{}.OfMember("school").Narrowing, map[string]string{"": "firm serial"})
}
