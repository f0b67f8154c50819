package transfer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/pkg/sftp"
	"golang.org/x/crypto/ssh"
)

// HostKeyError is a server that has not shown the pinned key. It has not been given the password.
type HostKeyError struct {
	// Shown is the fingerprint of the server's key.
	Shown  string
	Pinned bool
}

func (e *HostKeyError) Error() string {
	if !e.Pinned {
		return "no host key is pinned yet; the server shows " + e.Shown
	}
	return "the server shows the host key " + e.Shown + ", which is not the pinned one"
}

// OpenSFTP logs in with the password, if the server proves that it has the pinned key.
func OpenSFTP(ctx context.Context, server Server) (Files, error) {
	// A server has a key of each type and shows one at a time. The pinned key may be any of them.
	algorithms := []string{
		ssh.KeyAlgoED25519, ssh.KeyAlgoECDSA256, ssh.KeyAlgoECDSA384, ssh.KeyAlgoECDSA521, ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256, ssh.KeyAlgoRSA,
	}
	var mismatch *HostKeyError
	for len(algorithms) > 0 {
		files, shown, err := connectSFTP(ctx, server, algorithms)
		if shown == nil && mismatch != nil {
			break
		}
		if shown == nil || ssh.FingerprintSHA256(shown) == server.HostKey {
			return files, err
		}
		if mismatch == nil {
			mismatch = &HostKeyError{Shown: ssh.FingerprintSHA256(shown), Pinned: server.HostKey != ""}
		}
		last := slices.Index(algorithms, shown.Type())
		if !mismatch.Pinned || last < 0 {
			break
		}
		algorithms = algorithms[last+1:]
	}
	return nil, mismatch
}

// connectSFTP also returns the key that the server has shown, if it came that far.
func connectSFTP(ctx context.Context, server Server, algorithms []string) (Files, ssh.PublicKey, error) {
	conn, err := dial(ctx, server.address())
	if err != nil {
		return nil, nil, err
	}
	keys, password := make(chan ssh.PublicKey, 1), server.Password.Reveal()
	secure, channels, requests, err := ssh.NewClientConn(conn, server.address(), &ssh.ClientConfig{
		User: server.Username, HostKeyAlgorithms: algorithms,
		Auth: []ssh.AuthMethod{ssh.Password(password), ssh.KeyboardInteractive(func(_, _ string, questions []string, _ []bool) ([]string, error) {
			return slices.Repeat([]string{password}, len(questions)), nil
		})},
		HostKeyCallback: func(_ string, _ net.Addr, key ssh.PublicKey) error {
			select {
			case keys <- key:
			default:
			}
			if ssh.FingerprintSHA256(key) != server.HostKey {
				return errors.New("wrong host key")
			}
			return nil
		},
	})
	var shown ssh.PublicKey
	select {
	case shown = <-keys:
	default:
	}
	if err != nil {
		if strings.Contains(err.Error(), "unable to authenticate") {
			err = Refusal("the server does not accept the user name and password")
		}
		return nil, shown, err
	}
	client, err := sftp.NewClient(ssh.NewClient(secure, channels, requests))
	if err != nil {
		return nil, shown, errors.Join(fmt.Errorf("start SFTP: %w", err), secure.Close())
	}
	return sftpFiles{client, secure}, shown, nil
}

type sftpFiles struct {
	*sftp.Client
	secure io.Closer
}

func (s sftpFiles) Put(path string, content []byte) error {
	// Not Create, which asks to read too: servers that keep files in object storage refuse that.
	file, err := s.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}

func (s sftpFiles) Get(path string, limit int) ([]byte, error) {
	file, err := s.Open(path)
	if err != nil {
		return nil, err
	}
	return readUpTo(file, limit)
}

func (s sftpFiles) Exists(path string) (bool, error) {
	_, err := s.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

func (s sftpFiles) List(folder string) (entries []Entry, err error) {
	found, err := s.ReadDir(folder)
	for _, file := range found {
		if file.Mode().IsRegular() {
			entries = append(entries, Entry{file.Name(), file.Size(), file.ModTime()})
		}
	}
	return entries, err
}

// Close ends the connection first, since the SFTP client would wait for the server.
func (s sftpFiles) Close() error { return errors.Join(s.secure.Close(), s.Client.Close()) }
