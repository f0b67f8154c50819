// Package gateway stands in for FOLIO's gateway, logins, users and consortia when Quire runs on its own.
// It sets the same headers and checks the same permissions as Okapi, so that no use case knows the mode.
package gateway

import (
	"context"
	"embed"
	"fmt"
	"io/fs"

	"golang.org/x/crypto/bcrypt"

	"quire/tenant"
)

const schema = "quire_gateway"

//go:embed migrations/*.sql
var migrations embed.FS

// Store keeps the libraries, consortia, users and tokens of all tenants. It trusts its caller:
// the routes decide who may change what.
type Store struct {
	conn         tenant.Conn
	migrations   fs.FS
	passwordCost int
}

// OpenStore migrates the gateway's schema. A passwordCost of zero means bcrypt's default.
func OpenStore(ctx context.Context, db *tenant.DB, passwordCost int) (*Store, error) {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return nil, fmt.Errorf("read the gateway's migrations: %w", err)
	}
	if err := db.Migrate(ctx, schema, files); err != nil {
		return nil, err
	}
	if passwordCost == 0 {
		passwordCost = bcrypt.DefaultCost
	}
	return &Store{conn: db.InSchema("the gateway", schema), migrations: files, passwordCost: passwordCost}, nil
}

// Prune deletes expired tokens and login attempts that no longer count.
func (s *Store) Prune(ctx context.Context) error {
	_, err := s.conn.Exec(ctx, `
		WITH expired AS (DELETE FROM quire_gateway.token WHERE expires_at < now())
		DELETE FROM quire_gateway.login_attempt
		WHERE last_at < now() - make_interval(secs => CASE address WHEN '' THEN $1::float8 ELSE $2::float8 END)`,
		failureMemory.Seconds(), addressMemory.Seconds())
	return failed("prune tokens", err)
}

// failed says what was tried, if there is an error.
func failed(action string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", action, err)
	}
	return nil
}
