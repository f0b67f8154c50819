package quiretest

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"github.com/lib/pq"

	"quire/internal/testkit/pgtest"
	"quire/tenant"
)

// spareSchemas keeps the schemas of tenants whose tests have passed. Making a tenant's tables is most of what a test
// costs, so a new tenant takes such schemas over, once their rows and sequences are as after an install.
type spareSchemas struct {
	mutex sync.Mutex
	// names are made-up tenants, after which the spare schemas are named.
	names []string
	// model describes the first tenant that was installed.
	model *schemaModel
}

type schemaModel struct {
	// suffixes end the names of a tenant's schemas.
	suffixes []string
	shape    string
	// reset is SQL in which {schema} stands for the start of those names.
	reset string
}

// shapeOf changes when a test alters a tenant's tables, or fills them so that PostgreSQL would plan differently.
const shapeOf = `
	WITH own AS (SELECT oid FROM pg_namespace WHERE starts_with(nspname, $1))
	SELECT concat_ws(' ',
		(SELECT string_agg(relname || relnatts || relchecks || (reltuples > 500), ',' ORDER BY relname, relnatts) FROM pg_class WHERE relnamespace IN (TABLE own)),
		(SELECT count(*) FROM pg_trigger t JOIN pg_class c ON c.oid = t.tgrelid WHERE relnamespace IN (TABLE own)),
		(SELECT count(*) FROM pg_proc WHERE pronamespace IN (TABLE own)))`

// pathsOf returns the SQL that points functions with a search_path of their own schema at that schema's next name.
const pathsOf = `
	SELECT coalesce(string_agg(replace(format('ALTER FUNCTION %s SET search_path = %s;', p.oid::regprocedure, nspname), $1, '{schema}'), ''), '')
	FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace WHERE starts_with(nspname, $1) AND 'search_path=' || nspname = ANY(proconfig)`

// take gives a tenant that is about to be installed a spare's schemas, if there is one.
func (s *spareSchemas) take(ctx context.Context, conn tenant.Conn) error {
	s.mutex.Lock()
	if len(s.names) == 0 {
		s.mutex.Unlock()
		return nil
	}
	spare, model := s.names[0], s.model
	s.names = s.names[1:]
	s.mutex.Unlock()
	return conn.Tx(ctx, func(tx tenant.Conn) error {
		// With these foreign keys impose no order, on a worker of Citus too.
		if _, err := tx.Exec(ctx, `SET LOCAL citus.propagate_set_commands = 'local'; SET LOCAL session_replication_role = replica`); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, model.rename(spare, conn.Tenant)+strings.ReplaceAll(model.reset, "{schema}", tenant.Schema(conn.Tenant)))
		return err
	})
}

// keep purges a tenant and keeps its schemas, unless its test has altered them.
func (s *spareSchemas) keep(ctx context.Context, replica *Replica, id string) error {
	s.mutex.Lock()
	model := s.model
	s.mutex.Unlock()
	conn, spare := replica.DB.In(id), pgtest.TenantID("spare")
	var shape string
	if err := conn.Get(ctx, &shape, shapeOf, tenant.Schema(id)); err != nil || model == nil || shape != model.shape {
		return err
	}
	if _, err := conn.Exec(ctx, model.rename(id, spare)); err != nil {
		return err
	}
	if err := replica.Tenants.Purge(ctx, id); err != nil {
		return err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.names = append(s.names, spare)
	return nil
}

// learn takes a tenant that has just been installed for the model, unless there is one.
func (s *spareSchemas) learn(ctx context.Context, conn tenant.Conn) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.model != nil {
		return nil
	}
	model, prefix := &schemaModel{}, tenant.Schema(conn.Tenant)
	if err := conn.Get(ctx, &model.reset, pathsOf, prefix); err != nil {
		return err
	}
	if err := conn.Select(ctx, &model.suffixes, `SELECT substr(nspname, length($1) + 1) FROM pg_namespace WHERE starts_with(nspname, $1)`, prefix); err != nil {
		return err
	}
	if err := conn.Get(ctx, &model.shape, shapeOf, prefix); err != nil {
		return err
	}
	reset, err := resetOf(ctx, conn)
	if err != nil {
		return err
	}
	model.reset, s.model = model.reset+reset, model
	return nil
}

// resetOf returns the SQL that gives any tenant this one's rows. Those that name the tenant are left to its install.
func resetOf(ctx context.Context, conn tenant.Conn) (string, error) {
	var relations []struct{ Kind, Name, Columns string }
	prefix := tenant.Schema(conn.Tenant)
	err := conn.Select(ctx, &relations, `
		SELECT relkind AS kind, nspname || '.' || quote_ident(relname) AS name,
			(SELECT string_agg(quote_ident(attname), ', ') FROM pg_attribute
			WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '') AS columns
		FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE starts_with(nspname, $1) AND relkind IN ('r', 'S')`, prefix)
	if err != nil {
		return "", err
	}
	var reset strings.Builder
	for _, r := range relations {
		name := strings.Replace(r.Name, prefix, "{schema}", 1)
		if r.Kind == "S" {
			fmt.Fprintf(&reset, "SELECT setval(seqrelid, seqstart, false) FROM pg_sequence WHERE seqrelid = %s::regclass;", pq.QuoteLiteral(name))
			continue
		}
		var rows string
		if err := conn.Get(ctx, &rows, `SELECT coalesce(json_agg(t), '[]') FROM `+r.Name+` t WHERE strpos(t::text, $1) = 0`, conn.Tenant); err != nil {
			return "", err
		}
		fmt.Fprintf(&reset, "DELETE FROM %s;", name)
		if rows != "[]" {
			fmt.Fprintf(&reset, "INSERT INTO %[1]s (%[2]s) SELECT %[2]s FROM json_populate_recordset(NULL::%[1]s, %[3]s);", name, r.Columns, pq.QuoteLiteral(rows))
		}
	}
	return reset.String(), nil
}

func (m *schemaModel) rename(from, to string) (sql string) {
	for _, suffix := range m.suffixes {
		sql += fmt.Sprintf("ALTER SCHEMA %s RENAME TO %s;", tenant.Schema(from)+suffix, tenant.Schema(to)+suffix)
	}
	return sql
}
