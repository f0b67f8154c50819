package quiretest

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"quire/internal/config"
	"quire/tenant"
)

const recoveryLeaseTTL = 400 * time.Millisecond

// RecoveringReplica has a database of its own, so that no other replica takes its plans, and looks for expired ones often.
func RecoveringReplica(t testing.TB) *Replica {
	return NewReplica(t, ReplicaOptions{
		FreshDatabase: true, PoolSize: 4, Configure: func(c *config.Config) { c.LeaseTTL = recoveryLeaseTTL },
	})
}

// Peer starts a replica with cold caches, whose leases expire only when the test says.
func Peer(t testing.TB, w *World) *Replica {
	return NewReplica(t, ReplicaOptions{
		Beside: w.Replica, PoolSize: 4, Configure: func(c *config.Config) { c.LeaseTTL = time.Hour },
	})
}

// LetRecoveryRun skips the waits of the world's plans, and returns once each has ended or is undone and has been
// looked at again.
func LetRecoveryRun(t testing.TB, w *World) {
	t.Helper()
	AwaitPlans(t, w.Conn(w.Central))
}

// AwaitPlans is LetRecoveryRun for a tenant outside any world.
func AwaitPlans(t testing.TB, conn tenant.Conn) {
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
		atRest := true
		for _, plan := range plans {
			if _, noted := looksDue[plan.ID]; !noted && plan.State == "watching" && !plan.Held {
				looksDue[plan.ID] = plan.Attempts + 1
			}
			if due, noted := looksDue[plan.ID]; !noted || plan.Attempts < due {
				atRest = false
				_, err := conn.Exec(t.Context(), `
					UPDATE quire.plan SET expires_at = now() WHERE id = $1 AND attempts = $2 AND expires_at > now() + make_interval(secs => $3)`,
					plan.ID, plan.Attempts, recoveryLeaseTTL.Seconds())
				require.NoError(t, err)
			}
		}
		if atRest {
			return
		}
		require.True(t, time.Now().Before(deadline), "recovery has not ended %+v", plans)
	}
}
