package orders

import (
	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
)

// Organizations are those that were looked up and exist, by id.
type Organizations map[string]Standing

// Standing is what ordering asks of an organization.
type Standing struct{ Active, Vendor bool }

// AccessProvider returns the id of the organization that gives access to the line's electronic copies, or "".
func (l *Line) AccessProvider() string { return wire.Value(l.Eresource).AccessProvider }

// CheckVendor returns what keeps an order from going to an organization. An empty id passes.
func (o Organizations) CheckVendor(id string) problem.List {
	faults := o.checkActive(id, "vendor", "vendorNotFound", "vendorIsInactive")
	if standing, exists := o[id]; exists && !standing.Vendor {
		faults.Add(problem.Invalid("organizationNotAVendor", "The organization %s is not a vendor", id).With("id", id))
	}
	return faults
}

// CheckProviders returns one fault for each unfit access provider, which names all of its lines.
func (o Organizations) CheckProviders(lines []*Line) (faults problem.List) {
	byProvider := collect.GroupBy(lines, (*Line).AccessProvider)
	for _, id := range collect.SortedKeys(byProvider) {
		for _, fault := range o.checkActive(id, "access provider", "accessProviderNotFound", "accessProviderIsInactive") {
			for _, line := range byProvider[id] {
				line.Blame(fault)
			}
			faults.Add(fault)
		}
	}
	return faults
}

func (o Organizations) checkActive(id, role, missingCode, inactiveCode string) problem.List {
	switch standing, exists := o[id]; {
	case id == "" || standing.Active:
		return nil
	case exists:
		return problem.List{problem.Invalid(inactiveCode, "The %s %s is not active", role, id).With("id", id)}
	}
	return problem.List{problem.Invalid(missingCode, "The %s %s does not exist", role, id).With("id", id)}
}
