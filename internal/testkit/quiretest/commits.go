package quiretest

import (
	"fmt"

	"github.com/stretchr/testify/require"
)

// CommitFault is a way in which the commit of a plan fails, as a statement of PL/pgSQL.
type CommitFault string

// The ways to spoil a commit.
const (
	CommitRefused   CommitFault = `RAISE 'the commit is refused for good'`
	CommitDeadlocks CommitFault = `RAISE 'the commit deadlocks' USING ERRCODE = 'deadlock_detected'`
	CommitCut       CommitFault = `PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(1)`
)

// Always is a number of times that no test reaches.
const Always = 1 << 30

// FailCommits spoils, a number of times, the commits of plans that have written to inventory or finance. They fail at
// the very end of their transaction. The world needs a database of its own.
func (w *World) FailCommits(fault CommitFault, times int) (mend func()) {
	exec := func(statements string) {
		_, err := w.Conn(w.Central).Exec(w.t.Context(), statements)
		require.NoError(w.t, err)
	}
	exec(fmt.Sprintf(`
		CREATE SEQUENCE quire.commits;
		CREATE FUNCTION quire.spoil_commit() RETURNS trigger LANGUAGE plpgsql AS $$
		BEGIN
			IF OLD.state IN ('applying', 'paying', 'doubting') AND (TG_OP = 'DELETE' OR NEW.state = 'finishing') THEN
				IF nextval('quire.commits') <= %d THEN %s; END IF;
			END IF;
			RETURN NULL;
		END $$;
		CREATE CONSTRAINT TRIGGER spoil_commit AFTER UPDATE OR DELETE ON quire.plan INITIALLY DEFERRED
		FOR EACH ROW EXECUTE FUNCTION quire.spoil_commit()`, times, fault))
	return func() { exec(`DROP FUNCTION quire.spoil_commit CASCADE; DROP SEQUENCE quire.commits`) }
}

// Log returns the server's warnings and errors that name one of the world's tenants.
func (w *World) Log() string {
	shared.mutex.Lock()
	defer shared.mutex.Unlock()
	return shared.worlds[w].String()
}
