package console

import (
	"net/http"
	"strings"

	"quire/internal/db/cql"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
)

// instanceChange is the body of the API's PATCH of a line.
type instanceChange struct {
	Operation string `json:"operation"`
	To        struct {
		InstanceID      string `json:"newInstanceId"`
		Holdings        string `json:"holdingsOperation"`
		DeleteAbandoned bool   `json:"deleteAbandonedHoldings"`
	} `json:"replaceInstanceRef"`
}

// changeInstance first has the user find an instance, which the address then names as "to".
func changeInstance(v *request) error {
	line, err := v.linePage()
	switch {
	case err != nil:
		return err
	case line.IsPackage:
		return refusal(http.StatusUnprocessableEntity, "A package has no instance of its own to change.")
	case wire.IsUUID(v.Query("to")):
		return v.confirmInstance(line, v.Query("to"))
	}
	l := v.listing(map[string]string{"title": "title"}, "title")
	l.search("Title, ISBN or HRID", instancesMatching)
	var found []inventoryclient.Instance
	if l.Narrowed() {
		if found, err = fetch[inventoryclient.Instance](l, v.api, instancesPath, "instances"); err != nil {
			return err
		}
	}
	return v.render("instance/find", "Change the instance of line "+line.Number, struct {
		linePage
		Found listed[inventoryclient.Instance]
	}{line, listed[inventoryclient.Instance]{l, found}})
}

// instancesMatching returns the clause that finds instances by title, identifier or HRID.
func instancesMatching(typed string) string {
	term := cql.Quote(typed)
	clause := "title all " + term + " or identifiers=/@value " + term + " or hrid==" + term
	if isbn, valid := orders.ScannedISBN(typed); valid {
		for _, form := range orders.ISBNForms(isbn) {
			clause += " or isbn=" + form
		}
	} else if strings.Trim(typed, "0123456789xX- ") == "" {
		clause += " or isbn=" + term
	}
	return clause
}

func (v *request) confirmInstance(line linePage, instanceID string) error {
	instance, err := load[named](v.api, instancesPath+"/"+instanceID)
	if err != nil {
		return err
	}
	f, change := v.editForm(line.stored.version()), instanceChange{Operation: "Replace Instance Ref"}
	to := &change.To
	to.InstanceID, to.Holdings = instanceID, "Find or Create"
	choose(f, "holdingsOperation", "Holdings", &to.Holdings, []choice{
		{"Find or Create", "Use the new instance's holdings at the same locations, and create those that are missing"},
		{"Create", "Create new holdings on the new instance"},
		{"Move", "Move the present holdings, with all their items, to the new instance"},
	}).required().redraws()
	if to.Holdings != "Move" {
		f.check("deleteAbandonedHoldings", "Delete the holdings that are left empty", &to.DeleteAbandoned).redraws()
	}
	patch := func(a api, into any) error { return a.send(http.MethodPatch, line.stored.path, change, into) }
	if f.confirmed(change) && f.submitted() && f.accept(patch(line.stored.unchanged(), nil)) {
		return v.redirect(line.path(), "The line is now connected to "+quoted(instance.Record.Title)+".")
	}
	asking := confirmation{
		Title: "Change the instance of line " + line.Number + "?", Button: "Change the instance", Back: line.path(),
		Text: quoted(line.TitleOrPackage) + " becomes " + quoted(instance.Record.Title) + ", and takes that instance's description. Its pieces and items follow.",
	}
	if !f.Refused() {
		asking.Plan = v.dryRun(line.stored.unchanged(), patch)
	}
	return v.confirm(f, asking)
}
