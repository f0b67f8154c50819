package console

import (
	"cmp"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/parallel"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
)

// The commands of a grid's buttons.
const (
	oneCopyEach = "copies:each"
	noCopies    = "copies:none"
)

// copyRow is the copies for one location, and the fund that pays for them if the grid asks for one.
type copyRow struct {
	orders.Location
	FundID string
}

func rowsOfLocations(places []orders.Location) []copyRow {
	return collect.Map(places, func(at orders.Location) copyRow { return copyRow{Location: at} })
}

func rowsOfEntries(entries []orders.DistributionEntry) []copyRow {
	return collect.Map(entries, func(e orders.DistributionEntry) copyRow {
		row := copyRow{e.Location(), e.FundID}
		row.QuantityPhysical = &e.Quantity
		return row
	})
}

func entriesOfRows(rows []copyRow) []orders.DistributionEntry {
	return collect.Map(rows, func(r copyRow) orders.DistributionEntry {
		return orders.DistributionEntry{TenantID: r.TenantID, LocationID: r.LocationID, Quantity: r.Total(), FundID: r.FundID}
	})
}

// copyGrid edits copies as a table with a row for each library that the user can order for. The template "copies" draws it.
type copyGrid struct {
	// Physical, Electronic and Funded say which columns there are, and Members that there is one of libraries.
	Physical, Electronic, Funded, Members bool
	// Locked shows only the rows that have copies, greyed out.
	Locked bool
	Rows   []copyGridRow

	f     *form
	funds []choice
}

// copyGridRow is a row's fields. One that the user has added has the field tenantId.
type copyGridRow struct {
	row
	Library string
	copies  *copyRow
}

// declare ties the grid to rows, and returns those that have copies, in their order.
func (g *copyGrid) declare(rows []copyRow) []copyRow {
	f, user := g.f, g.f.v.User
	g.Members = user.OrdersForMembers()
	rows = g.padded(rows)
	holdingIDs := map[string][]string{}
	repeat(f, "locations", &rows, copyRow{Location: orders.Location{QuantityPhysical: new(1)}}, func(r row, copies *copyRow) {
		g.library(r, copies)
		tenant := copies.Tenant(user.Active.ID)
		holdingIDs[tenant] = append(holdingIDs[tenant], copies.HoldingID)
		g.Rows = append(g.Rows, copyGridRow{r, user.Library(tenant), copies})
	})
	var found map[string]tenantLocations
	if f.command() != totalCommand {
		found = f.v.locationsOf(holdingIDs)
	}
	// The page lists the libraries in the menu's order, whatever the record's is.
	place := func(r copyGridRow) int {
		if r.Added {
			return len(user.Members)
		}
		return slices.IndexFunc(user.Members, func(l Library) bool { return l.ID == r.copies.Tenant(user.Active.ID) })
	}
	slices.SortStableFunc(g.Rows, func(a, b copyGridRow) int { return cmp.Compare(place(a), place(b)) })
	for _, r := range g.Rows {
		at := found[r.copies.Tenant(user.Active.ID)]
		g.quantities(r, at)
		g.location(r, at)
		if g.Funded {
			choose(f, r.Prefix+".fundId", g.label("Fund", "for", r), &r.copies.FundID, g.funds).blank("No fund")
		}
	}
	return slices.DeleteFunc(slices.Clone(rows), func(r copyRow) bool { return r.Total() == 0 && !g.Locked })
}

// padded adds an empty row for each library that has none.
func (g *copyGrid) padded(rows []copyRow) []copyRow {
	user := g.f.v.User
	switch {
	case g.Locked:
		return rows
	case !g.Members && len(rows) == 0:
		return []copyRow{{}}
	case !g.Members:
		return rows
	}
	named := collect.Set(collect.Map(rows, func(r copyRow) string { return r.Tenant(user.Active.ID) }))
	for _, library := range user.Affiliations {
		if !named[library.ID] {
			rows = append(rows, copyRow{Location: orders.Location{TenantID: library.ID}})
		}
	}
	return rows
}

// library settles whose row it is. Each row posts its library, since the rows that the form started from may have changed.
func (g *copyGrid) library(r row, copies *copyRow) {
	if !g.Members {
		return
	}
	user, name := g.f.v.User, r.Prefix+".tenantId"
	if r.Added {
		copies.TenantID = user.Active.ID
		if g.f.changed(choose(g.f, name, "Library", &copies.TenantID, libraryChoices(user.Affiliations)).required().redraws()) {
			g.f.forget(r.Prefix + ".locationId")
		}
		return
	}
	if shown := g.f.kept(name, copies.Tenant(user.Active.ID)); shown != copies.Tenant(user.Active.ID) {
		copies.Location = orders.Location{TenantID: shown}
	}
}

func (g *copyGrid) label(what, preposition string, r copyGridRow) string {
	if !g.Members {
		return what
	}
	return what + " " + preposition + " " + r.Library
}

// quantities also moves a row's copies to the other side when the line's format has changed.
func (g *copyGrid) quantities(r copyGridRow, at tenantLocations) {
	type side struct {
		name, label string
		copies      **int
		shown       bool
	}
	f, user := g.f, g.f.v.User
	sides := []side{
		{r.Prefix + ".quantityPhysical", "Copies", &r.copies.QuantityPhysical, g.Physical},
		{r.Prefix + ".quantityElectronic", "Electronic copies", &r.copies.QuantityElectronic, g.Electronic},
	}
	for i, gone := range sides {
		other := sides[1-i]
		if gone.shown || g.Locked {
			continue
		}
		if wire.Value(*gone.copies) > 0 {
			*gone.copies, *other.copies = nil, cmp.Or(*other.copies, *gone.copies)
		}
		if f.posted.Has(gone.name) && !f.posted.Has(other.name) {
			f.enter(other.name, f.posted.Get(gone.name))
		}
	}
	// The central office has no readers.
	isMember := r.copies.Tenant(user.Active.ID) != user.Consortium.Central && len(at.Locations) > 0
	for _, s := range slices.DeleteFunc(sides, func(s side) bool { return !s.shown }) {
		switch typed := f.posted.Get(s.name); {
		case f.command() == noCopies:
			f.enter(s.name, "")
		case f.command() == oneCopyEach && isMember && strings.Trim(typed, "0 ") == "":
			f.enter(s.name, "1")
		}
		field := f.count(s.name, g.label(s.label, "for", r), s.copies).lock(g.Locked)
		if g.Funded && wire.Value(*s.copies) > orders.MaxPieces {
			field.refuse("A distribution can have at most " + plural(orders.MaxPieces, "copy") + ".")
			*s.copies = nil
		}
	}
}

func (g *copyGrid) location(r copyGridRow, at tenantLocations) {
	copies := r.copies
	if copies.LocationID+copies.HoldingID == "" {
		copies.LocationID = usualLocation(at.Locations)
	}
	field := g.f.v.locationForm(g.f).location(r.Prefix+".locationId", copyLocation{&copies.TenantID, &copies.LocationID, &copies.HoldingID}, at, r.Library)
	field.Label = g.label("Location", "in", r)
	if copies.Total() == 0 {
		field.Fault = ""
	} else {
		field.required()
	}
	field.lock(g.Locked)
}

// usualLocation returns a library's only location, or the only one that is called "Main" or the like.
func usualLocation(all []choice) string {
	return cmp.Or(only(all), only(slices.DeleteFunc(slices.Clone(all), func(c choice) bool {
		return !slices.Contains(strings.Fields(strings.ToLower(c.Label)), "main")
	})))
}

// requireCopies puts a fault on the first field of copies.
func (g *copyGrid) requireCopies() {
	if len(g.Rows) == 0 {
		g.f.Faults = append(g.f.Faults, "Add a location with at least one copy.")
		return
	}
	first := g.Rows[0]
	cmp.Or(first.Get("quantityPhysical"), first.Get("quantityElectronic")).refuse("Give at least one location a copy.")
}

// requireAllFunds refuses rows without a fund, if any row has one.
func (g *copyGrid) requireAllFunds() {
	if !slices.ContainsFunc(g.Rows, func(r copyGridRow) bool { return r.copies.Total() > 0 && r.copies.FundID != "" }) {
		return
	}
	for _, r := range g.Rows {
		if r.copies.Total() > 0 && r.copies.FundID == "" {
			r.Get("fundId").refuse("Choose a fund for all copies, or for none.")
		}
	}
}

// withoutHoldings gives a line the locations of its holdings in their place, so that its copies fit any title.
// A holding that cannot be read leaves its location empty, for the user to choose.
func (v *request) withoutHoldings(line *orders.Line) {
	held := orders.HoldingsAt(line.Locations, nil, v.tenant)
	tenants := slices.DeleteFunc(collect.SortedKeys(held), func(tenant string) bool { return !v.User.Affiliated(tenant) })
	found, failures := parallel.Outcomes(len(tenants), tenants, func(tenant string) ([]inventoryclient.Holding, error) {
		return findAll[inventoryclient.Holding](v.in(tenant).within(memberTimeout), holdingsPath, "holdingsRecords", "id", held[tenant], "")
	})
	for _, err := range failures {
		v.doWithout(err)
	}
	holdings := collect.IndexBy(slices.Concat(found...), func(h inventoryclient.Holding) string { return h.ID })
	for i, at := range line.Locations {
		line.Locations[i].LocationID, line.Locations[i].HoldingID = cmp.Or(holdings[at.HoldingID].PermanentLocationID, at.LocationID), ""
	}
}
