package localpg

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"
)

const pollInterval = 10 * time.Millisecond

// lock is a file lock, which the system releases however its holders end.
type lock struct{ *os.File }

// openLock opens a lock of the data directory until Stop.
func (s *Server) openLock(name string) (lock, error) {
	file, err := os.OpenFile(s.path(name), os.O_RDONLY|os.O_CREATE, 0o600)
	if err != nil {
		return lock{}, err
	}
	s.onStop(file.Close)
	return lock{file}, nil
}

func (l lock) try(mode int) (bool, error) {
	err := syscall.Flock(int(l.Fd()), mode|syscall.LOCK_NB)
	if err != nil && !errors.Is(err, syscall.EWOULDBLOCK) {
		return false, fmt.Errorf("lock %s: %w", l.Name(), err)
	}
	return err == nil, nil
}

func (l lock) wait(ctx context.Context, mode int) error {
	return poll(ctx, func() (bool, error) { return l.try(mode) })
}

// poll calls done until it says yes or fails.
func poll(ctx context.Context, done func() (bool, error)) error {
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(pollInterval):
		}
	}
}
