package console

import (
	"cmp"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/parallel"
	"quire/inventoryclient"
)

// holdingChoice begins the value of a choice that is a holding and not a location.
const holdingChoice = "holding:"

// copyLocation points at the parts of a record that say where a copy goes.
type copyLocation struct{ tenant, location, holding *string }

// tenantLocations are where one tenant can keep a copy.
type tenantLocations struct {
	Locations []choice
	// holdings are the names of the locations of the holdings that were asked for.
	holdings names
	// Closed says that the user may not look there, and Down that the tenant did not answer in time.
	Closed, Down bool
}

// Name returns what a location or a holding is called.
func (s tenantLocations) Name(locationID, holdingID string) string {
	for _, location := range s.Locations {
		if location.Value == locationID {
			return location.Label
		}
	}
	return cmp.Or(s.holdings[holdingID], unnamed)
}

// tenantLocations looks at the locations of one tenant, and at some of its holdings.
func (a api) tenantLocations(holdingIDs []string) tenantLocations {
	found, err := a.tryChoices(locations, "")
	s := tenantLocations{Locations: found, holdings: names{}, Closed: absent(err), Down: unlessAbsent(err) != nil}
	if err != nil {
		a.doWithout(err)
		return s
	}
	holdings, err := findAll[inventoryclient.Holding](a.briefly(), holdingsPath, "holdingsRecords", "id", holdingIDs, "")
	a.doWithout(err)
	for _, holding := range holdings {
		s.holdings[holding.ID] = s.Name(holding.PermanentLocationID, "")
	}
	return s
}

// locationsOf looks at several tenants side by side, given the holdings that matter in each.
func (v *request) locationsOf(holdingIDs map[string][]string) map[string]tenantLocations {
	tenants := collect.SortedKeys(holdingIDs)
	each, err := parallel.Map(len(tenants), tenants, func(tenant string) (tenantLocations, error) {
		switch {
		case tenant == v.tenant:
			return v.tenantLocations(holdingIDs[tenant]), nil
		case v.User.Affiliated(tenant):
			return v.in(tenant).within(memberTimeout).tenantLocations(holdingIDs[tenant]), nil
		}
		return tenantLocations{Closed: true}, nil
	})
	v.doWithout(err)
	found := map[string]tenantLocations{}
	for i, tenant := range tenants {
		found[tenant] = each[i]
	}
	return found
}

// locationForm declares an affiliation and one of its locations, for any number of places. Call add for each, then
// finish, which looks at all their tenants at once.
type locationForm struct {
	v      *request
	f      *form
	wanted map[string][]string
	rest   []func(map[string]tenantLocations)
}

func (v *request) locationForm(f *form) *locationForm {
	return &locationForm{v: v, f: f, wanted: map[string][]string{}}
}

// add declares the fields tenantName, only where orders can be for members, and locationName. Changing the
// affiliation clears the location. then, if not nil, gets the location's field once there is one.
func (p *locationForm) add(tenantName, locationName string, at copyLocation, then func(*field)) {
	user := p.v.User
	tenant := cmp.Or(*at.tenant, user.Active.ID)
	if user.OrdersForMembers() {
		offered := libraryChoices(user.Affiliations)
		if !user.Affiliated(tenant) {
			offered = append(offered, choice{tenant, user.Library(tenant)})
		}
		stored := tenant
		choose(p.f, tenantName, "Library", &tenant, offered).required().redraws()
		if tenant != stored || *at.location+*at.holding == "" {
			*at.tenant, *at.location, *at.holding = tenant, "", ""
		}
		// The hidden field says which tenant's locations the browser was showing.
		if shown := p.f.posted.Get(tenantName + ".shown"); shown != "" && shown != tenant {
			p.f.posted.Set(locationName, "")
		}
		p.f.Hidden.Set(tenantName+".shown", tenant)
	}
	p.wanted[tenant] = append(p.wanted[tenant], *at.holding)
	p.rest = append(p.rest, func(found map[string]tenantLocations) {
		field := p.location(locationName, at, found[tenant], user.Library(tenant))
		if then != nil {
			then(field)
		}
	})
}

func (p *locationForm) finish() {
	found := p.v.locationsOf(p.wanted)
	for _, declare := range p.rest {
		declare(found)
	}
}

func (p *locationForm) location(name string, at copyLocation, s tenantLocations, library string) *field {
	value, offered := *at.location, slices.Clone(s.Locations)
	if *at.holding != "" {
		value = holdingChoice + *at.holding
		label := "The present holding"
		if location := s.holdings[*at.holding]; location != "" {
			label = location + " (present holding)"
		}
		offered = slices.Insert(offered, 0, choice{value, label})
	}
	was := value
	field := choose(p.f, name, "Location", &value, offered).blank("Choose a location")
	if value != was && !strings.HasPrefix(value, holdingChoice) {
		*at.location, *at.holding = value, ""
	}
	switch {
	case s.Down:
		field.hint(library + " does not answer, so its locations cannot be listed.")
	case s.Closed:
		field.hint("You cannot see the locations of " + library + ".")
	case len(s.Locations) == 0:
		field.hint(library + " has no locations yet.")
	}
	return field
}
