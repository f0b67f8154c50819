// Package admission decides which requests a replica works on now, which wait briefly, and which get 503.
//
// Each kind of work has places of its own, so that one kind cannot crowd out another, and a tenant gets only a share of them.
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
	// Lookups are the reads that neighbours make while they serve Quire's own calls. They call nobody in turn.
	Lookups Kind = "lookups"
	// Waiters are the writes that wait for a lease.
	Waiters Kind = "waiting writes"
	// Searches hold a database connection while PostgreSQL works, and Streams for as long as the client reads.
	Searches Kind = "searches"
	Streams  Kind = "long lists"
	// Uploads are the files that are arriving.
	Uploads Kind = "uploads"
	// Recoveries are the plans that are being finished or undone, which lasts long while a neighbour is silent.
	Recoveries Kind = "recoveries"
	// Large work is counted by its weight: the bytes of JSON that would need as much memory.
	Large Kind = "large requests"
)

// TenantRecoveries and AllRecoveries are how many plans a replica recovers at a time.
const (
	TenantRecoveries = 32
	AllRecoveries    = 4 * TenantRecoveries
)

// Limit bounds one tenant, and all of them together.
type Limit struct{ Tenant, All int }

// Options size a House.
type Options struct {
	// Requests is the number of places for each kind of request, and the length of every queue.
	Requests Limit
	// Connections is the size of the database's pool.
	Connections int
	// LargestBody is the most bytes that one body may have.
	LargestBody int
	// Patience is how long a request waits in a queue that does not move.
	Patience time.Duration
}

// House holds the places of a replica.
type House struct{ lanes map[Kind]*lane }

// New returns an empty house.
func New(options Options) *House {
	pool := options.Connections
	h := &House{lanes: map[Kind]*lane{}}
	for kind, places := range map[Kind]Limit{
		Reads: options.Requests, Writes: options.Requests, Lookups: options.Requests, Waiters: options.Requests,
		Searches:   {Tenant: pool / 2, All: pool - pool/5},
		Streams:    {Tenant: max(1, pool/5), All: max(1, pool*2/5)},
		Uploads:    {Tenant: 4, All: 16},
		Recoveries: {Tenant: TenantRecoveries, All: AllRecoveries},
		Large:      {Tenant: options.LargestBody, All: 2 * options.LargestBody},
	} {
		h.lanes[kind] = &lane{kind: kind, places: places, queue: options.Requests, patience: options.Patience, tenants: map[string]*account{}}
	}
	// A write that had to wait for its turn to wait would keep the place that it is meant to free.
	h.lanes[Waiters].queue = Limit{}
	return h
}

// Load is the state of one kind of work. Refused counts from the start.
type Load struct{ Used, Waiting, Refused int }

// Loads returns the state of every kind of work.
func (h *House) Loads() map[Kind]Load {
	loads := map[Kind]Load{}
	for kind, l := range h.lanes {
		l.mu.Lock()
		loads[kind] = Load{Used: l.all.used, Waiting: l.all.waiting, Refused: l.refused}
		l.mu.Unlock()
	}
	return loads
}

// Visit holds the places of one request or job. A nil Visit, which is that of Quire's calls to itself, is given whatever it asks for.
type Visit struct {
	house  *House
	tenant string
	// weight is what it holds in memory. Only the goroutine that does the work weighs.
	weight int

	mu   sync.Mutex
	held map[Kind]int
}

type visitKey struct{}

// Visit starts a request's visit, and returns a context in which Of finds it.
func (h *House) Visit(ctx context.Context, tenant string) (context.Context, *Visit) {
	v := &Visit{house: h, tenant: tenant, held: map[Kind]int{}}
	return context.WithValue(ctx, visitKey{}, v), v
}

// Of returns the visit that a context belongs to, or nil.
func Of(ctx context.Context) *Visit {
	v, _ := ctx.Value(visitKey{}).(*Visit)
	return v
}

// Take waits briefly for places, or returns the 503 problem that names the limit.
func (v *Visit) Take(ctx context.Context, kind Kind, places int) error {
	if v == nil {
		return nil
	}
	if err := v.house.lanes[kind].take(ctx, v.tenant, places); err != nil {
		return err
	}
	v.note(kind, places)
	return nil
}

// Try takes one place if it is free now.
func (v *Visit) Try(kind Kind) bool { return v == nil || v.try(kind, 1) }

func (v *Visit) try(kind Kind, places int) bool {
	taken := v.house.lanes[kind].try(v.tenant, places)
	if taken {
		v.note(kind, places)
	}
	return taken
}

func (v *Visit) note(kind Kind, places int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.held[kind] += places
}

// keep gives back all but so many places of a kind.
func (v *Visit) keep(kind Kind, places int) {
	if v == nil {
		return
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if spare := v.held[kind] - places; spare > 0 {
		v.held[kind] = places
		v.house.lanes[kind].give(v.tenant, spare)
	}
}

// Leave gives back every place of the kinds.
func (v *Visit) Leave(kinds ...Kind) {
	for _, kind := range kinds {
		v.keep(kind, 0)
	}
}

// StepAside moves a write that has to wait for a lease among the Waiters, so that writes to other orders get in.
func (v *Visit) StepAside(ctx context.Context) error {
	if v == nil || v.holding(Writes) == 0 {
		return nil
	}
	if err := v.Take(ctx, Waiters, 1); err != nil {
		return err
	}
	v.Leave(Writes)
	return nil
}

func (v *Visit) holding(kind Kind) int {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.held[kind]
}
