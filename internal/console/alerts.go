package console

import (
	"net/http"
	"slices"

	"quire/internal/wire"
	"quire/orders"
)

func alertRoutes() []route {
	return []route{
		page("/alerts", mayListLines, listAlerts),
		action("/lines/:id/alerts/:alert/resolve", mayEditLine, changeAlert(http.MethodPost, "/resolve", "The alert was resolved.")),
		action("/lines/:id/alerts/:alert/remove", mayEditLine, changeAlert(http.MethodDelete, "", "The alert was removed.")),
	}
}

func alertsPath(lineID string) string { return linesPath + "/" + lineID + "/alerts" }

// listAlerts is the queue: every line that has an alert.
func listAlerts(v *request) error {
	l, types := v.listing(lineSorts(), "-updated"), v.scoped().choices(alertTypes, "")
	l.where(hasAlerts)
	l.search("Search", func(typed string) string {
		return "titleOrPackage==" + containing(typed) + " or poLineNumber==" + containing(typed)
	})
	l.chooseScope()
	l.filterByAlert("All", types)
	l.filterByMember("")
	lines, err := fetch[*orders.Line](l, v.scoped(), linesPath, "poLines")
	if err != nil {
		return err
	}
	if chosen := v.Query("alert"); chosen != "" && chosen != anyAlert {
		for _, line := range lines {
			line.Alerts = slices.DeleteFunc(line.Alerts, func(alert orders.Alert) bool { return alert.TypeID != chosen })
		}
	}
	return v.render("alert/queue", "Alerts", struct {
		listed[*orders.Line]
		Types names
	}{listed[*orders.Line]{l, lines}, namesOf(types)})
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
