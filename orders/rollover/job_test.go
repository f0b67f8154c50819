package rollover_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/collect"
	"quire/internal/standalone/gateway"
	"quire/internal/testkit/quiretest"
)

const (
	rolled    = "110 (10) [100% y1 A 110]"
	notRolled = "100 [100% y0 A 100]"
)

func newLibrary(t *testing.T, options ...quiretest.Option) (*quiretest.World, *site) {
	w := quiretest.NewLibrary(t, options...)
	return w, newSite(t, w.Admin, w.Vendor)
}

// onJobsRead applies a fault when the job reads the new year's encumbrances with a query that contains the text.
func onJobsRead(text string, fault quiretest.Interceptor) quiretest.Interceptor {
	return func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
		if query := call.Query.Get("query"); call.Path == "/finance/transactions" && strings.Contains(query, "fiscalYearId") && strings.Contains(query, text) {
			return fault(call, next)
		}
		return next()
	}
}

// start commits a rollover without waiting for the answer.
func (s *site) start(rollover doc) {
	answered := make(chan struct{})
	go func() {
		defer close(answered)
		_, _ = s.admin.Try(http.MethodPost, rolloversPath, rollover) // The test goes by the progress record.
	}()
	s.t.Cleanup(func() { <-answered })
}

func TestCentralOrdersAndAcquisitionUnits(t *testing.T) {
	t.Parallel()
	w := quiretest.NewConsortium(t, 2)
	s := newSite(t, w.Admin, w.Vendor)
	north, south := w.Members[0], w.Members[1]
	central := s.create(s.body(
		quiretest.PaidFrom(w.BookLine("Both", north, south), s.fund("A")), quiretest.PaidFrom(w.BookLine("South", south), s.fund("B"))))
	unit := w.Admin.SecretUnit("Secret")
	secret := s.create(s.body(s.line("100 C=100%")).Set("acqUnitIds", []string{unit}))
	s.admin.Amend("/finance/funds/"+s.fund("C"), "fund.acqUnitIds", []string{unit}).Is(http.StatusNoContent)
	outsider := w.User(w.Central, []string{gateway.Everything})

	for year := range 2 {
		w.ResetCalls()
		rollover := s.rollover("main", year)
		outsider.Create(rolloversPath, rollover)
		require.Equal(t, succeeded, s.await(rollover))
		for _, call := range w.Calls() {
			assert.Equal(t, w.Central, call.Tenant, "the members' catalogues are left alone: %s", call)
		}
		s.endYear()
	}
	assert.Equal(t, "48.4 (8.4) [100% y2 A 48.4]; 24.2 (4.2) [100% y2 B 24.2]", s.lines(central))
	assert.Equal(t, "121 (21) [100% y2 C 121]", s.lines(secret))
	assert.Equal(t, outsider.UserID, s.read(secret).Str("poLines.0.metadata.updatedByUserId"))
	assert.Equal(t, central.Get("poLines.0.locations"), s.read(central).Get("poLines.0.locations"))
	outsider.Post(quiretest.OrderPath(secret)+"/re-encumber", nil).Is(http.StatusForbidden)

	for tenant, want := range map[string]string{north: "48.4", south: "72.6"} {
		seen := w.User(tenant, []string{gateway.Staff}).Read(quiretest.OrderPath(central) + "?scope=central")
		assert.Equal(t, want, seen.Decimal("totalEncumbered").String(), "a member's total is that of its own lines")
	}
}

func TestEditsDuringTheJobAreKept(t *testing.T) {
	t.Parallel()
	w, s := newLibrary(t)
	noted, repriced, closed := s.open("100 A=100%"), s.open("100 A=100%"), s.open("100 A=100%")
	deleted, busy, stale := s.open("100 X=50% A=50%"), s.open("100 A=100%"), s.open("100 A=100")
	copyOfLine := s.admin.Read(quiretest.LinePath(stale.Doc("poLines.0")))
	s.endYear()

	// The job has read the lines and finance's answer, and has yet to save.
	job := quiretest.Pause(t)
	w.Intercept(onJobsRead("", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
		answer, err := next()
		return job.Fault()(call, func() (*http.Response, error) { return answer, err })
	}))
	rollover := s.rollover("main", 0).Set("needCloseBudgets", false)
	s.start(rollover)
	job.Reached()
	s.edit(noted, doc{"description": "Kept"}).Is(http.StatusNoContent)
	s.edit(repriced, doc{"cost.listUnitPrice": 50}).Is(http.StatusNoContent)
	s.admin.SetStatus(closed, "Closed")
	s.admin.Delete(quiretest.OrderPath(deleted)).Is(http.StatusNoContent)

	// Another edit holds its lease until the job has been past.
	edit, edited := quiretest.Pause(t), make(chan int)
	w.Intercept(quiretest.On("", http.MethodPost, "/finance/transactions/batch", edit.Fault()))
	line := s.admin.Read(quiretest.LinePath(busy.Doc("poLines.0"))).Set("cost.listUnitPrice", 70)
	go func() {
		answer, err := s.admin.Try(http.MethodPut, quiretest.LinePath(line), line)
		if assert.NoError(t, err) {
			edited <- answer.Status
		}
		close(edited)
	}()
	edit.Reached()
	job.Resume()
	require.Eventually(t, func() bool { return s.read(stale).Has("poLines.0.cost.fyroAdjustmentAmount") }, patience, pollEvery)
	edit.Resume()
	assert.Equal(t, http.StatusNoContent, <-edited)

	assert.Equal(t, "Success", strings.Fields(s.await(rollover))[0])
	assert.Equal(t, rolled, s.lines(noted))
	assert.Equal(t, "Kept", s.read(noted).Str("poLines.0.description"))
	assert.Equal(t, "50 [100% y1 A 50]", s.lines(repriced))
	assert.Equal(t, "70 [100% y1 A 70]", s.lines(busy))
	assert.Equal(t, "100 [100% unlinked]", s.lines(closed))
	assert.Equal(t, "y0 A 100, y1 A 0 Released", s.money(closed))

	s.admin.Put(quiretest.LinePath(copyOfLine), copyOfLine.Set("description", "Late")).Is(http.StatusNoContent)
	assert.Equal(t, "110 (10) [110 y1 A 110]", s.lines(stale), "a copy from before the rollover does not undo it")
	assert.Equal(t, "Late", s.read(stale).Str("poLines.0.description"))
}

func TestOrdersThatFailAreNamedAndTheRestGoOn(t *testing.T) {
	t.Parallel()
	w, s := newLibrary(t)
	rate := w.Admin.Create("/finance/exchange-rates", doc{"from": "EUR", "to": "USD", "exchangeRate": 2})
	foreign := s.create(s.body(s.line("100 A=100%"), s.line("100 A=100%").Set("cost.currency", "EUR")))
	unreadable, unwritable := s.open("100 A=100%"), s.open("100 A=100%")
	sound := []doc{s.open("100 A=100%"), s.open("100 A=100%"), s.open("100 A=100%")}

	w.Admin.Delete("/finance/exchange-rates/" + rate.ID()).Is(http.StatusNoContent)
	mend := w.Intercept(onJobsRead(unreadable.ID(), quiretest.Answer(http.StatusBadRequest, "A broken record")))
	w.Intercept(quiretest.On("", http.MethodPost, rolloversPath+"-errors", quiretest.Times(1, quiretest.CutAfter)))
	w.Intercept(quiretest.On("", http.MethodPut, rolloversPath+"-progress", quiretest.Skip(1, quiretest.Times(1, quiretest.CutBefore))))
	sql := func(statement string) {
		_, err := w.Conn(w.Central).Exec(t.Context(), statement)
		require.NoError(t, err)
	}
	sql(fmt.Sprintf(`ALTER TABLE {tenant}.po_line ADD CONSTRAINT stuck CHECK (order_id <> '%s') NOT VALID`, unwritable.ID()))

	rollover := s.rollover("main", 0)
	assert.Equal(t, failed, s.roll(rollover))
	for _, order := range sound {
		assert.Equal(t, rolled, s.lines(order))
	}
	assert.Equal(t, notRolled+"; 100 [100% y0 A 200]", s.lines(foreign), "an order is rolled over whole or not at all")
	messages := map[string]string{}
	for _, failure := range s.errors(rollover) {
		messages[failure.Str("details.purchaseOrderId")] += failure.Str("errorMessage")
	}
	assert.Len(t, s.errors(rollover), 3)
	assert.Contains(t, messages[foreign.ID()], "no exchange rate from USD to EUR")
	assert.Contains(t, messages[unreadable.ID()], "A broken record")
	assert.Equal(t, "Order "+unwritable.Str("poNumber")+" was not rolled over: Quire could not read or save the lines, and its log says why",
		messages[unwritable.ID()])

	mend()
	sql(`ALTER TABLE {tenant}.po_line DROP CONSTRAINT stuck`)
	w.Admin.Create("/finance/exchange-rates", doc{"from": "EUR", "to": "USD", "exchangeRate": 2})
	s.endYear()
	s.reEncumber(unwritable).Is(http.StatusNoContent)
	assert.Equal(t, rolled, s.lines(unwritable))
	assert.Equal(t, succeeded, s.again(rollover))
	assert.Equal(t, rolled, s.lines(unreadable))
	assert.Equal(t, rolled+"; 110 (10) [100% y1 A 220]", s.lines(foreign))
}

func TestAnOutageOnlyDelaysTheJob(t *testing.T) {
	t.Parallel()
	w, s := newLibrary(t)
	order := s.open("100 A=100%")
	// Finance is down from the job's first read, for more attempts than a failure of that read alone would get.
	var reads atomic.Int64
	w.Intercept(quiretest.On("", http.MethodGet, rolloversPath+"-progress", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
		if n := reads.Load(); n > 0 && n <= 5 {
			return quiretest.Answer(http.StatusNotFound, "No suitable module found")(call, next)
		}
		return next()
	}))
	w.Intercept(onJobsRead("", func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
		if reads.Add(1) <= 5 {
			return quiretest.Answer(http.StatusNotFound, "No suitable module found")(call, next)
		}
		return next()
	}))
	assert.Equal(t, succeeded, s.roll(s.rollover("main", 0)))
	assert.Equal(t, rolled, s.lines(order))
	assert.EqualValues(t, 6, reads.Load())
}

// A URL holds some 75 ids, and a page 1,000 lines.
func TestCrashBetweenPages(t *testing.T) {
	t.Parallel()
	crashing := quiretest.RecoveringReplica(t)
	w, s := newLibrary(t, quiretest.OnReplica(crashing))
	const orders, lines = 90, 12
	for range orders {
		s.open(strings.Split(strings.Repeat(",1 A=100%", lines)[1:], ",")...)
	}
	crashed := make(chan struct{})
	w.Intercept(onJobsRead("", quiretest.Skip(1, quiretest.Times(1, func(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
		crashing.Crash()
		close(crashed)
		return next()
	}))))
	w.ResetCalls()
	rollover := s.rollover("main", 0)
	s.start(rollover)
	<-crashed

	peer := quiretest.Peer(t, w)
	s.admin = s.admin.Via(peer)
	assert.Equal(t, succeeded, s.await(rollover))
	var got struct{ Lines, Writes, Leftovers int }
	require.NoError(t, peer.DB.In(w.Central).Get(t.Context(), &got, `
		SELECT count(*) AS lines, (SELECT count(*) FROM {tenant}.history WHERE changes::text LIKE '%fyroAdjustmentAmount%') AS writes,
			(SELECT count(*) FROM {tenant}.rollover_order) AS leftovers
		FROM {tenant}.po_line WHERE doc #> '{cost,poLineEstimatedPrice}' = '1.1'`))
	assert.Equal(t, []int{orders * lines, orders * lines, 0}, []int{got.Lines, got.Writes, got.Leftovers})
	reads := map[string]bool{}
	for _, call := range w.Calls() {
		if call.Path == "/finance/transactions" {
			reads[call.Query.Get("query")] = true
		}
	}
	assert.Len(t, reads, 2, "one query for each page")
}

func TestAFailureThatLastsEndsTheRollover(t *testing.T) {
	t.Parallel()
	w, s := newLibrary(t)
	order := s.open("100 A=100%")
	// The copies have no encumbrances, so only the job meets them.
	const copies = 220
	_, err := w.Conn(w.Central).Exec(t.Context(), `
		WITH copy AS (SELECT n, gen_random_uuid() AS order_id, gen_random_uuid() AS line_id FROM generate_series(1, $1) n), orders AS (
			INSERT INTO {tenant}.purchase_order (id, doc)
			SELECT order_id, doc || jsonb_build_object('id', order_id, 'poNumber', 'C' || n) FROM {tenant}.purchase_order, copy)
		INSERT INTO {tenant}.po_line (id, doc)
		SELECT line_id, doc || jsonb_build_object('id', line_id, 'purchaseOrderId', copy.order_id) FROM {tenant}.po_line, copy`, copies)
	require.NoError(t, err)
	mend := w.Intercept(onJobsRead("", quiretest.Answer(http.StatusForbidden, "Access requires a permission")))

	rollover := s.rollover("main", 0)
	assert.Equal(t, failed, s.roll(rollover))
	byAction := collect.GroupBy(s.errors(rollover), func(failure doc) string { return failure.Str("failedAction") })
	assert.Len(t, byAction["Update order lines"], 200)
	require.Len(t, byAction["Overall order rollover"], 1)
	assert.Contains(t, byAction["Overall order rollover"][0].Str("errorMessage"), "stopped early: Access requires a permission")

	mend()
	assert.Equal(t, succeeded, s.again(s.admin.Read(rolloversPath+"/"+rollover.ID())))
	assert.Empty(t, s.errors(rollover))
	assert.Equal(t, rolled, s.lines(order))
}
