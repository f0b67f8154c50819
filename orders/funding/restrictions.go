package funding

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders"
)

// Locator reads what it needs to tell the location of each of the lines' holdings. That is "" for one that it cannot see.
type Locator func(lines []*orders.Line) (locationOf func(orders.Location) string, err error)

// CheckRestrictions holds edited lines of opened orders to the rule that opening has held them to: a restricted fund
// pays for one of the line's locations. A fault that the stored line has too is let pass.
func (s *Service) CheckRestrictions(ctx context.Context, caller okapi.Caller, lines []orders.Change[orders.Line], locate Locator) error {
	lines = slices.DeleteFunc(slices.Clone(lines), func(line orders.Change[orders.Line]) bool {
		before, after := line.Before, line.After
		return before == nil || len(after.Shares) == 0 || slices.Equal(fundIDsOf(before.Shares), fundIDsOf(after.Shares)) &&
			slices.Equal(collect.Distinct(before.SearchLocationIDs), collect.Distinct(after.SearchLocationIDs)) &&
			slices.Equal(before.Tenants(caller.Tenant), after.Tenants(caller.Tenant))
	})
	if len(lines) == 0 {
		return nil
	}
	funds, err := s.finance.For(caller).Funds(ctx, fundIDsOf(sharesOf(collect.Map(lines, orders.Change[orders.Line].Latest))))
	if err != nil || !slices.ContainsFunc(funds, func(fund financeclient.Fund) bool { return fund.Restricted }) {
		return err
	}
	var versions []*orders.Line
	for _, line := range lines {
		versions = append(versions, line.Before, line.After)
	}
	locationOf, err := locate(versions)
	if err != nil {
		return err
	}
	byID := collect.IndexBy(funds, func(fund financeclient.Fund) string { return fund.ID })
	check := func(line *orders.Line, share orders.Share) error {
		locations := collect.Map(line.Locations, func(at orders.Location) Location { return Location{Tenant: at.TenantID, LocationID: locationOf(at)} })
		if slices.ContainsFunc(locations, func(at Location) bool { return at.LocationID == "" }) {
			return nil
		}
		return checkRestriction(byID[share.FundID], line, locations, caller.Tenant)
	}
	for _, line := range lines {
		for _, share := range line.After.Shares {
			paidBefore := slices.Contains(fundIDsOf(line.Before.Shares), share.FundID)
			if err := check(line.After, share); err != nil && (!paidBefore || check(line.Before, share) == nil) {
				return err
			}
		}
	}
	return nil
}

// checkRestriction demands that a line has at least one of the locations of a restricted fund that pays for it.
func checkRestriction(fund financeclient.Fund, line *orders.Line, locations []Location, tenant string) error {
	own, allowed := namesOf(locations, tenant), namesOf(fund.Locations, tenant)
	if !fund.Restricted || len(allowed) == 0 || len(own) == 0 ||
		slices.ContainsFunc(allowed, func(location string) bool { return slices.Contains(own, location) }) {
		return nil
	}
	return problem.Invalid("fundLocationRestrictionViolation", "The fund %s pays for none of the locations of the line %s", fund.Code, line.Number).
		With("poLineId", line.ID).With("poLineNumber", line.Number).WithList("restrictedLocations", allowed)
}
