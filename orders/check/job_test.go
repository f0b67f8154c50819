package check_test

import (
	"context"
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
)

func TestChecksInOneConsortium(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	fund := w.Fund("BOOKS", 10_000)
	only := func(s *sample) string { return "id==" + s.order.ID() }

	t.Run("money that lands after its plan was undone is no finding", func(t *testing.T) {
		order, held := w.PendingOrder(quiretest.PaidFrom(w.BookLine("Late", w.Members[0]), fund)), quiretest.Hold(t)
		var sent atomic.Bool
		mend := w.Intercept(quiretest.On("", http.MethodPost, transactionsPath+"/batch",
			func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
				if sent.Swap(true) {
					return nil, context.DeadlineExceeded
				}
				return held.Fault()(call, next)
			}))
		// The peer's plans wait until the test lets recovery run.
		w.Admin.Via(quiretest.Peer(t, w)).TryStatus(order, "Open").Is(http.StatusGatewayTimeout)
		mend()
		held.Deliver()
		require.Equal(t, "20.00", w.Encumbered(fund))
		_, findings := runCheck(t, w.Admin, "query", "id=="+order.ID())
		assert.Empty(t, findings)
		quiretest.LetRecoveryRun(t, w)
		assert.Equal(t, "0.00", w.Encumbered(fund))
		w.Admin.Delete(quiretest.OrderPath(order)).Is(http.StatusNoContent)
	})

	t.Run("a change that is under way is no finding", func(t *testing.T) {
		s := newSample(t, w, fund, "Closing")
		paused := quiretest.Pause(t)
		defer w.Intercept(quiretest.On(w.Central, http.MethodPost, transactionsPath, paused.Fault()))()
		order, closed := w.Admin.Read(quiretest.OrderPath(s.order)).Set("workflowStatus", "Closed"), make(chan error, 1)
		go func() {
			_, err := w.Admin.Try(http.MethodPut, quiretest.OrderPath(order), order)
			closed <- err
		}()
		paused.Reached()
		require.Equal(t, []string{"Order closed", "Order closed"}, w.ItemStatuses(s.line), "the items are ahead of the order")

		w.ResetCalls()
		path := start(t, w.Admin, "query", only(s), "repair", "true")
		require.Eventually(t, func() bool { return w.CallsTo(w.Members[0]) >= 2 }, time.Minute, 10*time.Millisecond)
		paused.Resume()
		require.NoError(t, <-closed)
		_, findings := await(t, w.Admin, path)
		assert.Empty(t, findings)
	})

	t.Run("a member that is down is unchecked, and the others are repaired", func(t *testing.T) {
		s := newSample(t, w, fund, "Elsewhere")
		s.loseItem(s.pieces[0])
		both := w.OpenOrder(w.BookLine("Both", w.Members...))
		defer w.Intercept(quiretest.On(w.Members[1], "", "/item-storage", quiretest.Answer(http.StatusInternalServerError, "down")))()

		ended, findings := runCheck(t, w.Admin, "query", only(s)+" or id=="+both.ID(), "repair", "true")
		assert.Equal(t, []string{w.Members[1]}, ended.Strs("unchecked"))
		assert.ElementsMatch(t, []string{"missingItem", "unchecked"}, quiretest.Pluck(findings, "kind"))
		assert.Equal(t, []string{"missingItem+"}, kindsOn(findings, s.line))
	})

	t.Run("finance that is down is unchecked", func(t *testing.T) {
		s := newSample(t, w, fund, "No finance")
		defer w.Intercept(quiretest.On(w.Central, "", transactionsPath, quiretest.Answer(http.StatusInternalServerError, "down")))()
		_, findings := runCheck(t, w.Admin, "query", only(s))
		require.Len(t, findings, 1)
		assert.Equal(t, []string{"unchecked", w.Central}, findings[0].Fields("kind", "tenantId"))
	})

	t.Run("a repair that is refused holds up no other", func(t *testing.T) {
		taken, free := newSample(t, w, fund, "Barcode taken"), newSample(t, w, fund, "Free")
		w.EditItemOf(free.pieces[1], "barcode", "39001")
		taken.spoil("piece", taken.pieces[0], "{barcode}", "39001")
		taken.loseItem(taken.pieces[0])
		free.loseItem(free.pieces[0])

		_, findings := runCheck(t, w.Admin, "query", only(taken)+" or "+only(free), "repair", "true")
		assert.Equal(t, []string{"missingItem+"}, kindsOn(findings, free.line))
		assert.Equal(t, []string{"missingItem"}, kindsOn(findings, taken.line))
		assert.Contains(t, findings[0].Str("repairError"), "arcode")
	})

	t.Run("acquisition units hide findings and guard repairs", func(t *testing.T) {
		s := newSample(t, w, fund, "Secret")
		s.spoil("purchase_order", s.order, "{acqUnitIds}", []string{w.Admin.SecretUnit("Secret")})
		s.loseItem(s.pieces[0])
		outsider := w.User(w.Central, []string{"orders.checks.all"})

		ended, _ := runCheck(t, outsider, "query", only(s))
		assert.Zero(t, ended.Int("progress.total"), "a query does not reach the order")
		path := start(t, outsider, "repair", "true")
		_, findings := await(t, outsider, path)
		assert.Empty(t, kindsOn(findings, s.line))
		_, findings = await(t, w.Admin, path)
		assert.Equal(t, []string{"missingItem"}, kindsOn(findings, s.line))
	})

	t.Run("refusals", func(t *testing.T) {
		w.User(w.Central, []string{"orders.all"}).Post(checksPath, nil).Is(http.StatusForbidden)
		before := len(w.Admin.List(checksPath, "checks", ""))
		w.Admin.Post(checksPath+"?query=poNumber%3D%3D(", nil).Is(http.StatusBadRequest)
		w.Admin.Post(checksPath, doc{"query": "poNumber==("}).Is(http.StatusBadRequest)
		w.Admin.Post(checksPath+"?repair=perhaps", nil).Is(http.StatusBadRequest)
		assert.Len(t, w.Admin.List(checksPath, "checks", ""), before)
		w.Admin.Get(checksPath + "/" + wire.NewID() + "/findings").Is(http.StatusNotFound)
		w.Admin.In(w.Members[0]).Get(start(t, w.Admin, "query", "poNumber==none")).Is(http.StatusNotFound)
	})
}

func TestARepairSurvivesACrash(t *testing.T) {
	t.Parallel()
	first := quiretest.RecoveringReplica(t)
	w := quiretest.NewConsortium(t, 1, quiretest.OnReplica(first))
	s := newSample(t, w, w.Fund("BOOKS", 100), "Crash")
	s.loseItem(s.pieces[0])
	s.editEncumbrance("encumbrance.orderStatus", "Closed")
	paused := quiretest.Pause(t)
	remove := w.Intercept(quiretest.On(w.Central, http.MethodPost, transactionsPath, paused.Fault()))

	path := start(t, w.Admin, "repair", "true")
	paused.Reached()
	first.Crash()
	remove()
	paused.Resume()
	w.Replica = quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: first, PoolSize: 4})

	admin := w.Admin.Via(w.Replica)
	_, findings := await(t, admin, path)
	assert.Equal(t, []string{"missingItem+", "staleEncumbrance+"}, kindsOn(findings, s.line), findings)
	assert.Len(t, admin.In(w.Members[0]).List("/item-storage/items", "items", ""), 2)
	_, findings = runCheck(t, admin)
	assert.Empty(t, findings)
}

func TestEveryBatchIsCheckedWithFewCalls(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 1)
	s := newSample(t, w, w.Fund("BOOKS", 100), "Model")
	// The copies have no piece, title or encumbrance, so each is faulty.
	const copies = 2100
	_, err := w.Conn(w.Central).Exec(t.Context(), `
		WITH copy AS MATERIALIZED (SELECT gen_random_uuid() AS order_id, gen_random_uuid() AS line_id, 'C' || n AS number FROM generate_series(1, $1::int) n),
		orders AS (
			INSERT INTO {tenant}.purchase_order (id, doc)
			SELECT order_id, doc || jsonb_build_object('id', order_id, 'poNumber', number) FROM copy, {tenant}.purchase_order)
		INSERT INTO {tenant}.po_line (id, doc)
		SELECT line_id, doc || jsonb_build_object('id', line_id, 'purchaseOrderId', copy.order_id, 'poLineNumber', number || '-1') FROM copy, {tenant}.po_line`, copies)
	require.NoError(t, err)

	for _, query := range []string{"", "poNumber==C*"} {
		w.ResetCalls()
		path := start(t, w.Admin, "query", query)
		require.Eventually(t, func() bool { return w.Admin.Read(path).Str("state") == "done" }, 5*time.Minute, 100*time.Millisecond)
		for _, kind := range []string{"wrongQuantity", "missingEncumbrance"} {
			assert.Equal(t, copies, w.Admin.Read(fmt.Sprint(path, "/findings?limit=0&query=kind==", kind)).Int("totalRecords"), kind)
		}
		assert.Zero(t, w.Admin.Read(path+"/findings?limit=0&query=poLineId=="+s.line.ID()).Int("totalRecords"))
		for _, tenant := range w.Tenants() {
			assert.LessOrEqual(t, w.CallsTo(tenant), copies/100, tenant)
		}
	}
}
