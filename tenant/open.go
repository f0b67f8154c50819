package tenant

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"time"

	"github.com/jmoiron/sqlx"
	"github.com/lib/pq"

	"quire/migrations"
)

// SharedSchema holds what belongs to no single tenant.
const SharedSchema = "quire"

const (
	defaultMaxConns = 10
	// maxIdleTime gives back what a burst has opened. The job queue's polling keeps a few connections warm.
	maxIdleTime = 10 * time.Second
	// maxDirectIdleTime lets installs that follow each other share connections. On new ones they take half as long again.
	maxDirectIdleTime = 2 * time.Second
)

// Settings says how to reach the database.
type Settings struct {
	DSN string
	// MaxConns bounds the pool; 0 means 10. Installs and migrations briefly open connections beside it.
	MaxConns int
	// Wrap, if set, wraps the connector of the pool.
	Wrap func(driver.Connector) driver.Connector
}

// DB is the one pool that serves all tenants.
type DB struct {
	Pool *sqlx.DB
	// direct serves long transactions, which would starve a small pool.
	direct *sql.DB
	citus  bool
}

// Open connects and migrates the shared schema. Several replicas may do so at once.
func Open(ctx context.Context, settings Settings) (*DB, error) {
	config, err := pq.NewConfig(settings.DSN)
	if err != nil {
		return nil, fmt.Errorf("read the database settings: %w", err)
	}
	// One round trip for each statement, which PgBouncer's transaction mode needs.
	config.BinaryParameters = true
	connector, err := pq.NewConnectorConfig(config)
	if err != nil {
		return nil, fmt.Errorf("read the database settings: %w", err)
	}

	var pooled driver.Connector = connector
	if settings.Wrap != nil {
		pooled = settings.Wrap(connector)
	}

	db := &DB{Pool: sqlx.NewDb(sql.OpenDB(pooled), "postgres"), direct: sql.OpenDB(connector)}
	size := cmp.Or(settings.MaxConns, defaultMaxConns)
	db.Pool.SetMaxOpenConns(size)
	db.Pool.SetMaxIdleConns(size)
	db.Pool.SetConnMaxIdleTime(maxIdleTime)
	db.direct.SetMaxIdleConns(2 * parallelChanges)
	db.direct.SetConnMaxIdleTime(maxDirectIdleTime)

	if err := db.Migrate(ctx, SharedSchema, migrations.Shared); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if err := db.direct.QueryRowContext(ctx, `SELECT EXISTS (SELECT FROM pg_extension WHERE extname = 'citus')`).Scan(&db.citus); err != nil {
		return nil, errors.Join(fmt.Errorf("look for Citus: %w", err), db.Close())
	}
	return db, nil
}

// Close closes every connection.
func (db *DB) Close() error { return errors.Join(db.Pool.Close(), db.direct.Close()) }

// Exclusively runs fn in a transaction on a connection outside the pool, while no other replica does so under the
// same name. The lock ends with the transaction, so neither a crash nor PgBouncer can leave it behind.
func (db *DB) Exclusively(ctx context.Context, name string, fn func(*sql.Tx) error) error {
	// At a stricter level, the transaction would not see what the lock's last holder did.
	tx, err := db.direct.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
	if err != nil {
		return fmt.Errorf("connect to the database: %w", err)
	}
	defer tx.Rollback() //nolint:errcheck // After a commit it has nothing to do; before one, fn's error is the cause.
	if _, err := tx.ExecContext(ctx, `SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`, "quire "+name); err != nil {
		return fmt.Errorf("lock %s: %w", name, err)
	}
	if err := fn(tx); err != nil {
		return err
	}
	return tx.Commit()
}
