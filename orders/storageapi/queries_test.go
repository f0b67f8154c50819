package storageapi_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/collect"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// searchedKind is a kind of record with the routes that list it.
type searchedKind struct {
	name, table, key string
	routes           []string
	// empty points to a new record of the kind.
	empty func() any
}

func searched[T any](name, table, key string, routes ...string) searchedKind {
	return searchedKind{name, table, key, routes, func() any { return new(T) }}
}

// searchedKinds lists each kind after those that it refers to.
func searchedKinds() []searchedKind {
	twice := func(path string) []string { return []string{"/orders" + path, "/orders-storage" + path} }
	return []searchedKind{
		searched[orders.Order]("order", "purchase_order", "purchaseOrders", quiretest.OrdersPath, quiretest.StoredOrdersPath),
		searched[orders.Line]("line", "po_line", "poLines", quiretest.LinesPath, quiretest.StoredLinesPath),
		searched[orders.Title]("title", "title", "titles", twice("/titles")...),
		searched[orders.Piece]("piece", "piece", "pieces", twice("/pieces")...),
		searched[orders.RoutingList]("routing", "routing_list", "routingLists", twice("/routing-lists")...),
		searched[vocabulary.InvoiceLink]("invoice", "order_invoice", "orderInvoiceRelationships", "/orders-storage/order-invoice-relns"),
		searched[vocabulary.Export]("export", "export_history", "exportHistories", twice("/export-history")...),
		searched[vocabulary.Method]("method", "acquisition_method", "acquisitionMethods", twice("/acquisition-methods")...),
		searched[vocabulary.Affix]("prefix", "prefix", "prefixes", twice("/configuration/prefixes")...),
		searched[vocabulary.Affix]("suffix", "suffix", "suffixes", twice("/configuration/suffixes")...),
		searched[vocabulary.Reason]("reason", "closure_reason", "reasonsForClosure", twice("/configuration/reasons-for-closure")...),
		searched[vocabulary.Template]("template", "order_template", "orderTemplates", twice("/order-templates")...),
		searched[vocabulary.Setting]("setting", "setting", "settings", "/orders-storage/settings"),
		searched[orders.Unit]("unit", "unit", "acquisitionsUnits", "/acquisitions-units/units", "/acquisitions-units-storage/units"),
		searched[vocabulary.Membership]("membership", "unit_membership", "acquisitionsUnitMemberships",
			"/acquisitions-units/memberships", "/acquisitions-units-storage/memberships"),
	}
}

// searchCase is a query with records that it finds and records that it just misses. testdata/queries.txt has the format.
type searchCase struct {
	kind            searchedKind
	query           string
	matches, misses [][]string
}

func readSearchCases(t *testing.T) (cases []*searchCase, names map[string]string) {
	t.Helper()
	text, err := os.ReadFile("testdata/queries.txt")
	require.NoError(t, err)
	names = map[string]string{}
	for line := range strings.Lines(string(text)) {
		head, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		rest = os.Expand(rest, func(name string) string { return names[name] })
		edits := strings.Split(rest, " | ")
		switch at := slices.IndexFunc(searchedKinds(), func(k searchedKind) bool { return k.name+":" == head }); {
		case head == "" || head == "#":
		case head == "let":
			name, value, _ := strings.Cut(rest, " ")
			names[name] = value
		case at >= 0:
			cases = append(cases, &searchCase{kind: searchedKinds()[at], query: rest})
		default:
			c := cases[len(cases)-1]
			require.Contains(t, []string{"+", "~", "-"}, head)
			if head != "+" {
				edits = slices.Concat(c.matches[0], edits)
			}
			if head == "-" {
				c.misses = append(c.misses, edits)
			} else {
				c.matches = append(c.matches, edits)
			}
		}
	}
	return cases, names
}

// searchFixtures writes records straight into the tables, as no route takes their metadata.
type searchFixtures struct {
	t     *testing.T
	kind  searchedKind
	plain map[string]quiretest.Doc
	// stored holds the documents for each table, by id. Of several with one id the first counts.
	stored map[string]map[string]quiretest.Doc
	serial int
}

// add makes an order with one of everything, applies the edits, and returns the id of the record that is searched for.
func (f *searchFixtures) add(edits []string) string {
	f.serial++
	number := fmt.Sprint(770 + f.serial)
	docs := map[string]quiretest.Doc{}
	for _, name := range []string{"order", "line", "title", "piece", f.kind.name} {
		docs[name] = quiretest.Parse(f.t, f.marshal(f.plain[name]))
		docs[name].Set("id", wire.NewID())
		if docs[name].Has("metadata") {
			// Not in the order of the fixtures, nor against it.
			docs[name].Set("metadata", quiretest.Doc{"createdDate": "2020-01-01", "updatedDate": fmt.Sprint(2000+f.serial*7%19, "-01-01")})
		}
	}
	docs["order"].Set("poNumber", number)
	for _, edit := range edits {
		path, value, _ := strings.Cut(edit, "=")
		name, field, prefixed := strings.Cut(path, ":")
		if !prefixed {
			name, field = f.kind.name, path
		}
		docs[name].Set(field, fixtureValue(value))
	}
	for _, doc := range docs {
		for key, parent := range map[string]string{"purchaseOrderId": "order", "poLineId": "line", "titleId": "title"} {
			if doc.Has(key) {
				doc.Set(key, docs[parent].ID())
			}
		}
	}
	for _, kind := range searchedKinds() {
		if doc := docs[kind.name]; doc != nil {
			f.store(kind, doc)
		}
	}
	return docs[f.kind.name].ID()
}

func fixtureValue(text string) any {
	switch {
	case text == "":
		return nil
	case strings.ContainsAny(text[:1], "[{"):
		return json.RawMessage(text)
	}
	return text
}

// store puts a document in the form that the API stores, and keeps its metadata.
func (f *searchFixtures) store(kind searchedKind, doc quiretest.Doc) {
	record, text := kind.empty(), f.marshal(doc)
	require.NoError(f.t, wire.Decode([]byte(text), record), text)
	require.NoError(f.t, json.Unmarshal([]byte(f.marshal(quiretest.Doc{"metadata": doc.Get("metadata")})), record))
	stored, err := wire.Marshal(record)
	require.NoError(f.t, err)
	if f.stored[kind.table] == nil {
		f.stored[kind.table] = map[string]quiretest.Doc{}
	}
	if f.stored[kind.table][doc.ID()] == nil {
		f.stored[kind.table][doc.ID()] = quiretest.Parse(f.t, string(stored))
	}
}

func (f *searchFixtures) marshal(value any) string {
	text, err := json.Marshal(value)
	require.NoError(f.t, err)
	return string(text)
}

// replace makes the fixtures all that the tenant has.
func (f *searchFixtures) replace(conn tenant.Conn) {
	ctx := f.t.Context()
	require.NoError(f.t, conn.Tx(ctx, func(tx tenant.Conn) error {
		var deletes []string
		for _, kind := range slices.Backward(searchedKinds()) {
			deletes = append(deletes, `DELETE FROM {tenant}.`+kind.table)
		}
		_, err := tx.Exec(ctx, strings.Join(deletes, "; "))
		for _, kind := range searchedKinds() {
			if docs := f.stored[kind.table]; err == nil && docs != nil {
				_, err = tx.Exec(ctx, `INSERT INTO {tenant}.`+kind.table+` (id, doc) SELECT key::uuid, value FROM jsonb_each($1::jsonb)`, f.marshal(docs))
			}
		}
		return err
	}))
}

func plainRecords(w *quiretest.World) map[string]quiretest.Doc {
	order := w.OpenOrder(w.BookLine("Plain", w.Central))
	line := order.Doc("poLines.0")
	return map[string]quiretest.Doc{
		"order": w.Admin.Read(quiretest.StoredOrdersPath + "/" + order.ID()), "line": line.Set("alerts", nil),
		"title": w.TitlesOf(line)[0], "piece": w.PiecesOf(line)[0],
		"routing": {"poLineId": line.ID()}, "invoice": {"purchaseOrderId": order.ID(), "invoiceId": wire.NewID()},
		"export": {"exportType": "EDIFACT_ORDERS_EXPORT"},
		"method": {}, "prefix": {}, "suffix": {}, "reason": {}, "template": {}, "unit": {}, "membership": {}, "setting": {"value": "1"},
	}
}

// appQueries returns the queries of FOLIO's apps by the cases that they are of.
func appQueries(t *testing.T, cases []*searchCase) map[*searchCase][]string {
	t.Helper()
	if _, found := testenv.FindShared(t, "folio/queries.tsv"); !found {
		t.Log("../shared/folio has no queries.tsv, so only our own spelling of the queries is tried")
		return nil
	}
	text := testenv.ReadShared(t, "folio/queries.tsv")
	bare := strings.NewReplacer("(", "", ")", "", " ", "").Replace
	verbatim := map[*searchCase][]string{}
	for _, row := range strings.Split(strings.TrimSpace(string(text)), "\n")[1:] {
		cells := strings.Split(row, "\t")
		at := slices.IndexFunc(cases, func(c *searchCase) bool {
			return slices.Contains(c.kind.routes, cells[0]) && bare(c.query) == bare(cells[1])
		})
		if assert.GreaterOrEqual(t, at, 0, "testdata/queries.txt has no case for %s", row) {
			verbatim[cases[at]] = append(verbatim[cases[at]], cells[1])
		}
	}
	return verbatim
}

func TestQueriesOfFOLIOsClientsFindTheRightRecords(t *testing.T) {
	t.Parallel()
	w := quiretest.NewLibrary(t)
	plain := plainRecords(w)
	cases, names := readSearchCases(t)
	verbatim := appQueries(t, cases)
	units := searchedKinds()[slices.IndexFunc(searchedKinds(), func(k searchedKind) bool { return k.name == "unit" })]
	for i, c := range cases {
		t.Run(fmt.Sprint(i, " ", c.kind.name), func(t *testing.T) {
			fixtures := &searchFixtures{t: t, kind: c.kind, plain: plain, stored: map[string]map[string]quiretest.Doc{}}
			for _, name := range []string{"unit", "unit2", "other"} {
				if c.kind.name != units.name {
					fixtures.store(units, quiretest.Doc{"id": names[name], "name": name})
				}
			}
			var wanted []string
			for _, edits := range c.matches {
				wanted = append(wanted, fixtures.add(edits))
			}
			for _, edits := range c.misses {
				require.NotContains(t, wanted, fixtures.add(edits))
			}
			require.True(t, len(c.misses) > 0 || strings.HasPrefix(c.query, "cql.allRecords=1 sortby"), "a case needs a near miss")
			if strings.Contains(c.query, "true,false") {
				wanted = nil // An app sends this when both boxes are ticked, and it is no value.
			}
			fixtures.replace(w.Conn(w.Central))
			for _, route := range c.kind.routes {
				for _, query := range collect.Distinct(append(verbatim[c], c.query)) {
					found := w.Admin.For(t).List(route, c.kind.key, query)
					assert.ElementsMatch(t, wanted, quiretest.Pluck(found, "id"), "%s %s", route, query)
					assert.True(t, sortedAsAsked(found, query), "%s %s: %v", route, query, found)
				}
			}
		})
	}
}

var sortClause = regexp.MustCompile(`(?i) sortby ([\w.]+)(/number)?(/sort\.descending)?`)

func sortedAsAsked(found []quiretest.Doc, query string) bool {
	clause := sortClause.FindStringSubmatch(query)
	return clause == nil || slices.IsSortedFunc(found, func(a, b quiretest.Doc) int {
		if clause[3] != "" {
			a, b = b, a
		}
		if clause[2] != "" {
			return cmp.Compare(a.Int(clause[1]), b.Int(clause[1]))
		}
		return strings.Compare(strings.ToLower(a.Str(clause[1])), strings.ToLower(b.Str(clause[1])))
	})
}
