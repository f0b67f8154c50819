package adopt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lib/pq"

	"quire/internal/switchover"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
	"quire/tenant"
)

// target is the transaction in Quire.
type target struct{ tenant.Conn }

// lock lets others read, but has their writes and other adoptions wait.
func (t target) lock(ctx context.Context, tables []*table) error {
	if _, err := t.Exec(ctx, `LOCK TABLE `+listOf(tables)+`, {tenant}.alert IN SHARE ROW EXCLUSIVE MODE`); err != nil {
		return fmt.Errorf("lock Quire's tables: %w", err)
	}
	return nil
}

func listOf(tables []*table) string {
	names := []string{"{tenant}.adopted"}
	for _, t := range tables {
		names = append(names, "{tenant}."+t.Quire)
	}
	return strings.Join(names, ", ")
}

// write makes bundles in Quire what they are in the source.
func (t target) write(ctx context.Context, g *group, bundles []*bundle) error {
	roots := idsOf(bundles)
	for _, table := range slices.Backward(g.tables[1:]) {
		if err := t.prune(ctx, table, roots, keptIn(table, bundles)); err != nil {
			return err
		}
	}
	for _, table := range g.tables {
		if err := t.put(ctx, table, keptIn(table, bundles)); err != nil {
			return err
		}
	}
	written, sourceDigests := make([]orders.Records, len(bundles)), make([]string, len(bundles))
	for i, b := range bundles {
		written[i], sourceDigests[i] = b.order, b.digest
	}
	if err := store.Index(ctx, t.Conn, written); err != nil {
		return err
	}
	return t.remember(ctx, g, roots, sourceDigests, false)
}

// prune deletes what the orders have in a table beside the records. It refuses to take a record from another order.
func (t target) prune(ctx context.Context, table *table, roots []string, records []*record) error {
	ids, all := make(pq.StringArray, len(records)), rooted(table.Quire, table.Owner().Parent)
	for i, r := range records {
		ids[i] = r.ID
	}
	var strangers []string
	err := t.Select(ctx, &strangers, `
		WITH pruned AS (DELETE FROM {tenant}.`+table.Quire+` WHERE id = ANY(ARRAY(
			SELECT id FROM (`+all+`) stored WHERE root = ANY($1::uuid[]) EXCEPT SELECT unnest($2::uuid[]))))
		SELECT id FROM (`+all+`) stored WHERE id = ANY($2::uuid[]) AND root <> ALL($1::uuid[])`, pq.Array(roots), ids)
	if err != nil {
		return fmt.Errorf("delete each %s that is gone: %w", table.Kind, err)
	}
	if len(strangers) > 0 {
		return switchover.Refusal(fmt.Sprintf("its %s %s belongs to another order in Quire", table.Kind, strangers[0]))
	}
	return nil
}

func (t target) put(ctx context.Context, table *table, records []*record) error {
	// FOLIO never has the fields that it lacks, so a record that is replaced keeps them. An instance replaces a container.
	var extended []string
	for _, field := range table.Schema().Fields {
		if field.Extended {
			extended = append(extended, pq.QuoteLiteral(field.Name))
		}
	}
	// The names are no parameter, whose type Citus would lose in this clause.
	update := `doc = (SELECT coalesce(jsonb_object_agg(key, stored.doc->key), '{}') FROM unnest(ARRAY[` + strings.Join(extended, ", ") + `]::text[]) AS key
		WHERE stored.doc ? key AND NOT (key = 'containerId' AND excluded.doc ? 'instanceId')) || excluded.doc`
	if table.revised() {
		update += `, revision = stored.revision + 1`
	}
	_, err := t.Exec(ctx, `
		INSERT INTO {tenant}.`+table.Quire+` AS stored (id, doc) SELECT (doc->>'id')::uuid, doc FROM jsonb_array_elements($1::jsonb) AS doc
		ON CONFLICT (id) DO UPDATE SET `+update, docsOf(records))
	if err != nil {
		return fmt.Errorf("write each %s: %w", table.Kind, err)
	}
	return nil
}

func docsOf(records []*record) string {
	docs := make([][]byte, len(records))
	for i, r := range records {
		docs[i] = r.Doc
	}
	return "[" + string(bytes.Join(docs, []byte{','})) + "]"
}

func (t target) remove(ctx context.Context, g *group, ids []string) error {
	_, err := t.Exec(ctx, `
		WITH forgotten AS (DELETE FROM {tenant}.adopted WHERE kind = $2 AND id = ANY($1))
		DELETE FROM {tenant}.`+g.root().Quire+` WHERE id = ANY($1)`, pq.Array(ids), g.root().Quire)
	if err != nil {
		return fmt.Errorf("delete each %s that is gone: %w", g.root().Kind, err)
	}
	return nil
}

// displaceBuiltIn deletes the records that came with Quire and have a counterpart among the bundles.
func (t target) displaceBuiltIn(ctx context.Context, g *group, bundles []*bundle) error {
	if g.builtIn == "" {
		return nil
	}
	_, err := t.Exec(ctx, `
		DELETE FROM {tenant}.`+g.root().Quire+` stored
		WHERE `+g.builtIn+` AND NOT EXISTS (SELECT FROM {tenant}.adopted WHERE kind = $2 AND id = stored.id) AND EXISTS (
			SELECT FROM jsonb_array_elements($1::jsonb) AS given
			WHERE (given->>'id')::uuid = stored.id OR quire.fold(given->>$3::text) = quire.fold(doc->>$3::text))`,
		docsOf(keptIn(g.root(), bundles)), g.root().Quire, g.root().Unique)
	if err != nil {
		return fmt.Errorf("make way for each %s: %w", g.root().Kind, err)
	}
	return nil
}

// countCopied looks up the source's records of the bundles in Quire, and counts those that it finds.
func (t target) countCopied(ctx context.Context, g *group, bundles []*bundle) error {
	for _, table := range g.tables {
		var ids []string
		for _, r := range keptIn(table, bundles) {
			if !r.made {
				ids = append(ids, r.ID)
			}
		}
		var found int
		if err := t.Get(ctx, &found, `SELECT count(*) FROM {tenant}.`+table.Quire+` WHERE id = ANY($1)`, pq.Array(ids)); err != nil {
			return fmt.Errorf("count each copied %s: %w", table.Kind, err)
		}
		table.count.Copied += found
	}
	return nil
}

func (t target) count(ctx context.Context, table *table) (n int, err error) {
	if err := t.Get(ctx, &n, `SELECT count(*) FROM {tenant}.`+table.Quire); err != nil {
		return 0, fmt.Errorf("count each %s: %w", table.Kind, err)
	}
	return n, nil
}

// nextNumber returns the first order number that neither side has handed out.
func (t target) nextNumber(ctx context.Context, lastInSource int64) (next int64, err error) {
	if err := t.Get(ctx, &next, `SELECT greatest(last_value + is_called::int, $1::bigint + 1) FROM {tenant}.po_number`, lastInSource); err != nil {
		return 0, fmt.Errorf("read the order counter: %w", err)
	}
	return next, nil
}

// finish does what a dry run must not, as a rollback would not undo it.
func (t target) finish(ctx context.Context, tables []*table, nextNumber int64) error {
	// A use case that has loaded such an order would save its stale copy over ours.
	var leased struct {
		IDs pq.StringArray
		Now time.Time
	}
	var busy bool
	err := t.Get(ctx, &leased, `SELECT ARRAY(SELECT substr(key, length($1) + 1) FROM quire.lease WHERE starts_with(key, $1)) AS ids, now()`,
		fanout.OrderKey(t.Tenant, ""))
	if err == nil {
		err = t.Get(ctx, &busy, `SELECT EXISTS (SELECT FROM {tenant}.adopted WHERE kind = $1 AND id::text = ANY($2) AND adopted_at = $3)`,
			switchover.Orders, leased.IDs, leased.Now)
	}
	if err != nil {
		return fmt.Errorf("look for orders that are being changed: %w", err)
	}
	if busy {
		return errors.New("an order that was to be replaced is being changed in Quire: run again")
	}
	if _, err := t.Exec(ctx, `ANALYZE `+listOf(tables)+`, {tenant}.item_link, {tenant}.ordered_work, {tenant}.member_line`); err != nil {
		return fmt.Errorf("gather statistics: %w", err)
	}
	_, err = t.Exec(ctx, `SELECT setval(tableoid::regclass, $1::bigint, false) FROM {tenant}.po_number WHERE last_value + is_called::int < $1::bigint`, nextNumber)
	if err != nil {
		return fmt.Errorf("set the order counter: %w", err)
	}
	return nil
}
