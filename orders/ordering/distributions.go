package ordering

import (
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/inventoryplan"
	"quire/orders/vocabulary"
)

// AddDistributedLine is AddLine for a line that takes its copies from a distribution. It changes the body.
func (s *Service) AddDistributedLine(ctx context.Context, request Request, distributionID string, body *orders.Line) (*orders.Line, *fanout.Preview, error) {
	home := request.Caller.Tenant
	distribution, err := vocabulary.Distribution(ctx, s.engine.DB.In(home), distributionID)
	if err != nil {
		return nil, nil, err
	}
	distribution.Apply(body, home)
	return s.AddLine(ctx, request, body)
}

// CheckDistribution refuses the libraries, locations and funds that a line would be refused or could not be opened with.
// As on a line, it lets pass what the stored distribution with the id has already. The id may be empty.
func (s *Service) CheckDistribution(ctx context.Context, caller okapi.Caller, id string, d *orders.Distribution) error {
	var stored []orders.DistributionEntry
	if id != "" {
		former, err := vocabulary.Distribution(ctx, s.engine.DB.In(caller.Tenant), id)
		if problem.StatusOf(err) != 0 {
			return problem.NotFound("distribution", id)
		}
		if err != nil {
			return err
		}
		stored = former.Entries
	}
	var tenants, fundIDs []string
	var places []orders.Location
	for _, entry := range d.Entries {
		at := entry.Location()
		if !slices.ContainsFunc(stored, func(e orders.DistributionEntry) bool { return e.Location() == at }) {
			tenants, places = append(tenants, at.Tenant(caller.Tenant)), append(places, at)
		}
		if !slices.ContainsFunc(stored, func(e orders.DistributionEntry) bool { return e.FundID == entry.FundID }) {
			fundIDs = append(fundIDs, entry.FundID)
		}
	}
	_, err := s.Do(ctx, Request{Caller: caller, DryRun: true}, func(ctx context.Context, w *Work) error {
		if err := w.Guard.CheckTenants(ctx, tenants); err != nil {
			return err
		}
		return w.requireLocations(ctx, places)
	})
	if err != nil {
		return err
	}
	return s.engine.Funding.RequireFunds(ctx, caller, collect.Distinct(fundIDs))
}

func (w *Work) requireLocations(ctx context.Context, places []orders.Location) error {
	query := inventoryplan.Query{}
	for _, at := range places {
		query.In(at.Tenant(w.Home)).Location(at.LocationID)
	}
	views, err := w.Inventory.Read(ctx, query)
	if err != nil {
		return err
	}
	for _, at := range places {
		if _, err := views.LocationOf(at, w.Home); err != nil {
			return err
		}
	}
	return nil
}
