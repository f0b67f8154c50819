// Package quiretest is the harness of the API tests. A package's tests share one standalone Quire, on loopback and
// real PostgreSQL, and each test makes tenants of its own:
//
//	func TestMain(m *testing.M) { quiretest.Main(m) }
//
//	func TestSomething(t *testing.T) {
//		t.Parallel()
//		w := quiretest.NewConsortium(t, 2)
//		order := w.Admin.Post("/orders/composite-orders", body).Is(201).Doc()
//		items := w.Admin.In(w.Members[0]).List("/item-storage/items", "items", "")
//	}
//
// When a test fails, the server's warnings and errors for its tenants are printed.
package quiretest

import (
	"cmp"
	"context"
	"database/sql/driver"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lib/pq"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/bcrypt"

	"quire/internal/app"
	"quire/internal/config"
	"quire/internal/testkit/pgtest"
)

// waitLimit bounds every wait, so that a fault fails a test and does not hang it.
const waitLimit = 90 * time.Second

// Main runs a package's tests. Call it from TestMain.
func Main(m *testing.M) { pgtest.Main(m) }

// Replica is one running Quire.
type Replica struct {
	*app.App

	dsn      string
	platform http.RoundTripper
	// peer is the replica beside which this one was started, if any.
	peer      *Replica
	listeners []*cuttableListener
	crashed   atomic.Bool
	stop      func() error
}

// ReplicaOptions say how a replica differs from the shared one.
type ReplicaOptions struct {
	// PoolSize, if set, bounds its database connections.
	PoolSize int
	// Configure, if set, changes its settings.
	Configure func(*config.Config)
	// FreshDatabase gives it an empty database of its own, where no other replica runs jobs or recovers plans.
	FreshDatabase bool
	// DSN, if set, names its database.
	DSN string
	// Beside, if set, starts it on that replica's database, as a peer or as its restart.
	Beside *Replica
	// Prepared has PostgreSQL plan each statement once, which pays over thousands of requests. Such a replica cannot crash.
	Prepared bool
}

// Shared returns the replica that a package's tests share. It is started when first needed.
func Shared(t testing.TB) *Replica {
	t.Helper()
	dsn := pgtest.DSN(t)
	shared.start.Do(func() {
		shared.replica = &Replica{dsn: dsn}
		shared.err = shared.replica.start(dsn, ReplicaOptions{})
	})
	require.NoError(t, shared.err)
	return shared.replica
}

// NewReplica starts another Quire, by default on the shared database, and stops it when the test ends.
func NewReplica(t testing.TB, options ReplicaOptions) *Replica {
	t.Helper()
	r := &Replica{peer: options.Beside}
	switch {
	case options.DSN != "":
		r.dsn = options.DSN
	case options.FreshDatabase:
		r.dsn = pgtest.FreshDSN(t)
	default:
		if r.peer == nil {
			r.peer = Shared(t)
		}
		r.dsn = r.peer.dsn
	}
	dsn := r.dsn + " options='-c plan_cache_mode=force_generic_plan'"
	if !options.Prepared {
		dsn = r.relayDatabase(t)
	}
	require.NoError(t, r.start(dsn, options))
	t.Cleanup(func() { r.Shutdown(t) })
	return r
}

// Crash cuts the replica off for good, as kill -9 would: its clients and its database connections are dropped, and
// it can neither call the platform nor hear an answer. It cleans nothing up. An interceptor may call it.
func (r *Replica) Crash() {
	r.crashed.Store(true)
	for _, listener := range r.listeners {
		listener.cut()
	}
}

// Shutdown stops the replica gracefully, as SIGTERM would.
func (r *Replica) Shutdown(t testing.TB) {
	t.Helper()
	if err := r.stop(); err != nil && !r.crashed.Load() {
		t.Errorf("stop a replica: %v", err)
	}
}

// running returns a replica on the same database that has not crashed, if one is known.
func (r *Replica) running() *Replica {
	if r.crashed.Load() && r.peer != nil {
		return r.peer.running()
	}
	return r
}

func (r *Replica) start(dsn string, options ReplicaOptions) error {
	settings, err := config.Load(func(name string) string { return map[string]string{"QUIRE_LEASE_TTL": "2s"}[name] })
	if err != nil {
		return err
	}
	settings.DB.MaxPoolSize = cmp.Or(options.PoolSize, settings.DB.MaxPoolSize)
	if options.Configure != nil {
		options.Configure(&settings)
	}
	listener, err := listenCuttable("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	r.listeners = append(r.listeners, listener)
	r.stop = sync.OnceValue(r.stopApp)
	r.App, err = app.Start(context.Background(), app.Options{
		Config: settings, DSN: dsn, Listener: listener, PasswordCost: bcrypt.MinCost,
		Logger: slog.New(slog.NewTextHandler(&shared, &slog.HandlerOptions{Level: slog.LevelWarn})),
		Connector: func(connector driver.Connector) driver.Connector {
			if options.Prepared {
				return preparingConnector{connector}
			}
			return connector
		},
		Unfollowed: func(tenant string) bool {
			w := shared.worldOf(tenant)
			return w != nil && !w.following
		},
		Transport: func(platform http.RoundTripper) http.RoundTripper {
			r.platform = platform
			return loggingTransport{r}
		},
	})
	return err
}

func (r *Replica) stopApp() error {
	wait := waitLimit
	if r.crashed.Load() {
		wait = 0
	}
	// The server would wait for a connection that a client has opened and not used yet.
	http.DefaultClient.CloseIdleConnections()
	ctx, cancel := context.WithTimeout(context.Background(), wait)
	defer cancel()
	return r.Stop(ctx)
}

// relayDatabase returns a connection string that leads to the replica's database through a relay that Crash can cut.
func (r *Replica) relayDatabase(t testing.TB) string {
	t.Helper()
	server, err := pq.NewConfig(r.dsn)
	require.NoError(t, err)
	socket := fmt.Sprintf(".s.PGSQL.%d", server.Port)

	// Not t.TempDir, whose name may be too long for a socket.
	dir, err := os.MkdirTemp("", "quiretest-")
	require.NoError(t, err)
	relay, err := listenCuttable("unix", filepath.Join(dir, socket))
	require.NoError(t, err)
	t.Cleanup(func() {
		relay.cut()
		require.NoError(t, relay.Close())
		require.NoError(t, os.RemoveAll(dir))
	})
	r.listeners = append(r.listeners, relay)
	go relay.forward(filepath.Join(server.Host, socket))
	return fmt.Sprintf("%s host='%s'", r.dsn, dir)
}
