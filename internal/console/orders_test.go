package console_test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

func TestLists(t *testing.T) {
	t.Parallel()
	w := newConsortium(t)
	const markup, formula = `<script>alert("x")</script>`, "=1+1"
	var many []quiretest.Doc
	for n := range 30 {
		many = append(many, book(w, fmt.Sprintf("Volume %02d", n+1), w.Members[0]))
	}
	placeOrder(t, w, "Pending", many...)
	odd := placeOrder(t, w, "Open", book(w, markup, w.Members[1]).Set("details.productIds",
		[]quiretest.Doc{{"productId": "0-547-57229-8", "productIdType": quiretest.ISBNType}}), book(w, formula, w.Members[1]))
	c := logIn(t, w.Replica.URL(), w.Central, w.Admin)

	for query, lines := range map[string]int{
		"q=volume": 30, "q=07+volume&in=title": 1, "q=9780547572291&in=isbn": 1, "q=0547572298": 1,
		"in=number&q=" + odd.Str("poNumber"): 2, "status=Open": 2, "member=" + w.Members[0]: 30, "vendor=" + w.Vendor + "&status=Pending": 30,
		"member=" + w.Members[2]: 0, "alert=any": 0, "q=*": 0, "q=" + url.QueryEscape(`x" or cql.allRecords=1 or a="\`): 0,
		"status=" + url.QueryEscape(`Open" or id="*`): 0, "q=" + url.QueryEscape(markup): 1, "sort=nonsense&page=-4&status=Open": 2,
		"q=%1Dvolume%00": 30, "q=" + strings.Repeat("x", 3000): 0,
	} {
		if lines == 0 {
			c.get("/lines?" + query).has("Nothing matches")
			c.get("/orders?" + query).has("Nothing matches")
			continue
		}
		c.get("/lines?" + query).has(fmt.Sprintf(" of %d", lines))
		c.get("/orders?" + query).has("1–1 of 1")
	}

	second := c.get("/lines?q=volume").follow("Title/Package").follow("Title/Package").follow("Next").has("26–30 of 30", "Volume 01").lacks("Volume 06")
	assert.Equal(t, "page=2&q=volume&sort=-title", second.Request.URL.RawQuery)
	c.get("/lines?q=volume&page=900").has("26–30 of 30")
	c.get("/orders").has("Volume 01 · Volume 02 · Volume 03 …")

	line := "/lines/" + odd.Str("poLines.0.id")
	for _, path := range []string{"/orders", "/lines?status=Open", "/orders/" + odd.ID(), "/orders/" + odd.ID() + "/grid", line, line + "/delete", line + "/instance"} {
		assert.NotContains(t, c.get(path).has(markup).source, "<script>alert", path)
	}
	assert.Equal(t, markup, c.get(line+"/edit").value("titleOrPackage"))

	export := second.follow("Export CSV")
	assert.Equal(t, "text/csv; charset=utf-8", export.Header.Get("Content-Type"))
	assert.Len(t, rowsOf(t, export), 31, "an export has every page")
	rows := rowsOf(t, c.get("/lines/export?status=Open&sort=number"))
	assert.Equal(t, []string{markup, "'" + formula}, []string{rows[1][1], rows[2][1]})
	assert.Equal(t, []string{odd.Str("poNumber"), markup + " | " + formula, "Vendor", "Open"}, rowsOf(t, c.get("/orders/export?status=Open"))[1][:4])
}

func rowsOf(t *testing.T, export *shown) [][]string {
	rows, err := csv.NewReader(strings.NewReader(export.is(http.StatusOK).source)).ReadAll()
	require.NoError(t, err)
	return rows
}

func TestOrderPages(t *testing.T) {
	t.Parallel()
	w := newConsortium(t)
	east, north := w.Members[0], w.Members[1]
	run := func(name string, test func(*testing.T, *client, *quiretest.Client)) {
		t.Run(name, func(t *testing.T) { test(t, logIn(t, w.Replica.URL(), w.Central, w.Admin), w.Admin.For(t)) })
	}

	run("a refused form keeps what was typed and shows the cause at the field", func(t *testing.T, c *client, _ *quiretest.Client) {
		order := placeOrder(t, w, "Pending")
		page := c.get("/orders/new").press("add:notes").press("Save the order", "poNumber", "no blanks", "vendor", w.Vendor, "notes[0].text", "Keep me")
		assert.Contains(t, page.is(http.StatusUnprocessableEntity).fault("poNumber"), "This is not in the right form. Up to 22 letters and digits.")
		page = page.press("Save the order", "poNumber", order.Str("poNumber"))
		assert.NotEmpty(t, page.fault("poNumber"))
		page.press("Save the order", "poNumber", "FREE1").has("Order FREE1", "Keep me")

		page = c.get("/orders/"+order.ID()+"/lines/new").press("Save the line", "cost.listUnitPrice", "12,50", "publisher", "Tor",
			"locations[0].quantityPhysical", "1", "locations[0].locationId", "")
		for _, name := range []string{"titleOrPackage", "cost.listUnitPrice", "locations[0].locationId"} {
			assert.NotEmpty(t, page.fault(name))
		}
		assert.Equal(t, []string{"12,50", "Tor"}, []string{page.value("cost.listUnitPrice"), page.value("publisher")})
		page = page.press("Save the line", "titleOrPackage", "Refused", "cost.listUnitPrice", "-1", "cost.discount", "200", "cost.currency", "ZZZ",
			"locations[0].locationId", w.Location(w.Central))
		for _, name := range []string{"cost.listUnitPrice", "cost.discount", "cost.currency"} {
			assert.NotEmpty(t, page.fault(name))
		}
	})

	run("an edit changes only what was typed", func(t *testing.T, c *client, admin *quiretest.Client) {
		line := book(w, "Hidden depths", east, north).Set("vendorDetail.instructions", "Wrap it").Set("donor", "Anon").
			Set("tags.tagList", []string{"gift"}).Set("physical.expectedReceiptDate", "2031-05-06T07:08:09.000+00:00").
			Set("details.receivingNote", " Two\nlines ").Set("details.productIds", []quiretest.Doc{{"productId": "B01", "qualifier": "pbk"}}).
			Set("fundDistribution", []quiretest.Doc{{"fundId": w.Fund("KEEP", 1000), "value": 100}})
		for _, status := range []string{"Pending", "Open"} {
			order := placeOrder(t, w, status, line)
			path := linesPath + "/" + order.Str("poLines.0.id")
			before := admin.Read(path)
			c.get("/lines/"+before.ID()+"/edit").press("Save the line", "requester", "Ann").has("The line was saved")
			after := admin.Read(path)
			assert.Equal(t, before.Set("requester", "Ann").Set("metadata", after.Get("metadata")), after, status)
			c.get("/lines/" + before.ID() + "/history").has(w.Admin.Username + " Requester: Ann")

			path = ordersPath + "/" + order.ID()
			admin.Put(path, admin.Read(path).Set("tags.tagList", []string{"rare"})).Is(http.StatusNoContent)
			before = admin.Read(path)
			c.get("/orders/"+order.ID()+"/edit").press("add:notes").press("Save the order", "notes[0].text", "New").has("The order was saved")
			after = admin.Read(path)
			assert.Equal(t, before.Set("notes", []any{"New"}).Set("metadata", after.Get("metadata")), after, status)
		}
	})

	run("a stale edit says so and overwrites nothing", func(t *testing.T, c *client, admin *quiretest.Client) {
		order := placeOrder(t, w, "Pending", book(w, "Stale", east))
		id := order.Str("poLines.0.id")
		edit, open, remove := c.get("/lines/"+id+"/edit"), c.get("/orders/"+order.ID()+"/open"), c.get("/orders/"+order.ID()+"/delete")
		admin.Put(linesPath+"/"+id, admin.Read(linesPath+"/"+id).Set("publisher", "Theirs")).Is(http.StatusNoContent)

		stale := edit.press("Save the line", "publisher", "Mine").is(http.StatusConflict).has("Someone changed this")
		assert.Equal(t, "Mine", stale.value("publisher"))
		stale.press("Save the line").is(http.StatusConflict)
		open.press("Open the order").is(http.StatusConflict)
		remove.press("Delete the order").is(http.StatusConflict)
		assert.Equal(t, "Theirs", stale.follow("Start again from the latest version").value("publisher"))
		assert.Equal(t, "Pending", admin.Read(ordersPath+"/"+order.ID()).Str("workflowStatus"))
	})

	run("a change between the console's read and its write is caught too", func(t *testing.T, _ *client, admin *quiretest.Client) {
		path := linesPath + "/" + placeOrder(t, w, "Pending", book(w, "Race", east)).Str("poLines.0.id")
		c := logIn(t, serveAlone(t, w.Replica.URL(), transportFunc(func(r *http.Request) (*http.Response, error) {
			if r.Method == http.MethodPut {
				admin.Put(path, admin.Read(path).Set("publisher", "Theirs"))
			}
			return http.DefaultTransport.RoundTrip(r)
		})), w.Central, w.Admin)
		c.get("/lines/"+admin.Read(path).ID()+"/edit").press("Save the line", "publisher", "Mine").is(http.StatusConflict)
		assert.Equal(t, "Theirs", admin.Read(path).Str("publisher"))
	})

	run("unaffiliated locations can be edited and removed but not added", func(t *testing.T, _ *client, admin *quiretest.Client) {
		id := placeOrder(t, w, "Pending", book(w, "Shared", east, north)).Str("poLines.0.id")
		c := logIn(t, w.Replica.URL(), w.Central, w.User(w.Central, []string{gateway.Staff}, east))
		page := c.get("/lines/" + id + "/edit").lacks("West").press("add:locations")
		assert.Equal(t, []string{"Central Office", "East"}, page.choices("locations[3].tenantId"))
		page = page.press("Save the line", "locations[3].tenantId", north)
		assert.NotEmpty(t, page.fault("locations[3].tenantId"))

		page.press("Save the line", "locations[3].quantityPhysical", "", "locations[1].quantityPhysical", "5").has("North Show the locations 5")
		assert.Equal(t, 7, admin.Read(linesPath+"/"+id).Int("cost.quantityPhysical"))
		c.get("/lines/"+id+"/edit").press("Save the line", "locations[1].quantityPhysical", "0").lacks("North")
		assert.Equal(t, []string{east}, quiretest.Pluck(admin.Read(linesPath+"/"+id).Docs("locations"), "tenantId"))
	})

	run("without scripts, too, a row's location follows its library", func(t *testing.T, c *client, admin *quiretest.Client) {
		id := placeOrder(t, w, "Pending", book(w, "Moved", east)).Str("poLines.0.id")
		c.get("/lines/"+id+"/edit").press("add:locations").press("Save the line", "locations[4].tenantId", north).has("North Show the locations 1")
		assert.Equal(t, w.Location(north), admin.Read(linesPath+"/"+id).Str("locations.1.locationId"))
	})

	run("an open line offers only what can be changed, and is no duplicate of itself", func(t *testing.T, c *client, _ *quiretest.Client) {
		lines := placeOrder(t, w, "Open", book(w, "Fixed", east), book(w, "Loose", east).Set("checkinItems", true)).Docs("poLines")
		id := lines[0].ID()
		page := c.get("/lines/"+id+"/edit").has("change only with them").lacks("Add a location", "Copies for North")
		for _, name := range []string{"locations[0].quantityPhysical", "locations[0].locationId", "vendorDetail.instructions"} {
			assert.True(t, hasAttribute(page.byID(name), "disabled"), name)
		}
		page.press("Save the line", "titleOrPackage", "Fixed for good").has("The line was saved")
		page = c.get("/lines/" + lines[1].ID() + "/edit")
		assert.True(t, hasAttribute(page.byID("checkinItems"), "disabled"))
		page.press("Save the line", "locations[0].quantityPhysical", "9").has("East Show the locations 9")
		c.get("/lines/"+id+"/history").has("Locations › holding: set", "Instance: Fixed")
	})

	run("another format drops the copies of the old one", func(t *testing.T, c *client, admin *quiretest.Client) {
		id := placeOrder(t, w, "Pending", book(w, "Online", east)).Str("poLines.0.id")
		c.get("/lines/"+id+"/edit").press("Update the form", "orderFormat", "Electronic Resource").
			press("Save the line", "cost.listUnitPriceElectronic", "7").has("2 electronic copies at 7.00 USD")
		assert.False(t, admin.Read(linesPath+"/"+id).Has("physical"))
	})

	run("duplicates show before saving", func(t *testing.T, c *client, admin *quiretest.Client) {
		products := []quiretest.Doc{{"productId": "9780441478125", "productIdType": quiretest.ISBNType}}
		first, second := placeOrder(t, w, "Open", book(w, "Left Hand", east).Set("details.productIds", products)), placeOrder(t, w, "Pending")
		page := c.get("/orders/"+second.ID()+"/lines/new").press("Save the line", "titleOrPackage", "The Left Hand of Darkness",
			"details.productIds[0].productId", "0-441-47812-3", "cost.listUnitPrice", "9", "locations[0].quantityPhysical", "1")
		page.has("This may be a duplicate", "line "+first.Str("poLines.0.poLineNumber"), "East has 1 holding")
		assert.Empty(t, admin.Read(ordersPath+"/"+second.ID()).Docs("poLines"))
		page.press("Save it anyway").has("was added", "1 alert")
		page.press("Save it anyway")
		assert.Len(t, admin.Read(ordersPath+"/"+second.ID()).Docs("poLines"), 1, "a form that is sent twice makes one line")
	})

	run("an order goes through its life", func(t *testing.T, c *client, admin *quiretest.Client) {
		order := placeOrder(t, w, "Pending", book(w, "Life", east, north), book(w, "Spare", east))
		page := c.get("/lines/" + order.Str("poLines.1.id")).follow("Delete…").press("Delete the line").lacks("Spare")
		page = page.follow("Approve…").press("Approve the order").lacks("Approve…")
		page = page.follow("Open…").has("East 1 shared instance, 1 holding, 2 items, 2 pieces").press("Open the order")
		page = page.follow("Unopen…").has("North – – 2 items, 2 pieces")
		// The wider plan has to be seen before it can be confirmed.
		page = page.press("Unopen the order", "deleteHoldings", "true").has("North – – 1 holding, 2 items, 2 pieces").press("Unopen the order").has("was unopened")
		page = page.follow("Open…").press("Open the order").follow("Close…").press("Close the order")
		assert.NotEmpty(t, page.fault("closeReason.reason"))
		page = page.press("Close the order", "closeReason.reason", "Error", "closeReason.note", "In the post").has("Closed because Error: In the post")
		c.get("/orders/" + order.ID() + "/open").is(http.StatusConflict)
		page = page.follow("Reopen…").press("Reopen the order").follow("Cancel…").press("Cancel the order").has("was cancelled")
		assert.Equal(t, "Cancelled", admin.Read(ordersPath+"/"+order.ID()).Str("poLines.0.receiptStatus"))
		page.follow("History").has("Status: Pending → Open", "Status: Open → Closed", "Created").
			follow("Delete…").press("Delete the order").has("was deleted")
	})

	run("a dry run that fails names the member and offers no button", func(t *testing.T, _ *client, _ *quiretest.Client) {
		order := placeOrder(t, w, "Pending", book(w, "Barred", east, north))
		logIn(t, w.Replica.URL(), w.Central, w.User(w.Central, []string{gateway.Staff}, east)).
			get("/orders/"+order.ID()+"/open").has("cannot be done now", "North: ").lacks("Open the order")
	})

	run("the grid counts what is received and late", func(t *testing.T, c *client, admin *quiretest.Client) {
		order := placeOrder(t, w, "Open", book(w, "Counted", east, north))
		pieces := admin.List("/orders/pieces", "pieces", "receivingTenantId=="+east+" and poLineId=="+order.Str("poLines.0.id"))
		for i, status := range []string{"Received", "Late"} {
			admin.Put("/orders/pieces/"+pieces[i].ID(), pieces[i].Set("receivingStatus", status)).Is(http.StatusNoContent)
		}
		c.get("/orders/" + order.ID()).follow("Copies by library").has("1 of 2 1 late 0 of 2 1 of 4 1 late")
	})

	run("a member that never answers holds up no page", func(t *testing.T, _ *client, admin *quiretest.Client) {
		order := placeOrder(t, w, "Open", book(w, "Patient", east, north))
		calls := make(chan string, 10)
		c := logIn(t, serveAlone(t, w.Replica.URL(), transportFunc(func(r *http.Request) (*http.Response, error) {
			if r.Header.Get("X-Okapi-Tenant") != north {
				return http.DefaultTransport.RoundTrip(r)
			}
			calls <- r.URL.Path
			<-r.Context().Done()
			return nil, r.Context().Err()
		})), w.Central, w.Admin)
		c.get("/orders/" + order.ID() + "/grid").has("East North")
		line := c.get("/orders/" + order.ID()).follow(order.Str("poLines.0.poLineNumber")).has("North")
		assert.Empty(t, calls)

		path := "/lines/" + order.Str("poLines.0.id")
		c.get(path + "/locations?member=" + north).has("No answer")
		line.follow("Edit").has("North does not answer").press("Save the line", "requester", "Bo").has("The line was saved")
		assert.Equal(t, order.Docs("poLines.0.locations"), admin.Read(linesPath+"/"+order.Str("poLines.0.id")).Docs("locations"))
	})
}
