package fanout_test

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/labtest"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/sweep"
	"quire/internal/testkit/testenv"
	"quire/tenant"
)

const labCallTimeout = 3 * time.Second

// labSweep is a consortium in the lab, with the real program as its module.
type labSweep struct {
	t     *testing.T
	lab   *labtest.Lab
	quire *labtest.Quire
	w     *quiretest.World
	conn  tenant.Conn
	fund  string
}

func newLabSweep(t *testing.T) *labSweep {
	dsn := pgtest.FreshDSN(t)
	s := &labSweep{t: t, w: &quiretest.World{Locations: map[string][]string{}}}
	s.lab, s.quire = labtest.StartWithQuire(t, dsn, "QUIRE_LEASE_TTL=2s", "QUIRE_CALL_TIMEOUT="+labCallTimeout.String())
	w := s.w
	w.Central = s.lab.Tenant(t, "central")
	for range 3 {
		member := s.lab.Tenant(t, "member")
		w.Members, w.Locations[member] = append(w.Members, member), []string{labtest.MainLibraryID}
	}
	s.lab.Consortium(t, w.Central, w.Members...)
	w.Admin = quiretest.NewClient(t, s.lab.URL, w.Central).With("X-Okapi-Token", s.lab.Admin(t, w.Central, w.Members...).Token)
	w.Admin.Setting("ALLOW_ORDERING_WITH_AFFILIATED_LOCATIONS", "true")
	w.Vendor = w.Admin.Create("/organizations-storage/organizations", quiretest.Doc{"name": "Vendor", "code": "V", "status": "Active", "isVendor": true}).ID()

	year := w.Admin.Create("/finance/fiscal-years", quiretest.Doc{
		"name": "Now", "code": "FY2000", "periodStart": "2000-01-01T00:00:00Z", "periodEnd": "2099-12-31T23:59:59Z",
	}).ID()
	ledger := w.Admin.Create("/finance/ledgers", quiretest.Doc{"name": "Main", "code": "MAIN", "ledgerStatus": "Active", "fiscalYearOneId": year}).ID()
	s.fund = w.Admin.Create("/finance/funds", quiretest.Doc{
		"fund": quiretest.Doc{"name": "Books", "code": "BOOKS", "fundStatus": "Active", "ledgerId": ledger},
	}).Str("fund.id")
	w.Admin.Create("/finance/budgets", quiretest.Doc{"name": "Books", "budgetStatus": "Active", "fundId": s.fund, "fiscalYearId": year, "allocated": 1000})

	db, err := tenant.Open(t.Context(), tenant.Settings{DSN: dsn, MaxConns: 1})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	s.conn = db.In(w.Central)
	return s
}

func (s *labSweep) state() []string { return quiretest.StateOf(s.t, s.w.Admin, s.w.Members) }

func (s *labSweep) prepare(statuses []string) sweep.Request {
	_, err := s.conn.Exec(s.t.Context(), `DELETE FROM quire.plan`)
	require.NoError(s.t, err)
	quiretest.Wipe(s.w.Admin, s.w.Members)
	line := quiretest.PaidFrom(quiretest.WithISBN(s.w.BookLine("Middlemarch", s.w.Members...), "9780141439549"), s.fund)
	request := transitionRequest(s.w.Admin, s.w.OrderOf(line), statuses)
	s.lab.ForgetCalls(s.t)
	return request
}

func (s *labSweep) underWay(matches func(labtest.Call) bool) bool {
	return slices.ContainsFunc(s.lab.Calls(s.t), func(call labtest.Call) bool { return call.Status == nil && matches(call) })
}

func (s *labSweep) waitUntil(done func() bool) {
	for deadline := time.Now().Add(time.Minute); !done(); <-time.After(10 * time.Millisecond) {
		require.True(s.t, time.Now().Before(deadline), "the lab's calls did not come or end")
	}
}

// spoil sends the request under a fault and lets everything come to rest. It returns nil if Quire was killed.
func (s *labSweep) spoil(request sweep.Request, fault labtest.Fault, kill bool) *quiretest.Response {
	s.lab.Spoil(s.t, fault)
	answered := make(chan *quiretest.Response)
	go func() {
		answer, _ := s.w.Admin.Try(request.Method, request.Path, request.Body)
		answered <- answer
	}()
	if kill {
		s.waitUntil(func() bool {
			return s.underWay(func(call labtest.Call) bool {
				return call.Tenant == fault.Tenant && call.Method == fault.Method && strings.HasPrefix(call.Path, fault.Path)
			})
		})
		s.quire.Restart(s.t)
	}
	answer := <-answered
	s.waitUntil(func() bool { return !s.underWay(func(labtest.Call) bool { return true }) })
	quiretest.AwaitPlans(s.t, s.conn)
	if kill {
		return nil
	}
	return answer
}

// manyCopies undoes and deletes more items than one URL can name.
func (s *labSweep) manyCopies() {
	w, member := s.w, s.w.Members[0]
	order := w.PendingOrder(quiretest.PaidFrom(w.ManyCopies(200, member).Set("cost.listUnitPrice", 1), s.fund))
	s.lab.Spoil(s.t, labtest.Fault{Method: http.MethodPost, Path: "/finance/transactions/batch", Mode: labtest.AnswerWith, Status: http.StatusUnprocessableEntity})
	w.Admin.TryStatus(order, "Open").Is(http.StatusUnprocessableEntity)
	require.Empty(s.t, w.ItemsIn(member, ""))
	w.Admin.SetStatus(order, "Open")
	require.Len(s.t, w.ItemsIn(member, ""), 200)
	w.Admin.SetStatus(order, "Pending")
	require.Empty(s.t, w.ItemsIn(member, ""))
}

// TestTheGuaranteeHoldsInTheLab repeats the sweep's writes against the lab's faults, with a real kill -9. The members are
// alike, so it spoils one of them.
func TestTheGuaranteeHoldsInTheLab(t *testing.T) {
	t.Parallel()
	s, cases, seen := newLabSweep(t), 0, 0
	s.manyCopies()
	// A sample takes every eleventh case, which goes round the six ways.
	stride := 11
	if testenv.Exhaustive(t) {
		stride = 1
	}
	late := int((labCallTimeout + 200*time.Millisecond).Milliseconds())
	for _, name := range slices.Sorted(maps.Keys(transitions)) {
		statuses := transitions[name]
		request := s.prepare(statuses)
		before := s.state()
		s.w.Admin.Do(request.Method, request.Path, request.Body).Is(http.StatusNoContent)
		calls, after := s.lab.Calls(t), s.state()
		for _, call := range calls {
			if sweep.Reads(call.Method, call.Path) || strings.HasPrefix(call.Path, "/authn") ||
				call.Tenant != s.w.Central && call.Tenant != s.w.Members[1] {
				continue
			}
			for _, way := range []struct {
				mode labtest.Mode
				ms   int
				kill bool
			}{
				{labtest.AnswerWith, 0, false}, {labtest.DropBefore, 0, false}, {labtest.DropAfter, 0, false},
				{labtest.Delay, late, false}, {labtest.Delay, 700, true}, {labtest.DelayAfter, 700, true},
			} {
				if seen++; seen%stride != 0 {
					continue
				}
				cases++
				request = s.prepare(statuses)
				answer := s.spoil(request, labtest.Fault{Tenant: call.Tenant, Method: call.Method, Path: call.Path, Mode: way.mode, Milliseconds: way.ms}, way.kill)
				state := s.state()
				if answer == nil && slices.Equal(state, after) || answer != nil && answer.Status == http.StatusNoContent {
					require.Equal(t, after, state, "%s: %+v %+v", name, call, way)
					continue
				}
				require.Equal(t, before, state, "%s: %+v %+v", name, call, way)
				s.w.Admin.Do(request.Method, request.Path, request.Body).Is(http.StatusNoContent)
				require.Equal(t, after, s.state(), "%s, tried again: %+v %+v", name, call, way)
			}
		}
	}
	t.Logf("%d cases", cases)
}
