package adopt

import (
	"quire/orders"
	"quire/orders/customfield"
	"quire/orders/vocabulary"
)

// Quire's tables of an order and what belongs to it.
const (
	orderTable   = "purchase_order"
	lineTable    = "po_line"
	titleTable   = "title"
	pieceTable   = "piece"
	routingTable = "routing_list"
	invoiceTable = "order_invoice"
)

// parent is the kind of record that a table's records belong to.
type parent int

const (
	noParent parent = iota
	ofOrder
	ofLine
)

// table is one kind of record, with its table in the source and its name in Quire.
type table struct {
	source, name string
	parent       parent
	// revised says that the table counts each record's writes in a column.
	revised bool
	count   Count
}

// group is the tables whose records travel in one bundle. The first holds the bundle's root.
type group struct {
	tables []*table
	// convert turns what was read of a bundle into what is to be written.
	convert func(*bundle)
	// builtIn, if set, is SQL that picks the records that a fresh tenant has. One gives way to a record of the source
	// that has its id, or its value in nameField.
	builtIn, nameField string
}

func (g *group) root() *table { return g.tables[0] }

// allGroups lists what is copied, each after what it refers to.
func allGroups() []*group {
	const system = `doc->>'source' = 'System' AND NOT doc ? 'metadata'`
	const unattended = `doc->>'_version' = '1' AND doc#>'{metadata,createdByUserId}' IS NULL`
	return []*group{
		plain[vocabulary.Setting]("setting", "settings", "setting").replacing(unattended, "key"),
		plain[vocabulary.Method]("acquisition method", "acquisition_method", "acquisition_method").replacing(system, "value"),
		plain[vocabulary.Reason]("reason for closure", "reasons_for_closure", "closure_reason").replacing(system, "reason"),
		plain[vocabulary.Affix]("prefix", "prefixes", "prefix"),
		plain[vocabulary.Affix]("suffix", "suffixes", "suffix"),
		plain[orders.Unit]("acquisition unit", "acquisitions_unit", "unit"),
		plain[vocabulary.Membership]("membership", "acquisitions_unit_membership", "unit_membership"),
		plain[customfield.Field]("custom field", "custom_fields", "custom_field"),
		plain[vocabulary.Category]("template category", "order_template_categories", "template_category"),
		plain[vocabulary.Template]("order template", "order_templates", "order_template"),
		{convert: convertOrder, tables: []*table{
			{count: Count{Kind: "order"}, source: "purchase_order", name: orderTable, revised: true},
			{count: Count{Kind: "order line"}, source: "po_line", name: lineTable, parent: ofOrder, revised: true},
			{count: Count{Kind: "title"}, source: "titles", name: titleTable, parent: ofLine, revised: true},
			{count: Count{Kind: "piece"}, source: "pieces", name: pieceTable, parent: ofLine, revised: true},
			{count: Count{Kind: "routing list"}, source: "routing_list", name: routingTable, parent: ofLine},
			{count: Count{Kind: "invoice relation"}, source: "order_invoice_relationship", name: invoiceTable, parent: ofOrder},
		}},
		plain[vocabulary.Export]("export", "export_history", "export_history"),
	}
}

func plain[T any](kind, source, name string) *group {
	return &group{
		tables:  []*table{{count: Count{Kind: kind}, source: source, name: name}},
		convert: func(b *bundle) { decodeAll[T](b, name) },
	}
}

func (g *group) replacing(builtIn, nameField string) *group {
	g.builtIn, g.nameField = builtIn, nameField
	return g
}
