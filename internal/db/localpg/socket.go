package localpg

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	superuser  = "quire"
	port       = "5432"
	socketName = ".s.PGSQL." + port
	pidName    = "postmaster.pid"
	// maxSocketPath is the limit of macOS; that of Linux is 107 bytes.
	maxSocketPath = 103
)

// DatabaseDSN returns the connection string of one of the server's databases.
func (s *Server) DatabaseDSN(database string) string {
	quote := strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace
	return fmt.Sprintf("host='%s' port=%s user=%s dbname='%s' sslmode=disable", quote(s.socketDir), port, superuser, quote(database))
}

// SocketDir returns the folder that clients give as the server's host.
func (s *Server) SocketDir() string { return s.socketDir }

// locateSocket finds a name for the socket's folder that clients can use. Where its path is too long, or has the
// comma that separates hosts, that is a link. The link grants nothing: the folder's own permissions still apply.
func (s *Server) locateSocket() error {
	s.socketDir = s.path(clusterName)
	if len(s.socket()) <= maxSocketPath && !strings.Contains(s.socketDir, ",") {
		return nil
	}
	short, err := s.tempDir("/tmp", "quire-socket-") // TMPDIR may be too long itself.
	if err != nil {
		return err
	}
	s.socketDir = filepath.Join(short, clusterName)
	return os.Symlink(s.path(clusterName), s.socketDir)
}

func (s *Server) socket() string { return filepath.Join(s.socketDir, socketName) }

func (s *Server) listening(ctx context.Context) bool {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", s.socket())
	return err == nil && conn.Close() == nil
}

func (s *Server) ready(ctx context.Context) bool {
	return s.postmaster().status == "ready" && s.listening(ctx)
}

// postmaster is what PostgreSQL's pid file says of the server that runs, or that last ran and crashed.
type postmaster struct {
	pid       int
	socketDir string
	status    string
}

// postmaster returns the zero value while the file is missing or incomplete.
func (s *Server) postmaster() postmaster {
	text, err := os.ReadFile(s.path(clusterName, pidName))
	lines := strings.Split(string(text), "\n")
	if err != nil || len(lines) < 8 {
		return postmaster{}
	}
	pid, err := strconv.Atoi(lines[0])
	if err != nil {
		return postmaster{}
	}
	return postmaster{pid: pid, socketDir: lines[4], status: strings.TrimSpace(lines[7])}
}
