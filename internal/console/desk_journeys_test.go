package console_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

func TestDeskJourneys(t *testing.T) {
	t.Parallel()
	browser, w := startBrowser(t), newConsortium(t)
	t.Run("receive as a member", func(t *testing.T) {
		receiveAsAMember(t, newTab(t, browser, w, w.Members[0], w.User(w.Members[0], []string{gateway.Staff})), w)
	})
	t.Run("receive several", func(t *testing.T) {
		receiveSeveral(t, newTab(t, browser, w, w.Members[2], w.User(w.Members[2], []string{gateway.Staff})), w)
	})
	t.Run("receive an issue", func(t *testing.T) {
		receiveAnIssue(t, newTab(t, browser, w, w.Members[1], w.User(w.Members[1], []string{gateway.Staff})), w)
	})
	t.Run("lists on a phone", func(t *testing.T) { workOnAPhone(t, newTab(t, browser, w, w.Central, w.Admin), w) })
	t.Run("import", func(t *testing.T) { importAFile(t, newTab(t, browser, w, w.Central, w.Admin), w) })
}

// receiveAsAMember touches nothing but the scanner and the space bar once it is at the desk.
func receiveAsAMember(t *testing.T, b *tab, w *quiretest.World) {
	admin, east, north := w.Admin.For(t), w.Members[0], w.Members[1]
	noted := withISBN(book(w, "Valis", east), "9780547572413").Set("details.receivingNote", "Show it to Ann").Set("details.isAcknowledged", true)
	order := placeOrder(t, w, "Open", withISBN(book(w, "Ubik", east, north), "0-547-57229-8"), noted)
	b.press("Receiving")
	b.sees("1–4 of 4")

	b.enter("978054757229151595")
	b.enter("39000")
	b.press("Undo")
	b.sees("The receipt of “Ubik” was undone", "1–4 of 4")
	b.enter("9780547572291")
	b.enter("39001")
	b.sees("Received “Ubik” with the barcode 39001", "1–3 of 3")
	b.enter("9780547572291")
	b.enter("39001")
	b.sees("That was not accepted")
	b.enter("39002")
	b.sees("with the barcode 39002")
	b.enter("9780547572291")
	b.sees("“Ubik” was already received on", "with the barcode 39002", "These titles match: Ubik")

	b.enter("9780547572413")
	b.enter("39003")
	b.sees("Show it to Ann", "Acknowledge the note before")
	b.do(chromedp.KeyEvent(" "))
	b.enter("39003")
	b.sees("Received “Valis” with the barcode 39003", "1–1 of 1")

	items := admin.In(east).List(itemsPath, "items", `status.name=="In process" sortby barcode`)
	assert.Equal(t, []string{"39001", "39002", "39003"}, quiretest.Pluck(items, "barcode"))
	assert.Equal(t, []string{"Expected", "Expected"}, quiretest.Pluck(piecesOf(admin, order.Doc("poLines.0"), north), "receivingStatus"))

	b.press("Catalogue")
	b.enter("39003")
	b.sees("Item 39003 In process", "Ordered centrally", order.Str("poLines.1.poLineNumber"))
	b.press("Valis")
	b.sees("Holdings in East", "Main 39003 In process")
}

func receiveSeveral(t *testing.T, b *tab, w *quiretest.World) {
	west := w.Members[2]
	placeOrder(t, w, "Open", book(w, "Boxed", west))
	b.open("/receiving?scope=central")
	b.press("Receive several…")
	b.do(chromedp.KeyEvent("41001\r41002\r"))
	b.enter("")
	b.sees("Received 2 pieces")
	items := w.Admin.For(t).In(west).List(itemsPath, "items", `status.name=="In process" sortby barcode`)
	assert.Equal(t, []string{"41001", "41002"}, quiretest.Pluck(items, "barcode"))
}

func receiveAnIssue(t *testing.T, b *tab, w *quiretest.World) {
	north := w.Members[1]
	line := placeOrder(t, w, "Open", serial(w, "River Quarterly", w.Members[0], north)).Doc("poLines.0")
	b.press("Receiving")
	assert.Equal(t, 3, b.count(func() {
		b.enter("river quarterly")
		b.keys("v. 12 no. 3\r")
		b.enter("52001")
	}), "the first issue, from the desk")
	b.sees("Received v. 12 no. 3 of “River Quarterly” with the barcode 52001")

	b.press("Orders")
	assert.Equal(t, 3, b.count(func() {
		b.press("Receiving")
		b.enter("977031784700104")
		b.enter("52002")
	}), "the next issue, from any page")
	b.sees("Received v. 12 no. 4 of “River Quarterly” with the barcode 52002")
	items := w.Admin.For(t).In(north).List(itemsPath, "items", "purchaseOrderLineIdentifier=="+line.ID()+" sortby barcode")
	require.Len(t, items, 2)
	assert.Equal(t, []string{"In process", "v. 12 no. 4", line.Str("locations.1.holdingId")}, items[1].Fields("status.name", "enumeration", "holdingsRecordId"))
}

func workOnAPhone(t *testing.T, b *tab, w *quiretest.World) {
	many := book(w, "A title that is long enough to fill a telephone's screen", w.Central).
		Set("cost.quantityPhysical", 30).Set("locations.0.quantityPhysical", 30)
	line := placeOrder(t, w, "Open", many).Doc("poLines.0")
	title := "/receiving/titles/" + w.TitlesOf(line)[0].ID()
	const headInView = `(() => {
		scrollTo(0, document.querySelector('tbody tr:nth-child(12)').getBoundingClientRect().top + scrollY);
		const head = document.querySelector('[aria-sort] a').getBoundingClientRect();
		return !!document.elementFromPoint(head.left + 2, head.top + 2)?.closest('thead');
	})()`
	for _, width := range []int64{1500, 1280, 390} {
		b.do(chromedp.EmulateViewport(width, 600))
		b.open("/receiving")
		assert.True(t, evaluate[bool](b, headInView), "at %d px", width)
	}
	const offScreen = `Array.from(document.querySelectorAll('html, tbody :is(.badge, .button, button, input[type="text"])')).
		filter((e) => e.getBoundingClientRect().right > 390 || e === document.documentElement && e.scrollWidth > 390).map((e) => e.outerHTML.slice(0, 80))`
	for _, path := range []string{"/receiving", title, "/receiving/several", "/orders", "/lines"} {
		b.open(path)
		assert.Empty(t, evaluate[[]string](b, offScreen), path)
	}
	b.open(title)
	b.click("Tick all on this page")
	b.click("Tick all pages")
	b.press("Claim the ticked pieces…")
	b.click("Also claim those that are not marked as late")
	b.press("Claim 30 pieces")
	b.sees("Claimed 30 pieces")
}

// awaits waits until the page shows a text.
func (b *tab) awaits(text string) {
	b.t.Helper()
	evaluate[bool](b, `new Promise(function look(done) { document.body.innerText.includes(`+quoted(text)+`) ? done(true) : setTimeout(look, 50, done) })`)
}

func importAFile(t *testing.T, b *tab, w *quiretest.World) {
	admin, file := w.Admin.For(t), filepath.Join(t.TempDir(), "march.mrk")
	require.NoError(t, os.WriteFile(file, []byte(orderRecords), 0o600))
	addProfile(logIn(t, w.Replica.URL(), w.Central, w.Admin), "Plain").has("was added")
	b.press("Import")
	b.press("Import a file")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#file"), []string{file}))
	b.click("Preview")
	b.sees("Profile: This is needed")
	b.pick("Profile", "Plain")
	b.click("Preview")
	b.awaits("Done, with faults")
	b.sees("Valid 1 Failed 1", "Tides <b>and</b> rivers Valid", "32.50 USD", `cannot be "dear"`)
	assert.Empty(t, admin.List(linesPath, "poLines", "source==MARC"), "a preview creates nothing")

	b.press("Import the file")
	b.awaits("Done, with faults")
	b.sees("Import of march.mrk", "Imported 1 Failed 1 Orders 1")
	b.press("Failed")
	b.sees("Priceless", "1–1 of 1")
	b.press("With warnings")
	b.sees("No such record")
	b.press("All records")
	b.press(admin.List(linesPath, "poLines", "source==MARC")[0].Str("poLineNumber"))
	b.sees("Tides <b>and</b> rivers")
}
