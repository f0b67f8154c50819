package events

import (
	"errors"
	"slices"
	"sync"
	"time"
)

// patience is how long one tenant's batch may keep the other tenants' next messages waiting.
const patience = 5 * time.Second

var errStillAtWork = errors.New("an earlier batch is still being handled")

// attempts handles each tenant's batches one at a time. One that outlasts patience, as it does when the tenant's
// inventory is silent, goes on by itself. Its messages then come again until it has ended, and are not handled twice.
type attempts struct {
	mu sync.Mutex
	// slow holds the tenants' attempts that have been left to themselves.
	slow    map[string]*attempt
	running sync.WaitGroup
}

type attempt struct {
	positions map[position]bool
	ended     chan struct{}
	err       error
}

type position struct {
	partition
	offset int64
}

func (d delivery) position() position {
	return position{partition{d.record.Topic, d.record.Partition}, d.record.Offset}
}

// try returns nil once all of the batch has been handled.
func (a *attempts) try(tenant string, batch []delivery, handle func([]delivery) error) error {
	earlier, err := a.collect(tenant)
	if err != nil {
		return err
	}
	next := &attempt{positions: map[position]bool{}, ended: make(chan struct{})}
	for _, d := range batch {
		next.positions[d.position()] = true
	}
	due := slices.DeleteFunc(slices.Clone(batch), func(d delivery) bool { return earlier[d.position()] })
	a.running.Go(func() {
		defer close(next.ended)
		next.err = handle(due)
	})
	select {
	case <-next.ended:
		return next.err
	case <-time.After(patience):
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.slow[tenant] = next
	return errStillAtWork
}

// collect returns what the tenant's slow attempt has handled, if there is one, or else why it has not.
func (a *attempts) collect(tenant string) (handled map[position]bool, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	slow := a.slow[tenant]
	if slow == nil {
		return handled, nil
	}
	select {
	case <-slow.ended:
		delete(a.slow, tenant)
		return slow.positions, slow.err
	default:
		return nil, errStillAtWork
	}
}
