// Package ordering holds the use cases of orders and lines: create, edit, open, unopen, close, reopen and delete.
// Its Work is also how other use cases edit orders, so that every consequence of an edit is drawn in one place.
package ordering

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/directory"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/funding"
	"quire/orders/inventoryplan"
	"quire/orders/store"
	"quire/orders/vocabulary"
)

// Service runs the use cases.
type Service struct {
	engine    *fanout.Engine
	directory *directory.Client
}

// New returns the service.
func New(engine *fanout.Engine, directory *directory.Client) *Service {
	return &Service{engine: engine, directory: directory}
}

// The permissions that use cases ask about. The gateway passes on those that the user holds.
const (
	MayApprove     = "orders.item.approve"
	MayUnopen      = "orders.item.unopen"
	MayReopen      = "orders.item.reopen"
	MayAssignUnits = "orders.acquisitions-units-assignments.create.execute"
	MayChangeUnits = "orders.acquisitions-units-assignments.manage.execute"
	MayBypassUnits = "orders.acquisition-units.bypass.execute"
)

// Request is who asks for a change, and on what terms.
type Request struct {
	Caller okapi.Caller
	// Member, unless empty, is the member tenant from which the caller works on the central tenant's records.
	// Caller.Tenant is then the central tenant, and only that member's pieces may be touched.
	Member string
	// DryRun asks for the plan in place of the change.
	DryRun bool
	// IfMatch lists the revisions that the record may have. Nil allows any.
	IfMatch []int64
}

// Do runs edit and carries out all that follows from it, or nothing. In a dry run it returns the plan.
// Edit is a fanout.Prepare: it may be called several times.
//
// If money keeps an order from closing or reopening by itself, the edit is saved all the same. The order then keeps
// its status, and its lines get an alert.
func (s *Service) Do(ctx context.Context, request Request, edit func(context.Context, *Work) error) (*fanout.Preview, error) {
	var blocked []*orders.Dossier
	preview, last, cause := s.run(ctx, request, edit)
	if last != nil && funding.Blocks(cause) {
		blocked = slices.DeleteFunc(last.dossiers, func(d *orders.Dossier) bool { return !d.MovesByItself })
	}
	if len(blocked) == 0 {
		return preview, cause
	}
	preview, _, err := s.run(ctx, request, func(ctx context.Context, w *Work) error {
		w.keepStatuses = true
		return edit(ctx, w)
	})
	if err == nil && !request.DryRun {
		s.moveOrAlert(context.WithoutCancel(ctx), request.Caller, blocked, cause)
	}
	return preview, err
}

// run is one plan of Do's. It also returns the last attempt at it, if there was one.
func (s *Service) run(ctx context.Context, request Request, edit func(context.Context, *Work) error) (preview *fanout.Preview, last *Work, err error) {
	ctx, release := s.engine.Limiter.Join(ctx, request.Caller.Tenant)
	defer release()
	prepare := func(ctx context.Context, op *fanout.Operation) error {
		release()
		settings, err := s.settingsOf(ctx, request.Caller.Tenant)
		if err != nil {
			return err
		}
		w := s.newWork(op, request, settings)
		last = w
		if err := edit(ctx, w); err != nil {
			return err
		}
		if err := w.Guard.checkPlan(ctx, &op.Plan); err != nil {
			return err
		}
		for _, tenant := range collect.SortedKeys(w.otherTenants) {
			if err := addConsequences(ctx, w.otherTenants[tenant]); err != nil {
				return err
			}
		}
		return addConsequences(ctx, w)
	}
	if request.DryRun {
		if preview, err = s.engine.Preview(ctx, request.Caller, prepare); last != nil && last.opener == nil {
			last.blameLinesOfMissing(err)
		}
	} else if err = s.engine.Run(ctx, request.Caller, prepare); err != nil && last != nil && last.opener == nil {
		reportFailedOpen(ctx, last, err)
	}
	return preview, last, err
}

func (s *Service) newWork(op *fanout.Operation, request Request, settings orders.Settings) *Work {
	w := &Work{
		Operation: op, Writes: &op.Writes, Home: request.Caller.Tenant, Member: request.Member, Settings: settings, service: s,
		withPieces: map[string]bool{}, otherTenants: map[string]*Work{}, opened: map[*orders.Dossier]map[string][]funding.Location{},
	}
	w.Guard = &Guard{
		caller: request.Caller, conn: w.Conn(), consortium: s.engine.Consortium, ifMatch: request.IfMatch, allowed: map[string]bool{}, tenants: results{},
	}
	w.Inventory = &inventoryplan.Planner{Operation: op, Home: w.Home, Settings: &w.Settings, SettingsOf: s.settingsOf, Consortium: s.engine.Consortium}
	w.checker = &checker{Work: w, classes: s.engine.Funding.ExpenseClasses(request.Caller), numbers: results{}, organizations: orders.Organizations{}, sought: map[string]bool{}}
	return w
}

// InParts has do work on records that need not change together: on all at once, or on fewer at a time if their orders
// have too many pieces for one operation.
func InParts(ids []string, do func(ids []string) error) error {
	err := do(ids)
	if refusal, ok := errors.AsType[*problem.Error](err); !ok || refusal.Code() != store.PieceLimitExceeded || len(ids) < 2 {
		return err
	}
	first, second := InParts(ids[:len(ids)/2], do), InParts(ids[len(ids)/2:], do)
	// A refusal must not hide a failure that the caller would try again.
	if first == nil || second != nil && problem.StatusOf(first) == http.StatusUnprocessableEntity {
		return second
	}
	return first
}

// settingsOf reads a tenant's settings afresh. A member in which Quire is not installed has the defaults.
func (s *Service) settingsOf(ctx context.Context, tenant string) (orders.Settings, error) {
	var values map[string]string
	err := s.engine.Tenants.Require(ctx, tenant)
	if err == nil {
		values, err = vocabulary.Settings(ctx, s.engine.DB.In(tenant))
	}
	if err != nil && problem.StatusOf(err) != http.StatusBadRequest {
		return orders.Settings{}, err
	}
	return orders.ReadSettings(values)
}
