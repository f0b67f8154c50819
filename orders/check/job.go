package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"quire/internal/collect"
	"quire/internal/db/jobs"
	"quire/internal/folio/okapi"
	"quire/orders"
	"quire/orders/funding"
	"quire/tenant"
)

// RequestID marks a check's calls in the logs of the platform.
const RequestID = "order-check"

const (
	// A batch has at most so many lines and pieces, unless one order has more. Inventory takes 2,000 ids in a call.
	batchLines  = 2000
	batchPieces = 40_000
	// stepTimeout bounds the work on one batch, which may wait for a slow member and then for leases.
	stepTimeout = 5 * time.Minute
	// maxFailures is how many steps may fail in a row, about a minute's worth, before the check has Failed.
	maxFailures = 12

	firstID = "00000000-0000-0000-0000-000000000000"
	lastID  = "ffffffff-ffff-ffff-ffff-ffffffffffff"
)

// job carries a check on from its stored position.
type job struct {
	Tenant string `json:"tenant"`
	ID     string `json:"id"`
}

func (job) Kind() string { return "check_orders" }

// position is where a check's work stands. It is stored, so its JSON only ever gains fields.
type position struct {
	// UserID started the check. Its repairs heed that user's acquisition units.
	UserID        string `json:"userId,omitempty"`
	BypassesUnits bool   `json:"bypassesUnits,omitempty"`
	// Catalogues are the tenants whose catalogues are read for every batch, and Central is the consortium's central tenant.
	Catalogues []string `json:"catalogues,omitempty"`
	Central    string   `json:"central,omitempty"`
	// Down are the catalogues that could not be read, and are not asked again. FinanceDown is the same for finance.
	Down        []string `json:"down,omitempty"`
	FinanceDown bool     `json:"financeDown,omitempty"`
	// After is the id of the last order that has been checked, and lastID once all are.
	After string `json:"after"`
	// Swept counts the Catalogues that have been searched for items without a line. AfterItem is the place in the next.
	Swept     int    `json:"swept,omitempty"`
	AfterItem string `json:"afterItem,omitempty"`
	Failures  int    `json:"failures,omitempty"`
}

// run is a check while one step of it is under way.
type run struct {
	Check
	position
	service   *Service
	conn      tenant.Conn
	caller    okapi.Caller
	step      int64
	reference *funding.Reference
}

func (s *Service) newRun(tenant string) *run {
	caller := okapi.System(tenant)
	caller.RequestID = RequestID
	return &run{service: s, conn: s.DB.In(tenant), caller: caller}
}

func (s *Service) work(ctx context.Context, j job) error {
	ctx, cancel := outlast(ctx, stepTimeout)
	defer cancel()
	r := s.newRun(j.Tenant)
	err := r.load(ctx, j.ID)
	if err == nil && r.State == Running {
		if err = r.advance(ctx); err == nil {
			r.Failures, r.Error = 0, ""
			err = r.save(ctx, r.conn)
		} else if !errors.Is(ctx.Err(), context.Canceled) {
			err = s.noteFailure(context.WithoutCancel(ctx), j, err)
		}
	}
	switch {
	case errors.Is(err, errOvertaken):
		return nil
	case err == nil && r.State == Running:
		return jobs.More
	}
	return err
}

// outlast returns a context with a deadline of its own, which still ends when the queue stops.
func outlast(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	stop := context.AfterFunc(ctx, func() {
		if errors.Is(ctx.Err(), context.Canceled) {
			cancel()
		}
	})
	return longer, func() { stop(); cancel() }
}

// noteFailure counts a failed step, and returns its cause for the queue to try again.
func (s *Service) noteFailure(ctx context.Context, j job, cause error) error {
	r := s.newRun(j.Tenant)
	if err := r.load(ctx, j.ID); err != nil {
		return err
	}
	r.Error = describe(cause)
	if r.Failures++; r.Failures >= maxFailures {
		r.State = Failed
	}
	return errors.Join(cause, r.save(ctx, r.conn))
}

// describe returns an error as a librarian may read it.
func describe(err error) string {
	if errors.Is(err, context.DeadlineExceeded) {
		return "It did not answer in time"
	}
	if errors.Is(err, okapi.ErrNoSystemUser) {
		return okapi.ErrNoSystemUser.Error()
	}
	return orders.ObstaclesIn(err)[0].Message
}

// advance does one step: a batch of orders or, after the last, a page of one catalogue's items on order.
func (r *run) advance(ctx context.Context) (err error) {
	if err := r.service.Tenants.Require(ctx, r.conn.Tenant); err != nil {
		return err
	}
	if r.Catalogues == nil {
		if err := r.findCatalogues(ctx); err != nil {
			return fmt.Errorf("find the consortium's members: %w", err)
		}
	}
	if r.After != lastID {
		err = r.checkBatch(ctx)
	} else {
		err = r.sweep(ctx)
	}
	if r.After == lastID && (r.Query != "" || r.Swept == len(r.Catalogues)) {
		// Staff may have added or deleted lines meanwhile.
		r.State, r.Progress.Total = Done, r.Progress.Checked
	}
	return err
}

// findCatalogues chooses every member's if the tenant orders for them, and else its own.
func (r *run) findCatalogues(ctx context.Context) error {
	group, err := r.service.Consortium.Fresh(ctx, r.caller)
	if err != nil {
		return err
	}
	r.Catalogues, r.Central = []string{r.conn.Tenant}, group.Central
	if group.Central == r.conn.Tenant && group.CentralOrdering {
		r.Catalogues, err = r.service.Consortium.Members(ctx, r.caller)
	}
	return err
}

// reportUnread makes a finding of each source that a look could not read, and gives that source up.
func (r *run) reportUnread(ctx context.Context, seen *sighting) error {
	var entries []entry
	for _, tenant := range collect.SortedKeys(seen.unread) {
		r.Down = append(r.Down, tenant)
		entries = append(entries, unchecked(orders.Violation{
			TenantID: tenant, RecordID: "inventory",
			Message: fmt.Sprintf("The catalogue of %s could not be read, so its items and holdings are unchecked: %s", tenant, describe(seen.unread[tenant])),
		}))
		r.service.Logger.WarnContext(ctx, "a check could not read a catalogue", "check", r.ID, "tenant", tenant, "error", seen.unread[tenant])
	}
	if seen.financeErr != nil {
		r.FinanceDown = true
		entries = append(entries, unchecked(orders.Violation{
			TenantID: r.conn.Tenant, RecordID: "finance",
			Message: "Finance could not be read, so the encumbrances are unchecked: " + describe(seen.financeErr),
		}))
		r.service.Logger.WarnContext(ctx, "a check could not read finance", "check", r.ID, "tenant", r.conn.Tenant, "error", seen.financeErr)
	}
	return r.addFindings(ctx, entries...)
}

func unchecked(v orders.Violation) entry {
	v.Kind = Unchecked
	return entry{Finding: findingOf(v)}
}

func findingOf(v orders.Violation) Finding {
	return Finding{
		ID: idOf(v), Kind: v.Kind, TenantID: v.TenantID, OrderID: v.OrderID, LineID: v.LineID, RecordID: v.RecordID,
		Message: v.Message, Repairable: v.Cure.Action != orders.NoCure,
	}
}

// without returns the values that are not unwanted.
func without(values, unwanted []string) []string {
	skip := collect.Set(unwanted)
	return slices.DeleteFunc(slices.Clone(values), func(value string) bool { return skip[value] })
}
