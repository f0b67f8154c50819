// Package pgtest gives a package's tests a PostgreSQL server of their own.
package pgtest

import (
	"context"
	"crypto/rand"
	"database/sql"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"testing"

	_ "github.com/lib/pq" // Registers the driver.
	"github.com/stretchr/testify/require"

	"quire/internal/db/localpg"
	"quire/internal/testkit/citus"
	"quire/internal/testkit/testenv"
)

// These are set by the first test that needs PostgreSQL. If QUIRE_TEST_CITUS is set, server is cluster's coordinator.
var (
	server     *localpg.Server
	cluster    *citus.Cluster
	stopServer = func() error { return nil }
	startOnce  = sync.OnceValue(start)
	inMain     bool
)

// Main runs a package's tests, and then stops their throwaway server. Call it from TestMain.
func Main(m *testing.M) {
	flag.Parse()
	inMain = true
	debug.SetGCPercent(400) // A test's heap is small, so collections would be frequent.
	code, err := 1, setParallel()
	if err == nil {
		code = m.Run()
		err = stopServer()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func throwaway() localpg.Options {
	options := localpg.Options{Throwaway: true}
	if cache, err := os.UserCacheDir(); err == nil {
		options.Templates = filepath.Join(cache, "quire", "test-clusters")
	}
	return options
}

func start() (err error) {
	ctx := context.Background()
	if !OnCitus() {
		if server, err = localpg.Start(ctx, throwaway()); err == nil {
			stopServer = server.Stop
		}
		return err
	}
	if cluster, err = citus.Start(ctx, throwaway()); err != nil {
		return err
	}
	server, stopServer = cluster.Coordinator(), cluster.Stop
	return cluster.Join(ctx, "postgres")
}

// NewCitus starts a coordinator and workers of the test's own, or skips the test if Citus is not installed.
func NewCitus(tb testing.TB) *citus.Cluster {
	tb.Helper()
	installed, err := citus.Installed(tb.Context(), DSN(tb))
	require.NoError(tb, err)
	if !installed {
		tb.Skip("Citus is not installed")
	}
	own, err := citus.Start(tb.Context(), throwaway())
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, own.Stop()) })
	return own
}

// OnCitus reports whether QUIRE_TEST_CITUS is set, so that DSN and FreshDSN lead to a coordinator.
func OnCitus() bool { return os.Getenv("QUIRE_TEST_CITUS") != "" }

// setParallel runs more tests at a time than there are cores, since the long ones mostly wait for servers. The short
// ones do not, and fewer at a time need fewer schemas. -parallel still decides.
func setParallel() error {
	given := false
	flag.Visit(func(f *flag.Flag) { given = given || f.Name == "test.parallel" })
	if given || testing.Short() {
		return nil
	}
	return flag.Set("test.parallel", strconv.Itoa(max(4, runtime.GOMAXPROCS(0))))
}

// DSN returns the connection string of the database that the package's tests share. Under -short it skips a test
// that has not called testenv.KeepIfShort.
func DSN(tb testing.TB) string {
	tb.Helper()
	require.True(tb, inMain, "the package's TestMain must call pgtest.Main")
	testenv.SkipUnlessKept(tb, "needs PostgreSQL")
	require.NoError(tb, startOnce())
	return server.DSN()
}

// FreshDSN returns the connection string of a new, empty database.
func FreshDSN(tb testing.TB) string {
	tb.Helper()
	db, err := sql.Open("postgres", DSN(tb))
	require.NoError(tb, err)
	defer db.Close()
	name := TenantID("test")
	if cluster != nil {
		require.NoError(tb, cluster.CreateDatabase(tb.Context(), name))
		return server.DatabaseDSN(name)
	}
	_, err = db.ExecContext(tb.Context(), "CREATE DATABASE "+name+" TEMPLATE template0 STRATEGY file_copy")
	require.NoError(tb, err)
	return server.DatabaseDSN(name)
}

// TenantID returns prefix followed by ten random letters and digits.
func TenantID(prefix string) string { return prefix + strings.ToLower(rand.Text()[:10]) }
