package mirror_test

import (
	"log/slog"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/app"
	"quire/internal/config"
	"quire/internal/switchover"
	"quire/internal/switchover/adopt"
	"quire/internal/switchover/mirror"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/tenant"
)

// workOnEverything makes and then edits a record of every kind.
func (s *site) workOnEverything() (order doc) {
	s.t.Helper()
	order, line, pieces := s.OnOrder(s.BookLine("Moss", s.Central).Set("physical.createInventory", "None").Set("containerId", wire.NewID()))
	require.Equal(s.t, quiretest.Successes(1), s.Admin.CheckIn(quiretest.Arrival(pieces[0])))
	s.Admin.Create("/orders-storage/order-invoice-relns", doc{"purchaseOrderId": order.ID(), "invoiceId": wire.NewID()})
	s.Admin.Create("/orders-storage/export-history", quiretest.ExportOf(line))
	s.Admin.SecretUnit("Law")
	for _, each := range []struct {
		path, field string
		record      doc
	}{
		{"/orders-storage/settings", "value", doc{"key": "colour", "value": "red"}},
		{"/orders/acquisition-methods", "value", doc{"value": "Barter"}},
		{"/orders/configuration/reasons-for-closure", "reason", doc{"reason": "Flood"}},
		{prefixesPath, "description", doc{"name": "LAW"}},
		{"/orders/configuration/suffixes", "description", doc{"name": "X"}},
		{"/orders-storage/order-template-categories", "name", doc{"name": "Serials"}},
		{"/orders/order-templates", "templateCode", doc{"templateName": "Rush", "rush": true}},
		{"/orders-storage/routing-lists", "notes", quiretest.RoutingListOf(line, "Staff")},
		{"/custom-fields", "helpText", doc{"name": "Shelf", "type": "TEXTBOX_SHORT", "entityType": "po_line"}},
	} {
		path := each.path + "/" + s.Admin.Create(each.path, each.record).ID()
		s.Admin.Amend(path, each.field, "First").Is(http.StatusNoContent)
		s.Admin.Amend(path, each.field, "Second").Is(http.StatusNoContent)
		s.catchUp()
		s.Admin.Amend(path, each.field, "Third").Is(http.StatusNoContent)
	}
	s.Admin.EditLine(line, doc{"customFields": doc{"shelf": "Ö4"}}).Is(http.StatusNoContent)
	return order
}

func TestRoundTrip(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	_, line, _ := s.storeOrder("10040")
	deletedBefore, _, _ := s.storeOrder("10039")
	deletedAfter, _, _ := s.storeOrder("10038")
	require.Empty(t, s.adopt())
	s.Admin.Delete(quiretest.OrderPath(deletedBefore)).Is(http.StatusNoContent)
	early := s.OpenOrder(s.BookLine("Before the mirror", s.Central))
	s.ReceiveAll(early.Doc("poLines.0"))
	assert.Equal(t, "0", s.text(s.Conn(s.Central), `SELECT count(*) FROM {tenant}.mirror_change`), "nothing is noted while it is off")

	assert.False(t, s.switchOn())
	s.assertEqual()
	_, err := s.tryAdopt(s.Replica.Base)
	require.ErrorContains(t, err, "the mirror is on")

	order := s.workOnEverything()
	s.Admin.EditLine(line, doc{"requester": "Ann"}).Is(http.StatusNoContent)
	s.Admin.Delete(quiretest.OrderPath(deletedAfter)).Is(http.StatusNoContent)
	s.await(noLag)
	s.assertEqual()
	assert.Equal(t, "2021-05-04 08:30:00", s.text(s.folio, `SELECT creation_date FROM {tenant}.po_line WHERE id = $1`, line.ID()))
	assert.NotEmpty(t, s.Admin.Read(quiretest.OrderPath(order)).Str("poLines.0.containerId"))
	assert.Empty(t, s.field("po_line", order.Doc("poLines.0"), "containerId"))

	// Drawing a number writes no record.
	number := s.Admin.Read("/orders/po-number").Str("poNumber")
	s.await(noLag)
	assert.Equal(t, number, s.text(s.folio, `SELECT last_number FROM {tenant}.order_number`))

	empty, err := app.OpenBase(t.Context(), app.Options{
		DSN: pgtest.FreshDSN(t), Config: config.Config{OkapiURL: "http://127.0.0.1:1", LeaseTTL: patience}, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	defer empty.Close()
	findings, err := s.tryAdopt(empty)
	require.NoError(t, err)
	assert.Empty(t, findings)
	for _, table := range switchover.Tables() {
		original := s.documents(s.Conn(s.Central), table.Quire, comparable(table, `doc - 'containerId'`))
		assert.NotEmpty(t, original, table.Kind)
		assert.Equal(t, original, s.documents(empty.DB.In(s.Central), table.Quire, comparable(table, `doc`)), table.Kind)
	}
	const next = `SELECT last_value + is_called::int FROM {tenant}.po_number`
	assert.Equal(t, s.text(s.Conn(s.Central), next), s.text(empty.DB.In(s.Central), next))
}

func TestComingBackAfterWorkInFOLIO(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	_, adopted, _ := s.storeOrder("1")
	_, contested, _ := s.storeOrder("2")
	_, ours, _ := s.storeOrder("3")
	deleted, _, _ := s.storeOrder("4")
	s.adopt()
	s.switchOn()
	container := wire.NewID()
	made := s.OpenLine(s.BookLine("Moss", s.Central).Set("physical.createInventory", "None").Set("containerId", container))
	for _, line := range []doc{adopted, contested, ours} {
		s.Admin.EditLine(line, doc{"requester": "Quire"}).Is(http.StatusNoContent)
	}
	s.Admin.Delete(quiretest.OrderPath(deleted)).Is(http.StatusNoContent)
	assert.Zero(t, s.switchOff(), "what is left is written first")
	s.assertEqual()
	assert.Equal(t, "0", s.text(s.Conn(s.Central), `SELECT count(*) FROM pg_trigger WHERE tgfoid = '{tenant}.note_mirror_change'::regproc`))

	for _, line := range []doc{adopted, made, contested} {
		s.edit("po_line", line, "requester", "FOLIO")
	}
	for _, line := range []doc{contested, ours} {
		s.Admin.EditLine(line, doc{"requester": "Later"}).Is(http.StatusNoContent)
	}
	findings := s.adopt()
	require.Len(t, findings, 1)
	assert.Equal(t, []any{adopt.Conflict, contested.Str("purchaseOrderId")}, []any{findings[0].Verdict, findings[0].ID})
	for want, lines := range map[string][]doc{"FOLIO": {adopted, made}, "Later": {contested, ours}} {
		for _, line := range lines {
			assert.Equal(t, want, s.Admin.Read(quiretest.LinePath(line)).Str("requester"))
		}
	}
	assert.Equal(t, container, s.Admin.Read(quiretest.LinePath(made)).Str("containerId"), "FOLIO never had it")

	s.switchOn()
	s.assertConflicts(map[string]string{contested.ID(): "changed in FOLIO"})
	assert.Equal(t, "Later", s.field("po_line", ours, "requester"))
}

func TestFOLIOsOwnRowsStay(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	leftOut, leftOutLine, leftOutPiece := s.storeOrder("A1")
	s.edit("purchase_order", leftOut, "workflowStatus", "Ajar")
	leftOutTitle := doc{"id": leftOutPiece.Str("titleId")}
	held, heldLine, piece := s.storeOrder("A2")
	stray := s.store("pieces", doc{"poLineId": heldLine.ID(), "titleId": piece.Str("titleId"), "format": "Clay"})
	_, changed, sibling := s.storeOrder("A3")
	_, richer, _ := s.storeOrder("A4")
	s.edit("po_line", richer, "colour", "red")
	deleted, unnoticed := s.store("prefixes", doc{"name": "A"}), s.store("prefixes", doc{"name": "B"})
	s.adopt()
	s.edit("po_line", changed, "requester", "FOLIO")
	s.switchOn()
	conflicts := map[string]string{
		leftOut.ID(): "left it out", leftOutLine.ID(): "left it out", leftOutTitle.ID(): "left it out", leftOutPiece.ID(): "left it out",
		stray.ID(): "left it out", changed.ID(): "changed in FOLIO",
	}
	s.assertConflicts(conflicts)
	assert.Equal(t, "red", s.field("po_line", richer, "colour"), "a field that Quire does not keep stays until the record is edited")

	s.exec(`DELETE FROM {tenant}.prefixes WHERE id = $1`, deleted.ID())
	s.Admin.Amend(prefixesPath+"/"+deleted.ID(), "name", "C").Is(http.StatusNoContent)
	s.Admin.EditLine(changed, doc{"requester": "Quire"}).Is(http.StatusNoContent)
	s.Admin.Amend(quiretest.StoredPiecesPath+"/"+sibling.ID(), "comment", "Quire").Is(http.StatusNoContent)
	s.Admin.Delete(quiretest.OrderPath(held)).Is(http.StatusNoContent)
	twin := s.Admin.Create(quiretest.OrdersPath, s.OrderOf(s.PackageLine("Same number")).Set("poNumber", "A1"))
	s.Admin.Create(prefixesPath, doc{"name": "Fine"})
	s.edit("prefixes", unnoticed, "name", "D")
	s.catchUp()
	require.NoError(t, s.mirror.Compare(t.Context(), s.Central))
	for id, says := range map[string]string{
		deleted.ID(): "deleted in FOLIO", unnoticed.ID(): "changed in FOLIO", twin.ID(): "duplicate", twin.Str("poLines.0.id"): "lacks its order",
		held.ID(): "foreign key", heldLine.ID(): "foreign key", piece.Str("titleId"): "foreign key",
	} {
		conflicts[id] = says
	}
	s.assertConflicts(conflicts)
	assert.Equal(t, []string{"FOLIO", "Quire", "Ajar", "Clay", "D Fine"}, []string{
		s.field("po_line", changed, "requester"), s.field("pieces", sibling, "comment"), s.field("purchase_order", leftOut, "workflowStatus"),
		s.field("pieces", stray, "format"), s.text(s.folio, `SELECT string_agg(jsonb->>'name', ' ' ORDER BY jsonb->>'name') FROM {tenant}.prefixes`),
	})
	assert.Regexp(t, `quire_mirror_conflicts [1-9]\d`, s.Admin.Get("/metrics").Text())

	// Another number frees the order, and then its line.
	s.Admin.Amend(quiretest.OrderPath(twin), "poNumber", "A5").Is(http.StatusNoContent)
	s.await(func(status mirror.Status) bool { return status.Conflicts == len(conflicts)-2 })

	_, err := s.mirror.Overwrite(t.Context(), s.Central, nil)
	require.NoError(t, err)
	assert.Equal(t, []string{"Quire", "Clay"}, []string{s.field("po_line", changed, "requester"), s.field("pieces", stray, "format")})
	_, err = s.mirror.Overwrite(t.Context(), s.Central, []string{leftOut.ID(), leftOutLine.ID(), leftOutTitle.ID(), leftOutPiece.ID(), stray.ID()})
	require.NoError(t, err)
	s.Admin.EditLine(richer, doc{"requester": "Quire"}).Is(http.StatusNoContent)
	s.await(func(status mirror.Status) bool { return noLag(status) && status.Conflicts == 0 })
	s.assertEqual()
}

func TestChangesThatFOLIOsKeysMakeAwkward(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.adopt()
	s.switchOn()
	quire := s.Conn(s.Central)
	rename := func(prefix doc, name string) {
		s.Admin.Amend(prefixesPath+"/"+prefix.ID(), "name", name).Is(http.StatusNoContent)
	}

	t.Run("names are swapped and reused", func(*testing.T) {
		var prefixes []doc
		for _, name := range []string{"A", "B", "C", "D"} {
			prefixes = append(prefixes, s.Admin.Create(prefixesPath, doc{"name": name}))
		}
		s.catchUp()
		theirs := s.store("prefixes", doc{"name": "Theirs"})
		s.withoutMirroring(func() {
			rename(prefixes[0], "Z")
			rename(prefixes[1], "A")
			rename(prefixes[0], "B")
			s.Admin.Delete(prefixesPath + "/" + prefixes[2].ID()).Is(http.StatusNoContent)
			s.Admin.Create(prefixesPath, doc{"name": "C"})
			rename(prefixes[3], "Theirs")
		})
		s.catchUp()
		s.assertConflicts(map[string]string{prefixes[3].ID(): "duplicate"})
		assert.Equal(t, []string{"B", "D"}, []string{s.field("prefixes", prefixes[0], "name"), s.field("prefixes", prefixes[3], "name")})
		s.exec(`DELETE FROM {tenant}.prefixes WHERE id = $1`, theirs.ID())
		require.NoError(t, s.mirror.Compare(t.Context(), s.Central))
		s.assertEqual()
	})

	t.Run("an order is larger than a batch", func(*testing.T) {
		line := s.ManyCopies(1100, s.Central).Set("physical.createInventory", "None")
		order := s.OpenOrder(line)
		s.catchUp()
		s.assertEqual()
		s.Admin.Delete(quiretest.OrderPath(order)).Is(http.StatusNoContent)
		s.catchUp()
		s.assertEqual()
	})

	t.Run("a parent's change is further back than its child's", func(*testing.T) {
		s.withoutMirroring(func() {
			s.OpenOrder(s.BookLine("Moss", s.Central))
			_, err := quire.Exec(t.Context(), `DELETE FROM {tenant}.mirror_change WHERE kind <> 'piece'`)
			require.NoError(t, err)
		})
		s.catchUp()
		s.assertEqual()
	})

	t.Run("a write commits after a later one", func(*testing.T) {
		require.NoError(t, quire.Tx(t.Context(), func(tx tenant.Conn) error {
			_, err := tx.Exec(t.Context(), `INSERT INTO {tenant}.suffix SELECT id, jsonb_build_object('id', id, 'name', 'Late') FROM gen_random_uuid() AS id`)
			s.Admin.Create(prefixesPath, doc{"name": "Prompt"})
			s.catchUp()
			return err
		}))
		s.catchUp()
		s.assertEqual()
	})
}

func TestAnAdoptionByAnEarlierVersion(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	_, edited, _ := s.storeOrder("1")
	deleted, _, _ := s.storeOrder("2")
	changed := s.store("prefixes", doc{"name": "A"})
	s.adopt()
	_, err := s.Conn(s.Central).Exec(t.Context(), `DELETE FROM {tenant}.folio_row`)
	require.NoError(t, err)
	s.Admin.EditLine(edited, doc{"requester": "Ann"}).Is(http.StatusNoContent)
	s.Admin.Delete(quiretest.OrderPath(deleted)).Is(http.StatusNoContent)
	s.edit("prefixes", changed, "name", "B")
	s.exec(`DROP TABLE {tenant}.settings, {tenant}.order_number; CREATE SEQUENCE {tenant}.po_number`)

	s.switchOn()
	limit := s.Admin.List("/orders-storage/settings", "settings", "")[0]
	s.assertConflicts(map[string]string{changed.ID(): "differs", limit.ID(): "no table settings"})
	assert.Equal(t, []string{"Ann", "", "10042"}, []string{
		s.field("po_line", edited, "requester"), s.field("purchase_order", deleted, "id"), s.text(s.folio, `SELECT nextval('{tenant}.po_number')`),
	})
}

func TestTablesAreMadeForTheListsApp(t *testing.T) {
	t.Parallel()
	s := siteOf(t, quiretest.NewLibrary(t), pgtest.DSN(t))
	s.exec(`SELECT pg_advisory_xact_lock(1); CREATE EXTENSION IF NOT EXISTS unaccent WITH SCHEMA public`)
	s.OpenOrder(s.BookLine("Brontë på Ærø", s.Central))
	assert.True(t, s.switchOn())
	s.workOnEverything()
	s.catchUp()
	s.assertEqual()
	// The columns and the function that mod-fqm-manager's entity types name.
	assert.Equal(t, s.Admin.UserID, s.text(s.folio, `
		SELECT o.created_by FROM {tenant}.po_line l JOIN {tenant}.purchase_order o ON o.id = l.purchaseorderid AND o.created_by = l.created_by
		WHERE lower({tenant}.f_unaccent(l.jsonb->>'titleOrPackage')) = 'bronte pa aero'`))

	// The way from such tables to mod-orders-storage.
	s.switchOff()
	s.exec(`DROP SCHEMA ` + switchover.Schema(s.Central) + ` CASCADE`)
	s.installStorage()
	s.exec(`UPDATE {tenant}.order_number SET last_number = 9999`)
	assert.False(t, s.switchOn())
	s.assertEqual()
}
