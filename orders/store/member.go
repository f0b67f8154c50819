package store

import (
	"quire/internal/cql"
	"quire/internal/jsontable"
)

// inMember is what a line's locations contain when one of them is in the member $1.
const inMember = `jsonb_build_array(jsonb_build_object('tenantId', $1::text))`

// places joins the locations and pieces that the member $1 has. The arms have no conditions of their own, so that
// PostgreSQL may either start from the member's few rows or look up a given line's, each on an index.
const places = `(
		SELECT id AS line_id, true AS is_location, doc->'locations' AS locations, NULL AS tenant_id FROM {tenant}.po_line
		UNION ALL
		SELECT line_id, false, NULL, tenant_id FROM {tenant}.piece
	) AS place
	WHERE (place.is_location AND place.locations @> ` + inMember + ` OR NOT place.is_location AND place.tenant_id = $1::text)`

// memberTitle first asks for the title's line, which the rest implies, because only that can drive an index.
const memberTitle = `EXISTS (SELECT FROM ` + places + ` AND place.line_id = title.line_id) AND (
	EXISTS (SELECT FROM {tenant}.piece AS own WHERE own.title_id = title.id AND own.tenant_id = $1::text) OR
	EXISTS (SELECT FROM {tenant}.po_line AS line WHERE line.id = title.line_id AND line.doc->'locations' @> ` + inMember + `))`

// memberParts holds, by the table's name, the condition for a row to be the business of the member $1.
// A table that shows pieces in another shape has the name of Pieces, and is narrowed with it.
var memberParts = map[string]string{
	Orders.Name: `EXISTS (SELECT FROM {tenant}.po_line AS line, ` + places + ` AND place.line_id = line.id AND line.order_id = purchase_order.id)`,
	Lines.Name:  `EXISTS (SELECT FROM ` + places + ` AND place.line_id = po_line.id)`,
	Titles.Name: memberTitle,
	Pieces.Name: `piece.tenant_id = $1::text`,

	itemLinkFields.Name: `item_link.inventory_item_tenant_id = $1::text`,
	// Invoices are the central tenant's own business.
	orderInvoiceFields.Name: `$1::text IS NULL`,
}

// OfMember hides all but a member's pieces and items, and the orders, lines and titles with a location or piece there.
func (v View) OfMember(member string) View {
	for name, condition := range memberParts {
		v.Narrowing = v.Narrowing.And(jsontable.Table{Table: cql.Table{Name: name}}, condition, member)
	}
	return v
}

// ReachesPieces reports whether a query on a table can tell anything about pieces.
func ReachesPieces(table jsontable.Table, query *cql.Query) bool {
	for prefix, join := range table.Joins {
		if join.Table.Name == Pieces.Name && query.Follows(prefix) {
			return true
		}
	}
	return table.Name == Pieces.Name
}
