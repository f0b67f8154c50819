package labtest

import (
	"context"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/lib/pq"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/child"
	"quire/internal/testkit/testenv"
)

const (
	startLimit = time.Minute
	// logTail is how many bytes of Quire's log a failed test shows.
	logTail = 16 << 10
)

// Quire is the real program, running as the lab's module.
type Quire struct {
	URL          string
	binary, port string
	env          []string
	log          *os.File
	running      *child.Process
}

// StartWithQuire builds Quire and starts it as the module of a new lab, on the database of dsn.
// Each of env is a further setting, NAME=value.
func StartWithQuire(tb testing.TB, dsn string, env ...string) (*Lab, *Quire) {
	tb.Helper()
	program, dir := locate(tb), tb.TempDir()
	q := &Quire{binary: testenv.Binary(tb), port: freePort(tb)}
	q.URL = "http://127.0.0.1:" + q.port

	descriptor, err := exec.CommandContext(tb.Context(), q.binary, "descriptor").Output()
	require.NoError(tb, err)
	lab := launch(tb, program, q.URL, descriptor)

	db, err := pq.NewConfig(dsn)
	require.NoError(tb, err)
	q.env = append([]string{
		"OKAPI_URL=" + lab.URL, "SYSTEM_USER_NAME=" + SystemUserName, "SYSTEM_USER_PASSWORD=" + SystemUserPassword,
		"DB_HOST=" + db.Host, "DB_PORT=" + strconv.Itoa(int(db.Port)), "DB_DATABASE=" + db.Database,
		"DB_USERNAME=" + db.User, "DB_PASSWORD=" + db.Password,
	}, env...)
	q.log, err = os.Create(filepath.Join(dir, "quire.log"))
	require.NoError(tb, err)
	tb.Cleanup(func() {
		q.Kill()
		if tb.Failed() {
			log := q.Log(tb)
			tb.Logf("the end of Quire's log:\n%s", log[max(0, len(log)-logTail):])
		}
		require.NoError(tb, q.log.Close())
	})
	q.Restart(tb)
	return lab, q
}

// Kill ends Quire as kill -9 does.
func (q *Quire) Kill() {
	if q.running != nil {
		q.running.End(os.Kill)
	}
}

// Restart kills Quire if it runs, starts it at the same address, and waits until it is healthy.
func (q *Quire) Restart(tb testing.TB) {
	tb.Helper()
	q.Kill()
	serve := exec.CommandContext(context.Background(), q.binary, "serve", "--host", "127.0.0.1", "--port", q.port)
	serve.Env, serve.Stdout, serve.Stderr = q.env, q.log, q.log
	var err error
	q.running, err = child.Start(serve)
	require.NoError(tb, err)

	ctx, cancel := context.WithTimeout(tb.Context(), startLimit)
	defer cancel()
	for !q.healthy(ctx) {
		select {
		case <-q.running.Ended():
			require.FailNow(tb, "Quire ended while starting")
		case <-ctx.Done():
			require.FailNow(tb, "Quire did not become healthy")
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// Log returns what Quire has written so far, over all its starts.
func (q *Quire) Log(tb testing.TB) string {
	tb.Helper()
	log, err := os.ReadFile(q.log.Name())
	require.NoError(tb, err)
	return string(log)
}

func (q *Quire) healthy(ctx context.Context) bool {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, q.URL+"/admin/health", nil)
	if err != nil {
		return false
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

func freePort(tb testing.TB) string {
	tb.Helper()
	listener, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", "127.0.0.1:0")
	require.NoError(tb, err)
	defer listener.Close()
	_, port, err := net.SplitHostPort(listener.Addr().String())
	require.NoError(tb, err)
	return port
}
