// Package citus runs a Citus coordinator with two workers for the tests, the benchmark and the soak.
// They are private servers, which reach each other through their Unix sockets.
package citus

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/lib/pq"

	"quire/internal/db/localpg"
	"quire/internal/parallel"
)

// Workers is how many a cluster has.
const Workers = 2

// settings are those that docs/citus.md asks of every node, and those for a cluster on one small machine.
var settings = []string{
	"shared_preload_libraries=citus", "max_prepared_transactions=200", "citus.recover_2pc_interval=2s",
	"citus.node_conninfo=sslmode=disable", "max_worker_processes=64", "max_locks_per_transaction=1024",
}

// Cluster is a running coordinator and its workers.
type Cluster struct {
	options localpg.Options
	// nodes start with the coordinator.
	nodes [1 + Workers]*localpg.Server
}

// Installed reports whether the programs of a running server come with Citus.
func Installed(ctx context.Context, dsn string) (installed bool, err error) {
	db, err := sql.Open("postgres", dsn)
	if err != nil {
		return false, err
	}
	defer db.Close()
	err = db.QueryRowContext(ctx, `SELECT EXISTS (SELECT FROM pg_available_extensions WHERE name = 'citus')`).Scan(&installed)
	return installed, err
}

// Start runs the servers. The coordinator has the options' folder, if they name one, and the workers have folders in it.
// Under root, anyone must be able to pass through the folders above it. No database is distributed before Join.
func Start(ctx context.Context, options localpg.Options) (*Cluster, error) {
	c := &Cluster{options: options}
	c.options.Settings = settings
	for n := range c.nodes {
		if err := c.start(ctx, n); err != nil {
			return nil, errors.Join(fmt.Errorf("start a node of Citus, which must be installed: %w", err), c.Stop())
		}
	}
	return c, nil
}

func (c *Cluster) start(ctx context.Context, n int) (err error) {
	options := c.options
	if options.Dir != "" && n > 0 {
		options.Dir = filepath.Join(options.Dir, fmt.Sprint("worker", n))
	}
	if c.nodes[n], err = localpg.Start(ctx, options); err != nil {
		return err
	}
	// Under root, the other nodes run as a user who has to pass through to the socket.
	return os.Chmod(filepath.Dir(c.nodes[n].SocketDir()), 0o711)
}

// Coordinator returns the server that Quire connects to.
func (c *Cluster) Coordinator() *localpg.Server { return c.nodes[0] }

// CreateDatabase makes an empty database of Citus, in place of any of that name.
func (c *Cluster) CreateDatabase(ctx context.Context, database string) error {
	name := pq.QuoteIdentifier(database)
	for _, node := range c.nodes {
		if err := run(ctx, node.DSN(), "DROP DATABASE IF EXISTS "+name+" WITH (FORCE)", "CREATE DATABASE "+name+" TEMPLATE template0 STRATEGY file_copy"); err != nil {
			return err
		}
	}
	return c.Join(ctx, database)
}

// Join makes one database of Citus out of those of that name on the nodes.
func (c *Cluster) Join(ctx context.Context, database string) error {
	err := parallel.Each(len(c.nodes), c.nodes[:], func(node *localpg.Server) error {
		return run(ctx, node.DatabaseDSN(database), "CREATE EXTENSION IF NOT EXISTS citus")
	})
	if err != nil {
		return err
	}
	statements := []string{"SELECT citus_set_coordinator_host(" + pq.QuoteLiteral(c.Coordinator().SocketDir()) + ", 5432)"}
	for _, worker := range c.nodes[1:] {
		statements = append(statements, "SELECT citus_add_node("+pq.QuoteLiteral(worker.SocketDir())+", 5432)")
	}
	return run(ctx, c.Coordinator().DatabaseDSN(database), statements...)
}

// Restart stops and starts the node that pg_dist_node knows by a name. The options must have named a folder.
func (c *Cluster) Restart(ctx context.Context, name string) error {
	for n, node := range c.nodes {
		if node.SocketDir() != name {
			continue
		}
		if err := node.Stop(); err != nil {
			return err
		}
		return c.start(ctx, n)
	}
	return fmt.Errorf("the cluster has no node %s", name)
}

// Stop ends the servers.
func (c *Cluster) Stop() (err error) {
	for _, node := range c.nodes {
		if node != nil {
			err = errors.Join(err, node.Stop())
		}
	}
	return err
}

// NodeOf returns the name of the node that has a distributed schema, from the coordinator's database.
func NodeOf(ctx context.Context, db *sql.DB, schema string) (name string, err error) {
	err = db.QueryRowContext(ctx, `
		SELECT nodename FROM pg_dist_shard JOIN pg_dist_shard_placement USING (shardid) WHERE logicalrelid = $1::regclass`,
		pq.QuoteIdentifier(schema)+".schema_migrations").Scan(&name)
	if err != nil {
		return "", fmt.Errorf("find the worker of %s: %w", schema, err)
	}
	return name, nil
}

func run(ctx context.Context, dsn string, statements ...string) error {
	db, err := sql.Open("postgres", dsn)
	if err != nil {
		return err
	}
	defer db.Close()
	for _, statement := range statements {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return fmt.Errorf("%s: %w", statement, err)
		}
	}
	return nil
}
