package adopt

import (
	"context"
	"fmt"
	"strings"

	"github.com/lib/pq"

	"quire/internal/switchover"
	"quire/tenant"
)

// source is one snapshot of mod-orders-storage's schema.
type source struct {
	tenant.Conn
	layout switchover.Layout
	// beside reads sequences, which are in no snapshot, while the snapshot's connection is busy.
	beside           tenant.Conn
	hasLineSequences bool
}

// lineSequencePrefix, with an order's id, names the sequence in which older versions count its lines.
const lineSequencePrefix = "polNumber_"

func readSource(ctx context.Context, dsn, tenantID string, read func(*source) error) error {
	db, err := switchover.Open(ctx, dsn)
	if err != nil {
		return fmt.Errorf("open the source: %w", err)
	}
	defer db.Close()
	s := &source{beside: db.Folio(tenantID)}
	var outcome error
	var wasRead bool
	err = s.beside.Snapshot(ctx, func(snapshot tenant.Conn) error {
		s.Conn = snapshot
		if err := s.survey(ctx); err != nil {
			return err
		}
		outcome, wasRead = read(s), true
		return nil
	})
	if wasRead {
		// Quire has committed or rolled back, and how the snapshot ended makes no difference to that.
		return outcome
	}
	return fmt.Errorf("open the source: %w", err)
}

// survey finds out which tables this version of FOLIO has.
func (s *source) survey(ctx context.Context) (err error) {
	if s.layout, err = switchover.ReadLayout(ctx, s.Conn); err != nil {
		return err
	}
	if err := s.layout.Check(s.Tenant); err != nil {
		return err
	}
	return s.Get(ctx, &s.hasLineSequences, `
		SELECT EXISTS (SELECT FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = $1 AND starts_with(relname, $2))`,
		switchover.Schema(s.Tenant), lineSequencePrefix)
}

func (s *source) count(ctx context.Context, t *table) (n int, err error) {
	if !s.layout.Has(t.Folio) {
		return 0, nil
	}
	if err := s.Get(ctx, &n, `SELECT count(*) FROM {tenant}.`+t.Folio); err != nil {
		return 0, fmt.Errorf("count the source's %s: %w", t.Folio, err)
	}
	return n, nil
}

// lacking returns those of the ids that a table does not have.
func (s *source) lacking(ctx context.Context, t *table, ids []string) (gone []string, err error) {
	if !s.layout.Has(t.Folio) {
		return ids, nil
	}
	err = s.Select(ctx, &gone, `SELECT unnest($1::uuid[]) EXCEPT SELECT id FROM {tenant}.`+t.Folio+` WHERE id = ANY($1) ORDER BY 1`, pq.Array(ids))
	if err != nil {
		return nil, fmt.Errorf("look for what is gone from the source's %s: %w", t.Folio, err)
	}
	return gone, nil
}

// lastNumber returns the last order number that was handed out, or 0. Older versions count in a sequence.
func (s *source) lastNumber(ctx context.Context) (last int64, err error) {
	counters := []string{"0"}
	if s.layout.Has(switchover.CounterTable) {
		counters = append(counters, `(SELECT max(last_number) FROM {tenant}.order_number)`)
	}
	if s.layout.Has(switchover.CounterSequence) {
		counters = append(counters, `(SELECT last_value - (NOT is_called)::int FROM {tenant}.po_number)`)
	}
	if err := s.Get(ctx, &last, `SELECT greatest(`+strings.Join(counters, ", ")+`)`); err != nil {
		return 0, fmt.Errorf("read the source's order counter: %w", err)
	}
	return last, nil
}

// readLineSequences takes a transaction for each batch, since every sequence that is read stays locked.
func (s *source) readLineSequences(ctx context.Context, batch []*bundle) error {
	if !s.hasLineSequences || !batch[0].group.ofOrders() {
		return nil
	}
	var last []int
	err := s.beside.Snapshot(ctx, func(conn tenant.Conn) error {
		return conn.Select(ctx, &last, `
			SELECT coalesce((SELECT last_value FROM pg_sequences WHERE schemaname = $1 AND sequencename = ($2 || id)::name), 0)
			FROM unnest($3::text[]) WITH ORDINALITY AS given (id, position) ORDER BY position`,
			switchover.Schema(s.Tenant), lineSequencePrefix, pq.Array(idsOf(batch)))
	})
	if err != nil {
		return fmt.Errorf("read the source's line counters: %w", err)
	}
	for i, b := range batch {
		b.lastLineNumber = last[i]
	}
	return nil
}

// eachBatch streams a group's bundles. The database sorts the records together, so memory holds one batch.
func (s *source) eachBatch(ctx context.Context, g *group, handle func([]*bundle) error) error {
	if !s.layout.Has(g.root().Folio) {
		return nil
	}
	rows, err := s.Query(ctx, s.bundled(g))
	if err != nil {
		return fmt.Errorf("read the source's %s: %w", g.root().Folio, err)
	}
	defer rows.Close()
	var batch []*bundle
	size := 0
	flush := func() error {
		if err := s.readLineSequences(ctx, batch); err != nil {
			return err
		}
		full := batch
		batch, size = nil, 0
		return handle(full)
	}
	for rows.Next() {
		var root string
		var position int
		r := &record{}
		if err := rows.Scan(&root, &position, &r.ID, &r.Doc, &r.CreatedDate, &r.CreatedBy); err != nil {
			return fmt.Errorf("read a record of the source: %w", err)
		}
		r.table, r.sourceDigest = g.tables[position], switchover.Digest(r.Doc)
		// Orphans have no root, and need not stay together.
		if len(batch) == 0 || batch[len(batch)-1].id != root || root == "" {
			if size >= batchSize {
				if err := flush(); err != nil {
					return err
				}
			}
			batch = append(batch, &bundle{id: root, group: g})
		}
		last := batch[len(batch)-1]
		last.records, size = append(last.records, r), size+1
	}
	if err := rows.Err(); err != nil {
		return fmt.Errorf("read the source's %s: %w", g.root().Folio, err)
	}
	if len(batch) == 0 {
		return nil
	}
	return flush()
}

// bundled returns the query for all of a group's records, sorted by their root. It goes by the documents, as Quire will.
func (s *source) bundled(g *group) string {
	var parts []string
	for position, t := range g.tables {
		if !s.layout.Has(t.Folio) {
			continue
		}
		root, join, creation := `r.id::text`, ``, `'', ''`
		switch t.Owner().Parent {
		case switchover.Orders:
			root = `coalesce(lower(r.jsonb->>'purchaseOrderId'), '')`
		case switchover.Lines:
			root = `coalesce(lower(l.jsonb->>'purchaseOrderId'), '')`
			join = ` LEFT JOIN {tenant}.po_line l ON l.id::text = lower(r.jsonb->>'poLineId')`
		}
		if s.layout.Stamped(t.Table) {
			creation = `coalesce(to_jsonb(r.creation_date) #>> '{}', ''), coalesce(r.created_by::text, '')`
		}
		parts = append(parts, fmt.Sprintf(`SELECT %s COLLATE "C", %d, r.id, r.jsonb, %s FROM {tenant}.%s r%s`, root, position, creation, t.Folio, join))
	}
	return strings.Join(parts, " UNION ALL ") + " ORDER BY 1, 2, 3"
}
