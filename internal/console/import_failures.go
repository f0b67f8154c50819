package console

import (
	"cmp"
	"html/template"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"

	"quire/internal/dataimport"
	"quire/internal/dataimport/mapping"
	"quire/internal/problem"
)

// groupedFailures is how many failed records are grouped by their causes.
const groupedFailures = 2000

// failureGroup is the records of an import that have failed, or have a warning, for one cause.
type failureGroup struct {
	// Message is that of the first of them.
	Message   string
	IsWarning bool
	Count     int
	First     dataimport.Result
	// Mapping is the query of the page that gives an unknown code a meaning, if that is the cause.
	Mapping template.URL
}

// libraryCodes stands for the user's affiliations, which are no collection of the API.
const libraryCodes lookup = "libraries"

// particulars are what differs between messages with the same cause: values and numbers.
var particulars = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\b\d[\d.,]*\b`)

// codeLookups are the fields whose unknown codes can be mapped, with the lists to choose from.
func codeLookups() map[string]lookup {
	return map[string]lookup{
		"fundId": funds, "locationId": locations, "tenantId": libraryCodes, "expenseClassId": expenseClasses, "materialType": materialTypes,
		"vendor": vendors, "accessProvider": vendors, "materialSupplier": vendors, "acquisitionMethod": methods,
	}
}

// failureGroups returns an import's causes of failure and then those of its warnings, the most frequent first.
func (v *request) failureGroups(importPath string) ([]failureGroup, error) {
	var groups []failureGroup
	for _, query := range []string{"status==" + string(dataimport.Refused), `status<>failed and warnings=""`} {
		results, _, err := list[dataimport.Result](v.with("query", query).with("limit", strconv.Itoa(groupedFailures)), importPath+"/records", "records")
		if err != nil {
			return nil, err
		}
		groups = append(groups, v.groupByCause(results)...)
	}
	return groups, nil
}

// groupByCause keeps each unknown code apart, since each is mapped by itself.
func (v *request) groupByCause(results []dataimport.Result) (groups []failureGroup) {
	known := map[string]int{}
	for _, result := range results {
		causes, counted := result.Errors, map[string]bool{}
		if len(causes) == 0 {
			// The import's own warnings name these once.
			causes = slices.DeleteFunc(result.Warnings, func(c problem.Cause) bool { return c.Code == "ruleIgnored" })
		}
		for _, cause := range causes {
			group := failureGroup{Message: withoutIDs(inStaffWords(v.message(cause), cause)), IsWarning: len(result.Errors) == 0, First: result, Mapping: mappingOf(cause)}
			key := cmp.Or(string(group.Mapping), particulars.ReplaceAllString(group.Message, ""))
			if _, found := known[key]; !found {
				known[key], groups = len(groups), append(groups, group)
			}
			if !counted[key] {
				groups[known[key]].Count++
			}
			counted[key] = true
		}
	}
	slices.SortStableFunc(groups, func(a, b failureGroup) int { return b.Count - a.Count })
	return groups[:min(len(groups), pageSize)]
}

func mappingOf(cause problem.Cause) template.URL {
	refusal := problem.Error{Causes: []problem.Cause{cause}}
	field := refusal.Parameter(mapping.UnknownCode)
	if codeLookups()[field] == "" {
		return ""
	}
	return template.URL(url.Values{"field": {field}, "code": {refusal.Parameter("value")}, "member": {refusal.Parameter(mapping.InMember)}}.Encode())
}

// mapCode adds to an import's profile what a vendor's code stands for.
func mapCode(v *request) error {
	current, err := loadByID[dataimport.Import](v, importsPath)
	if err != nil {
		return err
	}
	code := mapping.Code{Field: v.Query("field"), Code: v.Query("code"), TenantID: v.Query("member")}
	of := codeLookups()[code.Field]
	if of == "" || code.Code == "" {
		return refusal(http.StatusNotFound, "There is no such page.")
	}
	stored, err := load[mapping.Profile](v.api, profilesPath+"/"+current.Record.ProfileID)
	if err != nil {
		return err
	}
	f, profile := v.form(), stored.Record
	if of == locations && code.TenantID == "" && v.User.OrdersForMembers() {
		choose(f, "tenantId", "Library", &code.TenantID, libraryChoices(v.User.Affiliations)).required().redraws().blank("Choose one")
	}
	offered := libraryChoices(v.User.Affiliations)
	if of != libraryCodes {
		offered = v.in(code.TenantID).choices(of, "")
	}
	choose(f, "id", quoted(code.Code)+" stands for", &code.ID, offered).required().blank("Choose one")
	if code.TenantID == v.tenant && v.Query("member") == "" {
		code.TenantID = ""
	}
	profile.Codes = append(slices.DeleteFunc(profile.Codes, func(c mapping.Code) bool {
		return c.Field == code.Field && c.Code == code.Code && c.TenantID == code.TenantID
	}), code)
	back := "/imports/" + current.Record.ID
	if f.submitted() && f.accept(stored.save()) {
		return v.redirect(back, "The profile "+quoted(profile.Name)+" now knows "+quoted(code.Code)+". Send the file again.")
	}
	return v.renderForm("import/code", "Map the code "+quoted(code.Code), f, confirmation{Text: profile.Name, Back: back})
}
