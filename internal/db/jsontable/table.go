// Package jsontable reads, searches and writes tables of jsonb documents.
package jsontable

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/lib/pq"

	"quire/internal/db/cql"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/tenant"
)

// Table is a table with the columns id and doc.
type Table struct {
	cql.Table
	// Kind names a record in messages: "order line".
	Kind string
	// Output is SQL for the document that Get and Find return. The default is doc.
	Output string
	// ViewOf, if set, is the table of which Name is a view. Its column kind has the view's name, and writes go there.
	ViewOf string
}

// written returns the table that takes the writes, and SQL that is true of its rows that belong to t.
// Citus takes no write through a view.
func (t Table) written() (name, own string) {
	if t.ViewOf == "" {
		return t.Name, "TRUE"
	}
	return t.ViewOf, "kind = " + pq.QuoteLiteral(t.bareName())
}

func (t Table) bareName() string { return t.Name[strings.LastIndex(t.Name, ".")+1:] }

// Get returns one document. A record that the narrowing hides is a 404 problem, like one that is not there.
func (t Table) Get(ctx context.Context, conn tenant.Conn, id string, narrowing Narrowing) ([]byte, error) {
	if !wire.IsUUID(id) {
		return nil, problem.NotFound(t.Kind, id)
	}
	result, err := t.Find(conn.ByKey(), ByID(id), narrowing)
	if err != nil {
		return nil, err
	}
	return result.Only(ctx, id)
}

// ByID returns the search for the record with a UUID.
func ByID(id string) Search { return Search{Query: "id==" + id, Limit: 1, SkipTotal: true} }

// Only returns the document that a search ByID finds, or a 404 problem.
func (r *Result) Only(ctx context.Context, id string) ([]byte, error) {
	var found []byte
	if _, err := r.Each(ctx, func(doc []byte) error { found = bytes.Clone(doc); return nil }); err != nil {
		return nil, err
	}
	if found == nil {
		return nil, problem.NotFound(r.table.Kind, id)
	}
	return found, nil
}

// Insert stores documents, each under its "id", in one statement.
func (t Table) Insert(ctx context.Context, conn tenant.Conn, docs ...[]byte) error {
	if len(docs) == 0 {
		return nil
	}
	into, kind := t.Name+` (id, doc)`, ""
	if t.ViewOf != "" {
		into, kind = t.ViewOf+` (id, doc, kind)`, ", "+pq.QuoteLiteral(t.bareName())+"::text"
	}
	_, err := conn.Exec(ctx, `INSERT INTO `+into+`
		SELECT (given->>'id')::uuid, given`+kind+` FROM jsonb_array_elements($1::jsonb) AS given`, jsonArray(docs))
	if err != nil {
		return fmt.Errorf("insert %s: %w", t.Kind, err)
	}
	return nil
}

// Update replaces documents by their "id", in one statement. If one is not there it returns a 404 problem, and
// the caller's transaction decides about the others.
func (t Table) Update(ctx context.Context, conn tenant.Conn, docs ...[]byte) error {
	if len(docs) == 0 {
		return nil
	}
	name, own := t.written()
	var missing []string
	err := conn.Select(ctx, &missing, `
		WITH given AS (SELECT (doc->>'id')::uuid AS id, doc FROM jsonb_array_elements($1::jsonb) AS doc),
		updated AS (
			UPDATE `+name+` AS stored SET doc = given.doc FROM given
			WHERE `+own+` AND stored.id = given.id AND stored.id = ANY(ARRAY(SELECT id FROM given)) RETURNING stored.id)
		SELECT id FROM given EXCEPT SELECT id FROM updated LIMIT 1`, jsonArray(docs))
	if err != nil {
		return fmt.Errorf("update %s: %w", t.Kind, err)
	}
	if len(missing) > 0 {
		return problem.NotFound(t.Kind, missing[0])
	}
	return nil
}

// Delete removes records in one statement. It returns a 404 problem if none of them is there.
func (t Table) Delete(ctx context.Context, conn tenant.Conn, ids ...string) error {
	if len(ids) == 0 {
		return nil
	}
	valid := make(pq.StringArray, 0, len(ids))
	for _, id := range ids {
		if wire.IsUUID(id) {
			valid = append(valid, id)
		}
	}
	name, own := t.written()
	deleted, err := conn.Exec(ctx, `DELETE FROM `+name+` WHERE `+own+` AND id = ANY($1::uuid[])`, valid)
	if err != nil {
		return fmt.Errorf("delete %s: %w", t.Kind, err)
	}
	if deleted == 0 {
		return problem.NotFound(t.Kind, ids[0])
	}
	return nil
}

// Select decodes a result that has one column, of documents.
func Select[T any](ctx context.Context, conn tenant.Conn, query string, args ...any) ([]T, error) {
	records := []T{}
	err := stream(ctx, conn, query, args, func(doc []byte) error {
		var record T
		if err := json.Unmarshal(doc, &record); err != nil {
			return fmt.Errorf("decode a stored %T: %w", record, err)
		}
		records = append(records, record)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return records, nil
}

// Violation returns the name of the constraint or unique index that a statement broke, if that is why it failed.
func Violation(err error) (constraint string, ok bool) {
	failure, ok := errors.AsType[*pq.Error](err)
	if !ok || !strings.HasPrefix(string(failure.Code), "23") {
		return "", false
	}
	return failure.Constraint, true
}

// jsonArray returns a string because lib/pq would send bytes in binary form, which jsonb does not take.
func jsonArray(docs [][]byte) string { return "[" + string(bytes.Join(docs, []byte{','})) + "]" }
