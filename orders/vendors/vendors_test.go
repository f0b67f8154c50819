package vendors_test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/orders"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

type doc = quiretest.Doc

const filesPath, title = "/orders/vendor-files", "=L'été + <b>why?</b>: a tale"

// fileOf wraps segments in a message from the vendor whose SAN is 1697684.
func fileOf(kind, segments string, args ...any) string {
	body := fmt.Sprintf(segments, args...)
	return fmt.Sprintf("UNB+UNOC:3+1697684:31B+1:31B+260101:1200+1'UNH+1+%s:D:96A:UN'%sUNT+%d+1'UNZ+1+1'", kind, body, strings.Count(body, "'")+2)
}

type world struct {
	*quiretest.World
	fund string
}

// order opens an order of two lines, each with two copies at 10 USD for each of two members.
func (w world) order(c *quiretest.Client, fields doc) (order doc, first, second doc) {
	line := quiretest.WithISBN(quiretest.PaidFrom(w.BookLine(title, w.Members...), w.fund), "9780439139595")
	other := quiretest.PaidFrom(w.BookLine("Emma", w.Members...), w.fund).Set("vendorDetail.referenceNumbers", []doc{{"refNumber": fields.Str("reference")}})
	body := w.OrderOf(line, other).Set("workflowStatus", "Open")
	for name, value := range fields.Doc("order") {
		body.Set(name, value)
	}
	order = c.Create(quiretest.OrdersPath, body)
	return order, order.Docs("poLines")[0], order.Docs("poLines")[1]
}

func TestVendors(t *testing.T) {
	t.Parallel()
	w := world{World: quiretest.NewConsortium(t, 2)}
	w.fund = w.Fund("BOOKS", 10000)
	w.Vendor = w.Admin.Create("/organizations/organizations", doc{
		"name": "Tome & Co", "code": "TOME", "status": "Active", "isVendor": true, "edi": doc{"vendorEdiCode": "1697684", "libEdiCode": "6666666"},
		"addresses": []doc{{"addressLine1": "1 Quay St", "city": "Leeds"}}, "accounts": []doc{{"name": "Main", "accountNo": "AC-7", "accountStatus": "Active"}},
	}).ID()
	t.Run("document", w.document)
	t.Run("responses", w.responses)
	t.Run("invoices", w.invoices)
	t.Run("samples", w.samples)
}

func (w world) document(t *testing.T) {
	c := w.Admin.For(t)
	office := c.Create("/tenant-addresses", doc{"name": "Office", "address": "2 High St\nYork"}).ID()
	c.Create("/tenant-addresses", doc{"name": w.Members[1], "address": "3 Low Rd"})
	order, line, _ := w.order(c, doc{"reference": "D1", "order": doc{"billTo": office, "shipTo": office}})
	path := quiretest.OrderPath(order) + "/document?format="

	page := w.User(w.Central, []string{"orders.item.get"}).For(t).Get(path + "html").Is(http.StatusOK).Text()
	for _, want := range []string{"Tome &amp; Co\n1 Quay St", "2 High St", "3 Low Rd", "Account AC-7", "&lt;b&gt;why?", "10.00 USD", "80.00 USD", "<li>2 for "} {
		assert.Contains(t, page, want)
	}
	rows, err := csv.NewReader(strings.NewReader(c.Get(path + "csv").Is(http.StatusOK).Text())).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 5)
	assert.Equal(t, []string{"'" + title, "10.00", "2", "3 Low Rd"}, []string{rows[2][6], rows[2][12], rows[2][14], rows[2][18]})

	file := c.Get(path + "edifact").Is(http.StatusOK).Text()
	for _, want := range []string{
		"UNB+UNOC:3+6666666:31B+1697684:31B+", "RFF+API:AC-7'", "LIN+1++9780439139595:EN'", ":::=L?'\xe9t\xe9 ?+ <b>why??</b>?: a tale'",
		"QTY+21:4'PRI+AAB:10'RFF+LI:" + line.Str("poLineNumber") + "'",
	} {
		assert.Contains(t, file, want)
	}
	assert.Equal(t, 4, strings.Count(file, "::92'QTY+11:2'"))
	c.Amend("/organizations/organizations/"+w.Vendor, "tags", doc{"tagList": []string{"edifact-gir"}}).Is(http.StatusNoContent)
	withGIR := c.Get(path + "edifact").Is(http.StatusOK).Text()
	assert.Equal(t, []int{4, 0}, []int{strings.Count(withGIR, ":LLO+2:LQT"), strings.Count(withGIR, "LOC+")})

	browser := c.Anonymous().With("Cookie", fmt.Sprintf("quire_access=%s; quire_home=%s; quire_active=%[2]s", c.Token(), w.Central))
	assert.Contains(t, browser.Get("/ui/orders/"+order.ID()).Is(http.StatusOK).Text(), order.ID()+"/document?format=edifact")
	assert.Equal(t, page, browser.Get("/ui/orders/"+order.ID()+"/document?format=html").Is(http.StatusOK).Text())

	c.Get(path + "pdf").Is(http.StatusBadRequest)
	secret, _, _ := w.order(c, doc{"reference": "D2", "order": doc{"acqUnitIds": []string{c.SecretUnit("Secret")}}})
	outsider := w.User(w.Central, []string{"orders.all"}).For(t)
	outsider.Get(quiretest.OrderPath(secret) + "/document").Is(http.StatusForbidden)
	refusal := fileOf("ORDRSP", "BGM+231+1+4'LIN+1+7'RFF+LI:%s-1'", secret.Str("poNumber"))
	assert.Equal(t, "skipped", outsider.Post(filesPath, refusal).Is(http.StatusOK).Doc().Str("messages.0.outcome"))
}

func (w world) responses(t *testing.T) {
	c := w.Admin.For(t)
	order, first, second := w.order(c, doc{"reference": "R1"})
	file := fileOf("ORDRSP", "BGM+231+9+4'DTM+137:20260102:102'LIN+1+24'QTY+83:4'DTM+44:20270301:102'PRI+AAB:12.5'RFF+LI:%s'"+
		"LIN+2+2'FTX+LIN++OP:8B:28'RFF+SLI:R1'LIN+3+5'RFF+LI:nobody-1'", first.Str("poLineNumber"))
	alerts := func(line doc) []string {
		return quiretest.Pluck(c.AlertsOn(line, orders.AlertVendorResponse), "context")
	}

	dry := c.Post(filesPath+"?dryRun=true", file).Is(http.StatusOK).Doc()
	assert.Equal(t, []string{first.ID(), second.ID(), ""}, quiretest.Pluck(dry.Docs("messages.0.lines"), "poLineId"))
	assert.Empty(t, alerts(second))
	assert.False(t, c.Read(quiretest.LinePath(first)).Has("physical.expectedReceiptDate"))

	assert.Equal(t, dry, w.User(w.Central, []string{"orders.all"}).For(t).Post(filesPath, file).Is(http.StatusOK).Doc())
	assert.Contains(t, c.Read(quiretest.LinePath(first)).Str("physical.expectedReceiptDate"), "2027-03-01")
	assert.Contains(t, w.PiecesOf(first)[0].Str("receiptDate"), "2027-03-01")
	assert.Contains(t, strings.Join(alerts(first), ""), "12.50 USD, not 10.00 USD")
	for _, want := range []string{"cancelled", "out of print", w.Members[0], w.Members[1]} {
		assert.Contains(t, strings.Join(alerts(second), ""), want)
	}

	c.EditLine(first, doc{"physical.expectedReceiptDate": "2027-05-05T00:00:00Z"}).Is(http.StatusNoContent)
	assert.Equal(t, "duplicate", c.Post(filesPath, file).Is(http.StatusOK).Doc().Str("messages.0.outcome"))
	assert.Contains(t, c.Read(quiretest.LinePath(first)).Str("physical.expectedReceiptDate"), "2027-05-05")
	assert.Len(t, alerts(second), 1)

	c.Post(filesPath, fileOf("ORDRSP", "BGM+231+10+27'RFF+ON:%s'FTX+GEN+++Account closed'", order.Str("poNumber"))).Is(http.StatusOK)
	assert.Contains(t, strings.Join(alerts(first), ""), "refused this line (Account closed)")
	c.Post(filesPath, file[:len(file)-12]).Refused(http.StatusUnprocessableEntity, "invalidEdifact")
}

func (w world) invoices(t *testing.T) {
	c := w.Admin.For(t)
	_, first, second := w.order(c, doc{"reference": "I1"})
	const head = "BGM+380+%s'DTM+137:20260102:102'CUX+2:USD:4'"
	file := fileOf("INVOIC", head+"LIN+1'QTY+47:4'MOA+203:42'RFF+LI:%s'ALC+C++++G74'MOA+8:2'LIN+2'QTY+47:1'MOA+203:10'RFF+LI:%s'"+
		"UNS+S'MOA+86:57'ALC+C++++G74'MOA+8:2'ALC+C++++PAB'MOA+8:5'", "A1", first.Str("poLineNumber"), second.Str("poLineNumber"))
	stored := func() []doc { return c.List("/invoice/invoices", "invoices", "vendorInvoiceNo==A1") }

	c.Post(filesPath+"?dryRun=true", file).Is(http.StatusOK)
	assert.Equal(t, "skipped", w.User(w.Central, []string{"orders.all"}).For(t).Post(filesPath, file).Is(http.StatusOK).Doc().Str("messages.0.outcome"))
	assert.Empty(t, stored())

	mend := w.Intercept(quiretest.On(w.Central, http.MethodPost, "/invoice/invoice-lines", quiretest.Skip(1, quiretest.Answer(http.StatusInternalServerError, "down"))))
	assert.GreaterOrEqual(t, c.Post(filesPath, file).Status, http.StatusInternalServerError)
	mend()
	for _, outcome := range []string{"applied", "duplicate"} {
		answer := c.Post(filesPath, file).Is(http.StatusOK)
		assert.Equal(t, outcome, answer.Doc().Str("messages.0.outcome"), answer.Text())
	}
	require.Len(t, stored(), 1)
	assert.Equal(t, []string{"Open", "57", w.Vendor}, stored()[0].Fields("status", "total", "vendorId"))
	lines := c.List("/invoice/invoice-lines", "invoiceLines", "invoiceId=="+stored()[0].ID()+" sortBy invoiceLineNumber")
	require.Len(t, lines, 2)
	assert.Equal(t, []string{first.ID(), second.ID()}, quiretest.Pluck(lines, "poLineId"))
	assert.Equal(t, []bool{true, false}, []bool{lines[0].Bool("releaseEncumbrance"), lines[1].Bool("releaseEncumbrance")})
	c.Amend("/invoice/invoices/"+stored()[0].ID(), "status", "Approved").Is(http.StatusNoContent)

	odd := c.Post(filesPath, fileOf("INVOIC", head+"LIN+1'QTY+47:1'MOA+203:8'RFF+LI:nobody-1'UNS+S'MOA+86:9'", "A2")).Is(http.StatusOK).Doc().Doc("messages.0")
	require.Equal(t, []string{"applied", "1", ""}, odd.Fields("outcome", "difference", "reason"))
	kept := c.Read("/invoice/invoices/" + odd.Str("invoiceId"))
	assert.Equal(t, []string{"8", "9"}, kept.Fields("total", "lockTotal"))
	assert.Contains(t, kept.Str("note"), "match no order line: 1. The vendor's total is 9.00")
}

func (w world) samples(t *testing.T) {
	c := w.Admin.For(t)
	paths, err := filepath.Glob(filepath.Join(testenv.SharedPath(t, "edifact"), "*.edi"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		file, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.NotEmpty(t, c.Post(filesPath+"?dryRun=true", file).Is(http.StatusOK).Doc().Str("messages.0.lines.0.effect"), path)
		if !strings.HasPrefix(filepath.Base(path), "invoice") {
			continue
		}
		for _, m := range c.Post(filesPath+"?vendorId="+w.Vendor, file).Is(http.StatusOK).Doc().Docs("messages") {
			if assert.Equal(t, []string{"applied", ""}, m.Fields("outcome", "reason"), path) {
				assert.Equal(t, m.Str("total"), c.Read("/invoice/invoices/"+m.Str("invoiceId")).Str("total"), path)
			}
		}
	}
}
