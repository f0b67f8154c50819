package doctor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/web/route"
	"quire/inventoryclient"
)

const (
	probesAtOnce = 4
	// ownPermission is one that Quire's routes ask for and mod-orders' do not.
	ownPermission = "orders.imports.collection.get"
)

// checkModules checks a tenant's interfaces and the system user's permissions, from FOLIO's own lists where it can get
// them. It also tries a read of each module, which shows what the lists cannot, and much of what they would.
func (g *gateway) checkModules(ctx context.Context, id string) {
	r := g.aboutTenant(id)
	// Only the doctor uses this one, and says so where it needs it.
	needed := without(g.Descriptor.Metadata.User.Permissions, []string{inventoryclient.HRIDPermission})
	tried := g.probe(ctx, id, needed)
	for _, cause := range collect.SortedKeys(tried.failed) {
		r.problem(list(collect.Distinct(tried.failed[cause]))+" cannot be read: "+cause, "See that the module is running, and that the gateway has its address.")
	}

	upgraded := true
	if provided, err := g.listInterfaces(ctx, id); err == nil && len(provided) > 0 {
		upgraded = askedFor(provided, ownPermission)
		g.checkVersions(r, provided)
		needed = slices.DeleteFunc(needed, func(permission string) bool { return !askedFor(provided, permission) })
	} else {
		g.reportUnrouted(r, tried.unrouted)
	}

	missing, unchecked := tried.denied, without(needed, tried.permissions)
	if held, err := g.listPermissions(ctx, id); err == nil && held != nil {
		missing, unchecked = append(missing, without(needed, held)...), nil
	}
	switch missing = collect.Distinct(missing); {
	case len(missing) > 0 && !upgraded:
		r.note(fmt.Sprintf("the system user still lacks %d permissions, as Okapi does not have Quire in this tenant yet", len(missing)),
			"After the upgrade, give it "+g.systemSet()+".")
		return
	case len(missing) > 0 && g.logins == nil:
		r.problem("the system user lacks "+list(missing), "Upgrade the tenant's entitlement to Quire's present descriptor.")
	case len(missing) > 0:
		r.problem("the system user lacks "+list(missing), "Give it "+g.systemSet()+" in this tenant, which holds them once the tenant has Quire's present descriptor.")
	case len(unchecked) == 0:
		r.ok("the system user has every permission that it needs")
	default:
		r.ok("the system user may make the %d reads that were tried", len(tried.permissions))
	}
	if len(unchecked) > 0 && g.logins != nil {
		r.note("mod-users-bl does not list the system user's permissions, and these were not tried, as the doctor only reads: "+list(unchecked),
			"See in the Users app that it has them.")
	}
}

// systemSet returns the permission that stands for all of the system user's.
func (g *gateway) systemSet() string {
	for _, set := range g.Descriptor.PermissionSets {
		if strings.HasSuffix(set.Name, ".system-user.all") {
			return set.Name
		}
	}
	return "the permissions under metadata.user in `quire descriptor`"
}

// reportUnrouted stands in for checkVersions.
func (g *gateway) reportUnrouted(r reporter, unrouted []string) {
	optional := collect.Map(g.Descriptor.Optional, func(d route.Dependency) string { return d.ID })
	required := collect.Distinct(without(unrouted, optional))
	if len(required) > 0 {
		r.problem("the gateway has no route to the interfaces "+list(required),
			"Enable the modules that provide them for the tenant. On Eureka, restart Quire's sidecar afterwards.")
	}
	noteAbsent(r, collect.Distinct(without(unrouted, required)))
	r.note("this gateway does not list the tenant's interfaces, so their versions are not checked",
		"On Eureka, POST /entitlements/validate checks them. On Okapi, an install with simulate=true does.")
}

// askedFor reports whether any route of the tenant's asks for a permission. Those of a module that it lacks cannot be given.
func askedFor(provided []route.Provided, permission string) bool {
	return slices.ContainsFunc(provided, func(p route.Provided) bool {
		return slices.ContainsFunc(p.Handlers, func(h route.Handler) bool {
			return slices.Contains(h.Required, permission) || slices.Contains(h.Desired, permission)
		})
	})
}

// permissionName reads a permission that is given as its name or as a record.
type permissionName string

func (p *permissionName) UnmarshalJSON(data []byte) error {
	var record struct{ PermissionName string }
	if json.Unmarshal(data, &record) == nil {
		*p = permissionName(record.PermissionName)
		return nil
	}
	return json.Unmarshal(data, (*string)(p))
}

// listPermissions asks mod-users-bl, which tells any user their own. The result is nil if the answer has no list.
func (g *gateway) listPermissions(ctx context.Context, id string) ([]string, error) {
	var self struct {
		Permissions struct{ Permissions []permissionName }
	}
	err := g.get(ctx, id, "/bl-users/_self?expandPermissions=true", &self)
	if err != nil || self.Permissions.Permissions == nil {
		return nil, err
	}
	return collect.Map(self.Permissions.Permissions, func(name permissionName) string { return string(name) }), nil
}

// probing is what the gateway has made of the probes.
type probing struct {
	// permissions are those that were tried, and denied those that the system user lacks.
	permissions, denied []string
	// unrouted are the interfaces that the tenant lacks.
	unrouted []string
	// failed holds the interfaces whose module gave no proper answer, by the cause.
	failed map[string][]string
}

func (g *gateway) probe(ctx context.Context, id string, needed []string) probing {
	due := slices.DeleteFunc(probes(), func(p probe) bool { return !slices.Contains(needed, p.permission) })
	errs := parallel.Errors(probesAtOnce, due, func(p probe) error { return g.send(ctx, id, p.request, nil) })
	tried := probing{failed: map[string][]string{}}
	for i, err := range errs {
		p, status := due[i], okapi.Status(err)
		tried.permissions = append(tried.permissions, p.permission)
		switch {
		case err == nil:
		case status == http.StatusForbidden:
			tried.denied = append(tried.denied, p.permission)
		case okapi.NoRoute(err):
			tried.unrouted = append(tried.unrouted, p.provider)
		case status == 0, status == http.StatusUnauthorized, status >= http.StatusBadGateway, says(err, "token missing"),
			// Some modules answer 500 when they find no record with an id.
			status == http.StatusInternalServerError && !strings.Contains(p.request.Path, "/"+noID):
			cause := causeOf(err)
			tried.failed[cause] = append(tried.failed[cause], p.provider)
		}
	}
	return tried
}

// causeOf leaves out the path, so that the failures of one module make one finding.
func causeOf(err error) string {
	if failure, ok := errors.AsType[*okapi.Failure](err); ok {
		return strings.TrimPrefix(fmt.Sprintf("%d %s", failure.Status, failure.Cause()), "0 ")
	}
	return err.Error()
}
