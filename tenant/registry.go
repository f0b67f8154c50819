package tenant

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/lib/pq"
	"golang.org/x/sync/semaphore"

	"quire/internal/parallel"
	"quire/migrations"
)

// parallelChanges bounds the tenants that one replica changes at once. Each takes two connections beside the pool.
const parallelChanges = 4

// Install asks for a tenant to be installed or upgraded.
type Install struct {
	Tenant        string
	LoadReference bool
}

// Hook is what must follow an install or precede a purge. Every field may be nil. For one tenant no two hooks run
// at once, on any replica; but after a failure or a crash they run again, so they must be safe to repeat.
type Hook struct {
	// Installed runs on every install and upgrade, after the tenant's orders are migrated.
	Installed func(ctx context.Context, install Install) error
	// Purged runs before the tenant's orders are dropped.
	Purged func(ctx context.Context, id string) error
	// Migrations holds the set that Installed applies, in any folder, so that UpgradeAll can tell when a tenant is behind it.
	Migrations fs.FS
	// Schema names the schema that Installed makes for a tenant, so that Citus can be asked to distribute it.
	Schema func(id string) string
}

// Registry installs, upgrades, disables and purges tenants, and knows which ones are enabled.
type Registry struct {
	db      *DB
	shared  Conn
	hooks   []Hook
	changes *semaphore.Weighted
	seen    enabledCache
}

// NewRegistry returns a registry that runs the hooks in order on install, and in reverse on purge.
func NewRegistry(db *DB, hooks ...Hook) *Registry {
	orders := Hook{
		Installed: func(ctx context.Context, install Install) error {
			return db.Migrate(ctx, Schema(install.Tenant), migrations.Tenant)
		},
		Purged:     func(ctx context.Context, id string) error { return db.DropSchema(ctx, Schema(id)) },
		Migrations: migrations.Tenant,
		Schema:     Schema,
	}
	return &Registry{
		db:      db,
		shared:  db.InSchema(SharedSchema, SharedSchema),
		hooks:   append([]Hook{orders}, hooks...),
		changes: semaphore.NewWeighted(parallelChanges),
	}
}

// Install creates or upgrades a tenant, and enables it once every hook has succeeded.
func (r *Registry) Install(ctx context.Context, install Install) error {
	install.Tenant = strings.Clone(install.Tenant)
	return r.change(ctx, "install", install.Tenant, func() error { return r.install(ctx, install) })
}

// Disable refuses a tenant's requests and keeps its data. An unknown tenant is no error.
func (r *Registry) Disable(ctx context.Context, id string) error {
	return r.change(ctx, "disable", id, func() error { return r.disable(ctx, id) })
}

// Purge deletes a tenant with all its data. An unknown tenant is no error.
func (r *Registry) Purge(ctx context.Context, id string) error {
	return r.change(ctx, "purge", id, func() error { return r.purge(ctx, id) })
}

func (r *Registry) purge(ctx context.Context, id string) error {
	if err := r.disable(ctx, id); err != nil {
		return err
	}
	for _, hook := range slices.Backward(r.hooks) {
		if hook.Purged == nil {
			continue
		}
		if err := hook.Purged(ctx, id); err != nil {
			return err
		}
	}
	_, err := r.shared.Exec(ctx, `DELETE FROM quire.tenant WHERE id = $1`, id)
	return err
}

// List returns the enabled tenants, sorted.
func (r *Registry) List(ctx context.Context) ([]string, error) {
	ids := []string{}
	if err := r.shared.Select(ctx, &ids, `SELECT id FROM quire.tenant WHERE enabled ORDER BY id COLLATE "C"`); err != nil {
		return nil, fmt.Errorf("list tenants: %w", err)
	}
	return ids, nil
}

// UpgradeAll upgrades the enabled tenants that are behind any migration set. One that fails does not stop the others.
func (r *Registry) UpgradeAll(ctx context.Context) error {
	sets, err := r.fingerprints()
	if err != nil {
		return err
	}
	var behind []string
	if err := r.shared.Select(ctx, &behind, `SELECT id FROM quire.tenant WHERE enabled AND NOT migrated @> $1`, sets); err != nil {
		return fmt.Errorf("find tenants to upgrade: %w", err)
	}
	return errors.Join(parallel.Errors(parallelChanges, behind, func(id string) error {
		return r.change(ctx, "upgrade", id, func() error { return r.upgrade(ctx, id, sets) })
	})...)
}

// change runs fn while no other replica changes the tenant.
func (r *Registry) change(ctx context.Context, verb, id string, fn func() error) error {
	if err := CheckID(id); err != nil {
		return err
	}
	err := r.changes.Acquire(ctx, 1)
	if err == nil {
		defer r.changes.Release(1)
		err = r.db.Exclusively(ctx, "tenant "+id, func(*sql.Tx) error { return fn() })
	}
	if err != nil {
		return fmt.Errorf("%s tenant %s: %w", verb, id, err)
	}
	return nil
}

func (r *Registry) install(ctx context.Context, install Install) error {
	sets, err := r.fingerprints()
	if err != nil {
		return err
	}
	var isNew bool
	err = r.shared.Get(ctx, &isNew, `
		WITH added AS (INSERT INTO quire.tenant (id) VALUES ($1) ON CONFLICT DO NOTHING)
		SELECT NOT EXISTS (SELECT FROM quire.tenant WHERE id = $1 AND migrated <> '{}')`, install.Tenant)
	if err != nil {
		return err
	}
	for _, hook := range r.hooks {
		if err := r.runInstalled(ctx, hook, install, isNew); err != nil {
			return err
		}
	}
	// Older fingerprints stay, so that an older replica does not find the tenant behind.
	_, err = r.shared.Exec(ctx, `
		UPDATE quire.tenant SET enabled = true, migrated = ARRAY(SELECT DISTINCT unnest(migrated || $2::text[])),
			enabled_at = CASE WHEN enabled THEN enabled_at ELSE now() END
		WHERE id = $1`, install.Tenant, sets)
	return err
}

// runInstalled also hands a new tenant's schema to a worker of Citus, if there are any. An older one may be large, so
// the operator chooses when that moves.
func (r *Registry) runInstalled(ctx context.Context, hook Hook, install Install, isNew bool) error {
	if hook.Installed == nil {
		return nil
	}
	if err := hook.Installed(ctx, install); err != nil || !isNew || hook.Schema == nil {
		return err
	}
	if _, err := r.db.distribute(ctx, hook.Schema(install.Tenant)); !errors.Is(err, ErrNoWorkers) {
		return err
	}
	return nil
}

// upgrade looks again under the lock, since another replica may have upgraded, disabled or purged the tenant.
func (r *Registry) upgrade(ctx context.Context, id string, sets pq.StringArray) error {
	var behind bool
	err := r.shared.Get(ctx, &behind,
		`SELECT EXISTS (SELECT FROM quire.tenant WHERE id = $1 AND enabled AND NOT migrated @> $2)`, id, sets)
	if err != nil || !behind {
		return err
	}
	return r.install(ctx, Install{Tenant: id})
}

func (r *Registry) disable(ctx context.Context, id string) error {
	defer r.seen.forget()
	_, err := r.shared.Exec(ctx, `UPDATE quire.tenant SET enabled = false, modules = '{}' WHERE id = $1`, id)
	return err
}

// fingerprints identifies each migration set by the names of its files.
func (r *Registry) fingerprints() (pq.StringArray, error) {
	var sets pq.StringArray
	for _, hook := range r.hooks {
		if hook.Migrations == nil {
			continue
		}
		var names []string
		err := fs.WalkDir(hook.Migrations, ".", func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".up.sql") {
				names = append(names, path)
			}
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("list migrations: %w", err)
		}
		sum := sha256.Sum256([]byte(strings.Join(names, "/")))
		sets = append(sets, hex.EncodeToString(sum[:8]))
	}
	return sets, nil
}
