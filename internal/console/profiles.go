package console

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/dataimport/mapping"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders/vocabulary"
)

const (
	profilesPath          = "/orders/import-profiles"
	importProfiles lookup = profilesPath + " importProfiles"
	// addToList is the action without which a list's groups give nothing.
	addToList = "EXTEND_EXISTING"
)

func profileRoutes() []route {
	const may = "orders.import-profiles."
	return []route{
		page("/imports/profiles", may+"collection.get", listProfiles),
		formPage("/imports/profiles/new", may+"item.post", addProfile),
		formPage("/imports/profiles/paste", may+"item.post", pasteProfile),
		formPage("/imports/profiles/:id", may+"item.put", editProfile),
		formPage("/imports/profiles/:id/delete", may+"item.delete", deleteProfile),
	}
}

func listProfiles(v *request) error {
	l := v.listing(map[string]string{"name": "name"}, "name")
	found, err := fetch[mapping.Profile](l, v.api, profilesPath, "importProfiles")
	if err != nil {
		return err
	}
	return v.render("profile/list", "Import profiles", listed[mapping.Profile]{l, found})
}

// starterProfile has the rules that every order needs.
func starterProfile() *mapping.Profile {
	rule := func(path, value string) mapping.Rule {
		return mapping.Rule{Enabled: "true", Path: "order." + path, Value: value}
	}
	places := rule("poLine.locations[]", "")
	places.RepeatAction, places.Groups = addToList, []mapping.Group{{Path: places.Path, Rules: []mapping.Rule{
		rule("poLine.locations[].locationId", "949$l"),
		rule("poLine.locations[].quantityPhysical", `949$q; else "1"`),
	}}}
	return &mapping.Profile{IncomingRecordType: mapping.ForMARC, ExistingRecordType: "ORDER", Details: mapping.Details{Rules: []mapping.Rule{
		rule("po.vendor", ""),
		rule("poLine.titleOrPackage", `245$a " " 245$b`),
		rule("poLine.orderFormat", `"Physical Resource"`),
		rule("poLine.acquisitionMethod", `"Purchase"`),
		rule("poLine.cost.listUnitPrice", "980$b"),
		rule("poLine.cost.currency", `"USD"`),
		places,
	}}}
}

// addProfile starts from the profile that the address names as "copy", if any.
func addProfile(v *request) error {
	f, profile := v.form(), starterProfile()
	if original := v.Query("copy"); wire.IsUUID(original) {
		stored, err := load[mapping.Profile](v.api, profilesPath+"/"+original)
		if err != nil {
			return err
		}
		profile = stored.Record
		profile.Name, profile.Metadata = "Copy of "+profile.Name, nil
	}
	profile.ID = f.newID()
	profileFields(f, profile)
	if f.submitted() && f.accept(recoded(v.post(profilesPath, profile, nil), blameRule)) {
		return v.redirect("/imports/profiles", "The profile "+quoted(profile.Name)+" was added.")
	}
	return v.renderForm("profile/form", "New profile", f, nil)
}

func pasteProfile(v *request) error {
	var (
		f     = v.form()
		text  string
		added named
	)
	pasted := f.text("profile", "The profile as JSON", &text).required().multiline().focus().blames("pasted")
	if !json.Valid([]byte(text)) {
		pasted.refuse("This is not JSON. Paste all of the profile, from its first { to its last }.")
	}
	blame := func(cause *problem.Cause) { cause.Code = "pasted" }
	if f.submitted() && f.accept(recoded(v.post(profilesPath, strings.NewReader(text), &added), blame)) {
		return v.redirect("/imports/profiles", "The profile "+quoted(added.Name)+" was added.")
	}
	return v.confirm(f, confirmation{
		Title: "Paste a profile", Button: "Add the profile", Back: "/imports/profiles",
		Text: "A field mapping profile from MARC to orders that was exported from FOLIO works as it is.",
	})
}

func editProfile(v *request) error {
	stored, err := loadByID[mapping.Profile](v, profilesPath)
	if err != nil {
		return err
	}
	f, title := v.editForm(stored.version()), "Edit the profile "+stored.Record.Name
	profileFields(f, stored.Record)
	if f.submitted() && f.accept(recoded(stored.save(), blameRule)) {
		return v.redirect("/imports/profiles", "The profile was saved.")
	}
	return v.renderForm("profile/form", title, f, nil)
}

func deleteProfile(v *request) error {
	return v.deleteNamed(profilesPath, "/imports/profiles", "profile", "The orders that it has made stay as they are.")
}

func profileFields(f *form, profile *mapping.Profile) {
	f.text("name", "Name", &profile.Name).required().blames(taken + "name")
	f.text("description", "Description", &profile.Description).multiline()
	choose(f, "incomingRecordType", "For", &profile.IncomingRecordType,
		[]choice{{mapping.ForMARC, "MARC files"}, {mapping.ForSpreadsheets, "Spreadsheets"}}).required()
	choose(f, "distributionId", "Distribution", &profile.DistributionID, f.v.choices(distributions, "")).blank("None").
		hint("The copies for records that name no location.").blames(vocabulary.DistributionNotFound)
	repeat(f, "rules", &profile.Details.Rules, mapping.Rule{Enabled: "true"}, func(r row, rule *mapping.Rule) {
		f.bind(r.Prefix+".enabled", "Use", "checkbox", strconv.FormatBool(strings.EqualFold(rule.Enabled, "true")),
			func(typed string) error { rule.Enabled = typed; return nil })
		path := pathField(f, r, rule, "").redraws()
		if len(rule.Groups) > 0 || strings.HasSuffix(rule.Path, "[]") && rule.Value == "" {
			path.blames(rule.Path)
			groupFields(f, r, rule)
		} else {
			valueField(f, r, rule).blames(rule.Path)
		}
	})
}

// pathField declares the choice of a rule's field, in staff's words: among those of a list's entries, or else of orders and lines.
func pathField(f *form, r row, rule *mapping.Rule, list string) *field {
	paths := slices.DeleteFunc(mapping.Fields(), func(path string) bool {
		if list == "" {
			return strings.Contains(path, "[].")
		}
		return !strings.HasPrefix(path, list+".")
	})
	if list != "" && len(paths) == 0 {
		// The entries are plain values.
		paths = []string{list}
	}
	if rule.Path != "" && !slices.Contains(paths, rule.Path) {
		// FOLIO's own spelling takes the place of the usual one.
		paths = append(slices.DeleteFunc(paths, func(path string) bool { return fieldWords(path) == fieldWords(rule.Path) }), rule.Path)
	}
	offered := collect.Map(paths, func(path string) choice { return choice{path, fieldWords(path)} })
	slices.SortFunc(offered, func(a, b choice) int { return cmp.Compare(a.Label, b.Label) })
	return choose(f, r.Prefix+".path", "Field", &rule.Path, offered).blank("Choose a field")
}

// valueField declares a rule's expression, or the choice that FOLIO's editor has put in its place.
func valueField(f *form, r row, rule *mapping.Rule) *field {
	if rule.BooleanAction == "" {
		return f.text(r.Prefix+".value", "Value", &rule.Value)
	}
	return choose(f, r.Prefix+".value", "Value", &rule.BooleanAction, []choice{{"ALL_TRUE", "Yes"}, {"ALL_FALSE", "No"}}).
		blank("An expression").redraws()
}

// groupFields declares the groups of a list.
func groupFields(f *form, r row, rule *mapping.Rule) {
	list, member := rule.Path, mapping.Rule{Enabled: "true"}
	repeat(f, r.Prefix+".groups", &rule.Groups, mapping.Group{Path: rule.Path}, func(g row, group *mapping.Group) {
		if g.Added {
			group.Order, group.Rules = len(rule.Groups)-1, []mapping.Rule{member}
			rule.RepeatAction = cmp.Or(rule.RepeatAction, addToList)
		}
		repeat(f, g.Prefix+".rules", &group.Rules, member, func(r row, rule *mapping.Rule) {
			f.check(r.Prefix+".required", "Needed", &rule.Required)
			pathField(f, r, rule, list)
			valueField(f, r, rule)
		})
	})
}

// blameRule gives the fault of a rule that rule's path as its code.
func blameRule(cause *problem.Cause) {
	for _, p := range cause.Parameters {
		if p.Key == "path" {
			cause.Code = p.Value
		}
	}
	plainKeys(cause)
}
