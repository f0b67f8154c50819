// Package tenant keeps each tenant's rows in a schema of its own: it installs, upgrades and purges the schema,
// names the tenant of a request, and runs SQL there.
package tenant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"net/http"
	"runtime"
	"strings"
	"time"

	"github.com/jmoiron/sqlx"
	"github.com/lib/pq"

	"quire/internal/problem"
)

// statementLimit is how long a statement may take. Cancelling from here leaves no state on the connection.
const statementLimit = 60 * time.Second

// TooSlow is the code of a statement that was stopped at a time limit.
const TooSlow = "queryTimeLimitExceeded"

var errTooSlow = errors.New("the statement reached its time limit")

// Conn runs SQL for one tenant, on the pool or inside a transaction.
//
// SQL names the tenant's tables as {tenant}.table, and the shared ones as quire.table. Nothing is set on the
// connection, so nothing can leak to the tenant that uses it next.
//
// A []byte argument is sent in binary form, which suits bytea and text alone: pass JSON as a string.
type Conn struct {
	Tenant string
	schema string
	limit  time.Duration
	pool   *sqlx.DB
	tx     *sqlx.Tx
	citus  bool
	byKey  bool
}

// Schema returns the name of the schema that holds a tenant's orders.
func Schema(tenant string) string { return tenant + "_quire" }

// In returns the connection to a tenant's orders.
func (db *DB) In(tenant string) Conn { return db.InSchema(tenant, Schema(tenant)) }

// InSchema returns a connection on which {tenant} stands for the given schema.
func (db *DB) InSchema(tenant, schema string) Conn {
	return Conn{Tenant: tenant, schema: schema, limit: statementLimit, pool: db.Pool, citus: db.citus}
}

// In returns the connection to another tenant's orders, inside the same transaction if there is one.
func (c Conn) In(tenant string) Conn {
	c.Tenant, c.schema = tenant, Schema(tenant)
	return c
}

// Schema returns the name that {tenant} stands for.
func (c Conn) Schema() string { return c.schema }

// Unhurried returns the connection without the limit on a statement's time, for an operator's bulk work.
func (c Conn) Unhurried() Conn {
	c.limit = math.MaxInt64
	return c
}

// Missing reports whether a statement failed because Quire is not installed in its tenant.
func Missing(err error) bool {
	failure, ok := errors.AsType[*pq.Error](err)
	return ok && failure.Code.Name() == "undefined_table"
}

// Tx runs fn in one transaction. Inside a transaction already, it just runs fn.
func (c Conn) Tx(ctx context.Context, fn func(Conn) error) error { return c.begin(ctx, nil, fn) }

// Snapshot runs fn in a read-only transaction whose statements all see the same state.
func (c Conn) Snapshot(ctx context.Context, fn func(Conn) error) error {
	return c.begin(ctx, &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}, fn)
}

func (c Conn) begin(ctx context.Context, options *sql.TxOptions, fn func(Conn) error) (err error) {
	if c.tx != nil {
		return fn(c)
	}
	if c.tx, err = c.pool.BeginTxx(ctx, options); err != nil {
		return fmt.Errorf("begin in %s: %w", c.Tenant, err)
	}
	defer c.tx.Rollback() //nolint:errcheck // After a commit it has nothing to do; before one, fn's error is the cause.
	if err := fn(c); err != nil {
		return err
	}
	if err := c.tx.Commit(); err != nil {
		return fmt.Errorf("commit in %s: %w", c.Tenant, c.explain(ctx, err))
	}
	return nil
}

// SQLTx returns the transaction under way, or nil, for libraries that write inside it.
func (c Conn) SQLTx() *sql.Tx {
	if c.tx == nil {
		return nil
	}
	return c.tx.Tx
}

// Exec runs a statement and returns the number of rows that it changed.
func (c Conn) Exec(ctx context.Context, query string, args ...any) (int64, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, c.limit, errTooSlow)
	defer cancel()
	result, err := c.runner().ExecContext(ctx, c.Qualify(query), args...)
	if err != nil {
		return 0, c.explain(ctx, err)
	}
	return result.RowsAffected()
}

// Get scans a single row into dest, or returns sql.ErrNoRows.
func (c Conn) Get(ctx context.Context, dest any, query string, args ...any) error {
	ctx, cancel := context.WithTimeoutCause(ctx, c.limit, errTooSlow)
	defer cancel()
	return c.explain(ctx, sqlx.GetContext(ctx, c.runner(), dest, c.Qualify(query), args...))
}

// Select scans all rows into the slice that dest points to.
func (c Conn) Select(ctx context.Context, dest any, query string, args ...any) error {
	ctx, cancel := context.WithTimeoutCause(ctx, c.limit, errTooSlow)
	defer cancel()
	return c.explain(ctx, sqlx.SelectContext(ctx, c.runner(), dest, c.Qualify(query), args...))
}

// ByKey returns the connection for a Query that reads one row by its key. While the pool has a connection free, that
// is neither timed nor cancelled: only a lock on its table can delay it, and watching it takes two goroutines.
func (c Conn) ByKey() Conn {
	c.byKey = true
	return c
}

// Query returns rows for the caller to stream and close. The time limit ends with the first row, since the reader
// sets the pace from there.
func (c Conn) Query(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	if c.byKey && c.tx == nil && ctx.Err() == nil && c.pool.Stats().Idle > 0 {
		rows, err := c.pool.QueryContext(context.WithoutCancel(ctx), c.Qualify(query), args...)
		return rows, c.explain(ctx, err)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(c.limit, func() { cancel(errTooSlow) })
	defer timer.Stop()
	rows, err := c.runner().QueryContext(ctx, c.Qualify(query), args...)
	if err != nil {
		cancel(nil)
		return nil, c.explain(ctx, err)
	}
	runtime.AddCleanup(rows, cancel, context.Canceled) // The context has to last as long as the rows.
	return rows, nil
}

// explain names the time limit if that is what ended a statement.
func (c Conn) explain(ctx context.Context, err error) error {
	if c.citus {
		restoreFields(err)
	}
	if err == nil || !errors.Is(context.Cause(ctx), errTooSlow) {
		return err
	}
	return problem.New(http.StatusServiceUnavailable, TooSlow,
		"The query was stopped at the limit of %g s", c.limit.Seconds()).Because(err)
}

// KeepToIndexes has the rest of a transaction find its rows by their keys, whatever the statistics say. Where no index
// serves, the inflated cost would start the JIT. On Citus the settings follow the statements to their worker.
func (c Conn) KeepToIndexes(ctx context.Context) error {
	settings := `SET LOCAL enable_seqscan = off; SET LOCAL jit = off`
	if c.citus {
		settings = `SET LOCAL citus.propagate_set_commands = 'local'; ` + settings
	}
	if _, err := c.Exec(ctx, settings); err != nil {
		return fmt.Errorf("keep a transaction to the indexes: %w", err)
	}
	return nil
}

func (c Conn) runner() sqlx.ExtContext {
	if c.tx != nil {
		return c.tx
	}
	return c.pool
}

// Qualify names the schema in place of {tenant}. Only SQL that is run on another tenant's connection needs it.
func (c Conn) Qualify(query string) string {
	return strings.ReplaceAll(query, "{tenant}.", pq.QuoteIdentifier(c.schema)+".")
}
