package api_test

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/internal/testkit/quiretest"
	"quire/tenant"
)

// sweep spoils each outgoing call of one operation in turn, in each way, and requires that the consortium ends in the
// state from before the operation or from after it, as the client was told.
type sweep struct {
	// prepare stores what the operation needs in an empty consortium of three members, and returns its request.
	prepare func(w *quiretest.World, fundID string) sweptRequest
	// exhaustive also spoils the calls that only read, those that fill caches included, and the same call in each member.
	exhaustive bool
	// succeeded reads an answer. By default any 2xx is a success.
	succeeded func(*quiretest.Response) bool
}

type sweptRequest struct {
	method, path string
	body         any
}

// step is the nth call of its kind in an operation, counted from 0.
type step struct {
	tenant, method, path string
	nth                  int
}

func (s step) String() string { return fmt.Sprintf("%s %s %s #%d", s.tenant, s.method, s.path, s.nth) }

func (s step) reads() bool {
	return s.method == http.MethodGet || strings.HasSuffix(s.path, "/retrieve")
}

func stepsOf(calls []quiretest.Call) (steps []step) {
	seen := map[step]int{}
	for _, call := range calls {
		kind := step{tenant: call.Tenant, method: call.Method, path: call.Path}
		kind.nth, seen[kind] = seen[kind], seen[kind]+1
		steps = append(steps, kind)
	}
	return steps
}

// The ways to spoil a call.
const (
	answers500  = "answers 500"
	cutBefore   = "cut before the work"
	cutAfter    = "cut after the work"
	landsLate   = "lands after the time-out"
	killedFirst = "killed before the work"
	killedAfter = "killed after the work"
)

// sweeper is a sweep under way.
type sweeper struct {
	sweep
	t             *testing.T
	w             *quiretest.World
	fundID        string
	before, after []string
	cases         int
}

const sweepLeaseTTL = 400 * time.Millisecond

// recoveringReplica has a database of its own, so that no other replica takes its plans, and looks for expired ones often.
func recoveringReplica(t *testing.T) *quiretest.Replica {
	return quiretest.NewReplica(t, quiretest.ReplicaOptions{
		FreshDatabase: true, PoolSize: 4, Configure: func(c *config.Config) { c.LeaseTTL = sweepLeaseTTL },
	})
}

// peerOf starts a replica with cold caches, whose leases expire only when the test says.
func peerOf(t *testing.T, w *quiretest.World) *quiretest.Replica {
	return quiretest.NewReplica(t, quiretest.ReplicaOptions{
		Beside: w.Replica, PoolSize: 4, Configure: func(c *config.Config) { c.LeaseTTL = time.Hour },
	})
}

func (s sweep) run(t *testing.T) {
	t.Helper()
	w := quiretest.NewConsortium(t, 3, quiretest.OnReplica(recoveringReplica(t)))
	r := &sweeper{sweep: s, t: t, w: w, fundID: w.Fund("SWEEP", 1000)}
	if r.succeeded == nil {
		r.succeeded = func(answer *quiretest.Response) bool { return answer.Status < 300 }
	}
	peer := peerOf(t, w)
	cold := r.rehearse(peer)
	peer.Shutdown(t)
	r.rehearse(w.Replica)
	warm := r.rehearse(w.Replica)
	require.NotEqual(t, r.before, r.after, "the operation changes nothing")

	lastLook := warm[max(0, slices.IndexFunc(warm, func(s step) bool { return !s.reads() })-1)]
	tried := map[step]bool{}
	for _, at := range cold {
		alike := at
		if !s.exhaustive && at.tenant != w.Central {
			alike.tenant = "a member"
		}
		if tried[alike] {
			continue
		}
		tried[alike] = true
		switch {
		case !at.reads():
			for _, way := range []string{answers500, cutBefore, cutAfter, landsLate} {
				r.try(at, false, way)
			}
		case s.exhaustive:
			// Only a replica that has just started is sure to make the calls that fill caches.
			r.try(at, true, answers500, cutBefore, cutAfter, landsLate)
		}
		if !at.reads() || at == lastLook {
			r.try(at, true, killedFirst)
			r.try(at, true, killedAfter)
		}
	}
	t.Logf("%d cases over %d calls", r.cases, len(cold))
}

// rehearse runs the operation undisturbed, notes the states before and after, and returns its calls.
func (r *sweeper) rehearse(replica *quiretest.Replica) []step {
	request := r.prepare(r.w, r.fundID)
	r.before = r.state()
	r.w.ResetCalls()
	answer := r.w.Admin.Via(replica).Do(request.method, request.path, request.body)
	require.True(r.t, r.succeeded(answer), answer.Text())
	steps := stepsOf(r.w.Calls())
	r.after = r.state()
	wipe(r.w.Admin, r.w.Members)
	return steps
}

func (r *sweeper) state() []string { return stateOf(r.t, r.w.Admin, r.w.Members) }

// try spoils a step of one prepared request in each way in turn, each case being the client's next try, and then lets it pass.
func (r *sweeper) try(at step, onPeer bool, ways ...string) {
	request, replica := r.prepare(r.w, r.fundID), r.w.Replica
	if onPeer {
		replica = peerOf(r.t, r.w)
	}
	done := false
	for len(ways) > 0 && !done {
		done, ways = r.spoil(request, &spoiler{t: r.t, at: at, way: ways[0], replica: replica}), ways[1:]
	}
	if onPeer {
		replica.Shutdown(r.t)
	}
	if !done {
		again := r.w.Admin.Do(request.method, request.path, request.body)
		require.True(r.t, r.succeeded(again), "%s: trying again: %s", at, again.Text())
		letRecoveryRun(r.t, r.w)
		require.Equal(r.t, r.after, r.state(), "%s: after trying again", at)
	}
	_, err := r.w.Conn(r.w.Central).Exec(r.t.Context(), `DELETE FROM quire.plan`)
	require.NoError(r.t, err)
	wipe(r.w.Admin, r.w.Members)
	if len(ways) > 0 {
		r.try(at, onPeer, ways...)
	}
}

// spoil is one case. It reports whether the operation has happened.
func (r *sweeper) spoil(request sweptRequest, fault *spoiler) bool {
	r.cases++
	name := fault.at.String() + " " + fault.way
	mend := r.w.Intercept(fault.intercept)
	answer, unanswered := r.w.Admin.Via(fault.replica).Try(request.method, request.path, request.body)
	mend()
	require.NotNil(r.t, fault.first, "%s: the call was not made", name)
	if fault.held != nil {
		fault.held.Deliver()
	}
	letRecoveryRun(r.t, r.w)

	state := r.state()
	happened := slices.Equal(state, r.after)
	if unanswered == nil && !strings.Contains(answer.Text(), "outcomeUnknown") {
		happened = r.succeeded(answer)
	}
	if happened {
		require.Equal(r.t, r.after, state, "%s: the client was told of success", name)
	} else {
		require.Equal(r.t, r.before, state, "%s: the client was not told of success", name)
	}
	return happened
}

// spoiler spoils one step, and every repeat of it.
type spoiler struct {
	t       *testing.T
	at      step
	way     string
	replica *quiretest.Replica

	mu    sync.Mutex
	seen  int
	first *quiretest.Call
	held  *quiretest.Held
}

func (s *spoiler) intercept(call quiretest.Call, next func() (*http.Response, error)) (*http.Response, error) {
	hit, first := s.picks(call)
	switch {
	case !hit:
		return next()
	case s.way == answers500:
		return quiretest.Answer(http.StatusInternalServerError, "Spoilt")(call, next)
	case s.way == cutAfter:
		return quiretest.CutAfter(call, next)
	case s.way == landsLate && first:
		s.held = quiretest.Hold(s.t)
		return s.held.Fault()(call, next)
	case s.way == landsLate:
		return nil, context.DeadlineExceeded
	case s.way == killedAfter:
		defer s.replica.Crash()
		return quiretest.CutAfter(call, next)
	case s.way == killedFirst:
		s.replica.Crash()
	}
	return quiretest.CutBefore(call, next)
}

func (s *spoiler) picks(call quiretest.Call) (hit, first bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if call.Tenant != s.at.tenant || call.Method != s.at.method || call.Path != s.at.path {
		return false, false
	}
	if s.first != nil {
		// After a kill, the repeats are those of recovery on the other replica.
		return !strings.HasPrefix(s.way, "killed") && call.Query.Encode() == s.first.Query.Encode() && bytes.Equal(call.Body, s.first.Body), false
	}
	if s.seen++; s.seen <= s.at.nth {
		return false, false
	}
	s.first = &call
	return true, true
}

// letRecoveryRun skips the waits of the world's plans, and returns once each has ended or is undone and has been
// looked at again.
func letRecoveryRun(t *testing.T, w *quiretest.World) {
	t.Helper()
	settlePlans(t, w.Conn(w.Central))
}

func settlePlans(t *testing.T, conn tenant.Conn) {
	t.Helper()
	// A look that is under way may have missed what has just landed, so only one that starts from now on counts.
	looksDue := map[string]int{}
	for deadline := time.Now().Add(time.Minute); ; <-time.After(10 * time.Millisecond) {
		var plans []struct {
			ID, State string
			Attempts  int
			Held      bool
		}
		require.NoError(t, conn.Select(t.Context(), &plans,
			`SELECT id, state, attempts, holder IS NOT NULL AS held FROM quire.plan WHERE tenant = $1`, conn.Tenant))
		settled := true
		for _, plan := range plans {
			if _, noted := looksDue[plan.ID]; !noted && plan.State == "watching" && !plan.Held {
				looksDue[plan.ID] = plan.Attempts + 1
			}
			if due, noted := looksDue[plan.ID]; !noted || plan.Attempts < due {
				settled = false
				_, err := conn.Exec(t.Context(), `
					UPDATE quire.plan SET expires_at = now() WHERE id = $1 AND attempts = $2 AND expires_at > now() + make_interval(secs => $3)`,
					plan.ID, plan.Attempts, sweepLeaseTTL.Seconds())
				require.NoError(t, err)
			}
		}
		if settled {
			return
		}
		require.True(t, time.Now().Before(deadline), "recovery has not settled %+v", plans)
	}
}
