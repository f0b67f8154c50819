package adopt_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/events"
	"quire/internal/switchover/adopt"
	"quire/internal/testkit/kafkatest"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
)

func (f *folio) number(query string, args ...any) (n int) {
	f.t.Helper()
	require.NoError(f.t, f.Conn(f.tenant).Get(f.t.Context(), &n, query, args...))
	return n
}

func (f *folio) pieces(line doc) []doc {
	return f.Admin.List("/orders/pieces", "pieces", "poLineId=="+line.ID()+" sortby sequenceNumber/number")
}

func TestAdoptedOrdersWork(t *testing.T) {
	t.Parallel()
	f := newFolio(t)
	open, pending := f.order("10040", "Open"), f.order("10042", "Pending")
	line, other := f.line(open, 1), f.line(pending, 7)
	isbns := []doc{{"productId": "9780306406157", "productIdType": quiretest.ISBNType}}
	title := f.put("titles", f.title(line).Set("productIds", isbns))
	f.put("titles", f.title(other).Set("productIds", isbns))
	first, second := f.put("pieces", f.piece(title).Set("sequenceNumber", 4)), f.piece(title)
	bound := f.put("pieces", f.piece(f.title(f.line(f.order("9000", "Closed"), 1))).Set("itemId", wire.NewID()).Set("bindItemId", wire.NewID()))
	unit := f.put("acquisitions_unit", doc{"name": "Law", "protectUpdate": false, "metadata": metadata()})
	vocabularies := map[string]doc{
		"/acquisitions-units/units":                 unit,
		"/acquisitions-units/memberships":           f.put("acquisitions_unit_membership", doc{"userId": author, "acquisitionsUnitId": unit.ID()}),
		"/orders-storage/settings":                  f.put("settings", doc{"key": "poLines-limit", "value": "5", "_version": 3}),
		"/orders/acquisition-methods":               f.put("acquisition_method", doc{"id": quiretest.PurchaseMethod, "value": "Buy", "source": "System", "deprecated": true}),
		"/orders/configuration/reasons-for-closure": f.put("reasons_for_closure", doc{"reason": "Ceased", "source": "User"}),
		"/orders/configuration/prefixes":            f.put("prefixes", doc{"name": "LAW"}),
		"/orders/configuration/suffixes":            f.put("suffixes", doc{"name": "X", "deprecated": true}),
		"/orders-storage/order-template-categories": f.put("order_template_categories", doc{"name": "Serials", "_version": 2}),
		"/orders/order-templates":                   f.put("order_templates", doc{"templateName": "Rush", "rush": true}),
		"/orders/routing-lists":                     f.put("routing_list", doc{"name": "Staff", "poLineId": line.ID(), "_version": 2}),
		"/orders-storage/order-invoice-relns":       f.put("order_invoice_relationship", doc{"purchaseOrderId": pending.ID(), "invoiceId": wire.NewID()}),
		"/orders-storage/export-history":            f.put("export_history", doc{"exportJobId": wire.NewID(), "exportType": "EDI", "exportDate": createdAt}),
		"/custom-fields": f.put("custom_fields",
			doc{"name": "Shelf", "refId": "shelf_2", "order": 1, "type": "TEXTBOX_SHORT", "entityType": "po_line"}),
	}
	var formerRun string
	require.NoError(t, f.Conn(f.tenant).Get(t.Context(), &formerRun, `SELECT run FROM {tenant}.item_link_scan`))

	rehearsed, err := f.try(true)
	require.NoError(t, err)
	assert.Zero(t, f.number(`SELECT count(*) FROM {tenant}.purchase_order`))
	assert.Equal(t, "10000", f.Admin.Read("/orders/po-number").Str("poNumber"))

	o := f.adopt()
	o.reports(t)
	assert.Equal(t, rehearsed.Summary, o.Summary)
	assert.Equal(t, [2]int{25, 25}, o.progress[len(o.progress)-1])
	for _, count := range o.Counts {
		assert.Positive(t, count.Copied, count.Kind)
	}
	for path, record := range vocabularies {
		stored := f.Admin.Read(path + "/" + record.ID())
		for name := range record {
			if name != "metadata" {
				assert.Equal(t, record.Str(name), stored.Str(name), "%s %s", path, name)
			}
		}
	}
	assert.Zero(t, f.number(`SELECT (SELECT count(*) FROM {tenant}.alert) + (SELECT count(*) FROM {tenant}.history)`))
	assert.Equal(t, 2, f.number(`SELECT count(*) FROM {tenant}.ordered_work`))
	assert.Equal(t, 2, f.number(`SELECT count(*) FROM {tenant}.item_link WHERE po_line_id = $1`, bound.Str("poLineId")))
	assert.Equal(t, 1, f.number(`SELECT count(*) FROM {tenant}.item_link_scan WHERE run <> $1`, formerRun))

	order := f.Admin.Read(ordersPath + open.ID())
	assert.Equal(t, doc{"createdDate": createdAt, "createdByUserId": author}, order.Doc("poLines.0.metadata"))
	assert.Equal(t, "25", order.Str("totalEstimatedPrice"))
	f.Admin.Put(ordersPath+open.ID(), order.Set("poLines.0.description", "Edited")).Is(http.StatusNoContent)
	assert.Equal(t, []string{"4", "5"}, quiretest.Pluck(f.pieces(line), "sequenceNumber"))
	assert.Equal(t, 6, f.Admin.Read("/orders/titles/"+title.ID()).Int("nextSequenceNumber"))
	f.Admin.Post("/orders/check-in", doc{"totalRecords": 2, "toBeCheckedIn": []doc{
		{"poLineId": line.ID(), "checkInPieces": []doc{{"id": first.ID(), "holdingId": first.Get("holdingId")}, {"id": second.ID(), "holdingId": second.Get("holdingId")}}},
	}}).Is(http.StatusOK)
	order = f.Admin.Read(ordersPath + open.ID())
	assert.Equal(t, []string{"Closed", "Fully Received", createdAt},
		[]string{order.Str("workflowStatus"), order.Str("poLines.0.receiptStatus"), order.Str("metadata.createdDate")})

	added := f.Admin.Create("/orders/order-lines", f.Admin.Read(linesPath+other.ID()).Set("id", nil).Set("poLineNumber", nil))
	assert.Equal(t, "10042-8", added.Str("poLineNumber"))
	assert.Equal(t, "10043", f.Admin.Read("/orders/po-number").Str("poNumber"))
}

func TestAdoptionSendsNoAuditEvent(t *testing.T) {
	t.Parallel()
	broker := kafkatest.Start(t)
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{Configure: broker.Configure, FreshDatabase: true})
	w := quiretest.NewLibrary(t, quiretest.OnReplica(replica))
	f := newFolioIn(t, w, pgtest.DSN(t), w.Central)
	order := f.order("10040", "Open")
	line := f.line(order, 1)
	piece := f.piece(f.title(line))
	f.adopt().reports(t)
	f.put("po_line", line.Set("requester", "Ann"))
	f.adopt().reports(t)

	// A record's events keep their order, so one of the adoption's would come before that of this edit.
	for _, edit := range []struct {
		topic       events.Topic
		path, field string
	}{
		{events.OrderChanged, "/orders-storage/purchase-orders/" + order.ID(), "manualPo"},
		{events.LineChanged, "/orders-storage/po-lines/" + line.ID(), "rush"},
		{events.PieceChanged, "/orders-storage/pieces/" + piece.ID(), "supplement"},
	} {
		f.Admin.Put(edit.path, f.Admin.Read(edit.path).Set(edit.field, true)).Is(http.StatusNoContent)
		first := string(broker.Await(f.tenant, edit.topic, 1)[0].Value)
		assert.Contains(t, first, `"`+edit.field+`":true`)
	}
}

func TestEveryFaultIsReportedByID(t *testing.T) {
	t.Parallel()
	f := newFolio(t)
	f.exec(`ALTER TABLE folio.po_line DROP CONSTRAINT purchaseOrderId_key; ALTER TABLE folio.pieces DROP CONSTRAINT poLineId_key;
		ALTER TABLE folio.acquisitions_unit_membership DROP CONSTRAINT acquisitionsUnitId_key`)
	order := f.order("A1", "Open")
	twin := f.put("purchase_order", doc{"id": "ffffffff-ffff-4fff-8fff-ffffffffffff", "poNumber": "a1", "orderType": "Ongoing", "vendor": f.Vendor})
	twinLine := f.line(twin, 1)
	unreadableOrder := f.order("B1", "Ajar")
	strayLine := f.line(doc{"id": wire.NewID(), "poNumber": "C1"}, 1)

	untitled := f.put("po_line", f.line(order, 1).Set("id", "00000000-0000-4000-8000-000000000001").Set("poLineNumber", "A1-9"))
	f.exec(`DELETE FROM folio.po_line WHERE jsonb->>'poLineNumber' = 'A1-1'`)
	double := f.line(order, 2)
	kept, extra := f.title(double), f.title(double)
	f.piece(kept)
	f.piece(kept)
	moved := f.piece(extra)
	strayPiece := f.put("pieces", f.piece(kept).Set("poLineId", wire.NewID()))
	unreadable := f.put("po_line", f.line(order, 3).Set("cost", "dear"))
	itsTitle := f.title(unreadable)
	renumbered := f.put("po_line", f.line(order, 9).Set("packagePoLineId", twinLine.ID()).Set("source", nil))
	f.put("titles", f.title(renumbered).Set("instanceId", wire.NewID()))
	pack := f.put("po_line", f.line(order, 5).Set("isPackage", true))
	misfiled := f.put("pieces", f.piece(kept).Set("poLineId", pack.ID()))
	member := f.put("acquisitions_unit_membership", doc{"userId": author, "acquisitionsUnitId": wire.NewID()})
	prefix := f.put("prefixes", doc{})
	f.exec(`UPDATE folio.prefixes SET jsonb = '[1]'`)

	wanted := []finding{
		{adopt.LeftOut, twin, "same number"}, {adopt.LeftOut, twinLine, "orphan"}, {adopt.LeftOut, unreadableOrder, "Ajar"},
		{adopt.LeftOut, strayLine, "orphan"}, {adopt.LeftOut, strayPiece, "orphan"}, {adopt.LeftOut, extra, "has 2 titles"},
		{adopt.LeftOut, unreadable, "cost"}, {adopt.LeftOut, itsTitle, "is left out"}, {adopt.LeftOut, misfiled, "has no title"},
		{adopt.LeftOut, member, "foreign key"}, {adopt.LeftOut, prefix, "not a JSON object"},
		{adopt.Note, untitled, "had no title"}, {adopt.Note, moved, extra.ID()}, {adopt.Note, renumbered, "also has the number"},
		{adopt.Note, renumbered, "source must not be null"}, {adopt.Note, renumbered, "instanceId"}, {adopt.Note, renumbered, twinLine.ID()},
	}
	o := f.adopt()
	o.reports(t, wanted...)
	assert.Equal(t, []int{11, 6}, []int{o.Problems, o.Notes})
	assert.Equal(t, adopt.Count{Kind: "order line", Source: 7, Copied: 4, LeftOut: 3, Quire: 4}, o.count("order line"))
	assert.Equal(t, []string{"1", "2", "3"}, quiretest.Pluck(f.pieces(double), "sequenceNumber"))
	f.adopt().reports(t, wanted...)

	f.put("purchase_order", twin.Set("poNumber", "D1"))
	f.put("po_line", renumbered.Set("source", "API"))
	assert.Equal(t, 9, f.adopt().Problems)
	assert.Equal(t, twinLine.ID(), f.Admin.Read(linesPath+renumbered.ID()).Str("packagePoLineId"))
	f.Admin.Put(ordersPath+order.ID(), f.Admin.Read(ordersPath+order.ID()).Set("workflowStatus", "Closed")).Is(http.StatusNoContent)
}

func TestRecordsOfAnOlderFOLIO(t *testing.T) {
	t.Parallel()
	f := newFolio(t)
	unit := f.put("acquisitions_unit", doc{"name": "Law"})
	order := f.put("purchase_order", f.order("500", "Pending").Set("metadata", nil).Set("acqUnitIds", []string{unit.ID()}))
	line := f.put("po_line", f.line(order, 1).
		Set("alerts", []string{author}).Set("reportingCodes", []string{}).Set("locations.0.shelf", "B\n4").Set("eresource.userLimit", 10))
	title := f.title(line)
	piece := f.put("pieces", f.piece(title).Set("caption", "v.1"))
	f.exec(fmt.Sprintf(`DROP TABLE folio.order_number, folio.routing_list, folio.settings, folio.custom_fields;
		CREATE SEQUENCE folio.po_number; ALTER SEQUENCE folio.po_number RESTART 20001;
		CREATE SEQUENCE folio."polNumber_%[1]s" START 6; SELECT nextval(' folio."polNumber_%[1]s"');
		UPDATE folio.purchase_order SET creation_date = '2021-05-04 08:30', created_by = '%[2]s'`, order.ID(), author))

	o := f.adopt()
	o.reports(t, finding{adopt.Note, line, `"alerts", which was ["` + author}, finding{adopt.Note, line, `"locations.0.shelf", which was "B\n4"`})
	assert.EqualValues(t, 20001, o.NextNumber)
	adopted := f.Admin.Read(ordersPath + order.ID())
	assert.Equal(t, 7, adopted.Int("nextPolNumber"))
	assert.Equal(t, doc{"createdDate": createdAt, "createdByUserId": author}, adopted.Doc("metadata"))
	assert.Equal(t, "10", adopted.Get("poLines.0.eresource.userLimit"))
	assert.Equal(t, "v.1", f.Admin.Read("/orders/pieces/"+piece.ID()).Str("displaySummary"))
	assert.Equal(t, []string{unit.ID()}, f.Admin.Read("/orders/titles/"+title.ID()).Strs("acqUnitIds"))
	assert.True(t, f.Admin.Read("/acquisitions-units/units/"+unit.ID()).Bool("protectDelete"))
}

func TestAnotherRunFollowsTheSourceAndKeepsQuiresWork(t *testing.T) {
	t.Parallel()
	f := newFolio(t)
	orders, lines := map[string]doc{}, map[string]doc{}
	for name := range strings.FieldsSeq("same there here both gone goneButUsed deletedHere alerted") {
		orders[name] = f.order(name, "Pending")
		lines[name] = f.put("po_line", f.line(orders[name], 1).Set("isPackage", true))
	}
	piece := f.piece(f.title(lines["there"]))
	renamed, contested := f.put("prefixes", doc{"name": "A"}), f.put("prefixes", doc{"name": "B"})
	f.adopt().reports(t)
	etag := func(name string) string { return f.Admin.Get(ordersPath + orders[name].ID()).Header.Get("ETag") }
	sameTag, thereTag := etag("same"), etag("there")

	for _, name := range []string{"here", "both", "goneButUsed"} {
		path := linesPath + lines[name].ID()
		f.Admin.Put(path, f.Admin.Read(path).Set("description", "Quire")).Is(http.StatusNoContent)
	}
	alertType := f.Admin.Create("/orders-storage/alert-types", doc{"name": "Look"})
	alerted := linesPath + lines["alerted"].ID()
	f.Admin.Put(alerted, f.Admin.Read(alerted).Set("alerts", []doc{{"alertTypeId": alertType.ID(), "context": "Ask"}})).Is(http.StatusNoContent)
	f.Admin.Delete(ordersPath + orders["deletedHere"].ID()).Is(http.StatusNoContent)
	f.Admin.Put("/orders/configuration/prefixes/"+contested.ID(), doc{"name": "Ours"}).Is(http.StatusNoContent)
	own := f.Admin.Create("/orders/composite-orders", doc{"vendor": f.Vendor, "orderType": "One-Time"})

	for _, name := range []string{"there", "both"} {
		f.put("po_line", lines[name].Set("description", "FOLIO"))
	}
	for _, name := range []string{"gone", "goneButUsed", "alerted"} {
		f.delete("po_line", lines[name])
		f.delete("purchase_order", orders[name])
	}
	f.delete("pieces", piece)
	f.put("prefixes", renamed.Set("name", "C"))
	f.put("prefixes", contested.Set("name", "Theirs"))
	clash := f.order(own.Str("poNumber"), "Pending")
	f.order("gone", "Pending")

	o := f.adopt()
	o.reports(t,
		finding{adopt.Conflict, orders["both"], "both"}, finding{adopt.Conflict, contested, "both"},
		finding{adopt.Conflict, orders["goneButUsed"], "changed in Quire"}, finding{adopt.Conflict, orders["alerted"], "changed in Quire"},
		finding{adopt.Note, orders["gone"], "gone from Quire too"}, finding{adopt.LeftOut, clash, "same number"})
	assert.Equal(t, adopt.Count{Kind: "order", Source: 7, Copied: 3, Newer: 3, LeftOut: 1, Quire: 8}, o.count("order"))
	for name, want := range map[string]string{"same": "", "there": "FOLIO", "here": "Quire", "both": "Quire", "goneButUsed": "Quire"} {
		assert.Equal(t, want, f.Admin.Read(linesPath+lines[name].ID()).Str("description"), name)
	}
	for _, path := range []string{ordersPath + orders["gone"].ID(), ordersPath + orders["deletedHere"].ID(), "/orders/pieces/" + piece.ID()} {
		f.Admin.Get(path).Is(http.StatusNotFound)
	}
	assert.Equal(t, []string{"C", "Ours"},
		quiretest.Pluck(f.Admin.List("/orders/configuration/prefixes", "prefixes", "cql.allRecords=1 sortby name"), "name"))
	assert.Equal(t, sameTag, etag("same"))
	assert.NotEqual(t, thereTag, etag("there"))
	assert.EqualValues(t, 10043, o.NextNumber, "the counter never goes back")

	f.exec(`TRUNCATE folio.purchase_order CASCADE`)
	_, err := f.try(false)
	require.ErrorContains(t, err, "has been purged")
	f.Admin.Read(ordersPath + orders["same"].ID())
}

func TestALineThatMovesInTheSourceTakesItsMembersAlong(t *testing.T) {
	t.Parallel()
	f := newFolio(t)
	from, to := f.order("10040", "Pending"), f.order("10042", "Pending")
	line := f.put("po_line", f.line(from, 1).Set("locations.0.tenantId", "college"))
	f.title(line)
	f.adopt()
	f.put("po_line", line.Set("purchaseOrderId", to.ID()))
	f.adopt()
	assert.Equal(t, 1, f.number(`SELECT count(*) FROM {tenant}.member_line WHERE tenant_id = 'college' AND order_id = $1`, to.ID()))
}

func TestManyBatchesFromAnotherDatabaseIntoANewTenant(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	f := newFolioIn(t, w, pgtest.FreshDSN(t), w.TenantID("new"))
	title := f.title(f.line(f.order("1", "Open"), 1))
	f.piece(title)
	f.exec(`INSERT INTO folio.purchase_order (id, jsonb)
		SELECT gen_random_uuid(), jsonb || jsonb_build_object('poNumber', n::text) FROM folio.purchase_order, generate_series(2, 2500) AS n`)
	f.dsn += " default_transaction_read_only=on"

	rehearsed, err := f.try(true)
	require.NoError(t, err)
	require.Error(t, w.Replica.Tenants.Require(t.Context(), f.tenant), "a dry run installs nothing")
	o := f.adopt()
	o.reports(t)
	assert.Equal(t, adopt.Count{Kind: "order", Source: 2500, Copied: 2500, Quire: 2500}, o.count("order"))
	assert.Equal(t, rehearsed.count("order"), o.count("order"))
	assert.Len(t, o.progress, 3)
	assert.Equal(t, o.Summary, f.adopt().Summary)

	f.tenant = w.TenantID("absent")
	_, err = f.try(false)
	require.ErrorContains(t, err, "has no table "+f.tenant+"_mod_orders_storage.purchase_order")
	require.Error(t, w.Replica.Tenants.Require(t.Context(), f.tenant))
}

func TestFOLIOsSamples(t *testing.T) {
	t.Parallel()
	samples := testenv.SharedPath(t, "folio/samples")
	f := newFolio(t)
	var lines []doc
	for _, kind := range [][2]string{
		{"custom-fields", "custom_fields"}, {"purchase-orders", "purchase_order"}, {"po-lines", "po_line"}, {"titles", "titles"},
		{"routing-lists", "routing_list"}, {"order-templates", "order_templates"}, {"order-template-categories", "order_template_categories"},
		{"acquisitions-units", "acquisitions_unit"}, {"acquisitions-units-memberships", "acquisitions_unit_membership"},
		{"configuration/prefixes", "prefixes"}, {"configuration/suffixes", "suffixes"},
		{"configuration/reasons-for-closure", "reasons_for_closure"}, {"pieces-batch", "pieces"},
	} {
		files, err := filepath.Glob(filepath.Join(samples, kind[0], "*.json"))
		require.NoError(t, err)
		for _, file := range files {
			text, err := os.ReadFile(file)
			require.NoError(t, err)
			sample := quiretest.Parse(t, string(text))
			for _, piece := range sample.Docs("pieces") {
				f.put(kind[1], piece)
			}
			if !sample.Has("pieces") {
				f.put(kind[1], sample)
			}
			if kind[1] == "po_line" && !sample.Bool("isPackage") {
				lines = append(lines, sample)
			}
		}
	}
	// FOLIO makes these titles when it stores the lines.
	for _, line := range lines {
		f.exec(`INSERT INTO folio.titles (id, jsonb) SELECT gen_random_uuid(), jsonb_build_object('poLineId', $1::text, 'title', $2::text)
			WHERE NOT EXISTS (SELECT FROM folio.titles WHERE polineid = $1::uuid)`, line.ID(), line.Str("titleOrPackage"))
	}

	o := f.adopt()
	o.reports(t)
	assert.Equal(t, []int{13, 12, 24}, []int{o.count("order").Copied, o.count("order line").Copied, o.count("piece").Copied})
	for _, line := range lines {
		path := "/orders-storage/po-lines/" + line.ID()
		f.Admin.Put(path, f.Admin.Read(path).Set("description", "Edited")).Is(http.StatusNoContent)
	}
}
