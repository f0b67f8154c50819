package store

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// Title returns a title, or a 404 problem.
func Title(ctx context.Context, conn tenant.Conn, id string) (*orders.Title, error) {
	found, err := jsontable.Select[orders.Title](ctx, conn, `SELECT doc FROM {tenant}.title WHERE id = $1`, id)
	if err != nil {
		return nil, fmt.Errorf("read title %s: %w", id, err)
	}
	if len(found) == 0 {
		return nil, problem.NotFound(Titles.Kind, id)
	}
	return &found[0], nil
}

// Packages reports for each of the lines whether it is a package. An id that names no line is left out.
func Packages(ctx context.Context, conn tenant.Conn, lineIDs []string) (map[string]bool, error) {
	var rows []struct {
		ID        string `db:"id"`
		IsPackage bool   `db:"is_package"`
	}
	err := conn.Select(ctx, &rows, `SELECT id, doc @> '{"isPackage": true}' AS is_package FROM {tenant}.po_line WHERE id = ANY($1)`, pq.Array(lineIDs))
	if err != nil {
		return nil, fmt.Errorf("look up packages: %w", err)
	}
	found := make(map[string]bool, len(rows))
	for _, r := range rows {
		found[r.ID] = r.IsPackage
	}
	return found, nil
}

// LinesInPackages returns the ids of the lines whose packagePoLineId is one of those given.
func LinesInPackages(ctx context.Context, conn tenant.Conn, packageIDs []string) (ids []string, err error) {
	if err := conn.Select(ctx, &ids, `SELECT id FROM {tenant}.po_line WHERE package_line_id = ANY($1)`, pq.Array(packageIDs)); err != nil {
		return nil, fmt.Errorf("find the lines of packages: %w", err)
	}
	return ids, nil
}

// inheritance brings the fields that titles take from their line and its package up to date. It works in SQL, as a
// package has any number of titles, and lines of orders that are not leased point at it.
type inheritance struct {
	// titles are being written. lines have changed what they hand down.
	titles, lines []string
	// touched are the lines that are written or whose titles are, and packages those that they name afterwards.
	touched, packages []string
}

func inheritanceOf(changes *orders.Changes) (in inheritance) {
	for _, title := range changes.Titles {
		in.touched = append(in.touched, title.Latest().LineID)
		if title.After != nil {
			in.titles = append(in.titles, title.After.ID)
		}
	}
	for _, line := range changes.Lines {
		in.touched, in.packages = append(in.touched, line.Latest().ID), append(in.packages, line.Latest().PackageLineID)
		if line.Before != nil && line.After != nil && handedDown(line.Before) != handedDown(line.After) {
			in.lines = append(in.lines, line.After.ID)
		}
	}
	return in
}

func handedDown(line *orders.Line) [6]string {
	return [...]string{
		fmt.Sprint(line.IsPackage), line.PackageLineID, line.TitleOrPackage, line.Number,
		wire.Value(wire.Value(line.Details).ReceivingNote), wire.Value(line.Physical).ExpectedReceiptDate.String(),
	}
}

// lock makes saves that concern one package take turns, so that the later one sees all that the earlier one wrote.
// It comes before any write and takes the rows in order, so they cannot deadlock.
func (in inheritance) lock(ctx context.Context, tx tenant.Conn) error {
	if len(in.touched) == 0 {
		return nil
	}
	_, err := tx.Exec(ctx, `
		SELECT FROM {tenant}.po_line WHERE id = ANY($2::uuid[] || ARRAY(
			SELECT unnest(ARRAY[package_line_id, CASE WHEN doc @> '{"isPackage": true}' THEN id END]) FROM {tenant}.po_line WHERE id = ANY($1)))
		ORDER BY id FOR NO KEY UPDATE`, pq.Array(collect.Distinct(in.touched)), pq.Array(collect.Distinct(in.packages)))
	if err != nil {
		return fmt.Errorf("lock packages: %w", err)
	}
	return nil
}

// apply comes after the writes. A line's own note and date come before those of its package.
func (in inheritance) apply(ctx context.Context, tx tenant.Conn) error {
	if len(in.titles)+len(in.lines) == 0 {
		return nil
	}
	_, err := tx.Exec(ctx, `
		WITH heirs AS MATERIALIZED (
			SELECT t.id, (
				SELECT jsonb_strip_nulls(jsonb_build_object(
					'packageName', CASE WHEN l.doc @> '{"isPackage": true}' THEN l.doc ELSE p.doc END->'titleOrPackage',
					'poLineNumber', l.doc->'poLineNumber',
					'receivingNote', coalesce(nullif(l.doc#>'{details,receivingNote}', '""'), p.doc#>'{details,receivingNote}', l.doc#>'{details,receivingNote}'),
					'expectedReceiptDate', coalesce(l.doc#>'{physical,expectedReceiptDate}', p.doc#>'{physical,expectedReceiptDate}')))
				FROM {tenant}.po_line l LEFT JOIN {tenant}.po_line p ON p.id = l.package_line_id WHERE l.id = t.line_id) AS fields
			FROM {tenant}.title t
			WHERE t.id = ANY($1) OR t.line_id = ANY($2::uuid[] || ARRAY(SELECT id FROM {tenant}.po_line WHERE package_line_id = ANY($2))))
		UPDATE {tenant}.title SET doc = doc - $3::text[] || fields, revision = revision + 1
		FROM heirs WHERE title.id = heirs.id AND doc <> doc - $3::text[] || fields`,
		pq.Array(in.titles), pq.Array(in.lines), pq.Array([]string{"packageName", "poLineNumber", "receivingNote", "expectedReceiptDate"}))
	if err != nil {
		return fmt.Errorf("hand down to titles: %w", err)
	}
	return nil
}
