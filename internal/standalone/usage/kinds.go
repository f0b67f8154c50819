package usage

import (
	"strings"

	"quire/internal/collect"
	"quire/orders"
)

// The stores of the built-in platform.
const (
	catalogueStore = "catalogue"
	financeStore   = "finance"
)

// kind is a kind of record that others name.
type kind struct {
	noun string
	// advice ends the refusal.
	advice string
	uses   []use
	// setting, if set, returns the catalogue's table and field, and the value by which the settings name such a record.
	setting func(orders.Settings) (table, field, value string)
}

// use is a way in which the records of a table name a record.
type use struct {
	// store is empty for the tables of orders.
	store, table string
	// noun is what one such record is called, and name is the SQL for its name.
	noun, name string
	// condition is SQL in which $1 is the id, $2 the tenant that owns the record, and $3 the tenant that keeps the table.
	condition string
	// central says that the central tenant's table can name a member's record.
	central bool
}

func (u use) where(condition string) use { u.condition = condition; return u }
func (u use) alsoCentral() use           { u.central = true; return u }

// holds is the condition that a document contains any of the JSON patterns, in which ID and OWNER stand for $1 and $2.
func holds(patterns ...string) string {
	parameters := strings.NewReplacer("ID", `"' || $1::text || '"`, "OWNER", `"' || $2::text || '"`)
	return "(" + strings.Join(collect.Map(patterns, func(pattern string) string {
		return "doc @> ('" + parameters.Replace(pattern) + "')::jsonb"
	}), " OR ") + ")"
}

// placedIn is the condition that one of a document's list of places is the owner's location.
func placedIn(list string) string {
	return `doc -> '` + list + `' @> jsonb_build_array(jsonb_build_object('locationId', $1::text)) AND EXISTS (
		SELECT FROM jsonb_array_elements(doc -> '` + list + `') place
		WHERE place ->> 'locationId' = $1::text AND coalesce(nullif(place ->> 'tenantId', ''), $3::text) = $2::text)`
}

// kinds returns the kinds by the path of their collection.
func kinds() map[string]kind {
	// mentions suits small tables, and documents whose form is the client's.
	const mentions = `strpos(lower(doc::text), $1::text) > 0`
	var (
		order    = use{table: "purchase_order", noun: "order", name: `doc ->> 'poNumber'`}
		line     = use{table: "po_line", noun: "order line", name: `doc ->> 'poLineNumber'`}
		title    = use{table: "title", noun: "title", name: `doc ->> 'title'`}
		piece    = use{table: "piece", noun: "piece", name: `'of ' || (SELECT l.doc ->> 'poLineNumber' FROM {tenant}.po_line l WHERE l.id = line_id)`}
		spread   = use{table: "distribution", noun: "distribution", name: `doc ->> 'name'`, condition: mentions}
		template = use{table: "order_template", noun: "order template", name: `doc ->> 'templateName'`, condition: mentions}
		profile  = use{table: "import_profile", noun: "import profile", name: `doc ->> 'name'`, condition: mentions}
		instance = use{store: catalogueStore, table: "instance", noun: "instance", name: `doc ->> 'title'`}
		fund     = use{store: financeStore, table: "fund", noun: "fund", name: `doc ->> 'code'`, condition: mentions}
		invoice  = use{store: financeStore, table: "invoice", noun: "invoice", name: `doc ->> 'vendorInvoiceNo'`, condition: mentions}
		charge   = use{
			store: financeStore, table: "invoice_line", noun: "invoice line", condition: mentions,
			name: `'of ' || (SELECT i.doc ->> 'vendorInvoiceNo' FROM {tenant}.invoice i WHERE i.id = invoice_id)`,
		}
	)
	organization := kind{noun: "vendor", advice: ". Make it inactive instead", uses: []use{
		order.where(`doc ->> 'vendor' = $1::text`),
		line.where(holds(`{"physical": {"materialSupplier": ID}}`, `{"eresource": {"accessProvider": ID}}`, `{"donorOrganizationIds": [ID]}`)),
		template, profile, invoice, fund,
	}}
	namedBy := func(noun, table, field string, value func(orders.Settings) string) kind {
		return kind{noun: noun, setting: func(s orders.Settings) (string, string, string) { return table, field, value(s) }}
	}
	return map[string]kind{
		"/organizations/organizations":         organization,
		"/organizations-storage/organizations": organization,
		"/locations": {noun: "location", uses: []use{
			line.where(placedIn("locations")).alsoCentral(),
			piece.where(`doc ->> 'locationId' = $1::text AND coalesce(tenant_id, $3::text) = $2::text`).alsoCentral(),
			spread.where(placedIn("entries")).alsoCentral(), fund.where(placedIn("locations")).alsoCentral(),
			template.alsoCentral(), profile.alsoCentral(),
		}},
		"/material-types": {noun: "material type", uses: []use{
			line.where(holds(`{"physical": {"materialType": ID}}`, `{"eresource": {"materialType": ID}}`) +
				` AND ($2::text = $3::text OR ` + holds(`{"locations": [{"tenantId": OWNER}]}`) + `)`).alsoCentral(),
			template, profile,
		}},
		"/identifier-types": {noun: "identifier type", uses: []use{
			line.where(holds(`{"details": {"productIds": [{"productIdType": ID}]}}`)), title.where(holds(`{"productIds": [{"productIdType": ID}]}`)),
			instance.where(holds(`{"identifiers": [{"identifierTypeId": ID}]}`)), template, profile,
		}},
		"/contributor-name-types": {noun: "contributor name type", uses: []use{
			line.where(holds(`{"contributors": [{"contributorNameTypeId": ID}]}`)), title.where(holds(`{"contributors": [{"contributorNameTypeId": ID}]}`)),
			instance.where(holds(`{"contributors": [{"contributorNameTypeId": ID}]}`)), template, profile,
		}},
		"/tenant-addresses": {noun: "address", uses: []use{order.where(holds(`{"billTo": ID}`, `{"shipTo": ID}`)), template, profile, invoice}},
		"/finance/funds": {noun: "fund", advice: ". Make it inactive instead", uses: []use{
			line.where(holds(`{"fundDistribution": [{"fundId": ID}]}`) + ` OR strpos(doc ->> 'paymentTerms', $1::text) > 0`),
			spread, template, profile, invoice, charge,
		}},
		"/finance/expense-classes": {noun: "expense class", uses: []use{
			line.where(holds(`{"fundDistribution": [{"expenseClassId": ID}]}`) + ` OR strpos(doc ->> 'paymentTerms', $1::text) > 0`),
			template, profile, invoice, charge,
		}},
		"/finance/fiscal-years": {noun: "fiscal year", uses: []use{
			order.where(`doc ->> 'fiscalYearId' = $1::text`), line.where(`strpos(doc ->> 'paymentTerms', $1::text) > 0`),
		}},
		"/loan-types":        namedBy("loan type", "loan_type", "name", func(s orders.Settings) string { return s.LoanTypeName }),
		"/holdings-sources":  namedBy("holdings source", "holdings_records_source", "name", func(s orders.Settings) string { return s.HoldingsSourceName }),
		"/instance-types":    namedBy("instance type", "instance_type", "code", func(s orders.Settings) string { return s.InstanceTypeCode }),
		"/instance-statuses": namedBy("instance status", "instance_status", "code", func(s orders.Settings) string { return s.InstanceStatusCode }),
	}
}
