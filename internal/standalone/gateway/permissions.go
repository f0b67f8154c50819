package gateway

import (
	"maps"
	"slices"

	"quire/internal/problem"
)

const (
	// Everything is the grant that holds every permission, those of later versions too.
	Everything = "*"
	// Staff is the permission set of those who order, receive and pay, but do not administer.
	Staff = "quire.staff"
	// TenantAdmin allows a tenant to be upgraded, disabled and purged through /_/tenant.
	TenantAdmin = "quire.tenant.admin"
	// allInvoicing is the permission set for all work on invoices. Acquisition units still apply.
	allInvoicing = "invoice.all"
)

// permissionTable knows every permission, and for each all those that it includes, itself among them.
type permissionTable struct {
	includes map[string]map[string]bool
}

// newPermissionTable takes each permission's direct sub-permissions.
func newPermissionTable(subs map[string][]string) permissionTable {
	p := permissionTable{includes: map[string]map[string]bool{}}
	for name := range subs {
		reached := map[string]bool{}
		for queue := []string{name}; len(queue) > 0; queue = queue[1:] {
			if !reached[queue[0]] {
				reached[queue[0]] = true
				queue = append(queue, subs[queue[0]]...)
			}
		}
		p.includes[name] = reached
	}
	return p
}

func (p permissionTable) check(names []string) error {
	for _, name := range names {
		if name != Everything && p.includes[name] == nil {
			return problem.Invalid("unknownPermission", "There is no permission named %s", name).With("permissionName", name)
		}
	}
	return nil
}

func (p permissionTable) holds(granted []string, name string) bool {
	return slices.ContainsFunc(granted, func(grant string) bool {
		return grant == Everything || grant == name || p.includes[grant][name]
	})
}

// among returns those of names that the grants hold.
func (p permissionTable) among(granted, names []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !p.holds(granted, name) })
}

// covers reports whether the grants hold all of names.
func (p permissionTable) covers(granted, names []string) bool {
	return len(p.among(granted, names)) == len(names)
}

func (p permissionTable) names() []string { return slices.Sorted(maps.Keys(p.includes)) }
