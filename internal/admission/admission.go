// Package admission decides which requests a replica works on now, which wait briefly, and which get 503.
//
// Each kind of work has slots of its own, so that one kind cannot crowd out another, and a tenant gets only a share of them.
package admission

import (
	"context"
	"sync"
	"time"
)

// Overloaded is the code of a refusal.
const Overloaded = "overloaded"

// Kind is a kind of work.
type Kind string

const (
	Reads  Kind = "reads"
	Writes Kind = "writes"
	// Lookups are the reads that other modules make while they serve Quire's own calls. They call nobody in turn.
	Lookups Kind = "lookups"
	// Waiters are the writes that wait for a lease.
	Waiters Kind = "waiting writes"
	// Searches hold a database connection while PostgreSQL works, and Streams for as long as the client reads.
	Searches Kind = "searches"
	Streams  Kind = "long lists"
	// Uploads are the files that are arriving.
	Uploads Kind = "uploads"
	// Recoveries are the plans that are being finished or undone, which lasts long while another module does not answer.
	Recoveries Kind = "recoveries"
	// Large work is counted by the memory that it reserves, in bytes of JSON.
	Large Kind = "large requests"
)

// TenantRecoveries and AllRecoveries are how many plans a replica recovers at a time.
const (
	TenantRecoveries = 32
	AllRecoveries    = 4 * TenantRecoveries
)

// Limit bounds one tenant, and all of them together.
type Limit struct{ Tenant, All int }

// Options size a Limiter.
type Options struct {
	// Requests is the number of slots for each kind of request, and the length of every queue.
	Requests Limit
	// Connections is the size of the database's pool.
	Connections int
	// LargestBody is the most bytes that one body may have.
	LargestBody int
	// Timeout is how long a request waits in a queue that does not move.
	Timeout time.Duration
}

// Limiter holds the slots of a replica.
type Limiter struct{ pools map[Kind]*pool }

// New returns a limiter whose slots are all free.
func New(options Options) *Limiter {
	connections := options.Connections
	l := &Limiter{pools: map[Kind]*pool{}}
	for kind, slots := range map[Kind]Limit{
		Reads: options.Requests, Writes: options.Requests, Lookups: options.Requests, Waiters: options.Requests,
		Searches:   {Tenant: connections / 2, All: connections - connections/5},
		Streams:    {Tenant: max(1, connections/5), All: max(1, connections*2/5)},
		Uploads:    {Tenant: 4, All: 16},
		Recoveries: {Tenant: TenantRecoveries, All: AllRecoveries},
		Large:      {Tenant: options.LargestBody, All: 2 * options.LargestBody},
	} {
		l.pools[kind] = &pool{kind: kind, slots: slots, queue: options.Requests, timeout: options.Timeout, tenants: map[string]*account{}}
	}
	// This queue has no waiting list: a request on it would keep the write slot that it should be freeing.
	l.pools[Waiters].queue = Limit{}
	return l
}

// Load is the state of one kind of work. Refused counts from the start.
type Load struct{ Used, Waiting, Refused int }

// Loads returns the state of every kind of work.
func (l *Limiter) Loads() map[Kind]Load {
	loads := map[Kind]Load{}
	for kind, p := range l.pools {
		p.mu.Lock()
		loads[kind] = Load{Used: p.all.used, Waiting: p.all.waiting, Refused: p.refused}
		p.mu.Unlock()
	}
	return loads
}

// Ticket holds the slots of one request or job. A nil Ticket, which is that of Quire's calls to itself, is given whatever it asks for.
type Ticket struct {
	limiter *Limiter
	tenant  string
	// reserved is the memory that it holds, in bytes of JSON. Only the goroutine that does the work changes it.
	reserved int

	mu   sync.Mutex
	held map[Kind]int
}

type ticketKey struct{}

// Issue makes a request's ticket, and returns a context in which Of finds it.
func (l *Limiter) Issue(ctx context.Context, tenant string) (context.Context, *Ticket) {
	t := &Ticket{limiter: l, tenant: tenant, held: map[Kind]int{}}
	return context.WithValue(ctx, ticketKey{}, t), t
}

// Of returns the ticket that a context belongs to, or nil.
func Of(ctx context.Context) *Ticket {
	t, _ := ctx.Value(ticketKey{}).(*Ticket)
	return t
}

// Take waits briefly for slots, or returns the 503 problem that names the limit.
func (t *Ticket) Take(ctx context.Context, kind Kind, slots int) error {
	if t == nil {
		return nil
	}
	if err := t.limiter.pools[kind].take(ctx, t.tenant, slots); err != nil {
		return err
	}
	t.note(kind, slots)
	return nil
}

// Try takes one slot if it is free now.
func (t *Ticket) Try(kind Kind) bool { return t == nil || t.try(kind, 1) }

func (t *Ticket) try(kind Kind, slots int) bool {
	taken := t.limiter.pools[kind].try(t.tenant, slots)
	if taken {
		t.note(kind, slots)
	}
	return taken
}

func (t *Ticket) note(kind Kind, slots int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.held[kind] += slots
}

// keep gives back all but so many slots of a kind.
func (t *Ticket) keep(kind Kind, slots int) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if spare := t.held[kind] - slots; spare > 0 {
		t.held[kind] = slots
		t.limiter.pools[kind].give(t.tenant, spare)
	}
}

// Release gives back every slot of the kinds.
func (t *Ticket) Release(kinds ...Kind) {
	for _, kind := range kinds {
		t.keep(kind, 0)
	}
}

// YieldWriteSlot moves a write that has to wait for a lease among the Waiters, so that writes to other orders get in.
func (t *Ticket) YieldWriteSlot(ctx context.Context) error {
	if t == nil || t.holding(Writes) == 0 {
		return nil
	}
	if err := t.Take(ctx, Waiters, 1); err != nil {
		return err
	}
	t.Release(Writes)
	return nil
}

func (t *Ticket) holding(kind Kind) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.held[kind]
}
