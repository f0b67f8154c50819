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
func (d *delivery) isolate(ctx context.Context, a *attempt, entries []*entry, cause error) error {
	suspects := a.suspects(cause)
	if len(suspects) == 0 {
		if d.attempts == 1 {
			return cause
		}
		fail(entries, cause)
		return nil
	}
	suspected := map[*entry]bool{}
	for _, s := range slices.Concat(suspects...) {
		suspected[s] = true
	}
	groups := [][]*entry{slices.DeleteFunc(slices.Clone(entries), func(s *entry) bool { return suspected[s] })}
	if half := len(suspects) / 2; half > 0 && d.splits < maxSplits && !d.request.DryRun {
		d.splits++
		groups = append(groups, slices.Concat(suspects[:half]...), slices.Concat(suspects[half:]...))
	} else {
		fail(slices.Concat(suspects...), cause)
	}
	for _, group := range groups {
		if err := d.carryOut(ctx, group); err != nil {
			return err
		}
	}
	return nil
}

func fail(entries []*entry, cause error) {
	for _, s := range entries {
		if s.failure == nil {
			s.failure = cause
		}
	}
}

// suspects returns the entries that may have caused a failure, in groups that stand or fall together.
func (a *attempt) suspects(cause error) (groups [][]*entry) {
	refusal, ok := errors.AsType[*problem.Error](cause)
	if !ok || refusal.Code() == fanout.OutcomeUnknown {
		return nil
	}
	if number := refusal.Parameter("poLineNumber"); number != "" && okapi.Status(cause) == 0 {
		// A rule of the line's is broken, perhaps by only one of its pieces.
		return slices.Collect(slices.Chunk(a.entriesWhere(func(e *edit) bool { return e.line.Number == number }), 1))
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
			groups = append(groups, a.entriesWhere(func(e *edit) bool { return e.dossier == dossier }))
		}
	}
	return groups
}

// suspectsIn narrows a failure of a tenant's inventory down to the pieces whose records it names. Failing that, a
// refused batch casts suspicion on each piece by itself, and an outage on all that need the tenant.
func (a *attempt) suspectsIn(tenant string, failure *okapi.Failure) [][]*entry {
	inTenant := func(e *edit) bool { return slices.Contains(e.tenants(a.Home), tenant) }
	writing := a.entriesWhere(func(e *edit) bool { return inTenant(e) && (e.After.ItemID != "" || e.arrives(a.Home)) })
	if failure != nil {
		answer := strings.ToLower(failure.Body)
		names := func(id string) bool { return id != "" && strings.Contains(answer, id) }
		for _, isNamed := range []func(*edit) bool{
			func(e *edit) bool { return names(e.After.ItemID) },
			func(e *edit) bool {
				return e.arrives(a.Home) && names(e.After.HoldingID) || a.makesItem(e) && names(e.kind().MaterialType)
			},
		} {
			if named := a.entriesWhere(func(e *edit) bool { return inTenant(e) && isNamed(e) }); len(named) > 0 {
				return [][]*entry{named}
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

func (a *attempt) entriesWhere(meets func(*edit) bool) (entries []*entry) {
	for _, e := range a.edits {
		if meets(e) {
			entries = append(entries, a.entries[e.id()])
		}
	}
	return entries
}
