package dataimport

import (
	"context"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/internal/wire"
	"quire/tenant"
)

// stage is how far a record from Data Import has come.
type stage string

const (
	// waiting has its lines, and its order waits for it to come back from inventory.
	waiting stage = "waiting"
	// ready holds up its order no longer, and is still to be answered.
	ready stage = "ready"
	// answered has had its last answer, from Quire or from another module.
	answered stage = "answered"
)

// stray is the cohort of a record that has failed before its position in the file was read.
const stray = -1

// claim is the row by which a record from Data Import is known when it comes again.
type claim struct {
	Key    string `json:"record_id"`
	Job    string `json:"job_id"`
	Cohort int    `json:"cohort"`
	// Expected is how many records the cohort has, or 0 if its orders stay Pending.
	Expected int      `json:"expected"`
	LineIDs  []string `json:"line_ids"`
	Stage    stage    `json:"stage"`
}

func claimIDs(records []*incoming) pq.StringArray {
	return collect.Map(records, func(r *incoming) string { return r.Key })
}

// loadClaims returns the stored claims of those of the records that have one, by their ids.
func loadClaims(ctx context.Context, conn tenant.Conn, records []*incoming) (map[string]claim, error) {
	found, err := jsontable.Select[claim](ctx, conn, `SELECT to_jsonb(e) FROM {tenant}.import_event e WHERE record_id = ANY($1)`, claimIDs(records))
	if err != nil {
		return nil, fmt.Errorf("look for records that have come before: %w", err)
	}
	return collect.IndexBy(found, func(c claim) string { return c.Key }), nil
}

// saveClaims fails, and with it the transaction, if another replica has claimed one of the records meanwhile.
func saveClaims(ctx context.Context, tx tenant.Conn, records []*incoming) error {
	docs, err := wire.Marshal(collect.Map(records, func(r *incoming) claim { return r.claim }))
	if err != nil {
		return err
	}
	_, err = tx.Exec(ctx, `
		INSERT INTO {tenant}.import_event (record_id, job_id, cohort, expected, line_ids, stage)
		SELECT record_id, job_id, cohort, expected, line_ids, stage FROM jsonb_populate_recordset(NULL::{tenant}.import_event, $1::jsonb)`,
		string(docs))
	if err != nil {
		return fmt.Errorf("claim the records: %w", err)
	}
	return nil
}

// saveStrays claims, as answered, those of the records that never came to Quire. It reports whether there were any.
func saveStrays(ctx context.Context, tx tenant.Conn, job string, records []*incoming) (bool, error) {
	rows, err := tx.Exec(ctx, `
		INSERT INTO {tenant}.import_event (record_id, job_id, cohort, expected, line_ids, stage)
		SELECT unnest($1::uuid[]), $2, $3, 0, '{}', $4 ON CONFLICT DO NOTHING`, claimIDs(records), job, stray, answered)
	if err != nil {
		return false, fmt.Errorf("note the records that have failed elsewhere: %w", err)
	}
	return rows > 0, nil
}

// moveClaims takes those of the records to another stage that are in one, and returns their ids.
func moveClaims(ctx context.Context, conn tenant.Conn, records []*incoming, from, to stage) (moved []string, err error) {
	err = conn.Select(ctx, &moved, `UPDATE {tenant}.import_event SET stage = $3 WHERE record_id = ANY($1) AND stage = $2 RETURNING record_id`,
		claimIDs(records), from, to)
	if err != nil {
		return nil, fmt.Errorf("mark records as %s: %w", to, err)
	}
	return moved, nil
}

// completeCohorts returns those of the records' cohorts that wait for no record any more.
func completeCohorts(ctx context.Context, conn tenant.Conn, job string, records []*incoming) (cohorts []int64, err error) {
	err = conn.Select(ctx, &cohorts, `
		SELECT cohort FROM {tenant}.import_event
		WHERE job_id = $1 AND cohort IN (SELECT cohort FROM {tenant}.import_event WHERE record_id = ANY($2) AND expected > 0)
		GROUP BY cohort HAVING count(*) >= max(expected) AND bool_and(stage <> 'waiting')`, job, claimIDs(records))
	if err != nil {
		return nil, fmt.Errorf("find the orders that have all their records: %w", err)
	}
	return cohorts, nil
}

// idleCohorts returns, if a job has strays, how many of its records are claimed, and the cohorts that have an order to
// open and no record out in inventory.
func idleCohorts(ctx context.Context, conn tenant.Conn, job string) (heard int, cohorts []int64, err error) {
	var found struct {
		Heard   int
		Cohorts pq.Int64Array
	}
	err = conn.Get(ctx, &found, `
		WITH claims AS (
			SELECT cohort, stage FROM {tenant}.import_event
			WHERE job_id = $1 AND EXISTS (SELECT FROM {tenant}.import_event WHERE job_id = $1 AND cohort = $2)
		)
		SELECT count(*) AS heard, ARRAY(
			SELECT cohort FROM claims WHERE cohort IN (SELECT cohort FROM {tenant}.import_order WHERE job_id = $1 AND to_open)
			GROUP BY cohort HAVING bool_and(stage <> 'waiting')) AS cohorts
		FROM claims`, job, stray)
	if err != nil {
		return 0, nil, fmt.Errorf("find the orders that may be waiting for a failed record: %w", err)
	}
	return found.Heard, found.Cohorts, nil
}

func isCancelled(ctx context.Context, conn tenant.Conn, job string) (cancelled bool, err error) {
	if err := conn.Get(ctx, &cancelled, `SELECT EXISTS (SELECT FROM {tenant}.import_cancelled WHERE job_id = $1)`, job); err != nil {
		return false, fmt.Errorf("ask whether the job is cancelled: %w", err)
	}
	return cancelled, nil
}

func markCancelled(ctx context.Context, conn tenant.Conn, jobs []string) error {
	_, err := conn.Exec(ctx, `INSERT INTO {tenant}.import_cancelled (job_id) SELECT unnest($1::uuid[]) ON CONFLICT DO NOTHING`, pq.Array(jobs))
	if err != nil {
		return fmt.Errorf("note cancelled jobs: %w", err)
	}
	return nil
}
