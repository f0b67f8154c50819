package adopt

import (
	"context"
	"fmt"
	"strings"

	"github.com/lib/pq"

	"quire/internal/switchover"
	"quire/tenant"
)

// standing is what is known of a bundle. A digest is empty where there is nothing to digest.
type standing struct {
	ID string
	// SourceDigest and QuireDigest are those of the time when the bundle was last copied.
	SourceDigest string `db:"source_digest"`
	QuireDigest  string `db:"quire_digest"`
	Incomplete   bool
	// Current is the digest of what Quire has now.
	Current string
}

func (s standing) changedInQuire() bool { return s.Current != s.QuireDigest }

// sameSource reports whether the source has the bundle as it was copied, or as the mirror left it.
func (s standing) sameSource(b *bundle) bool {
	return s.SourceDigest == b.digest || strings.HasPrefix(s.SourceDigest, rowsPrefix) && s.SourceDigest == b.rowsDigest()
}

// rooted returns the query for the id, doc and root of each of a table's records in Quire.
func rooted(name string, belongsTo string) string {
	return fmt.Sprintf(map[string]string{
		"":                `SELECT id, doc, id AS root FROM {tenant}.%s`,
		switchover.Orders: `SELECT id, doc, order_id AS root FROM {tenant}.%s`,
		switchover.Lines:  `SELECT r.id, r.doc, l.order_id AS root FROM {tenant}.%s r JOIN {tenant}.po_line l ON l.id = r.line_id`,
	}[belongsTo], name)
}

// digests returns the query for the root and digest of the bundles $1 in Quire.
func digests(g *group) string {
	var parts []string
	for _, t := range g.tables {
		parts = append(parts, rooted(t.Quire, t.Owner().Parent))
	}
	if g.ofOrders() {
		// People's alerts are work done in Quire too.
		parts = append(parts, rooted("alert", switchover.Lines)+` WHERE r.cause IS NULL`)
	}
	for i, part := range parts {
		parts[i] = `SELECT * FROM (` + part + `) part WHERE root = ANY($1::uuid[])`
	}
	return `SELECT root, encode(sha256(string_agg(` + switchover.DigestOf("doc") + `, '' ORDER BY id, doc)), 'hex') AS digest
		FROM (` + strings.Join(parts, " UNION ALL ") + `) records GROUP BY root`
}

func (t target) standings(ctx context.Context, g *group, ids []string) (map[string]standing, error) {
	var rows []standing
	err := t.Select(ctx, &rows, `
		SELECT coalesce(id, root) AS id, coalesce(source_digest, '') AS source_digest, coalesce(quire_digest, '') AS quire_digest,
			coalesce(incomplete, false) AS incomplete, coalesce(digest, '') AS current
		FROM (SELECT * FROM {tenant}.adopted WHERE kind = $2 AND id = ANY($1::uuid[])) was FULL JOIN (`+digests(g)+`) now ON root = id`,
		pq.Array(ids), g.root().Quire)
	if err != nil {
		return nil, fmt.Errorf("compare each %s with the last adoption: %w", g.root().Kind, err)
	}
	standings := make(map[string]standing, len(rows))
	for _, row := range rows {
		standings[row.ID] = row
	}
	return standings, nil
}

// remember notes how bundles are in Quire now, and from what they were copied.
func (t target) remember(ctx context.Context, g *group, ids, sourceDigests []string, incomplete bool) error {
	_, err := t.Exec(ctx, `
		INSERT INTO {tenant}.adopted (kind, id, source_digest, quire_digest, incomplete)
		SELECT $2, root, source_digest, digest, $4
		FROM unnest($1::uuid[], $3::text[]) AS given (root, source_digest) JOIN (`+digests(g)+`) now USING (root)
		WHERE `+tenant.ThroughCoordinator+`
		ON CONFLICT (kind, id) DO UPDATE SET source_digest = excluded.source_digest, quire_digest = excluded.quire_digest,
			incomplete = excluded.incomplete, adopted_at = excluded.adopted_at`,
		pq.Array(ids), g.root().Quire, pq.Array(sourceDigests), incomplete)
	if err != nil {
		return fmt.Errorf("note each adopted %s: %w", g.root().Kind, err)
	}
	return nil
}

// adoptedAfter returns a page of the ids of the bundles that have been adopted. An empty id starts from the first.
func (t target) adoptedAfter(ctx context.Context, g *group, id string) (ids []string, err error) {
	err = t.Select(ctx, &ids, `
		SELECT id FROM {tenant}.adopted WHERE kind = $1 AND ($2::text = '' OR id > nullif($2::text, '')::uuid) ORDER BY id LIMIT $3`,
		g.root().Quire, id, batchSize)
	if err != nil {
		return nil, fmt.Errorf("list each adopted %s: %w", g.root().Kind, err)
	}
	return ids, nil
}

// packageLink is a line's reference to its package.
type packageLink struct{ ID, Root, Package string }

// unlinkPackages removes a batch of the links that lead nowhere. That does not count as a change made in Quire.
func (t target) unlinkPackages(ctx context.Context, g *group) (links []packageLink, err error) {
	err = t.Select(ctx, &links, `
		SELECT id, order_id AS root, package_line_id AS package FROM {tenant}.po_line l
		WHERE package_line_id IS NOT NULL AND NOT EXISTS (SELECT FROM {tenant}.po_line WHERE id = l.package_line_id) LIMIT $1`, batchSize)
	if err != nil {
		return nil, fmt.Errorf("look for missing packages: %w", err)
	}
	var lineIDs, roots, untouched, sourceDigests []string
	for _, link := range links {
		lineIDs, roots = append(lineIDs, link.ID), append(roots, link.Root)
	}
	standings, err := t.standings(ctx, g, roots)
	if err != nil {
		return nil, err
	}
	for id, was := range standings {
		if !was.changedInQuire() {
			untouched, sourceDigests = append(untouched, id), append(sourceDigests, was.SourceDigest)
		}
	}
	_, err = t.Exec(ctx, `
		WITH revised AS (UPDATE {tenant}.purchase_order SET revision = revision + 1 WHERE id = ANY($2))
		UPDATE {tenant}.po_line SET doc = doc - 'packagePoLineId', revision = revision + 1 WHERE id = ANY($1)`, pq.Array(lineIDs), pq.Array(roots))
	if err != nil {
		return nil, fmt.Errorf("unlink lines from missing packages: %w", err)
	}
	return links, t.remember(ctx, g, untouched, sourceDigests, true)
}
