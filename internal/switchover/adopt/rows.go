package adopt

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/lib/pq"

	"quire/internal/switchover"
	"quire/tenant"
)

// This file keeps the table folio_row, through which adopt and the mirror know of each other's work.

// rowsPrefix marks a source digest that was made of the digests of FOLIO's rows, and not of the converted records.
const rowsPrefix = "rows:"

// copied returns the bundle's records that the source has and that are not left out.
func (b *bundle) copied() []*record {
	return slices.DeleteFunc(b.kept(), func(r *record) bool { return r.made })
}

func (b *bundle) rowsDigest() string {
	records, digest := b.copied(), sha256.New()
	slices.SortFunc(records, func(a, b *record) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), bytes.Compare(a.sourceDigest, b.sourceDigest))
	})
	for _, r := range records {
		digest.Write(r.sourceDigest)
	}
	return rowsPrefix + hex.EncodeToString(digest.Sum(nil))
}

// followMirror refuses while the mirror is on. Otherwise it lets what the mirror has written count as adopted, so
// that work which FOLIO already has is not taken for a change on both sides.
func (t target) followMirror(ctx context.Context) error {
	var mirroring bool
	if err := t.Get(ctx, &mirroring, `SELECT EXISTS (SELECT FROM quire.mirror WHERE tenant = $1 AND state <> 'off')`, t.Tenant); err != nil {
		return fmt.Errorf("see whether the mirror is on: %w", err)
	}
	if mirroring {
		return fmt.Errorf("the mirror is on, so the source is a copy of Quire's records: first run `quire mirror off --tenant %s`", t.Tenant)
	}
	_, err := t.Exec(ctx, `
		WITH followed AS (UPDATE {tenant}.folio_row SET mirrored = false WHERE mirrored)
		INSERT INTO {tenant}.adopted (kind, id, source_digest, quire_digest)
		SELECT CASE WHEN r.parent_id IS NULL THEN r.kind ELSE $2 END, coalesce(line.parent_id, r.parent_id, r.id),
			$1 || encode(sha256(string_agg(r.folio_digest, '' ORDER BY r.id, r.folio_digest)), 'hex'),
			encode(sha256(string_agg(r.quire_digest, '' ORDER BY r.id)), 'hex')
		FROM {tenant}.folio_row r LEFT JOIN {tenant}.folio_row line ON line.kind = $3 AND r.kind <> $3 AND line.id = r.parent_id
		WHERE EXISTS (SELECT FROM {tenant}.folio_row WHERE mirrored) AND `+tenant.ThroughCoordinator+`
		GROUP BY 1, 2 HAVING bool_or(r.mirrored)
		ON CONFLICT (kind, id) DO UPDATE SET source_digest = excluded.source_digest, quire_digest = excluded.quire_digest`,
		rowsPrefix, switchover.Orders, switchover.Lines)
	if err != nil {
		return fmt.Errorf("take over what the mirror has written: %w", err)
	}
	return nil
}

// noteRows hands the rows of bundles that are the same on both sides to the mirror, except those that are left out.
func (t target) noteRows(ctx context.Context, g *group, bundles []*bundle) error {
	for _, table := range g.tables {
		rows := rowsOf(table, bundles)
		_, err := t.Exec(ctx, `
			WITH withheld AS (DELETE FROM {tenant}.folio_row WHERE kind = $1 AND id = ANY($5::uuid[]))
			INSERT INTO {tenant}.folio_row AS was (kind, id, parent_id, folio_digest, quire_digest)
			SELECT $1, id, (doc->>$4::text)::uuid, digest, `+switchover.DigestOf("doc")+`
			FROM unnest($2::uuid[], $3::bytea[]) AS given (id, digest) JOIN {tenant}.`+table.Quire+` USING (id)
			WHERE `+tenant.ThroughCoordinator+`
			ON CONFLICT (kind, id) DO UPDATE SET parent_id = excluded.parent_id, folio_digest = excluded.folio_digest,
				quire_digest = excluded.quire_digest, pending_digest = NULL
			WHERE (was.folio_digest, was.quire_digest) <> (excluded.folio_digest, excluded.quire_digest)`,
			table.Quire, rows.ids, rows.digests, table.Owner().Field, rows.leftOut)
		if err != nil {
			return fmt.Errorf("note the row of each %s: %w", table.Kind, err)
		}
	}
	return nil
}

// sourceRows are the rows that bundles have in one table of the source.
type sourceRows struct {
	ids, leftOut pq.StringArray
	digests      pq.ByteaArray
}

// rowsOf passes over a bundle that is refused as a whole, since Quire keeps what it had of that one.
func rowsOf(t *table, bundles []*bundle) (rows sourceRows) {
	for _, b := range bundles {
		for _, r := range b.records {
			switch {
			case r.table != t || r.made || b.records[0].leftOut:
			case r.leftOut:
				rows.leftOut = append(rows.leftOut, r.ID)
			default:
				rows.ids, rows.digests = append(rows.ids, r.ID), append(rows.digests, r.sourceDigest)
			}
		}
	}
	return rows
}

// NoteEarlierRows hands the mirror the rows of an adoption by a version of Quire that noted only bundles. It takes
// those bundles that the source still has as they were copied.
func NoteEarlierRows(ctx context.Context, quire tenant.Conn, sourceDSN string) error {
	var needed bool
	err := quire.Get(ctx, &needed, `
		SELECT EXISTS (SELECT FROM {tenant}.adopted a WHERE NOT EXISTS (SELECT FROM {tenant}.folio_row WHERE kind = a.kind AND id = a.id))`)
	if err != nil || !needed {
		return err
	}
	return readSource(ctx, sourceDSN, quire.Tenant, func(from *source) error {
		for _, g := range allGroups() {
			if err := from.eachBatch(ctx, g, func(batch []*bundle) error { return target{quire}.noteEarlierRows(ctx, g, batch) }); err != nil {
				return err
			}
		}
		return nil
	})
}

func (t target) noteEarlierRows(ctx context.Context, g *group, batch []*bundle) error {
	fit, err := convertAll(batch)
	if err != nil {
		return err
	}
	standings, err := t.standings(ctx, g, idsOf(fit))
	if err != nil {
		return err
	}
	fit = slices.DeleteFunc(fit, func(b *bundle) bool { return standings[b.id].SourceDigest != b.digest })
	// The root comes last, as its row says that the bundle is done.
	for _, table := range slices.Backward(g.tables) {
		rows := rowsOf(table, fit)
		_, err := t.Exec(ctx, `
			INSERT INTO {tenant}.folio_row (kind, id, folio_digest) SELECT $1, * FROM unnest($2::uuid[], $3::bytea[]) ON CONFLICT DO NOTHING`,
			table.Quire, rows.ids, rows.digests)
		if err != nil {
			return fmt.Errorf("note the row of each %s: %w", table.Kind, err)
		}
	}
	return nil
}
