package dataimport_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

const (
	profilesPath = "/orders/import-profiles"
	importsPath  = "/orders/imports"
	ordersPath   = "/orders/composite-orders"
	waitLimit    = 10 * time.Minute
)

type doc = quiretest.Doc

// rule maps a field, whose path is given without "order.".
func rule(path, value string) doc {
	return doc{"enabled": "true", "path": "order." + path, "value": value}
}

// listRule maps a list from pairs of a field and its value. The first field is required.
func listRule(path string, pairs ...string) doc {
	var fields []doc
	for i := 0; i < len(pairs); i += 2 {
		fields = append(fields, rule(strings.TrimSuffix(path+"[]."+pairs[i], "."), pairs[i+1]).Set("required", i == 0))
	}
	return rule(path+"[]", "").Set("repeatableFieldAction", "EXTEND_EXISTING").Set("subfields", []doc{{"fields": fields}})
}

func limit(n int) doc { return rule("po.overridePoLinesLimit", fmt.Sprintf(`"%d"`, n)) }

func opened() doc { return rule("po.workflowStatus", `"Open"`) }

// profileOf orders books: vendor 980$v, price 980$b, fund 981$b, and for each 949 a location $l in the library $t.
func profileOf(w *quiretest.World, more ...doc) doc {
	return doc{"name": wire.NewID(), "incomingRecordType": "MARC_BIBLIOGRAPHIC", "existingRecordType": "ORDER", "mappingDetails": doc{
		"mappingFields": append([]doc{
			rule("po.vendor", `980$v; else "`+w.Vendor+`"`),
			rule("poLine.titleOrPackage", "245$a"),
			rule("poLine.orderFormat", `"Physical Resource"`),
			rule("poLine.acquisitionMethod", `"purchase"`),
			rule("poLine.cost.currency", `"USD"`),
			rule("poLine.cost.listUnitPrice", `980$b; else "10"`),
			rule("poLine.physical.materialType", `"book"`),
			listRule("poLine.details.productIds", "productId", "020$a", "productIdType", `"ISBN"`),
			listRule("poLine.fundDistribution", "fundId", "981$b", "expenseClassId", "981$c", "value", `"100"`),
			listRule("poLine.locations", "locationId", "949$l", "tenantId", "949$t", "quantityPhysical", `949$q; else "1"`),
		}, more...),
	}}
}

func saveProfile(w *quiretest.World, more ...doc) string {
	return w.Admin.Create(profilesPath, profileOf(w, more...)).ID()
}

// record is MARCMaker text. Each field is its tag and its subfields, such as "980$b22.00".
func record(title string, fields ...string) string {
	text := "=LDR  00000nam a2200000 i 4500\n=245  10$a" + title + "\n"
	for _, field := range fields {
		text += "=" + field[:3] + `  \\` + field[3:] + "\n"
	}
	return text + "\n"
}

// book is a record for one copy in the ordering tenant.
func book(w *quiretest.World, title string, fields ...string) string {
	return record(title, append(fields, "949$l"+w.Location(w.Central))...)
}

func books(w *quiretest.World, prefix string, n int, fields ...string) string {
	var file strings.Builder
	for i := range n {
		file.WriteString(book(w, fmt.Sprint(prefix, " ", i+1), fields...))
	}
	return file.String()
}

// upload sends a file. Options, such as "&dryRun=true", may follow the profile's id.
func upload(c *quiretest.Client, profileID, file string) *quiretest.Response {
	return c.Post(importsPath+"?profileId="+profileID, file)
}

func awaitImport(t testing.TB, c *quiretest.Client, id string, reached func(doc) bool) doc {
	t.Helper()
	tick, deadline := time.Tick(25*time.Millisecond), time.Now().Add(waitLimit)
	for ; ; <-tick {
		now := c.Read(importsPath + "/" + id)
		if reached(now) {
			return now
		}
		require.True(t, time.Now().Before(deadline), "the import is stuck: %v", now)
	}
}

func ended(i doc) bool { return i.Str("state") != "running" }

// importFile returns an import once it is done, and its records' results.
func importFile(t *testing.T, c *quiretest.Client, profileID, file string) (doc, []doc) {
	t.Helper()
	done := awaitImport(t, c, upload(c, profileID, file).Is(http.StatusAccepted).Doc().ID(), ended)
	require.Equal(t, "done", done.Str("state"), done.Str("error"))
	return done, c.List(importsPath+"/"+done.ID()+"/records", "records", "")
}

func figures(i doc, names ...string) []int {
	values := make([]int, len(names))
	for n, name := range names {
		values[n] = i.Int(name)
	}
	return values
}

func orderOf(w *quiretest.World, result doc) doc {
	return w.Admin.Read(ordersPath + "/" + result.Str("poLines.0.purchaseOrderId"))
}

// titlesByOrder returns the titles of each order that has a line whose title starts so, in the order of their numbers.
func titlesByOrder(w *quiretest.World, prefix string) (all [][]string) {
	for _, order := range w.Admin.List(ordersPath, "purchaseOrders", `poLine.titleOrPackage=="`+prefix+`*" sortBy poNumber`) {
		all = append(all, quiretest.Pluck(w.Admin.Read(ordersPath+"/"+order.ID()).Docs("poLines"), "titleOrPackage"))
	}
	return all
}

func addVendor(w *quiretest.World, code, status string) string {
	return w.Admin.Create("/organizations-storage/organizations", doc{"name": code, "code": code, "status": status, "isVendor": true}).ID()
}

func count(t testing.TB, w *quiretest.World, from string) (n int) {
	t.Helper()
	require.NoError(t, w.Conn(w.Central).Get(t.Context(), &n, "SELECT count(*) FROM {tenant}."+from))
	return n
}

const emptyOrders = "purchase_order o WHERE NOT EXISTS (SELECT FROM {tenant}.po_line WHERE order_id = o.id)"
