package store

import (
	"context"
	"fmt"

	"quire/tenant"
)

// Analyze renews the planner's statistics of the records and of the tables that follow from them.
func Analyze(ctx context.Context, conn tenant.Conn) error {
	_, err := conn.Exec(ctx, `
		ANALYZE {tenant}.purchase_order, {tenant}.po_line, {tenant}.title, {tenant}.piece,
			{tenant}.ordered_work, {tenant}.member_line, {tenant}.item_link`)
	if err != nil {
		return fmt.Errorf("gather statistics: %w", err)
	}
	return nil
}

// AnalyzeIfNew is Analyze for a tenant that had hardly any lines when it was last analyzed, or never was. PostgreSQL
// then takes a batch's ids for all that the tables have, and each batch reads what the earlier ones wrote.
func AnalyzeIfNew(ctx context.Context, conn tenant.Conn) error {
	var known float64
	statement := `SELECT reltuples FROM pg_class WHERE oid = '{tenant}.po_line'::regclass`
	if conn.OnCitus() {
		// The coordinator has no statistics of a table on a worker.
		statement = `SELECT greatest((` + statement + `), (
			SELECT max(result::real) FROM pg_dist_partition, run_command_on_shards(logicalrelid, 'SELECT reltuples FROM pg_class WHERE oid = %L::regclass')
			WHERE logicalrelid = '{tenant}.po_line'::regclass AND success))`
	}
	if err := conn.Get(ctx, &known, statement); err != nil {
		return fmt.Errorf("read statistics: %w", err)
	}
	if known >= manyRecords {
		return nil
	}
	return Analyze(ctx, conn)
}
