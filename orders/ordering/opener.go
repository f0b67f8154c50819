package ordering

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"quire/internal/admission"
	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/funding"
	"quire/orders/inventoryplan"
	"quire/orders/store"
)

// One plan opens as many orders as have so many lines and copies, or one larger order. That bounds its memory.
const (
	LinesInPlan  = 1000
	copiesInPlan = 10_000
)

const (
	// plansInPreview is how many plans a dry run shows. Of more it gives only the outcomes.
	plansInPreview = 10
	// outagesToBelieve is how many orders in a row must meet an outage, each by itself, before the others that need
	// the same module fail without a try.
	outagesToBelieve = 3
)

// opener opens many orders. They share a plan for as long as all goes well. A plan that an order spoils is dropped or
// undone whole, and made again without that order.
type opener struct {
	service *Service
	request Request
	// operation is what the orders' acquisition units must allow.
	operation orders.Operation
	approve   bool

	// outcomes holds nil for each order that has opened, and the reason for each that will not.
	outcomes map[string]error
	// numbers and dossiers are of the orders that the user may see. The dossiers are as last planned, and only those in hand.
	numbers  map[string]string
	dossiers map[string]*orders.Dossier
	// preview and spent sum up the plans of a dry run. The preview is nil if it is not to be shown.
	preview *fanout.Preview
	spent   funding.Spending
}

func (s *Service) newOpener(request Request, operation orders.Operation, approve bool) *opener {
	return &opener{
		service: s, request: request, operation: operation, approve: approve,
		outcomes: map[string]error{}, numbers: map[string]string{}, spent: funding.Spending{},
	}
}

// openAll gives each order its outcome. It returns an error only if it has done nothing. It goes on past the deadline
// of ctx, since starting over might never get further, but not past its cancellation.
func (o *opener) openAll(ctx context.Context, ids []string) error {
	parts, err := o.divide(ctx, ids)
	if err != nil {
		return err
	}
	if o.request.DryRun && len(parts) <= plansInPreview {
		o.preview = &fanout.Preview{}
	}
	for _, part := range parts {
		o.dossiers = map[string]*orders.Dossier{}
		o.open(ctx, part)
		o.report(context.WithoutCancel(ctx), part)
	}
	return nil
}

// divide cuts the orders into parts that each fit a plan. Those that are being changed come last, so that no other waits for them.
func (o *opener) divide(ctx context.Context, ids []string) (parts [][]string, err error) {
	engine, home := o.service.engine, o.request.Caller.Tenant
	sizes, err := store.Sizes(ctx, engine.DB.In(home), ids)
	if err != nil {
		return nil, err
	}
	busy, free := []string(nil), ids
	if !o.request.DryRun {
		if busy, free, err = o.leased(ctx, ids); err != nil {
			return nil, err
		}
	}
	for _, group := range [][]string{free, busy} {
		var lines, copies int
		for i, id := range group {
			size := sizes[id]
			size.Lines = max(size.Lines, 1)
			if lines, copies = lines+size.Lines, copies+size.Copies; i == 0 || lines > LinesInPlan || copies > copiesInPlan {
				parts, lines, copies = append(parts, nil), size.Lines, size.Copies
			}
			parts[len(parts)-1] = append(parts[len(parts)-1], id)
		}
	}
	return parts, nil
}

// open gives the orders of a part their outcomes. After a failure that names no order, those that it cannot concern
// go first. The others go in plans that halve with each failure and double with each success.
func (o *opener) open(ctx context.Context, ids []string) {
	for size, outages := len(ids), 0; ; {
		if ids = o.unsettled(ids); len(ids) == 0 {
			return
		}
		if errors.Is(ctx.Err(), context.Canceled) {
			o.settle(ids, ctx.Err())
			return
		}
		tried := ids[:min(size, len(ids))]
		err := o.try(context.WithoutCancel(ctx), tried)
		if err == nil {
			size, outages = 2*len(tried), 0
			continue
		}
		if o.settleUnblamed(context.WithoutCancel(ctx), o.unsettled(tried), err) || o.settleLacking(o.unsettled(ids), err) {
			continue
		}
		if len(tried) == 1 {
			o.settle(tried, err)
		}
		if suspect := func(id string) bool { return o.mayMeet(id, err) }; slices.ContainsFunc(tried, suspect) {
			o.open(ctx, slices.DeleteFunc(o.unsettled(ids), suspect))
		}
		switch {
		case !isOutage(err):
			size, outages = max(len(tried)/2, 1), 0
		case len(tried) > 1:
			size = 1
		case outages+1 < outagesToBelieve:
			size, outages = 1, outages+1
		default:
			o.settle(o.unsettled(ids), err)
		}
	}
}

// try opens the orders in one plan, without those that are refused. After an error nothing of that plan stays, unless
// its outcome is unknown.
func (o *opener) try(ctx context.Context, ids []string) error {
	// These lack money only if the orders before them do open.
	overBudget := map[string]error{}
	for len(ids) > 0 {
		left := map[string]error{}
		preview, last, err := o.service.run(ctx, o.request, func(ctx context.Context, w *Work) error {
			clear(left)
			return o.prepare(ctx, w, ids, left)
		})
		refusals, refused := errors.AsType[*orders.Refusals](err)
		if refused {
			maps.Copy(left, refusals.ByOrder)
		}
		for id, reason := range left {
			if orders.ObstaclesIn(reason)[0].Code == funding.OverBudget {
				overBudget[id] = reason
			} else {
				o.outcomes[id] = reason
			}
		}
		if ids = slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return left[id] != nil }); refused {
			continue
		}
		if err != nil {
			return err
		}
		if o.request.DryRun {
			o.spent.Add(last.Money)
		}
		if o.preview != nil {
			o.preview.Add(preview)
		}
		o.settle(ids, nil)
		break
	}
	maps.Copy(o.outcomes, overBudget)
	return nil
}

// settleUnblamed gives the orders that were tried an error that is no order's fault, and reports whether it is one.
func (o *opener) settleUnblamed(ctx context.Context, tried []string, err error) bool {
	switch orders.ObstaclesIn(err)[0].Code {
	case fanout.OutcomeUnknown, admission.Overloaded:
	case fanout.Conflict:
		// If the leases cannot be read, or are free by now, all fail: they have waited long enough.
		if busy, _, lookErr := o.leased(ctx, tried); lookErr == nil && len(busy) > 0 {
			tried = busy
		}
	default:
		return false
	}
	o.settle(tried, err)
	return true
}

// leased parts the orders into those that need a lease which a plan holds now, and the others.
func (o *opener) leased(ctx context.Context, ids []string) (busy, free []string, err error) {
	engine, caller := o.service.engine, o.request.Caller
	central := caller.Tenant
	if len(o.dossiers) > 0 {
		group, err := engine.Consortium.Of(ctx, caller)
		if err != nil {
			return nil, nil, err
		}
		central = cmp.Or(group.Central, central)
	}
	needs := map[string][]string{}
	for _, id := range ids {
		needs[id] = []string{fanout.OrderKey(caller.Tenant, id)}
		if d := o.dossiers[id]; d != nil {
			for _, line := range d.Lines {
				needs[id] = append(needs[id], inventoryplan.KeysOf(line, central)...)
			}
		}
	}
	keys, err := engine.Leased(ctx, slices.Concat(slices.Collect(maps.Values(needs))...))
	taken := collect.Set(keys)
	busy, free = partition(ids, func(id string) bool {
		return slices.ContainsFunc(needs[id], func(key string) bool { return taken[key] })
	})
	return busy, free, err
}

// report raises the alert Failed to open on those of the orders that stay Pending, if the user may see them, and logs
// the causes that the user is not told.
func (o *opener) report(ctx context.Context, ids []string) {
	engine := o.service.engine
	failed := slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		outcome := o.outcomes[id]
		return outcome == nil || notPending(outcome) || errors.Is(outcome, context.Canceled)
	})
	for _, alike := range collect.GroupBy(failed, func(id string) string { return fmt.Sprintf("%#v", orders.ObstaclesIn(o.outcomes[id])) }) {
		cause := o.outcomes[alike[0]]
		if problem.StatusOf(cause) == 0 {
			engine.Logger.ErrorContext(ctx, "orders not opened", "orders", alike, "error", cause)
		}
		obstacles := orders.ObstaclesIn(cause)
		if o.request.DryRun || slices.Contains([]string{fanout.OutcomeUnknown, fanout.Conflict, admission.Overloaded}, obstacles[0].Code) {
			continue
		}
		seen := slices.DeleteFunc(alike, func(id string) bool { return o.dossiers[id] == nil })
		if err := store.RaiseFailedOpen(ctx, engine.DB.In(o.request.Caller.Tenant), seen, obstacles); err != nil {
			engine.Logger.WarnContext(ctx, "alert not saved", "orders", seen, "error", err)
		}
	}
}

func (o *opener) settle(ids []string, outcome error) {
	for _, id := range ids {
		o.outcomes[id] = outcome
	}
}

func (o *opener) unsettled(ids []string) []string {
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		_, settled := o.outcomes[id]
		return settled
	})
}

func partition(ids []string, matches func(id string) bool) (matching, others []string) {
	for _, id := range ids {
		if matches(id) {
			matching = append(matching, id)
		} else {
			others = append(others, id)
		}
	}
	return matching, others
}
