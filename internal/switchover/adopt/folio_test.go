package adopt_test

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"quire/internal/switchover/adopt"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

type doc = quiretest.Doc

const (
	ordersPath = "/orders/composite-orders/"
	linesPath  = "/orders/order-lines/"
	author     = "3f1c2f0e-5a53-4b53-9d0c-0d7a1f6f8a11"
	createdAt  = "2021-05-04T08:30:00.000+00:00"
)

// folio is a tenant's schema as mod-orders-storage lays it out, beside the Quire that is to adopt it.
type folio struct {
	*quiretest.World
	t           *testing.T
	db          *sql.DB
	dsn, tenant string
}

func newFolio(t *testing.T) *folio {
	t.Helper()
	w := quiretest.NewLibrary(t)
	return newFolioIn(t, w, pgtest.DSN(t), w.Central)
}

// newFolioIn makes the tables. Each has an id and a document. Most have the creation's columns, and a reference to a
// parent is a column with a foreign key, which a trigger fills from the document.
func newFolioIn(t *testing.T, w *quiretest.World, dsn, tenant string) *folio {
	t.Helper()
	db, err := sql.Open("postgres", dsn)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	f := &folio{World: w, t: t, db: db, dsn: dsn, tenant: tenant}
	f.exec(`CREATE SCHEMA folio;
		CREATE TABLE folio.order_number AS SELECT 10041::bigint AS last_number;
		CREATE FUNCTION folio.copy_key() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			RETURN jsonb_populate_record(NEW, jsonb_build_object(lower(TG_ARGV[0]), NEW.jsonb->TG_ARGV[0]));
		END $$`)
	for name := range strings.FieldsSeq(`order_invoice_relationship order_templates reasons_for_closure prefixes suffixes
		acquisition_method custom_fields`) {
		f.exec(`CREATE TABLE folio.` + name + ` (id uuid PRIMARY KEY, jsonb jsonb NOT NULL)`)
	}
	for name := range strings.FieldsSeq(`purchase_order po_line titles pieces acquisitions_unit acquisitions_unit_membership
		order_template_categories export_history routing_list settings batch_tracking`) {
		f.exec(`CREATE TABLE folio.` + name + ` (id uuid PRIMARY KEY, jsonb jsonb NOT NULL, creation_date timestamp, created_by text)`)
	}
	for _, key := range [][3]string{
		{"po_line", "purchaseOrderId", "purchase_order"}, {"titles", "poLineId", "po_line"},
		{"pieces", "poLineId", "po_line"}, {"pieces", "titleId", "titles"}, {"routing_list", "poLineId", "po_line"},
		{"order_invoice_relationship", "purchaseOrderId", "purchase_order"},
		{"acquisitions_unit_membership", "acquisitionsUnitId", "acquisitions_unit"},
	} {
		f.exec(fmt.Sprintf(`ALTER TABLE folio.%[1]s ADD %[2]s uuid CONSTRAINT %[2]s_key REFERENCES folio.%[3]s;
			CREATE TRIGGER copy_%[2]s BEFORE INSERT OR UPDATE ON folio.%[1]s FOR EACH ROW EXECUTE FUNCTION folio.copy_key('%[2]s')`,
			key[0], key[1], key[2]))
	}
	f.exec(`CREATE UNIQUE INDEX ON folio.purchase_order ((jsonb->>'poNumber'))`)
	return f
}

// exec runs SQL in which folio stands for the tenant's schema.
func (f *folio) exec(statement string, args ...any) {
	f.t.Helper()
	_, err := f.db.ExecContext(f.t.Context(), strings.ReplaceAll(statement, " folio", " "+f.tenant+"_mod_orders_storage"), args...)
	require.NoError(f.t, err)
}

// put stores a record, with a new id if it has none, and returns it.
func (f *folio) put(table string, record doc) doc {
	f.t.Helper()
	if record.ID() == "" {
		record.Set("id", wire.NewID())
	}
	text, err := json.Marshal(record)
	require.NoError(f.t, err)
	f.exec(`INSERT INTO folio.`+table+` (id, jsonb) VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET jsonb = $2`, record.ID(), string(text))
	return record
}

func (f *folio) delete(table string, record doc) {
	f.t.Helper()
	f.exec(`DELETE FROM folio.`+table+` WHERE id = $1`, record.ID())
}

func metadata() doc { return doc{"createdDate": "2021-05-04T08:30:00.000Z", "createdByUserId": author} }

func (f *folio) order(number, status string) doc {
	return f.put("purchase_order", doc{
		"poNumber": number, "workflowStatus": status, "orderType": "One-Time", "vendor": f.Vendor, "approved": true, "metadata": metadata(),
	})
}

// line stores a line for two copies, without its title.
func (f *folio) line(order doc, sequence int) doc {
	return f.put("po_line", doc{
		"purchaseOrderId": order.ID(), "poLineNumber": fmt.Sprint(order.Str("poNumber"), "-", sequence), "titleOrPackage": "Tides",
		"orderFormat": "Physical Resource", "source": "User", "acquisitionMethod": quiretest.PurchaseMethod,
		"receiptStatus": "Awaiting Receipt", "paymentStatus": "Payment Not Required",
		"cost":      doc{"currency": "USD", "listUnitPrice": 12.5, "quantityPhysical": 2, "poLineEstimatedPrice": 25},
		"physical":  doc{"createInventory": "None"},
		"locations": []doc{{"locationId": f.Location(f.Central), "quantity": 2, "quantityPhysical": 2}}, "metadata": metadata(),
	})
}

func (f *folio) title(line doc) doc {
	return f.put("titles", doc{"poLineId": line.ID(), "title": line.Str("titleOrPackage"), "metadata": metadata()})
}

func (f *folio) piece(title doc) doc {
	return f.put("pieces", doc{
		"poLineId": title.Str("poLineId"), "titleId": title.ID(), "format": "Physical", "receivingStatus": "Expected",
		"locationId": f.Location(f.Central), "metadata": metadata(),
	})
}

// outcome is what an adoption has told.
type outcome struct {
	*adopt.Summary
	findings []adopt.Finding
	progress [][2]int
}

func (f *folio) try(dryRun bool) (o outcome, err error) {
	o.Summary, err = adopt.Adoption{
		Tenant: f.tenant, SourceDSN: f.dsn, DryRun: dryRun, DB: f.Replica.DB, Tenants: f.Replica.Tenants, Jobs: f.Replica.Jobs,
		Found:    func(finding adopt.Finding) { o.findings = append(o.findings, finding) },
		Progress: func(done, total int) { o.progress = append(o.progress, [2]int{done, total}) },
	}.Run(f.t.Context())
	return o, err
}

func (f *folio) adopt() outcome {
	f.t.Helper()
	o, err := f.try(false)
	require.NoError(f.t, err)
	return o
}

func (o outcome) count(kind string) (found adopt.Count) {
	for _, count := range o.Counts {
		if count.Kind == kind {
			found = count
		}
	}
	return found
}

// finding expects a verdict on a record, with some words of the cause.
type finding struct {
	verdict adopt.Verdict
	record  doc
	says    string
}

func (o outcome) reports(t *testing.T, wanted ...finding) {
	t.Helper()
	for _, want := range wanted {
		require.Condition(t, func() (found bool) {
			for _, got := range o.findings {
				found = found || got.Verdict == want.verdict && got.ID == want.record.ID() && strings.Contains(got.Cause, want.says)
			}
			return found
		}, "no %s for %s that says %q in %v", want.verdict, want.record.ID(), want.says, o.findings)
	}
	require.Len(t, o.findings, len(wanted))
}
