package ordering

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// A loader of Work checks the acquisition units of what it loads, for the operation that it is given. These two values
// are the only ways round that.
const (
	// ByTitle is for work on titles and pieces, which a title's own units guard in place of the order's. The use case
	// may call Allow early, to choose the operation or the answer. Any other title that it changes, or whose pieces it
	// changes, is checked for an update at the end.
	ByTitle orders.Operation = "by title"
	// Unguarded ignores the units: for storage routes, and for what follows from a change that was allowed elsewhere.
	Unguarded orders.Operation = "unguarded"
)

// Guard decides what the caller may change. No use case has to remember it: the loaders of Work check acquisition
// units and If-Match, and Do ends with a check of all that the use case has planned.
type Guard struct {
	caller     okapi.Caller
	conn       tenant.Conn
	consortium *consortium.Service
	ifMatch    []int64

	units orders.Units
	// allowed holds the lists of units that have let an operation pass.
	allowed map[string]bool
	// byTitle are the orders that were loaded with ByTitle.
	byTitle []*orders.Dossier
	// compared says that If-Match has been compared with a record.
	compared bool
	tenants  results
}

// checkPlan refuses what a use case has planned without asking. It runs before the consequences are added, since
// those may reach any tenant: a member's last receipt closes the order's items everywhere.
func (g *Guard) checkPlan(ctx context.Context, plan *fanout.Plan) error {
	if g.ifMatch != nil && !g.compared {
		return nothingToMatch()
	}
	for _, d := range g.byTitle {
		if err := g.checkTitles(ctx, d); err != nil {
			return err
		}
	}
	others := slices.DeleteFunc(collect.SortedKeys(plan.Catalogues), func(tenant string) bool { return tenant == g.caller.Tenant })
	if len(others) == 0 {
		return nil
	}
	affiliations, err := g.consortium.Affiliations(ctx, g.caller)
	if err != nil {
		return err
	}
	return g.CheckAffiliation(ctx, slices.DeleteFunc(others, func(tenant string) bool {
		return slices.Contains(affiliations, tenant) || orders.Same(plan.Catalogues[tenant], &fanout.Catalogue{})
	}))
}

func nothingToMatch() error {
	return problem.New(http.StatusPreconditionFailed, "preconditionFailed",
		"This request is not about one stored record, so If-Match cannot hold. Send it without that header")
}

func (g *Guard) checkTitles(ctx context.Context, d *orders.Dossier) error {
	titleOf := func(piece *orders.Piece) string { return piece.TitleID }
	stored, edited := collect.GroupBy(d.Stored.Pieces, titleOf), collect.GroupBy(d.Pieces, titleOf)
	for _, title := range slices.Concat(d.Stored.Titles, d.Titles) {
		if len(title.UnitIDs) == 0 || g.allowed[strings.Join(title.UnitIDs, " ")] ||
			orders.Same(d.Stored.Title(title.ID), d.Title(title.ID)) && orders.Same(stored[title.ID], edited[title.ID]) {
			continue
		}
		if err := g.Allow(ctx, orders.Update, title.UnitIDs); err != nil {
			return err
		}
	}
	return nil
}

// CheckRevision refuses to change a record that is no longer as the client read it.
func (g *Guard) CheckRevision(d *orders.Dossier, id string) error {
	if g.compared = true; g.ifMatch == nil || slices.Contains(g.ifMatch, d.Revisions[id]) {
		return nil
	}
	return problem.New(http.StatusPreconditionFailed, "preconditionFailed",
		"The record has been changed since it was read, so If-Match no longer holds. Read it again and repeat the change")
}

// Allow refuses an operation on a record whose acquisition units reserve it for others.
func (g *Guard) Allow(ctx context.Context, operation orders.Operation, unitIDs []string) error {
	if len(unitIDs) == 0 || operation == Unguarded || operation == ByTitle || g.caller.Holds(MayBypassUnits) {
		return nil
	}
	if err := g.loadUnits(ctx); err != nil {
		return err
	}
	if err := g.units.Allow(operation, unitIDs); err != nil {
		return err
	}
	g.allowed[strings.Join(unitIDs, " ")] = true
	return nil
}

// AllowUnitChange refuses to change a record's acquisition units without the permission, or to units that are gone.
func (g *Guard) AllowUnitChange(ctx context.Context, before, after []string, permission string) error {
	if slices.Equal(collect.Distinct(before), collect.Distinct(after)) {
		return nil
	}
	if !g.caller.Holds(permission) {
		// FOLIO's clients match this message to the letter.
		return problem.Forbidden("userHasNoAcqUnitsPermission",
			"User does not have permissions to manage acquisition units assignments - operation is restricted").With("permission", permission)
	}
	if err := g.loadUnits(ctx); err != nil {
		return err
	}
	return g.units.CheckAssigned(before, after)
}

func (g *Guard) loadUnits(ctx context.Context) (err error) {
	if g.units == nil {
		g.units, err = vocabulary.Units(ctx, g.conn, g.caller.UserID)
	}
	return err
}

// CheckTenants refuses to put copies in another tenant, or to change its inventory, unless central ordering is on
// and the user is affiliated with it.
func (g *Guard) CheckTenants(ctx context.Context, tenants []string) error {
	others := slices.DeleteFunc(collect.Distinct(tenants), func(tenant string) bool { return tenant == g.caller.Tenant })
	if len(others) == 0 {
		return nil
	}
	return g.tenants.once(func() error {
		if err := g.checkCentralOrdering(ctx, others[0]); err != nil {
			return err
		}
		return g.CheckAffiliation(ctx, others)
	}, others...)
}

// CheckAffiliation refuses to change the inventory of a tenant that the user is not affiliated with.
func (g *Guard) CheckAffiliation(ctx context.Context, tenants []string) error {
	barred, err := g.consortium.Unaffiliated(ctx, g.caller, tenants)
	if err != nil || len(barred) == 0 {
		return err
	}
	refusal := problem.Invalid("locationUpdateWithoutAffiliation",
		"You are not affiliated with %s, so you cannot order for it or change its inventory", strings.Join(barred, ", "))
	for _, tenant := range barred {
		refusal.With("tenantId", tenant)
	}
	return refusal
}

func (g *Guard) checkCentralOrdering(ctx context.Context, other string) error {
	group, err := g.consortium.Of(ctx, g.caller)
	if err == nil && !group.CentralOrdering {
		group, err = g.consortium.Fresh(ctx, g.caller)
	}
	var reason string
	switch {
	case err != nil:
		return err
	case group.Central == "":
		reason = g.caller.Tenant + " is in no consortium"
	case !group.CentralOrdering:
		reason = "central ordering is off"
	case group.Central != g.caller.Tenant:
		reason = "only the central tenant " + group.Central + " orders for others"
	default:
		return nil
	}
	return problem.Invalid("centralOrderingDisabled", "Copies cannot go to the tenant %s, because %s", other, reason).With("tenantId", other)
}

// results remembers the outcome of checks by their subject, so that an import of many orders makes each check once.
type results map[string]error

func (r results) once(check func() error, subject ...string) error {
	key := strings.Join(subject, "\x00")
	if _, known := r[key]; !known {
		r[key] = check()
	}
	return r[key]
}
