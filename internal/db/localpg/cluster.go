package localpg

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	// socketHere puts the socket in the cluster's folder by a path that is never too long.
	socketHere = "."
	// leftoverWait is how long an earlier server gets to shut down.
	leftoverWait = time.Minute
	// maxLogSize is the size past which a start begins a new log.
	maxLogSize = 10 << 20
)

// cluster is PostgreSQL's folder, with what it takes to run PostgreSQL's programs on it.
type cluster struct {
	dir       string
	throwaway bool
	// major is the version that created the folder, or 0 if there is none yet.
	major   int
	account account
	bin     string
	lock    lock
	log     *os.File
	// logStart is where this run's lines begin in the log.
	logStart int64
}

func (s *Server) openCluster(ctx context.Context, throwaway bool) (c *cluster, err error) {
	c = &cluster{dir: s.path(clusterName), throwaway: throwaway}
	if c.lock, err = s.openLock(serverLock); err != nil {
		return nil, err
	}
	if err := s.clearLeftovers(ctx, c.lock); err != nil {
		return nil, err
	}
	if c.major, err = majorOf(c.dir); err != nil {
		return nil, err
	}
	if c.account, err = accountFor(c.dir); err != nil {
		return nil, err
	}
	programs, err := newFinder(c.account)
	if err != nil {
		return nil, err
	}
	if c.bin, err = programs.find(ctx, c.major); err != nil {
		return nil, err
	}
	if c.log, c.logStart, err = s.openLog(); err != nil {
		return nil, err
	}
	return c, nil
}

// clearLeftovers waits for the processes of an earlier run to end, and removes the lock files of one that crashed.
func (s *Server) clearLeftovers(ctx context.Context, processes lock) error {
	ctx, cancel := context.WithTimeoutCause(ctx, leftoverWait,
		fmt.Errorf("an earlier PostgreSQL is still running in %s", s.path(clusterName)))
	defer cancel()
	err := poll(ctx, func() (bool, error) {
		free, err := processes.try(syscall.LOCK_EX)
		if free || err != nil || !s.ready(ctx) {
			return free, err
		}
		return false, interrupt(s.postmaster().pid) // It has outlived both its Quire and its watcher.
	})
	if err != nil {
		return err
	}
	// PostgreSQL would refuse to start if another process had the old pid by now, as is likely in a container.
	// The files of a server that somebody started by hand stay, and stop this one.
	// A base backup has the socket's lock file without a pid file.
	pidFile := s.path(clusterName, pidName)
	if !exists(s.path(clusterName, "PG_VERSION")) || exists(pidFile) && s.postmaster().socketDir != socketHere || s.listening(ctx) {
		return nil
	}
	return errors.Join(os.RemoveAll(s.path(clusterName, socketName+".lock")), os.RemoveAll(pidFile))
}

func interrupt(pid int) error {
	if pid <= 0 {
		return nil
	}
	if err := syscall.Kill(pid, syscall.SIGINT); err != nil && !errors.Is(err, syscall.ESRCH) {
		return fmt.Errorf("stop the earlier PostgreSQL (pid %d): %w", pid, err)
	}
	return nil
}

func majorOf(dir string) (int, error) {
	text, err := os.ReadFile(filepath.Join(dir, "PG_VERSION"))
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	major, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		return 0, fmt.Errorf("read the version of %s: %w", dir, err)
	}
	return major, nil
}

// create runs initdb unless the cluster exists. The folder gets its name only once it is complete.
func (c *cluster) create(ctx context.Context) (err error) {
	if c.major != 0 {
		return nil
	}
	if exists(c.dir) {
		return fmt.Errorf("%s is not a PostgreSQL cluster: move it away, or choose another --data-dir", c.dir)
	}
	unfinished := c.dir + ".new"
	// Character classes beyond ASCII need a UTF-8 locale, and systems differ in the one they have.
	for _, locale := range []string{"C.UTF-8", "en_US.UTF-8", "C"} {
		if err = c.initdb(ctx, unfinished, locale); err == nil {
			return c.adopt(unfinished)
		}
		if ctx.Err() != nil {
			break
		}
	}
	return err
}

// adopt renames a complete folder to be the cluster's, in a way that outlasts a power cut.
func (c *cluster) adopt(dir string) error {
	if err := os.Rename(dir, c.dir); err != nil || c.throwaway {
		return err
	}
	parent, err := os.Open(filepath.Dir(c.dir))
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
}

func (c *cluster) initdb(ctx context.Context, dir, locale string) error {
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	if err := c.account.mkdir(dir); err != nil {
		return err
	}
	// Sorting by code point is quick, and no upgrade of the system's locales can corrupt an index.
	args := []string{"--username", superuser, "--auth-local=trust", "--auth-host=reject", "--no-instructions",
		"--encoding=UTF8", "--locale=C", "--lc-ctype=" + locale}
	if c.throwaway {
		args = append(args, "--no-sync", "--wal-segsize=1")
	} else {
		args = append(args, "--data-checksums")
	}
	initdb, err := c.launch("initdb", dir, args)
	if err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		return errors.Join(ctx.Err(), initdb.stop())
	case <-initdb.done:
	}
	if initdb.err != nil {
		return c.failure("initdb failed")
	}
	return nil
}

func (c *cluster) serve(more []string) (*process, error) {
	settings := []string{"listen_addresses=", "port=" + port, "unix_socket_directories=" + socketHere,
		"unix_socket_permissions=0700", "max_connections=200", "max_locks_per_transaction=256", "jit=off", "work_mem=32MB",
		"timezone=UTC", "log_min_error_statement=panic", "log_error_verbosity=terse", "log_checkpoints=off"}
	if c.throwaway {
		settings = append(settings, "fsync=off", "synchronous_commit=off", "full_page_writes=off",
			"wal_level=minimal", "max_wal_senders=0", "max_wal_size=256MB")
	} else {
		settings = append(settings, "fsync=on")
	}
	var args []string
	for _, setting := range append(settings, more...) {
		args = append(args, "-c", setting)
	}
	return c.launch("postgres", c.dir, args)
}

func (s *Server) openLog() (log *os.File, size int64, err error) {
	path := s.path(logName)
	if info, err := os.Stat(path); err == nil {
		size = info.Size()
	}
	if size > maxLogSize {
		size = 0
		if err := os.Rename(path, path+".old"); err != nil {
			return nil, 0, err
		}
	}
	log, err = s.openFile(logName)
	return log, size, err
}

// failure returns an error that ends with PostgreSQL's own last words.
func (c *cluster) failure(what string) error {
	const shown = 1500
	text, err := os.ReadFile(c.log.Name())
	if err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	text = text[min(max(int(c.logStart), len(text)-shown), len(text)):]
	if c.account.other() && bytes.Contains(text, []byte("Permission denied")) {
		what += " (as root, Quire runs it as an unprivileged user: choose a --data-dir that such a user can reach, such as /var/lib/quire)"
	}
	return fmt.Errorf("%s; %s says:\n%s", what, c.log.Name(), strings.TrimSpace(string(text)))
}
