package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"quire/internal/parallel"
	"quire/internal/web"
	"quire/orders"
	"quire/orders/check"
	"quire/tenant"
)

const (
	checkedMembers = 3
	// lostEvery is how many lines there are to each whose item is lost, so that every batch needs its second look.
	lostEvery = 500
)

// checkCost is what one check took.
type checkCost struct {
	took   time.Duration
	memory megabytes
	calls  int
}

// checks holds a check of 100,000 lines against one of 10,000.
func (r *run) checks(ctx context.Context) ([]figure, error) {
	many, few := r.scaled(100_000, 100), r.scaled(10_000, 10)
	sites := map[int]*site{}
	for _, lines := range []int{few, many} {
		var err error
		if sites[lines], err = r.siteToCheck(ctx, lines); err != nil {
			return nil, err
		}
	}
	// The baseline runs before and after, so that a change in the machine's load meets both.
	var costs []checkCost
	for _, lines := range []int{few, many, few} {
		cost, err := r.checkOf(ctx, sites[lines], lines)
		if err != nil {
			return nil, err
		}
		r.progress.Printf("%s lines: %s, %s, %d calls", showCount(lines), showTime(cost.took), cost.memory, cost.calls)
		costs = append(costs, cost)
	}
	base, cost := costs[0], costs[1]
	base.took, base.memory = (base.took+costs[2].took)/2, (base.memory+costs[2].memory)/2
	memory := timesAsMuch("The same: peak memory", float64(cost.memory), float64(base.memory), 1.2)
	memory.measured, memory.baseline, memory.target = cost.memory.String(), base.memory.String(), "flat: "+memory.target
	return []figure{
		timesAsLong(fmt.Sprintf("Check %s lines against %s, %d members", showCount(many), showCount(few), checkedMembers), cost.took, base.took, 12),
		memory,
		{
			work: "The same: calls, in all 4 tenants together", measured: showCount(cost.calls), baseline: showCount(base.calls),
			target: "at most 1 for 100 lines", met: cost.calls <= many/100,
		},
	}, nil
}

// checkOf checks a site of so many lines in a fresh process.
func (r *run) checkOf(ctx context.Context, s *site, lines int) (cost checkCost, err error) {
	quire, admin, err := r.standalone(ctx, s)
	if err != nil {
		return cost, err
	}
	before, err := callsMade(admin)
	if err != nil {
		return cost, err
	}
	var ended check.Check
	answer, err := admin.send(http.MethodPost, "/orders/checks", nil)
	if err == nil {
		err = json.Unmarshal(answer, &ended)
	}
	for err == nil && ended.State == check.Running {
		if err = pause(ctx, 250*time.Millisecond); err == nil {
			ended, err = read[check.Check](admin, "/orders/checks/"+ended.ID)
		}
	}
	if err != nil {
		return cost, err
	}
	cost.took = ended.Metadata.UpdatedDate.Sub(ended.Metadata.CreatedDate.Time)
	after, callsErr := callsMade(admin)
	cost.calls = after - before
	cost.memory, err = quire.peakResident()
	return cost, errors.Join(err, callsErr, quire.stop(),
		expect("the check's state", ended.State, check.Done), expect("the lines checked", ended.Progress.Checked, lines),
		expect("the tenants unchecked", len(ended.Unchecked), 0), expect("the findings", ended.Findings, (lines-1)/lostEvery))
}

// callsMade reads from the metrics how many calls Quire has made to the platform.
func callsMade(admin client) (calls int, err error) {
	metrics, err := admin.get(web.MetricsPath)
	for line := range strings.Lines(string(metrics)) {
		if fields := strings.Fields(line); strings.HasPrefix(line, "quire_calls_total{") {
			n, parseErr := strconv.Atoi(fields[len(fields)-1])
			calls, err = calls+n, errors.Join(err, parseErr)
		}
	}
	return calls, err
}

// siteToCheck returns a site of open orders with one line each, which is FOLIO's default and costs finance the most.
// One order is opened for each member, and the others are copies of those with other ids.
func (r *run) siteToCheck(ctx context.Context, lines int) (*site, error) {
	s, err := r.site(ctx, fmt.Sprint("checked", lines), firstMembers(checkedMembers))
	if err != nil {
		return nil, err
	}
	quire, admin, err := r.standalone(ctx, s)
	if err != nil {
		return nil, err
	}
	for _, id := range s.members {
		order := r.author.order(1, []string{id})
		order.Status = orders.Open
		if _, err := admin.post(ordersPath, order); err != nil {
			return nil, err
		}
	}
	if err := quire.stop(); err != nil {
		return nil, err
	}
	// The copies are right by construction, so the triggers of foreign keys are spared.
	db, err := r.open(s.dsn + " options='-c session_replication_role=replica -c search_path=" + tenant.Schema(central) + "'")
	if err != nil {
		return nil, err
	}
	r.progress.Printf("loading %s lines", showCount(lines))
	err = execAll(ctx, db, dropTextIndexes, fmt.Sprintf(listCopies, tenant.Schema(central), checkedMembers, lines-1))
	if err != nil {
		return nil, err
	}
	err = parallel.Each(2, copyStatements(s.members), func(statement string) error { return execAll(ctx, db, statement) })
	return s, errors.Join(err, execAll(ctx, db, "VACUUM ANALYZE", "CHECKPOINT"))
}

// dropTextIndexes drops what is slowest to fill, and what a check never uses.
const dropTextIndexes = `DO $$ DECLARE name text; BEGIN
	FOR name IN SELECT indexname FROM pg_indexes WHERE schemaname = current_schema AND indexdef LIKE '%USING gin%'
	LOOP EXECUTE 'DROP INDEX ' || quote_ident(name); END LOOP; END $$`

// listCopies numbers the copies, each with the ids of its model. Renamed puts a copy's own ids in a model's text.
const listCopies = `
	CREATE TABLE copy AS
	WITH model AS (
		SELECT row_number() OVER () - 1 AS turn, ARRAY[l.order_id, l.id, p.title_id, p.id, p.item_id, p.holding_id, t.id] AS ids
		FROM po_line l JOIN piece p ON p.line_id = l.id JOIN %[1]s_finance.transaction t ON t.line_id = l.id)
	SELECT n, ids FROM generate_series(%[2]d, %[3]d) n JOIN model ON turn = n %% %[2]d;
	CREATE FUNCTION renamed(text text, ids uuid[], n int) RETURNS text LANGUAGE plpgsql AS $$
	DECLARE id text; BEGIN
		FOREACH id IN ARRAY ids LOOP text := replace(text, id, overlay(overlay(md5(id || n) PLACING '4' FROM 13) PLACING '8' FROM 17)::uuid::text); END LOOP;
		RETURN text; END $$`

func copyStatements(members []string) []string {
	copyOf := func(table, extra, where string) string {
		return `INSERT INTO ` + table + ` (id, doc) SELECT renamed(id::text, ids, n)::uuid, renamed(doc::text, ids, n)::jsonb` + extra +
			` FROM copy JOIN ` + table + ` ON id = ANY(ids)` + where
	}
	statements := []string{
		copyOf("po_line", ` || jsonb_build_object('poLineNumber', 'C' || n || '-1')`, ""),
		copyOf("purchase_order", ` || jsonb_build_object('poNumber', 'C' || n)`, ""),
		copyOf("title", "", ""), copyOf("piece", "", ""), copyOf(tenant.Schema(central)+"_finance.transaction", "", ""),
		`INSERT INTO item_link (inventory_item_id, inventory_item_tenant_id, po_line_id)
		SELECT renamed(inventory_item_id::text, ids, n)::uuid, inventory_item_tenant_id, renamed(po_line_id::text, ids, n)::uuid
		FROM copy JOIN item_link ON po_line_id = ANY(ids)`,
	}
	const hrid = ` || jsonb_build_object('hrid', 'copy' || n)`
	for _, id := range members {
		catalogue := tenant.Schema(id) + "_catalogue."
		statements = append(statements, copyOf(catalogue+"holdings_record", hrid, ""),
			copyOf(catalogue+"item", hrid, fmt.Sprint(" WHERE n % ", lostEvery, " <> 0")))
	}
	return statements
}
