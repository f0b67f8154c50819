package console

import (
	"net/http"
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
)

func alertRoutes() []route {
	return []route{
		page("/alerts", mayListLines, listAlerts),
		action("/lines/:id/alerts/:alert/resolve", mayEditLine, changeAlert(http.MethodPost, "/resolve", "The alert was resolved.")),
		action("/lines/:id/alerts/:alert/remove", mayEditLine, changeAlert(http.MethodDelete, "", "The alert was removed.")),
	}
}

func alertsPath(lineID string) string { return linesPath + "/" + lineID + "/alerts" }

func (v *request) alertListing(types []choice) *listing {
	l := v.listing(lineSorts(), "-updated")
	l.where(hasAlerts)
	l.search("Search", func(typed string) string {
		return "titleOrPackage==" + containing(typed) + " or poLineNumber==" + containing(typed)
	})
	l.chooseScope()
	l.filterByAlert("All", types)
	l.filterByMember("")
	l.filterLines("", "purchaseOrder.")
	return l
}

// keepChosenType takes out of lines the alerts of other types than the list's filter names.
func (v *request) keepChosenType(lines []*orders.Line) {
	if chosen := v.Query("alert"); chosen != "" && chosen != anyAlert {
		for _, line := range lines {
			line.Alerts = slices.DeleteFunc(line.Alerts, func(alert orders.Alert) bool { return alert.TypeID != chosen })
		}
	}
}

// listAlerts is the queue: every line that has an alert.
func listAlerts(v *request) error {
	types := v.scoped().choices(alertTypes, "")
	l := v.alertListing(types)
	lines, err := fetch[*orders.Line](l, v.scoped(), linesPath, "poLines")
	if err != nil {
		return err
	}
	v.keepChosenType(lines)
	return v.render("alert/queue", "Alerts", struct {
		listed[*orders.Line]
		Types names
	}{listed[*orders.Line]{l, lines}, namesOf(types)})
}

// AlertText returns an alert's words. That of a damaged copy names its library by the tenant's id.
func (v *request) AlertText(alert orders.Alert) string {
	text := withoutIDs(alert.Context)
	if alert.TypeID == orders.AlertDamagedCopy {
		for _, member := range v.User.Members {
			text = strings.Replace(text, " for "+member.ID+" ", " for "+v.User.Library(member.ID)+" ", 1)
		}
	}
	return text
}

// DamagedAddress returns the list of a line's damaged pieces, if that is what an alert is about.
func (v *request) DamagedAddress(alert orders.Alert, lineNumber string) string {
	if alert.TypeID != orders.AlertDamagedCopy || !v.May(mayListPieces) {
		return ""
	}
	return v.PiecesAddress(lineNumber, damagedStatus)
}

// resolveChosenAlerts resolves the rows of the queue, each of which is named by its line's id, a dot and its own.
func resolveChosenAlerts(v *request) error {
	ticked := v.ticked()
	lineIDs := collect.Map(ticked, func(key string) string { return strings.Split(key, ".")[0] })
	lines, err := chosen[*orders.Line](v.alertListing(nil), v.api, linesPath, "poLines", lineIDs)
	if err != nil {
		return err
	}
	for _, line := range lines {
		line.Alerts = slices.DeleteFunc(line.Alerts, func(alert orders.Alert) bool {
			return !v.posted.Has(wholeList) && !slices.Contains(ticked, line.ID+"."+alert.ID)
		})
	}
	return v.resolveAlertsOf(lines, v.Beside(prefix+"/alerts"))
}

func resolveChosenLines(v *request) error {
	lines, err := chosen[*orders.Line](v.lineListing(), v.api, linesPath, "poLines", v.ticked())
	if err != nil {
		return err
	}
	return v.resolveAlertsOf(lines, v.Beside(prefix+"/lines"))
}

// resolveAlertsOf asks first, and then resolves the alerts that the lines show.
func (v *request) resolveAlertsOf(lines []*orders.Line, back string) error {
	v.keepChosenType(lines)
	f, page := v.batchForm(), batch{Back: back, Text: "A resolved alert leaves the queue, and stays on its line for the record."}
	var asked ordering.ChosenAlerts
	for _, line := range lines {
		for _, alert := range line.Alerts {
			asked.IDs = append(asked.IDs, alert.ID)
			page.Outcomes = append(page.Outcomes, outcome{
				Name: line.Number, About: quoted(line.TitleOrPackage) + ": " + v.AlertText(alert), Address: prefix + "/lines/" + line.ID, Result: "Will be resolved",
			})
		}
	}
	page.Button = "Resolve " + plural(len(asked.IDs), "alert")
	var answer ordering.Resolutions
	if f.confirmed(collect.Distinct(asked.IDs)) && f.submitted() && f.accept(v.post("/orders/resolve-alerts", asked, &answer)) {
		for i, result := range answer.Results {
			if page.Outcomes[i].Result = "Resolved"; len(result.Errors) > 0 {
				page.Outcomes[i] = v.failure(page.Outcomes[i], "Not resolved", result.Errors)
			}
		}
		page.Done = "Resolved " + plural(page.Succeeded(), "alert") + "."
	}
	return v.renderForm("list/batch", "Resolve alerts", f, page)
}

// lineAlerts are all of a line's alerts, with the names that they need.
type lineAlerts struct {
	Open, Resolved []orders.Alert
	Types, People  names
}

func (v *request) alertsOf(line *orders.Line) (lineAlerts, error) {
	all, _, err := list[orders.Alert](v.scoped(), alertsPath(line.ID), "alerts")
	if err != nil {
		all = line.Alerts
	}
	if len(all) == 0 {
		return lineAlerts{}, unlessAbsent(err)
	}
	alerts := lineAlerts{Types: namesOf(v.scoped().choices(alertTypes, ""))}
	var userIDs []string
	for _, alert := range all {
		userIDs = append(userIDs, alert.ResolvedByUserID)
		if alert.ResolvedDate.IsZero() {
			alerts.Open = append(alerts.Open, alert)
		} else {
			alerts.Resolved = append(alerts.Resolved, alert)
		}
	}
	alerts.People = v.owner().names(people, userIDs...)
	return alerts, unlessAbsent(err)
}

// addAlert declares the fields of a new alert, and reports whether one was added.
func (v *request) addAlert(f *form, lineID string) bool {
	if !v.Can(mayEditLine) {
		return false
	}
	alert := orders.Alert{ID: f.newID()}
	choose(f, "alertTypeId", "Alert type", &alert.TypeID, v.choices(alertTypes, "")).required().blank("Choose a type")
	f.text("context", "What needs doing", &alert.Context).required().multiline()
	return f.submitted() && f.accept(v.post(alertsPath(lineID), alert, nil))
}

// changeAlert returns the handler that calls an alert's route and goes back to the page that asked.
func changeAlert(method, ending, notice string) handler {
	return func(v *request) error {
		lineID, err := v.id()
		if err != nil {
			return err
		}
		id := v.c.Params("alert")
		if !wire.IsUUID(id) {
			return refusal(http.StatusNotFound, "There is no such alert.")
		}
		if err := v.send(method, alertsPath(lineID)+"/"+id+ending, nil, nil); err != nil {
			return err
		}
		return v.redirect(ownPath(v.posted.Get("back")), notice)
	}
}
