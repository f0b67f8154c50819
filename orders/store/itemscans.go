package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/tenant"
)

// Scan is how far one run of the migrator has read a tenant's items.
type Scan struct {
	TenantID string `db:"tenant_id"`
	Run      string
	// AfterID is the last item read, or empty.
	AfterID         string `db:"after_id"`
	Scanned, Linked int
	Done            bool
	// Error and Refusals tell of the attempts that failed since the last page.
	Error    string
	Refusals int
}

const selectScans = `SELECT tenant_id, run, after_id, scanned, linked, done, error, refusals FROM {tenant}.item_link_scan `

// ResetScans replaces all scans with one of the tenant's own items. Call it in a transaction.
func ResetScans(ctx context.Context, tx tenant.Conn, run string) error {
	// The lock lets a page that is being stored finish, and has two starts take turns.
	_, err := tx.Exec(ctx, `LOCK TABLE {tenant}.item_link_scan IN EXCLUSIVE MODE; DELETE FROM {tenant}.item_link_scan`)
	if err == nil {
		_, err = tx.Exec(ctx, `INSERT INTO {tenant}.item_link_scan (tenant_id, run) VALUES ($1, $2)`, tx.Tenant, run)
	}
	if err != nil {
		return fmt.Errorf("reset the scans of items: %w", err)
	}
	return nil
}

// AddScans adds tenants to a run, unless a later one has begun.
func AddScans(ctx context.Context, conn tenant.Conn, run string, tenants []string) error {
	_, err := conn.Exec(ctx, `
		INSERT INTO {tenant}.item_link_scan (tenant_id, run) SELECT unnest($2::text[]), $1::uuid
		WHERE EXISTS (SELECT FROM {tenant}.item_link_scan WHERE run = $1::uuid) ON CONFLICT DO NOTHING`, run, pq.Array(tenants))
	if err != nil {
		return fmt.Errorf("add scans of items: %w", err)
	}
	return nil
}

// Scans returns the scans of the latest run, the tenant's own first.
func Scans(ctx context.Context, conn tenant.Conn) (scans []Scan, err error) {
	if err := conn.Select(ctx, &scans, selectScans+`ORDER BY tenant_id <> $1, tenant_id`, conn.Tenant); err != nil {
		return nil, fmt.Errorf("read the scans of items: %w", err)
	}
	return scans, nil
}

// NextScan returns an unfinished scan of a run, if it has any. Those that met a failure come last.
func NextScan(ctx context.Context, conn tenant.Conn, run string) (next Scan, found bool, err error) {
	var scans []Scan
	err = conn.Select(ctx, &scans, selectScans+`WHERE run = $1 AND NOT done ORDER BY failed_at NULLS FIRST, tenant_id LIMIT 1`, run)
	if err != nil {
		return Scan{}, false, fmt.Errorf("find the next scan of items: %w", err)
	}
	if len(scans) == 0 {
		return Scan{}, false, nil
	}
	return scans[0], true, nil
}

// Page is the items that follow a scan's place.
type Page struct {
	Seen *Sighting
	// Size also counts the items that gave no link.
	Size   int
	LastID string
	// Last says that no page follows.
	Last bool
}

// stillAt picks the scan $1 of the run $2, if nobody has moved it on from the item $3.
const stillAt = ` WHERE tenant_id = $1 AND run = $2 AND after_id = $3 AND NOT done`

// KeepPage stores a page's links and moves the scan past it. A page that is kept twice counts once.
func KeepPage(ctx context.Context, conn tenant.Conn, scan Scan, page Page) error {
	linked, err := KeepSeenLinks(ctx, conn, page.Seen)
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, `
		UPDATE {tenant}.item_link_scan
		SET after_id = $4, scanned = scanned + $5, linked = linked + $6, done = $7, error = '', failed_at = NULL, refusals = 0`+stillAt,
		scan.TenantID, scan.Run, scan.AfterID, page.LastID, page.Size, linked, page.Last)
	if err != nil {
		return fmt.Errorf("move the scan of %s on: %w", scan.TenantID, err)
	}
	return nil
}

// NoteFailure records why a scan could not go on. Refusals count only while they follow each other.
func NoteFailure(ctx context.Context, conn tenant.Conn, scan Scan, cause string, refused bool) error {
	_, err := conn.Exec(ctx, `
		UPDATE {tenant}.item_link_scan SET error = $4, failed_at = now(), refusals = CASE WHEN $5 THEN refusals + 1 ELSE 0 END`+stillAt,
		scan.TenantID, scan.Run, scan.AfterID, cause, refused)
	if err != nil {
		return fmt.Errorf("note a failure in the scan of %s: %w", scan.TenantID, err)
	}
	return nil
}
