package ordering

import (
	"context"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/funding"
	"quire/orders/inventoryplan"
)

// checker validates the orders and lines that clients send.
type checker struct {
	*Work
	classes *funding.ExpenseClasses
	numbers results
	// organizations are those that were found of the ones sought so far.
	organizations orders.Organizations
	sought        map[string]bool
}

// check holds an edited dossier to the rules. Only what has changed is checked, so an order that is sent back as it
// is always passes, unless it is to be opened.
func (c *checker) check(ctx context.Context, d *orders.Dossier) error {
	opens := d.Opens()
	changes := slices.DeleteFunc(d.LineChanges(), func(line orders.Change[orders.Line]) bool { return !opens && !line.Differs() })
	return c.checkChanges(ctx, d, changes)
}

// checkChanges checks the order and the given lines of it.
func (c *checker) checkChanges(ctx context.Context, d *orders.Dossier, changes []orders.Change[orders.Line]) error {
	lines := collect.Map(changes, orders.Change[orders.Line].Latest)
	if err := c.validate(ctx, d, changes); err != nil {
		return err
	}
	if err := c.checkProtected(ctx, d, changes); err != nil {
		return err
	}
	if err := c.authorize(d); err != nil {
		return err
	}
	if err := c.checkNumber(ctx, d); err != nil {
		return err
	}
	if d.Opens() {
		if err := c.checkOpening(ctx, d); err != nil {
			return err
		}
	}
	if err := c.checkLocations(ctx, d, changes); err != nil {
		return err
	}
	if err := c.checkInstances(ctx, d, changes); err != nil {
		return err
	}
	if err := c.Guard.CheckTenants(ctx, orders.NewlySharing(changes)); err != nil {
		return err
	}
	mustBeActive := d.Opens() || d.Moves(orders.Open, orders.Open)
	return c.classes.Check(ctx, slices.DeleteFunc(lines, (*orders.Line).IsDraft), mustBeActive)
}

// checkLineByItself makes the checks that FOLIO adds when a line is saved without its order, unless the
// order's status has brought them about anyway.
func (c *checker) checkLineByItself(ctx context.Context, d *orders.Dossier, line orders.Change[orders.Line]) error {
	if d.Status() == orders.Open || !line.Differs() {
		return nil
	}
	faults, err := c.checkOrganizations(ctx, "", []*orders.Line{line.After})
	if err != nil {
		return err
	}
	if err := faults.Err(); err != nil || d.Status() == orders.Closed {
		return err
	}
	if err := c.checkRelocation(ctx, d, line); err != nil || line.After.SameMoney(line.Before) {
		return err
	}
	return orders.CheckShares(line.After.Cost, line.After.Shares)
}

// validate reports all faults of the order and the lines together.
func (c *checker) validate(ctx context.Context, d *orders.Dossier, changes []orders.Change[orders.Line]) error {
	stored, opens := wire.Value(d.Stored.Order), d.Opens()
	var faults problem.List
	for _, line := range changes {
		faults.Add(line.After.CheckEdit(line.Before, opens)...)
	}
	if len(d.Lines) > max(c.Settings.LineLimit, len(d.Stored.Lines)) {
		faults.Add(orders.TooManyLines(c.Settings.LineLimit))
	}
	if d.Status() == orders.Open {
		vendor := d.Order.Vendor
		if stored.Status == orders.Open && vendor == stored.Vendor {
			vendor = ""
		}
		unfit, err := c.checkOrganizations(ctx, vendor, collect.Map(changes, orders.Change[orders.Line].Latest))
		if err != nil {
			return err
		}
		faults = append(faults, unfit...)
	}
	if d.Order.Type != stored.Type || !orders.Same(d.Order.Ongoing, stored.Ongoing) {
		faults = append(faults, d.Order.Check()...)
	}
	return faults.Err()
}

func (c *checker) checkProtected(ctx context.Context, d *orders.Dossier, lines []orders.Change[orders.Line]) error {
	if status := d.Stored.Status(); status == "" || status == orders.Pending {
		return nil
	}
	if err := d.CheckProtected(lines); err != nil || d.Status() == orders.Pending {
		return err
	}
	return c.checkRelocation(ctx, d, lines...)
}

func (c *checker) checkRelocation(ctx context.Context, d *orders.Dossier, lines ...orders.Change[orders.Line]) error {
	relocated := orders.Relocated(lines, c.Home)
	if err := c.LoadPieces(ctx, orders.IDs(relocated)...); err != nil {
		return err
	}
	return d.CheckRelocation(relocated)
}

// authorize refuses a transition that the user may not make, and stamps an approval.
func (c *checker) authorize(d *orders.Dossier) error {
	lacks := func(code, action, permission string) error {
		if c.Caller.Holds(permission) {
			return nil
		}
		return problem.Forbidden(code, "To %s an order you need the permission %s", action, permission)
	}
	switch {
	case d.Unopens():
		return lacks("userHasNoOrderUnopenPermission", "unopen", MayUnopen)
	case d.Moves(orders.Closed, orders.Open):
		return lacks("userHasNoOrderReopenPermission", "reopen", MayReopen)
	case c.Settings.ApprovalRequired && d.Order.Approved && !wire.Value(d.Stored.Order).Approved:
		d.Order.ApprovedByID, d.Order.ApprovalDate = c.Caller.UserID, c.Records.At
		return lacks("userHasNoApprovalPermission", "approve", MayApprove)
	}
	return nil
}

func (c *checker) checkOpening(ctx context.Context, d *orders.Dossier) error {
	if err := d.CheckOpening(c.Settings); err != nil {
		return err
	}
	return c.Guard.CheckTenants(ctx, d.Tenants(c.Home))
}

// checkOrganizations returns what is unfit about a vendor, which may be empty, and the lines' access providers.
func (c *checker) checkOrganizations(ctx context.Context, vendor string, lines []*orders.Line) (problem.List, error) {
	if issue := c.loadOrganizations(ctx, []string{vendor}, lines); issue != nil {
		if vendor != "" {
			issue.With("id", vendor)
		}
		return nil, issue
	}
	return slices.Concat(c.organizations.CheckVendor(vendor), c.organizations.CheckProviders(lines)), nil
}

// loadOrganizations looks up those of the vendors and of the lines' access providers that have not been sought yet.
func (c *checker) loadOrganizations(ctx context.Context, vendors []string, lines []*orders.Line) *problem.Error {
	ids := collect.Distinct(append(collect.Map(lines, (*orders.Line).AccessProvider), vendors...))
	ids = slices.DeleteFunc(ids, func(id string) bool { return c.sought[id] })
	found, err := c.service.directory.Organizations(ctx, c.Caller, ids)
	if err != nil {
		return problem.Invalid("vendorIssue", "The vendor or an access provider could not be looked up: %v", err).Because(err)
	}
	maps.Copy(c.sought, collect.Set(ids))
	for _, organization := range found {
		c.organizations[organization.ID] = orders.Standing{Active: organization.Status == "Active", Vendor: organization.IsVendor}
	}
	return nil
}

// checkLocations checks the tenants, locations and holdings that lines newly name, and sets their searchLocationIds.
// A location without a tenant is taken on trust, as in FOLIO, until the order is open and needs a holding there.
func (c *checker) checkLocations(ctx context.Context, d *orders.Dossier, lines []orders.Change[orders.Line]) error {
	lines = slices.DeleteFunc(slices.Clone(lines), func(line orders.Change[orders.Line]) bool {
		return line.Before != nil && line.After.SameLocations(line.Before, c.Home)
	})
	mustExist := func(line orders.Change[orders.Line], at orders.Location) bool {
		isNew := line.Before == nil || !line.Before.Names(at, c.Home)
		return isNew && (at.TenantID != "" || d.Status() == orders.Open && line.After.NeedsHolding(at))
	}
	var newTenants []string
	query := inventoryplan.Query{}
	for _, line := range lines {
		for _, at := range line.After.Locations {
			tenant := at.Tenant(c.Home)
			if line.Before == nil || !slices.Contains(line.Before.Tenants(c.Home), tenant) {
				newTenants = append(newTenants, tenant)
			}
			if at.HoldingID != "" {
				query.In(tenant).Holding(at.HoldingID)
			} else if mustExist(line, at) {
				query.In(tenant).Location(at.LocationID)
			}
		}
	}
	if err := c.Guard.CheckTenants(ctx, newTenants); err != nil {
		return err
	}
	views, err := c.Inventory.Read(ctx, query)
	if err != nil {
		return err
	}
	for _, line := range lines {
		line.After.SearchLocationIDs = nil
		for _, at := range line.After.Locations {
			id, err := views.LocationOf(at, c.Home)
			if err != nil && mustExist(line, at) {
				return err
			}
			line.After.AddSearchLocation(id)
		}
	}
	return nil
}
