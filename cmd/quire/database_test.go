package main

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lib/pq"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/db/localpg"
	"quire/internal/testkit/child"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

// followManual runs the block of docs/operations.md that starts with the given words.
func followManual(t *testing.T, dir, start string, env ...string) {
	t.Helper()
	manual, err := os.ReadFile("../../docs/operations.md")
	require.NoError(t, err)
	_, rest, found := strings.Cut(string(manual), "```sh\n"+start)
	require.True(t, found, start)
	rest, _, _ = strings.Cut(rest, "```")
	command := exec.CommandContext(t.Context(), "sh", "-ec", start+rest)
	command.Dir, command.Env = dir, append(os.Environ(), env...)
	output, err := command.CombinedOutput()
	require.NoError(t, err, "%s", output)
}

func TestTheManualsBackupsCanBeRestored(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	const pending = "/orders/composite-orders/de300000-0008-4000-8000-000000000003"
	sh, dir := newShell(t), t.TempDir()
	data := filepath.Join(dir, "data")
	url, _ := sh.start("demo --data-dir " + data)
	original := quiretest.NewClient(t, url, "central").Login("admin", "demo")
	lines := original.List("/orders/order-lines", "poLines", "")

	empty, err := localpg.Start(t.Context(), localpg.Options{Throwaway: true})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, empty.Stop()) })
	server, err := pq.NewConfig(empty.DSN())
	require.NoError(t, err)
	followManual(t, dir, "pg_basebackup", "DATA_DIR="+data)
	followManual(t, dir, "pg_dump", "PGHOST="+data+"/postgres", "PGUSER=quire", "PGDATABASE=postgres")
	followManual(t, dir, "createdb", "PGHOST="+server.Host, "PGUSER=quire")
	original.Delete(pending).Is(http.StatusNoContent)

	fromCopy, _ := sh.start("serve --data-dir " + filepath.Join(dir, "backup"))
	fromDump, _ := shell{t, map[string]string{"DB_HOST": server.Host, "DB_USERNAME": "quire", "DB_DATABASE": "restored"}}.start("serve")
	for _, url := range []string{fromCopy, fromDump} {
		admin := quiretest.NewClient(t, url, "central").With("X-Okapi-Token", original.Token())
		assert.Equal(t, lines, admin.List("/orders/order-lines", "poLines", ""))
		admin.Put(pending, admin.Read(pending).Set("workflowStatus", "Open")).Is(http.StatusNoContent)
		assert.Len(t, admin.In("school").List("/item-storage/items", "items", ""), 9)
		assert.Len(t, admin.List("/orders/order-lines", "poLines", "titleOrPackage=sweetgrass"), 1)
	}
}

func TestServeEndsWithItsPrivateDatabase(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	sh, data := newShell(t), t.TempDir()
	output, stdout := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		ended <- sh.run(t.Context(), "", "serve --port 0 --data-dir "+data, stdout)
		stdout.Close()
	}()
	_, err := bufio.NewReader(output).ReadString('\n')
	require.NoError(t, err)
	pid, err := strconv.Atoi(firstWord(t, data+"/postgres/postmaster.pid"))
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(pid, syscall.SIGKILL))

	require.ErrorContains(t, <-ended, "the private PostgreSQL has ended by itself")
	sh.ok("", "tenant list --data-dir "+data)
}

func firstWord(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	return strings.Fields(string(text))[0]
}

func TestTLSToPostgreSQL(t *testing.T) {
	testenv.SkipIfShort(t, "starts a private PostgreSQL")
	t.Parallel()
	port, authority := startTLSOnlyPostgres(t)
	with := func(host, mode, root string) shell {
		return shell{t, map[string]string{
			"DB_HOST": host, "DB_PORT": port, "DB_USERNAME": "quire", "QUIRE_DB_SSLMODE": mode, "QUIRE_DB_SSLROOTCERT": root,
		}}
	}
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		assert.NoError(c, with("127.0.0.1", "", authority).run(t.Context(), "", "tenant list", io.Discard))
	}, time.Minute, 100*time.Millisecond)
	with("127.0.0.1", "", "").ok("", "tenant list")
	with("localhost", "verify-ca", authority).ok("", "tenant list")
	with("localhost", "", authority).fails("", "tenant list", "not localhost")
	with("127.0.0.1", "verify-full", "").fails("", "tenant list", "certificate")
	with("127.0.0.1", "disable", "").fails("", "tenant list", "no encryption")

	certificate, err := os.ReadFile(authority)
	require.NoError(t, err)
	withPEM := func(host, mode, text string) shell {
		sh := with(host, mode, "")
		sh.vars["DB_SERVER_PEM"] = text
		return sh
	}
	own, other := string(certificate), otherAuthority(t)
	withPEM("127.0.0.1", "", other+strings.ReplaceAll(own, "\n", `\n`)).ok("", "tenant list")
	withPEM("localhost", "verify-ca", strings.ReplaceAll(own, "\n", " ")).ok("", "tenant list")
	withPEM("localhost", "prefer", own).fails("", "tenant list", "not localhost")
	withPEM("127.0.0.1", "", other).fails("", "tenant list", "unknown authority")
	withPEM("127.0.0.1", "verify-ca", other).fails("", "tenant list", "unknown authority")
	withPEM("127.0.0.1", "disable", own).fails("", "tenant list", "unset one of them")
	withPEM("127.0.0.1", "", authority).fails("", "tenant list", "not a file's name")
	assert.Contains(t, withPEM("127.0.0.1", "", own).ok("", "doctor"), "with verified TLS")
	for says, sh := range map[string]shell{"verify-ca": withPEM("localhost", "", own), "authority that signed": withPEM("127.0.0.1", "", other)} {
		var output strings.Builder
		require.Error(t, sh.run(t.Context(), "", "doctor", &output))
		assert.Regexp(t, "To do: .*"+says, output.String())
	}
	for source, says := range map[string]string{
		"postgres://quire@localhost:" + port + "/postgres?sslmode=require": "not localhost",
		"user=quire dbname=postgres host=localhost port=" + port:           "not localhost",
		"user=quire dbname=postgres host=127.0.0.1 port=" + port:           "has no table",
	} {
		sh := withPEM("127.0.0.1", "", own)
		sh.vars["QUIRE_ADOPT_SOURCE"] = source
		sh.fails("", "adopt --tenant east", says)
	}
}

func otherAuthority(t *testing.T) string {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
}

// startTLSOnlyPostgres returns the port of a server on loopback, and the file of its self-signed certificate for 127.0.0.1.
func startTLSOnlyPostgres(t *testing.T) (port, certificate string) {
	t.Helper()
	// Not t.TempDir, through which the server's user could not pass.
	dir, err := os.MkdirTemp("", "quire-tls-")
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(dir)) })
	require.NoError(t, os.Chmod(dir, 0o711))
	private, err := localpg.Start(t.Context(), localpg.Options{Dir: dir, Throwaway: true})
	require.NoError(t, err)
	require.NoError(t, private.Stop())

	// It lends its certificate and its free port.
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	_, port, err = net.SplitHostPort(lender.Listener.Addr().String())
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)

	cluster := filepath.Join(dir, "postgres")
	command := exec.Command(firstWord(t, cluster+"/postmaster.opts"), "-D", cluster, "-l", "-F", "-h", "127.0.0.1", "-p", port, "-k", "")
	for name, content := range map[string][]byte{
		"server.crt":  pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}),
		"server.key":  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}),
		"pg_hba.conf": []byte("hostssl all all 127.0.0.1/32 trust\n"),
	} {
		path := filepath.Join(cluster, name)
		require.NoError(t, os.WriteFile(path, content, 0o600))
		require.NoError(t, child.RunAsOwner(command, cluster, path))
	}
	server, err := child.Start(command)
	require.NoError(t, err)
	t.Cleanup(func() { server.End(syscall.SIGINT) })
	return port, filepath.Join(cluster, "server.crt")
}
