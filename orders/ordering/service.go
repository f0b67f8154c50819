// Package ordering holds the use cases of orders and lines: create, edit, open, unopen, close, reopen and delete.
// Its Work is also how other use cases edit orders, so that every consequence of an edit is drawn in one place.
package ordering

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"quire/internal/folio/directory"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
	"quire/orders/vocabulary"
)

// Service runs the use cases.
type Service struct {
	*fanout.Engine
	Directory *directory.Client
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
func (s *Service) Do(ctx context.Context, request Request, edit func(context.Context, *Work) error) (preview *fanout.Preview, err error) {
	ctx, release := s.Limiter.Join(ctx, request.Caller.Tenant)
	defer release()
	var last *Work
	prepare := func(ctx context.Context, op *fanout.Operation) error {
		release()
		settings, err := s.settingsOf(ctx, request.Caller.Tenant)
		if err != nil {
			return err
		}
		w := &Work{Operation: op, Writes: &op.Writes, Service: s, Home: request.Caller.Tenant, Member: request.Member, Settings: settings, ifMatch: request.IfMatch}
		last = w
		if err := edit(ctx, w); err != nil {
			return err
		}
		return w.settleAll(ctx)
	}
	if request.DryRun {
		return s.Preview(ctx, request.Caller, prepare)
	}
	if err = s.Run(ctx, request.Caller, prepare); err != nil && last != nil {
		last.reportFailedOpen(ctx, err)
	}
	return preview, err
}

// InParts has do work on records that need not change together: on all at once, or on fewer at a time if their orders
// have too many pieces for one operation.
func InParts(ids []string, do func(ids []string) error) error {
	err := do(ids)
	if refusal, ok := errors.AsType[*problem.Error](err); !ok || refusal.Code() != store.PieceLimitExceeded || len(ids) < 2 {
		return err
	}
	first, second := InParts(ids[:len(ids)/2], do), InParts(ids[len(ids)/2:], do)
	if problem.StatusOf(first) == http.StatusUnprocessableEntity {
		return cmp.Or(second, first) // A refusal must not hide a failure that the caller would try again.
	}
	return cmp.Or(first, second)
}

// settingsOf reads a tenant's settings afresh. A member in which Quire is not installed has the defaults.
func (s *Service) settingsOf(ctx context.Context, tenant string) (orders.Settings, error) {
	var values map[string]string
	err := s.Tenants.Require(ctx, tenant)
	if err == nil {
		values, err = vocabulary.Settings(ctx, s.DB.In(tenant))
	}
	if err != nil && problem.StatusOf(err) != http.StatusBadRequest {
		return orders.Settings{}, err
	}
	return orders.ReadSettings(values)
}
