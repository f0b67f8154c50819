package receiving

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/inventoryclient"
	"quire/orders/fanout"
)

// maxSplits bounds the search for pieces that inventory refuses without naming them. It finds several among thousands.
const maxSplits = 48

// isolate deals with an attempt that failed as a whole. The pieces that may be to blame fail, or are tried again in
// halves if that can tell them apart, and the others are carried out.
func (d *delivery) isolate(ctx context.Context, a *attempt, slips []*slip, cause error) error {
	suspects := a.suspects(cause)
	if len(suspects) == 0 {
		if d.attempts == 1 {
			return cause
		}
		fail(slips, cause)
		return nil
	}
	suspected := map[*slip]bool{}
	for _, s := range slices.Concat(suspects...) {
		suspected[s] = true
	}
	groups := [][]*slip{slices.DeleteFunc(slices.Clone(slips), func(s *slip) bool { return suspected[s] })}
	if half := len(suspects) / 2; half > 0 && d.splits < maxSplits && !d.request.DryRun {
		d.splits++
		groups = append(groups, slices.Concat(suspects[:half]...), slices.Concat(suspects[half:]...))
	} else {
		fail(slices.Concat(suspects...), cause)
	}
	for _, group := range groups {
		if err := d.settle(ctx, group); err != nil {
			return err
		}
	}
	return nil
}

func fail(slips []*slip, cause error) {
	for _, s := range slips {
		if s.failure == nil {
			s.failure = cause
		}
	}
}

// suspects returns the slips that may have caused a failure, in groups that stand or fall together.
func (a *attempt) suspects(cause error) (groups [][]*slip) {
	refusal, ok := errors.AsType[*problem.Error](cause)
	if !ok || refusal.Code() == fanout.OutcomeUnknown {
		return nil
	}
	failure, answered := errors.AsType[*okapi.Failure](cause)
	if !answered || inventoryclient.Serves(failure.Path) {
		if groups = a.suspectsIn(tenantOf(cause), failure); len(groups) > 0 {
			return groups
		}
	}
	// What is left is what closing or reopening an order does in finance and in the catalogues of others.
	for _, dossier := range dossiersOf(a.edits) {
		if dossier.Status() != dossier.Stored.Status() {
			groups = append(groups, a.slipsWhere(func(e *edit) bool { return e.dossier == dossier }))
		}
	}
	return groups
}

// suspectsIn narrows a failure of a tenant's inventory down to the pieces whose records it names. Failing that, a
// refused batch casts suspicion on each piece by itself, and an outage on all that need the tenant.
func (a *attempt) suspectsIn(tenant string, failure *okapi.Failure) [][]*slip {
	inTenant := func(e *edit) bool { return slices.Contains(e.tenants(a.Home), tenant) }
	writing := a.slipsWhere(func(e *edit) bool { return inTenant(e) && (e.After.ItemID != "" || e.arrives(a.Home)) })
	if failure != nil {
		answer := strings.ToLower(failure.Body)
		names := func(id string) bool { return id != "" && strings.Contains(answer, id) }
		for _, isNamed := range []func(*edit) bool{
			func(e *edit) bool { return names(e.After.ItemID) },
			func(e *edit) bool {
				return e.arrives(a.Home) && names(e.After.HoldingID) || a.makesItem(e) && names(e.kind().MaterialType)
			},
		} {
			if named := a.slipsWhere(func(e *edit) bool { return inTenant(e) && isNamed(e) }); len(named) > 0 {
				return [][]*slip{named}
			}
		}
		if refusesRecord(failure.Status) {
			return slices.Collect(slices.Chunk(writing, 1))
		}
	}
	return slices.Collect(slices.Chunk(writing, max(1, len(writing))))
}

// makesItem reports whether the piece's tenant gets an item that it does not have.
func (a *attempt) makesItem(e *edit) bool {
	return e.After.ItemID != e.Before.ItemID || e.changesTenant(a.Home)
}

// refusesRecord reports whether a status finds fault with what was sent, not with who sent it or when.
func refusesRecord(status int) bool {
	return slices.Contains([]int{
		http.StatusBadRequest, http.StatusNotFound, http.StatusConflict, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity,
	}, status)
}

func (a *attempt) slipsWhere(meets func(*edit) bool) (slips []*slip) {
	for _, e := range a.edits {
		if meets(e) {
			slips = append(slips, a.slips[e.id()])
		}
	}
	return slips
}
