package ordering

import (
	"context"
	"slices"
	"strings"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// CheckTenants refuses to put copies in another tenant, or to change its inventory, unless central ordering is on
// and the user is affiliated with it.
func (w *Work) CheckTenants(ctx context.Context, tenants []string) error {
	others := slices.DeleteFunc(orders.Distinct(tenants), func(tenant string) bool { return tenant == w.Home })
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

func tenantsOf(lines []*orders.Line, home string) []string {
	var tenants []string
	for _, line := range lines {
		tenants = append(tenants, line.Tenants(home)...)
	}
	return orders.Distinct(tenants)
}

// checkPlaces checks the tenants, locations and holdings that lines newly name, and sets their searchLocationIds.
// A location without a tenant is taken on trust, as in FOLIO, until the order is opened and needs a holding there.
func (w *Work) checkPlaces(ctx context.Context, lines []orders.Change[orders.Line], opening bool) error {
	var newTenants []string
	var moved []*orders.Line
	survey := Survey{}
	for _, change := range lines {
		line, before := change.After, wire.Value(change.Before)
		if change.Before != nil && line.SameLocations(change.Before, w.Home) {
			continue
		}
		moved = append(moved, line)
		for _, at := range line.Locations {
			tenant := at.Tenant(w.Home)
			if !slices.Contains(before.Tenants(w.Home), tenant) {
				newTenants = append(newTenants, tenant)
			}
			if at.HoldingID != "" {
				survey.In(tenant).Holding(at.HoldingID)
			} else if !before.Names(at, w.Home) && (at.TenantID != "" || opening && line.NeedsHolding(at)) {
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
	stored := map[string]*orders.Line{}
	for _, change := range lines {
		stored[change.After.ID] = change.Before
	}
	for _, line := range moved {
		if err := shelves.indexLocations(line, stored[line.ID], w.Home); err != nil {
			return err
		}
	}
	return nil
}

// indexLocations sets the line's searchLocationIds: its locations, and its holdings' permanent ones. A holding that is
// gone is refused, unless the line named it before.
func (s Shelves) indexLocations(line, before *orders.Line, home string) error {
	line.SearchLocationIDs = nil
	for _, at := range line.Locations {
		id := at.LocationID
		if at.HoldingID != "" {
			holding, err := s[at.Tenant(home)].Holding(at.HoldingID)
			if err != nil && (before == nil || !before.Names(at, home)) {
				return err
			}
			id = holding.PermanentLocationID
		}
		line.AddSearchLocation(id)
	}
	return nil
}
