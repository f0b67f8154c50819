package mirror

import (
	"context"
	"fmt"
	"strings"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/switchover"
	"quire/tenant"
)

// identify returns what tells a tenant's schema from those of its name in other databases, or "" if there is none.
func identify(ctx context.Context, folio tenant.Conn) (target string, err error) {
	err = folio.Get(ctx, &target, `
		SELECT coalesce((SELECT oid FROM pg_database WHERE datname = current_database()) || '/' || (SELECT oid FROM pg_namespace WHERE nspname = $1), '')`,
		switchover.Schema(folio.Tenant))
	if err != nil {
		return "", fmt.Errorf("look for FOLIO's schema: %w", err)
	}
	return target, nil
}

// prepareSchema makes the tables if there are none, and otherwise makes sure that they can be written.
func prepareSchema(ctx context.Context, folio tenant.Conn) (made bool, err error) {
	layout, err := switchover.ReadLayout(ctx, folio)
	if err != nil {
		return false, err
	}
	if len(layout) == 0 {
		return true, folio.Tx(ctx, func(tx tenant.Conn) error { return makeSchema(ctx, tx) })
	}
	if err := layout.Check(folio.Tenant); err != nil {
		return false, err
	}
	return false, CheckRights(ctx, folio, layout)
}

// CheckRights fails unless the login may do to FOLIO's tables what the mirror does.
func CheckRights(ctx context.Context, folio tenant.Conn, layout switchover.Layout) error {
	var denied []string
	schema := switchover.Schema(folio.Tenant)
	err := folio.Select(ctx, &denied, `
		SELECT DISTINCT relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace, unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) AS needed
		WHERE nspname = $1 AND relname = ANY($2::name[]) AND (relname NOT IN ($3, $4) OR needed IN ('SELECT', 'UPDATE'))
			AND NOT (has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, needed)) ORDER BY 1`,
		schema, pq.Array(collect.SortedKeys(layout)), switchover.CounterTable, switchover.CounterSequence)
	if err == nil && len(denied) > 0 {
		return fmt.Errorf("the login may not read and write %s in %s: grant it the role %[2]s", strings.Join(denied, ", "), schema)
	}
	return err
}

// makeSchema makes what the Lists app, SQL reporting and adopt read. mod-orders-storage itself needs more.
func makeSchema(ctx context.Context, tx tenant.Conn) error {
	var ddl strings.Builder
	// Even with IF NOT EXISTS, making a schema takes a right that the owner of an empty one may lack.
	if target, err := identify(ctx, tx); err != nil {
		return err
	} else if target == "" {
		ddl.WriteString(`CREATE SCHEMA ` + pq.QuoteIdentifier(switchover.Schema(tx.Tenant)) + `;`)
	}
	tables := switchover.Tables()
	byName := collect.IndexBy(tables, func(t *switchover.Table) string { return t.Quire })
	for _, t := range tables {
		columns := `id uuid PRIMARY KEY, jsonb jsonb NOT NULL`
		if t.Stamped {
			columns += `, creation_date timestamp, created_by text`
		}
		fmt.Fprintf(&ddl, `CREATE TABLE {tenant}.%s (%s);`, t.Folio, columns)
		for _, key := range t.Keys {
			fmt.Fprintf(&ddl, `ALTER TABLE {tenant}.%[1]s ADD %[2]s uuid GENERATED ALWAYS AS ((jsonb->>'%[2]s')::uuid) STORED REFERENCES {tenant}.%[3]s;
				CREATE INDEX ON {tenant}.%[1]s (%[2]s);`, t.Folio, key.Field, byName[key.Parent].Folio)
		}
	}
	unaccent, err := unaccentSQL(ctx, tx)
	if err != nil {
		return err
	}
	ddl.WriteString(`CREATE TABLE {tenant}.order_number (last_number bigint NOT NULL); INSERT INTO {tenant}.order_number VALUES (9999);
		CREATE OR REPLACE FUNCTION {tenant}.f_unaccent(text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE STRICT AS $$ SELECT ` + unaccent + ` $$`)
	if _, err := tx.Exec(ctx, ddl.String()); err != nil {
		return fmt.Errorf("make the schema %s: %w", switchover.Schema(tx.Tenant), err)
	}
	return nil
}

// unaccentSQL returns the body of f_unaccent. That is FOLIO's if the database has the extension unaccent or can get it.
// Otherwise it removes combining marks, and leaves letters such as ø.
func unaccentSQL(ctx context.Context, tx tenant.Conn) (string, error) {
	_, err := tx.Exec(ctx, `
		DO $$ BEGIN
			CREATE EXTENSION IF NOT EXISTS unaccent WITH SCHEMA public;
		EXCEPTION WHEN insufficient_privilege OR undefined_file OR feature_not_supported THEN
			NULL;
		END $$`)
	if err != nil {
		return "", fmt.Errorf("add the extension unaccent: %w", err)
	}
	var installed bool
	if err := tx.Get(ctx, &installed, `SELECT to_regprocedure('public.unaccent(regdictionary, text)') IS NOT NULL`); err != nil {
		return "", fmt.Errorf("look for the extension unaccent: %w", err)
	}
	if installed {
		return `public.unaccent('public.unaccent', $1)`, nil
	}
	return `normalize(regexp_replace(normalize($1, NFD), '[\u0300-\u036f]', '', 'g'), NFC)`, nil
}
