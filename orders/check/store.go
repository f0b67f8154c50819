package check

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/lib/pq"

	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// keptChecks is how many finished checks a tenant keeps, with their findings.
const keptChecks = 50

var (
	checks   = jsontable.Table{Table: cql.Table{Name: "{tenant}.order_check", Exact: []string{"state"}}, Kind: "check"}
	findings = jsontable.Table{Table: cql.Table{Name: "{tenant}.order_check_finding", Exact: []string{"kind", "tenantId"}}, Kind: "finding"}
)

// errOvertaken says that another replica has moved the check on, or that it is gone.
var errOvertaken = errors.New("the check has moved on")

func visibleFindings(checkID string, units orders.Units, bypass bool) jsontable.Narrowing {
	return jsontable.Narrowing{}.And(findings, `check_id = $1 AND ($3 OR unit_ids = '{}' OR unit_ids && $2)`,
		checkID, pq.Array(units.Readable()), bypass)
}

// insert stores a new check with the orders that its query selects, and forgets the oldest checks.
func (r *run) insert(ctx context.Context, tx tenant.Conn, narrowing jsontable.Narrowing) error {
	_, err := tx.Exec(ctx, `
		WITH old AS (DELETE FROM {tenant}.order_check WHERE id IN (
			SELECT id FROM {tenant}.order_check WHERE doc->>'state' <> 'running' ORDER BY doc->'metadata'->>'createdDate' DESC OFFSET $2))
		INSERT INTO {tenant}.order_check (id, doc, job) VALUES ($1, '{}', '{}')`, r.ID, keptChecks-1)
	if err != nil {
		return fmt.Errorf("store the check: %w", err)
	}
	if r.Query == "" {
		err = tx.Get(ctx, &r.Progress.Total, `SELECT count(*) FROM {tenant}.po_line`)
	} else {
		err = r.selectOrders(ctx, tx, narrowing)
	}
	if err != nil {
		return fmt.Errorf("select the orders to check: %w", err)
	}
	return r.save(ctx, tx)
}

func (r *run) selectOrders(ctx context.Context, tx tenant.Conn, narrowing jsontable.Narrowing) error {
	query, err := cql.Parse(r.Query)
	if err != nil {
		return err
	}
	compiled, err := store.Orders.Compile(query, narrowing)
	if err != nil {
		return err
	}
	return tx.Get(ctx, &r.Progress.Total, fmt.Sprintf(`
		WITH selected AS (
			INSERT INTO {tenant}.order_check_selection SELECT $%d::uuid, id FROM %s WHERE %s AND %s RETURNING order_id)
		SELECT count(*) FROM selected JOIN {tenant}.po_line USING (order_id)`,
		len(compiled.WhereArgs)+1, store.Orders.Name, compiled.Where, tenant.ThroughCoordinator),
		append(compiled.WhereArgs, r.ID)...)
}

// load reads a check. It returns errOvertaken if there is none.
func (r *run) load(ctx context.Context, id string) error {
	var row struct {
		Doc, Job, Reference []byte
		Step                int64
	}
	err := r.conn.Get(ctx, &row, `SELECT doc, job, step, coalesce(reference, 'null') AS reference FROM {tenant}.order_check WHERE id = $1`, id)
	if errors.Is(err, sql.ErrNoRows) || tenant.Missing(err) {
		return errOvertaken
	}
	if err == nil {
		r.step = row.Step
		err = errors.Join(json.Unmarshal(row.Doc, &r.Check), json.Unmarshal(row.Job, &r.position), json.Unmarshal(row.Reference, &r.reference))
	}
	if err != nil {
		return fmt.Errorf("read the check %s: %w", id, err)
	}
	return nil
}

// save stores how far the check has come, with the counts of its findings.
func (r *run) save(ctx context.Context, conn tenant.Conn) error {
	r.Metadata.UpdatedDate = wire.Now()
	doc, docErr := wire.Marshal(r.Check)
	position, err := json.Marshal(r.position)
	if err := errors.Join(docErr, err); err != nil {
		return err
	}
	// A list in place of a flag, since Citus skips the whole statement if it sees that the DELETE can match nothing.
	ended := pq.StringArray{}
	if r.State != Running {
		ended = append(ended, r.ID)
	}
	saved, err := conn.Exec(ctx, `
		WITH ended AS (DELETE FROM {tenant}.order_check_selection WHERE check_id = ANY($5::uuid[]))
		UPDATE {tenant}.order_check SET job = $4, step = step + 1, doc = $3::jsonb || counts FROM (
			SELECT jsonb_build_object(
				'findings', count(*) FILTER (WHERE kind <> 'unchecked'), 'repaired', count(*) FILTER (WHERE repaired),
				'unchecked', coalesce(jsonb_agg(DISTINCT tenant_id) FILTER (WHERE kind = 'unchecked'), '[]'))
			FROM {tenant}.order_check_finding WHERE check_id = $1) AS found (counts)
		WHERE id = $1 AND step = $2`, r.ID, r.step, string(doc), string(position), ended)
	if err != nil {
		return fmt.Errorf("store the check's progress: %w", err)
	}
	if saved == 0 {
		return errOvertaken
	}
	r.step++
	return nil
}

func (r *run) saveReference(ctx context.Context) error {
	doc, err := json.Marshal(r.reference)
	if err == nil {
		_, err = r.conn.Exec(ctx, `UPDATE {tenant}.order_check SET reference = $2 WHERE id = $1`, r.ID, string(doc))
	}
	if err != nil {
		return fmt.Errorf("store the check's funds: %w", err)
	}
	return nil
}

// sizedOrder is an order with the number of its lines and pieces.
type sizedOrder struct {
	ID            string
	Lines, Pieces int
}

// nextOrders returns the orders after the check's position, up to and including the first that overfills a batch.
func (r *run) nextOrders(ctx context.Context) (next []sizedOrder, err error) {
	source, args := `SELECT id FROM {tenant}.purchase_order WHERE id > batch.id ORDER BY id LIMIT 1`, []any{r.After, batchLines, batchPieces}
	if r.Query != "" {
		source = `SELECT order_id AS id FROM {tenant}.order_check_selection WHERE check_id = $4 AND order_id > batch.id ORDER BY order_id LIMIT 1`
		args = append(args, r.ID)
	}
	err = r.conn.Select(ctx, &next, `
		WITH RECURSIVE batch (id, lines, pieces, all_lines, all_pieces) AS (
			SELECT $1::uuid, 0::bigint, 0::bigint, 0::bigint, 0::bigint
			UNION ALL
			SELECT following.id, size.lines, size.pieces, all_lines + greatest(size.lines, 1), all_pieces + size.pieces
			FROM batch, LATERAL (`+source+`) following, LATERAL (
				SELECT count(*) AS lines, coalesce(sum((SELECT count(*) FROM {tenant}.piece WHERE line_id = po_line.id)), 0)::bigint AS pieces
				FROM {tenant}.po_line WHERE order_id = following.id) size
			WHERE all_lines <= $2 AND all_pieces <= $3)
		SELECT id, lines, pieces FROM batch WHERE all_lines > 0 ORDER BY id`, args...)
	if err != nil {
		return nil, fmt.Errorf("find the next orders to check: %w", err)
	}
	return next, nil
}

// fewLinesIn reports whether all the tenant's orders in a range of ids have at most so many lines.
func (r *run) fewLinesIn(ctx context.Context, ids idRange, limit int) (few bool, err error) {
	err = r.conn.Get(ctx, &few, `
		SELECT count(*) <= $3 FROM (SELECT FROM {tenant}.po_line WHERE order_id > $1 AND order_id <= $2 LIMIT $3 + 1) lines`, ids.after, ids.last, limit)
	if err != nil {
		return false, fmt.Errorf("count lines: %w", err)
	}
	return few, nil
}

// entry is a finding as it is stored.
type entry struct {
	Finding Finding  `json:"doc"`
	UnitIDs []string `json:"unit_ids"`
	// Repair is empty unless the finding is still to be mended.
	Repair repairStep `json:"repair,omitempty"`
}

func (r *run) addFindings(ctx context.Context, entries ...entry) error {
	if len(entries) == 0 {
		return nil
	}
	docs, err := json.Marshal(entries)
	if err == nil {
		_, err = r.conn.Exec(ctx, `
			INSERT INTO {tenant}.order_check_finding (check_id, id, doc, unit_ids, repair)
			SELECT $1, (doc->>'id')::uuid, doc, coalesce(unit_ids, '{}'), repair
			FROM jsonb_to_recordset($2::jsonb) AS given (doc jsonb, unit_ids text[], repair text) ON CONFLICT DO NOTHING`, r.ID, string(docs))
	}
	if err != nil {
		return fmt.Errorf("store findings: %w", err)
	}
	return nil
}

// toRepair returns the findings that are still to be mended.
func (r *run) toRepair(ctx context.Context) ([]entry, error) {
	pending, err := jsontable.Select[entry](ctx, r.conn, `
		SELECT jsonb_build_object('doc', doc, 'repair', repair) FROM {tenant}.order_check_finding WHERE check_id = $1 AND repair IS NOT NULL`, r.ID)
	if err != nil {
		return nil, fmt.Errorf("read the findings to repair: %w", err)
	}
	return pending, nil
}

// endRepair marks findings as repaired or, given an obstacle, as not.
func (r *run) endRepair(ctx context.Context, ids []string, obstacle string) error {
	_, err := r.conn.Exec(ctx, `
		UPDATE {tenant}.order_check_finding
		SET repair = NULL, doc = doc || jsonb_strip_nulls(jsonb_build_object('repaired', $3::text = '', 'repairError', nullif($3::text, '')))
		WHERE check_id = $1 AND id = ANY($2)`, r.ID, pq.Array(ids), obstacle)
	if err != nil {
		return fmt.Errorf("store the outcome of a repair: %w", err)
	}
	return nil
}
