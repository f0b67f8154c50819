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
	file, err := s.openFile(name)
	return lock{file}, err
}

func (l lock) try(mode int) (bool, error) {
	err := syscall.Flock(int(l.Fd()), mode|syscall.LOCK_NB)
	if err != nil && !errors.Is(err, syscall.EWOULDBLOCK) {
		return false, fmt.Errorf("lock %s: %w", l.Name(), err)
	}
	return err == nil, nil
}

// release lets go at once. Closing would not, while a process that is being started has a copy of the descriptor.
func (l lock) release() error { return syscall.Flock(int(l.Fd()), syscall.LOCK_UN) }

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
