package console_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/okapi"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/quiretest"
)

func TestRecordsInUse(t *testing.T) {
	t.Parallel()
	w := newConsortium(t)
	east, admin := w.Members[0], w.Admin
	create := func(in, path, name string, more ...any) string {
		record := quiretest.Doc{"name": name, "code": name}
		for i := 0; i < len(more); i += 2 {
			record.Set(more[i].(string), more[i+1])
		}
		return admin.In(in).Create(path, record).ID()
	}
	loft, scroll := create(east, "/locations", "Loft"), create(w.Central, "/material-types", "scroll")
	create(east, "/material-types", "scroll", "id", scroll)
	provider := create(w.Central, "/organizations/organizations", "Supplier", "status", "Active")
	nameType, idType := create(w.Central, "/contributor-name-types", "Scribe"), create(w.Central, "/identifier-types", "Seal")
	address, class := create(w.Central, "/tenant-addresses", "Dock", "address", "1 Quay"), create(w.Central, "/finance/expense-classes", "Rare")
	budgeted := admin.Read("/finance/funds/" + w.Fund("BOOKS", 100))
	fund := admin.Create("/finance/funds", quiretest.Doc{"fund": quiretest.Doc{
		"name": "Spare", "code": "SPARE", "fundStatus": "Active", "ledgerId": budgeted.Str("fund.ledgerId"),
	}}).Str("fund.id")
	line := func() quiretest.Doc {
		return book(w, "Odyssey", east).Set("locations.0.locationId", loft).Set("physical.materialType", scroll)
	}

	t.Run("cannot be deleted", func(t *testing.T) {
		admin := admin.For(t)
		order := admin.Create(ordersPath, w.OrderOf(quiretest.PaidFrom(line(), fund).Set("physical.materialSupplier", provider).
			Set("contributors", []quiretest.Doc{{"contributor": "Homer", "contributorNameTypeId": nameType}}).
			Set("details.productIds", []quiretest.Doc{{"productId": "1", "productIdType": idType}})).Set("shipTo", address))
		number, shelf := order.Str("poNumber"), create(east, "/locations", "Shelf")
		spread := admin.Create("/orders/distributions", quiretest.Doc{"name": "Wide", "entries": []quiretest.Doc{{"tenantId": east, "locationId": shelf, "quantity": 1}}})
		template := admin.Create("/orders/order-templates", quiretest.Doc{"templateName": "Rarities", "fundDistribution": []quiretest.Doc{{"expenseClassId": class}}})
		loanType := admin.List("/loan-types", "loantypes", `name=="Can circulate"`)[0].ID()
		for _, used := range []struct{ in, path, by string }{
			{east, "/locations/" + loft, "the central order line " + number + "-1"},
			{east, "/material-types/" + scroll, "the central order line " + number + "-1"},
			{east, "/locations/" + shelf, "the central distribution Wide"},
			{w.Central, "/material-types/" + scroll, "the order line " + number + "-1"},
			{w.Central, "/organizations/organizations/" + w.Vendor, "the order " + number + ". Make it inactive instead"},
			{w.Central, "/organizations-storage/organizations/" + provider, "the order line"},
			{w.Central, "/contributor-name-types/" + nameType, "the order line"},
			{w.Central, "/identifier-types/" + idType, "the order line"},
			{w.Central, "/tenant-addresses/" + address, "the order " + number},
			{w.Central, "/finance/funds/" + fund, "the order line"},
			{w.Central, "/finance/expense-classes/" + class, "the order template Rarities"},
			{w.Central, "/loan-types/" + loanType, "the settings"},
		} {
			assert.Contains(t, admin.In(used.in).Delete(used.path).Text(), "cannot be deleted while it is used by "+used.by, used.path)
		}
		logIn(t, w.Replica.URL(), w.Central, w.Admin).get("/settings").press(east).follow("Locations").follow("Delete… Loft").
			press("Delete the location").has("The location cannot be deleted while it is used by the central order line " + number + "-1")
		admin.Delete("/finance/fiscal-years/" + w.FiscalYear()).Is(http.StatusBadRequest)
		// Another member's record with the same id is not the one in use.
		admin.In(w.Members[1]).Delete("/locations/" + create(w.Members[1], "/locations", "Loft", "id", loft)).Is(http.StatusNoContent)

		for _, path := range []string{
			ordersPath + "/" + order.ID(), "/orders/distributions/" + spread.ID(), "/orders/order-templates/" + template.ID(),
			"/organizations/organizations/" + provider, "/contributor-name-types/" + nameType, "/identifier-types/" + idType,
			"/tenant-addresses/" + address, "/finance/funds/" + fund, "/finance/expense-classes/" + class,
		} {
			admin.Delete(path).Is(http.StatusNoContent)
		}
		admin.In(east).Delete("/locations/" + shelf).Is(http.StatusNoContent)
	})

	// An earlier version let them be deleted, and FOLIO does.
	t.Run("are missed by the dry run and by opening, in plain words", func(t *testing.T) {
		c, order := logIn(t, w.Replica.URL(), w.Central, w.Admin), placeOrder(t, w, "Pending", book(w, "Sound", east), line())
		path := "/orders/" + order.ID() + "/open"
		for _, gone := range []struct{ id, noun string }{{scroll, "material type"}, {loft, "location"}} {
			w.Vanish(east, gone.id)
			c.get(path).has("East, Line " + order.Str("poLines.1.poLineNumber") + ": This library has no " + gone.noun).lacks("Open the order")
			assert.Contains(t, w.Admin.For(t).TryStatus(order, "Open").Doc().Str("errors.0.message"), "has no "+gone.noun+" "+gone.id)
		}
	})

	t.Run("a failure shows the request's id", func(t *testing.T) {
		c := logIn(t, serveAlone(t, w.Replica.URL(), transportFunc(func(r *http.Request) (*http.Response, error) {
			if r.URL.Path == ordersPath {
				return quiretest.Answer(http.StatusInternalServerError, "Internal error")(quiretest.Call{}, nil)
			}
			return okapi.NewTransport().RoundTrip(r)
		})), w.Central, w.Admin)
		for _, page := range []*shown{c.get("/orders"), c.get("/orders/new").press("Save the order", "vendor", w.Vendor)} {
			require.NotEmpty(t, page.Header.Get("X-Request-Id"))
			page.is(http.StatusInternalServerError).has("the request's id is " + page.Header.Get("X-Request-Id"))
		}
	})
}

// missDeletedRecordsInTheLab is part of TestAloneAgainstTheLab, where nothing keeps a record from being deleted.
func missDeletedRecordsInTheLab(t *testing.T, lab *labtest.Lab, c *client, admin okapi.Caller, member, vendor string) {
	var scroll, loft, order quiretest.Doc
	var main struct{ Locations []quiretest.Doc }
	lab.Must(t, admin.In(member), http.MethodGet, "/locations?limit=1", nil, &main)
	delete(main.Locations[0], "id")
	lab.Must(t, admin.In(member), http.MethodPost, "/locations", main.Locations[0].Set("name", "Loft").Set("code", "LOFT"), &loft)
	lab.Must(t, admin.In(member), http.MethodPost, "/material-types", quiretest.Doc{"name": "scroll"}, &scroll)
	lab.Must(t, admin, http.MethodPost, ordersPath, quiretest.Doc{"vendor": vendor, "orderType": "One-Time", "poLines": []quiretest.Doc{{
		"titleOrPackage": "Odyssey", "orderFormat": "Physical Resource", "source": "User", "acquisitionMethod": quiretest.PurchaseMethod,
		"cost":      quiretest.Doc{"currency": "USD", "listUnitPrice": 10, "quantityPhysical": 1},
		"physical":  quiretest.Doc{"createInventory": "Instance, Holding, Item", "materialType": scroll.ID()},
		"locations": []quiretest.Doc{{"tenantId": member, "locationId": loft.ID(), "quantityPhysical": 1}},
	}}}, &order)
	path := "/orders/" + order.ID() + "/open"
	question := c.get(path).has("What will happen")
	lab.Must(t, admin.In(member), http.MethodDelete, "/material-types/"+scroll.ID(), nil, nil)
	question.press("Open the order").has("has no material type").lacks("Cannot set")
	c.get(path).has("-1: This library has no material type")
	lab.Must(t, admin.In(member), http.MethodDelete, "/locations/"+loft.ID(), nil, nil)
	c.get(path).has("-1: This library has no location")
	lab.Must(t, admin, http.MethodDelete, "/organizations-storage/organizations/"+vendor, nil, nil)
	c.get(path).has("The vendor does not exist")
}
