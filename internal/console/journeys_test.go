package console_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
)

// TestJourneys runs each journey in a window of its own, where the administrator has logged in to the central tenant.
func TestJourneys(t *testing.T) {
	t.Parallel()
	browser, w := startBrowser(t), newConsortium(t)
	for name, journey := range map[string]func(*testing.T, *tab, *quiretest.World){
		"order for three members": orderForThreeMembers,
		"package":                 orderAPackage,
		"alert":                   raiseAndResolveAnAlert,
		"change instance":         changeTheInstance,
		"odd text on a tablet":    readOddText,
		"faint text is found":     findFaintText,
	} {
		t.Run(name, func(t *testing.T) { journey(t, newTab(t, browser, w, w.Central, w.Admin), w) })
	}
}

func startOrder(b *tab) {
	b.press("New order")
	b.pick("Vendor", "Vendor")
	b.press("Save and add a line")
}

func orderForThreeMembers(t *testing.T, b *tab, w *quiretest.World) {
	admin := w.Admin.For(t)
	fund := w.Fund("BOOKS", 1000)
	startOrder(b)
	b.fill("Title", "The Dispossessed")
	b.fill("ISBN or other identifier", "9780061054884")

	b.fill("Copies for East", "1")
	b.pick("Location in North", "Annex")
	assert.Equal(t, "1", b.value("Copies for North"), "choosing a location orders a copy")
	b.fill("Copies for North", "2")
	b.click("Add a location")
	b.pick("Library", "East")
	b.pick("Location in East", "Annex")
	b.pick("Library", "West")
	assert.Equal(t, w.Location(w.Members[2]), b.value("Location in West"), "another library brings its own location")
	assert.Equal(t, "locations[4].tenantId", evaluate[string](b, "document.activeElement.id"), "a redrawn form keeps the focus")
	b.pick("Location in West", "Annex")
	b.fill("Copies for West", "2")
	b.fill("Price of a copy", "12.50")
	b.pickValue("Fund", fund)
	b.press("Save the line")
	b.sees("was added", "The Dispossessed", "62.50 USD", "East North West All", "0 of 1 0 of 2 0 of 2 0 of 5")

	b.press("Open…")
	b.sees("Encumbers 62.50 USD", "East 1 shared instance, 1 holding, 1 item, 1 piece", "West 1 shared instance, 1 holding, 2 items, 2 pieces")
	assert.Equal(t, "0.00", w.Encumbered(fund), "a dry run changes nothing")
	b.press("Open the order")
	b.sees("was opened", "Awaiting Receipt")

	line := admin.List(linesPath, "poLines", `titleOrPackage=="The Dispossessed"`)[0]
	for i, copies := range []int{1, 2, 2} {
		assert.Len(t, admin.In(w.Members[i]).List("/item-storage/items", "items", "purchaseOrderLineIdentifier=="+line.ID()), copies)
	}
	assert.Equal(t, "62.50", w.Encumbered(fund))
	b.press(line.Str("poLineNumber"))
	b.sees("East Main 1", "North Annex 2", "West Annex 2")

	b.click("Working in: Central Office")
	b.press("East")
	b.sees("No lines yet")
	b.pick("Ordered by", "Central office")
	b.press("Search")
	b.sees("The Dispossessed")
}

func orderAPackage(t *testing.T, b *tab, w *quiretest.World) {
	startOrder(b)
	b.click("This is a package of titles")
	b.fill("Package", "Collected Dick")
	b.fill("Copies for Central Office", "1")
	b.fill("Price of a copy", "300")
	b.press("Save the line")
	line := w.Admin.For(t).List(linesPath, "poLines", `titleOrPackage=="Collected Dick"`)[0]
	require.True(t, line.Bool("isPackage"))

	b.press(line.Str("poLineNumber"))
	b.sees("Description Package Collected Dick")
	b.press("Titles")
	b.sees("No titles yet")
	for title, isbn := range map[string]string{"Ubik": "0-547-57229-8", "Valis": "9780547572413"} {
		b.press("Add a title")
		b.fill("Title", title)
		b.fill("ISBN or other identifier", isbn)
		b.press("Add the title")
	}
	b.sees("Ubik 9780547572291", "Valis", "1–2 of 2")

	b.fill("Title or ISBN", "")
	b.enter("0547572298")
	b.sees("1–1 of 1")
	assert.True(t, strings.HasPrefix(evaluate[string](b, b.last("a", "Ubik")+".pathname"), "/ui/catalogue/"), "a title links to its instance")
	b.press("Remove Ubik")
	b.press("Remove the title")
	b.sees("was removed", "Valis", "1–1 of 1")
}

func raiseAndResolveAnAlert(t *testing.T, b *tab, w *quiretest.World) {
	line := placeOrder(t, w, "Open", book(w, "Kindred", w.Members[0])).Doc("poLines.0")
	b.open("/lines/" + line.ID())
	for _, context := range []string{"Ask about the binding", "Entered by mistake"} {
		b.click("Add an alert")
		b.pick("Alert type", "Needs attention")
		b.fill("What needs doing", context)
		b.press("Add the alert")
	}
	b.press("Remove")
	b.sees("The alert was removed")

	b.open("/orders?alert=any&q=Kindred")
	b.sees("1 alert")
	b.press("Alerts")
	b.sees("Kindred Needs attention Ask about the binding")
	b.press("Resolve on " + line.Str("poLineNumber"))
	assert.NotContains(t, b.text(), "Kindred")

	b.open("/lines/" + line.ID())
	b.click("1 resolved")
	b.sees("Ask about the binding", "by "+w.Admin.Username)
}

func changeTheInstance(t *testing.T, b *tab, w *quiretest.World) {
	admin := w.Admin.For(t)
	line := placeOrder(t, w, "Open", book(w, "Solaris (e-book)", w.Members[0], w.Members[1])).Doc("poLines.0")
	right := admin.Create("/instance-storage/instances",
		quiretest.Doc{"title": "Solaris in print", "source": "FOLIO", "instanceTypeId": quiretest.TextInstanceType})
	b.open("/lines/" + line.ID())
	b.press("Change instance…")
	b.fill("Title, ISBN or HRID", "")
	b.enter("solaris")
	b.sees("Connected now")
	b.press("Choose Solaris in print")
	b.sees("East 1 shared instance, 1 holding 2 items, 2 pieces –")
	b.click("Delete the holdings that are left empty")
	b.sees("East 1 shared instance, 1 holding 2 items, 2 pieces 1 holding")
	assert.Equal(t, line.Str("instanceId"), admin.Read(linesPath+"/"+line.ID()).Str("instanceId"))

	b.press("Change the instance")
	b.sees("now connected to “Solaris in print”")
	for _, member := range w.Members[:2] {
		holdings := admin.In(member).List("/holdings-storage/holdings", "holdingsRecords", "instanceId==("+right.ID()+" or "+line.Str("instanceId")+")")
		assert.Equal(t, []string{right.ID()}, quiretest.Pluck(holdings, "instanceId"))
	}
}
