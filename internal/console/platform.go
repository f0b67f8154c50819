package console

import (
	"net/http"
	"net/url"

	"quire/internal/problem"
)

// platformSection begins a section that only standalone Quire has.
func platformSection(label, name, permission string, routes ...route) section {
	return section{area: area{label, "/settings/" + name, permission}, standalone: true, routes: routes}
}

// consortiumPath returns a path under the consortium's own, which only the central tenant serves.
func (v *request) consortiumPath(rest string) string {
	return "/consortia/" + url.PathEscape(v.User.Consortium.ID) + rest
}

func memberSection() section {
	return platformSection("Members", "members", "",
		page("/settings/members", "", func(v *request) error { return v.render("settings/members", "Members", nil) }),
		formPage("/settings/members/new", "consortia.tenants.item.post", addMember))
}

func addMember(v *request) error {
	if !v.User.InCentral() {
		return refusal(http.StatusForbidden, "Members are added in a consortium's central office.")
	}
	f, member := v.form(), coded{}
	nameField(f, &member.entry)
	f.text("tenantId", "Id", &member.ID).required().blames("tenantExists", "tenantId").
		hint("Lower-case letters, digits, _ and -. It cannot be changed later.")
	f.text("code", "Code", &member.Code).hint("Optional: one word of up to 31 characters. A vendor's file can name the library by it.")
	blameID := func(cause *problem.Cause) {
		// Only a malformed id is refused in plain text.
		if cause.Code == "" || cause.Code == problem.Generic {
			cause.Code = "tenantId"
		}
	}
	if f.submitted() && f.accept(recoded(v.addLibrary(member), blameID)) {
		return v.redirect("/settings/members", member.Name+" has joined. Switch to it at the top to add its locations.")
	}
	return v.settingsForm(f, "New member", "Add the member", "/settings/members")
}

// addLibrary installs a member, which starts with the central tenant's currency, time zone and way of writing amounts.
func (v *request) addLibrary(member coded) error {
	var own locale
	if err := v.get(localePath, &own); unlessAbsent(err) != nil {
		return err
	}
	if err := v.post(v.consortiumPath("/tenants"), member, nil); err != nil || own == (locale{}) {
		return err
	}
	return unlessAbsent(v.in(member.ID).send(http.MethodPut, localePath, own, nil))
}

// coded is a record with a name and a code.
type coded struct {
	entry
	Code string `json:"code,omitempty"`
}

func newCoded(id string) coded { return coded{entry: entry{ID: id}} }

// fields declares both, and returns the code's field.
func (c *coded) fields(f *form) *field {
	nameField(f, &c.entry)
	return f.text("code", "Code", &c.Code).required().blames(taken + "code")
}

func (c coded) row(cells ...string) entryRow {
	return entryRow{entry: c.entry, Cells: append([]string{c.Code}, cells...)}
}

func locationSection() section {
	return settingsList[coded]{
		section: platformSection("Locations", "locations", "inventory-storage.locations.collection.get"),
		of:      locations, noun: "location",
		purpose: "Each copy is ordered for a location, such as a branch or a collection.",
		columns: []string{"Code"}, blank: newCoded,
		rows:   rowsOf(locations, func(l coded) entryRow { return l.row() }),
		fields: func(_ *request, f *form, l *coded, _ bool) { l.fields(f) },
	}.asSection()
}

type vendor struct {
	coded
	Status   string `json:"status"`
	IsVendor bool   `json:"isVendor"`
	vendorDetails
}

func vendorSection() section {
	return settingsList[vendor]{
		section: platformSection("Vendors", "vendors", "organizations.organizations.collection.get"),
		of:      vendors, noun: "vendor",
		purpose: "Each order goes to a vendor. A library keeps its own list.",
		columns: []string{"Code", "Status", "Orders go"}, rows: vendorRows, template: "vendor/form",
		blank: func(id string) vendor { return vendor{coded: newCoded(id), Status: "Active", IsVendor: true} },
		fields: func(_ *request, f *form, o *vendor, _ bool) {
			o.fields(f)
			choose(f, "status", "Status", &o.Status, choicesOf("Active", "Inactive", "Pending")).required().hint("Only an active vendor takes orders.")
			o.declare(f)
		},
	}.asSection()
}

const localePath = "/locale"

type locale struct {
	Locale   string `json:"locale"`
	Currency string `json:"currency"`
	Timezone string `json:"timezone"`
}

func localeSection() section {
	const mayEdit = "locale.item.put"
	return platformSection("Currency and time", "locale", mayEdit, formPage("/settings/locale", mayEdit, func(v *request) error {
		stored, err := load[locale](v.api, localePath)
		if err != nil {
			return err
		}
		f := v.editForm(stored.version())
		stored.Record.fields(f)
		if f.submitted() && f.accept(stored.save()) {
			return v.redirect("/settings/locale", "The settings were saved.")
		}
		return v.settingsForm(f, "Currency and time", "Save", "")
	}))
}
