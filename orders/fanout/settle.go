package fanout

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"quire/internal/folio/exportclient"
	"quire/internal/folio/okapi"
)

// maxRefusals is how many runs may end in a neighbour's refusal before the plan gives back its leases.
const maxRefusals = 5

// watchDelays are the waits before each look at an undone plan, in quarters of LeaseTTL: 16 minutes in all by default.
var watchDelays = []int{1, 2, 3, 4, 4, 4, 6, 12, 24, 48, 96, 180}

// landingTime is how long a write that got no answer may yet land, and so how long an undone plan is watched.
func (e *Engine) landingTime() (total time.Duration) {
	for _, quarters := range watchDelays {
		total += time.Duration(quarters) * e.LeaseTTL / 4
	}
	return total
}

// finish takes a committed plan's last steps. What cannot be done now is left to recovery.
func (op *Operation) finish(ctx context.Context) {
	if op.state != finishing {
		return
	}
	err := weightiest(op.engine.Funding.Finish(ctx, op.Caller, op.Money),
		op.eachCatalogue(ctx, op.tenantsWhere((*Catalogue).finishes), func(s site) error {
			for _, transfer := range s.Transfers {
				if err := s.transferRequests(ctx, transfer); err != nil {
					return err
				}
			}
			if err := s.deleteItems(ctx, s.DeletedItems); err != nil {
				return err
			}
			return s.deleteEmptyHoldings(ctx, holdingIDs(s.DeletedHoldings))
		}))
	switch {
	case !op.settled(ctx, err):
	case len(op.Claims) > 0:
		op.sendClaims(ctx)
	default:
		op.report(ctx, op.forget(ctx))
	}
}

// sendClaims is the very last step. While it runs the journal has no attempts, which tells recovery of a crash.
func (op *Operation) sendClaims(ctx context.Context) {
	if err := op.advance(ctx, claiming); err != nil {
		op.report(ctx, err)
	} else if op.settled(ctx, op.engine.Exports.Send(ctx, op.Caller, op.Claims)) {
		op.report(ctx, op.forget(ctx))
	}
}

// retreat undoes the plan, and then has it watched if a write may yet land.
func (op *Operation) retreat(ctx context.Context) {
	if !op.settled(ctx, op.undo(ctx, op.tenantsWhere((*Catalogue).applies))) {
		return
	}
	if len(op.Doubts) == 0 && !op.MoneyInDoubt {
		op.report(ctx, op.forget(ctx))
		return
	}
	op.watchAfter(ctx, 0)
}

// settled reports whether the plan can move on after a run that ended in err. If not, it has been postponed.
// An outage or a missing permission is waited out for however long it lasts; any other refusal is given up on.
func (op *Operation) settled(ctx context.Context, err error) bool {
	switch {
	case err == nil:
	case hopeless(err) && op.attempts+1 >= maxRefusals:
		op.engine.Logger.ErrorContext(ctx, "plan cannot be settled", "plan", op.id, "state", op.state, "orders", op.OrderIDs, "error", err)
		op.flagGivenUp(ctx, err)
	default:
		op.postpone(ctx, op.state, err)
		return false
	}
	op.unflagStuck(ctx)
	return true
}

// hopeless reports a refusal that waiting will not lift.
func hopeless(err error) bool {
	curable := []int{http.StatusUnauthorized, http.StatusForbidden, http.StatusRequestTimeout, http.StatusConflict, http.StatusTooManyRequests}
	return okapi.Refused(err) && !okapi.NoRoute(err) && !slices.Contains(curable, okapi.Status(err)) &&
		!errors.Is(err, exportclient.ErrUnanswered)
}

// weightiest returns the first of the errors that is not hopeless, or else the first. So one neighbour's refusal does
// not make a plan give up on another that is only down.
func weightiest(errs ...error) error {
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil && !hopeless(err) }); i >= 0 {
		return errs[i]
	}
	return cmp.Or(errs...)
}

// watch undoes what has landed since the plan was undone, under the plan's leases.
func (op *Operation) watch(ctx context.Context) {
	err := op.take(ctx, op.Keys)
	if err == nil {
		// Read now, when no other use case can change it any more.
		err = op.Conn().Get(ctx, &op.superseded, `SELECT superseded FROM quire.plan WHERE id = $1`, op.id)
	}
	if err == nil {
		err = op.undo(ctx, slices.DeleteFunc(op.tenantsWhere((*Catalogue).applies), func(tenant string) bool {
			return !slices.Contains(op.Doubts, tenant)
		}))
	}
	if err != nil && !hopeless(err) {
		if !errors.Is(err, errBusy) {
			op.engine.Logger.WarnContext(ctx, "undone plan not looked at", "plan", op.id, "tenant", op.Caller.Tenant, "error", err)
		}
		op.report(ctx, op.handOver(ctx, watching, op.attempts, op.engine.LeaseTTL))
		return
	}
	op.watchAfter(ctx, op.attempts+1)
}

// watchAfter schedules the look that follows a number of them, or ends the plan after the last.
func (op *Operation) watchAfter(ctx context.Context, looks int) {
	if looks >= len(watchDelays) {
		op.report(ctx, op.forget(ctx))
		return
	}
	op.report(ctx, op.handOver(ctx, watching, looks, time.Duration(watchDelays[looks])*op.engine.LeaseTTL/4))
}
