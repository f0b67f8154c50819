package ordering

import (
	"errors"
	"slices"
	"strings"

	"quire/internal/admission"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/inventoryplan"
)

// settleLacking gives their refusal to the orders that need a location or a material type which the error says is
// missing. It reports whether there are any. A file may have hundreds, which would otherwise each be tried alone.
func (o *opener) settleLacking(ids []string, err error) (found bool) {
	refusal, ok := errors.AsType[*problem.Error](err)
	if !ok {
		return false
	}
	causes := refusal.Causes
	failure, called := errors.AsType[*okapi.Failure](err)
	if called {
		causes = failure.Problem().Causes
	}
	for _, cause := range causes {
		own := &problem.Error{Status: refusal.Status, Causes: []problem.Cause{cause}}
		missing := lack{tenant: own.Parameter("tenantId"), locationID: own.Parameter("locationId"), materialTypeID: own.Parameter("materialTypeId")}
		var outcome error = own
		if called {
			outcome = err
		} else if missing.locationID != "" {
			outcome = inventoryplan.LocationNotFound(missing.tenant, missing.locationID) // The cause may name others too.
		}
		for _, id := range o.unsettled(ids) {
			if d := o.dossiers[id]; d != nil && slices.ContainsFunc(d.Lines, func(line *orders.Line) bool { return missing.stops(line, o.request.Caller.Tenant) }) {
				o.outcomes[id], found = outcome, true
			}
		}
	}
	return found
}

// lack is a location or a material type that a tenant does not have. The other is empty.
type lack struct{ tenant, locationID, materialTypeID string }

// stops reports whether opening a line needs what is lacking. The line's locations may have got their holdings.
func (l lack) stops(line *orders.Line, home string) bool {
	return slices.ContainsFunc(line.Locations, func(at orders.Location) bool {
		switch {
		case at.Tenant(home) != l.tenant || !line.NeedsHolding(at):
			return false
		case l.locationID != "":
			return at.LocationID == l.locationID || at.HoldingID != "" && slices.Contains(line.SearchLocationIDs, l.locationID)
		}
		return l.materialTypeID != "" && line.Synchronized() && slices.ContainsFunc(line.Kinds(), func(kind orders.Kind) bool {
			return kind.MaterialType == l.materialTypeID && kind.Creates.Item() && at.Copies(kind.Format) > 0
		})
	})
}

// mayMeet reports whether opening an order makes the call that has failed. In doubt it does.
func (o *opener) mayMeet(id string, err error) bool {
	failure, called := errors.AsType[*okapi.Failure](err)
	d, home := o.dossiers[id], o.request.Caller.Tenant
	if !called || d == nil {
		return true
	}
	return slices.ContainsFunc(d.Lines, func(line *orders.Line) bool {
		there := slices.Contains(line.Tenants(home), failure.Tenant)
		switch {
		case strings.HasPrefix(failure.Path, "/finance"):
			return len(line.Shares) > 0
		case strings.HasPrefix(failure.Path, "/item-storage"):
			return there && line.Creates(orders.Inventory.Item)
		case strings.HasPrefix(failure.Path, "/holdings-storage"):
			return there
		case strings.HasPrefix(failure.Path, "/instance-storage"):
			return (there || failure.Tenant == home) && line.Creates(orders.Inventory.Instance)
		}
		return there || failure.Tenant == home
	})
}

// isOwn tells what keeps one order from opening from a failure that would meet the others too.
func isOwn(err error) bool {
	_, called := errors.AsType[*okapi.Failure](err)
	return notPending(err) || problem.StatusOf(err) != 0 && !called && orders.ObstaclesIn(err)[0].Code != admission.Overloaded
}

// isOutage reports a failure that does not depend on what was asked: a module or the database is down, or access is denied.
func isOutage(err error) bool {
	_, called := errors.AsType[*okapi.Failure](err)
	return okapi.Denied(err) || called && !okapi.Refused(err) || problem.StatusOf(err) == 0
}
