package store

import (
	"maps"
	"strings"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
)

// WrapperPieces and ReceivingHistory show pieces in other shapes. They have the name of Pieces, so whatever narrows the one
// narrows the others.
var (
	WrapperPieces = jsontable.Table{Kind: "piece with active claiming", Table: cql.Table{
		Name: pieceFields.Name, DefaultOrder: pieceFields.DefaultOrder,
		Keys: map[string]string{
			"piece.id": "id", "piece.poLineId": "line_id", "poLine.id": "line_id", "piece.titleId": "title_id", "title.id": "title_id",
		},
		Computed: wrapperFields("piece.doc", "doc", "doc", "doc"),
	}}
	ReceivingHistory = jsontable.Table{Kind: "piece in the receiving history", Table: cql.Table{
		Name: pieceFields.Name, DefaultOrder: pieceFields.DefaultOrder,
		Keys:     pieceFields.Keys,
		Borrowed: map[string]cql.Join{"purchaseOrderId": lineOfPiece, "poLineNumber": lineOfPiece},
		Computed: historyFields(),
	}}
)

// isWrapped is the condition for a piece to be among WrapperPieces.
const isWrapped = `EXISTS (SELECT FROM {tenant}.po_line WHERE po_line.id = piece.line_id AND po_line.doc->'claimingActive' = 'true')`

// fromLine, fromTitle and fromOrder turn SQL about a piece's line, title or order into SQL about the piece.
func fromLine(sql string) string {
	return `(SELECT ` + sql + ` FROM {tenant}.po_line WHERE po_line.id = piece.line_id)`
}

func fromTitle(sql string) string {
	return `(SELECT ` + sql + ` FROM {tenant}.title WHERE title.id = piece.title_id)`
}

func fromOrder(sql string) string {
	return fromLine(`(SELECT ` + sql + ` FROM {tenant}.purchase_order WHERE purchase_order.id = po_line.order_id)`)
}

// wrapperFields returns the SQL of an orders.WrapperPiece's fields, given that of its piece, line, title and order.
func wrapperFields(piece, line, title, order string) map[string]string {
	return map[string]string{
		"vendorId": fromOrder(`doc->'vendor'`), "piece": piece,
		"poLine": fromLine(line), "title": fromTitle(title), "purchaseOrder": fromOrder(order),
	}
}

// historyFields returns the SQL of an orders.ReceivingRow's fields.
func historyFields() map[string]string {
	fields := map[string]string{
		"pieceFormat":         `piece.doc->'format'`,
		"instanceId":          fromTitle(`doc->'instanceId'`),
		"title":               fromLine(`doc->'titleOrPackage'`),
		"poLineNumber":        fromLine(`doc->'poLineNumber'`),
		"checkin":             fromLine(`doc->'checkinItems'`),
		"poLineReceiptStatus": fromLine(`doc->'receiptStatus'`),
		"receivingNote":       fromLine(`doc->'details'->'receivingNote'`),
		"purchaseOrderId":     fromLine(`doc->'purchaseOrderId'`),
		"dateOrdered":         fromOrder(`doc->'dateOrdered'`),
	}
	for name := range strings.FieldsSeq(`id poLineId receivingStatus itemId locationId displaySummary enumeration chronology
		copyNumber comment supplement discoverySuppress displayOnHolding receiptDate receivedDate`) {
		fields[name] = `piece.doc->'` + name + `'`
	}
	return fields
}

func (v View) wrapperOutput() string {
	return objectOf(wrapperFields(v.shown(Pieces).Output, v.shown(Lines).Output, v.shown(Titles).Output, v.shown(Orders).Output))
}

// historyOutput gives a status that FOLIO's schema of the history lacks only to a client that asks for such fields.
func (v View) historyOutput() string {
	fields := maps.Clone(ReceivingHistory.Computed)
	if !v.Extended {
		fields["receivingStatus"] = `CASE WHEN piece.doc->>'receivingStatus' IN ('Expected', 'Received') THEN piece.doc->'receivingStatus' END`
	}
	return `jsonb_strip_nulls(` + objectOf(fields) + `)`
}

func objectOf(fields map[string]string) string {
	var pairs []string
	for _, name := range collect.SortedKeys(fields) {
		pairs = append(pairs, `'`+name+`', `+fields[name])
	}
	return `jsonb_build_object(` + strings.Join(pairs, ", ") + `)`
}

// narrowingOf returns what hides rows when the view reads a table.
func (v View) narrowingOf(table jsontable.Table) jsontable.Narrowing {
	if table.Kind == WrapperPieces.Kind {
		return v.Narrowing.And(table, isWrapped)
	}
	return v.Narrowing
}
