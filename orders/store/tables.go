package store

import (
	"regexp"
	"strings"

	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
)

// Orders, Lines, Titles and Pieces are the searchable tables, each with the prefixes that lead to the others.
var (
	Orders = searchable("order", orderFields, map[string]cql.Join{
		"poLine":          linesOfOrder,
		"titles":          through(linesOfOrder, titlesOfLine),
		"pieces":          through(linesOfOrder, piecesOfLine),
		"orderInvoiceRel": invoicesOfOrder,
	})
	Lines = searchable("order line", lineFields, map[string]cql.Join{
		"purchaseOrder": orderOfLine,
		"titles":        titlesOfLine,
		"pieces":        piecesOfLine,
		"routing_list":  routingListsOfLine,
	})
	Titles = searchable("title", titleFields, map[string]cql.Join{
		"poLine":        lineOfTitle,
		"purchaseOrder": through(lineOfTitle, orderOfLine),
		"pieces":        piecesOfTitle,
	})
	Pieces = searchable("piece", pieceFields, map[string]cql.Join{
		"poLine":        lineOfPiece,
		"titles":        titleOfPiece,
		"purchaseOrder": through(lineOfPiece, orderOfLine),
	})
)

// RoutingLists and InvoiceLinks are the tables of what hangs on a line and on an order, outside their dossier.
var (
	RoutingLists = searchable("routing list", routingListFields, map[string]cql.Join{"poLine": lineOfRoutingList})
	InvoiceLinks = searchable("order-invoice link", orderInvoiceFields, map[string]cql.Join{"purchase_order": orderOfInvoice})
)

var (
	routingListsOfLine = cql.Join{Table: &routingListFields, On: "routing_list.line_id = po_line.id"}
	lineOfRoutingList  = cql.Join{Table: &lineFields, On: routingListsOfLine.On}
	orderOfInvoice     = cql.Join{Table: &orderFields, On: invoicesOfOrder.On}
)

var (
	linesOfOrder    = cql.Join{Table: &lineFields, On: "po_line.order_id = purchase_order.id"}
	invoicesOfOrder = cql.Join{Table: &orderInvoiceFields, On: "order_invoice.order_id = purchase_order.id"}
	orderOfLine     = cql.Join{Table: &orderFields, On: linesOfOrder.On}
	titlesOfLine    = cql.Join{Table: &titleFields, On: "title.line_id = po_line.id"}
	piecesOfLine    = cql.Join{Table: &pieceFields, On: "piece.line_id = po_line.id"}
	lineOfTitle     = cql.Join{Table: &lineFields, On: titlesOfLine.On}
	piecesOfTitle   = cql.Join{Table: &pieceFields, On: "piece.title_id = title.id"}
	lineOfPiece     = cql.Join{Table: &lineFields, On: piecesOfLine.On}
	titleOfPiece    = cql.Join{Table: &titleFields, On: piecesOfTitle.On}
)

var alertFields = []string{"alertTypeId", "context", "id"}

const byUpdate = "quire.sort_key((doc->'metadata'->>'updatedDate'))"

var orderFields = cql.Table{
	Name:   "{tenant}.purchase_order",
	Sorted: byUpdate,
	Lower:  []string{"poNumber"},
	Exact: []string{
		"workflowStatus", "orderType", "vendor", "approved", "assignedTo", "billTo", "shipTo", "reEncumber",
		"poNumberPrefix", "poNumberSuffix", "closeReason.reason", "dateOrdered",
		"ongoing.isSubscription", "ongoing.manualRenewal", "ongoing.renewalDate", "ongoing.reviewPeriod",
		"metadata.createdByUserId", "metadata.createdDate", "metadata.updatedByUserId", "metadata.updatedDate",
	},
	Accented: []string{"acqUnitIds"},
	Arrays:   map[string][]string{"alerts": alertFields},
	Computed: map[string]string{"alerts": searchedOrderAlerts, "numAlerts": searchedNumAlerts},
	Prefilters: []cql.Prefilter{
		{Kind: cql.Fragments, SQL: "quire.fragments(quire.order_text(doc))", Indexes: []string{"poNumber", "customFields."}},
	},
}

// An ISBN is found in either length, with or without hyphens, whichever way it was stored.
const (
	lineISBNs        = `quire.isbn_forms(doc->'details'->'productIds')`
	lineProductIDs   = `quire.pluck(doc->'details'->'productIds', 'productId') || ` + lineISBNs
	lineProducts     = `(doc->'details'->>'productIds') || ` + lineISBNs
	contributorNames = `quire.pluck(doc->'contributors', 'contributor')`
)

var lineFields = cql.Table{
	Name:     "{tenant}.po_line",
	Sorted:   byUpdate,
	Keys:     map[string]string{"purchaseOrderId": "order_id", "packagePoLineId": "package_line_id"},
	Borrowed: map[string]cql.Join{ItemIndex: itemsOfLine},
	Lower:    []string{"poLineNumber", "vendorDetail.vendorAccount", "vendorDetail.referenceNumbers"},
	Exact: []string{
		"acquisitionMethod", "orderFormat", "paymentStatus", "receiptStatus", "source", "rush", "collection",
		"receiptDate", "lastEDIExportDate", "claim.grace", "claim.sent", "details.subscriptionFrom", "details.subscriptionTo",
		"eresource.accessProvider", "eresource.activated", "eresource.expectedActivation", "eresource.materialType",
		"eresource.trial", "physical.expectedReceiptDate", "physical.materialType", "physical.receiptDue",
		"metadata.createdDate", "metadata.updatedDate",
	},
	Accented: []string{
		"donorOrganizationIds", "fundDistribution", "locations", "vendorDetail.referenceNumbers", "productIds", "searchLocations",
	},
	Computed: map[string]string{"alerts": searchedLineAlerts},
	Arrays: map[string][]string{
		"alerts":                        alertFields,
		"fundDistribution":              {"fundId"},
		"locations":                     {"holdingId", "locationId", "tenantId"},
		"vendorDetail.referenceNumbers": {"refNumber", "refNumberType", "vendorDetailsSource"},
	},
	Virtual: map[string]cql.Virtual{
		"details.productIds": {SQL: lineProducts, AllRelations: true, Normalize: withoutISBNHyphens},
		"productIds":         {SQL: lineProductIDs, Normalize: withoutISBNHyphens},
		"contributorName":    {SQL: contributorNames},
		"physicalVolumes":    {SQL: `nullif(doc->'physical'->>'volumes', '[]')`},
		"searchLocations":    {SQL: `concat_ws(' ', quire.pluck(doc->'locations', 'holdingId'), doc->>'searchLocationIds')`},
		"keyword": {SQL: `concat_ws(' ', ` + contributorNames + `, doc->>'poLineNumber', doc->>'requester', doc->>'titleOrPackage',
			doc->>'publisher', doc->'vendorDetail'->>'vendorAccount', quire.pluck(doc->'vendorDetail'->'referenceNumbers', 'refNumber'),
			doc->>'donor', doc->>'selector', doc->'physical'->>'volumes', ` + lineProductIDs + `)`},
	},
	Prefilters: []cql.Prefilter{
		{Kind: cql.Fragments, SQL: "quire.fragments(quire.line_text(doc))", Indexes: []string{
			"titleOrPackage", "poLineNumber", "contributors", "publisher", "requester", "selector", "donor",
			"physical.volumes", "physicalVolumes", "vendorDetail.vendorAccount", "vendorDetail.referenceNumbers", "customFields.",
		}},
		{Kind: cql.Words, SQL: "quire.words(quire.fold(" + lineProducts + "))", Indexes: []string{"productIds"}},
		{Kind: cql.UUIDs, SQL: "quire.line_references(doc)", Indexes: []string{
			"fundDistribution", "locations", "searchLocationIds", "searchLocations", "donorOrganizationIds",
		}},
	},
}

var titleFields = cql.Table{
	Name:     "{tenant}.title",
	Sorted:   "quire.sort_key((doc->>'title'))",
	Keys:     map[string]string{"poLineId": "line_id", "instanceId": "instance_id"},
	Exact:    []string{"claimingActive"},
	Accented: []string{"acqUnitIds", "productIds"},
	Virtual: map[string]cql.Virtual{
		"productIds": {
			SQL:       `quire.pluck(doc->'productIds', 'productId') || quire.isbn_forms(doc->'productIds')`,
			Normalize: withoutISBNHyphens,
		},
	},
}

var pieceFields = cql.Table{
	Name:  "{tenant}.piece",
	Keys:  map[string]string{"poLineId": "line_id", "titleId": "title_id", "itemId": "item_id", "holdingId": "holding_id"},
	Exact: []string{"locationId", "bindItemId", "receivingTenantId"},

	DefaultOrder: `doc->'sequenceNumber'`,
}

var orderInvoiceFields = cql.Table{
	Name: "{tenant}.order_invoice",
	Keys: map[string]string{"purchaseOrderId": "order_id", "invoiceId": "invoice_id"},
}

var routingListFields = cql.Table{Name: "{tenant}.routing_list", Keys: map[string]string{"poLineId": "line_id"}}

func searchable(kind string, fields cql.Table, joins map[string]cql.Join) jsontable.Table {
	fields.Joins = joins
	return jsontable.Table{Table: fields, Kind: kind}
}

func through(first, second cql.Join) cql.Join {
	second.Via = &first
	return second
}

var hyphenatedISBN = regexp.MustCompile(`^(97[89]-?)?\d+-\d+-\d+-[\dXx]\*?$`)

func withoutISBNHyphens(term string) string {
	plain := strings.ReplaceAll(term, "-", "")
	if digits := len(strings.TrimSuffix(plain, "*")); hyphenatedISBN.MatchString(term) && (digits == 10 || digits == 13) {
		return plain
	}
	return term
}
