package app_test

import (
	"database/sql"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/db/cql"
	"quire/internal/testkit/citus"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/orders/store"
	"quire/tenant"
)

// QUIRE_TEST_CITUS runs any other test on Citus too.
func TestOnCitus(t *testing.T) {
	t.Parallel()
	cluster, ctx := pgtest.NewCitus(t), t.Context()
	before := quiretest.NewReplica(t, quiretest.ReplicaOptions{DSN: cluster.Coordinator().DSN()})
	old := quiretest.NewLibrary(t, quiretest.OnReplica(before))
	kept := old.OpenOrder(old.BookLine("Emma", old.Central))
	_, err := before.Tenants.Distribute(ctx, old.Central)
	require.ErrorIs(t, err, tenant.ErrNoWorkers)
	before.Shutdown(t)

	require.NoError(t, cluster.Join(ctx, "postgres"))
	quire := quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: before})
	for _, first := range []bool{true, false} {
		moved, err := quire.Tenants.Distribute(ctx, old.Central)
		require.NoError(t, err)
		assert.Equal(t, first, moved)
	}
	assert.Equal(t, "Pending", old.Admin.Via(quire).SetStatus(kept, "Pending").Str("workflowStatus"))

	w := quiretest.NewConsortium(t, 1, quiretest.OnReplica(quire))
	member := w.Members[0]
	order := w.OpenOrder(w.BookLine("Persuasion", member))
	w.OpenLocalOrder(member, "LOCAL1", "Persuasion again")
	found := quiretest.LineListing.Labels(t, w.Admin.In(member), "all", `titleOrPackage=="*persuasion*" sortby titleOrPackage`)
	assert.Equal(t, []string{"Persuasion", "Persuasion again"}, found)
	w.Admin.Post("/orders-storage/purchase-orders", w.OrderOf().Set("poLines", nil).Set("poNumber", order.Str("poNumber"))).Is(http.StatusBadRequest)

	workers := map[string]bool{}
	for _, id := range append(w.Tenants(), old.Central) {
		worker, err := citus.NodeOf(ctx, quire.DB.Pool.DB, tenant.Schema(id))
		require.NoError(t, err)
		plan := planOfSearch(t, quire.DB.In(id))
		assert.Contains(t, plan, "Task Count: 1", id)
		assert.Contains(t, plan, "Node: host="+worker+" ", id)
		assert.NotContains(t, plan, "Distributed Subplan", id)
		workers[worker] = true
	}
	assert.Len(t, workers, citus.Workers)

	assertAwaitsCommit(t, w, order)
}

// planOfSearch explains a search of lines that reaches their orders and pieces.
func planOfSearch(t *testing.T, conn tenant.Conn) string {
	t.Helper()
	query, err := cql.Parse(`titleOrPackage=="*persuasion*" or purchaseOrder.poNumber==10000 or pieces.barcode==1 sortby poLineNumber`)
	require.NoError(t, err)
	search, err := store.Lines.Compile(query, nil)
	require.NoError(t, err)
	var plan []string
	require.NoError(t, conn.Select(t.Context(), &plan,
		"EXPLAIN SELECT doc FROM {tenant}.po_line WHERE "+search.Where+" ORDER BY "+search.OrderBy()+" LIMIT 10", search.Args...))
	return strings.Join(plan, "\n")
}

// assertAwaitsCommit leaves an edit prepared on the worker, as its failure in the middle of a commit would.
// The next change of the order must not work from the state before that edit.
func assertAwaitsCommit(t *testing.T, w *quiretest.World, order quiretest.Doc) {
	t.Helper()
	var shard struct{ Name, Node string }
	require.NoError(t, w.Conn(w.Central).Get(t.Context(), &shard, `
		SELECT shard_name(logicalrelid, shardid) AS name, nodename AS node FROM pg_dist_shard JOIN pg_dist_shard_placement USING (shardid)
		WHERE logicalrelid = '{tenant}.po_line'::regclass`))
	worker, err := sql.Open("postgres", pgtest.DSN(t)+" host='"+shard.Node+"'")
	require.NoError(t, err)
	defer worker.Close()
	session, err := worker.Conn(t.Context())
	require.NoError(t, err)
	defer session.Close()
	// The coordinator's own recovery takes only the names that start with citus_0_.
	_, err = session.ExecContext(t.Context(), `SET citus.enable_manual_changes_to_shards = on;
		BEGIN; UPDATE `+shard.Name+` SET doc = doc || '{"description": "Committed late"}'; PREPARE TRANSACTION 'citus_test'`)
	require.NoError(t, err)
	committed := make(chan error, 1)
	time.AfterFunc(time.Second, func() {
		_, err := worker.ExecContext(t.Context(), `COMMIT PREPARED 'citus_test'`)
		committed <- err
	})
	line := order.Docs("poLines")[0]
	w.ReceiveAll(line)
	require.NoError(t, <-committed)
	line = w.Admin.Read(quiretest.LinePath(line))
	assert.Equal(t, []string{"Committed late", "Fully Received"}, []string{line.Str("description"), line.Str("receiptStatus")})
}
