package localpg

import (
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/testenv"
)

func start(t *testing.T, options Options) *Server {
	t.Helper()
	server, err := Start(t.Context(), options)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, server.Stop()) })
	return server
}

func attach(t *testing.T, dir string) *Server {
	t.Helper()
	server, err := Attach(t.Context(), dir)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, server.Stop()) })
	return server
}

func TestThrowawayLeavesNothing(t *testing.T) {
	t.Parallel()
	server := start(t, Options{Throwaway: true})
	assert.Equal(t, "off", query(t, server, "SHOW fsync"))
	require.NoError(t, server.Stop())
	assert.NoDirExists(t, server.dir)
}

func TestTheLifeOfADataDirectory(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	home := closedDir(t, `Ann's "library", $HOME \ `+strings.Repeat("long ", 25))
	dir := filepath.Join(home, "data")

	t.Log("Quire is killed during initdb")
	quire := startOwner(t, self(t), home, nil)
	eventually(t, "initdb begins", func() bool {
		return exists(filepath.Join(dir, "postgres.new", "PG_VERSION")) || exists(filepath.Join(dir, clusterName))
	})
	quire.kill(t)

	t.Log("The next start recovers, and a command attaches to it")
	quire = startOwner(t, self(t), home, nil)
	link := quire.awaitReady(t)
	guest := attach(t, dir)
	assert.Equal(t, "on off UTF8 []", query(t, guest, `SELECT format('%s %s %s [%s]', current_setting('fsync'),
		current_setting('jit'), current_setting('server_encoding'), current_setting('listen_addresses'))`))
	query(t, guest, "CREATE TABLE kept AS SELECT 'an order' AS what; TABLE kept")
	require.NoError(t, guest.Stop())
	for _, folder := range []string{home, dir, filepath.Join(dir, clusterName)} {
		info, err := os.Stat(folder)
		require.NoError(t, err)
		assert.Equal(t, os.FileMode(0o700), info.Mode().Perm(), folder)
	}

	t.Log("Neither a second Quire nor Ctrl-C stops the server")
	_, err := Start(t.Context(), Options{Dir: dir})
	require.ErrorIs(t, err, ErrInUse)
	require.NoError(t, syscall.Kill(-quire.Process.Pid, syscall.SIGINT))
	guest = attach(t, dir)
	assert.Equal(t, "an order", query(t, guest, "TABLE kept"))
	group, err := syscall.Getpgid(guest.postmaster().pid)
	require.NoError(t, err)
	assert.NotEqual(t, quire.Process.Pid, group)

	t.Log("After kill -9 the server shuts down cleanly")
	quire.kill(t)
	awaitNoPostgres(t, dir)
	assert.NoFileExists(t, filepath.Join(dir, clusterName, pidName))

	t.Log("The server itself is killed, and its pid goes to another process")
	crashed, err := Start(t.Context(), Options{Dir: dir})
	require.NoError(t, err)
	query(t, crashed, "UPDATE kept SET what = 'two orders' RETURNING what")
	pid := crashed.postmaster().pid
	require.NoError(t, syscall.Kill(pid, syscall.SIGKILL))
	<-crashed.Ended()
	require.ErrorContains(t, crashed.Stop(), "ended by itself")
	reusePID(t, crashed, pid)
	assert.Equal(t, "two orders", query(t, start(t, Options{Dir: dir}), "TABLE kept"))
	eventually(t, "the killed Quire's temporary folder goes", func() bool { return !exists(filepath.Dir(link)) })
}

// reusePID makes a crashed server's pid file name a live process of the same user.
func reusePID(t *testing.T, crashed *Server, pid int) {
	t.Helper()
	runner, err := accountFor(crashed.path(clusterName))
	require.NoError(t, err)
	bystander := runner.command("/bin/sleep", "120")
	require.NoError(t, bystander.Start())
	t.Cleanup(func() {
		require.NoError(t, bystander.Process.Kill())
		assert.ErrorContains(t, bystander.Wait(), "killed", "the bystander was signalled before")
	})
	file := crashed.path(clusterName, pidName)
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	reused := strings.Replace(string(text), strconv.Itoa(pid), strconv.Itoa(bystander.Process.Pid), 1)
	require.NoError(t, os.WriteFile(file, []byte(reused), 0o600))
}

func TestAServerLastsUntilCommandsAreDone(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	dir := closedDir(t, "data")
	for _, own := range []func() *Server{
		func() *Server { return start(t, Options{Dir: dir, Throwaway: true}) },
		func() *Server { return attach(t, dir) },
	} {
		first, second := own(), attach(t, dir)
		stopped := make(chan error, 1)
		go func() { stopped <- first.Stop() }()
		assert.Equal(t, "1", query(t, second, "SELECT 1 FROM pg_sleep(0.1)"))
		require.NoError(t, second.Stop())

		late := attach(t, dir) // While the server may be shutting down.
		assert.Equal(t, "1", query(t, late, "SELECT 1 FROM pg_sleep(0.1)"))
		require.NoError(t, late.Stop())
		require.NoError(t, <-stopped)
		awaitNoPostgres(t, dir)
	}
}

func TestStartSaysWhyItCannot(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	dir := closedDir(t, "data")
	require.NoError(t, start(t, Options{Dir: dir, Throwaway: true}).Stop())
	for _, damage := range []struct{ file, text, want string }{
		{"postgresql.conf", "no_such_setting = 1", "no_such_setting"},
		{"PG_VERSION", "99\n", "needs PostgreSQL 99"},
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, clusterName, damage.file), []byte(damage.text), 0o600))
		_, err := Start(t.Context(), Options{Dir: dir})
		require.ErrorContains(t, err, damage.want)
	}
	require.NoError(t, os.Remove(filepath.Join(dir, clusterName, "PG_VERSION")))
	_, err := Start(t.Context(), Options{Dir: dir})
	require.ErrorContains(t, err, "is not a PostgreSQL cluster")
	assert.FileExists(t, filepath.Join(dir, clusterName, "global", "pg_control"))
}

// Not parallel, since it writes a program and runs it.
func TestRootSharesTheServerOfAnOrdinaryUser(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	if os.Geteuid() != 0 {
		t.Skip("only root can act as another user; the other tests have run as an ordinary one")
	}
	nobody, err := user.Lookup("nobody")
	require.NoError(t, err)
	ordinary, err := accountOf(nobody)
	require.NoError(t, err)
	open, err := os.MkdirTemp("/tmp", "quire-test-")
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(open)) })
	require.NoError(t, os.Chmod(open, 0o755))
	home, program := filepath.Join(open, "home"), filepath.Join(open, "quire")
	require.NoError(t, ordinary.mkdir(home))
	binary, err := os.ReadFile(self(t))
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(program, binary, 0o755))
	dir := filepath.Join(home, "data")

	require.NoError(t, ordinary.mkdir(dir))
	require.NoError(t, attach(t, dir).Stop())
	quire := startOwner(t, program, home, ordinary.credential)
	quire.awaitReady(t)
	guest := attach(t, dir)
	assert.Equal(t, "1", query(t, guest, "SELECT 1"))
	require.NoError(t, guest.Stop())
	quire.kill(t)
	awaitNoPostgres(t, dir)

	quire = startOwner(t, program, home, ordinary.credential)
	quire.awaitReady(t)
	quire.quit(t)
}
