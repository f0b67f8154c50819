package quiretest

import (
	"context"
	"database/sql/driver"
	"strings"
)

// maxPrepared bounds the statements that one connection keeps.
const maxPrepared = 2000

// preparingConnector makes connections that prepare each statement once. Quire itself does not, for PgBouncer's sake.
type preparingConnector struct{ driver.Connector }

type pqConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ExecerContext
	driver.QueryerContext
	driver.NamedValueChecker
	driver.SessionResetter
	driver.Validator
}

type pqStatement interface {
	driver.StmtExecContext
	driver.StmtQueryContext
}

type preparingConn struct {
	pqConn
	statements map[string]pqStatement
}

func (c preparingConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return preparingConn{conn.(pqConn), map[string]pqStatement{}}, nil
}

// prepared reports false for text that may be several statements, and when the connection has no room.
func (c preparingConn) prepared(query string) (statement pqStatement, ok bool, err error) {
	if statement, ok = c.statements[query]; ok || strings.Contains(query, ";") || len(c.statements) >= maxPrepared {
		return statement, ok, nil
	}
	made, err := c.Prepare(query)
	if err != nil {
		return nil, false, err
	}
	c.statements[query] = made.(pqStatement)
	return c.statements[query], true, nil
}

// ExecContext cannot be cancelled once it has begun, which saves lib/pq a goroutine for each statement.
func (c preparingConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	statement, ok, err := c.prepared(query)
	if err != nil {
		return nil, err
	}
	if !ok {
		return c.pqConn.ExecContext(ctx, query, args)
	}
	return statement.ExecContext(context.WithoutCancel(ctx), args)
}

// QueryContext is like ExecContext.
func (c preparingConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	statement, ok, err := c.prepared(query)
	if err != nil {
		return nil, err
	}
	if !ok {
		return c.pqConn.QueryContext(ctx, query, args)
	}
	return statement.QueryContext(context.WithoutCancel(ctx), args)
}
