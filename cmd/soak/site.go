package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"quire/internal/db/localpg"
	"quire/internal/demo"
	"quire/internal/folio/okapi"
	"quire/internal/testkit/child"
	"quire/internal/testkit/citus"
	"quire/tenant"
)

const (
	// The replicas' 20 connections share 8 to PostgreSQL, so state that outlived a transaction would show.
	bouncerSettings = `[databases]
postgres = host=%s user=quire
[pgbouncer]
unix_socket_dir = %s
listen_port = 5432
auth_type = any
pool_mode = transaction
default_pool_size = 8
server_login_retry = 1
`
	// clientTimeout outlasts the wait for a lease.
	clientTimeout = 2 * time.Minute
	pollEvery     = 100 * time.Millisecond
	recoveryLimit = 3 * time.Minute
)

// site is PostgreSQL, PgBouncer, and two replicas with the demo's consortium.
type site struct {
	dir, quire string
	progress   *log.Logger

	// settings are the environment of the replicas.
	settings []string

	// postgres is the coordinator of cluster, if there is one.
	postgres *localpg.Server
	cluster  *citus.Cluster
	bouncer  *child.Process
	replicas [2]replica
}

type replica struct {
	process *child.Process
	url     string
	// current leads to the port of its latest start.
	current atomic.Pointer[okapi.Client]
}

func (r *replica) client() *okapi.Client { return r.current.Load() }

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) startPostgres(ctx context.Context) (err error) {
	s.postgres, err = localpg.Start(ctx, localpg.Options{Dir: s.dir})
	return err
}

func (s *site) startCitus(ctx context.Context) (err error) {
	if s.cluster, err = citus.Start(ctx, localpg.Options{Dir: s.dir}); err != nil {
		return err
	}
	s.postgres = s.cluster.Coordinator()
	return s.cluster.Join(ctx, "postgres")
}

// restartWorker restarts the worker that has the central tenant's orders, or the one that has not.
func (s *site) restartWorker(ctx context.Context, withOrders bool) error {
	db, err := sql.Open("postgres", s.postgres.DSN())
	if err != nil {
		return err
	}
	defer db.Close()
	central, _, _ := demo.Administrator()
	name, err := citus.NodeOf(ctx, db, tenant.Schema(central))
	if err == nil && !withOrders {
		err = db.QueryRowContext(ctx, `SELECT node_name FROM citus_get_active_worker_nodes() WHERE node_name <> $1`, name).Scan(&name)
	}
	if err != nil {
		return err
	}
	return s.cluster.Restart(ctx, name)
}

func (s *site) startReplicas(ctx context.Context) error {
	// Under root, PgBouncer runs as PostgreSQL's user, who has to pass through to the sockets.
	if err := os.Chmod(s.dir, 0o711); err != nil {
		return err
	}
	s.settings = []string{"DB_HOST=" + s.path("pgbouncer")}
	if err := s.startBouncer(ctx); err != nil {
		return fmt.Errorf("start PgBouncer: %w", err)
	}
	if err := s.startReplica(ctx, &s.replicas[0], "demo"); err != nil {
		return err
	}
	return s.startReplica(ctx, &s.replicas[1], "serve")
}

func (s *site) stop() error {
	for _, process := range []*child.Process{s.replicas[0].process, s.replicas[1].process, s.bouncer} {
		if process != nil {
			process.End(syscall.SIGKILL)
		}
	}
	if s.cluster != nil {
		return s.cluster.Stop()
	}
	if s.postgres == nil {
		return nil
	}
	return s.postgres.Stop()
}

func (s *site) restartPostgres(ctx context.Context) error {
	if s.cluster != nil {
		err := s.cluster.Restart(ctx, s.postgres.SocketDir())
		s.postgres = s.cluster.Coordinator()
		return err
	}
	if err := s.postgres.Stop(); err != nil {
		return err
	}
	return s.startPostgres(ctx)
}

func (s *site) startBouncer(ctx context.Context) error {
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/pgbouncer"); err != nil {
			return fmt.Errorf("install it, as with apt-get install pgbouncer: %w", err)
		}
	}
	cluster, sockets, settings := s.path("postgres"), s.path("pgbouncer"), s.path("pgbouncer.ini")
	command := exec.CommandContext(ctx, program, settings)
	err = errors.Join(os.Mkdir(sockets, 0o700), os.WriteFile(settings, fmt.Appendf(nil, bouncerSettings, cluster, sockets), 0o600))
	if err := errors.Join(err, child.RunAsOwner(command, cluster, sockets, settings)); err != nil {
		return err
	}
	s.bouncer, _, err = child.Launch(ctx, command, s.dir, `process up`)
	return err
}

func (s *site) startReplica(ctx context.Context, r *replica, mode string) (err error) {
	command := exec.CommandContext(ctx, s.quire, mode, "--port", "0")
	command.Dir, command.Env = s.dir, append([]string{"QUIRE_LOG_LEVEL=warn"}, s.settings...)
	var address string
	if r.process, address, err = child.Launch(ctx, command, s.dir, child.Listening); err != nil {
		return fmt.Errorf("start quire %s: %w", mode, err)
	}
	r.url = "http://" + address
	r.current.Store(okapi.New(okapi.Options{URL: r.url, Timeout: clientTimeout}))
	return nil
}

func (s *site) logIn(ctx context.Context) (okapi.Caller, error) {
	tenant, username, password := demo.Administrator()
	var login struct {
		Token string `json:"okapiToken"`
	}
	err := s.replicas[0].client().Write(ctx, okapi.Caller{Tenant: tenant}, http.MethodPost, "/authn/login",
		map[string]string{"username": username, "password": password}, &login)
	return okapi.Caller{Tenant: tenant, Token: login.Token}, err
}

// awaitRecovery waits until every plan is finished or undone. One that only watches for late writes is undone already.
func (s *site) awaitRecovery(ctx context.Context) error {
	db, err := sql.Open("postgres", s.postgres.DSN())
	if err != nil {
		return err
	}
	defer db.Close()
	ctx, cancel := context.WithTimeout(ctx, recoveryLimit)
	defer cancel()
	return child.Await(ctx, "the open plans to be recovered", pollEvery, func() (bool, error) {
		var open bool
		err := db.QueryRowContext(ctx, `SELECT EXISTS (SELECT FROM quire.plan WHERE state <> 'watching')`).Scan(&open)
		return err == nil && !open, nil
	})
}
