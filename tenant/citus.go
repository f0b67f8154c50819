package tenant

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/lib/pq"
	"github.com/lib/pq/pqerror"

	"quire/internal/problem"
)

// ThroughCoordinator is a condition that always holds, for an INSERT ... SELECT that reads a table of its own schema.
// Citus 13.2 garbles such a statement on its way to the worker if it has a WITH, or a function or default that is not
// immutable. The volatile function makes Citus pass the rows through the coordinator instead.
const ThroughCoordinator = `clock_timestamp() IS NOT NULL`

// commitWait is about how long AwaitCommits waits.
const commitWait = 8 * time.Second

// ErrNoWorkers says that the database is not a coordinator of Citus with a worker.
var ErrNoWorkers = errors.New("the database has no Citus workers: create the extension citus, and call citus_add_node for each")

// Distribute moves a tenant's schemas from the coordinator of Citus to its workers. The tenant's writes wait meanwhile.
// It is safe to repeat, and reports whether there was anything to move.
func (r *Registry) Distribute(ctx context.Context, id string) (moved bool, err error) {
	err = r.change(ctx, "distribute", id, func() error {
		var known bool
		if err := r.shared.Get(ctx, &known, `SELECT EXISTS (SELECT FROM quire.tenant WHERE id = $1)`, id); err != nil {
			return err
		}
		if !known {
			return errors.New("there is no such tenant")
		}
		for _, hook := range r.hooks {
			if hook.Schema == nil {
				continue
			}
			did, err := r.db.distribute(ctx, hook.Schema(id))
			if err != nil {
				return err
			}
			moved = moved || did
		}
		return nil
	})
	return moved, err
}

// distribute reports false for a schema that is distributed already, or is not there.
func (db *DB) distribute(ctx context.Context, schema string) (moved bool, err error) {
	if !db.citus {
		return false, ErrNoWorkers
	}
	// One at a time: the first takes the shared functions to the workers, and two that did so at once would collide.
	err = db.Exclusively(ctx, "distribution", func(tx *sql.Tx) error {
		var hasWorkers bool
		err := tx.QueryRowContext(ctx, `
			SELECT EXISTS (SELECT FROM pg_dist_node WHERE groupid <> 0 AND isactive AND shouldhaveshards),
				EXISTS (SELECT FROM pg_namespace WHERE nspname = $1 AND oid NOT IN (SELECT schemaid FROM pg_dist_schema))`,
			schema).Scan(&hasWorkers, &moved)
		if err == nil && !hasWorkers {
			return ErrNoWorkers
		}
		if err != nil || !moved {
			return err
		}
		// Of the functions that are older than the workers, Citus would bring only those that an index names itself.
		_, err = tx.ExecContext(ctx, fmt.Sprintf(`
			SELECT create_distributed_function(oid) FROM pg_proc WHERE pronamespace = 'quire'::regnamespace
				AND oid NOT IN (SELECT objid FROM pg_dist_object WHERE classid = 'pg_proc'::regclass);
			SET LOCAL citus.enable_unsafe_triggers = on; -- Those of the mirror, which are written for it.
			SELECT citus_schema_distribute(%[1]s);
			SELECT truncate_local_data_after_distributing_table(oid) FROM pg_class
			WHERE relnamespace = %[1]s::regnamespace AND relkind = 'r' AND pg_relation_size(oid) > 0`,
			pq.QuoteLiteral(pq.QuoteIdentifier(schema))))
		return err
	})
	if err != nil {
		return false, fmt.Errorf("distribute %s: %w", schema, err)
	}
	return moved, nil
}

// OnCitus reports whether the database had the extension citus when it was opened.
func (c Conn) OnCitus() bool { return c.citus }

// AwaitCommits returns once the schema shows all that was committed before the call. Only Citus needs it: a transaction
// that writes on the coordinator and on a worker shows there first, and if the worker fails just then, much later here.
func (c Conn) AwaitCommits(ctx context.Context) error {
	if !c.citus {
		return nil
	}
	// The table only takes the statement to the schema's worker.
	const prepared = `SELECT ARRAY(SELECT gid FROM pg_prepared_xact() WHERE starts_with(gid, 'citus_') AND ($1::text[] IS NULL OR gid = ANY($1)))
		FROM {tenant}.schema_migrations LIMIT 1`
	var pending pq.StringArray
	for pause := time.Millisecond; pause < commitWait; pause *= 2 {
		if err := c.Get(ctx, &pending, prepared, pending); err != nil {
			return fmt.Errorf("look for commits that are under way: %w", err)
		}
		if len(pending) == 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
	return problem.New(http.StatusServiceUnavailable, "databaseUnavailable", "A worker of the database has yet to finish a commit; try again")
}

var (
	// shardName is the name of a table or constraint on a worker, which ends in the number of its shard.
	shardName = regexp.MustCompile(`\b(constraint|table|relation|index) "([^"]+)_\d{6,}"`)
	// copyFailures give the SQLSTATE of a worker's refusal by its words. Citus inserts rows with COPY, and then drops it.
	copyFailures = []struct{ words, state string }{
		{"violates unique constraint", "23505"},
		{"violates foreign key constraint", "23503"},
		{"violates not-null constraint", "23502"},
		{"violates check constraint", "23514"},
		{"invalid input syntax", "22P02"},
		{"out of range", "22003"},
		{"index row ", "54000"},
		{"string is too long for tsvector", "54000"},
		{"deadlock detected", "40P01"},
		{"terminating connection", "57P01"},
		{"failure on connection marked as essential", "08006"},
	}
)

// restoreFields gives an error from a worker what it would have on one server: its SQLSTATE, and the names of its
// constraint and table. The coordinator passes on only the words.
func restoreFields(err error) {
	const internalError, ioError, connectionFailure = "XX000", "58030", "08006"
	failure, ok := errors.AsType[*pq.Error](err)
	if !ok || failure.Constraint != "" {
		return
	}
	if failure.Code == ioError && strings.Contains(failure.Message, "COPY") {
		failure.Code = connectionFailure
	}
	for _, known := range copyFailures {
		if failure.Code == internalError && strings.Contains(failure.Message, known.words) {
			failure.Code = pqerror.Code(known.state)
		}
	}
	for _, name := range shardName.FindAllStringSubmatch(failure.Message, -1) {
		switch name[1] {
		case "constraint":
			failure.Constraint = name[2]
		case "table", "relation":
			failure.Table = name[2]
		}
	}
	failure.Message = shardName.ReplaceAllString(failure.Message, `$1 "$2"`)
	failure.Detail = shardName.ReplaceAllString(failure.Detail, `$1 "$2"`)
}
