package localpg

import (
	"bufio"
	"context"
	"database/sql"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	_ "github.com/lib/pq"
	"github.com/stretchr/testify/require"
)

const ownerSetting = "LOCALPG_TEST_OWNER"

// TestMain lets the test binary stand in for Quire: it runs a server until its input ends, and outlasts Ctrl-C.
func TestMain(m *testing.M) {
	dir := os.Getenv(ownerSetting)
	if dir == "" {
		os.Exit(m.Run())
	}
	signal.Notify(make(chan os.Signal, 1), os.Interrupt)
	server, err := Start(context.Background(), Options{Dir: dir})
	if err == nil {
		fmt.Println("ready", server.socketDir)
		if _, err = io.Copy(io.Discard, os.Stdin); err == nil {
			err = server.Stop()
		}
	}
	if err != nil {
		fmt.Println(strings.ReplaceAll(err.Error(), "\n", " "))
		os.Exit(1)
	}
}

// owner is a process that runs the server of the relative data directory "data".
type owner struct {
	*exec.Cmd
	input  io.Closer
	output *bufio.Reader
}

func startOwner(t *testing.T, program, workDir string, as *syscall.Credential) owner {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program)
	cmd.Dir, cmd.Env = workDir, append(os.Environ(), ownerSetting+"=data")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: as}
	input, err := cmd.StdinPipe()
	require.NoError(t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	return owner{cmd, input, bufio.NewReader(output)}
}

func (o owner) awaitReady(t *testing.T) (socketDir string) {
	t.Helper()
	line, err := o.output.ReadString('\n')
	require.NoError(t, err)
	socketDir, ready := strings.CutPrefix(strings.TrimSpace(line), "ready ")
	require.True(t, ready, line)
	return socketDir
}

func (o owner) kill(t *testing.T) {
	t.Helper()
	require.NoError(t, o.Process.Kill())
	require.ErrorContains(t, o.Wait(), "killed")
}

func (o owner) quit(t *testing.T) {
	t.Helper()
	require.NoError(t, o.input.Close())
	require.NoError(t, o.Wait())
}

func self(t *testing.T) string {
	t.Helper()
	program, err := os.Executable()
	require.NoError(t, err)
	return program
}

// closedDir returns a folder that no other user can enter, like root's home.
func closedDir(t *testing.T, name string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.Mkdir(dir, 0o700))
	return dir
}

func query(t *testing.T, s *Server, statements string) (value string) {
	t.Helper()
	db, err := sql.Open("postgres", s.DSN())
	require.NoError(t, err)
	defer db.Close()
	require.NoError(t, db.QueryRowContext(t.Context(), statements).Scan(&value))
	return value
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, 2*time.Minute, pollInterval, what)
}

// awaitNoPostgres waits until no process holds the lock that they all inherit.
func awaitNoPostgres(t *testing.T, dir string) {
	t.Helper()
	file, err := os.Open(filepath.Join(dir, serverLock))
	require.NoError(t, err)
	defer file.Close()
	eventually(t, "PostgreSQL ends", func() bool {
		free, err := lock{file}.try(syscall.LOCK_EX)
		return free && err == nil
	})
}
