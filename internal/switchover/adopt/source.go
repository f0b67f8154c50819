package adopt

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"github.com/jmoiron/sqlx"
	"github.com/lib/pq"

	"quire/tenant"
)

// source is one snapshot of mod-orders-storage's schema.
type source struct {
	tenant.Conn
	schema string
	// beside reads sequences, which are in no snapshot, while the snapshot's connection is busy.
	beside tenant.Conn
	// stamped has an entry for each table and sequence, which tells whether it has creation_date and created_by.
	stamped map[string]bool
}

// lineSequencePrefix, with an order's id, names the sequence in which older versions count its lines.
const lineSequencePrefix = "polNumber_"

func readSource(ctx context.Context, dsn, tenantID string, read func(*source) error) error {
	config, err := pq.NewConfig(dsn)
	if err != nil {
		// The cause may quote the password.
		return errors.New("the source's connection string cannot be read")
	}
	config.BinaryParameters = true
	connector, err := pq.NewConnectorConfig(config)
	if err != nil {
		return fmt.Errorf("read the source's connection string: %w", err)
	}
	db := &tenant.DB{Pool: sqlx.NewDb(sql.OpenDB(connector), "postgres")}
	defer db.Pool.Close()
	s := &source{schema: tenantID + "_mod_orders_storage", stamped: map[string]bool{}}
	s.beside = db.InSchema(tenantID, s.schema).Unhurried()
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
func (s *source) survey(ctx context.Context) error {
	var relations []struct {
		Name    string
		Stamped bool
	}
	err := s.Select(ctx, &relations, `
		SELECT DISTINCT CASE WHEN starts_with(relname, $2) THEN $2 ELSE relname::text END AS name,
			(SELECT count(*) = 2 FROM pg_attribute WHERE attrelid = c.oid AND attname IN ('creation_date', 'created_by')) AS stamped
		FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = $1 AND relkind IN ('r', 'p', 'S')`,
		s.schema, lineSequencePrefix)
	if err != nil {
		return err
	}
	for _, relation := range relations {
		s.stamped[relation.Name] = relation.Stamped
	}
	for _, name := range []string{"purchase_order", "po_line", "titles", "pieces"} {
		if !s.has(name) {
			return fmt.Errorf("the database has no table %s.%s", s.schema, name)
		}
	}
	return nil
}

func (s *source) has(name string) bool {
	_, ok := s.stamped[name]
	return ok
}

func (s *source) count(ctx context.Context, t *table) (n int, err error) {
	if !s.has(t.source) {
		return 0, nil
	}
	if err := s.Get(ctx, &n, `SELECT count(*) FROM {tenant}.`+t.source); err != nil {
		return 0, fmt.Errorf("count the source's %s: %w", t.source, err)
	}
	return n, nil
}

// lacking returns those of the ids that a table does not have.
func (s *source) lacking(ctx context.Context, t *table, ids []string) (gone []string, err error) {
	if !s.has(t.source) {
		return ids, nil
	}
	err = s.Select(ctx, &gone, `SELECT unnest($1::uuid[]) EXCEPT SELECT id FROM {tenant}.`+t.source+` WHERE id = ANY($1) ORDER BY 1`, pq.Array(ids))
	if err != nil {
		return nil, fmt.Errorf("look for what is gone from the source's %s: %w", t.source, err)
	}
	return gone, nil
}

// lastNumber returns the last order number that was handed out, or 0. Older versions count in a sequence.
func (s *source) lastNumber(ctx context.Context) (last int64, err error) {
	counters := []string{"0"}
	if s.has("order_number") {
		counters = append(counters, `(SELECT max(last_number) FROM {tenant}.order_number)`)
	}
	if s.has("po_number") {
		counters = append(counters, `(SELECT last_value - (NOT is_called)::int FROM {tenant}.po_number)`)
	}
	if err := s.Get(ctx, &last, `SELECT greatest(`+strings.Join(counters, ", ")+`)`); err != nil {
		return 0, fmt.Errorf("read the source's order counter: %w", err)
	}
	return last, nil
}

// readLineSequences takes a transaction for each batch, since every sequence that is read stays locked.
func (s *source) readLineSequences(ctx context.Context, batch []*bundle) error {
	if !s.has(lineSequencePrefix) || batch[0].group.root().name != orderTable {
		return nil
	}
	var last []int
	err := s.beside.Snapshot(ctx, func(conn tenant.Conn) error {
		return conn.Select(ctx, &last, `
			SELECT coalesce((SELECT last_value FROM pg_sequences WHERE schemaname = $1 AND sequencename = ($2 || id)::name), 0)
			FROM unnest($3::text[]) WITH ORDINALITY AS given (id, position) ORDER BY position`,
			s.schema, lineSequencePrefix, pq.Array(idsOf(batch)))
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
	if !s.has(g.root().source) {
		return nil
	}
	rows, err := s.Query(ctx, s.bundled(g))
	if err != nil {
		return fmt.Errorf("read the source's %s: %w", g.root().source, err)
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
		if err := rows.Scan(&root, &position, &r.id, &r.doc, &r.createdDate, &r.createdBy); err != nil {
			return fmt.Errorf("read a record of the source: %w", err)
		}
		r.table = g.tables[position]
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
		return fmt.Errorf("read the source's %s: %w", g.root().source, err)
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
		if !s.has(t.source) {
			continue
		}
		root, join, creation := `r.id::text`, ``, `'', ''`
		switch t.parent {
		case ofOrder:
			root = `coalesce(lower(r.jsonb->>'purchaseOrderId'), '')`
		case ofLine:
			root = `coalesce(lower(l.jsonb->>'purchaseOrderId'), '')`
			join = ` LEFT JOIN {tenant}.po_line l ON l.id::text = lower(r.jsonb->>'poLineId')`
		case noParent:
		}
		if s.stamped[t.source] {
			creation = `coalesce(to_jsonb(r.creation_date) #>> '{}', ''), coalesce(r.created_by::text, '')`
		}
		parts = append(parts, fmt.Sprintf(`SELECT %s COLLATE "C", %d, r.id, r.jsonb, %s FROM {tenant}.%s r%s`, root, position, creation, t.source, join))
	}
	return strings.Join(parts, " UNION ALL ") + " ORDER BY 1, 2, 3"
}
