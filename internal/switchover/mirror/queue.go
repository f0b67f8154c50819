package mirror

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/lib/pq"

	"quire/internal/switchover"
	"quire/internal/wire"
	"quire/tenant"
)

const (
	comparePage = 5000
	// busyPause is the wait while a replica has a batch under way.
	busyPause = 200 * time.Millisecond
)

// lastNumber returns the last order number that Quire has handed out.
func lastNumber(ctx context.Context, quire tenant.Conn) (number int64, err error) {
	if err := quire.Get(ctx, &number, `SELECT last_value - (NOT is_called)::int FROM {tenant}.po_number`); err != nil {
		return 0, fmt.Errorf("read the order counter: %w", err)
	}
	return number, nil
}

// queueAll queues every record that Quire has, or had when FOLIO's row was noted.
func (l link) queueAll(ctx context.Context) error {
	for _, t := range switchover.Tables() {
		_, err := l.quire.Exec(ctx, `
			INSERT INTO {tenant}.mirror_change (kind, id)
			SELECT $1::text, id FROM (SELECT id FROM {tenant}.`+t.Quire+` UNION SELECT id FROM {tenant}.folio_row WHERE kind = $1) known ORDER BY id`, t.Quire)
		if err != nil {
			return fmt.Errorf("queue each %s: %w", t.Kind, err)
		}
	}
	return nil
}

// queueDifferences reads FOLIO's tables through. It queues the rows that are not as they were noted, and the conflicts.
func (l link) queueDifferences(ctx context.Context) error {
	layout, err := switchover.ReadLayout(ctx, l.folio)
	if err != nil {
		return err
	}
	for _, t := range switchover.Tables() {
		for after, more := (sql.NullString{}), layout.Has(t.Folio); more; more = after.Valid {
			if after, err = l.queuePageOfDifferences(ctx, t, after); err != nil {
				return fmt.Errorf("compare each %s with FOLIO's: %w", t.Kind, err)
			}
		}
	}
	if _, err := l.quire.Exec(ctx, `INSERT INTO {tenant}.mirror_change (kind, id, retried) SELECT kind, id, refused FROM {tenant}.mirror_conflict`); err != nil {
		return fmt.Errorf("queue the conflicts: %w", err)
	}
	return nil
}

// queuePageOfDifferences compares the rows after an id, and returns the last one's. NULL is either end of the table.
func (l link) queuePageOfDifferences(ctx context.Context, t *switchover.Table, after sql.NullString) (last sql.NullString, err error) {
	ids, digests, err := readDigests(ctx, l.folio, `(SELECT * FROM {tenant}.`+t.Folio+` WHERE $1::uuid IS NULL OR id > $1 ORDER BY id LIMIT $2) page`, after, comparePage)
	if err != nil {
		return last, err
	}
	if len(ids) == comparePage {
		last = sql.NullString{String: ids[len(ids)-1], Valid: true}
	}
	_, err = l.quire.Exec(ctx, `
		INSERT INTO {tenant}.mirror_change (kind, id)
		SELECT $1::text, id FROM unnest($2::uuid[], $3::bytea[]) AS there (id, digest)
		FULL JOIN (SELECT * FROM {tenant}.folio_row WHERE kind = $1 AND ($4::uuid IS NULL OR id > $4) AND ($5::uuid IS NULL OR id <= $5)) noted USING (id)
		WHERE digest IS DISTINCT FROM folio_digest`, t.Quire, ids, digests, after, last)
	return last, err
}

// CatchUp writes what is queued now, together with any replica that is at it, and tells how many changes are left.
func (m *Mirror) CatchUp(ctx context.Context, tenantID string, progress func(left int)) error {
	return m.withLink(ctx, tenantID, func(l link) error { return l.catchUp(ctx, progress) })
}

func (l link) catchUp(ctx context.Context, progress func(left int)) (err error) {
	var goal struct{ Position, Number int64 }
	if goal.Number, err = lastNumber(ctx, l.quire); err != nil {
		return err
	}
	if err := l.quire.Get(ctx, &goal.Position, `SELECT coalesce(max(position), 0) FROM {tenant}.mirror_change`); err != nil {
		return fmt.Errorf("look at the mirror's queue: %w", err)
	}
	for {
		// The span of positions is quicker to find than their count, and close to it.
		var left int
		err := l.quire.Get(ctx, &left, `
			SELECT coalesce($1::bigint + 1 - (SELECT min(position) FROM {tenant}.mirror_change WHERE position <= $1),
				(SELECT count(*) FROM {tenant}.mirror_change WHERE retried))`, goal.Position)
		if err != nil {
			return fmt.Errorf("look at the mirror's queue: %w", err)
		}
		var written int64
		if err := l.quire.Get(ctx, &written, `SELECT coalesce(max(last_number), 0) FROM quire.mirror WHERE tenant = $1`, l.quire.Tenant); err != nil {
			return fmt.Errorf("look at the mirror's counter: %w", err)
		}
		if left == 0 && written >= goal.Number {
			return nil
		}
		progress(left)
		if _, err = l.runBatch(ctx); errors.Is(err, errBusy) {
			err = pause(ctx, busyPause)
		}
		if err != nil {
			return err
		}
	}
}

// Compare looks for rows that have been changed, added or deleted in FOLIO, and at the conflicts again.
func (m *Mirror) Compare(ctx context.Context, tenantID string) error {
	if err := m.requireOn(ctx, tenantID); err != nil {
		return err
	}
	return m.withLink(ctx, tenantID, func(l link) error {
		if err := CheckTarget(ctx, l.quire, l.folio); err != nil {
			return err
		}
		if err := l.queueDifferences(ctx); err != nil {
			return err
		}
		return l.catchUp(ctx, func(int) {})
	})
}

// Overwrite gives up FOLIO's version of the conflicts with these ids, and returns how many they are. Without ids it
// takes every conflict but those on rows that Quire has never had.
func (m *Mirror) Overwrite(ctx context.Context, tenantID string, ids []string) (n int64, err error) {
	for _, id := range ids {
		if !wire.IsUUID(id) {
			return 0, fmt.Errorf("%q is not the id of a record", id)
		}
	}
	if err := m.requireOn(ctx, tenantID); err != nil {
		return 0, err
	}
	n, err = m.DB.In(tenantID).Exec(ctx, `
		INSERT INTO {tenant}.mirror_change (kind, id, overwrite) SELECT kind, id, true FROM {tenant}.mirror_conflict
		WHERE id = ANY($1::uuid[]) OR $2::boolean AND cause <> $3`, pq.StringArray(ids), len(ids) == 0, onlyInFolio)
	if err != nil {
		return 0, fmt.Errorf("queue the conflicts: %w", err)
	}
	return n, m.CatchUp(ctx, tenantID, func(int) {})
}
