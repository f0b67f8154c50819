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

// longestWait is how many times its timeout a request waits even in a queue that moves.
const longestWait = 6

// pool shares out the slots of one Kind.
type pool struct {
	kind Kind
	// slots bounds what is in use, and queue how many wait.
	slots, queue Limit
	timeout      time.Duration

	mu      sync.Mutex
	all     account
	tenants map[string]*account
	waiters []*waiter
	refused int
}

// account is the use of a pool by one tenant, or by all.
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

// try takes slots if they are free now.
func (p *pool) try(tenant string, size int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer p.tidy(tenant)
	return p.takeIfFree(p.accountOf(tenant), size)
}

// take waits for slots, unless the queue is full or stands still.
func (p *pool) take(ctx context.Context, tenant string, size int) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer p.tidy(tenant)
	own := p.accountOf(tenant)
	if p.takeIfFree(own, size) {
		return nil
	}
	if own.waiting < p.queue.Tenant && p.all.waiting < p.queue.All && p.wait(ctx, own, size) {
		return nil
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	p.refused++
	return p.refusal(own.used+size > p.slots.Tenant)
}

// wait reports whether the slots were given. The lock is released meanwhile.
func (p *pool) wait(ctx context.Context, own *account, size int) bool {
	w := &waiter{tenant: own, size: size, admitted: make(chan struct{})}
	p.waiters = append(p.waiters, w)
	own.waiting++
	p.all.waiting++
	for range longestWait {
		served := own.served
		p.mu.Unlock()
		select {
		case <-w.admitted:
		case <-ctx.Done():
		case <-time.After(p.timeout):
		}
		p.mu.Lock()
		if !slices.Contains(p.waiters, w) {
			return true
		}
		if own.served == served || ctx.Err() != nil {
			break
		}
	}
	p.dequeue(w)
	return false
}

// give returns slots and passes them on: to the tenant that uses the least, and there to the longest waiter.
func (p *pool) give(tenant string, size int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer p.tidy(tenant)
	p.accountOf(tenant).used -= size
	p.all.used -= size
	for {
		var next *waiter
		for _, w := range p.waiters {
			if p.fits(w.tenant, w.size) && (next == nil || w.tenant.used < next.tenant.used) {
				next = w
			}
		}
		if next == nil {
			return
		}
		p.takeIfFree(next.tenant, next.size)
		p.dequeue(next)
		next.tenant.served++
		close(next.admitted)
	}
}

func (p *pool) fits(own *account, size int) bool {
	return own.used+size <= p.slots.Tenant && p.all.used+size <= p.slots.All
}

func (p *pool) takeIfFree(own *account, size int) bool {
	if !p.fits(own, size) {
		return false
	}
	own.used += size
	p.all.used += size
	return true
}

func (p *pool) dequeue(w *waiter) {
	p.waiters = slices.DeleteFunc(p.waiters, func(other *waiter) bool { return other == w })
	w.tenant.waiting--
	p.all.waiting--
}

func (p *pool) accountOf(tenant string) *account {
	if p.tenants[tenant] == nil {
		p.tenants[tenant] = &account{}
	}
	return p.tenants[tenant]
}

// tidy drops an idle account, since a client can name any tenant.
func (p *pool) tidy(tenant string) {
	if own := p.accountOf(tenant); own.used == 0 && own.waiting == 0 {
		delete(p.tenants, tenant)
	}
}

func (p *pool) refusal(tenantsShare bool) error {
	limit, whose := p.slots.All, "in all"
	if tenantsShare {
		limit, whose = p.slots.Tenant, "for one tenant"
	}
	what := fmt.Sprint(limit, " ", p.kind)
	if p.kind == Large {
		what = fmt.Sprintf("%d MiB of %s", limit>>20, p.kind)
	}
	return problem.New(http.StatusServiceUnavailable, Overloaded,
		"Quire is at its limit of %s at a time %s. Try again shortly", what, whose)
}
