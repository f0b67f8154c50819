package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
)

// The commands and fields of the look-up in the catalogue. takeInstance is followed by an id, or by none to disconnect.
const (
	lookUp        = "lookup"
	takeInstance  = "instance:"
	instanceField = "instanceId"
	productField  = "details.productIds[0].productId"
)

// lookupResult is what a search from the line's form has found.
type lookupResult struct {
	Instances []inventoryclient.Instance
	Total     int
	// ISBN says that an ISBN was searched for, and Failed that the catalogue did not answer.
	ISBN, Failed bool
}

// catalogues are those that a line's instance can be in: the library's own, and its consortium's shared one.
func (v *request) catalogues() []api {
	if v.User.Consortium.Central == "" || v.User.InCentral() {
		return []api{v.briefly()}
	}
	return []api{v.briefly(), v.in(v.User.Consortium.Central).briefly()}
}

func (v *request) instance(id string) (found inventoryclient.Instance, err error) {
	for _, catalogue := range v.catalogues() {
		if err = catalogue.get(instancesPath+"/"+id, &found); !absent(err) {
			break
		}
	}
	return found, err
}

// describeAs connects a line to an instance. Vendors deliver by the first ISBN, so one that was asked for is the only one.
func describeAs(line *orders.Line, instance inventoryclient.Instance, isbn string) {
	to := instance.Connection()
	if isbn != "" {
		to.ProductIDs = []orders.ProductID{{Value: isbn, TypeID: orders.ISBNType}}
	} else if slices.ContainsFunc(to.ProductIDs, orders.ProductID.IsStandard) {
		to.ProductIDs = slices.DeleteFunc(to.ProductIDs, func(p orders.ProductID) bool { return !p.IsStandard() })
	}
	line.Connect(to)
	if line.Edition = nil; len(instance.Editions) > 0 {
		line.Edition = &instance.Editions[0]
	}
}

// lookup declares the search in the catalogue, and describes the line as the instance that is taken from it.
// Call it before description. Sending the form with a search and no title only searches, as Enter in the field does.
func (l *lineForm) lookup(firstInstance string) {
	if l.fixed || l.locationsFixed || !l.v.May(mayListInstances) {
		return
	}
	var typed string
	search := l.text(lookUp, "Find it in the catalogue", &typed).hint("By ISBN, title or HRID. Or type the description below.")
	if typed != "" && l.posted.Get("titleOrPackage") == "" {
		l.redrawInstead(lookUp)
	}
	isbn, _ := orders.ScannedISBN(typed)
	l.line.InstanceID = l.kept(instanceField, l.line.InstanceID)
	id, chosen := strings.CutPrefix(l.command(), takeInstance)
	switch {
	case l.posted == nil && wire.IsUUID(firstInstance):
		l.take(firstInstance, "")
	case chosen && wire.IsUUID(id):
		l.take(id, isbn)
	case chosen:
		l.line.InstanceID = ""
	case l.command() == lookUp && typed != "":
		l.search(typed, isbn)
	}
	if l.taken {
		search.Value = ""
	}
	search.Focused = l.Found != nil && !l.Found.ISBN || l.posted == nil && l.line.TitleOrPackage == ""
}

func (l *lineForm) search(typed, isbn string) {
	const shown = 8
	l.Found = &lookupResult{ISBN: isbn != ""}
	for _, catalogue := range l.v.catalogues() {
		asking := catalogue.with("query", instancesMatching(shorten(typed, longestParameter))+" sortby title").with("limit", strconv.Itoa(shown))
		found, total, err := list[inventoryclient.Instance](asking, instancesPath, "instances")
		l.v.doWithout(err)
		l.Found.Failed = l.Found.Failed || unlessAbsent(err) != nil
		if found = slices.DeleteFunc(found, func(i inventoryclient.Instance) bool { return i.Deleted }); len(found) > 0 {
			l.Found.Instances, l.Found.Total = found, total
			break
		}
	}
	switch {
	case isbn == "":
	case len(l.Found.Instances) == 1:
		l.connect(l.Found.Instances[0], isbn)
		l.Found = nil
	case len(l.Found.Instances) == 0 && l.posted.Get(productField) == "":
		l.enter(productField, isbn)
	}
}

func (l *lineForm) take(id, isbn string) {
	instance, err := l.v.instance(id)
	if l.accept(err) {
		l.connect(instance, isbn)
	}
}

// connect puts the instance's description in place of what was typed.
func (l *lineForm) connect(instance inventoryclient.Instance, isbn string) {
	l.forget("titleOrPackage", "publisher", "publicationDate", "edition", "contributors", "details.productIds", "isPackage", connectedField)
	describeAs(l.line, instance, isbn)
	l.line.IsPackage, l.taken = false, true
}

// connectedField holds the title that a new line had when it was connected to its instance.
const connectedField = "_connected"

// keepConnection carries the instance to the next drawing. A new line whose title is typed over is for another work.
func (l *lineForm) keepConnection() {
	line := l.line
	title := strings.TrimSpace(line.TitleOrPackage)
	if line.Metadata == nil && line.InstanceID != "" && cmp.Or(l.kept(connectedField, title), title) != title {
		line.InstanceID = ""
	}
	if l.Hidden.Has(instanceField) {
		l.Hidden.Set(instanceField, line.InstanceID)
	}
}
