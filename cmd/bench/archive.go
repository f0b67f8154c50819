package main

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/jmoiron/sqlx"

	"quire/internal/parallel"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// What the rare lines of an archive have and no others. The word is made of the same sounds as all the rest.
const (
	rareLines  = 20
	rareWord   = "Stalorinet"
	rareFund   = funds
	rareMember = "smallest"
)

const (
	funds          = 200
	archiveMembers = 60
	// firstNumber gives all numbers the same length, so that none is part of another.
	firstNumber = 1_204_537
	// firstISBN keeps an archive's books apart from those that are ordered later.
	firstISBN = 100_000_000
)

// archive is a site with years of central orders. A few members, funds and words account for most lines.
type archive struct {
	*site
	lines int
}

func lineID(n int) string { return idOf("line", n) }

// rare returns the ids of the rare lines, which are spread evenly.
func (a archive) rare() (ids []string) {
	for i := range rareLines {
		ids = append(ids, lineID(i*(a.lines/rareLines)))
	}
	return ids
}

func (a archive) isRare(n int) bool {
	return n%(a.lines/rareLines) == 0 && n/(a.lines/rareLines) < rareLines
}

// archive returns the site with so many lines. One that an earlier run has loaded is used again.
func (r *run) archive(ctx context.Context, lines int) (a archive, err error) {
	name := fmt.Sprint("lines", lines)
	a = archive{&site{name: name, dsn: r.postgres.DatabaseDSN(name)}, lines}
	server, err := r.open(r.postgres.DSN())
	if err != nil {
		return a, err
	}
	var loaded bool
	err = server.GetContext(ctx, &loaded,
		`SELECT EXISTS (SELECT FROM pg_database WHERE datname = $1 AND shobj_description(oid, 'pg_database') = 'loaded')`, name)
	if err != nil || loaded {
		return a, err
	}
	if a, err = r.freshArchive(ctx, name, lines); err != nil {
		return a, err
	}
	return a, execAll(ctx, server, "COMMENT ON DATABASE "+name+" IS 'loaded'", "CHECKPOINT")
}

func (r *run) freshArchive(ctx context.Context, name string, lines int) (a archive, err error) {
	a.lines = lines
	if a.site, err = r.site(ctx, name, []string{member(0), rareMember}); err != nil {
		return a, err
	}
	// The rows are right by construction, so the triggers of foreign keys are spared.
	db, err := connect(a.dsn + " options='-c session_replication_role=replica -c maintenance_work_mem=512MB -c search_path=" + tenant.Schema(central) + "'")
	if err != nil {
		return a, err
	}
	defer db.Close()
	r.progress.Printf("loading %s lines", showCount(lines))
	indexes, err := dropIndexes(ctx, db)
	if err != nil {
		return a, err
	}
	if err := a.load(ctx, db); err != nil {
		return a, fmt.Errorf("load %s: %w", name, err)
	}
	r.progress.Printf("building %d indexes", len(indexes))
	var vacuums, analyses []string
	for _, table := range archiveTables() {
		vacuums, analyses = append(vacuums, "VACUUM "+table), append(analyses, "ANALYZE "+table)
	}
	members := []string{"INSERT INTO member_line SELECT * FROM member_line_source"} // It needs the index of pieces.
	return a, r.sideBySide(ctx, db, indexes, members, vacuums, analyses)
}

func archiveTables() []string {
	return []string{"po_line", "purchase_order", "title", "piece", "item_link", "ordered_work", "member_line"}
}

// dropIndexes returns the statements that build them again, the slowest first.
func dropIndexes(ctx context.Context, db *sqlx.DB) (definitions []string, err error) {
	var indexes []struct{ Name, Definition string }
	err = db.SelectContext(ctx, &indexes, `
		SELECT indexname AS name, indexdef AS definition FROM pg_indexes
		WHERE schemaname = current_schema AND tablename = ANY(string_to_array($1, ' ')) AND indexname NOT LIKE '%pkey'
		ORDER BY indexdef LIKE '%USING gin%' DESC`, strings.Join(archiveTables(), " "))
	for _, index := range indexes {
		definitions = append(definitions, index.Definition)
		err = errors.Join(err, execAll(ctx, db, "DROP INDEX "+index.Name))
	}
	return definitions, err
}

// sideBySide runs the statements of each stage, a few at a time.
func (r *run) sideBySide(ctx context.Context, db *sqlx.DB, stages ...[]string) error {
	for _, statements := range stages {
		err := parallel.Each(4, statements, func(statement string) error {
			took, err := timed(func() error { return execAll(ctx, db, statement) })
			r.detail("%s for %.70s", showTime(took), statement)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// load copies the lines in, and derives the rest from them: orders, titles, and a piece with its item for every other line.
func (a archive) load(ctx context.Context, db *sqlx.DB) error {
	if err := copyLines(ctx, db, a.allLines()); err != nil {
		return err
	}
	order, err := wire.Marshal(pendingOrder(""))
	if err != nil {
		return err
	}
	return parallel.All(func() error {
		return execAll(ctx, db, `
			INSERT INTO title (id, doc) SELECT md5('title' || id)::uuid, jsonb_build_object(
				'id', md5('title' || id)::uuid, 'poLineId', id, 'title', doc->'titleOrPackage', 'poLineNumber', doc->'poLineNumber',
				'productIds', doc->'details'->'productIds', 'contributors', doc->'contributors', 'publisher', doc->'publisher',
				'acqUnitIds', '[]'::jsonb, 'nextSequenceNumber', 2, 'metadata', doc->'metadata')
			FROM po_line`)
	}, func() error {
		return execAll(ctx, db, `
			INSERT INTO purchase_order (id, doc) SELECT order_id, '`+string(order)+`'::jsonb || jsonb_build_object(
				'id', order_id, 'poNumber', split_part(doc->>'poLineNumber', '-', 1), 'workflowStatus', 'Open', 'metadata', doc->'metadata')
			FROM po_line WHERE doc->>'poLineNumber' LIKE '%-1'`, `
			INSERT INTO piece (id, doc) SELECT md5('piece' || id)::uuid, jsonb_build_object(
				'id', md5('piece' || id)::uuid, 'poLineId', id, 'titleId', md5('title' || id)::uuid, 'itemId', id, 'format', 'Physical',
				'receivingStatus', 'Received', 'receivingTenantId', doc->'locations'->0->'tenantId')
			FROM po_line WHERE doc->>'receiptStatus' = 'Fully Received'`, `
			INSERT INTO item_link (inventory_item_id, inventory_item_tenant_id, po_line_id) SELECT item_id, tenant_id, line_id FROM piece`, `
			INSERT INTO ordered_work (work, order_id, line_id, title_id)
			SELECT doc->'details'->'productIds'->0->>'productId', order_id, id, md5('title' || id)::uuid FROM po_line`)
	})
}

func copyLines(ctx context.Context, db *sqlx.DB, lines iter.Seq[*orders.Line]) error {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // After a commit it has nothing to do.
	// Frozen rows need not be written a second time by the vacuum. Only a table that has just been emptied takes them.
	if err := execAll(ctx, tx, "TRUNCATE po_line CASCADE"); err != nil {
		return err
	}
	rows, err := tx.PrepareContext(ctx, "COPY po_line (id, doc) FROM STDIN (FREEZE)")
	if err != nil {
		return err
	}
	for line := range lines {
		doc, err := wire.Marshal(line)
		if err == nil {
			_, err = rows.ExecContext(ctx, line.ID, string(doc))
		}
		if err != nil {
			return err
		}
	}
	if _, err := rows.ExecContext(ctx); err != nil {
		return err
	}
	return tx.Commit()
}

// allLines makes the lines, oldest first. Half of the orders have one or two, and a few have hundreds.
func (a archive) allLines() iter.Seq[*orders.Line] {
	return func(yield func(*orders.Line) bool) {
		author := newAuthor()
		author.books = firstISBN
		fund, library, location := author.skewed(funds), author.skewed(archiveMembers), author.skewed(8)
		order, position, size := 0, 0, 1
		for n := range a.lines {
			if position++; position > size {
				order, position, size = order+1, 1, min(int(1.5/(author.random.Float64()+1e-9)), 999)
			}
			places, paidBy := []orders.Location{oneCopy(member(int(library.Uint64())), int(location.Uint64()))}, int(fund.Uint64())
			for author.random.IntN(4) == 0 {
				places = append(places, oneCopy(member(int(library.Uint64())), int(location.Uint64())))
			}
			if a.isRare(n) {
				places, paidBy = []orders.Location{oneCopy(rareMember, 0)}, rareFund
			}
			line := author.line(lineID(n), fundID(paidBy), places)
			line.OrderID, line.Number = idOf("order", order), fmt.Sprintf("%d-%d", firstNumber+order, position)
			a.age(line, n)
			if !yield(line) {
				return
			}
		}
	}
}

// age gives the nth line what it has gained since it was ordered.
func (a archive) age(line *orders.Line, n int) {
	at := time.Date(2016, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(n) * 5 * time.Minute)
	line.Metadata = line.Metadata.Stamp(idOf("user", n%7), wire.Time{Time: at})
	for _, place := range line.Locations {
		line.AddSearchLocation(place.LocationID)
	}
	if line.ReceiptStatus = orders.AwaitingReceipt; n%2 == 0 {
		line.ReceiptStatus = orders.FullyReceived
	}
	if a.isRare(n) {
		line.TitleOrPackage += " " + rareWord
	}
}
