// Package transfer talks to other people's servers: SFTP, FTP and SMTP. A connection ends with the context that opened it.
package transfer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/textproto"
	"strconv"
	"time"

	"github.com/pkg/sftp"

	"quire/internal/config"
)

// Security says how an FTP or SMTP connection is encrypted. Certificates are checked against the machine's authorities.
type Security string

// The values of Security. StartTLS refuses a server that does not offer it.
const (
	Plain    Security = "None"
	StartTLS Security = "STARTTLS"
	TLS      Security = "TLS"
)

// Values lists them for package wire.
func (Security) Values() []string { return []string{string(Plain), string(StartTLS), string(TLS)} }

// Server is an address and a login.
type Server struct {
	Host     string
	Port     int
	Username string
	Password config.Secret
	Security Security
	// HostKey is the SHA256 fingerprint of one of an SFTP server's keys.
	HostKey string
}

func (s Server) address() string { return net.JoinHostPort(s.Host, strconv.Itoa(s.Port)) }

func (s Server) tlsConfig() *tls.Config {
	// FTP servers ask the data connection to resume the control connection's session.
	return &tls.Config{ServerName: s.Host, MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(1)}
}

// dial returns a connection that is closed when the context ends, so that no read or write outlasts it.
func dial(ctx context.Context, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	return conn, nil
}

// Files is a session with an SFTP or FTP server.
type Files interface {
	// Put writes a file, over any that has its path.
	Put(path string, content []byte) error
	// Get reads a file, or returns ErrTooLarge.
	Get(path string, limit int) ([]byte, error)
	Rename(from, to string) error
	Remove(path string) error
	Exists(path string) (bool, error)
	// List returns the plain files of a folder.
	List(folder string) ([]Entry, error)
	io.Closer
}

// Entry is a file in a folder.
type Entry struct {
	Name     string
	Size     int64
	Modified time.Time
}

// ErrTooLarge is a file over Get's limit.
var ErrTooLarge = errors.New("the file is too large")

func readUpTo(file io.ReadCloser, limit int) ([]byte, error) {
	content, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	closeErr := file.Close()
	if len(content) > limit {
		return nil, ErrTooLarge
	}
	return content, errors.Join(err, closeErr)
}

// refusalError marks an error of which the libraries give only the words.
type refusalError struct{ error }

// Refusal returns an error for which Refused is true.
func Refusal(format string, args ...any) error { return refusalError{fmt.Errorf(format, args...)} }

// Refused reports that trying again is of no use until a person has changed something.
func Refused(err error) bool {
	const permanent = 500
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		return reply.Code >= permanent
	}
	_, marked := errors.AsType[refusalError](err)
	_, wrongKey := errors.AsType[*HostKeyError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	return marked || wrongKey || untrusted || errors.Is(err, ErrTooLarge) || errors.Is(err, fs.ErrPermission) || errors.Is(err, fs.ErrNotExist)
}

// Answered reports that the server has said no, for now or for good. After any other error, what was asked may have been done.
func Answered(err error) bool {
	_, reply := errors.AsType[*textproto.Error](err)
	_, status := errors.AsType[*sftp.StatusError](err)
	return reply || status || Refused(err)
}
