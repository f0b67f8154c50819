package invoicing_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/sweep"
	"quire/internal/testkit/testenv"
	"quire/internal/wire"
	"quire/orders"
)

// bill is an approved invoice whose payment closes a central order, with its items in a member's catalogue.
type bill struct {
	clerk
	path, fund string
	ordered    doc
}

func newBill(c clerk) bill {
	b := bill{clerk: c, fund: c.w.Fund(wire.NewID(), 100)}
	b.ordered = c.w.OpenLine(quiretest.PaidFrom(c.w.BookLine(b.fund, c.w.Members[0]), b.fund))
	c.EditLine(b.ordered, doc{"receiptStatus": "Fully Received"}).Is(http.StatusNoContent) // By hand, so that its items are still on order.
	b.path = c.move(c.enter(c.draft(), billFor(b.ordered, "18", true)), "Approved")
	return b
}

func (b bill) whole() string {
	items := b.In(b.w.Members[0]).List(quiretest.ItemsPath, "items", "purchaseOrderLineIdentifier=="+b.ordered.ID())
	return fmt.Sprint(b.Read(b.path).Str("status"), " ", b.linesOf(b.path)[0].Str("invoiceLineStatus"), "; ", b.budget(b.fund), "; ", b.state(b.ordered),
		"; ", quiretest.Pluck(items, "status.name"))
}

// awaitOrders waits until no order line waits for its payment status. It skips the waits of plans and of jobs.
func (b bill) awaitOrders(t *testing.T, crashed bool) {
	t.Helper()
	conn := b.w.Conn(b.w.Central)
	for deadline, waiting := time.Now().Add(2*time.Minute), true; waiting; time.Sleep(20 * time.Millisecond) {
		require.True(t, time.Now().Before(deadline), "the order has not followed the invoice")
		_, err := conn.Exec(t.Context(), `UPDATE quire.river_job SET state = 'available', scheduled_at = now()
			WHERE kind = 'invoice_payment_statuses' AND (state = 'retryable' OR state = 'running' AND $1)`, crashed)
		require.NoError(t, err)
		crashed = false
		quiretest.LetRecoveryRun(t, b.w)
		require.NoError(t, conn.Get(t.Context(), &waiting, `SELECT EXISTS (SELECT FROM `+b.w.Central+`_quire_finance.payment_update)`))
	}
	quiretest.LetRecoveryRun(t, b.w)
}

// spoil sends the invoice with a status, while calls like the given one are spoilt.
func (b bill) spoil(t *testing.T, status string, at quiretest.Call, way string) {
	t.Helper()
	replica, held := b.w.Replica, quiretest.Hold(t)
	if way == "killed before" || way == "killed after" {
		replica = quiretest.Peer(t, b.w)
		defer replica.Shutdown(t)
	}
	kill := func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
		defer replica.Crash()
		if way == "killed before" {
			return quiretest.CutBefore(call, next)
		}
		return quiretest.CutAfter(call, next)
	}
	fault := map[string]quiretest.Interceptor{
		"answers 500": quiretest.Answer(http.StatusInternalServerError, "Spoilt"), "cut before": quiretest.CutBefore, "cut after": quiretest.CutAfter,
		"lands late": held.Fault(), "killed before": quiretest.Times(1, kill), "killed after": quiretest.Times(1, kill),
	}[way]
	reached, spoilt := context.WithCancel(t.Context())
	mend := sync.OnceFunc(b.w.Intercept(quiretest.On(at.Tenant, at.Method, at.Path,
		func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
			defer spoilt()
			return fault(call, next)
		})))
	defer mend()
	if answer, err := b.Via(replica).Try(http.MethodPut, b.path, b.Read(b.path).Set("status", status)); err == nil {
		answer.Is(http.StatusNoContent)
	}
	mend()
	require.Error(t, reached.Err(), "%s was not called", at)
	if way == "lands late" {
		held.Deliver()
	}
	b.awaitOrders(t, replica != b.w.Replica)
}

// TestAnInvoiceIsNeverLeftHalfPaid spoils each call that follows a payment and its cancellation. Unless the tests are
// exhaustive, it spoils only the writes, each in two ways.
func TestAnInvoiceIsNeverLeftHalfPaid(t *testing.T) {
	t.Parallel()
	c := newClerk(t, quiretest.NewConsortium(t, 1, quiretest.OnReplica(quiretest.RecoveringReplica(t))))
	want := map[string]string{
		"Paid":      "Paid Paid; 0 0 18 0 82; Fully Paid, Closed, Released 0 18; [Order closed Order closed]",
		"Cancelled": "Cancelled Cancelled; 20 0 0 0 80; Awaiting Payment, Open, Unreleased 20 0; [On order On order]",
	}
	ways := []string{"answers 500", "killed after", "cut after", "killed before", "lands late", "cut before"}
	c.move(newBill(c).path, "Paid", "Cancelled") // This fills the caches, so that the calls below are always made.
	model, turn := newBill(c), 0
	for _, status := range []string{"Paid", "Cancelled"} {
		c.w.ResetCalls()
		c.move(model.path, status)
		calls := c.w.Calls()
		require.Equal(t, want[status], model.whole())
		for _, at := range spoilable(t, calls) {
			tried := ways
			if !testenv.Exhaustive(t) {
				tried, turn = []string{ways[turn%len(ways)], ways[(turn+1)%len(ways)]}, turn+2
			}
			for _, way := range tried {
				b := newBill(c)
				if status == "Cancelled" {
					c.move(b.path, "Paid")
				}
				b.spoil(t, status, at, way)
				assert.Equal(t, want[status], b.whole(), "%s: %s %s", status, at, way)
			}
		}
	}
}

func spoilable(t *testing.T, calls []quiretest.Call) (kept []quiretest.Call) {
	for _, call := range calls {
		cached := call.Is("", "", "/consortia") || call.Is("", "", "/user-tenants") || call.Is("", "", "/locale")
		if !cached && (testenv.Exhaustive(t) || !sweep.Reads(call.Method, call.Path)) &&
			!slices.ContainsFunc(kept, func(other quiretest.Call) bool { return other.String() == call.String() }) {
			kept = append(kept, call)
		}
	}
	require.NotEmpty(t, kept)
	return kept
}

// TestAFailedStatementLeavesTheInvoiceAsItWas fails the write to each table that a payment changes.
func TestAFailedStatementLeavesTheInvoiceAsItWas(t *testing.T) {
	t.Parallel()
	b := newBill(newClerk(t, quiretest.NewConsortium(t, 1)))
	before, conn := b.whole(), b.w.Conn(b.w.Central)
	for _, table := range []string{"transaction", "budget", "payment_update", "invoice_line", "invoice"} {
		alter := func(how string) {
			_, err := conn.Exec(t.Context(), `ALTER TABLE `+b.w.Central+`_quire_finance.`+table+` `+how)
			require.NoError(t, err)
		}
		alter(`ADD CONSTRAINT fault CHECK (false) NOT VALID`)
		b.Amend(b.path, "status", "Paid").Is(http.StatusInternalServerError)
		alter(`DROP CONSTRAINT fault`)
		assert.Equal(t, before, b.whole(), table)
	}

	b.w.Intercept(quiretest.On(b.w.Members[0], "", "/item-storage", quiretest.Answer(http.StatusUnprocessableEntity, "Refused")))
	b.move(b.path, "Paid")
	assert.Equal(t, "Fully Paid, Open, Released 0 18", b.state(b.ordered), "the line is paid even if its order cannot close")
	assert.Contains(t, b.AlertsOn(b.ordered, orders.AlertNeedsAttention)[0].Str("context"), "could not close by itself")
}
