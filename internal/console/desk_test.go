package console_test

import (
	"bytes"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/orders"
)

// serial is a line with the ISSN 0317-8471 and one copy of each issue for each tenant.
func serial(w *quiretest.World, title string, tenants ...string) quiretest.Doc {
	const issnType = "913300b2-03ed-469a-8179-c1092c991227"
	line := book(w, title, tenants...).Set("checkinItems", true).Set("cost.quantityPhysical", len(tenants))
	for i := range tenants {
		line.Set("locations."+strconv.Itoa(i)+".quantityPhysical", 1)
	}
	return line.Set("details.productIds", []quiretest.Doc{{"productId": "0317-8471", "productIdType": issnType}})
}

// ticking sends a list's form with some rows ticked.
func (p *shown) ticking(button string, keys ...string) *shown {
	p.t.Helper()
	for _, box := range elements(p.root, "input") {
		if attribute(box, "name") == "tick" && slices.Contains(keys, attribute(box, "value")) {
			checked := box.Attr[0]
			checked.Key = "checked"
			box.Attr = append(box.Attr, checked)
		}
	}
	return p.press(button)
}

func TestTheDeskAndTheLists(t *testing.T) {
	t.Parallel()
	w := newConsortium(t)
	east, north := w.Members[0], w.Members[1]
	staff, today := w.User(east, []string{gateway.Staff}), time.Now().UTC()
	member := func(t *testing.T) *client { return logIn(t, w.Replica.URL(), east, staff) }
	central := func(t *testing.T) *client { return logIn(t, w.Replica.URL(), w.Central, w.Admin) }

	t.Run("one parcel has local and central copies, and can be undone", func(t *testing.T) {
		admin, c := w.Admin.For(t), member(t)
		line := placeOrder(t, w, "Open", withISBN(book(w, "Both ways", east, north), "9780547572413")).Doc("poLines.0")
		admin.In(east).Create(ordersPath, quiretest.Doc{"vendor": w.Vendor, "orderType": "One-Time", "workflowStatus": "Open",
			"poLines": []quiretest.Doc{withISBN(book(w, "Both ways", east), "9780547572413")}})
		desk := c.get("/receiving?q=9780547572413+51595").has("1–4 of 4", "Ordered centrally")
		done := desk.follow("Receive several…").press("Tick all").press("Receive").has("Received 4 pieces.", "was already received on")
		assert.Equal(t, []string{"Received", "Received"}, quiretest.Pluck(piecesOf(admin, line, east), "receivingStatus"))
		done.press("Undo").has("The receipt of 4 pieces was undone", "1–4 of 4")
		c.get("/receiving?q=both+ways&scope=local").has("1–2 of 2").lacks("Ordered centrally")
	})

	t.Run("a damaged copy alerts the central office", func(t *testing.T) {
		admin, c := w.Admin.For(t), member(t)
		line := placeOrder(t, w, "Open", withISBN(book(w, "Soaked", east), "9780547572291")).Doc("poLines.0")
		scan := func() *shown { return c.get("/receiving?q=9780547572291") }
		scan().press("Mark as damaged").has("The central office has an alert").press("Undo").has("no longer marked")
		assert.Empty(t, admin.AlertsOn(line, orders.AlertDamagedCopy))
		scan().press("Mark as damaged", "comment", "Wet through").has("“Soaked” is marked as damaged, and is still awaited")
		central(t).get("/alerts?q=soaked").has("Damaged copy A copy for East is damaged").follow("Show the copy").has("1–1 of 1").follow("Piece 1").has("Wet through")

		scan().has("Piece 2").press("Receive").press("Mark as damaged").has("“Soaked” is marked as damaged. The central")
		scan().press("Receive", "damaged", "false").has("Received “Soaked”")
		assert.Len(t, admin.AlertsOn(line, orders.AlertDamagedCopy), 1, "the replacement has resolved its alert")
	})

	t.Run("a member's issues and package titles", func(t *testing.T) {
		admin, c := w.Admin.For(t), member(t)
		order := placeOrder(t, w, "Open", serial(w, "Tide Tables", east, north), book(w, "Sea Bundle", east).Set("isPackage", true))
		line, issue := order.Doc("poLines.0"), func() *shown { return c.get("/receiving?q=tide+tables") }
		assert.Contains(t, issue().press("Receive", "enumeration", "no. 1", "barcode", "9770317847001").fault("barcode"), "ISSN")
		issue().press("Receive", "enumeration", "no. 1", "barcode", "T1").has("Received no. 1 of “Tide Tables”")
		assert.Equal(t, "no. 2", issue().value("enumeration"))
		issue().press("Receive", "enumeration", "no. 1").has("no. 1 was already received on").press("Receive").press("Undo").has("was undone")
		assert.Len(t, piecesOf(admin, line, east), 1)
		c.get("/receiving?q=T1").has("no. 1 of “Tide Tables” was already received on")

		title := issue().follow("All pieces of this title").lacks("Bind…").follow("Add a piece").press("Save the piece", "enumeration", "no. 2").has("1–2 of 2")
		title.follow("no. 1").lacks("Delete…")
		title.follow("no. 2").follow("Delete…").press("Delete").has("was deleted", "1–1 of 1")

		admin.Create("/orders/titles", withISBN(quiretest.Doc{}, "9780306406157").Doc("details").Set("poLineId", order.Str("poLines.1.id")).Set("title", "Kelp"))
		c.get("/receiving?q=9780306406157").press("Receive", "barcode", "T2").has("Received “Kelp” with the barcode T2")
		c.get("/receiving?q=9780306406157").has("“Kelp” was already received on").follow("Receive a copy of Kelp").press("Receive")
		pieces := piecesOf(admin, order.Doc("poLines.1"), east)
		require.Len(t, pieces, 2)
		assert.Equal(t, pieces[0].Str("holdingId"), pieces[1].Str("holdingId"))
	})

	t.Run("binding", func(t *testing.T) {
		admin, c := w.Admin.For(t), central(t)
		line := placeOrder(t, w, "Open", book(w, "Loose", north)).Doc("poLines.0")
		pieces := w.ReceiveAll(line)
		form := c.get("/receiving/titles/" + pieces[0].Str("titleId") + "?library=" + north).follow("Bind…")
		form.press("Bind").has("Tick the pieces")
		assert.Contains(t, form.press("Bind", "wholePage", "true", "barcode", "9780547572291").fault("barcode"), "ISBN")
		title := form.press("Bind", "wholePage", "true", "barcode", "VOL1").has("Bound 2 pieces into one volume", "Received Bound")
		volume := admin.In(north).List(itemsPath, "items", "barcode==VOL1")
		assert.Equal(t, []string{pieces[0].Str("holdingId")}, quiretest.Pluck(volume, "holdingsRecordId"))
		title.follow("Bind…").has("Nothing to bind")
		title.follow("Piece 1").follow("Its item").has("Item VOL1")
		title.follow("Piece 1").follow("Remove from its volume…").press("Remove from its volume").follow("Bind…").has("Piece 1").lacks("Piece 2")
	})

	t.Run("lists filter, add up and act on several", func(t *testing.T) {
		admin, c := w.Admin.For(t), central(t)
		rich, poor := w.Fund("RICH", 1000), w.Fund("POOR", 5)
		var placed []quiretest.Doc
		for _, fund := range []string{rich, poor, rich} {
			placed = append(placed, placeOrder(t, w, "Pending", quiretest.PaidFrom(book(w, "Listed", east), fund)))
		}
		day := func(days int) string { return today.AddDate(0, 0, days).Format(time.DateOnly) }
		for _, list := range []string{"/orders?q=listed", "/lines?q=listed"} {
			c.get(list).has("In all: 60.00 USD for 6 copies on 3 lines")
			c.get(list+"&fund="+rich).has("40.00 USD for 4 copies", "1–2 of 2")
			c.get(list + "&since=" + day(-1) + "&until=" + day(1)).has("1–3 of 3")
			for _, none := range []string{"&since=" + day(2), "&until=" + day(-1), "&date=ordered&since=" + day(-1), "&receipt=Awaiting+Receipt"} {
				c.get(list + none).has("Nothing matches")
			}
			assert.Contains(t, c.get(list+"&since=yesterday").fault("since"), "left out")
		}

		c.get("/orders?q=listed").press("Open the ticked orders…").has("There is nothing to do")
		asking := c.get("/orders?q=listed").press("Open the ticked orders…", "wholePage", "true").has(placed[1].Str("poNumber")+" Vendor Cannot open", "Will open")
		assert.Empty(t, admin.List(linesPath, "poLines", "titleOrPackage==Listed and purchaseOrder.workflowStatus==Open"))
		asking.press("Open 2 orders").has("Opened 2 orders", placed[1].Str("poNumber")+" Vendor Not opened", placed[2].Str("poNumber")+" Vendor Opened").
			follow("Back to the list").has("1–3 of 3")
		c.get("/orders?q=listed&receipt=Awaiting+Receipt&date=ordered&since=" + day(-1)).has("1–2 of 2")
		c.get("/receiving?library=*&fund=" + rich).has("1–4 of 4")

		pieces := piecesOf(admin, placed[0].Doc("poLines.0"), east)
		admin.Amend(piecesPath+"/"+pieces[0].ID(), "receivingStatus", "Late").Is(http.StatusNoContent)
		member(t).get("/receiving?q=listed").ticking("Claim the ticked pieces…", pieces[0].ID(), pieces[1].ID()).
			press("Claim 1 piece", "externalNote", "Where?").has("Claimed 1 piece", "Passed over Its status is Expected")
		assert.Equal(t, []string{"Claim sent", "Expected"}, quiretest.Pluck(piecesOf(admin, placed[0].Doc("poLines.0"), east), "receivingStatus"))
		c.get("/lines?q=listed").ticking("Claim their pieces…", placed[2].Str("poLines.0.id")).press("Update the form", "declareLate", "true").
			press("Claim 2 pieces").has("Claimed 2 pieces")

		line := placed[1].Doc("poLines.0")
		admin.Create(quiretest.AlertsPath(line), quiretest.Doc{"alertTypeId": orders.AlertDuplicate, "context": "Look"})
		failed := admin.AlertsOn(line, orders.AlertFailedToOpen)[0]
		c.get("/alerts?fund="+poor).ticking("Resolve the ticked alerts…", line.ID()+"."+failed.ID()).press("Resolve 1 alert").has("Resolved 1 alert")
		assert.Empty(t, admin.AlertsOn(line, orders.AlertFailedToOpen))
		assert.NotEmpty(t, admin.AlertsOn(line, orders.AlertDuplicate), "it was not ticked")
		c.get("/lines?q=listed").ticking("Resolve their alerts…", line.ID()).press("Resolve 1 alert").has("Resolved 1 alert")
		assert.Empty(t, admin.AlertsOn(line, orders.AlertDuplicate))
	})

	t.Run("an estimate that is wrong pages rightly", func(t *testing.T) {
		lines := make([]quiretest.Doc, 30)
		for i := range lines {
			lines[i] = book(w, "Guessed "+strconv.Itoa(i), east)
		}
		placeOrder(t, w, "Pending", lines...)
		for _, estimate := range []string{"900", "3"} {
			c := logIn(t, serveAlone(t, w.Replica.URL(), misjudging(estimate)), w.Central, w.Admin)
			first := c.get("/lines?q=guessed").has("1–25 of about").lacks("In all")
			first.follow("Next").has("26–30 of 30").lacks("about", "Next")
			first.follow("Add up all pages").has("600.00 USD for 60 copies on 30 lines")
			c.get("/lines?q=guessed&page=9").has("26–30 of 30")
		}
	})
}

// misjudging is a transport that answers each request for an estimated total with its own.
type misjudging string

func (estimate misjudging) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil || request.URL.Query().Get("totalRecords") != "estimated" {
		return response, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	body = regexp.MustCompile(`"totalRecords":\d+`).ReplaceAll(body, []byte(`"totalRecordsEstimated":true,"totalRecords":`+estimate))
	changed := *response
	changed.Body, changed.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
	return &changed, err
}
