// Package switchover holds what the move from FOLIO's mod-orders-storage and the way back have in common: its tables,
// the connection to its database, and how its records are read. The commands are in adopt, mirror and doctor.
package switchover

import (
	"reflect"

	"quire/internal/wire"
	"quire/orders"
	"quire/orders/customfield"
	"quire/orders/vocabulary"
)

// Quire's tables that others refer to by name.
const (
	Orders       = "purchase_order"
	Lines        = "po_line"
	Titles       = "title"
	Pieces       = "piece"
	RoutingLists = "routing_list"
	InvoiceLinks = "order_invoice"
	Settings     = "setting"
	Methods      = "acquisition_method"
	Reasons      = "closure_reason"
	units        = "unit"
)

// Table is one kind of record on both sides. FOLIO's table has the columns id and jsonb, and Quire's id and doc.
type Table struct {
	// Kind names a record in messages.
	Kind string
	// Folio and Quire are the names of the two tables.
	Folio, Quire string
	Record       reflect.Type
	// Keys are FOLIO's foreign keys.
	Keys []Key
	// Unique is the field that FOLIO lets no two records share, if there is one.
	Unique string
	// Stamped says that FOLIO's triggers keep the record's creation in the columns creation_date and created_by.
	Stamped bool
	// Versioned says that FOLIO's trigger counts the record's writes in _version.
	Versioned bool
}

// Key is a field that names a record of the table Parent, by Quire's name for it. FOLIO has a column of the field's name.
type Key struct{ Field, Parent string }

// Tables lists what is adopted and mirrored, each after what it refers to.
func Tables() []*Table {
	toOrder, toLine := Key{"purchaseOrderId", Orders}, Key{"poLineId", Lines}
	return []*Table{
		{Kind: "setting", Folio: "settings", Quire: Settings, Record: reflect.TypeFor[vocabulary.Setting](), Unique: "key", Stamped: true, Versioned: true},
		{Kind: "acquisition method", Folio: "acquisition_method", Quire: Methods, Record: reflect.TypeFor[vocabulary.Method](), Unique: "value"},
		{Kind: "reason for closure", Folio: "reasons_for_closure", Quire: Reasons, Record: reflect.TypeFor[vocabulary.Reason](), Unique: "reason"},
		{Kind: "prefix", Folio: "prefixes", Quire: "prefix", Record: reflect.TypeFor[vocabulary.Affix](), Unique: "name"},
		{Kind: "suffix", Folio: "suffixes", Quire: "suffix", Record: reflect.TypeFor[vocabulary.Affix](), Unique: "name"},
		{Kind: "acquisition unit", Folio: "acquisitions_unit", Quire: units, Record: reflect.TypeFor[orders.Unit](), Unique: "name", Stamped: true},
		{Kind: "membership", Folio: "acquisitions_unit_membership", Quire: "unit_membership", Record: reflect.TypeFor[vocabulary.Membership](),
			Keys: []Key{{"acquisitionsUnitId", units}}, Stamped: true},
		{Kind: "custom field", Folio: "custom_fields", Quire: "custom_field", Record: reflect.TypeFor[customfield.Field]()},
		{Kind: "template category", Folio: "order_template_categories", Quire: "template_category", Record: reflect.TypeFor[vocabulary.Category](),
			Unique: "name", Stamped: true, Versioned: true},
		{Kind: "order template", Folio: "order_templates", Quire: "order_template", Record: reflect.TypeFor[vocabulary.Template](), Unique: "templateName"},
		{Kind: "order", Folio: "purchase_order", Quire: Orders, Record: reflect.TypeFor[orders.Order](), Unique: "poNumber", Stamped: true},
		{Kind: "order line", Folio: "po_line", Quire: Lines, Record: reflect.TypeFor[orders.Line](), Keys: []Key{toOrder}, Stamped: true},
		{Kind: "title", Folio: "titles", Quire: Titles, Record: reflect.TypeFor[orders.Title](), Keys: []Key{toLine}, Stamped: true},
		{Kind: "piece", Folio: "pieces", Quire: Pieces, Record: reflect.TypeFor[orders.Piece](), Keys: []Key{toLine, {"titleId", Titles}}, Stamped: true},
		{Kind: "routing list", Folio: "routing_list", Quire: RoutingLists, Record: reflect.TypeFor[orders.RoutingList](),
			Keys: []Key{toLine}, Unique: "name", Stamped: true, Versioned: true},
		{Kind: "invoice relation", Folio: "order_invoice_relationship", Quire: InvoiceLinks, Record: reflect.TypeFor[vocabulary.InvoiceLink](), Keys: []Key{toOrder}},
		{Kind: "export", Folio: "export_history", Quire: "export_history", Record: reflect.TypeFor[vocabulary.Export](), Unique: "exportJobId", Stamped: true},
	}
}

// Owner returns the key to the order or line that a record is part of. It is empty for other records.
func (t *Table) Owner() Key {
	if len(t.Keys) > 0 && t.Keys[0].Parent != units {
		return t.Keys[0]
	}
	return Key{}
}

// Schema describes the table's records.
func (t *Table) Schema() *wire.Schema { return wire.SchemaOf(t.Record) }
