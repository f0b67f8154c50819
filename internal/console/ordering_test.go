package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/orders"
)

// isbnOf returns the nth of a series of valid ISBNs.
func isbnOf(n int) string {
	for check := 0; ; check++ {
		if isbn, _, valid := orders.ParseISBN(fmt.Sprintf("978100%06d%d", n, check)); valid {
			return isbn
		}
	}
}

func catalogue(admin *quiretest.Client, title, isbn string) quiretest.Doc {
	return admin.Create("/instance-storage/instances", quiretest.Doc{
		"title": title, "source": "FOLIO", "instanceTypeId": quiretest.TextInstanceType, "publication": []quiretest.Doc{{"publisher": "Tor"}},
		"identifiers": []quiretest.Doc{{"value": isbn, "identifierTypeId": quiretest.ISBNType}},
	})
}

func lineCalled(admin *quiretest.Client, title string) quiretest.Doc {
	return admin.List(linesPath, "poLines", `titleOrPackage=="`+title+`" sortby metadata.createdDate/sort.descending`)[0]
}

// spreadOf writes a line's copies and shares in short.
func spreadOf(line quiretest.Doc) (spread []string) {
	for _, at := range line.Docs("locations") {
		spread = append(spread, strings.Join(at.Fields("tenantId", "locationId", "quantity"), " "))
	}
	for _, share := range line.Docs("fundDistribution") {
		spread = append(spread, strings.Join(share.Fields("fundId", "value"), " "))
	}
	return spread
}

func TestOrderingTakesFewActions(t *testing.T) {
	t.Parallel()
	browser, w := startBrowser(t), newConsortium(t)
	w.Fund("BOOKS", 900)
	b := newTab(t, browser, w, w.Central, w.Admin)
	orderInFewActions(t, b, w)

	b.do(chromedp.EmulateViewport(390, 800))
	line := lineCalled(w.Admin, "Novel 0")
	for _, path := range []string{"/orders/" + line.Str("purchaseOrderId"), "/lines/" + line.ID(), "/lines/" + line.ID() + "/edit", "/orders/distributions/new"} {
		b.open(path)
		assert.Empty(t, evaluate[[]string](b, `Array.from(document.querySelectorAll('html, .table:not(:has(.grid))'))
			.filter((e) => e.scrollWidth > e.clientWidth).map((e) => e.innerText.slice(0, 40))`), "too wide for a phone on %s", path)
	}

	t.Run("a select is searched by typing, and is not redrawn in the middle of a word", func(t *testing.T) {
		for i, name := range []string{"Dover Academy", "Dover Public"} {
			require.NoError(t, w.Replica.Access.Rename(t.Context(), w.Members[i], name))
		}
		for n := range 20 {
			w.Admin.Create("/organizations/organizations", quiretest.Doc{"name": fmt.Sprint("Éditions ", n, " Books"), "code": fmt.Sprint("V", n), "status": "Active", "isVendor": true})
		}
		b := newTab(t, browser, w, w.Central, w.Admin)
		chosen := func(label string) string { return evaluate[string](b, b.control(label)+".selectedOptions[0].text") }
		b.open("/lines/new")
		b.do(chromedp.Click(chromedp.JSPath(b.control("Vendor"))))
		b.keys("17 edit")
		b.sees("1 of 22")
		b.keys("\t")
		assert.Equal(t, "Éditions 17 Books", chosen("Vendor"))
		assert.Equal(t, "orderType", evaluate[string](b, "document.activeElement.id"))
		b.do(chromedp.Focus(chromedp.JSPath(b.control("Vendor"))))
		b.keys("3\x1b")
		assert.Equal(t, "Éditions 17 Books", chosen("Vendor"), "Escape takes the choice back")

		// The letters come at once, as a browser forgets them after a second. The redraw must wait for that second.
		b.click("Add a location")
		assert.GreaterOrEqual(t, evaluate[float64](b, `new Promise((done) => {
			const select = document.activeElement, start = Date.now();
			select.dispatchEvent(new KeyboardEvent('keydown', {key: 'D', bubbles: true}));
			select.dispatchEvent(new Event('change', {bubbles: true}));
			new MutationObserver(() => done(Date.now() - start)).observe(select.form, {childList: true});
		})`), 1000.0)
		b.keys("Dover P")
		assert.Equal(t, "Dover Public", chosen("Library"))
	})
}

// orderInFewActions counts the actions of a first order, of a further title and of twenty titles, for all of the world's members.
func orderInFewActions(t *testing.T, b *tab, w *quiretest.World) {
	members := len(w.Members)
	var isbns []string
	for n := range 21 {
		isbns = append(isbns, isbnOf(n))
		catalogue(w.Admin, fmt.Sprint("Novel ", n), isbns[n])
	}
	b.open("/orders")
	first := b.count(func() {
		b.press("Order a title")
		b.fill("Title", "First")
		b.fill("Price of a copy", "10")
		b.click("One copy for every library")
		b.sees(fmt.Sprintf("%d copies, %d.00 USD", members, 10*members), "has 900.00 USD left")
		b.press("Save and add another")
	})
	spread := spreadOf(lineCalled(w.Admin, "First"))
	require.Len(t, spread, members+1)

	further := b.count(func() {
		b.keys(isbns[20] + "\r")
		b.keys("2")
		b.sees(fmt.Sprintf("%d copies, %d.00 USD", members, 2*members))
		b.press("Save the line")
	})
	assert.Equal(t, spread, spreadOf(lineCalled(w.Admin, "Novel 20")))
	typed := b.count(func() {
		b.press("Add a line")
		b.fill("Title", "Typed")
		b.fill("Price of a copy", "7")
		b.press("Save the line")
	})
	assert.Equal(t, spread, spreadOf(lineCalled(w.Admin, "Typed")))

	b.press(lineCalled(w.Admin, "Typed").Str("poLineNumber"))
	b.press("Save as a distribution")
	b.enter("Everyone")
	b.open("/orders")
	twenty := b.count(func() {
		b.press("Paste ISBNs")
		b.paste("ISBNs", strings.Join(isbns[:20], "\n"))
		b.click("Look them up")
		b.pick("Distribution", "Everyone")
		for n, isbn := range isbns[:20] {
			b.fill("Price of "+isbn, fmt.Sprint(n+1))
		}
		b.press("Add the lines")
	})
	b.sees("Added 20 lines")
	lines := w.Admin.List(linesPath, "poLines", "purchaseOrderId=="+lineCalled(w.Admin, "Novel 0").Str("purchaseOrderId"))
	require.Len(t, lines, 20)
	for _, line := range lines {
		assert.Equal(t, spread, spreadOf(line))
		assert.Equal(t, fmt.Sprint("Novel ", line.Int("cost.listUnitPrice")-1), line.Str("titleOrPackage"))
		assert.NotEmpty(t, line.Str("instanceId"))
	}
	t.Logf("actions for %d members: first order %d, further title %d by ISBN and %d typed, twenty titles %d", members, first, further, typed, twenty)
	assert.LessOrEqual(t, first, 5)
	assert.LessOrEqual(t, max(further, typed), 4)
	assert.LessOrEqual(t, twenty, 30)
}

func TestOrderingWithoutTheScript(t *testing.T) {
	t.Parallel()
	w := newConsortium(t)
	east, north := w.Members[0], w.Members[1]
	eastFund, northFund := w.Fund("EASTF", 900), w.Fund("NORTHF", 15)
	run := func(name string, test func(*testing.T, *client, *quiretest.Client)) {
		t.Run(name, func(t *testing.T) { test(t, logIn(t, w.Replica.URL(), w.Central, w.Admin), w.Admin.For(t)) })
	}

	run("a distribution is made, applied, followed by the next line, edited and deleted", func(t *testing.T, c *client, admin *quiretest.Client) {
		page := c.get("/orders/distributions").follow("New distribution").press("Save the distribution", "name", "Two")
		assert.NotEmpty(t, page.fault("locations[0].quantityPhysical"))
		page = page.press("Save the distribution", "locations[1].quantityPhysical", "1", "locations[1].fundId", eastFund, "locations[2].quantityPhysical", "2")
		assert.Contains(t, page.fault("locations[2].fundId"), "for all copies")
		page.press("Save the distribution", "locations[2].fundId", northFund).has("Two East, North 3")
		id := admin.List("/orders/distributions", "distributions", "")[0].ID()

		page = c.get("/lines/new").press("Update the form", "distributionId", id, "titleOrPackage", "Spread", "cost.listUnitPrice", "10").
			has("3 copies, 30.00 USD", "10.00 USD 900.00 USD 890.00 USD", "Too little 20.00 USD 15.00 USD -5.00 USD")
		page = page.press("Save and add another")
		assert.Equal(t, []string{"33.333333", "66.666667"}, quiretest.Pluck(lineCalled(admin, "Spread").Docs("fundDistribution"), "value"))
		assert.Equal(t, []string{id, "", ""}, []string{page.value("distributionId"), page.value("titleOrPackage"), page.value("cost.listUnitPrice")})
		page.press("Save the line", "titleOrPackage", "Even", "cost.listUnitPrice", "5", "locations[0].quantityPhysical", "2").has("EASTF, NORTHF")
		assert.Equal(t, []string{"50", "50"}, quiretest.Pluck(lineCalled(admin, "Even").Docs("fundDistribution"), "value"), "the shares follow the grid")
		assert.Contains(t, c.get("/lines/export?q=Even").source, "EASTF | NORTHF")

		c.get("/orders/distributions").follow("Two").press("Save the distribution", "allFunds", "none", "locations[1].quantityPhysical", "").
			has("Two East 1 As on the line").follow("Two").follow("Delete…").press("Delete the distribution").has("No distributions yet")
	})

	run("a title comes from the catalogue", func(t *testing.T, c *client, admin *quiretest.Client) {
		instance := catalogue(admin, "The Word for World", isbnOf(1))
		page := c.get("/lines/new").press("Save the line", "lookup", "world word").is(http.StatusOK).press("Use The Word for World").has("Connected to")
		page.press("Save the line", "cost.listUnitPrice", "9", "locations[1].quantityPhysical", "1", "vendorDetail.referenceNumbers[0].refNumber", "R-1").has("was added")
		assert.Equal(t, []string{instance.ID(), "Tor", isbnOf(1), "R-1"},
			lineCalled(admin, "The Word for World").Fields("instanceId", "publisher", "details.productIds.0.productId", "vendorDetail.referenceNumbers.0.refNumber"))

		page = c.get("/catalogue/instances/" + instance.ID()).follow("Order this").has("may be a duplicate")
		page.press("Save it anyway", "cost.listUnitPrice", "9", "locations[1].quantityPhysical", "1").has("was added")
		page = c.get("/lines/new?instance="+instance.ID()).press("Update the form", "titleOrPackage", "Another work").lacks("Connected to")
		assert.Empty(t, page.value("instanceId"))
		assert.Equal(t, isbnOf(2), c.get("/lines/new").press("Look up", "lookup", isbnOf(2)).has("no such title").value("details.productIds[0].productId"))
	})

	run("a list of ISBNs is shown before it is ordered, and is ordered once", func(t *testing.T, c *client, admin *quiretest.Client) {
		known, unknown, unwanted := isbnOf(10), isbnOf(11), isbnOf(12)
		catalogue(admin, "Listed", orders.ISBNForms(known)[1])
		order := placeOrder(t, w, "Pending", quiretest.WithISBN(book(w, "Earlier", east, north), unwanted))
		page := c.get("/orders/"+order.ID()).follow("Paste ISBNs").press("Continue", "isbns", known+"\n9780000000001")
		assert.Contains(t, page.fault("isbns"), "9780000000001")
		page = page.press("Add the lines", "isbns", "ISBN\n"+known+",$4.50\n"+unknown+" 51299; "+unwanted+"\n"+known).
			has("Listed", "Not in the catalogue", "May be a duplicate On line "+order.Str("poLines.0.poLineNumber"))
		page = page.press("Add the lines", "isbn"+unwanted+".wanted", "false")
		assert.NotEmpty(t, page.fault("isbn"+unknown+".title")+page.fault("isbn"+unknown+".price"))
		for range 2 {
			page.press("Add the lines", "isbn"+unknown+".title", "Unlisted", "cost.listUnitPrice", "3").has("Added 2 lines")
		}
		assert.Equal(t, []string{"40", "18", "12"}, quiretest.Pluck(admin.Read(quiretest.OrderPath(order)).Docs("poLines"), "cost.poLineEstimatedPrice"))
	})

	run("an open line and its order are duplicated", func(t *testing.T, c *client, admin *quiretest.Client) {
		order := placeOrder(t, w, "Open", quiretest.PaidFrom(book(w, "Twice", east, north), eastFund).Set("requester", "Ann"))
		c.get("/orders/"+order.ID()).follow("Duplicate…").press("Duplicate the order").has("as a duplicate", "Pending", "Twice").
			follow("Open…").press("Open the order").has("was opened")
		assert.Equal(t, "80.00", w.Encumbered(eastFund))
		c.get("/lines/"+order.Str("poLines.0.id")).follow("Duplicate").press("Save the line", "titleOrPackage", "Thrice").has("was added")
		assert.Equal(t, []string{"Pending", "Ann", w.Location(north), "", "", "40"}, lineCalled(admin, "Thrice").
			Fields("receiptStatus", "requester", "locations.1.locationId", "instanceId", "fundDistribution.0.encumbrance", "cost.poLineEstimatedPrice"))
	})

	run("a template of FOLIO's starts an order, and a line becomes one", func(t *testing.T, c *client, admin *quiretest.Client) {
		template := admin.Create("/orders/order-templates", quiretest.Doc{
			"templateName": "Journals", "vendor": w.Vendor, "orderType": "Ongoing", "ongoing": quiretest.Doc{"isSubscription": true, "interval": "365"},
			"orderFormat": "Electronic Resource", "receiptStatus": "Receipt Not Required", "claimingInterval": "30", "instanceId": nil, "selector": "Bo",
			"cost": quiretest.Doc{"listUnitPriceElectronic": "12.5", "discount": ""}, "poTags": quiretest.Doc{"tagList": []string{"serial"}},
			"locations":    []quiretest.Doc{{"tenantId": east, "locationId": w.Location(east), "quantityElectronic": "2"}},
			"hiddenFields": quiretest.Doc{"selector": true},
		})
		page := c.get("/lines/new").press("Save the line", "template", template.ID(), "titleOrPackage", "Nature").is(http.StatusOK).lacks("Selected by")
		page.press("Show the fields that the template hides").has("Selected by")
		page.press("Save the line").has("was added", "Ongoing, subscription")
		line := lineCalled(admin, "Nature")
		assert.Equal(t, []string{"25", "30", "Bo", "true"}, line.Fields("cost.poLineEstimatedPrice", "claimingInterval", "selector", "checkinItems"))
		assert.Equal(t, []string{template.ID(), "365", "serial"}, admin.Read(ordersPath+"/"+line.Str("purchaseOrderId")).Fields("template", "ongoing.interval", "tags.tagList.0"))

		c.get("/lines/"+line.ID()).follow("Save as a template…").press("Save the template", "templateName", "Again").has("was saved")
		c.get("/orders/templates").follow("Again").press("Save the line", "titleOrPackage", "Science", "cost.listUnitPriceElectronic", "1").has("Ongoing, subscription")
		assert.Equal(t, spreadOf(line), spreadOf(lineCalled(admin, "Science")))
		c.get("/orders/templates").follow("Delete… Again").press("Delete the template").has("was deleted")
	})

	run("a line is cancelled from the vendor's alert", func(t *testing.T, c *client, admin *quiretest.Client) {
		order := placeOrder(t, w, "Open", quiretest.PaidFrom(book(w, "Out of print", east).Set("cost.listUnitPrice", 1), northFund), book(w, "In print", east))
		line := order.Doc("poLines.0")
		admin.Create(quiretest.AlertsPath(line), quiretest.Doc{"alertTypeId": orders.AlertVendorResponse, "context": "Cancelled by the vendor"})
		c.get("/alerts").follow("Cancel the line… "+line.Str("poLineNumber")).press("Cancel the line").has("was cancelled", "1 resolved").lacks("Cancel the line…")
		assert.Equal(t, []string{"Cancelled", "Cancelled"}, admin.Read(quiretest.LinePath(line)).Fields("receiptStatus", "paymentStatus"))
		assert.Equal(t, []string{"Order closed", "Order closed"}, w.ItemStatuses(line))
		assert.Equal(t, "0.00", w.Encumbered(northFund))
		c.get("/lines/" + line.ID() + "/cancel").is(http.StatusConflict)
	})

	run("a long order is paged and searched, and its grid with it", func(t *testing.T, c *client, _ *quiretest.Client) {
		var many []quiretest.Doc
		for n := range 27 {
			many = append(many, book(w, fmt.Sprintf("Part %02d", n+1), w.Members[n/26]))
		}
		page := c.get("/orders/"+placeOrder(t, w, "Pending", many...).ID()).has("1–25 of 27", "Total of all 27 lines 54 540.00 USD").lacks("Part 26")
		page.follow("Next").has("Part 27").follow("Copies by library").has("Part 26", "These lines 0 of 2 0 of 2 0 of 4").lacks("Part 25")
		page.press("Search", "q", "part 13").has("Part 13").lacks("Part 12")
		page.press("Search", "member", north).has("1–1 of 1", "Part 27")
		page.follow("Add a line").press("Save the line", "titleOrPackage", "Part 28", "cost.listUnitPrice", "1").has("26–28 of 28")
	})
}
