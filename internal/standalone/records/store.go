package records

import (
	"context"
	"fmt"
	"io/fs"

	"github.com/lib/pq"

	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/tenant"
)

// Store is one part of the platform, which has a schema for each tenant.
type Store struct {
	DB *tenant.DB
	// Name ends the names of the schemas.
	Name string
	// Lookups are the kinds of record that share the table lookup, each through a view of that name.
	Lookups []string
}

// Tx is a write under way.
type Tx struct {
	tenant.Conn
	UserID string
	Now    wire.Time
	// Others is what the collection's Others returned.
	Others []string
}

// In returns the connection to a tenant's schema.
func (s Store) In(tenantID string) tenant.Conn { return s.DB.InSchema(tenantID, s.schema(tenantID)) }

// Table returns the SQL name of a table of any tenant.
func (s Store) Table(tenantID, name string) string {
	return pq.QuoteIdentifier(s.schema(tenantID)) + "." + name
}

func (s Store) schema(tenantID string) string { return tenant.Schema(tenantID) + "_" + s.Name }

// Write runs fn in a transaction, as the only writer of the caller's schema. Writers take turns so that what a rule has
// read stays true until the commit, and so that batches cannot deadlock, whatever rows and unique keys they share.
// Readers never wait. fn must not ask the pool for a second connection: waiting writers may hold them all.
func (s Store) Write(ctx context.Context, caller okapi.Caller, fn func(Tx) error) error {
	return s.In(caller.Tenant).Tx(ctx, func(conn tenant.Conn) error {
		if err := s.Lock(ctx, conn, caller.Tenant); err != nil {
			return err
		}
		return fn(Tx{Conn: conn, UserID: caller.UserID, Now: wire.Now()})
	})
}

// Lock makes conn's transaction the only writer of a tenant's schema until it ends.
func (s Store) Lock(ctx context.Context, conn tenant.Conn, tenantID string) error {
	if _, err := conn.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`, s.schema(tenantID)); err != nil {
		return fmt.Errorf("wait to write to %s: %w", s.schema(tenantID), err)
	}
	return nil
}

// Hook makes and drops a tenant's schema with the tenant. The files hold a folder named migrations.
func (s Store) Hook(files fs.FS) tenant.Hook {
	return tenant.Hook{
		Installed: func(ctx context.Context, install tenant.Install) error {
			migrations, err := fs.Sub(files, "migrations")
			if err != nil {
				return fmt.Errorf("find the migrations of the %s: %w", s.Name, err)
			}
			return s.DB.Migrate(ctx, s.schema(install.Tenant), migrations)
		},
		Purged:     func(ctx context.Context, tenantID string) error { return s.DB.DropSchema(ctx, s.schema(tenantID)) },
		Migrations: files,
		Schema:     s.schema,
	}
}
