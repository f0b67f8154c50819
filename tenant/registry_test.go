package tenant

import (
	"context"
	"errors"
	"io/fs"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"quire/internal/testkit/pgtest"
)

func shelfSchema(id string) string { return Schema(id) + "_catalogue" }

// shelfHook keeps a second schema for each tenant, as the built-in platform does.
func shelfHook(db *DB, files fs.FS) Hook {
	return Hook{
		Installed:  func(ctx context.Context, i Install) error { return db.Migrate(ctx, shelfSchema(i.Tenant), files) },
		Purged:     func(ctx context.Context, id string) error { return db.DropSchema(ctx, shelfSchema(id)) },
		Migrations: files,
	}
}

func schemas(t *testing.T, db *DB, id string) (names []string) {
	t.Helper()
	require.NoError(t, db.In(id).Select(t.Context(), &names,
		`SELECT nspname FROM pg_namespace WHERE starts_with(nspname, $1) ORDER BY 1`, id))
	return names
}

func TestTheLifeOfATenant(t *testing.T) {
	t.Parallel()
	ctx, db, id := t.Context(), open(t, pgtest.DSN(t)), pgtest.TenantID("9-legacy_")
	here, there := NewRegistry(db, shelfHook(db, steps(createShelf, addBook)), Hook{}), NewRegistry(db)

	require.ErrorContains(t, there.Require(ctx, id), "Unknown tenant")
	require.NoError(t, here.Install(ctx, Install{Tenant: id}))
	require.NoError(t, there.Require(ctx, id), "a refusal is not cached")
	require.NoError(t, here.Require(ctx, id))
	ids, err := here.List(ctx)
	require.NoError(t, err)
	assert.Contains(t, ids, id)

	require.NoError(t, here.Disable(ctx, id))
	require.ErrorContains(t, here.Require(ctx, id), "is disabled")
	require.Eventually(t, func() bool { return there.Require(ctx, id) != nil }, time.Minute, 20*time.Millisecond)
	ids, err = here.List(ctx)
	require.NoError(t, err)
	assert.NotContains(t, ids, id)

	require.NoError(t, here.Install(ctx, Install{Tenant: id}))
	require.NoError(t, here.Require(ctx, id))
	assert.Equal(t, []string{"one"}, books(t, db, shelfSchema(id)))
	assert.Equal(t, []string{Schema(id), shelfSchema(id)}, schemas(t, db, id))

	for range 2 {
		require.NoError(t, here.Purge(ctx, id))
	}
	require.ErrorContains(t, here.Require(ctx, id), "Unknown tenant")
	assert.Empty(t, schemas(t, db, id))
}

func TestReplicasInstallOneAfterTheOther(t *testing.T) {
	t.Parallel()
	id := pgtest.TenantID("twice")
	var inside, runs atomic.Int32
	var replicas errgroup.Group
	for range 4 {
		db := open(t, pgtest.DSN(t))
		registry := NewRegistry(db, Hook{Installed: func(ctx context.Context, install Install) error {
			defer inside.Add(-1)
			assert.EqualValues(t, 1, inside.Add(1))
			assert.Equal(t, Install{Tenant: id, LoadReference: true}, install)
			runs.Add(1)
			return db.Migrate(ctx, shelfSchema(id), steps(createShelf))
		}})
		replicas.Go(func() error { return registry.Install(t.Context(), Install{Tenant: id, LoadReference: true}) })
	}
	require.NoError(t, replicas.Wait())
	assert.EqualValues(t, 4, runs.Load())
}

func TestAFailedInstallIsNotEnabled(t *testing.T) {
	t.Parallel()
	id, failure := pgtest.TenantID("failed"), errors.New("no reference data")
	registry := NewRegistry(open(t, pgtest.DSN(t)), Hook{Installed: func(context.Context, Install) error { return failure }})
	require.ErrorIs(t, registry.Install(t.Context(), Install{Tenant: id}), failure)
	require.Error(t, registry.Require(t.Context(), id))

	failure = nil
	require.NoError(t, registry.Install(t.Context(), Install{Tenant: id}))
	require.NoError(t, registry.Require(t.Context(), id))
}

func TestUpgradeAllTouchesOnlyTenantsBehind(t *testing.T) {
	t.Parallel()
	ctx, db := t.Context(), open(t, pgtest.FreshDSN(t))
	installs := make(chan string, 20)
	record := Hook{Installed: func(_ context.Context, install Install) error {
		installs <- install.Tenant
		return nil
	}}
	upgrade := func(r *Registry) (upgraded []string, err error) {
		for len(installs) > 0 {
			<-installs
		}
		err = r.UpgradeAll(ctx)
		for len(installs) > 0 {
			upgraded = append(upgraded, <-installs)
		}
		return upgraded, err
	}
	older := NewRegistry(db, shelfHook(db, steps(createShelf)), record)
	newer := NewRegistry(db, shelfHook(db, steps(createShelf, addBook)), record)
	for _, id := range []string{"behind", "broken", "disabled"} {
		require.NoError(t, older.Install(ctx, Install{Tenant: id}))
	}
	require.NoError(t, newer.Install(ctx, Install{Tenant: "current"}))
	require.NoError(t, older.Disable(ctx, "disabled"))
	_, err := db.InSchema("broken", shelfSchema("broken")).Exec(ctx, `DROP TABLE {tenant}.shelf`)
	require.NoError(t, err)

	upgraded, err := upgrade(newer)
	require.ErrorContains(t, err, "upgrade tenant broken")
	assert.Equal(t, []string{"behind"}, upgraded)
	assert.Equal(t, []string{"one"}, books(t, db, shelfSchema("behind")))

	require.NoError(t, newer.Purge(ctx, "broken"))
	require.NoError(t, newer.Purge(ctx, "current"))
	for _, registry := range []*Registry{newer, older} {
		upgraded, err = upgrade(registry)
		require.NoError(t, err)
		assert.Empty(t, upgraded)
	}
}
