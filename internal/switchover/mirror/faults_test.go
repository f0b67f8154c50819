package mirror_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/lib/pq"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/switchover"
	"quire/internal/switchover/mirror"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/quiretest"
	"quire/tenant"
)

func TestNothingIsLostThroughFaults(t *testing.T) {
	t.Parallel()
	s, configure := newRemoteSite(t)
	_, line, _ := s.storeOrder("1")
	s.adopt()
	s.switchOn()
	request := func(requester string) { s.Admin.EditLine(line, doc{"requester": requester}).Is(http.StatusNoContent) }

	t.Run("FOLIO's database is down", func(*testing.T) {
		server, err := switchover.Open(t.Context(), pgtest.DSN(t))
		require.NoError(t, err)
		defer server.Close()
		name := s.text(s.folio, `SELECT current_database()`)
		allow := func(allowed string) {
			_, err := server.Pool.ExecContext(t.Context(), `ALTER DATABASE `+pq.QuoteIdentifier(name)+` ALLOW_CONNECTIONS `+allowed)
			require.NoError(t, err)
		}
		allow("false")
		_, err = server.Pool.ExecContext(t.Context(), `SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = $1`, name)
		require.NoError(t, err)

		s.ReceiveAll(s.OpenLine(s.BookLine("Moss", s.Central)))
		request("During the outage")
		status := s.await(failing)
		assert.Positive(t, status.Changes)
		assert.Positive(t, status.LagSeconds)
		assert.Regexp(t, `(?s)quire_mirror_lag_seconds [0-9.]*[1-9].*quire_mirror_pending_changes [1-9]`, s.Admin.Get("/metrics").Text())

		allow("true")
		assert.Empty(t, s.await(noLag).Error)
		s.assertEqual()
		assert.Contains(t, s.Admin.Get("/metrics").Text(), "quire_mirror_lag_seconds 0\n")
	})

	t.Run("FOLIO's commit fails after Quire has noted it", func(*testing.T) {
		s.exec(`CREATE FUNCTION {tenant}.fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE SQLSTATE '53100'; END $$;
			CREATE CONSTRAINT TRIGGER fail AFTER UPDATE ON {tenant}.po_line INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION {tenant}.fail()`)
		request("Lost")
		s.await(failing)
		request("Kept")
		s.exec(`DROP TRIGGER fail ON {tenant}.po_line`)
		s.catchUp()
		s.assertEqual()
	})

	t.Run("another process reaches another database", func(*testing.T) {
		stray := *s.mirror
		stray.FolioDSN = pgtest.DSN(t)
		siteOf(t, s.World, stray.FolioDSN).installStorage()
		require.ErrorContains(t, stray.Compare(t.Context(), s.Central), "the same QUIRE_ADOPT_SOURCE")
	})

	t.Run("the replica crashes after FOLIO's commit", func(*testing.T) {
		// This one serves, and cannot mirror: it lacks the setting.
		bystander := quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: s.Replica})
		s.mirror.DB, s.Admin = bystander.DB, s.Admin.Via(bystander)
		require.NoError(t, bystander.DB.In(s.Central).Tx(t.Context(), func(tx tenant.Conn) (err error) {
			s.withoutMirroring(func() {
				request("Before the crash")
				s.Admin.Create(prefixesPath, doc{"name": "New"})
				// The batch then cannot take its changes off the queue.
				_, err = tx.Exec(t.Context(), `SELECT FROM {tenant}.mirror_change FOR UPDATE`)
			})
			require.Eventually(t, func() bool { return s.field("po_line", line, "requester") == "Before the crash" }, patience, 100*time.Millisecond)
			s.Replica.Crash()
			return err
		}))
		request("After the crash")
		s.await(func(status mirror.Status) bool { return status.Changes >= 3 })
		quiretest.NewReplica(t, quiretest.ReplicaOptions{Beside: bystander, Configure: configure})
		s.await(noLag)
		s.assertEqual()
	})
}

func TestSwitchingOnWaitsForAWriterWithoutBlockingOthers(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.adopt()
	switched := make(chan error, 1)
	require.NoError(t, s.Conn(s.Central).Tx(t.Context(), func(tx tenant.Conn) error {
		_, err := tx.Exec(t.Context(), `INSERT INTO {tenant}.prefix SELECT id, jsonb_build_object('id', id, 'name', 'Slow') FROM gen_random_uuid() AS id`)
		go func() {
			_, err := s.mirror.SwitchOn(t.Context(), s.Central)
			switched <- err
		}()
		require.Eventually(t, func() bool {
			return s.text(tx, `SELECT count(*) FROM pg_locks WHERE relation = '{tenant}.prefix'::regclass AND NOT granted`) == "1"
		}, patience, 20*time.Millisecond)
		s.Admin.Create(prefixesPath, doc{"name": "Quick"})
		return err
	}))
	require.NoError(t, <-switched)
	s.catchUp()
	s.assertEqual()
}
