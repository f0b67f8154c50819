package doctor

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/web/route"
)

// listInterfaces returns what a tenant's modules provide. Okapi tells any of its users; Eureka's sidecar does not.
func (g *gateway) listInterfaces(ctx context.Context, id string) (provided []route.Provided, err error) {
	err = g.get(ctx, id, "/_/proxy/tenants/"+url.PathEscape(id)+"/interfaces?full=true", &provided)
	return provided, err
}

// checkVersions compares a tenant's interfaces with those that Quire needs, and with those that it provides in their place.
func (g *gateway) checkVersions(r reporter, provided []route.Provided) {
	versions := map[string][]string{}
	for _, each := range provided {
		versions[each.ID] = collect.Distinct(append(versions[each.ID], each.Version))
	}
	sound := true
	var absent []string
	for _, needed := range slices.Concat(g.Descriptor.Requires, g.Descriptor.Optional) {
		found, wanted := versions[needed.ID], strings.Join(strings.Fields(needed.Version), " or ")
		switch {
		case slices.ContainsFunc(found, func(version string) bool { return compatible(version, needed.Version) }):
		case len(found) > 0:
			sound = false
			r.problem(fmt.Sprintf("it has the interface %s %s, and Quire needs %s", needed.ID, list(found), wanted),
				"Bring the tenant to the FOLIO release that docs/folio.md names. The gateway refuses to enable Quire until then.")
		case slices.Contains(g.Descriptor.Requires, needed):
			sound = false
			r.problem(fmt.Sprintf("it lacks the interface %s %s", needed.ID, wanted), "Enable the module that provides it for the tenant.")
		default:
			absent = append(absent, needed.ID)
		}
	}
	var replaced []string
	for _, own := range g.Descriptor.Provides {
		// Many modules provide a system or multiple interface, and none depends on another's.
		if found := versions[own.ID]; own.Type == "" && len(found) == 1 && !compatible(own.Version, found[0]) {
			replaced = append(replaced, fmt.Sprintf("%s %s by %s", own.ID, found[0], own.Version))
		}
	}
	if len(replaced) > 0 {
		sound = false
		r.warning("Quire would replace "+list(replaced)+", and the gateway upgrades or disables the modules that need the present versions",
			"Bring the tenant to the FOLIO release that docs/folio.md names, and rehearse the switch with simulate=true.")
	}
	if sound {
		r.ok("its interfaces have the versions that Quire needs")
	}
	noteAbsent(r, absent)
}

func noteAbsent(r reporter, optional []string) {
	if len(optional) > 0 {
		r.note("Quire does without the optional interfaces "+list(optional), "Enable their modules if the library needs what they do.")
	}
}

// compatible is Okapi's rule: a version serves those of its major number that are no higher. Several may be wanted.
func compatible(version, wanted string) bool {
	have := versionParts(version)
	return slices.ContainsFunc(strings.Fields(wanted), func(one string) bool {
		want := versionParts(one)
		return have[0] == want[0] && slices.Compare(have, want) >= 0
	})
}

func versionParts(version string) []int {
	parts := make([]int, 3)
	for i, text := range strings.SplitN(version, ".", len(parts)) {
		parts[i], _ = strconv.Atoi(text) // The gateway takes only numbers.
	}
	return parts
}
