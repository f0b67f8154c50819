package mirror_test

import (
	_ "embed"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/app"
	"quire/internal/config"
	"quire/internal/switchover"
	"quire/internal/switchover/adopt"
	"quire/internal/switchover/mirror"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/tenant"
)

func TestMain(m *testing.M) { quiretest.Main(m) }

type doc = quiretest.Doc

//go:embed testdata/storage.sql
var storageSQL string

const (
	prefixesPath = "/orders/configuration/prefixes"
	patience     = 90 * time.Second
)

// site is a tenant in Quire and in mod-orders-storage. Its replica mirrors in the background.
type site struct {
	*quiretest.World
	t      *testing.T
	mirror *mirror.Mirror
	folio  tenant.Conn
}

// newSite keeps FOLIO's tables in Quire's own database.
func newSite(t *testing.T) *site {
	t.Helper()
	s := siteOf(t, quiretest.NewLibrary(t), pgtest.DSN(t))
	s.installStorage()
	return s
}

// newRemoteSite has a replica of its own, and FOLIO's tables in another database.
func newRemoteSite(t *testing.T) (*site, func(*config.Config)) {
	t.Helper()
	dsn := pgtest.FreshDSN(t)
	configure := func(c *config.Config) { c.AdoptSource = config.Secret(dsn) }
	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{FreshDatabase: true, Configure: configure})
	s := siteOf(t, quiretest.NewLibrary(t, quiretest.OnReplica(replica)), dsn)
	s.installStorage()
	return s, configure
}

func siteOf(t *testing.T, w *quiretest.World, dsn string) *site {
	t.Helper()
	db, err := switchover.Open(t.Context(), dsn)
	require.NoError(t, err)
	t.Cleanup(db.Close)
	return &site{w, t, &mirror.Mirror{DB: w.Replica.DB, FolioDSN: dsn, Logger: slog.New(slog.DiscardHandler)}, db.Folio(w.Central)}
}

func (s *site) installStorage() {
	s.t.Helper()
	schema := switchover.Schema(s.Central)
	s.exec(`SELECT pg_advisory_xact_lock(1); CREATE EXTENSION IF NOT EXISTS unaccent WITH SCHEMA public;
		CREATE SCHEMA ` + schema + `; SET LOCAL search_path = ` + schema + `;` + storageSQL)
}

// exec runs SQL in FOLIO's database.
func (s *site) exec(statement string, args ...any) {
	s.t.Helper()
	_, err := s.folio.Exec(s.t.Context(), statement, args...)
	require.NoError(s.t, err)
}

func (s *site) text(conn tenant.Conn, query string, args ...any) (value string) {
	s.t.Helper()
	require.NoError(s.t, conn.Get(s.t.Context(), &value, `SELECT coalesce((`+query+`)::text, '')`, args...))
	return value
}

// field returns a field of one of FOLIO's rows, or "".
func (s *site) field(table string, record doc, name string) string {
	s.t.Helper()
	return s.text(s.folio, `SELECT jsonb->>$2::text FROM {tenant}.`+table+` WHERE id = $1`, record.ID(), name)
}

// store adds a row to FOLIO, and edit changes one.
func (s *site) store(table string, record doc) doc {
	s.t.Helper()
	if !record.Has("id") {
		record.Set("id", wire.NewID())
	}
	s.exec(`INSERT INTO {tenant}.`+table+` (id, jsonb) VALUES ($1, $2)`, record.ID(), quiretest.JSON(s.t, record))
	return record
}

func (s *site) edit(table string, record doc, name string, value any) {
	s.t.Helper()
	s.exec(`UPDATE {tenant}.`+table+` SET jsonb = jsonb || $2 WHERE id = $1`, record.ID(), quiretest.JSON(s.t, doc{name: value}))
}

// storeOrder adds a pending order to FOLIO, with one line, its title and a piece.
func (s *site) storeOrder(number string) (order, line, piece doc) {
	s.t.Helper()
	metadata := doc{"createdDate": "2021-05-04T08:30:00.000+00:00", "createdByUserId": s.Admin.UserID}
	order = s.store("purchase_order", doc{"poNumber": number, "orderType": "One-Time", "vendor": s.Vendor, "metadata": metadata})
	line = s.store("po_line", s.BookLine("Tides", s.Central).Set("locations.0.tenantId", nil).Set("checkinItems", true).
		Set("purchaseOrderId", order.ID()).Set("poLineNumber", number+"-1").Set("metadata", metadata))
	title := s.store("titles", doc{"poLineId": line.ID(), "title": "Tides", "metadata": metadata})
	piece = s.store("pieces", doc{"poLineId": line.ID(), "titleId": title.ID(), "format": "Physical", "metadata": metadata})
	return order, line, piece
}

func (s *site) tryAdopt(into *app.Base) (findings []adopt.Finding, err error) {
	_, err = adopt.Adoption{
		Tenant: s.Central, SourceDSN: s.mirror.FolioDSN, DB: into.DB, Tenants: into.Tenants, Jobs: into.Jobs,
		Found: func(finding adopt.Finding) { findings = append(findings, finding) }, Progress: func(int, int) {},
	}.Run(s.t.Context())
	return findings, err
}

func (s *site) adopt() []adopt.Finding {
	s.t.Helper()
	findings, err := s.tryAdopt(s.Replica.Base)
	require.NoError(s.t, err)
	return findings
}

func (s *site) switchOn() (made bool) {
	s.t.Helper()
	made, err := s.mirror.SwitchOn(s.t.Context(), s.Central)
	require.NoError(s.t, err)
	s.catchUp()
	return made
}

func (s *site) switchOff() (unwritten int) {
	s.t.Helper()
	unwritten, err := s.mirror.SwitchOff(s.t.Context(), s.Central)
	require.NoError(s.t, err)
	return unwritten
}

func (s *site) catchUp() {
	s.t.Helper()
	require.NoError(s.t, s.mirror.CatchUp(s.t.Context(), s.Central, func(int) {}))
}

// await waits for a status, and leaves the work to the replicas.
func (s *site) await(wanted func(mirror.Status) bool) (status mirror.Status) {
	s.t.Helper()
	require.Eventually(s.t, func() (ok bool) {
		var err error
		status, err = s.mirror.Status(s.t.Context(), s.Central)
		return err == nil && wanted(status)
	}, patience, 100*time.Millisecond)
	return status
}

func noLag(status mirror.Status) bool { return status.State == mirror.On && status.Changes == 0 }

func failing(status mirror.Status) bool { return status.Error != "" }

// withoutMirroring keeps batches from beginning, so that all that work does meets in the queue.
func (s *site) withoutMirroring(work func()) {
	s.t.Helper()
	require.NoError(s.t, s.folio.Tx(s.t.Context(), func(tx tenant.Conn) error {
		_, err := tx.Exec(s.t.Context(), `SELECT pg_advisory_xact_lock(hashtextextended('quire mirror batch ' || $1, 0))`, s.Central)
		work()
		return err
	}))
}

// documents returns a table's documents with one spelling of UTC, and without Quire's own containerId if asked.
func (s *site) documents(conn tenant.Conn, table, expression string) (docs []string) {
	s.t.Helper()
	require.NoError(s.t, conn.Select(s.t.Context(), &docs,
		`SELECT regexp_replace((`+expression+`)::text, '(\.\d{3})Z"', '\1+00:00"', 'g') FROM {tenant}.`+table+` ORDER BY id`))
	return docs
}

// comparable is SQL for what both sides hold of a document. Only FOLIO counts a category's versions.
func comparable(table *switchover.Table, column string) string {
	if table.Quire == "template_category" {
		return column + ` - '_version'`
	}
	return column
}

// assertEqual compares every table and the counter.
func (s *site) assertEqual() {
	s.t.Helper()
	quire := s.mirror.DB.In(s.Central)
	for _, table := range switchover.Tables() {
		assert.Equal(s.t, s.documents(quire, table.Quire, comparable(table, `doc - 'containerId'`)),
			s.documents(s.folio, table.Folio, comparable(table, `jsonb`)), table.Folio)
	}
	assert.Equal(s.t, s.text(quire, `SELECT last_value + is_called::int FROM {tenant}.po_number`),
		s.text(s.folio, `SELECT last_number + 1 FROM {tenant}.order_number`))
	s.assertConflicts(nil)
}

// assertConflicts takes some words of each conflict's cause, by the record's id.
func (s *site) assertConflicts(wanted map[string]string) {
	s.t.Helper()
	conflicts, err := s.mirror.Conflicts(s.t.Context(), s.Central)
	require.NoError(s.t, err)
	for _, conflict := range conflicts {
		says, ok := wanted[conflict.ID]
		assert.True(s.t, ok && strings.Contains(conflict.Cause, says), "%s; wanted %q", conflict, says)
	}
	assert.Len(s.t, conflicts, len(wanted))
}
