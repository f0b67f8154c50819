package events

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"
)

// batchWait is how long a poll waits for its batches before it takes more messages.
const batchWait = 5 * time.Second

// attempts handles each tenant's batches one at a time. One that outlasts its poll, as it does when the tenant's
// inventory is silent, goes on by itself. Its messages come again meanwhile, and are not handled twice.
type attempts struct {
	mu      sync.Mutex
	running map[string]*attempt
	// handled holds the messages that are done but not yet committed.
	handled map[position]bool
}

type attempt struct {
	batch  []delivery
	cancel context.CancelFunc
	ended  chan struct{}
}

type position struct {
	partition
	offset int64
}

func newAttempts() *attempts {
	return &attempts{running: map[string]*attempt{}, handled: map[position]bool{}}
}

// start begins on what is left to do of a batch, unless the tenant is busy. The channel is closed when there is no
// more to wait for.
func (a *attempts) start(ctx context.Context, tenant string, batch []delivery, handle func(context.Context, []delivery) bool) <-chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	next := &attempt{ended: make(chan struct{})}
	next.batch = slices.DeleteFunc(slices.Clone(batch), func(d delivery) bool { return a.handled[positionOf(d.record)] })
	if len(next.batch) == 0 || a.running[tenant] != nil {
		close(next.ended)
		return next.ended
	}
	ctx, next.cancel = context.WithCancel(ctx)
	a.running[tenant] = next
	go func() {
		defer close(next.ended)
		defer next.cancel()
		a.end(tenant, next.batch, handle(ctx, next.batch))
	}()
	return next.ended
}

func (a *attempts) end(tenant string, batch []delivery, handled bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.running, tenant)
	for i := 0; handled && i < len(batch); i++ {
		a.handled[positionOf(batch[i].record)] = true
	}
}

func (a *attempts) isHandled(at position) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.handled[at]
}

// drop ends the attempts on some messages, waits for that, and forgets those messages: they are committed, or
// another replica's from now on.
func (a *attempts) drop(gone func(position) bool) {
	a.mu.Lock()
	running := slices.Collect(maps.Values(a.running))
	a.mu.Unlock()
	for _, r := range running {
		if slices.ContainsFunc(r.batch, func(d delivery) bool { return gone(positionOf(d.record)) }) {
			r.cancel()
			<-r.ended
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	maps.DeleteFunc(a.handled, func(at position, _ bool) bool { return gone(at) })
}
