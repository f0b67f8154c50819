package fanout

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"quire/consortium"
	"quire/internal/admission"
	"quire/internal/folio/exportclient"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/funding"
	"quire/tenant"
)

// Engine runs plans. Fill in its exported fields and share it.
type Engine struct {
	DB         *tenant.DB
	Tenants    *tenant.Registry
	Consortium *consortium.Service
	Inventory  *inventoryclient.Client
	Funding    *funding.Service
	Exports    *exportclient.Client
	// Limiter has room in memory for use cases and recovery.
	Limiter *admission.Limiter
	Logger  *slog.Logger
	// Audit, if set, tells other modules of changes, inside the transaction that saves them.
	Audit func(context.Context, tenant.Conn, *orders.Changes) error
	// LeaseTTL is how long a crashed replica keeps its leases. Every delay of recovery is a multiple of it.
	LeaseTTL time.Duration
	// LeaseWait is how long a use case waits for its turn.
	LeaseWait time.Duration

	// running holds the ids of the plans that this replica is working on.
	running sync.Map
	mu      sync.Mutex
	// released is closed when this replica gives leases back.
	released chan struct{}
}

// Prepare leases, looks and plans. It may be called several times, so it must write nothing and change nothing
// that it was given.
type Prepare func(ctx context.Context, op *Operation) error

const (
	// staleRetries is how often a use case starts again because a record changed between looking and writing.
	staleRetries = 3
	// leasePoll is how often a waiting use case asks for leases that another replica may have given back.
	leasePoll = 100 * time.Millisecond
)

// Conflict is the code of the problem of a use case that has waited for its leases in vain.
const Conflict = "conflict"

var (
	errBusy  = errors.New("another plan holds the lease")
	errStale = errors.New("a record changed after it was read")
)

// Run prepares a plan in the caller's tenant and carries it out. If it returns nil, the plan is committed. Any error
// but the problem outcomeUnknown means that nothing of the plan stays.
//
// A use case never waits for a lease while it holds one, so use cases cannot deadlock: one that meets a busy key gives
// everything back, waits until it can have all that it has asked for, and prepares again.
func (e *Engine) Run(ctx context.Context, caller okapi.Caller, prepare Prepare) error {
	deadline := time.After(e.LeaseWait)
	var wanted []string
	for retries := staleRetries; ; {
		released := e.nextRelease()
		op := e.newOperation(caller)
		err := op.attempt(ctx, wanted, prepare)
		if errors.Is(err, errStale) && retries > 0 {
			retries--
			continue
		}
		if !errors.Is(err, errBusy) {
			return err
		}
		if err := admission.Of(ctx).YieldWriteSlot(ctx); err != nil {
			return err
		}
		wanted = op.Keys
		select {
		case <-released:
		case <-time.After(leasePoll/2 + rand.N(leasePoll)): //nolint:gosec // Jitter.
		case <-ctx.Done():
			return ctx.Err()
		case <-deadline:
			return problem.New(http.StatusConflict, Conflict,
				"Another change to this order or its inventory records has not finished within %s. Try again later", e.LeaseWait)
		}
	}
}

// Preview prepares a plan and describes it. It takes no lease and changes nothing.
func (e *Engine) Preview(ctx context.Context, caller okapi.Caller, prepare Prepare) (*Preview, error) {
	op := e.newOperation(caller)
	op.DryRun = true
	if err := op.prepare(ctx, prepare); err != nil {
		return nil, err
	}
	if err := op.checkReferences(ctx); err != nil {
		return nil, err
	}
	return op.preview(), nil
}

func (e *Engine) nextRelease() <-chan struct{} {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.released == nil {
		e.released = make(chan struct{})
	}
	return e.released
}

func (e *Engine) announceRelease() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.released != nil {
		close(e.released)
		e.released = nil
	}
}
