package console

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/itemlink"
)

const (
	settingsPath    = "/orders-storage/settings"
	migrationPath   = "/orders/item-links/migration"
	mayListSettings = "orders-storage.settings.collection.get"
	mayEditSettings = "orders-storage.settings.item.put"
)

// section is an entry of the settings' navigation, for those who hold its permission.
type section struct {
	area
	// standalone sections look after the built-in platform, and do not exist against FOLIO.
	standalone bool
	routes     []route
}

func sections() []section {
	const mayMigrate = "orders.item-links.migration."
	return []section{
		{area: area{"Ordering", "/settings", mayListSettings}, routes: []route{
			formPage("/settings", mayListSettings, editOrdering),
			formPage("/settings/central-ordering", "orders-storage.settings.item.post", activateCentralOrdering),
		}},
		alertTypeSection(),
		{area: area{"Item links", "/settings/item-links", mayMigrate + "get"}, routes: []route{
			page("/settings/item-links", mayMigrate+"get", showMigration),
			action("/settings/item-links", mayMigrate+"post", restartMigration),
		}},
		checklistSection(), memberSection(), userSection(), locationSection(), addressSection(), vendorSection(), mailServerSection(),
		localeSection(), yearSection(), ledgerSection(), fundSection(), budgetSection(), exchangeRateSection(),
	}
}

func settingRoutes() (all []route) {
	for _, s := range sections() {
		for _, r := range s.routes {
			r.standalone = s.standalone
			all = append(all, r)
		}
	}
	return all
}

// Sections returns the entries of the settings' navigation that the user may see.
func (v *request) Sections() []tab {
	open := slices.DeleteFunc(sections(), func(s section) bool { return s.standalone && !v.console.Standalone || !v.May(s.permission) })
	return collect.Map(open, func(s section) tab {
		here := strings.TrimPrefix(v.c.Path(), prefix)
		return tab{s.Label, prefix + s.Path, here == s.Path || s.Path != "/settings" && strings.HasPrefix(here, s.Path+"/")}
	})
}

// setting is one of the tenant's settings. One that is not stored has no ID.
type setting struct {
	ID    string `json:"id,omitempty"`
	Key   string `json:"key"`
	Value string `json:"value"`
}

func (v *request) setting(key string) (setting, error) {
	found, err := find[setting](v.api, settingsPath, "settings", "key=="+cql.Quote(key))
	if len(found) == 0 {
		return setting{Key: key}, err
	}
	return found[0], nil
}

func (v *request) changeSetting(s setting, value string) error {
	if s.Value == value {
		return nil
	}
	if s.Value = value; s.ID == "" {
		return v.with("strict", "true").post(settingsPath, s, nil)
	}
	stored, err := load[setting](v.with("strict", "true"), settingsPath+"/"+s.ID)
	if err != nil {
		return err
	}
	stored.Record.Value = value
	return stored.save()
}

func editOrdering(v *request) error {
	limit, err := v.setting("poLines-limit")
	if err != nil {
		return err
	}
	approvals, err := v.setting("approvals")
	if err != nil {
		return err
	}
	f, locked := v.editForm(fmt.Sprintf("%q %q", limit.Value, approvals.Value)), !v.May(mayEditSettings)
	// A stored value that makes no sense shows as the default, and saving mends it.
	lines := new(1)
	if stored, err := strconv.Atoi(strings.TrimSpace(limit.Value)); err == nil {
		lines = &stored
	}
	var flags map[string]any
	if json.Unmarshal([]byte(approvals.Value), &flags) != nil || flags == nil {
		flags = map[string]any{}
	}
	required := flags["isApprovalRequired"] == true

	f.count("limit", "Most lines in an order", &lines).required().lock(locked).blames("invalidSetting").
		hint(fmt.Sprintf("From 1 to %d.", orders.MaxLines))
	f.check("approvals", "An order must be approved before it is opened", &required).lock(locked)
	flags["isApprovalRequired"] = required
	written, err := json.Marshal(flags)
	if err != nil {
		return err
	}
	if f.submitted() && f.accept(v.changeSetting(limit, strconv.Itoa(*lines))) && f.accept(v.changeSetting(approvals, string(written))) {
		return v.redirect("/settings", "The settings were saved.")
	}
	return v.renderForm("settings/ordering", "Ordering", f, nil)
}

func activateCentralOrdering(v *request) error {
	if !v.User.InCentral() {
		return refusal(http.StatusForbidden, "Central ordering is turned on in a consortium's central office.")
	}
	if v.User.Consortium.CentralOrdering {
		return v.redirect("/settings", "Central ordering is on already.")
	}
	current, err := v.setting(consortium.CentralOrderingKey)
	if err != nil {
		return err
	}
	f := v.form()
	if f.submitted() && f.accept(v.changeSetting(current, "true")) {
		return v.redirect("/settings", "Central ordering is on.")
	}
	return v.confirm(f, confirmation{
		Title: "Turn central ordering on?", Button: "Turn it on for good", Danger: true, Back: "/settings",
		Text: "In this version of Quire, once activated this setting cannot be disabled. Are you sure you would like to activate this functionality?",
	})
}

type alertType struct {
	entry
	Description *string `json:"description,omitempty"`
	Source      string  `json:"source,omitempty"`
}

func alertTypeSection() section {
	return settingsList[alertType]{
		section: section{area: area{"Alert types", "/settings/alert-types", "orders.alert-types.collection.get"}},
		of:      alertTypes, noun: "alert type", purpose: "Each alert on a line has a type, by which staff filter their work.",
		columns: []string{"Description", "Kind"},
		rows: rowsOf(alertTypes, func(t alertType) entryRow {
			r := entryRow{entry: t.entry, Cells: []string{wire.Value(t.Description), "Your own"}, Fixed: t.Source == "System"}
			if r.Fixed {
				r.Cells[1] = "Built in"
			}
			return r
		}),
		blank: func(id string) alertType { return alertType{entry: entry{ID: id}} },
		fields: func(_ *request, f *form, t *alertType, _ bool) {
			nameField(f, &t.entry)
			f.optionalText("description", "Description", &t.Description).multiline()
		},
	}.asSection()
}

func nameField(f *form, e *entry) {
	f.text("name", "Name", &e.Name).required().focus().blames(taken + "name")
}

func showMigration(v *request) error {
	var progress itemlink.Progress
	if err := v.get(migrationPath, &progress); err != nil {
		return err
	}
	return v.renderPart("settings/migration", "Item links", progress)
}

func restartMigration(v *request) error {
	if err := v.post(migrationPath, nil, nil); err != nil {
		return err
	}
	return v.redirect("/settings/item-links", "The migrator has started again.")
}
