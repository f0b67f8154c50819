// Package localpg runs a private PostgreSQL server that ends with this process.
//
// The server listens only on a Unix socket inside its own folder, which no other user can enter.
package localpg

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"
)

// What a data directory holds.
const (
	clusterName = "postgres"
	logName     = "postgres.log"
	// ownerLock is held by the Quire that runs the server.
	ownerLock = "quire.lock"
	// serverLock is inherited by every PostgreSQL process, so it is free exactly when none is left.
	serverLock = "postgres.lock"
	// guestLock is shared by the callers of Attach. Whoever stops the server takes it first, so that those who have
	// attached can finish, and later ones wait and then start their own.
	guestLock = "guests.lock"
)

// guestWait is how long a server from Start outlasts Stop for the callers of Attach.
const guestWait = 4 * time.Second

// ErrInUse says that another process runs the server of a data directory.
var ErrInUse = errors.New("another Quire is using the data directory")

// Options says where and how a server runs.
type Options struct {
	// Dir is the data directory. It is created if need be.
	Dir string
	// Throwaway gives up crash safety for speed. With it Dir may be empty, for a folder that Stop removes.
	Throwaway bool
	// Templates, if set, is a folder in which throwaway servers keep a new cluster for each other to copy.
	Templates string
	// Settings, as name=value, come after the usual ones.
	Settings []string
}

// Server is a running PostgreSQL.
type Server struct {
	dir       string
	socketDir string
	templates string
	settings  []string
	// ended is closed when the server that this process has started is gone.
	ended <-chan struct{}

	stopOnce sync.Once
	stopErr  error
	// undo holds what Stop does, last first.
	undo []func() error
}

// Start runs the server of a data directory, and returns once it accepts connections. It creates the database on
// first use and recovers after a crash. If another process runs that server, the error is ErrInUse.
func Start(ctx context.Context, options Options) (*Server, error) {
	s := &Server{templates: options.Templates, settings: options.Settings}
	err := s.locate(options)
	if err == nil {
		err = s.own(ctx, options.Throwaway)
	}
	return s.orStop(err)
}

// Attach is Start for short commands: if another process runs the server it uses that one, and Stop leaves it running.
func Attach(ctx context.Context, dir string) (*Server, error) {
	s := &Server{}
	err := s.locate(Options{Dir: dir})
	if err == nil {
		err = s.attach(ctx)
	}
	return s.orStop(err)
}

// HasDatabase reports whether a server has ever been started in a data directory.
func HasDatabase(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, clusterName))
	return !errors.Is(err, os.ErrNotExist)
}

// DSN returns the connection string of the server's database.
func (s *Server) DSN() string { return s.DatabaseDSN("postgres") }

// Ended is closed once a server from Start is gone. If it went by itself, Stop says why.
func (s *Server) Ended() <-chan struct{} { return s.ended }

// Stop shuts the server down cleanly and waits for that. It may be called more than once.
func (s *Server) Stop() error {
	s.stopOnce.Do(func() {
		for _, undo := range slices.Backward(s.undo) {
			s.stopErr = errors.Join(s.stopErr, undo())
		}
	})
	return s.stopErr
}

func (s *Server) onStop(undo func() error) { s.undo = append(s.undo, undo) }

func (s *Server) orStop(err error) (*Server, error) {
	if err != nil {
		return nil, errors.Join(fmt.Errorf("start PostgreSQL: %w", err), s.Stop())
	}
	return s, nil
}

func (s *Server) path(name ...string) string { return filepath.Join(s.dir, filepath.Join(name...)) }

// openFile opens a file of the data directory until Stop. Root leaves it to the directory's owner, who could
// otherwise not start Quire after a command under sudo.
func (s *Server) openFile(name string) (*os.File, error) {
	file, err := os.OpenFile(s.path(name), os.O_WRONLY|os.O_CREATE|os.O_APPEND|syscall.O_NOFOLLOW, 0o600)
	if err != nil {
		return nil, err
	}
	s.onStop(file.Close)
	if owner, found := ownerOf(s.dir); found && os.Geteuid() == 0 {
		err = file.Chown(int(owner.Uid), int(owner.Gid))
	}
	return file, err
}

// locate creates the data directory and finds a way to its socket.
func (s *Server) locate(options Options) (err error) {
	switch {
	case options.Dir != "":
		if s.dir, err = filepath.Abs(options.Dir); err != nil {
			return err
		}
		if err := os.MkdirAll(s.dir, 0o700); err != nil {
			return err
		}
	case options.Throwaway:
		if s.dir, err = s.tempDir("", "quire-postgres-"); err != nil {
			return err
		}
	default:
		return errors.New("no data directory is named")
	}
	return s.locateSocket()
}

// own takes the data directory and runs its server.
func (s *Server) own(ctx context.Context, throwaway bool) error {
	owner, err := s.openLock(ownerLock)
	if err != nil {
		return err
	}
	taken, err := owner.try(syscall.LOCK_EX)
	if err != nil {
		return err
	}
	if !taken {
		return fmt.Errorf("%w %s: stop it, or choose another with --data-dir", ErrInUse, s.dir)
	}
	guests, err := s.openLock(guestLock)
	if err != nil {
		return err
	}
	if err := s.run(ctx, owner, throwaway); err != nil {
		return err
	}
	s.onStop(func() error {
		until := time.Now().Add(guestWait)
		return poll(context.WithoutCancel(ctx), func() (bool, error) {
			alone, err := guests.try(syscall.LOCK_EX)
			return alone || time.Now().After(until), err
		})
	})
	return nil
}

// run starts the server, once the owner's lock is taken.
func (s *Server) run(ctx context.Context, owner lock, throwaway bool) error {
	s.onStop(owner.release)
	cluster, err := s.openCluster(ctx, throwaway)
	if err != nil {
		return err
	}
	if err := cluster.createFrom(ctx, s.templates); err != nil {
		return err
	}
	server, err := cluster.serve(s.settings)
	if err != nil {
		return err
	}
	s.onStop(func() error {
		if server.ended() && s.ended != nil {
			return cluster.failure("the private PostgreSQL has ended by itself, and the next start recovers it")
		}
		return server.stop()
	})
	return poll(ctx, func() (bool, error) {
		if server.ended() {
			return false, cluster.failure("the server ended while starting")
		}
		if s.ready(ctx) {
			s.ended = server.done
		}
		return s.ended != nil, nil
	})
}

func (s *Server) attach(ctx context.Context) error {
	guests, err := s.openLock(guestLock)
	if err != nil {
		return err
	}
	if err := guests.wait(ctx, syscall.LOCK_SH); err != nil {
		return err
	}
	owner, err := s.openLock(ownerLock)
	if err != nil {
		return err
	}
	// The owner may be starting or stopping, so wait until its server is ready or the directory is free.
	var taken bool
	err = poll(ctx, func() (done bool, err error) {
		taken, err = owner.try(syscall.LOCK_EX)
		return taken || s.ready(ctx), err
	})
	if err != nil || !taken {
		return err
	}
	if err := s.run(ctx, owner, false); err != nil {
		return err
	}
	// Other commands may have attached to this server by the time that this one is done.
	s.onStop(func() error { return guests.wait(context.WithoutCancel(ctx), syscall.LOCK_EX) })
	return nil
}
