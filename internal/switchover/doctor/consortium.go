package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/inventoryclient"
)

const hridAdvice = "Give each tenant prefixes of its own, in Settings > Inventory > HRID handling."

// hridSettings are inventory's, by the kind of record.
type hridSettings struct{ Instances, Holdings, Items hridSequence }

type hridSequence struct {
	Prefix      string
	StartNumber int64
}

// checkConsortium reads the HRID settings of the usable members, in which the system user has logged in.
func (g *gateway) checkConsortium(ctx context.Context, central string, members, usable []string) {
	r := g.about("consortium " + central)
	if behind := without(members, g.enabled); len(behind) > 0 && len(behind) < len(members) {
		r.warning("Quire serves some of its tenants, but not "+list(behind)+", so it may delete a holding that their orders use",
			"Switch the central tenant and all members together.")
	}
	settings := map[string]hridSettings{}
	for _, id := range members {
		if !slices.Contains(usable, id) {
			continue
		}
		var found hridSettings
		if err := g.get(ctx, id, "/hrid-settings-storage/hrid-settings", &found); err != nil {
			g.aboutTenant(id).warning("its HRID prefixes cannot be compared: "+err.Error(), "Give the system user "+inventoryclient.HRIDPermission+".")
			continue
		}
		settings[id] = found
	}
	instances := sharingPrefix(settings, func(s hridSettings) hridSequence { return s.Instances })
	for _, prefix := range collect.SortedKeys(instances) {
		ids := instances[prefix]
		text := fmt.Sprintf("%s have the same HRID prefix %q for instances", list(ids), prefix)
		sameStart := func(id string) bool {
			return id != central && settings[id].Instances.StartNumber == settings[central].Instances.StartNumber
		}
		switch {
		case !slices.Contains(ids, central):
			r.warning(text+", so their HRIDs clash when an instance is shared or searched for", hridAdvice)
		case slices.ContainsFunc(ids, sameStart):
			r.problem(text+". A member's shadow keeps the central HRID, so it can clash with one of the member's own, and the order then fails to open", hridAdvice)
		default:
			r.warning(text+". They count from different numbers, and orders fail to open once the ranges meet", hridAdvice)
		}
	}
	if len(instances) == 0 && len(settings) > 1 {
		r.ok("%s have HRID prefixes of their own for instances", list(collect.SortedKeys(settings)))
	}
	if len(sharingPrefix(settings, func(s hridSettings) hridSequence { return s.Holdings }))+
		len(sharingPrefix(settings, func(s hridSettings) hridSequence { return s.Items })) > 0 {
		r.note("some tenants have the same HRID prefix for holdings or items, so an HRID does not name one record in the consortium", hridAdvice)
	}
}

// sharingPrefix returns the tenants of each prefix that several have. Inventory compares HRIDs in lower case.
func sharingPrefix(settings map[string]hridSettings, of func(hridSettings) hridSequence) map[string][]string {
	groups := collect.GroupBy(collect.SortedKeys(settings), func(id string) string { return strings.ToLower(of(settings[id]).Prefix) })
	for prefix, ids := range groups {
		if len(ids) == 1 {
			delete(groups, prefix)
		}
	}
	return groups
}
