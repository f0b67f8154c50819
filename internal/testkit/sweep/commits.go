package sweep

import (
	"strings"

	"github.com/stretchr/testify/require"

	"quire/internal/testkit/quiretest"
)

// tryCommits fails the operation's commit: for good, for longer than Quire tries, and once. Each case is the client's next try.
func (r *sweeper) tryCommits() {
	request := r.Prepare(r.w, r.fundID)
	happened := false
	for _, way := range []struct {
		fault quiretest.CommitFault
		times int
	}{{quiretest.CommitRefused, quiretest.Always}, {quiretest.CommitDeadlocks, quiretest.Always}, {quiretest.CommitCut, 1}} {
		r.cases++
		mend := r.w.FailCommits(way.fault, way.times)
		answer := r.w.Admin.Do(request.Method, request.Path, request.Body)
		quiretest.LetRecoveryRun(r.t, r.w)
		mend()
		require.False(r.t, r.Succeeded(answer), way.fault)
		// Only a plan whose money has moved is committed by a later try.
		expected := r.before
		if happened = way.times == 1 && strings.Contains(answer.Text(), "outcomeUnknown"); happened {
			expected = r.after
		}
		require.Equal(r.t, expected, r.state(), "%s: %s", way.fault, answer.Text())
	}
	r.finish(request, happened, "failed commits")
}
