// Package sweep tests that an operation happens in every tenant or in none, whichever of its calls fails.
package sweep

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
	"quire/internal/testkit/testenv"
)

// Sweep spoils each outgoing call of one operation in turn, in each way, and then its commit. It requires that the
// consortium ends in the state from before the operation or from after it, as the client was told. Unless testenv.Exhaustive, it tries a sample.
type Sweep struct {
	// Prepare stores what the operation needs in an empty consortium of three members, and returns its request.
	Prepare func(w *quiretest.World, fundID string) Request
	// EveryCall also spoils the calls that only read, those that fill caches included, and the same call in each member.
	EveryCall bool
	// Succeeded reads an answer. By default any 2xx is a success.
	Succeeded func(*quiretest.Response) bool
}

// Request is the request that starts an operation.
type Request struct {
	Method, Path string
	Body         any
}

// step is the nth call of its kind in an operation, counted from 0.
type step struct {
	tenant, method, path string
	nth                  int
}

func (s step) String() string { return fmt.Sprintf("%s %s %s #%d", s.tenant, s.method, s.path, s.nth) }

func (s step) reads() bool { return Reads(s.method, s.path) }

// Reads reports whether a call to the platform changes nothing.
func Reads(method, path string) bool {
	return method == http.MethodGet || strings.HasSuffix(path, "/retrieve")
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
	Sweep
	t             *testing.T
	w             *quiretest.World
	fundID        string
	before, after []string
	cases         int
}

// Run sweeps the operation in a consortium of its own.
func (s Sweep) Run(t *testing.T) {
	t.Helper()
	w := quiretest.NewConsortium(t, 3, quiretest.OnReplica(quiretest.RecoveringReplica(t)))
	r := &sweeper{Sweep: s, t: t, w: w, fundID: w.Fund("SWEEP", 1000)}
	if r.Succeeded == nil {
		r.Succeeded = func(answer *quiretest.Response) bool { return answer.Status < 300 }
	}
	peer := quiretest.Peer(t, w)
	cold := r.runUndisturbed(peer)
	peer.Shutdown(t)
	r.runUndisturbed(w.Replica)
	warm := r.runUndisturbed(w.Replica)
	require.NotEqual(t, r.before, r.after, "the operation changes nothing")

	lastRead := warm[max(0, slices.IndexFunc(warm, func(s step) bool { return !s.reads() })-1)]
	if testenv.Exhaustive(t) {
		r.tryAll(cold, lastRead)
	} else {
		r.trySample(cold)
	}
	r.tryCommits()
	t.Logf("%d cases over %d calls", r.cases, len(cold))
}

// tryAll spoils each write in each way. lastRead is the read before the first write.
func (r *sweeper) tryAll(steps []step, lastRead step) {
	if !r.EveryCall {
		steps = r.inOneMember(steps)
	}
	for _, at := range steps {
		switch {
		case !at.reads():
			for _, way := range []string{answers500, cutBefore, cutAfter, landsLate} {
				r.try(at, false, way)
			}
		case r.EveryCall:
			// Only a replica that has just started is sure to make the calls that fill caches.
			r.try(at, true, answers500, cutBefore, cutAfter, landsLate)
		}
		if !at.reads() || at == lastRead {
			r.try(at, true, killedFirst)
			r.try(at, true, killedAfter)
		}
	}
}

// trySample spoils each write in one way, and the last one in a second. The ways take turns, starting from one that
// the test's name picks, so a run repeats and the sweeps differ.
func (r *sweeper) trySample(steps []step) {
	ways := []string{answers500, killedAfter, cutAfter, cutBefore, killedFirst, landsLate}
	writes := slices.DeleteFunc(r.inOneMember(steps), step.reads)
	require.NotEmpty(r.t, writes, "the operation writes nothing to the platform")
	for i, at := range append(writes, writes[len(writes)-1]) {
		way := ways[(len(r.t.Name())+i)%len(ways)]
		r.try(at, way == killedFirst || way == killedAfter, way)
	}
}

// inOneMember leaves out a step that another member has had.
func (r *sweeper) inOneMember(steps []step) (kept []step) {
	seen := map[step]bool{}
	for _, at := range steps {
		alike := at
		if at.tenant != r.w.Central {
			alike.tenant = "a member"
		}
		if !seen[alike] {
			seen[alike], kept = true, append(kept, at)
		}
	}
	return kept
}

// runUndisturbed runs the operation, notes the states before and after, and returns its calls.
func (r *sweeper) runUndisturbed(replica *quiretest.Replica) []step {
	request := r.Prepare(r.w, r.fundID)
	r.before = r.state()
	r.w.ResetCalls()
	answer := r.w.Admin.Via(replica).Do(request.Method, request.Path, request.Body)
	require.True(r.t, r.Succeeded(answer), answer.Text())
	steps := stepsOf(r.w.Calls())
	r.after = r.state()
	quiretest.Wipe(r.w.Admin, r.w.Members)
	return steps
}

func (r *sweeper) state() []string { return quiretest.StateOf(r.t, r.w.Admin, r.w.Members) }

// try spoils a step of one prepared request in each way in turn, each case being the client's next try, and then lets it pass.
func (r *sweeper) try(at step, onPeer bool, ways ...string) {
	request, replica := r.Prepare(r.w, r.fundID), r.w.Replica
	if onPeer {
		replica = quiretest.Peer(r.t, r.w)
	}
	done := false
	for len(ways) > 0 && !done {
		done, ways = r.spoil(request, &spoiler{t: r.t, at: at, way: ways[0], replica: replica}), ways[1:]
	}
	if onPeer {
		replica.Shutdown(r.t)
	}
	r.finish(request, done, at.String())
	if len(ways) > 0 {
		r.try(at, onPeer, ways...)
	}
}

// finish lets the request pass unless it is done, and empties the consortium.
func (r *sweeper) finish(request Request, done bool, at string) {
	if !done {
		again := r.w.Admin.Do(request.Method, request.Path, request.Body)
		require.True(r.t, r.Succeeded(again), "%s: trying again: %s", at, again.Text())
		quiretest.LetRecoveryRun(r.t, r.w)
		require.Equal(r.t, r.after, r.state(), "%s: after trying again", at)
	}
	_, err := r.w.Conn(r.w.Central).Exec(r.t.Context(), `DELETE FROM quire.plan`)
	require.NoError(r.t, err)
	quiretest.Wipe(r.w.Admin, r.w.Members)
}

// spoil is one case. It reports whether the operation has happened.
func (r *sweeper) spoil(request Request, fault *spoiler) bool {
	r.cases++
	name := fault.at.String() + " " + fault.way
	mend := r.w.Intercept(fault.intercept)
	answer, unanswered := r.w.Admin.Via(fault.replica).Try(request.Method, request.Path, request.Body)
	mend()
	require.NotNil(r.t, fault.first, "%s: the call was not made", name)
	if fault.held != nil {
		fault.held.Deliver()
	}
	quiretest.LetRecoveryRun(r.t, r.w)

	state := r.state()
	happened := slices.Equal(state, r.after)
	if unanswered == nil && !strings.Contains(answer.Text(), "outcomeUnknown") {
		happened = r.Succeeded(answer)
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
