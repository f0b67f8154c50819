package store

import (
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
)

// memberLines starts a subquery on the lines of the member $1.
const memberLines = `SELECT FROM {tenant}.member_line WHERE member_line.tenant_id = $1::text`

// memberParts holds, by the table's name, the condition for a row to be the business of the member $1.
// A table that shows pieces in another shape has the name of Pieces, and is narrowed with it.
var memberParts = map[string]string{
	Orders.Name: `EXISTS (` + memberLines + ` AND member_line.order_id = purchase_order.id)`,
	Lines.Name:  `EXISTS (` + memberLines + ` AND member_line.line_id = po_line.id)`,
	Titles.Name: `EXISTS (` + memberLines + ` AND member_line.line_id = title.line_id AND (member_line.located OR
		EXISTS (SELECT FROM {tenant}.piece AS own WHERE own.title_id = title.id AND own.tenant_id = $1::text OFFSET 0)))`,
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
