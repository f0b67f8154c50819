package inventorysync_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/folio/events"
	"quire/internal/testkit/kafkatest"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

// followed is a consortium whose orders hear of the catalogue: through a broker, or without one as standalone.
type followed struct {
	*quiretest.World
	t      *testing.T
	broker *kafkatest.Broker
	// told is the catalogue as of the last events, and sent holds all events by tenant.
	told map[shelfKey]quiretest.Doc
	sent map[string][]events.Message
}

type shelfKey struct {
	tenant string
	topic  events.Topic
	id     string
}

// awaitSync waits until the orders have followed all that has happened in the catalogue, Quire's own writes included.
func (f *followed) awaitSync() {
	if f.broker == nil {
		require.Eventually(f.t, func() bool {
			var waiting bool
			return f.Conn(f.Central).Get(f.t.Context(), &waiting, `SELECT EXISTS (SELECT FROM quire.river_job
				WHERE kind = 'follow_inventory' AND state <> 'completed' AND starts_with(args->>'tenant', $1))`, f.TenantID("")) == nil && !waiting
		}, time.Minute, 20*time.Millisecond)
		return
	}
	now := map[shelfKey]quiretest.Doc{}
	for _, tenant := range f.Tenants() {
		for topic, docs := range map[events.Topic][]quiretest.Doc{events.Items: f.ItemsIn(tenant, ""), events.Holdings: f.HoldingsIn(tenant, "")} {
			for _, doc := range docs {
				now[shelfKey{tenant, topic, doc.ID()}] = doc
			}
		}
	}
	for key, old := range f.told {
		if now[key] == nil {
			f.send(key, quiretest.Doc{"type": "DELETE", "old": old})
		} else if now[key].Int("_version") != old.Int("_version") {
			f.send(key, quiretest.Doc{"type": "UPDATE", "old": old, "new": now[key]})
		}
	}
	for key, doc := range now {
		if f.told[key] == nil {
			f.send(key, quiretest.Doc{"type": "CREATE", "new": doc})
		}
	}
	f.told = now
	f.broker.AwaitHandled("inventory")
}

func (f *followed) send(key shelfKey, event quiretest.Doc) {
	message := events.Message{Topic: key.topic, Key: key.id, Value: []byte(quiretest.JSON(f.t, event)),
		Headers: events.Headers{"X-Okapi-Tenant": key.tenant, "X-Okapi-User-Id": f.Admin.UserID}}
	f.sent[key.tenant] = append(f.sent[key.tenant], message)
	f.broker.Send(key.tenant, message)
}

// revisions changes with any write of the central orders or their item links.
func (f *followed) revisions() (state string) {
	require.NoError(f.t, f.Conn(f.Central).Get(f.t.Context(), &state, `SELECT concat_ws(' ',
		(SELECT sum(revision) FROM {tenant}.po_line), (SELECT sum(revision) FROM {tenant}.piece), (SELECT sum(revision) FROM {tenant}.title),
		(SELECT string_agg(l::text, ' ' ORDER BY l) FROM {tenant}.item_link l WHERE po_line_id IS NOT NULL))`))
	return state
}

// unmoved requires that hearing of what has just happened changes no order.
func (f *followed) unmoved() {
	before := f.revisions()
	f.awaitSync()
	require.Equal(f.t, before, f.revisions())
}

// opened orders two copies for each tenant, and returns the line and the first tenant's pieces.
func (f *followed) opened(tenants ...string) (quiretest.Doc, []quiretest.Doc) {
	line := f.OpenOrder(f.BookLine("Followed", tenants...)).Doc("poLines.0")
	f.unmoved()
	return line, slices.DeleteFunc(f.PiecesOf(line), func(piece quiretest.Doc) bool { return piece.Str("receivingTenantId") != tenants[0] })
}

func (f *followed) newHolding(tenant, id, instanceID string) string {
	return f.Admin.In(tenant).Create(quiretest.HoldingsPath, quiretest.Doc{
		"id": id, "instanceId": instanceID, "permanentLocationId": f.Locations[tenant][1], "sourceId": quiretest.FolioHoldingsSource,
	}).ID()
}

func (f *followed) newInstance(tenant, title string) string {
	return f.Admin.In(tenant).Create("/instance-storage/instances",
		quiretest.Doc{"title": title, "source": "FOLIO", "instanceTypeId": quiretest.TextInstanceType}).ID()
}

// places lists a line's locations, each as tenant, holding, location and quantity.
func (f *followed) places(line quiretest.Doc) (places [][]string) {
	for _, at := range f.Admin.Read(quiretest.LinePath(line)).Docs("locations") {
		places = append(places, at.Fields("tenantId", "holdingId", "locationId", "quantity"))
	}
	return places
}

func (f *followed) piece(piece quiretest.Doc, fields ...string) []string {
	return f.Admin.Read(quiretest.PiecePath(piece)).Fields(fields...)
}

// linkOf returns an item's tenant and line in the line-to-item table, or "".
func (f *followed) linkOf(itemID string) (link string) {
	require.NoError(f.t, f.Conn(f.Central).Get(f.t.Context(), &link, `SELECT coalesce(string_agg(inventory_item_tenant_id || ' ' || po_line_id, ','), '')
		FROM {tenant}.item_link WHERE inventory_item_id = $1`, itemID))
	return link
}

func TestOrdersFollowTheBuiltInCatalogue(t *testing.T) {
	t.Parallel()
	followEverything(&followed{World: quiretest.NewConsortium(t, 2, quiretest.Following()), t: t})
}

func TestOrdersFollowInventoryEvents(t *testing.T) {
	t.Parallel()
	f := &followed{t: t, sent: map[string][]events.Message{}}
	f.World, f.broker = quiretest.NewKafkaConsortium(t, 2)
	followEverything(f)

	// Every event once more, and backwards.
	before := f.revisions()
	for tenant, messages := range f.sent {
		slices.Reverse(messages)
		f.broker.Send(tenant, messages...)
	}
	f.broker.AwaitHandled("inventory")
	assert.Equal(t, before, f.revisions())

	// A holding's call number arrives behind unreadable events and an outage.
	member := f.Members[0]
	_, pieces := f.opened(member)
	old, key := f.ItemOfPiece(pieces[0]), shelfKey{member, events.Items, pieces[0].Str("itemId")}
	f.EditItemOf(pieces[0], "effectiveCallNumberComponents.callNumber", "PR6068")
	f.Intercept(quiretest.On(member, http.MethodPost, quiretest.ItemsPath, quiretest.Times(1, quiretest.Answer(http.StatusForbidden, "no"))))
	f.broker.Send(member, events.Message{Topic: events.Items, Key: key.id, Value: []byte("{")})
	f.send(key, quiretest.Doc{"type": "UPDATE", "new": quiretest.Doc{"id": "no id", "barcode": "1"}})
	f.send(key, quiretest.Doc{"type": "DELETE_ALL"})
	f.send(key, quiretest.Doc{"type": "UPDATE", "old": old, "new": f.ItemOfPiece(pieces[0])})
	f.broker.AwaitHandled("inventory")
	assert.Equal(t, []string{"PR6068"}, f.piece(pieces[0], "callNumber"))
}

func followEverything(f *followed) {
	for _, step := range []func(*followed){
		followItemEdits, followLooseItems, followHoldingEdits, followInstanceMoves, followChangesOfOwner, followDeletes, ignoreEchoes,
	} {
		step(f)
	}
}

func followItemEdits(f *followed) {
	member := f.Members[0]
	line, pieces := f.opened(member)
	first, second := pieces[0].Str("holdingId"), f.newHolding(member, wire.NewID(), line.Str("instanceId"))
	item := f.ItemOfPiece(pieces[0]).Set("holdingsRecordId", second).Set("barcode", "moved").Set("accessionNumber", "A1").Set("itemLevelCallNumber", "QA76")
	f.Admin.In(member).Put(quiretest.PieceItemPath(pieces[0]), item).Is(http.StatusNoContent)
	f.awaitSync()

	assert.Equal(f.t, []string{second, "moved", "A1", "QA76", f.Admin.UserID},
		f.piece(pieces[0], "holdingId", "barcode", "accessionNumber", "callNumber", "metadata.updatedByUserId"))
	assert.Equal(f.t, [][]string{{member, first, "", "1"}, {member, second, "", "1"}}, f.places(line))
	assert.Equal(f.t, f.Locations[member], f.Admin.Read(quiretest.LinePath(line)).Strs("searchLocationIds"))

	f.EditItemOf(pieces[0], "barcode", nil)
	f.awaitSync()
	assert.Equal(f.t, []string{"", "A1"}, f.piece(pieces[0], "barcode", "accessionNumber"))
}

// followLooseItems is about items without a piece.
func followLooseItems(f *followed) {
	member, staff := f.Members[0], f.Admin.In(f.Members[0])
	line, pieces := f.opened(member)
	other, _ := f.opened(member)

	f.ResetCalls()
	holding := f.newHolding(member, wire.NewID(), line.Str("instanceId"))
	item := staff.Create(quiretest.ItemsPath, f.ItemOfPiece(pieces[0]).Set("id", nil).Set("hrid", nil).
		Set("holdingsRecordId", holding).Set("purchaseOrderLineIdentifier", wire.NewID()))
	f.EditItemOf(pieces[0], "status.name", "Checked out")
	f.awaitSync()
	assert.Empty(f.t, f.Calls(), "no order names the new records, and none cares for a status")

	for _, named := range []struct{ line, link string }{
		{line.ID(), member + " " + line.ID()}, {other.ID(), member + " " + other.ID()}, {"a gift", ""}, {line.ID(), member + " " + line.ID()},
	} {
		staff.Amend(quiretest.ItemsPath+"/"+item.ID(), "purchaseOrderLineIdentifier", named.line).Is(http.StatusNoContent)
		f.awaitSync()
		assert.Equal(f.t, named.link, f.linkOf(item.ID()))
	}
	staff.Delete(quiretest.ItemsPath + "/" + item.ID()).Is(http.StatusNoContent)
	f.awaitSync()
	assert.Empty(f.t, f.linkOf(item.ID()))
}

func followHoldingEdits(f *followed) {
	line, pieces := f.opened(f.Central)
	f.Admin.Amend(quiretest.HoldingsPath+"/"+pieces[0].Str("holdingId"), "permanentLocationId", f.Locations[f.Central][1]).Is(http.StatusNoContent)
	f.awaitSync()
	assert.Equal(f.t, f.Locations[f.Central][1:], f.Admin.Read(quiretest.LinePath(line)).Strs("searchLocationIds"))
}

func followInstanceMoves(f *followed) {
	member, staff := f.Members[0], f.Admin.In(f.Members[0])
	line, pieces := f.opened(f.Members...)
	holding := quiretest.HoldingsPath + "/" + pieces[0].Str("holdingId")

	staff.Amend(holding, "instanceId", f.newInstance(member, "The member's own")).Is(http.StatusNoContent)
	f.unmoved()

	shared := f.newInstance(f.Central, "The right edition")
	staff.Amend(holding, "instanceId", shared).Is(http.StatusNoContent)
	f.awaitSync()
	assert.Equal(f.t, []string{shared, "The right edition"}, f.Admin.Read(quiretest.LinePath(line)).Fields("instanceId", "titleOrPackage"))
	assert.Equal(f.t, shared, f.TitlesOf(line)[0].Str("instanceId"))
	assert.Len(f.t, f.HoldingsIn(f.Members[1], "instanceId=="+shared), 1, "the line's other holding goes along")
	f.unmoved()
}

// followChangesOfOwner does as FOLIO's inventory does: it makes the records anew with their ids, and then deletes them.
func followChangesOfOwner(f *followed) {
	from, to := f.Members[0], f.Members[1]
	line, pieces := f.opened(from)
	holding := f.newHolding(to, pieces[0].Str("holdingId"), line.Str("instanceId"))
	for _, piece := range pieces {
		f.Admin.In(to).Create(quiretest.ItemsPath, f.ItemOfPiece(piece).Set("hrid", nil))
	}
	f.unmoved()

	f.Admin.In(from).Delete(quiretest.PieceItemPath(pieces[0])).Is(http.StatusNoContent)
	f.awaitSync()
	assert.Equal(f.t, [][]string{{from, holding, "", "1"}, {to, holding, "", "1"}}, f.places(line))

	f.Admin.In(from).Delete(quiretest.PieceItemPath(pieces[1])).Is(http.StatusNoContent)
	f.Admin.In(from).Delete(quiretest.HoldingsPath + "/" + holding).Is(http.StatusNoContent)
	f.awaitSync()
	assert.Equal(f.t, [][]string{{to, holding, "", "2"}}, f.places(line))
	for _, piece := range pieces {
		assert.Equal(f.t, []string{to, holding, piece.Str("itemId")}, f.piece(piece, "receivingTenantId", "holdingId", "itemId"))
		assert.Equal(f.t, to+" "+line.ID(), f.linkOf(piece.Str("itemId")))
	}
}

func followDeletes(f *followed) {
	member, staff := f.Members[0], f.Admin.In(f.Members[0])
	line, pieces := f.opened(member)
	kept := f.newHolding(member, wire.NewID(), line.Str("instanceId"))
	f.EditItemOf(pieces[0], "holdingsRecordId", kept)
	staff.Delete(quiretest.PieceItemPath(pieces[1])).Is(http.StatusNoContent)
	old := staff.Read(quiretest.HoldingsPath + "/" + pieces[1].Str("holdingId"))
	staff.Delete(quiretest.HoldingsPath + "/" + old.ID()).Is(http.StatusNoContent)
	if f.broker != nil {
		// The holding's event overtakes those of its items.
		f.send(shelfKey{member, events.Holdings, old.ID()}, quiretest.Doc{"type": "DELETE", "old": old})
		f.broker.AwaitHandled("inventory")
	}
	f.awaitSync()

	assert.Equal(f.t, []string{pieces[0].Str("itemId"), kept, ""}, f.piece(pieces[0], "itemId", "holdingId", "locationId"))
	assert.Equal(f.t, []string{"", "", f.Location(member)}, f.piece(pieces[1], "itemId", "holdingId", "locationId"))
	assert.Equal(f.t, [][]string{{member, "", f.Location(member), "1"}, {member, kept, "", "1"}}, f.places(line))
	assert.Empty(f.t, f.linkOf(pieces[1].Str("itemId")))
	assert.Equal(f.t, quiretest.Successes(1), f.Admin.CheckIn(quiretest.Arrival(f.Admin.Read(quiretest.PiecePath(pieces[1])), "holdingId", kept)), "the copy can still be received")
	f.unmoved()
}

func ignoreEchoes(f *followed) {
	line, pieces := f.opened(f.Members[0])
	for _, write := range []func(){
		func() {
			assert.Equal(f.t, quiretest.Successes(1), f.Admin.CheckIn(quiretest.Arrival(pieces[0], "barcode", "echo", "callNumber", "Z1")))
		},
		func() {
			f.Admin.Put(quiretest.PiecePath(pieces[1]), f.SentTo(f.Members[1], pieces[1])).Is(http.StatusNoContent)
		},
		func() {
			f.Admin.Patch(quiretest.LinePath(line), quiretest.Doc{"operation": "Replace Instance Ref", "replaceInstanceRef": quiretest.Doc{
				"newInstanceId": f.newInstance(f.Central, "Another"), "holdingsOperation": "Move",
			}}).Is(http.StatusNoContent)
		},
		func() { f.Admin.SetStatus(quiretest.Doc{"id": line.Str("purchaseOrderId")}, "Pending") },
	} {
		write()
		f.ResetCalls()
		f.unmoved()
		if f.broker == nil {
			assert.Empty(f.t, f.Calls(), "the catalogue tells nothing of Quire's own writes")
		}
	}
}
