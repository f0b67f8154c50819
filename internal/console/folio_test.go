package console_test

import (
	"net/http"
	"testing"

	"quire/internal/folio/okapi"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

// The lab has FOLIO's logins and closed schemas, but no route that tells a user's permissions.
func TestAloneAgainstTheLab(t *testing.T) {
	t.Parallel()
	lab, _ := labtest.StartWithQuire(t, pgtest.FreshDSN(t))
	central, member := lab.Tenant(t, "central"), lab.Tenant(t, "member")
	lab.Consortium(t, central, member)
	ann := labtest.User{Tenant: central, Name: "ann", Password: "secret", Permissions: []string{"*"}, Affiliations: []string{member}}
	admin, vendor := lab.User(t, ann), wire.NewID()
	lab.Must(t, admin, http.MethodPost, "/orders-storage/settings", quiretest.Doc{"key": "ALLOW_ORDERING_WITH_AFFILIATED_LOCATIONS", "value": "true"}, nil)
	lab.Must(t, admin, http.MethodPost, "/organizations-storage/organizations",
		quiretest.Doc{"id": vendor, "name": "Harbour", "code": "H", "status": "Active", "isVendor": true}, nil)

	c := logIn(t, serveAlone(t, lab.URL, okapi.NewTransport()), central, &quiretest.Client{Username: ann.Name, Password: ann.Password})
	c.setCookie("quire_access", "")
	form := c.get("/orders").has("ann Log out").follow("New order").press("Save the order", "vendor", vendor).has("Harbour").
		follow("Add a line").press("One copy for every library")
	order := form.press("Save the line", "titleOrPackage", "Ubik", "cost.listUnitPrice", "9").
		follow("Open…").has("1 holding, 1 item, 1 piece").press("Open the order").has("was opened")
	line := order.follow("10000-1").lacks("Name not available")
	line.follow("Show the locations").has("Main Library")
	line.follow("Save as a distribution").press("Save the distribution", "name", "Usual").has("was saved")
	c.get("/lines/isbns").press("Continue", "isbns", "9780547572291 5").has("Not in the catalogue", "Usual").lacks("did not answer")
	c.get("/lines/new").press("Look up", "lookup", "ubik").press("Use Ubik").has("Connected to", "may be a duplicate")
	line.follow("History").has("Awaiting Receipt")
	line.follow("Change instance…").press("Search", "q", "ubik").has("Connected now")
	vendorsInTheLab(t, c, lab, admin, member)
	line = c.get("/lines").follow("10000-1")
	line.follow("Edit").press("Save the line", "requester", "Bo").has("The line was saved").
		press("Add the alert", "alertTypeId", attribute(line.element("option", "Needs attention"), "value"), "context", "Look").
		follow("Alerts").has("Ubik Needs attention Look").follow("Orders").has("2 alerts").
		press(member).follow("See what the central office has ordered for you").has("Ubik")
	c.get("/receiving?scope=central").follow("Receive Piece 1 of Ubik").press("Receive", "barcode", "39001").has("Received “Ubik”")
	c.get("/catalogue?q=39001").has("Item 39001 In process", "10000-1").follow("Ubik").has("10000-1").follow("Show them").has("Main Library 39001")
	c.get("/settings").has("Central ordering On").lacks("Mail server").follow("Import").has("No files yet").press(central)
	missDeletedRecordsInTheLab(t, lab, c, admin, member, vendor)
	c.get("/first-run?key=x").is(http.StatusNotFound).press("Log out").has("You have logged out")
}
