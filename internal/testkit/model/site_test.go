package model_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
	"quire/orders"
	"quire/tenant"
)

type doc = quiretest.Doc

// site is the consortium that all sequences share. It requires orders to be approved.
type site struct {
	*quiretest.World
	t    *testing.T
	conn tenant.Conn
	// clerk may edit orders, but not approve, unopen or reopen them.
	clerk *quiretest.Client
	// staff holds a user of each member.
	staff map[string]*quiretest.Client
	// funds are two large ones, one that runs out, and one that pays only for the first member's first location.
	funds     []string
	fundFacts map[string]orders.FundFact
	// instances are in the central catalogue from the start. The first has the first of isbns.
	instances []string
	// names are readable names for the ids above.
	names map[string]string
}

var isbns = []string{"9780141439549", "978-0-14-143954-9", "9780141442372"}

func newSite(t *testing.T) *site {
	// Long leases also make the job queue poll seldom.
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{
		FreshDatabase: true, Prepared: true, PoolSize: 2, Configure: func(c *config.Config) { c.LeaseTTL, c.TokenTTL = time.Minute, 24*time.Hour },
	})
	w := quiretest.NewConsortium(t, 3, quiretest.OnReplica(replica))
	s := &site{World: w, t: t, conn: w.Conn(w.Central), staff: map[string]*quiretest.Client{}, names: map[string]string{}}
	w.Admin.Setting("approvals", `{"isApprovalRequired": true}`)
	s.clerk = w.User(w.Central, []string{"orders.item.put", "orders.po-lines.item.put"}, w.Members...)
	for _, member := range w.Members {
		s.staff[member] = w.User(member, []string{gateway.Everything})
	}
	for _, id := range w.Tenants() {
		s.names[id] = strings.TrimPrefix(id, w.TenantID(""))
		s.names[w.Locations[id][0]], s.names[w.Locations[id][1]] = "main", "annex"
	}
	s.addFunds()
	for i := range 2 {
		instance := doc{"title": fmt.Sprint("Catalogued ", i), "source": "FOLIO", "instanceTypeId": quiretest.TextInstanceType}
		if i == 0 {
			instance.Set("identifiers", []doc{{"value": isbns[0], "identifierTypeId": quiretest.ISBNType}})
		}
		s.instances = append(s.instances, w.Admin.Create("/instance-storage/instances", instance).ID())
		s.names[s.instances[i]] = fmt.Sprint("catalogued", i)
	}
	_, err := s.conn.Exec(t.Context(), s.factsFunction()+s.clearFunction())
	require.NoError(t, err)
	return s
}

func (s *site) addFunds() {
	for _, fund := range []struct {
		code      string
		allocated int
	}{{"BOOKS", 1e6}, {"MEDIA", 1e6}, {"SMALL", 60}, {"BRANCH", 1e6}} {
		id := s.Fund(fund.code, fund.allocated)
		s.funds, s.names[id] = append(s.funds, id), fund.code
	}
	branch, at := s.funds[3], orders.Location{TenantID: s.Members[0], LocationID: s.Location(s.Members[0])}
	path := "/finance/funds/" + branch
	s.Admin.Put(path, s.Admin.Read(path).Set("fund.restrictByLocations", true).Set("fund.locations", []orders.Location{at})).Is(http.StatusNoContent)
	s.fundFacts = map[string]orders.FundFact{branch: {Code: "BRANCH", RestrictedTo: []orders.Location{at}}}
}

// facts is everything that a step can change. The lists have the same order in every run, whatever the ids.
type facts struct {
	Orders       []*orders.Order
	Lines        []*orders.Line
	Titles       []*orders.Title
	Pieces       []*orders.Piece
	Alerts       []*orders.LineAlert
	Links        []orders.ItemLink
	Items        []item
	Holdings     []holding
	Encumbrances []orders.EncumbranceFact

	text string
}

type item struct {
	orders.ItemFact
	Tenant string
	// Note is what a cataloguer has written, which Quire never does.
	Note string
}

type holding struct {
	orders.HoldingFact
	Tenant string
}

// factsFunction reads the tables themselves, so that a fault in Quire's own reading hides nothing. As a function it
// is planned once, and costs one round trip.
func (s *site) factsFunction() string {
	return `CREATE FUNCTION {tenant}.model_facts() RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN RETURN json_build_object(
		'Orders', (SELECT json_agg(doc ORDER BY doc->>'poNumber') FROM {tenant}.purchase_order),
		'Lines', (SELECT json_agg(doc ORDER BY doc->>'poLineNumber') FROM {tenant}.po_line),
		'Titles', (SELECT json_agg(doc ORDER BY doc->>'poLineNumber', doc->>'title') FROM {tenant}.title),
		'Pieces', (SELECT json_agg(p.doc ORDER BY t.doc->>'poLineNumber', t.doc->>'title', p.doc->'sequenceNumber')
			FROM {tenant}.piece p JOIN {tenant}.title t ON t.id = p.title_id),
		'Alerts', (SELECT json_agg(json_build_object('alert', doc, 'poLineId', line_id, 'automatic', cause IS NOT NULL) ORDER BY position)
			FROM {tenant}.alert WHERE unresolved),
		'Links', (SELECT coalesce(json_agg(json_build_object('itemId', inventory_item_id, 'tenantId', inventory_item_tenant_id, 'lineId', po_line_id)
			ORDER BY inventory_item_id, inventory_item_tenant_id), '[]') FROM {tenant}.item_link WHERE po_line_id IS NOT NULL),
		'Items', (SELECT json_agg(json_build_object('Tenant', tenant, 'ID', id, 'LineID', doc->'purchaseOrderLineIdentifier',
			'HoldingID', doc->'holdingsRecordId', 'Status', doc->'status'->'name', 'Barcode', doc->'barcode', 'Note', doc->'descriptionOfPieces')
			ORDER BY id, tenant) FROM (` + s.inEachCatalogue(`SELECT '%[1]s' AS tenant, id, doc FROM %[2]s.item`, " UNION ALL ") + `) i),
		'Holdings', (SELECT json_agg(json_build_object('Tenant', tenant, 'ID', id, 'InstanceID', doc->'instanceId', 'LocationID', doc->'permanentLocationId')
			ORDER BY id) FROM (` + s.inEachCatalogue(`SELECT '%[1]s' AS tenant, id, doc FROM %[2]s.holdings_record`, " UNION ALL ") + `) h),
		'Encumbrances', (SELECT json_agg(json_build_object('ID', id, 'OrderID', order_id, 'LineID', line_id, 'FundID', from_fund_id,
			'Currency', doc->'currency', 'Amount', doc->'amount', 'Initial', e->'initialAmountEncumbered', 'Status', e->'status',
			'OrderStatus', e->'orderStatus', 'OrderType', e->'orderType', 'ReEncumber', e->'reEncumber', 'Subscription', e->'subscription') ORDER BY id)
			FROM ` + s.transactions() + `, jsonb_extract_path(doc, 'encumbrance') e WHERE order_id IS NOT NULL)
		); END $$;`
}

// clearFunction deletes what sequences make, so each starts from the same state.
func (s *site) clearFunction() string {
	return `CREATE FUNCTION {tenant}.model_clear() RETURNS void LANGUAGE plpgsql AS $$ BEGIN
		DELETE FROM quire.plan; DELETE FROM {tenant}.purchase_order; DELETE FROM {tenant}.history; DELETE FROM {tenant}.item_link;
		DELETE FROM ` + s.transactions() + ` WHERE order_id IS NOT NULL;` +
		s.inEachCatalogue(`DELETE FROM %[2]s.item; DELETE FROM %[2]s.holdings_record;
			DELETE FROM %[2]s.instance WHERE '%[1]s' <> '`+s.Central+`' OR id NOT IN ('`+strings.Join(s.instances, "', '")+`');`, "") + ` END $$;`
}

func (s *site) transactions() string { return tenant.Schema(s.Central) + "_finance.transaction" }

// inEachCatalogue formats SQL with each tenant and its catalogue's schema.
func (s *site) inEachCatalogue(format, separator string) string {
	var parts []string
	for _, id := range s.Tenants() {
		parts = append(parts, fmt.Sprintf(format, id, tenant.Schema(id)+"_catalogue"))
	}
	return strings.Join(parts, separator)
}

// readFacts returns known itself if nothing has changed.
func (s *site) readFacts(known *facts) (*facts, error) {
	f := &facts{}
	if err := s.conn.Get(context.Background(), &f.text, `SELECT {tenant}.model_facts()`); err != nil || f.text == known.text {
		return known, err
	}
	return f, json.Unmarshal([]byte(f.text), f)
}

func (f *facts) order(id string) *orders.Order { return orders.ByID(f.Orders)[id] }
func (f *facts) line(id string) *orders.Line   { return orders.ByID(f.Lines)[id] }
func (f *facts) piece(id string) *orders.Piece { return orders.ByID(f.Pieces)[id] }

// item returns the zero item if there is none with the id.
func (f *facts) item(id string) item {
	return append(where(f.Items, func(i item) bool { return i.ID == id }), item{})[0]
}

func (f *facts) linesOf(orderID string) []*orders.Line {
	return where(f.Lines, func(line *orders.Line) bool { return line.OrderID == orderID })
}

func (f *facts) piecesOf(lineID string) []*orders.Piece {
	return where(f.Pieces, func(piece *orders.Piece) bool { return piece.LineID == lineID })
}

func (f *facts) records(order *orders.Order) *orders.Records {
	r := &orders.Records{Order: order, Lines: f.linesOf(order.ID)}
	r.Titles = where(f.Titles, func(title *orders.Title) bool { return r.Line(title.LineID) != nil })
	r.Pieces = where(f.Pieces, func(piece *orders.Piece) bool { return r.Line(piece.LineID) != nil })
	return r
}

func where[T any](all []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(value T) bool { return !keep(value) })
}
