package tenant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/golang-migrate/migrate/v4"
	"github.com/golang-migrate/migrate/v4/database"
	"github.com/golang-migrate/migrate/v4/source/iofs"
	"github.com/lib/pq"
)

// Migrate creates a schema if need be, and applies those NNNN_name.up.sql files at the root of files that it lacks.
// They run in one transaction, so a failure or a crash changes nothing. Their search_path is the schema.
// A schema that a newer Quire has migrated further is left as it is.
func (db *DB) Migrate(ctx context.Context, schema string, files fs.FS) error {
	err := db.Exclusively(ctx, "schema "+schema, func(tx *sql.Tx) error {
		if err := enterSchema(ctx, tx, schema); err != nil {
			return err
		}
		return migrateUp(&txDriver{ctx: ctx, tx: tx, singly: db.citus}, files)
	})
	if err != nil {
		return fmt.Errorf("migrate %s: %w", schema, err)
	}
	return nil
}

// DropSchema drops a schema, if it exists, with all that it holds.
func (db *DB) DropSchema(ctx context.Context, schema string) error {
	err := db.Exclusively(ctx, "schema "+schema, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, "DROP SCHEMA IF EXISTS "+pq.QuoteIdentifier(schema)+" CASCADE")
		return err
	})
	if err != nil {
		return fmt.Errorf("drop %s: %w", schema, err)
	}
	return nil
}

func enterSchema(ctx context.Context, tx *sql.Tx, schema string) error {
	_, err := tx.ExecContext(ctx, fmt.Sprintf(`
		CREATE SCHEMA IF NOT EXISTS %[1]s;
		CREATE TABLE IF NOT EXISTS %[1]s.schema_migrations (version bigint NOT NULL);
		SET LOCAL search_path = %[1]s`, pq.QuoteIdentifier(schema)))
	return err
}

func migrateUp(driver *txDriver, files fs.FS) error {
	source, err := iofs.New(files, ".")
	if err != nil {
		return err
	}
	migrator, err := migrate.NewWithInstance("files", source, "postgres", driver)
	if err != nil {
		return err
	}
	// ErrNotExist says that the schema's version is none of these files: a newer Quire has been here.
	if err := migrator.Up(); !errors.Is(err, migrate.ErrNoChange) && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// txDriver lets golang-migrate work inside one transaction that already holds the lock. Its own PostgreSQL driver
// takes a session lock, which PgBouncer loses, and leaves a schema marked dirty after a crash.
type txDriver struct {
	ctx context.Context // golang-migrate passes none.
	tx  *sql.Tx
	// singly sends one statement at a time. Citus passes a change of a table on to its worker with all the text around it.
	singly bool
}

func (d *txDriver) Run(migration io.Reader) error {
	text, err := io.ReadAll(migration)
	if err != nil {
		return err
	}
	parts := []string{string(text)}
	if d.singly {
		parts = statements(string(text))
	}
	for _, part := range parts {
		if _, err := d.tx.ExecContext(d.ctx, part); err != nil {
			return err
		}
	}
	return nil
}

func (d *txDriver) Version() (version int, dirty bool, err error) {
	err = d.tx.QueryRowContext(d.ctx, `SELECT coalesce(max(version), $1) FROM schema_migrations`, database.NilVersion).Scan(&version)
	return version, false, err
}

func (d *txDriver) SetVersion(version int, dirty bool) error {
	if dirty {
		return nil
	}
	_, err := d.tx.ExecContext(d.ctx, `INSERT INTO schema_migrations VALUES ($1)`, version)
	return err
}

func (*txDriver) Lock() error                          { return nil }
func (*txDriver) Unlock() error                        { return nil }
func (*txDriver) Close() error                         { return nil }
func (*txDriver) Drop() error                          { return errors.ErrUnsupported }
func (*txDriver) Open(string) (database.Driver, error) { return nil, errors.ErrUnsupported }
