package mirror

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/tenant"
)

// retryPeriod is how long a record that FOLIO's database has refused waits for its next try.
const retryPeriod = 5 * time.Minute

// record runs fn in a transaction of Quire's, unless a later batch has begun or the mirror has been switched off.
func (b *batch) record(ctx context.Context, fn func(tx tenant.Conn) error) error {
	return b.quire.Tx(ctx, func(tx tenant.Conn) error {
		latest, err := tx.Exec(ctx, `SELECT FROM quire.mirror WHERE tenant = $1 AND batch = $2 FOR UPDATE`, tx.Tenant, b.number)
		if err != nil {
			return err
		}
		if latest == 0 {
			return errBusy
		}
		return fn(tx)
	})
}

func kindsOf(records []*record) pq.StringArray {
	return collect.Map(records, func(r *record) string { return r.table.Quire })
}

func digestsOf(records []*record, digest func(*record) []byte) pq.ByteaArray {
	return collect.Map(records, digest)
}

// noteIntent comes before FOLIO's commit, and notes each written row as it is and as it will be.
func (b *batch) noteIntent(ctx context.Context) error {
	written := b.pick("", func(r *record) bool { return r.action != keep && r.inStep() })
	if len(written) == 0 {
		return nil
	}
	err := b.record(ctx, func(tx tenant.Conn) error {
		_, err := tx.Exec(ctx, `
			INSERT INTO {tenant}.folio_row (kind, id, folio_digest, pending_digest) SELECT * FROM unnest($1::text[], $2::uuid[], $3::bytea[], $4::bytea[])
			ON CONFLICT (kind, id) DO UPDATE SET folio_digest = excluded.folio_digest, pending_digest = excluded.pending_digest`,
			kindsOf(written), idsOf(written), digestsOf(written, func(r *record) []byte { return r.folioDigest }),
			digestsOf(written, func(r *record) []byte { return r.newDigest }))
		return err
	})
	if err != nil {
		return fmt.Errorf("note what is being written: %w", err)
	}
	return nil
}

// finish comes after FOLIO's commit. It takes the changes off the queue, and returns the conflicts that are new.
func (b *batch) finish(ctx context.Context) (found []Conflict, err error) {
	err = b.record(ctx, func(tx tenant.Conn) error {
		if err := b.noteRows(ctx, tx); err != nil {
			return err
		}
		inStep := b.pick("", (*record).inStep)
		ended, err := tx.Exec(ctx, `DELETE FROM {tenant}.mirror_conflict WHERE (kind, id) IN (SELECT * FROM unnest($1::text[], $2::uuid[]))`,
			kindsOf(inStep), idsOf(inStep))
		if err != nil {
			return err
		}
		if found, err = b.noteConflicts(ctx, tx); err != nil {
			return err
		}
		// A first refusal may be due to a change that is further back, so the record goes to the end of the queue.
		again := b.pick("", func(r *record) bool { return r.refusal != "" && !r.retried })
		_, err = tx.Exec(ctx, `
			WITH done AS (DELETE FROM {tenant}.mirror_change WHERE position = ANY($1::bigint[]))
			INSERT INTO {tenant}.mirror_change (kind, id, overwrite, retried) SELECT *, true FROM unnest($2::text[], $3::uuid[], $4::boolean[])`,
			b.positions, kindsOf(again), idsOf(again), pq.BoolArray(collect.Map(again, func(r *record) bool { return r.overwrite })))
		if err != nil {
			return err
		}
		// The end of one conflict may end others, such as those of an order's lines.
		_, err = tx.Exec(ctx, `
			UPDATE quire.mirror SET last_number = $2, written_at = now(), error = '',
				retry_at = least(retry_at, CASE WHEN $3::boolean THEN now() WHEN $4::boolean THEN now() + make_interval(secs => $5) END)
			WHERE tenant = $1`, tx.Tenant, b.lastNumber, ended > 0, len(b.pick("", func(r *record) bool { return r.refusal != "" })) > 0, retryPeriod.Seconds())
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("note what has been written: %w", err)
	}
	return found, nil
}

// noteRows notes the rows that now match Quire's records, and forgets the records that are gone on both sides.
func (b *batch) noteRows(ctx context.Context, tx tenant.Conn) error {
	present := b.pick("", func(r *record) bool { return r.inStep() && r.wanted != nil })
	gone := b.pick("", func(r *record) bool { return r.inStep() && r.wanted == nil })
	_, err := tx.Exec(ctx, `
		WITH gone AS (SELECT * FROM unnest($6::text[], $7::uuid[])),
			rows AS (DELETE FROM {tenant}.folio_row WHERE (kind, id) IN (TABLE gone)),
			adoptions AS (DELETE FROM {tenant}.adopted WHERE (kind, id) IN (TABLE gone))
		INSERT INTO {tenant}.folio_row AS was (kind, id, parent_id, folio_digest, quire_digest, mirrored)
		SELECT kind, id, nullif(parent, '')::uuid, folio, quire, true
		FROM unnest($1::text[], $2::uuid[], $3::text[], $4::bytea[], $5::bytea[]) AS given (kind, id, parent, folio, quire)
		ON CONFLICT (kind, id) DO UPDATE SET parent_id = excluded.parent_id, folio_digest = excluded.folio_digest,
			quire_digest = excluded.quire_digest, pending_digest = NULL, mirrored = true
		WHERE was IS DISTINCT FROM excluded`,
		kindsOf(present), idsOf(present), pq.StringArray(collect.Map(present, func(r *record) string { return r.field(r.table.Owner().Field) })),
		digestsOf(present, func(r *record) []byte { return r.newDigest }), digestsOf(present, func(r *record) []byte { return r.quireDigest }),
		kindsOf(gone), idsOf(gone))
	return err
}

func (b *batch) noteConflicts(ctx context.Context, tx tenant.Conn) (found []Conflict, err error) {
	conflicts := b.pick("", func(r *record) bool { return r.conflict != "" || r.refusal != "" && r.retried })
	if len(conflicts) == 0 {
		return nil, nil
	}
	err = tx.Select(ctx, &found, `
		INSERT INTO {tenant}.mirror_conflict AS was SELECT * FROM unnest($1::text[], $2::uuid[], $3::text[], $4::boolean[])
		ON CONFLICT (kind, id) DO UPDATE SET cause = excluded.cause, refused = excluded.refused WHERE was.cause <> excluded.cause
		RETURNING kind, id, cause`,
		kindsOf(conflicts), idsOf(conflicts), pq.StringArray(collect.Map(conflicts, func(r *record) string { return cmp.Or(r.conflict, r.refusal) })),
		pq.BoolArray(collect.Map(conflicts, func(r *record) bool { return r.refusal != "" })))
	return named(found), err
}
