package sending_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/ssh"

	"quire/internal/testkit/child"
)

const password = "s3cret \"pass\""

// server is a real server on loopback, behind a relay that can be down, or cut a session at a chosen moment.
type server struct {
	folder  string
	port    int
	hostKey string
	down    atomic.Bool
	cut     atomic.Pointer[cut]
	// passwords counts those that an SFTP server has been given.
	passwords atomic.Int32
}

// cut ends the first session in which the client sends at. If delivered, the server gets that first, and its answer is lost.
type cut struct {
	at        string
	delivered bool
	then      func()
}

func listen(t *testing.T, serve func(net.Conn)) (port int) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				serve(conn)
			}()
		}
	}()
	return listener.Addr().(*net.TCPAddr).Port
}

// relay passes a session on until either side ends it, or the cut does.
func (s *server) relay(client io.ReadWriteCloser, answers io.Reader, requests io.Writer) {
	var muted atomic.Bool
	swallowed := make(chan struct{})
	go func() {
		defer close(swallowed)
		for chunk := make([]byte, 1<<16); ; {
			n, err := answers.Read(chunk)
			if muted.Load() {
				return
			}
			if _, _ = client.Write(chunk[:n]); err != nil {
				_ = client.Close()
				return
			}
		}
	}()
	for chunk := make([]byte, 1<<16); ; {
		n, err := client.Read(chunk)
		if c := s.cut.Load(); c != nil && bytes.Contains(chunk[:n], []byte(c.at)) && s.cut.CompareAndSwap(c, nil) {
			if muted.Store(true); c.delivered {
				_, _ = requests.Write(chunk[:n])
				<-swallowed
			}
			if c.then != nil {
				c.then()
			}
			return
		}
		if _, _ = requests.Write(chunk[:n]); err != nil {
			return
		}
	}
}

// pythonServer starts pyftpdlib or aiosmtpd.
func pythonServer(t *testing.T, protocol string, certificate ...string) *server {
	s := &server{folder: t.TempDir()}
	command := exec.Command("/usr/bin/python3", slices.Concat([]string{"-W", "ignore", "testdata/server.py", protocol, s.folder, password}, certificate)...)
	out, err := command.StdoutPipe()
	require.NoError(t, err)
	command.Stderr = os.Stderr
	process, err := child.Start(command)
	require.NoError(t, err)
	t.Cleanup(func() { process.End(os.Kill) })
	var port string
	_, err = fmt.Fscanln(out, &port)
	require.NoError(t, err, "install python3-pyftpdlib, python3-aiosmtpd and python3-openssl")
	s.port = listen(t, func(client net.Conn) {
		if s.down.Load() {
			return
		}
		if behind, err := net.Dial("tcp", "127.0.0.1:"+port); err == nil {
			defer behind.Close()
			s.relay(client, behind, behind)
		}
	})
	return s
}

// sftpServer is OpenSSH's sftp-server behind Go's SSH. Its hostKey is the second of its two.
func sftpServer(t *testing.T) *server {
	programs := []string{"/usr/lib/openssh/sftp-server", "/usr/libexec/openssh/sftp-server", "/usr/libexec/sftp-server"}
	found := slices.IndexFunc(programs, func(path string) bool { _, err := os.Stat(path); return err == nil })
	require.GreaterOrEqual(t, found, 0, "install openssh-sftp-server")
	s := &server{folder: t.TempDir()}
	settings := &ssh.ServerConfig{PasswordCallback: func(_ ssh.ConnMetadata, given []byte) (*ssh.Permissions, error) {
		if s.passwords.Add(1); string(given) != password {
			return nil, errors.New("wrong password")
		}
		return &ssh.Permissions{}, nil
	}}
	_, first, err := ed25519.GenerateKey(rand.Reader)
	require.NoError(t, err)
	second, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	for _, key := range []any{first, second} {
		signer, err := ssh.NewSignerFromKey(key)
		require.NoError(t, err)
		settings.AddHostKey(signer)
		s.hostKey = ssh.FingerprintSHA256(signer.PublicKey())
	}
	s.port = listen(t, func(conn net.Conn) {
		if !s.down.Load() {
			s.serveSSH(conn, settings, programs[found])
		}
	})
	return s
}

func (s *server) serveSSH(conn net.Conn, settings *ssh.ServerConfig, program string) {
	_, channels, requests, err := ssh.NewServerConn(conn, settings)
	if err != nil {
		return
	}
	go ssh.DiscardRequests(requests)
	asked, ok := <-channels
	if !ok {
		return
	}
	session, subsystem, err := asked.Accept()
	if err != nil {
		return
	}
	if request, ok := <-subsystem; !ok || request.Reply(true, nil) != nil {
		return
	}
	command := exec.Command(program, "-d", s.folder)
	in, _ := command.StdinPipe()
	out, _ := command.StdoutPipe()
	if process, err := child.Start(command); err == nil {
		defer process.End(os.Kill)
		s.relay(session, out, in)
	}
}

// files returns the contents of the files whose names match a pattern.
func (s *server) files(t *testing.T, pattern string) (contents []string) {
	paths, err := filepath.Glob(filepath.Join(s.folder, pattern))
	require.NoError(t, err)
	for _, path := range paths {
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		contents = append(contents, string(content))
	}
	return contents
}

// trustedCertificate writes a certificate for 127.0.0.1 with its key, and makes it this process's authority.
func trustedCertificate(t *testing.T) (path string) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	template.Subject.CommonName = "test"
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	path = filepath.Join(t.TempDir(), "server.pem")
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	require.NoError(t, os.WriteFile(path, both, 0o600))
	t.Setenv("SSL_CERT_FILE", path)
	return path
}
