//go:build record

package migrations_test

import (
	"bytes"
	"compress/gzip"
	"flag"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/child"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

var (
	program = flag.String("program", "", "the released quire")
	name    = flag.String("name", "", "the name of its data format")
	keep    = flag.String("data-dir", "", "where to leave its data directory, if that is wanted too")
)

const (
	gobiImport = "/orders/imports?force=true&profileId=6b0b1c5e-7a41-4c0e-9d6f-2f1f4c8a9b01&fileName="
	all        = "?limit=1000"
)

// TestRecord makes the files that TestReleasedData reads.
func TestRecord(t *testing.T) {
	require.True(t, *program != "" && *name != "", "give -program and -name")
	require.NoFileExists(t, "testdata/"+*name+".sql.gz")
	dir := *keep
	if dir == "" {
		dir = t.TempDir()
	}
	quire, address, err := child.Launch(t.Context(), exec.Command(*program, "demo", "--port", "0", "--data-dir", dir), t.TempDir(), child.Listening)
	require.NoError(t, err)
	defer quire.End(syscall.SIGTERM)
	postgres := func(tool string, args ...string) []byte {
		output, err := exec.Command(tool, append([]string{"--host", filepath.Join(dir, "postgres"), "--username", "quire", "--dbname", "postgres"}, args...)...).Output()
		require.NoError(t, err)
		return output
	}
	admin := quiretest.NewClient(t, "http://"+address, "central").Login("admin", "demo")
	marc, err := os.ReadFile("../examples/gobi-orders.mrk")
	require.NoError(t, err)

	work(t, admin)
	admin.Post(gobiImport+"done.mrk", marc).Is(http.StatusAccepted)
	require.Eventually(t, func() bool {
		return len(postgres("psql", "-Atc", `SELECT id FROM quire.river_job WHERE finalized_at IS NULL`)) == 0
	}, 3*time.Minute, time.Second)

	postgres("psql", "-c", `UPDATE quire.river_queue SET paused_at = now()`)
	time.Sleep(10 * time.Second) // Nothing tells when the replica has noticed.
	admin.Post(gobiImport+queuedFile, marc).Is(http.StatusAccepted)
	piece := admin.List(quiretest.PiecesPath, "pieces", "receivingStatus==Expected and receivingTenantId==school")[0]
	admin.In("school").Amend(quiretest.ItemsPath+"/"+piece.Str("itemId"), "barcode", queuedBarcode).Is(http.StatusNoContent)
	admin.Post("/orders/item-links/migration", nil).Is(http.StatusAccepted)

	write(t, *name+".json.gz", []byte(quiretest.JSON(t, doc{"answers": answers(admin)})))
	dump := postgres("pg_dump", "--no-owner", "--rows-per-insert", "1000")
	psqlsOwn := regexp.MustCompile(`(?m)^(--.*|\\(un)?restrict .*|SET transaction_timeout.*)?\n`)
	write(t, *name+".sql.gz", psqlsOwn.ReplaceAll(dump, nil))
}

// work adds a record of every kind to the demo.
func work(t *testing.T, admin *quiretest.Client) {
	// The orders must go on working in any year in which the test runs.
	for _, tenant := range tenants() {
		year := admin.In(tenant).List("/finance/fiscal-years", "fiscalYears", "")[0]
		admin.In(tenant).Amend("/finance/fiscal-years/"+year.ID(), "periodEnd", "2199-12-31T23:59:59Z").Is(http.StatusNoContent)
	}
	admin.Create("/custom-fields", doc{"name": "Shelf", "type": "TEXTBOX_SHORT", "entityType": "po_line"})
	admin.Create("/custom-fields", doc{"name": "Programme", "type": "MULTI_SELECT_DROPDOWN", "entityType": "purchase_order", "selectField": doc{
		"multiSelect": true, "options": doc{"values": []doc{{"id": "opt_1", "value": "Law"}, {"id": "opt_2", "value": "Médecine"}}},
	}})
	admin.Amend(pendingOrder, "customFields", doc{"programme": []string{"opt_1", "opt_2"}}).Is(http.StatusNoContent)
	order := admin.Read(receivedOrder)
	line, other := order.Doc("poLines.0"), order.Doc("poLines.1")
	ask := admin.Create("/orders-storage/alert-types", doc{"name": "Ask the vendor"})
	admin.EditLine(line, doc{"customFields.shelf": "Ö4 “東”", "tags.tagList": []string{"urgent"},
		"alerts": []doc{{"alertTypeId": ask.ID(), "context": "Is there a paperback?"}}}).Is(http.StatusNoContent)
	pieces := admin.List(quiretest.PiecesPath, "pieces", "poLineId=="+line.ID()+" sortBy sequenceNumber/number")
	require.Equal(t, quiretest.Successes(2), admin.CheckIn(quiretest.Arrival(pieces[0], "barcode", "R-1", "comment", "Cover torn"), quiretest.Arrival(pieces[1])))

	admin.Create("/orders-storage/routing-lists", quiretest.RoutingListOf(other, "Staff room", admin.List("/users", "users", "username==admin")[0].ID()))
	admin.Create("/orders-storage/export-history", quiretest.ExportOf(line))
	admin.Create("/orders-storage/order-invoice-relns", doc{"purchaseOrderId": order.ID(), "invoiceId": wire.NewID()})
	admin.Create("/orders/configuration/prefixes", doc{"name": "LAW"})
	admin.Create("/orders/configuration/suffixes", doc{"name": "X", "deprecated": true})
	admin.Create("/orders/configuration/reasons-for-closure", doc{"reason": "Flood"})
	admin.Create("/orders/acquisition-methods", doc{"value": "Barter"})
	category := admin.Create("/orders-storage/order-template-categories", doc{"name": "Serials"})
	admin.Create("/orders/order-templates", doc{"templateName": "Rush", "rush": true, "categoryIds": []string{category.ID()}})
	admin.UserID = admin.List("/users", "users", "username==admin")[0].ID()
	unit := admin.SecretUnit("Law")

	// A subscription to a package with a title and an issue, which has an invalid ISBN and so an alert of Quire's own.
	pack := admin.Create(quiretest.OrdersPath, doc{
		"vendor": order.Str("vendor"), "orderType": "Ongoing", "ongoing": doc{"isSubscription": true, "interval": 365}, "acqUnitIds": []string{unit},
		"workflowStatus": "Open", "poLines": []doc{quiretest.WithISBN(doc{
			"titleOrPackage": "Law journals", "isPackage": true, "checkinItems": true, "orderFormat": "Electronic Resource", "source": "User",
			"acquisitionMethod": quiretest.PurchaseMethod, "containerId": wire.NewID(), "eresource": doc{"createInventory": "None"},
			"cost": doc{"currency": "EUR", "listUnitPriceElectronic": 1200.5, "quantityElectronic": 1},
		}, "12345")},
	}).Doc("poLines.0")
	title := admin.Create(quiretest.TitlesPath, quiretest.TitleIn(pack, "Tort Quarterly"))
	admin.Create(quiretest.PiecesPath, doc{"poLineId": pack.ID(), "titleId": title.ID(), "format": "Electronic", "enumeration": "v. 1"})

	closed := quiretest.OrdersPath + "/de300000-0008-4000-8000-000000000002"
	admin.Put(closed, admin.Read(closed).Set("workflowStatus", "Closed").Set("closeReason.reason", "Flood")).Is(http.StatusNoContent)
}

func tenants() []string { return []string{"central", "university", "college", "school"} }

// answers reads every record.
func answers(admin *quiretest.Client) (shown []doc) {
	read := func(tenant, path string) doc {
		body := admin.In(tenant).Read(path)
		shown = append(shown, doc{"tenant": tenant, "path": path, "body": body})
		return body
	}
	for _, tenant := range tenants() {
		for path := range strings.FieldsSeq(`/orders/titles /orders-storage/settings /instance-storage/instances /holdings-storage/holdings
			/item-storage/items /locations /organizations-storage/organizations /users /tags /finance/fiscal-years /finance/ledgers
			/finance/funds /finance/budgets /finance/transactions`) {
			read(tenant, path+all)
		}
		for _, order := range read(tenant, quiretest.OrdersPath+all).Docs("purchaseOrders") {
			read(tenant, quiretest.OrderPath(order)+"/history")
			for _, line := range read(tenant, quiretest.OrderPath(order)).Docs("poLines") {
				read(tenant, quiretest.AlertsPath(line))
				read(tenant, quiretest.LinePath(line)+"/history")
			}
		}
		for _, piece := range read(tenant, quiretest.PiecesPath+all).Docs("pieces") {
			if piece.Str("receivingStatus") == "Received" {
				read(tenant, quiretest.PiecePath(piece)+"/history")
			}
		}
	}
	for path := range strings.FieldsSeq(`/custom-fields /orders-storage/alert-types /orders/routing-lists /orders-storage/export-history
		/orders-storage/order-invoice-relns /orders/configuration/prefixes /orders/configuration/suffixes /orders/configuration/reasons-for-closure
		/orders/acquisition-methods /orders-storage/order-template-categories /orders/order-templates /acquisitions-units/units
		/acquisitions-units/memberships /orders/import-profiles`) {
		read("central", path+all)
	}
	for _, upload := range read("central", "/orders/imports"+all).Docs("imports") {
		read("central", "/orders/imports/"+upload.ID()+"/records"+all)
	}
	read("school", quiretest.LinesPath+all+"&scope=central")
	return shown
}

func write(t *testing.T, file string, content []byte) {
	var zipped bytes.Buffer
	writer, err := gzip.NewWriterLevel(&zipped, gzip.BestCompression)
	require.NoError(t, err)
	_, err = writer.Write(content)
	require.NoError(t, err)
	require.NoError(t, writer.Close())
	require.NoError(t, os.WriteFile(filepath.Join("testdata", file), zipped.Bytes(), 0o644))
}
