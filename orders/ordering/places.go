package ordering

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/orders"
	"quire/tenant"
)

// CheckTenants refuses to put copies in another tenant, or to change its inventory, unless central ordering is on
// and the user is affiliated with it.
func (w *Work) CheckTenants(ctx context.Context, tenants []string) error {
	others := slices.DeleteFunc(collect.Distinct(tenants), func(tenant string) bool { return tenant == w.Home })
	if len(others) == 0 {
		return nil
	}
	return w.once(func() error {
		if err := w.checkCentralOrdering(ctx, others[0]); err != nil {
			return err
		}
		return w.CheckAffiliation(ctx, others)
	}, append([]string{"tenants"}, others...)...)
}

// CheckAffiliation refuses to change the inventory of a tenant that the user is not affiliated with.
func (w *Work) CheckAffiliation(ctx context.Context, tenants []string) error {
	barred, err := w.Service.Consortium.Unaffiliated(ctx, w.Caller, tenants)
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

func (w *Work) checkCentralOrdering(ctx context.Context, other string) error {
	group, err := w.Service.Consortium.Of(ctx, w.Caller)
	if err == nil && !group.CentralOrdering {
		group, err = w.Service.Consortium.Fresh(ctx, w.Caller)
	}
	var reason string
	switch {
	case err != nil:
		return err
	case group.Central == "":
		reason = w.Home + " is in no consortium"
	case !group.CentralOrdering:
		reason = "central ordering is off"
	case group.Central != w.Home:
		reason = "only the central tenant " + group.Central + " orders for others"
	default:
		return nil
	}
	return problem.Invalid("centralOrderingDisabled", "Copies cannot go to the tenant %s, because %s", other, reason).With("tenantId", other)
}

// hasLeft reports whether a tenant is known to be out of the consortium for good. Its items are then nobody's to change.
func (w *Work) hasLeft(ctx context.Context, id string) bool {
	if _, err := w.Service.Consortium.Fresh(ctx, w.Caller); err != nil {
		return false
	}
	members, err := w.Service.Consortium.Members(ctx, w.Caller)
	if err != nil || slices.Contains(members, id) {
		return false
	}
	err = w.Service.Tenants.Require(ctx, id)
	return err == nil || problem.StatusOf(err) == http.StatusBadRequest && !errors.Is(err, tenant.ErrDisabled)
}

// checkPlaces checks the tenants, locations and holdings that lines newly name, and sets their searchLocationIds.
// A place without a tenant is taken on trust, as in FOLIO, until the order is opened and needs a holding there.
func (w *Work) checkPlaces(ctx context.Context, lines []orders.Change[orders.Line], opening bool) error {
	lines = slices.DeleteFunc(slices.Clone(lines), func(line orders.Change[orders.Line]) bool {
		return line.Before != nil && line.After.SameLocations(line.Before, w.Home)
	})
	mustExist := func(line orders.Change[orders.Line], at orders.Location) bool {
		isNew := line.Before == nil || !line.Before.Names(at, w.Home)
		return isNew && (at.TenantID != "" || opening && line.After.NeedsHolding(at))
	}
	var newTenants []string
	survey := Survey{}
	for _, line := range lines {
		for _, at := range line.After.Locations {
			tenant := at.Tenant(w.Home)
			if line.Before == nil || !slices.Contains(line.Before.Tenants(w.Home), tenant) {
				newTenants = append(newTenants, tenant)
			}
			if at.HoldingID != "" {
				survey.In(tenant).Holding(at.HoldingID)
			} else if mustExist(line, at) {
				survey.In(tenant).Location(at.LocationID)
			}
		}
	}
	if err := w.CheckTenants(ctx, newTenants); err != nil {
		return err
	}
	shelves, err := w.Look(ctx, survey)
	if err != nil {
		return err
	}
	for _, line := range lines {
		line.After.SearchLocationIDs = nil
		for _, at := range line.After.Locations {
			id, err := shelves.locationOf(at, w.Home)
			if err != nil && mustExist(line, at) {
				return err
			}
			line.After.AddSearchLocation(id)
		}
	}
	return nil
}

// locationOf returns a place's location: its own, or the permanent one of its holding.
func (s Shelves) locationOf(at orders.Location, home string) (string, error) {
	if at.HoldingID == "" {
		return at.LocationID, nil
	}
	holding, err := s[at.Tenant(home)].Holding(at.HoldingID)
	return holding.PermanentLocationID, err
}
