package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/tenant"
)

// The columns that the lists share.
const (
	nameColumn    = "Name"
	codeColumn    = "Code"
	libraryColumn = "Library"
)

func pastedLists() []pastedList {
	return []pastedList{memberList(), locationList(), vendorList(), fundList()}
}

func namedColumns(aliases ...string) []column {
	return []column{{nameColumn, "Needed.", aliases}, {codeColumn, "Leave it out for one made from the name.", []string{aliases[0] + " code"}}}
}

func whichLibrary() column {
	return column{libraryColumn, "Its name, code or id, or “all” for each member. Leave it out for the library that you are working in.", []string{"Member", "Tenant"}}
}

func memberList() pastedList {
	return pastedList{
		noun: "member", permission: "consortia.tenants.item.post", purpose: "Each member library gets a catalogue of its own.",
		columns: append(namedColumns("Member", "Library", "Library name"),
			column{"Id", "By which other systems name it, for good. Leave it out for one made from the name.", []string{"Tenant", "Tenant id"}}),
		example: "East College\nNorth School\nWest University, WU, west",
		planner: planMembers,
	}
}

func planMembers(v *request, _ *form) rowPlanner {
	known := &register{api: v.api, of: v.members()}
	return func(r pastedRow) ([]addition, error) {
		if !v.User.InCentral() {
			return nil, invalid("row", "Members are added in a consortium's central office.")
		}
		if err := known.load(); err != nil {
			return nil, err
		}
		id := r.cells["Id"]
		taken := func(id string) bool {
			return slices.ContainsFunc(known.records, func(c coded) bool { return c.ID == id })
		}
		wasTaken, wanted := taken(id), coded{entry{id, r.cells[nameColumn]}, r.cells[codeColumn]}
		if id == "" {
			wanted.ID = unique(cmp.Or(strings.ToLower(abbreviation(wanted.Name, 24, unicode.MaxASCII)), "library"), taken)
		}
		member, isNew, err := known.enter(wanted)
		switch {
		case err != nil || !isNew:
			return []addition{alreadyThere}, err
		case wasTaken:
			return nil, invalid("row", "Another member has the id %s.", quoted(id))
		}
		return []addition{func() (bool, error) { return true, v.addLibrary(member) }}, tenant.CheckID(member.ID)
	}
}

func (v *request) members() lookup { return lookup(v.consortiumPath("/tenants") + " tenants") }

func locationList() pastedList {
	return pastedList{
		noun: "location", permission: maySetUp, purpose: "Each copy is ordered for a location, so each member needs one.",
		columns: append(namedColumns("Location", "Location name"), whichLibrary()),
		example: "Main, MAIN, all\nLaw Library, LAW, East College",
		planner: func(v *request, _ *form) rowPlanner {
			return v.planPlain(locations, func(c coded, _ pastedRow) any { return c })
		},
	}
}

func vendorList() pastedList {
	return pastedList{
		noun: "vendor", permission: "organizations.organizations.item.post", purpose: "Each order goes to a vendor of the library that makes it.",
		columns: append(namedColumns("Vendor", "Vendor name", "Supplier"), whichLibrary(),
			column{"Account", "Your account number with the vendor, if you have one.", []string{"Account number"}},
			column{"SAN", "The vendor's Standard Address Number, if it has one.", nil}),
		example: "Corner Bookshop\nHarbour Books, HARB, , 40117",
		planner: func(v *request, _ *form) rowPlanner { return v.planPlain(vendors, pastedVendor) },
	}
}

func pastedVendor(c coded, r pastedRow) any {
	type account struct {
		Name   string `json:"name"`
		Number string `json:"accountNo"`
		Status string `json:"accountStatus"`
	}
	var accounts []account
	if number := r.cells["Account"]; number != "" {
		accounts = []account{{number, number, "Active"}}
	}
	return struct {
		coded
		Status   string    `json:"status"`
		IsVendor bool      `json:"isVendor"`
		SAN      string    `json:"sanCode,omitempty"`
		Accounts []account `json:"accounts,omitempty"`
	}{c, "Active", true, r.cells["SAN"], accounts}
}

// planPlain plans records that are one call each.
func (v *request) planPlain(of lookup, body func(coded, pastedRow) any) rowPlanner {
	collection, _ := of.parts()
	return v.planByLibrary(of, func(in api, c coded, isNew bool, r pastedRow) (addition, error) {
		if !isNew {
			return alreadyThere, nil
		}
		return func() (bool, error) { return true, in.post(collection, body(c, r), nil) }, nil
	})
}

// planByLibrary has plan see a row once for each library that it names.
func (v *request) planByLibrary(of lookup, plan func(in api, c coded, isNew bool, r pastedRow) (addition, error)) rowPlanner {
	members, registers := &register{api: v.api, of: v.members()}, map[string]*register{}
	return func(r pastedRow) (planned []addition, err error) {
		tenants, err := v.tenantsNamed(r.cells[libraryColumn], members)
		if err != nil {
			return nil, err
		}
		for _, id := range tenants {
			if registers[id] == nil {
				registers[id] = &register{api: v.in(id), of: of}
			}
			c, isNew, err := registers[id].enter(coded{entry{wire.NewID(), r.cells[nameColumn]}, r.cells[codeColumn]})
			if err != nil {
				return nil, err
			}
			add, err := plan(v.in(id), c, isNew, r)
			if err != nil {
				return nil, err
			}
			planned = append(planned, add)
		}
		return planned, nil
	}
}

// tenantsNamed returns the tenants that a cell of the column Library stands for.
func (v *request) tenantsNamed(cell string, members *register) ([]string, error) {
	if cell == "" || strings.EqualFold(cell, v.User.Active.Name) {
		return []string{v.tenant}, nil
	}
	if !v.User.InCentral() {
		return nil, invalid("row", "Only the central office adds records for other libraries. Leave the library out.")
	}
	if strings.EqualFold(cell, "all") {
		if len(v.memberLibraries()) == 0 {
			return nil, invalid("row", "There is no member yet.")
		}
		return collect.Map(v.memberLibraries(), func(l Library) string { return l.ID }), nil
	}
	if err := members.load(); err != nil {
		return nil, err
	}
	named := slices.DeleteFunc(slices.Clone(members.records), func(c coded) bool {
		return !v.User.Affiliated(c.ID) || !strings.EqualFold(cell, c.Name) && !strings.EqualFold(cell, c.Code) && cell != c.ID
	})
	if len(named) != 1 {
		return nil, invalid("row", "%s is not the name, the code or the id of exactly one library that you work in.", quoted(cell))
	}
	return []string{named[0].ID}, nil
}

// register holds a library's records of one kind, with those that earlier rows will add.
type register struct {
	api     api
	of      lookup
	records []coded
	loaded  bool
}

func (g *register) load() (err error) {
	if !g.loaded {
		collection, key := g.of.parts()
		g.records, err = find[coded](g.api, collection, key, everything)
		g.loaded = err == nil
	}
	return err
}

// enter returns the record of that name if there is one. Otherwise it notes the wanted one, with a code if it had none.
func (g *register) enter(wanted coded) (record coded, isNew bool, err error) {
	if err := g.load(); err != nil {
		return coded{}, false, err
	}
	withCode := func(code string) int {
		return slices.IndexFunc(g.records, func(c coded) bool { return strings.EqualFold(c.Code, code) })
	}
	if i := withCode(wanted.Code); i >= 0 && wanted.Code != "" {
		if !strings.EqualFold(g.records[i].Name, wanted.Name) {
			return coded{}, false, invalid("row", "%s already has the code %s.", quoted(g.records[i].Name), quoted(wanted.Code))
		}
		return g.records[i], false, nil
	}
	if i := slices.IndexFunc(g.records, func(c coded) bool { return strings.EqualFold(c.Name, wanted.Name) }); i >= 0 {
		if wanted.Code != "" {
			return coded{}, false, invalid("row", "There already is %s, with the code %s.", quoted(wanted.Name), quoted(g.records[i].Code))
		}
		return g.records[i], false, nil
	}
	if wanted.Code == "" {
		wanted.Code = unique(cmp.Or(abbreviation(wanted.Name, 12, unicode.MaxRune), "X"), func(code string) bool { return withCode(code) >= 0 })
	}
	g.records = append(g.records, wanted)
	return wanted, true, nil
}

// abbreviation returns the first letters and digits of a name, in upper case and without accents, up to a highest rune.
func abbreviation(name string, most int, highest rune) string {
	letters := slices.DeleteFunc([]rune(strings.ToUpper(norm.NFKD.String(name))), func(letter rune) bool {
		return letter > highest || !unicode.IsLetter(letter) && !unicode.IsDigit(letter)
	})
	return norm.NFC.String(string(letters[:min(most, len(letters))]))
}

// unique adds a number to a word if that is taken.
func unique(word string, taken func(string) bool) string {
	free := word
	for n := 2; taken(free); n++ {
		free = word + strconv.Itoa(n)
	}
	return free
}
