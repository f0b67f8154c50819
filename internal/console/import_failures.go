package console

import (
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"quire/internal/dataimport"
	"quire/internal/dataimport/mapping"
	"quire/internal/problem"
)

// groupedFailures is how many failed records are grouped by their causes.
const groupedFailures = 2000

// failureGroup is the records of an import that have failed for one cause.
type failureGroup struct {
	Message string
	// Count is how many there are, and First the position of the first.
	Count, First int
	// Mapping is the query of the page that gives an unknown code a meaning, if that is the cause.
	Mapping template.URL
}

// codeLookups are the fields whose unknown codes can be mapped, with the lists to choose from.
func codeLookups() map[string]lookup {
	return map[string]lookup{"fundId": funds, "locationId": locations, "expenseClassId": expenseClasses, "vendor": vendors, "materialType": materialTypes}
}

// failureGroups returns an import's causes of failure, the most frequent first.
func (v *request) failureGroups(importPath string) ([]failureGroup, error) {
	failed := v.with("query", "status=="+string(dataimport.Refused)).with("limit", strconv.Itoa(groupedFailures))
	results, _, err := list[dataimport.Result](failed, importPath+"/records", "records")
	var groups []failureGroup
	known := map[string]int{}
	for _, result := range results {
		for _, cause := range result.Errors {
			message := withoutIDs(inStaffWords(v.message(cause), cause))
			if _, found := known[message]; !found {
				known[message], groups = len(groups), append(groups, failureGroup{Message: message, First: result.Position, Mapping: mappingOf(cause)})
			}
			groups[known[message]].Count++
		}
	}
	slices.SortStableFunc(groups, func(a, b failureGroup) int { return b.Count - a.Count })
	return groups[:min(len(groups), pageSize)], err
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
	choose(f, "id", quoted(code.Code)+" stands for", &code.ID, v.in(code.TenantID).choices(of, "")).required().blank("Choose one")
	if code.TenantID == v.tenant && v.Query("member") == "" {
		code.TenantID = ""
	}
	profile.Codes = append(slices.DeleteFunc(profile.Codes, func(c mapping.Code) bool {
		return c.Field == code.Field && c.Code == code.Code && c.TenantID == code.TenantID
	}), code)
	back := "/imports/" + current.Record.ID
	if f.submitted() && f.accept(stored.save()) {
		return v.redirect(back, "The profile "+quoted(profile.Name)+" now knows "+quoted(code.Code)+". Send the records that failed again.")
	}
	return v.renderForm("import/code", "Map the code "+quoted(code.Code), f, confirmation{Text: profile.Name, Back: back})
}
