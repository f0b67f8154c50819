package switchover

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/jmoiron/sqlx"
	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/tenant"
)

const (
	connectTimeout = 10 * time.Second
	maxIdleTime    = 30 * time.Second
)

// Database is a pool of connections to a database that is used as it is, without Quire's migrations.
type Database struct {
	*tenant.DB
	hangUp context.CancelFunc
}

// Open prepares connections, and makes none yet. They are all cut when the context ends or the Database is closed,
// since lib/pq would wait for a silent server for ever.
func Open(ctx context.Context, dsn string) (*Database, error) {
	config, err := pq.NewConfig(dsn)
	if err != nil {
		// The cause may quote the password.
		return nil, errors.New("the database's connection string cannot be read")
	}
	config.BinaryParameters = true
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, connectTimeout)
	connector, err := pq.NewConnectorConfig(config)
	if err != nil {
		return nil, fmt.Errorf("read the database's connection string: %w", err)
	}
	ctx, hangUp := context.WithCancel(ctx)
	connector.Dialer(dialer{ctx})
	pool := sqlx.NewDb(sql.OpenDB(connector), "postgres")
	pool.SetConnMaxIdleTime(maxIdleTime)
	return &Database{&tenant.DB{Pool: pool}, hangUp}, nil
}

// Close cuts every connection. It may be called while they are in use.
func (d *Database) Close() {
	d.hangUp()
	d.Pool.Close() // It can only say that the connections are cut.
}

// Schema returns the name of mod-orders-storage's schema for a tenant.
func Schema(tenantID string) string { return tenantID + "_mod_orders_storage" }

// Folio returns the connection on which {tenant} stands for mod-orders-storage's schema. It has no time limit.
func (d *Database) Folio(tenantID string) tenant.Conn {
	return d.InSchema(tenantID, Schema(tenantID)).Unhurried()
}

// dialer makes connections that last no longer than a context.
type dialer struct{ lifetime context.Context }

func (d dialer) Dial(network, address string) (net.Conn, error) {
	return d.DialTimeout(network, address, connectTimeout)
}

func (d dialer) DialTimeout(network, address string, timeout time.Duration) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: timeout}).DialContext(d.lifetime, network, address)
	if err != nil {
		return nil, err
	}
	return boundConn{conn, context.AfterFunc(d.lifetime, func() { conn.Close() })}, nil
}

type boundConn struct {
	net.Conn
	unbind func() bool
}

func (c boundConn) Close() error {
	c.unbind()
	return c.Conn.Close()
}

// Where FOLIO counts its order numbers: today in a table, and in older versions in a sequence.
const (
	CounterTable    = "order_number"
	CounterSequence = "po_number"
)

// Layout holds the columns of each table and counter that a tenant's version of mod-orders-storage has.
type Layout map[string][]string

// ReadLayout looks at the schema of a connection that Folio has returned. The layout is empty if there is no such schema.
func ReadLayout(ctx context.Context, folio tenant.Conn) (Layout, error) {
	var relations []struct {
		Name    string
		Columns pq.StringArray
	}
	names := append(collect.Map(Tables(), func(t *Table) string { return t.Folio }), CounterTable, CounterSequence)
	err := folio.Select(ctx, &relations, `
		SELECT relname AS name, ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0) AS columns
		FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
		WHERE nspname = $1 AND relname = ANY($2::name[]) AND relkind IN ('r', 'p', 'S')`, Schema(folio.Tenant), pq.Array(names))
	if err != nil {
		return nil, fmt.Errorf("look at the schema %s: %w", Schema(folio.Tenant), err)
	}
	layout := Layout{}
	for _, relation := range relations {
		layout[relation.Name] = relation.Columns
	}
	return layout, nil
}

// Has reports whether there is a table or sequence of that name, with all of the columns.
func (l Layout) Has(name string, columns ...string) bool {
	found, ok := l[name]
	return ok && !slices.ContainsFunc(columns, func(column string) bool { return !slices.Contains(found, column) })
}

// Stamped reports whether a table has the columns creation_date and created_by.
func (l Layout) Stamped(t *Table) bool { return l.Has(t.Folio, "creation_date", "created_by") }

// Check fails unless the schema has the tables that every version of mod-orders-storage has.
func (l Layout) Check(tenantID string) error {
	for _, name := range []string{"purchase_order", "po_line", "titles", "pieces"} {
		if !l.Has(name) {
			return fmt.Errorf("the database has no table %s.%s", Schema(tenantID), name)
		}
	}
	return nil
}
