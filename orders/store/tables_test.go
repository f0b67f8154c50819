package store_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/testkit/testenv"
	"quire/orders/store"
	"quire/tenant"
)

func searchFixtures(t *testing.T) tenant.Conn {
	t.Helper()
	conn := freshTenant(t)
	insertFixtures(t, conn)
	return conn
}

// insertFixtures stores testdata/search.json, in which each record has a name.
func insertFixtures(t *testing.T, conn tenant.Conn) {
	t.Helper()
	data, err := os.ReadFile("testdata/search.json")
	require.NoError(t, err)
	var records struct{ Orders, Lines, Titles, Pieces []json.RawMessage }
	require.NoError(t, json.Unmarshal(data, &records))
	insert := func(table jsontable.Table, docs []json.RawMessage) {
		for _, doc := range docs {
			require.NoError(t, table.Insert(t.Context(), conn, doc))
		}
	}
	insert(store.Orders, records.Orders)
	insert(store.Lines, records.Lines)
	insert(store.Titles, records.Titles)
	insert(store.Pieces, records.Pieces)
}

// expectNames checks, for each query, the names of the records found and their number.
func expectNames(t *testing.T, conn tenant.Conn, table jsontable.Table, narrowing jsontable.Narrowing, cases map[string]string) {
	t.Helper()
	table.Output = "doc->>'name'"
	for query, want := range cases {
		result, err := table.Find(conn, jsontable.Search{Query: query, Limit: 10}, narrowing)
		require.NoError(t, err, query)
		var names []string
		total, err := result.Each(t.Context(), func(name []byte) error { names = append(names, string(name)); return nil })
		require.NoError(t, err, query)
		assert.Equal(t, want, strings.Join(names, " "), query)
		assert.Len(t, names, total, query)
	}
}

func orderKeyword(word string) string {
	return `metadata.createdDate=="Invalid Date*" or dateOrdered=="Invalid Date*" or poNumber=="*` + word + `*"`
}

func lineKeyword(word string) string {
	query := `productIds="` + word + `*"`
	for index := range strings.FieldsSeq(`contributors poLineNumber requester titleOrPackage publisher donor selector
		vendorDetail.vendorAccount vendorDetail.referenceNumbers physical.volumes`) {
		query += ` or ` + index + `=="*` + word + `*"`
	}
	return query
}

func titleKeyword(word string) string {
	return strings.ReplaceAll(`title=W or poLine.titleOrPackage=W or productIds=W or purchaseOrder.poNumber==W
		or poLine.poLineNumber==W or poLine.vendorDetail.referenceNumbers=W`, "W", cql.Quote(word))
}

func isbnSearch(isbn string) string {
	return `details.productIds all \"productId\": \"` + isbn + `\"  AND ` +
		`details.productIds all \"productIdType\": \"8261054f-be78-422d-bd51-4ed9f33c3422\"`
}

func TestSearchesOfTheApps(t *testing.T) {
	t.Parallel()
	conn := searchFixtures(t)
	expectNames(t, conn, store.Orders, nil, map[string]string{
		orderKeyword("law100"): "firm",
		`cql.allRecords=1 sortby metadata.updatedDate/sort.descending`:                      "bare serial firm",
		`workflowStatus==("Open" or "Pending") and orderType=="One-Time"`:                   "firm",
		`dateOrdered>="2025-03-14T00:00:00.000" and dateOrdered<="2025-03-14T23:59:59.999"`: "firm",
		`poLine.fundDistribution=/@fundId (e41b3f2f-5952-4fcb-aec3-fe13cd224ac4 or x)`:      "serial",
		`acqUnitIds=(d80b02a6-c15c-4137-aec5-33cb0b9a02bb or x)`:                            "firm",
		`pieces.receivingStatus==Received and pieces.receivingStatus==Claim sent`:           "firm",
		`workflowStatus==open`:                  "",
		`poNumber==law10042`:                    "firm",
		`dateOrdered==2025-03-14*`:              "firm",
		`acqUnitIds==[]`:                        "serial bare",
		`tags.tagList==("*urgent*" or "*x*")`:   "firm",
		`ongoing.reviewPeriod=="30"`:            "serial",
		`poLine.id=*`:                           "firm serial",
		`cql.allRecords=1 not poLine.id=*`:      "bare",
		`titles.title=etudes or poNumber=10044`: "serial bare",
		`orderInvoiceRel.id=*`:                  "",
	})
	expectNames(t, conn, store.Lines, nil, map[string]string{
		lineKeyword("high castle"):                           "castle",
		lineKeyword("FRANCAIS"):                              "etudes",
		lineKeyword("strasse"):                               "etudes",
		lineKeyword("ref-77"):                                "castle",
		lineKeyword("978054757"):                             "castle",
		lineKeyword("1"):                                     "castle etudes",
		isbnSearch("9780547572482"):                          "castle",
		isbnSearch("080442957X"):                             "etudes",
		isbnSearch("9780547572291"):                          "",
		`productIds="0-547-57248-4"`:                         "castle",
		`productIds=(0547572484 or 978-0-8044-2957-3)`:       "castle etudes",
		`productIds=0014-2085`:                               "etudes",
		`productIds==0547572484`:                             "",
		`details.productIds=="*9780547572482*"`:              "castle",
		`details.productIds=="*0-547-57248-4*"`:              "castle",
		`contributors==*contributor*`:                        "castle",
		`contributorName=contributor`:                        "",
		`contributorName="dick philip"`:                      "castle",
		`physicalVolumes=12`:                                 "etudes",
		`keyword all "dick castle 0547572484"`:               "castle",
		`titleOrPackage all "castle man"`:                    "castle",
		`titleOrPackage any "castle etud*"`:                  "castle etudes",
		`titleOrPackage=="the m?n in*"`:                      "castle",
		`poLineNumber==law10042-1`:                           "castle",
		`tags.tagList=standing`:                              "etudes",
		`vendorDetail.referenceNumbers==/@refNumber REF-77*`: "castle",
		`vendorDetail.referenceNumbers=/@refNumberType="Vendor title number" REF-7731`:               "castle",
		`locations==("*c89edc25-6422-4e88-a7cf-06e667efb514*" or "*52e3c122*")`:                      "castle etudes",
		`locations=="*C89EDC25-6422-4e88-a7cf-06e667efb514*"`:                                        "castle",
		`searchLocations=dc959b64-3e9c-45d3-aeb4-6593f818a61e`:                                       "etudes",
		`searchLocations=52e3c122-28db-4715-a5a7-36e2509c9ccc`:                                       "etudes",
		`fundDistribution=/@fundId a6bb3545-c5d1-424e-abb6-e95aceb1c734`:                             "",
		`fundDistribution=="*a6bb3545-c5d1-424e-abb6-e95aceb1c734*" and purchaseOrder.poNumber=LAW*`: "castle",
		`id<>"undefined" and titleOrPackage=="*High Castle*"`:                                        "castle",
	})
	expectNames(t, conn, store.Titles, nil, map[string]string{
		titleKeyword("high castle"):                      "castle",
		titleKeyword("10043"):                            "etudes",
		titleKeyword("REF-7731"):                         "castle",
		titleKeyword("0-547-57248-4"):                    "castle",
		`productIds=productId`:                           "",
		`productIds==*productId*`:                        "castle",
		`purchaseOrder.acqUnitIds=="[]"`:                 "etudes",
		`pieces.receivingStatus==("Expected" or "Late")`: "etudes",
		`poLine.locations =/@locationId c89edc25-6422-4e88-a7cf-06e667efb514`: "castle",
		`title="" sortby title`:                 "etudes castle",
		`title="" sortby poLine.titleOrPackage`: "castle etudes",
	})
	expectNames(t, conn, store.Pieces, nil, map[string]string{
		`titleId=c0000000-0000-4000-8000-000000000001 sortby sequenceNumber/number/sort.ascending`: "school college",
		`itemId=39d55ddf-1fe2-4976-a7cd-d5e0f867a8e5`:                                              "college",
		`cql.allRecords=1 not itemId="" sortby id`:                                                 "school issue",
		`purchaseOrder.orderType==Ongoing or titles.title=nothing or poLine.rush==true`:            "issue",
	})
}

func TestNarrowingHoldsThroughEveryJoin(t *testing.T) {
	t.Parallel()
	conn := searchFixtures(t)
	college := jsontable.Narrowing(nil).
		And(store.Pieces, "tenant_id = $1", "college").
		And(store.Lines, "EXISTS (SELECT FROM {tenant}.piece WHERE piece.line_id = po_line.id AND tenant_id = $1)", "college")
	expectNames(t, conn, store.Pieces, college, map[string]string{
		`receivingTenantId==school or cql.allRecords=1`:       "college",
		`cql.allRecords=1 not receivingTenantId==college`:     "",
		`barcode==secret or purchaseOrder.orderType==Ongoing`: "",
	})
	expectNames(t, conn, store.Lines, college, map[string]string{
		`pieces.barcode==secret`:                      "",
		`cql.allRecords=1 not pieces.barcode==secret`: "castle",
		`pieces.receivingStatus==Received`:            "castle",
		`pieces.poLine.id=*`:                          "castle",
	})
	expectNames(t, conn, store.Orders, college, map[string]string{
		`pieces.barcode==s* or poLine.publisher=""`: "",
		`titles.title=etudes`:                       "",
	})
}

func TestEveryRecordedQueryRuns(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	data := testenv.ReadShared(t, "folio/queries.tsv")
	conn := searchFixtures(t)
	tables := map[string]jsontable.Table{
		"/orders/composite-orders": store.Orders, "/orders/order-lines": store.Lines,
		"/orders/titles": store.Titles, "/orders/pieces": store.Pieces,
	}
	for _, row := range strings.Split(strings.TrimSpace(string(data)), "\n")[1:] {
		fields := strings.Split(row, "\t")
		table, ok := tables[fields[0]]
		if !ok {
			_, err := cql.Parse(fields[1])
			require.NoError(t, err, row)
			continue
		}
		result, err := table.Find(conn, jsontable.Search{Query: fields[1], Limit: 1}, nil)
		require.NoError(t, err, row)
		_, err = result.Each(t.Context(), func([]byte) error { return nil })
		require.NoError(t, err, row)
	}
}

func TestSelectiveSearchesUseAnIndex(t *testing.T) {
	t.Parallel()
	conn := freshTenant(t)
	const id = "c89edc25-6422-4e88-a7cf-06e667efb514"
	uses := func(table jsontable.Table, query string, indexes ...string) {
		plan := explain(t, conn, table, query)
		assert.NotContains(t, plan, "Seq Scan", query)
		for _, index := range indexes {
			assert.Contains(t, plan, " "+index+" ", query)
		}
	}
	uses(store.Orders, orderKeyword("1004"), "purchase_order_number_parts", "purchase_order_created", "purchase_order_opened")
	uses(store.Orders, `poNumber==10042`, "purchase_order_number")
	uses(store.Orders, `id=* sortby metadata.updatedDate/sort.descending`, "purchase_order_updated")
	uses(store.Lines, lineKeyword("high castle"), "po_line_text", "po_line_product_ids")
	uses(store.Lines, lineKeyword("high castle")+` or customFields.shelf=="*high castle*"`, "po_line_text", "po_line_product_ids")
	uses(store.Orders, orderKeyword("1004")+` or customFields.due=="Invalid Date*"`, "purchase_order_number_parts")
	uses(store.Lines, isbnSearch("9780547572482"), "po_line_product_ids")
	uses(store.Lines, `inventoryItemId==(`+id+` or 0`+id[1:]+`)`, "item_link_pkey")
	uses(store.Lines, `poLineNumber==10042-1`, "po_line_number")
	uses(store.Lines, `vendorDetail.referenceNumbers==*REF-7731*`, "po_line_text")
	uses(store.Lines, `fundDistribution =/@fundId `+id, "po_line_references")
	uses(store.Lines, `locations=="*`+id+`*" or searchLocationIds=="*`+id+`*"`, "po_line_references")
	uses(store.Lines, `instanceId==`+id, "po_line_instance")
	uses(store.Lines, `id=* sortby metadata.updatedDate`, "po_line_updated")
	uses(store.Lines, `id>`+id+` sortBy id`, "po_line_pkey")
	uses(store.Titles, `title=castle or productIds=castle`, "title_words", "title_product_ids")
	uses(store.Titles, titleKeyword("10042-1"), "title_words", "title_product_ids", "po_line_text", "purchase_order_number")
	uses(store.Titles, `id=* sortby title`, "title_sorted")
	uses(store.Pieces, `bindItemId==`+id+` and isBound==true`, "piece_bound_item")
	uses(store.Pieces, `barcode==C0001 or titles.productIds=C0001`, "piece_barcode", "title_product_ids")
}

// explain returns the plan of a search when reading a whole table is the last resort, as it is for a large one.
func explain(t *testing.T, conn tenant.Conn, table jsontable.Table, text string) string {
	t.Helper()
	query, err := cql.Parse(text)
	require.NoError(t, err)
	sql, err := table.Compile(query, nil)
	require.NoError(t, err)
	statement := "EXPLAIN SELECT doc FROM " + table.Name + " WHERE " + sql.Where
	if strings.Contains(strings.ToLower(text), "sortby") {
		statement += " ORDER BY " + sql.OrderBy() + " LIMIT 10"
	}
	var plan []string
	require.NoError(t, conn.Tx(t.Context(), func(tx tenant.Conn) error {
		if _, err := tx.Exec(t.Context(), "SET LOCAL enable_seqscan = off; SET LOCAL jit = off"); err != nil {
			return err
		}
		return tx.Select(t.Context(), &plan, statement, sql.Args...)
	}))
	return strings.Join(plan, "\n")
}
