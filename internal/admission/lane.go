package admission

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"quire/internal/problem"
)

// longestWait is how many times its patience a request waits even in a queue that moves.
const longestWait = 6

// lane shares out the places of one Kind.
type lane struct {
	kind Kind
	// places bounds what is in use, and queue how many wait.
	places, queue Limit
	patience      time.Duration

	mu      sync.Mutex
	all     account
	tenants map[string]*account
	waiters []*waiter
	refused int
}

// account is the use of a lane by one tenant, or by all.
type account struct {
	used, waiting int
	// served counts the waiters that were let in.
	served int
}

type waiter struct {
	tenant   *account
	size     int
	admitted chan struct{}
}

// try takes places if they are free now.
func (l *lane) try(tenant string, size int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.tidy(tenant)
	return l.takeIfFree(l.accountOf(tenant), size)
}

// take waits for places, unless the queue is full or stands still.
func (l *lane) take(ctx context.Context, tenant string, size int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.tidy(tenant)
	own := l.accountOf(tenant)
	if l.takeIfFree(own, size) {
		return nil
	}
	if own.waiting < l.queue.Tenant && l.all.waiting < l.queue.All && l.wait(ctx, own, size) {
		return nil
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	l.refused++
	return l.refusal(own.used+size > l.places.Tenant)
}

// wait reports whether the places were given. The lock is released meanwhile.
func (l *lane) wait(ctx context.Context, own *account, size int) bool {
	w := &waiter{tenant: own, size: size, admitted: make(chan struct{})}
	l.waiters = append(l.waiters, w)
	own.waiting++
	l.all.waiting++
	for range longestWait {
		served := own.served
		l.mu.Unlock()
		select {
		case <-w.admitted:
		case <-ctx.Done():
		case <-time.After(l.patience):
		}
		l.mu.Lock()
		if !slices.Contains(l.waiters, w) {
			return true
		}
		if own.served == served || ctx.Err() != nil {
			break
		}
	}
	l.dequeue(w)
	return false
}

// give returns places and passes them on: to the tenant that uses the least, and there to the longest waiter.
func (l *lane) give(tenant string, size int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer l.tidy(tenant)
	l.accountOf(tenant).used -= size
	l.all.used -= size
	for {
		var next *waiter
		for _, w := range l.waiters {
			if l.fits(w.tenant, w.size) && (next == nil || w.tenant.used < next.tenant.used) {
				next = w
			}
		}
		if next == nil {
			return
		}
		l.takeIfFree(next.tenant, next.size)
		l.dequeue(next)
		next.tenant.served++
		close(next.admitted)
	}
}

func (l *lane) fits(own *account, size int) bool {
	return own.used+size <= l.places.Tenant && l.all.used+size <= l.places.All
}

func (l *lane) takeIfFree(own *account, size int) bool {
	if !l.fits(own, size) {
		return false
	}
	own.used += size
	l.all.used += size
	return true
}

func (l *lane) dequeue(w *waiter) {
	l.waiters = slices.DeleteFunc(l.waiters, func(other *waiter) bool { return other == w })
	w.tenant.waiting--
	l.all.waiting--
}

func (l *lane) accountOf(tenant string) *account {
	if l.tenants[tenant] == nil {
		l.tenants[tenant] = &account{}
	}
	return l.tenants[tenant]
}

// tidy drops an idle account, since a client can name any tenant.
func (l *lane) tidy(tenant string) {
	if own := l.accountOf(tenant); own.used == 0 && own.waiting == 0 {
		delete(l.tenants, tenant)
	}
}

func (l *lane) refusal(tenantsShare bool) error {
	limit, whose := l.places.All, "in all"
	if tenantsShare {
		limit, whose = l.places.Tenant, "for one tenant"
	}
	what := fmt.Sprint(limit, " ", l.kind)
	if l.kind == Large {
		what = fmt.Sprintf("%d MiB of %s", limit>>20, l.kind)
	}
	return problem.New(http.StatusServiceUnavailable, Overloaded,
		"Quire is at its limit of %s at a time %s. Try again shortly", what, whose)
}
