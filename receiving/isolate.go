package receiving

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"quire/internal/okapi"
	"quire/internal/problem"
	"quire/inventoryclient"
)

// maxSplits bounds the search for pieces that inventory refuses without naming them. It finds several among thousands.
const maxSplits = 48

// isolate deals with an attempt that failed as a whole. The pieces that may be to blame fail, or are tried again in
// halves if that can tell them apart, and the others are carried out.
func (d *delivery) isolate(ctx context.Context, a *attempt, slips []*slip, cause error) error {
	suspects, shown := a.suspects(cause)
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
		fail(slices.Concat(suspects...), shown)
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

// suspects returns the slips that may have caused a failure, in groups that stand or fall together, and what their
// sender is to be told.
func (a *attempt) suspects(cause error) (groups [][]*slip, shown error) {
	refusal, ok := errors.AsType[*problem.Error](cause)
	if !ok || refusal.Code() == "outcomeUnknown" {
		return nil, cause
	}
	failure, answered := errors.AsType[*okapi.Failure](cause)
	if !answered || inventoryclient.Serves(failure.Path) {
		tenant := tenantOf(refusal)
		if groups = a.suspectsIn(tenant, failure); len(groups) > 0 {
			return groups, recoded(cause, "itemUpdateFailed")
		}
	}
	// What is left is what closing or reopening an order does in finance and in the catalogues of others.
	for _, dossier := range dossiersOf(a.edits) {
		if dossier.Status() != dossier.Stored.Status() {
			groups = append(groups, a.slipsWhere(func(e *edit) bool { return e.dossier == dossier }))
		}
	}
	if a.Member != "" {
		return groups, problem.Invalid("pieceUpdateFailed",
			"The piece would close or reopen its order, and that is not possible now. Try again later, or ask the central tenant's staff")
	}
	return groups, cause
}

func tenantOf(refusal *problem.Error) string {
	for _, parameter := range refusal.Causes[0].Parameters {
		if parameter.Key == "tenantId" {
			return parameter.Value
		}
	}
	return ""
}

// suspectsIn narrows a failure of a tenant's inventory down to the pieces whose records it names. Failing that, a
// refused batch casts suspicion on each piece by itself, and an outage on all that need the tenant.
func (a *attempt) suspectsIn(tenant string, failure *okapi.Failure) [][]*slip {
	inTenant := func(e *edit) bool { return slices.Contains(e.tenants(a.Home), tenant) }
	var named []*slip
	if failure != nil {
		answer := strings.ToLower(failure.Body)
		names := func(id string) bool { return id != "" && strings.Contains(answer, id) }
		named = a.slipsWhere(func(e *edit) bool {
			return inTenant(e) && (names(e.After.ItemID) || names(e.After.HoldingID) || a.makesItem(e) && names(e.kind().MaterialType))
		})
	}
	if len(named) > 0 {
		return [][]*slip{named}
	}
	all := a.slipsWhere(func(e *edit) bool {
		return inTenant(e) && (e.After.ItemID != "" || e.After.HoldingID != e.Before.HoldingID || e.needsHolding())
	})
	if failure != nil && refusesRecord(failure.Status) {
		return slices.Collect(slices.Chunk(all, 1))
	}
	return slices.Collect(slices.Chunk(all, max(1, len(all))))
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
