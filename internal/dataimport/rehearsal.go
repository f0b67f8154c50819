package dataimport

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/ordering"
)

// mostTrials bounds the dry runs that look for the records which would stop a batch's opening.
const mostTrials = 50

// obstaclesToOpening finds, in a dry run, what would keep the entries' orders from opening. It tries them all at once,
// and after a refusal those with the same vendor, funds and locations together.
func (r *run) obstaclesToOpening(ctx context.Context, profile *profileAtWork, entries []*entry) (map[*entry][]problem.Cause, error) {
	obstacles := map[*entry][]problem.Cause{}
	note := func(blocked []*entry, refusal *problem.Error, preface string) {
		cause := refusal.Causes[0]
		cause.Message = preface + cause.Message
		for _, e := range blocked {
			obstacles[e] = []problem.Cause{cause}
		}
	}
	const wouldNotOpen = "The order could not be opened: "
	var sound []*entry
	for _, e := range entries {
		if refusal := e.faultyShares(); refusal != nil {
			note([]*entry{e}, refusal, wouldNotOpen)
		} else if e.fault == nil {
			sound = append(sound, e)
		}
	}
	together, err := r.tryOpening(ctx, profile, sound)
	if together == nil {
		return obstacles, err
	}
	groups, blamed := collect.GroupBy(sound, (*entry).dependencies), false
	for i, key := range collect.SortedKeys(groups) {
		if i >= mostTrials {
			note(groups[key], together, "This record was not tried alone, and some in the file could not be opened: ")
			continue
		}
		refusal, err := r.tryOpening(ctx, profile, groups[key])
		if err != nil {
			return nil, err
		}
		if refusal != nil {
			note(groups[key], refusal, wouldNotOpen)
			blamed = true
		}
	}
	if !blamed && together.Code() == "fundCannotBePaid" {
		note(sound, together, "Not all of the file's orders could be opened: ")
	}
	return obstacles, nil
}

// faultyShares returns the refusal that opening has for a line whose shares do not add up.
func (e *entry) faultyShares() *problem.Error {
	for _, draft := range e.drafts {
		if refusal, ok := errors.AsType[*problem.Error](orders.CheckShares(draft.Line.Cost, draft.Line.Shares)); ok && e.fault == nil {
			return refusal
		}
	}
	return nil
}

// dependencies is equal for entries whose opening needs the same records of other modules.
func (e *entry) dependencies() string {
	var names []string
	for _, draft := range e.drafts {
		line := draft.Line
		names = append(names, draft.Order.Vendor, line.Cost.Currency, line.InstanceID, line.AccessProvider(), fmt.Sprint(line.Kinds()))
		for _, share := range line.Shares {
			names = append(names, share.FundID+share.ExpenseClassID)
		}
		for _, at := range line.Locations {
			names = append(names, at.TenantID+at.LocationID+at.HoldingID)
		}
	}
	return fmt.Sprint(collect.Distinct(names))
}

// tryOpening returns the refusal, if any, of opening the entries' lines, in as few orders as can hold them.
func (r *run) tryOpening(ctx context.Context, profile *profileAtWork, entries []*entry) (*problem.Error, error) {
	bodies := map[string][]*orders.Composite{}
	for _, e := range entries {
		for _, draft := range e.drafts {
			likeness, err := likenessOf(draft.Order, 0)
			if err != nil {
				return nil, err
			}
			alike := bodies[likeness]
			if len(alike) == 0 || len(alike[len(alike)-1].Lines) == orders.MaxLines {
				alike = append(alike, &orders.Composite{Order: draft.Order})
			}
			last := alike[len(alike)-1]
			last.Lines, bodies[likeness] = append(last.Lines, draft.Line), alike
		}
	}
	// Staff approve a pending order later.
	err := r.service.Ordering.TryOpening(ctx, ordering.Request{Caller: r.caller}, slices.Concat(slices.Collect(maps.Values(bodies))...), profile.Status != orders.Open)
	if refusal, ok := errors.AsType[*problem.Error](err); ok {
		return refusal, nil
	}
	return nil, err
}
