package console

import (
	"context"
	"path"
	"slices"
	"strings"

	"quire/internal/folio/okapi"
)

const (
	checklistPage = "/setup"
	// maySetUp is what an administrator has and staff lack.
	maySetUp = "inventory-storage.locations.item.post"
)

func checklistSection() section {
	s := section{area: area{"Checklist", checklistPage, maySetUp}, standalone: true, routes: []route{page(checklistPage, maySetUp, showChecklist)}}
	for _, list := range pastedLists() {
		s.routes = append(s.routes, formPage(list.path(), list.permission, list.serve))
	}
	return s
}

// severalPage returns the page on which many records of a list in the settings are added at once, or "".
func severalPage(settingsPage string) string {
	several := checklistPage + "/" + path.Base(settingsPage)
	if slices.ContainsFunc(pastedLists(), func(list pastedList) bool { return list.path() == several }) {
		return several
	}
	return ""
}

// task is an entry of the checklist. Nothing is stored about it: it is done when its records are there.
type task struct {
	Label, Path, Purpose, Button string
	// State says what there is, or what is lacking.
	State string
	// Next marks the first task that is not done, and Current the one whose page this is.
	Done, Next, Current bool
}

func showChecklist(v *request) error {
	tasks, err := v.tasks()
	if err != nil {
		return err
	}
	return v.render("setup/checklist", "Setting up "+v.User.Active.Name, tasks)
}

// total returns how many records a list has. One that the user may not read has none.
func (a api) total(of lookup) (int, error) {
	collection, key := of.parts()
	_, total, err := list[struct{}](a, collection+"?limit=0", key)
	return total, unlessAbsent(err)
}

// setupIncomplete reports whether the user could set up something that a first order needs.
func (v *request) setupIncomplete() bool {
	if !v.console.Standalone || !v.May(maySetUp) {
		return false
	}
	needed := []lookup{vendors, budgets}
	switch {
	case !v.User.InCentral():
		needed = []lookup{locations}
	case len(v.User.Members) < 2:
		return true
	}
	return slices.ContainsFunc(needed, func(of lookup) bool {
		total, err := v.briefly().total(of)
		v.doWithout(err)
		return err == nil && total == 0
	})
}

func (v *request) tasks() ([]task, error) {
	const allOrders lookup = ordersPath + " purchaseOrders"
	totals, err := okapi.Gather(v.ctx, []lookup{vendors, budgets, people, allOrders}, func(_ context.Context, of lookup) ([]int, error) {
		total, err := v.total(of)
		return []int{total}, err
	})
	if err != nil {
		return nil, err
	}
	placed, err := v.locationsTask()
	if err != nil {
		return nil, err
	}
	var tasks []task
	if v.User.InCentral() {
		tasks = append(tasks, memberList().task(len(v.User.Members)-1))
	}
	tasks = append(tasks, placed, vendorList().task(totals[0]), fundList().task(totals[1]), task{
		Label: "Staff", Path: accountsPage + "/new", Button: "Add a user", Done: totals[2] > 1,
		Purpose: "Give each colleague a login. One choice gives them a role in all libraries.",
	}, task{
		Label: "First order", Path: "/lines/new", Button: "Order a title", Done: totals[3] > 0,
		Purpose: "Say which libraries get copies, and open the order.",
	})
	next := slices.IndexFunc(tasks, func(t task) bool { return !t.Done })
	for i := range tasks {
		tasks[i].Next, tasks[i].Current = i == next, prefix+tasks[i].Path == v.c.Path()
	}
	return tasks, nil
}

// locationsTask is done when each library that gets copies has a location. A central office with members needs none.
func (v *request) locationsTask() (task, error) {
	receiving := v.memberLibraries()
	if len(receiving) == 0 {
		receiving = []Library{v.User.Active}
	}
	lacking, err := okapi.Gather(v.ctx, receiving, func(_ context.Context, l Library) ([]string, error) {
		total, err := v.in(l.ID).total(locations)
		if total > 0 {
			return nil, err
		}
		return []string{l.Name}, err
	})
	t := locationList().task(0)
	if t.Done = len(lacking) == 0; !t.Done {
		t.State = "None yet in " + brief(strings.Join(lacking, ", ")) + "."
	}
	return t, err
}

// memberLibraries returns, in the central tenant, the members that the user works in.
func (v *request) memberLibraries() []Library {
	if !v.User.InCentral() {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(v.User.Affiliations), func(l Library) bool { return l.ID == v.tenant })
}
