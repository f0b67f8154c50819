package fanout

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
)

// How many runs of a plan may fail in one state. They follow each other quickly at first, and then every LeaseTTL.
const (
	// alertAfter of them give its lines the alert Needs attention.
	alertAfter = 3
	// giveUpAfter of them end the tries at a step that is refused for good, or at a commit.
	giveUpAfter = 5
	// These make it give back its leases between tries: when access is denied, and in an outage.
	unleaseAfterDenials, unleaseAfterOutage = 8, 30
)

// mayGoOn reports whether the plan can move on after a run that ended in err. If not, it has been postponed.
func (op *Operation) mayGoOn(ctx context.Context, err error) bool {
	switch {
	case err == nil:
	case hopeless(err) && op.attempts+1 >= giveUpAfter:
		op.logFailure(ctx, "plan given up", err)
		_, remedy := op.unfinished()
		op.alert(ctx, "given up", ", and Quire has stopped trying. "+remedy, err)
	default:
		op.postpone(ctx, op.state, err)
		return false
	}
	op.unflagStuck(ctx)
	return true
}

// postpone hands a plan that met an obstacle to recovery.
func (op *Operation) postpone(ctx context.Context, next state, obstacle error) {
	op.cause = causeOf(obstacle)
	op.engine.Logger.WarnContext(ctx, "plan postponed", "plan", op.id, "planTenant", op.Caller.Tenant, "state", next,
		"attempts", op.attempts+1, "error", op.cause)
	if (next == undoing || next == finishing) && op.leasedTooLong(obstacle) {
		op.Unleased = true
	}
	op.flagStuck(ctx, obstacle)
	ttl := op.engine.LeaseTTL
	delay := min(ttl/16<<min(op.attempts, 4), ttl)
	switch {
	case errors.Is(obstacle, okapi.ErrUnanswered):
		delay = op.engine.landingTime()
	case op.Unleased:
		// Each try takes the leases again, so staff need room between them.
		delay = 6 * ttl
	}
	op.report(ctx, op.handOver(ctx, next, op.attempts+1, delay))
}

// leasedTooLong reports whether the plan has kept staff from its orders for as long as such an obstacle warrants.
func (op *Operation) leasedTooLong(obstacle error) bool {
	return op.attempts+1 >= unleaseAfterOutage || op.attempts+1 >= unleaseAfterDenials && okapi.Denied(obstacle)
}

// watchDelays are the waits before each look at an undone plan, in quarters of LeaseTTL: 16 minutes in all by default.
var watchDelays = []int{1, 2, 3, 4, 4, 4, 6, 12, 24, 48, 96, 180}

// landingTime is how long a write that got no answer may yet land, and so how long an undone plan is watched.
func (e *Engine) landingTime() (total time.Duration) {
	for _, quarters := range watchDelays {
		total += time.Duration(quarters) * e.LeaseTTL / 4
	}
	return total
}

// hopeless reports a refusal that neither waiting nor an operator will lift.
func hopeless(err error) bool {
	passing := []int{http.StatusConflict, http.StatusTooManyRequests}
	return okapi.Refused(err) && !okapi.Denied(err) && !slices.Contains(passing, okapi.Status(err)) &&
		!errors.Is(err, okapi.ErrUnanswered)
}

// decisive returns the error that decides how a plan goes on: one that calls for the longest wait, else one that is not
// hopeless, else the first. So one tenant's refusal does not make a plan give up on another that is only down.
func decisive(errs ...error) error {
	if i := slices.IndexFunc(errs, func(err error) bool { return errors.Is(err, okapi.ErrUnanswered) }); i >= 0 {
		return errs[i]
	}
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil && !hopeless(err) }); i >= 0 {
		return errs[i]
	}
	return cmp.Or(errs...)
}

func (op *Operation) logFailure(ctx context.Context, message string, err error) {
	op.engine.Logger.ErrorContext(ctx, message, "plan", op.id, "planTenant", op.Caller.Tenant, "state", op.state,
		"orders", op.OrderIDs, "error", causeOf(err))
}

// causeOf describes an error for operators, with what a problem keeps from its client.
func causeOf(err error) string {
	text := err.Error()
	for p, ok := errors.AsType[*problem.Error](err); ok && p.Err != nil; p, ok = errors.AsType[*problem.Error](p.Err) {
		if hidden := p.Err.Error(); !strings.Contains(text, hidden) {
			text += ": " + hidden
		}
	}
	return strings.ToValidUTF8(strings.ReplaceAll(text[:min(len(text), 8000)], "\x00", ""), "")
}
