package transfer

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"path"

	"github.com/jlaffaye/ftp"
)

// OpenFTP logs in. Transfers are passive and binary, and go to the server's own address, whichever it names.
func OpenFTP(ctx context.Context, server Server) (Files, error) {
	secure, control := server.tlsConfig(), true
	options := []ftp.DialOption{ftp.DialWithDialFunc(func(_, address string) (net.Conn, error) {
		conn, err := dial(ctx, address)
		// The library upgrades only the control connection itself, and only for STARTTLS.
		wrap := server.Security == TLS || server.Security == StartTLS && !control
		if control = false; err != nil || !wrap {
			return conn, err
		}
		return tls.Client(conn, secure), nil
	})}
	switch server.Security {
	case StartTLS:
		options = append(options, ftp.DialWithExplicitTLS(secure))
	case TLS:
		options = append(options, ftp.DialWithTLS(secure))
	}
	conn, err := ftp.Dial(server.address(), options...)
	if err != nil {
		return nil, err
	}
	if err := conn.Login(server.Username, server.Password.Reveal()); err != nil {
		_ = conn.Quit() // The login's error says more.
		return nil, fmt.Errorf("log in: %w", err)
	}
	return ftpFiles{conn}, nil
}

type ftpFiles struct{ *ftp.ServerConn }

func (f ftpFiles) Put(path string, content []byte) error {
	return f.Stor(path, bytes.NewReader(content))
}

func (f ftpFiles) Get(path string, limit int) ([]byte, error) {
	file, err := f.Retr(path)
	if err != nil {
		return nil, err
	}
	return readUpTo(file, limit)
}

func (f ftpFiles) Remove(path string) error { return f.Delete(path) }

func (f ftpFiles) Exists(path string) (bool, error) {
	_, err := f.FileSize(path)
	if reply, ok := errors.AsType[*textproto.Error](err); ok && reply.Code == ftp.StatusFileUnavailable {
		return false, nil
	}
	return err == nil, err
}

func (f ftpFiles) List(folder string) (entries []Entry, err error) {
	found, err := f.ServerConn.List(folder)
	for _, file := range found {
		if file.Type == ftp.EntryTypeFile {
			entries = append(entries, Entry{path.Base(file.Name), int64(file.Size), file.Time}) //nolint:gosec // No file has 2^63 bytes.
		}
	}
	return entries, err
}

func (f ftpFiles) Close() error { return f.Quit() }
