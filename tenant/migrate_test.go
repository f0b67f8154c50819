package tenant

import (
	"fmt"
	"testing"
	"testing/fstest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"quire/internal/testkit/pgtest"
)

// steps returns a migration set with one file for each statement.
func steps(statements ...string) fstest.MapFS {
	files := fstest.MapFS{}
	for i, statement := range statements {
		files[fmt.Sprintf("%04d_step.up.sql", i+1)] = &fstest.MapFile{Data: []byte(statement)}
	}
	return files
}

const (
	createShelf = `CREATE TABLE shelf (book text); CREATE INDEX ON shelf (quire.fold(book))`
	addBook     = `INSERT INTO shelf VALUES ('one')`
)

func books(t *testing.T, db *DB, schema string) (titles []string) {
	t.Helper()
	require.NoError(t, db.InSchema("any", schema).Select(t.Context(), &titles, `SELECT book FROM {tenant}.shelf`))
	return titles
}

func TestReplicasOpenAndMigrateAtOnce(t *testing.T) {
	t.Parallel()
	dsn := pgtest.FreshDSN(t)
	var replicas errgroup.Group
	for range 4 {
		replicas.Go(func() error {
			db, err := Open(t.Context(), Settings{DSN: dsn})
			if err != nil {
				return err
			}
			defer db.Close()
			return db.Migrate(t.Context(), "1-odd", steps(createShelf, addBook))
		})
	}
	require.NoError(t, replicas.Wait())
	db := open(t, dsn)
	require.NoError(t, db.Migrate(t.Context(), "1-odd", steps(createShelf)), "an older Quire")
	assert.Equal(t, []string{"one"}, books(t, db, "1-odd"))
}

func TestAnInterruptedMigrationChangesNothing(t *testing.T) {
	t.Parallel()
	db, schema := open(t, pgtest.DSN(t)), pgtest.TenantID("crash")
	require.NoError(t, db.Migrate(t.Context(), schema, steps(createShelf)))
	require.ErrorContains(t, db.Migrate(t.Context(), schema, steps(createShelf, addBook, `SELECT 1/0`)), "division by zero")

	crashed := make(chan error, 1)
	stall := `SELECT pg_sleep(60) -- ` + schema
	go func() { crashed <- db.Migrate(t.Context(), schema, steps(createShelf, addBook, stall)) }()
	require.Eventually(t, func() bool {
		return db.In("any").Get(t.Context(), new(bool), `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE query = $1`, stall) == nil
	}, time.Minute, 10*time.Millisecond)
	require.Error(t, <-crashed)
	assert.Empty(t, books(t, db, schema))

	require.NoError(t, db.Migrate(t.Context(), schema, steps(createShelf, addBook)))
	assert.Equal(t, []string{"one"}, books(t, db, schema))
}

func TestAnOrdinaryRoleCanInstall(t *testing.T) {
	t.Parallel()
	role := pgtest.TenantID("role")
	admin := open(t, pgtest.DSN(t)).In("any")
	for _, statement := range []string{"CREATE ROLE " + role + " LOGIN", "CREATE DATABASE " + role + " OWNER " + role} {
		_, err := admin.Exec(t.Context(), statement)
		require.NoError(t, err)
	}
	db := open(t, pgtest.DSN(t)+" user="+role+" dbname="+role)
	require.NoError(t, NewRegistry(db, shelfHook(db, steps(createShelf))).Install(t.Context(), Install{Tenant: "diku"}))
}
