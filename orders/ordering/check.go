package ordering

import (
	"cmp"
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/funding"
)

// check holds an edited dossier to the rules. Only what has changed is checked, so an order that is sent back as it
// is always passes, unless it is to be opened.
func (w *Work) check(ctx context.Context, d *orders.Dossier) error {
	changes := slices.DeleteFunc(d.LineChanges(), func(line orders.Change[orders.Line]) bool { return !d.Opens() && !line.Differs() })
	return w.checkChanges(ctx, d, changes)
}

// checkChanges checks the order and the given lines of it.
func (w *Work) checkChanges(ctx context.Context, d *orders.Dossier, changes []orders.Change[orders.Line]) error {
	lines := collect.Map(changes, orders.Change[orders.Line].Latest)
	if err := w.validate(ctx, d, lines); err != nil {
		return err
	}
	if err := cmp.Or(w.checkProtected(ctx, d, changes), w.authorize(d)); err != nil {
		return err
	}
	if err := w.checkNumber(ctx, d); err != nil {
		return err
	}
	if d.Opens() {
		if err := w.checkOpening(ctx, d); err != nil {
			return err
		}
	}
	if err := w.checkPlaces(ctx, changes, d.Opens()); err != nil {
		return err
	}
	mustBeActive := d.Opens() || d.Moves(orders.Open, orders.Open)
	return w.expenseClasses().Check(ctx, slices.DeleteFunc(lines, (*orders.Line).IsDraft), mustBeActive)
}

// checkLineByItself makes the checks that FOLIO adds when a line is saved without its order, unless the
// order's status has brought them about anyway.
func (w *Work) checkLineByItself(ctx context.Context, d *orders.Dossier, line orders.Change[orders.Line]) error {
	if d.Status() == orders.Open || !line.Differs() {
		return nil
	}
	faults, err := w.checkOrganizations(ctx, "", []*orders.Line{line.After})
	if err := cmp.Or(err, faults.Err()); err != nil || d.Status() == orders.Closed {
		return err
	}
	if err := w.checkRelocation(ctx, d, line); err != nil || line.After.SameMoney(line.Before) {
		return err
	}
	return orders.CheckShares(line.After.Cost, line.After.Shares)
}

func (w *Work) expenseClasses() *funding.ExpenseClasses {
	if w.classes == nil {
		w.classes = w.Service.Funding.ExpenseClasses(w.Caller)
	}
	return w.classes
}

// validate reports all faults of the order and the lines together.
func (w *Work) validate(ctx context.Context, d *orders.Dossier, lines []*orders.Line) error {
	stored := wire.Value(d.Stored.Order)
	var faults problem.List
	for _, line := range lines {
		faults.Add(line.Check()...)
	}
	if len(d.Lines) > max(w.Settings.LineLimit, len(d.Stored.Lines)) {
		faults.Add(orders.TooManyLines(w.Settings.LineLimit))
	}
	if d.Status() == orders.Open {
		vendor := d.Order.Vendor
		if stored.Status == orders.Open && vendor == stored.Vendor {
			vendor = ""
		}
		unfit, err := w.checkOrganizations(ctx, vendor, lines)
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

func (w *Work) checkProtected(ctx context.Context, d *orders.Dossier, lines []orders.Change[orders.Line]) error {
	if status := d.Stored.Status(); status == "" || status == orders.Pending {
		return nil
	}
	if err := d.CheckProtected(lines); err != nil || d.Status() == orders.Pending {
		return err
	}
	return w.checkRelocation(ctx, d, lines...)
}

func (w *Work) checkRelocation(ctx context.Context, d *orders.Dossier, lines ...orders.Change[orders.Line]) error {
	relocated := orders.Relocated(lines, w.Home)
	if err := w.LoadPieces(ctx, orders.IDs(relocated)...); err != nil {
		return err
	}
	return d.CheckRelocation(relocated)
}

// authorize refuses a transition that the user may not make, and stamps an approval.
func (w *Work) authorize(d *orders.Dossier) error {
	lacks := func(code, action, permission string) error {
		if w.Caller.Holds(permission) {
			return nil
		}
		return problem.Forbidden(code, "To %s an order you need the permission %s", action, permission)
	}
	switch {
	case d.Moves(orders.Open, orders.Pending):
		return lacks("userHasNoOrderUnopenPermission", "unopen", MayUnopen)
	case d.Moves(orders.Closed, orders.Open):
		return lacks("userHasNoOrderReopenPermission", "reopen", MayReopen)
	case w.Settings.ApprovalRequired && d.Order.Approved && !wire.Value(d.Stored.Order).Approved:
		d.Order.ApprovedByID, d.Order.ApprovalDate = w.Caller.UserID, w.Records.At
		return lacks("userHasNoApprovalPermission", "approve", MayApprove)
	}
	return nil
}

func (w *Work) checkOpening(ctx context.Context, d *orders.Dossier) error {
	if err := d.CheckOpening(w.Settings); err != nil {
		return err
	}
	return w.CheckTenants(ctx, d.Tenants(w.Home))
}

// checkOrganizations returns what is unfit about a vendor, which may be empty, and the lines' access providers.
func (w *Work) checkOrganizations(ctx context.Context, vendor string, lines []*orders.Line) (problem.List, error) {
	ids := append(collect.Map(lines, (*orders.Line).AccessProvider), vendor)
	found, err := w.Service.Directory.Organizations(ctx, w.Caller, collect.Distinct(ids))
	if err != nil {
		issue := problem.Invalid("vendorIssue", "The vendor or an access provider could not be looked up: %v", err).Because(err)
		if vendor != "" {
			issue.With("id", vendor)
		}
		return nil, issue
	}
	known := orders.Organizations{}
	for _, organization := range found {
		known[organization.ID] = orders.Standing{Active: organization.Status == "Active", Vendor: organization.IsVendor}
	}
	return slices.Concat(known.CheckVendor(vendor), known.CheckProviders(lines)), nil
}
