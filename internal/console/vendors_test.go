package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/html"

	"quire/internal/folio/okapi"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/labtest"
	"quire/internal/testkit/quiretest"
)

// previewResponse uploads a vendor's response in which a line is on back order at another price.
func previewResponse(t *testing.T, c *client, lineNumber string) *shown {
	form := c.get("/vendors/upload")
	status, text := form.upload("/ui/vendors/upload", fmt.Sprintf(
		"UNB+UNOC:3+1:31B+2:31B+260101:1200+1'UNH+1+ORDRSP:D:96A:UN'BGM+231+R1+4'LIN+1+24'QTY+83:1'DTM+44:20270301:102'PRI+AAB:12.5'RFF+LI:%s'"+
			"LIN+2+5'IMD+L+050+:::<b>Unknown'UNT+10+1'UNZ+1+1'", lineNumber))
	require.Equal(t, http.StatusOK, status, text)
	preview := *form
	var err error
	preview.root, err = html.Parse(strings.NewReader(text))
	require.NoError(t, err)
	for _, want := range []string{"Will be applied", "Sets the expected date to 2027-03-01", "No match", "&lt;b&gt;Unknown"} {
		assert.Contains(t, text, want)
	}
	return &preview
}

func TestVendorPages(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	c, vendorPath := logIn(t, w.Replica.URL(), w.Central, w.Admin), "/organizations/organizations/"+w.Vendor
	w.Admin.Put(vendorPath, w.Admin.Read(vendorPath).Set("tags.tagList", []string{"edifact-gir", "own"}).
		Set("accounts", []quiretest.Doc{{"accountNo": "A-1", "notes": "Keep me"}})).Is(http.StatusNoContent)

	form := c.get("/settings/vendors/" + w.Vendor).press("Add an address")
	assert.True(t, hasAttribute(form.byID("edi.copiesAsGir"), "checked"))
	form.press("Save the vendor", "addresses[0].city", "Leeds", "accounts[0].accountNo", "A-2", "sanCode", "1697684", "edi.copiesAsGir", "false").has("was saved", "By hand")
	assert.Equal(t, []string{"Leeds", "A-2", "Keep me", "1697684", "own"},
		w.Admin.Read(vendorPath).Fields("addresses.0.city", "accounts.0.accountNo", "accounts.0.notes", "sanCode", "tags.tagList.0"))
	c.get("/settings/addresses").follow("New address").press("Save the address", "name", w.Central, "address", "2 High St\nYork").has("2 High St, York")

	order := placeOrder(t, w, "Open", book(w, "Emma", w.Central))
	line, staff := order.Doc("poLines.0"), logIn(t, w.Replica.URL(), w.Central, w.User(w.Central, []string{gateway.Staff}))
	staff.get("/vendors").has("Order "+order.Str("poNumber"), "Unsent")
	staff.get("/orders/"+order.ID()).has("For the vendor", "Unsent").follow("Send…").has("by hand").press("Mark as sent by hand").has("Sent", "By hand")
	staff.get("/vendors").has("Nothing waits")
	staff.get("/orders/" + order.ID()).follow("Send…").has("has had this order")

	other := placeOrder(t, w, "Open", book(w, "Kim", w.Central))
	waiting := w.Admin.List("/sending/deliveries", "deliveries", "purchaseOrderId=="+other.ID())[0].ID()
	staff.get("/vendors").ticking("Send the ticked ones…", waiting).press("Send now: 1 delivery").has("Not done", "no server or e-mail address")
	staff.get("/vendors").ticking("Mark them as sent…", waiting).press("Mark as sent: 1 delivery").has("Sent: 1 delivery")

	piece := w.PiecesOf(line)[0]
	w.Admin.Amend(quiretest.PiecePath(piece), "receivingStatus", "Claim sent").Is(http.StatusNoContent)
	staff.get("/receiving/pieces/" + piece.ID()).has("still to be passed on").follow("See the claim").press("Mark as sent")
	staff.get("/receiving/pieces/" + piece.ID()).has("The claim went to the vendor")

	preview := previewResponse(t, staff, line.Str("poLineNumber"))
	assert.Empty(t, w.Admin.AlertHistory(line))
	preview.press("Load the file").has("The file was loaded").follow(line.Str("poLineNumber")).has("The vendor's price is 12.50 USD")
	status, text := staff.get("/vendors/upload").upload("/ui/vendors/upload", "UNB+UNOC:3+1+2+260101:1200+1'UNH+1+INVOIC'BGM")
	assert.Equal(t, http.StatusUnprocessableEntity, status)
	assert.Contains(t, text, "segment 3")

	sending := "/settings/vendors/" + w.Vendor + "/sending"
	staff.get(sending).is(http.StatusForbidden)
	form = c.get(sending).press("redraw", "method", "SFTP").press("Save", "host", "sftp://127.0.0.1", "username", "us", "password", "s3cret")
	assert.Contains(t, form.fault("host"), "without a scheme")
	form.press("Save", "host", "127.0.0.1", "password", "s3cret", "when", "On opening").has("SFTP, on opening")
	assert.Equal(t, []string{"22", "edifact", "true"}, w.Admin.Read("/sending/vendors/"+w.Vendor).Fields("port", "format", "hasPassword"))
	form = c.get(sending).has("A password is stored").lacks("s3cret")
	form.press("redraw", "method", "E-mail").press("Save and test", "email", "orders@vendor.test").has("did not pass", "no mail server")
	c.get("/settings/mail-server").press("Save", "from", "nobody", "host", "127.0.0.1").has("one e-mail address")
	staff.get("/vendors/files").has("No file has been fetched yet")
}

// vendorsInTheLab gives an order of a FOLIO to its vendor, loads a response, and has a member claim its piece.
func vendorsInTheLab(t *testing.T, c *client, lab *labtest.Lab, admin okapi.Caller, member string) {
	var lines, pieces, jobs quiretest.Doc
	lab.Must(t, admin, http.MethodGet, linesPath+"?query=poLineNumber==10000-1", nil, &lines)
	orderPath := ordersPath + "/" + lines.Str("poLines.0.purchaseOrderId")
	lab.Must(t, admin, http.MethodPost, "/tenant-addresses", quiretest.Doc{"name": member, "address": "3 Low Rd"}, nil)
	for format, want := range map[string]string{"html": "3 Low Rd", "csv": "3 Low Rd", "edifact": "PRI+AAB:9'RFF+LI:10000-1'"} {
		assert.Contains(t, string(lab.Must(t, admin, http.MethodGet, orderPath+"/document?format="+format, nil, nil).Body), want)
	}
	c.get("/orders/" + lines.Str("poLines.0.purchaseOrderId")).lacks("Send…").follow("Vendors").has("Preview the file")
	previewResponse(t, c, "10000-1").press("Load the file").has("The file was loaded").follow("10000-1").has("The vendor's price is 12.50 USD", "1 Mar 2027")

	var order quiretest.Doc
	lab.Must(t, admin, http.MethodGet, orderPath, nil, &order)
	lab.Must(t, admin, http.MethodPost, "/data-export-spring/configs", quiretest.Doc{
		"type": "CLAIMS", "configName": "CLAIMS_" + order.Str("vendor"), "exportTypeSpecificParameters": quiretest.Doc{},
	}, nil)
	staff := lab.User(t, labtest.User{Tenant: member, Name: "bo", Password: "secret", Permissions: []string{"orders.all"}})
	lab.Must(t, staff, http.MethodGet, "/orders/pieces?scope=central", nil, &pieces)
	ids := []string{pieces.Str("pieces.0.id")}
	lab.Must(t, staff, http.MethodPut, "/orders/pieces-batch/status?scope=central", quiretest.Doc{"pieceIds": ids, "receivingStatus": "Late"}, nil)
	lab.Must(t, staff, http.MethodPost, "/pieces/claim?scope=central", quiretest.Doc{"claimingPieceIds": ids, "claimingInterval": 7}, nil)
	lab.Must(t, admin, http.MethodGet, "/data-export-spring/jobs", nil, &jobs)
	assert.Equal(t, ids, jobs.Strs("jobRecords.0.exportTypeSpecificParameters.vendorEdiOrdersExportConfig.claimPieceIds"))
}
