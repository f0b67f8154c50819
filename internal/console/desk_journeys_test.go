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
	t.Run("import", func(t *testing.T) { importAFile(t, newTab(t, browser, w, w.Central, w.Admin), w) })
}

// receiveAsAMember touches nothing but the scanner and the space bar once it is at the desk.
func receiveAsAMember(t *testing.T, b *tab, w *quiretest.World) {
	admin, east, north := w.Admin.For(t), w.Members[0], w.Members[1]
	noted := withISBN(book(w, "Valis", east), "9780547572413").Set("details.receivingNote", "Show it to Ann").Set("details.isAcknowledged", true)
	order := placeOrder(t, w, "Open", withISBN(book(w, "Ubik", east, north), "0-547-57229-8"), noted)
	b.press("Receiving")
	b.sees("Nothing is still to come")
	b.pick("Ordered by", "Central office")
	b.press("Search")
	b.sees("1–4 of 4")

	b.enter("9780547572291")
	b.enter("39001")
	b.sees("Received “Ubik” with the barcode 39001", "1–3 of 3")
	b.enter("9780547572291")
	b.enter("39001")
	b.sees("That was not accepted")
	b.enter("39002")
	b.sees("with the barcode 39002")
	b.enter("9780547572291")
	b.sees("No such piece is still to come", "These titles match: Ubik")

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
