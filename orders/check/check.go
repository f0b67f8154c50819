// Package check holds a tenant's orders to the invariants in a background job, and repairs what has one safe cure.
//
// It reads a batch of orders without leases, and looks again under their leases at those that seem faulty. So it
// neither holds staff up nor takes a change that is under way for a fault.
package check

import (
	"context"
	"log/slog"
	"strings"

	"github.com/google/uuid"

	"quire/consortium"
	"quire/internal/db/jobs"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/funding"
	"quire/orders/ordering"
	"quire/orders/store"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// State is how a check stands.
type State string

// The values of State. A check that could not read a member is Done, and names the member in Unchecked.
const (
	Running State = "running"
	Done    State = "done"
	Failed  State = "failed"
)

// Values lists the states.
func (State) Values() []string { return []string{string(Running), string(Done), string(Failed)} }

// Check is one run over a tenant's orders.
type Check struct {
	ID    string `json:"id"`
	State State  `json:"state"`
	// Query selects the orders. Empty means all.
	Query    string   `json:"query,omitempty"`
	Repair   bool     `json:"repair"`
	Progress Progress `json:"progress"`
	// Findings counts the faults found so far, and Repaired those of them that were mended.
	Findings int `json:"findings"`
	Repaired int `json:"repaired"`
	// Unchecked are the tenants in which something could not be read. A finding says what and why.
	Unchecked []string `json:"unchecked"`
	// Error says why the check has failed or, while it runs, why its last attempt did.
	Error    string         `json:"error,omitempty"`
	Metadata *wire.Metadata `json:"metadata,omitempty"`
}

// Progress counts order lines.
type Progress struct {
	Checked int `json:"checked"`
	Total   int `json:"total"`
}

// Unchecked is the kind of a finding that says what could not be read.
const Unchecked orders.ViolationKind = "unchecked"

// Finding is a violation that a check has confirmed.
type Finding struct {
	ID   string               `json:"id"`
	Kind orders.ViolationKind `json:"kind"`
	// TenantID is where the faulty record is or should be.
	TenantID   string `json:"tenantId"`
	OrderID    string `json:"purchaseOrderId,omitempty"`
	LineID     string `json:"poLineId,omitempty"`
	LineNumber string `json:"poLineNumber,omitempty"`
	RecordID   string `json:"recordId,omitempty"`
	Message    string `json:"message"`
	// Repairable says that it has one safe cure.
	Repairable bool `json:"repairable"`
	Repaired   bool `json:"repaired"`
	// RepairError says why a repair was tried and did not succeed.
	RepairError string `json:"repairError,omitempty"`
}

// idOf returns the id of a violation's finding, which is the same in every check.
func idOf(v orders.Violation) string {
	return uuid.NewSHA1(uuid.NameSpaceOID, []byte(v.Key())).String()
}

// Service starts checks, runs them and tells of them. Fill in its fields and call Register.
type Service struct {
	DB         *tenant.DB
	Tenants    *tenant.Registry
	Consortium *consortium.Service
	Inventory  *inventoryclient.Client
	Funding    *funding.Service
	Ordering   *ordering.Service
	Jobs       *jobs.Queue
	Logger     *slog.Logger
	// Leased and Unfinished are those of the fanout engine.
	Leased, Unfinished func(ctx context.Context, names []string) ([]string, error)
}

// Register adds the job to its queue, which must not have started yet.
func (s *Service) Register() { jobs.Register(s.Jobs, s.work) }

// Start begins a check of the orders that a CQL query selects, or of all. A bad query is a 400 problem.
func (s *Service) Start(ctx context.Context, caller okapi.Caller, query string, repair bool) (*Check, error) {
	conn := s.DB.In(caller.Tenant)
	r := &run{
		Check: Check{
			ID: wire.NewID(), State: Running, Query: strings.TrimSpace(query), Repair: repair, Unchecked: []string{},
			Metadata: (*wire.Metadata)(nil).Stamp(caller.UserID, wire.Now()),
		},
		position: position{UserID: caller.UserID, BypassesUnits: caller.Holds(ordering.MayBypassUnits), After: firstID},
	}
	view := store.View{Conn: conn}
	if r.Query != "" && !r.BypassesUnits {
		// Otherwise the count of lines would tell what a query finds in orders that the user may not read.
		units, err := vocabulary.Units(ctx, conn, caller.UserID)
		if err != nil {
			return nil, err
		}
		view = view.InUnits(store.Orders, units.Readable())
	}
	err := conn.Tx(ctx, func(tx tenant.Conn) error {
		if err := r.insert(ctx, tx, view.Narrowing); err != nil {
			return err
		}
		return s.Jobs.Enqueue(ctx, tx, job{Tenant: caller.Tenant, ID: r.ID})
	})
	return &r.Check, err
}

// Get returns a check as JSON, or a 404 problem.
func (s *Service) Get(ctx context.Context, tenant, id string) ([]byte, error) {
	return checks.Get(ctx, s.DB.In(tenant), id, nil)
}

// Find prepares a search of a tenant's checks. Unless it sorts, the newest comes first.
func (s *Service) Find(tenant string, search jsontable.Search) (*jsontable.Result, error) {
	return checks.Find(s.DB.In(tenant), search.SortedBy("metadata.createdDate/sort.descending"), nil)
}

// Findings prepares a search of a check's findings, without those on orders that acquisition units hide from the caller.
func (s *Service) Findings(ctx context.Context, caller okapi.Caller, id string, search jsontable.Search) (*jsontable.Result, error) {
	conn := s.DB.In(caller.Tenant)
	if _, err := s.Get(ctx, caller.Tenant, id); err != nil {
		return nil, err
	}
	units, err := vocabulary.Units(ctx, conn, caller.UserID)
	if err != nil {
		return nil, err
	}
	return findings.Find(conn, search.SortedBy("poLineNumber kind"), visibleFindings(id, units, caller.Holds(ordering.MayBypassUnits)))
}
