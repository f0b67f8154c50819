package fanout

import (
	"context"
	"reflect"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/wire"
	"quire/inventoryclient"
)

// step is one thing that a plan does in one tenant, outside Quire's database. Moving the money is not a step: it is
// the point between the steps that are undone after a failure and those that are repeated.
type step interface {
	run(ctx context.Context, t *target) error
	// describe adds the step to the answer of a dry run.
	describe(preview *TenantPreview)
}

// undoable is a step before the commit.
type undoable interface {
	step
	// undo takes back whatever of the step has landed, except the records in used. It can be repeated.
	undo(ctx context.Context, t *target, used map[string]bool) error
}

// phase says when a step is taken. A phase ends in all tenants before the next one starts.
type phase int

const (
	// firstWrites make the instances from which members make their shadows.
	firstWrites phase = iota
	mainWrites
	// cleanUp follows the commit, under the leases.
	cleanUp
	// followUps come last, without the leases.
	followUps
)

// steps returns the steps of a phase in a tenant, in their order. Running, undoing and dry runs all go by this list.
func (op *Operation) steps(in phase, tenant string) []step {
	c := wire.Value(op.Catalogues[tenant])
	switch in {
	case firstWrites:
		return nonEmpty[undoable](newInstances(c.NewInstances))
	case mainWrites:
		return nonEmpty[undoable](newShadows(c.NewShadows), newHoldings(c.NewHoldings), movedHoldings(c.MovedHoldings),
			newItems(c.NewItems), changedItems(c.ChangedItems))
	case cleanUp:
		var linked []string
		if tenant == op.Caller.Tenant {
			linked = op.Money.Unfinished()
		}
		return nonEmpty[step](invoiceLinks(linked), deletedItems(c.DeletedItems), deletedHoldings(c.DeletedHoldings))
	}
	var steps []step
	for _, planned := range op.FollowUps {
		if planned.Tenant == tenant {
			steps = append(steps, planned)
		}
	}
	return steps
}

// nonEmpty drops the steps, each a list or a map, that have nothing to do.
func nonEmpty[S step](all ...S) (steps []step) {
	for _, s := range all {
		if reflect.ValueOf(s).Len() > 0 {
			steps = append(steps, s)
		}
	}
	return steps
}

// tenantsIn returns the tenants that have a step in any of the phases.
func (op *Operation) tenantsIn(phases ...phase) []string {
	tenants := append(collect.SortedKeys(op.Catalogues), op.Caller.Tenant)
	for _, planned := range op.FollowUps {
		tenants = append(tenants, planned.Tenant)
	}
	return slices.DeleteFunc(collect.Distinct(tenants), func(tenant string) bool {
		return !slices.ContainsFunc(phases, func(in phase) bool { return len(op.steps(in, tenant)) > 0 })
	})
}

// target is the tenant in which a step is taken.
type target struct {
	op        *Operation
	tenant    string
	inventory *inventoryclient.Inventory
	// deletedShadows are those that an undo has removed, and undone says that it has taken back all mainWrites.
	deletedShadows []string
	undone         bool
}

// eachTarget is Each for work that has no result.
func (op *Operation) eachTarget(ctx context.Context, tenants []string, work func(*target) error) error {
	_, err := Each(ctx, op, tenants, func(tenant string, inventory *inventoryclient.Inventory) (struct{}, error) {
		return struct{}{}, work(&target{op: op, tenant: tenant, inventory: inventory})
	})
	return err
}

// runPhase takes the steps of a phase, the tenants side by side. Before the commit a tenant stops at its first failure.
// After it the steps are independent, so one that fails does not hold up the others.
func (op *Operation) runPhase(ctx context.Context, in phase) error {
	return op.eachTarget(ctx, op.tenantsIn(in), func(t *target) error {
		var errs []error
		for _, s := range op.steps(in, t.tenant) {
			err := parallel.Recover(func() error { return s.run(ctx, t) })
			if err != nil && in < cleanUp {
				op.doubtUnlessRefused(t.tenant, err)
				return err
			}
			errs = append(errs, err)
		}
		return decisive(errs...)
	})
}

// doubtUnlessRefused notes a tenant in which a failed write may still land.
func (op *Operation) doubtUnlessRefused(tenant string, err error) {
	if !okapi.Refused(err) {
		op.mu.Lock()
		defer op.mu.Unlock()
		op.Doubts = append(op.Doubts, tenant)
	}
}

// undoPhase takes a tenant's steps back, the last first. It goes on past one that fails, as inventory's own keys
// protect what must stay.
func (t *target) undoPhase(ctx context.Context, in phase, used map[string]bool) error {
	var errs []error
	for _, s := range slices.Backward(t.op.steps(in, t.tenant)) {
		errs = append(errs, s.(undoable).undo(ctx, t, used))
	}
	return decisive(errs...)
}
