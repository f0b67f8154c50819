package main

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

// shell runs commands with the same environment variables.
type shell struct {
	t    *testing.T
	vars map[string]string
}

func newShell(t *testing.T) shell { return shell{t, map[string]string{"HOME": t.TempDir()}} }

func (s shell) run(ctx context.Context, stdin, line string, stdout io.Writer) error {
	getenv := func(name string) string { return s.vars[name] }
	return run(ctx, strings.Fields(line), &environment{getenv, strings.NewReader(stdin), stdout, io.Discard})
}

// ok runs a command that must succeed, and returns its output.
func (s shell) ok(stdin, line string) string {
	s.t.Helper()
	var output strings.Builder
	require.NoError(s.t, s.run(s.t.Context(), stdin, line, &output), line)
	return output.String()
}

func (s shell) fails(stdin, line, says string) {
	s.t.Helper()
	assert.ErrorContains(s.t, s.run(s.t.Context(), stdin, line, io.Discard), says, line)
}

// start runs a server until stop is called, and returns the address that it has printed.
func (s shell) start(line string) (url string, stop func()) {
	s.t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	output, stdout := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		err := s.run(ctx, "", line+" --port 0", stdout)
		stdout.CloseWithError(err)
		ended <- err
	}()
	stop = sync.OnceFunc(func() {
		http.DefaultClient.CloseIdleConnections()
		cancel()
		assert.NoError(s.t, <-ended)
	})
	s.t.Cleanup(stop)
	first, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(s.t, err)
	return regexp.MustCompile(`http://\S+`).FindString(first), stop
}

func TestSettingUpAConsortium(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	sh := newShell(t)
	sh.ok("", "tenant add hub --central --name Hub")
	url, stop := sh.start("serve")
	sh.ok("", "tenant add east --member-of hub")
	sh.ok("first password\n", "user add ann --tenant hub --role admin")
	sh.ok("", "user affiliate ann --tenant hub --with east --role staff --permission users.item.post")

	sh.fails("", "tenant add west --member-of east", "not a central tenant")
	sh.fails("", "tenant add east --central", "another consortium")
	sh.fails("", "tenant add West", "Invalid tenant id")
	sh.fails("", "tenant purge east", "--yes")
	sh.fails("", "user add bob --tenant hub", "at least 8 characters")
	sh.fails("first password", "user add bob --tenant west", "Unknown tenant")
	sh.fails("first password", "user add bob --tenant hub --permission orders.al", "no permission named orders.al")
	sh.fails("first password", "user add Ann --tenant hub", "already has a user")
	sh.fails("first password", "user passwd ann --tenant east", "no user named ann")
	assert.Regexp(t, `^TENANT.*\nhub +"Hub" +hub +true\neast +"east" +hub +true\n$`, sh.ok("", "tenant list"))
	assert.Regexp(t, `ann +true +east +false +users.item.post,quire.staff`, sh.ok("", "user list"))

	token := quiretest.NewClient(t, url, "hub").Login("ann", "first password").Token()
	stop()
	url, _ = sh.start("serve")
	ann := quiretest.NewClient(t, url, "east").With("X-Okapi-Token", token)
	ann.Read("/orders/acquisition-methods")

	sh.ok("", "user disaffiliate ann --tenant hub --from east")
	ann.Get("/orders/acquisition-methods").Is(http.StatusForbidden)
	sh.ok("second password", "user passwd ann --tenant hub")
	ann = ann.In("hub").Login("ann", "second password")
	sh.ok("", "user deactivate ann --tenant hub")
	ann.Get("/users").Is(http.StatusUnauthorized)
	sh.ok("", "user activate ann --tenant hub")
	ann.Login("ann", "second password")

	sh.ok("", "tenant disable east")
	assert.Regexp(t, `east .* false`, sh.ok("", "tenant list"))
	sh.ok("", "tenant purge east --yes")
	assert.NotContains(t, sh.ok("", "tenant list"), "east")
	sh.fails("", "tenant disable east", "Unknown tenant")
}

func TestDemo(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	sh := newShell(t)
	sh.fails("", "demo --host 192.0.2.1", "loopback only")
	url, stop := sh.start("demo")
	quiretest.NewClient(t, url, "central").Login("admin", "demo")
	stop()

	assert.NotContains(t, sh.ok("", "tenant list"), "central", "serve's data directory is another one")
	sh.fails("", "serve --host 192.0.2.1 --data-dir "+sh.vars["HOME"]+"/.local/share/quire-demo", "passwords are known")
}

func TestCommandsWithoutADatabase(t *testing.T) {
	t.Parallel()
	sh := shell{t, map[string]string{"OKAPI_URL": "http://127.0.0.1:1"}}
	assert.Equal(t, "quire "+version+"\n", sh.ok("", "version"))
	assert.Equal(t, "mod-quire-"+version, quiretest.Parse(t, sh.ok("", "descriptor")).ID())
	sh.fails("", "demo", "unset OKAPI_URL")
	sh.fails("", "user list", "FOLIO's to manage")
	sh.fails("", "tenant list", "--data-dir")
	sh.fails("", "serve --port 70000", "--port")
}
