package jobs

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/testenv"
	"quire/tenant"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

type note struct{ Text string }

func (note) Kind() string { return "note" }

func openDB(t *testing.T) *tenant.DB {
	t.Helper()
	db, err := tenant.Open(t.Context(), tenant.Settings{DSN: pgtest.FreshDSN(t), MaxConns: 2})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

// replica returns a queue that is not started yet.
func replica(t *testing.T, db *tenant.DB, work func(context.Context, note) error) *Queue {
	t.Helper()
	q, err := New(t.Context(), db, slog.New(slog.NewTextHandler(t.Output(), nil)), 50*time.Millisecond)
	require.NoError(t, err)
	Register(q, work)
	t.Cleanup(func() { assert.NoError(t, q.Stop(context.Background())) })
	return q
}

func sendTo(texts chan<- string) func(context.Context, note) error {
	return func(_ context.Context, n note) error {
		texts <- n.Text
		return nil
	}
}

func receive[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(time.Minute):
		require.FailNow(t, "no job ran")
		panic("unreachable")
	}
}

func column(t *testing.T, db *tenant.DB, expression string) (values []string) {
	t.Helper()
	require.NoError(t, db.In("any").Select(t.Context(), &values, `SELECT `+expression+` FROM quire.river_job ORDER BY id`))
	return values
}

func TestReplicasMigrateAtOnce(t *testing.T) {
	t.Parallel()
	db := openDB(t)
	var replicas errgroup.Group
	for range 3 {
		replicas.Go(func() error {
			q, err := New(t.Context(), db, slog.New(slog.DiscardHandler), time.Second)
			if err != nil {
				return err
			}
			return errors.Join(q.Start(t.Context()), q.Stop(t.Context()))
		})
	}
	require.NoError(t, replicas.Wait())
}

func TestAJobSharesTheFateOfItsTransaction(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	db, texts := openDB(t), make(chan string, 2)
	q := replica(t, db, sendTo(texts))
	refused := errors.New("refused")
	for text, outcome := range map[string]error{"rolled back": refused, `kept "é" \`: nil} {
		err := db.In("any").Tx(t.Context(), func(conn tenant.Conn) error {
			require.NoError(t, q.Enqueue(t.Context(), conn, note{text}))
			return outcome
		})
		require.ErrorIs(t, err, outcome)
	}
	assert.Len(t, column(t, db, "id"), 1)
	require.NoError(t, q.Start(t.Context()))
	assert.Equal(t, `kept "é" \`, receive(t, texts))
}

func TestAJobGoesOnAfterMoreAnErrorAndAPanic(t *testing.T) {
	t.Parallel()
	db, done := openDB(t), make(chan bool, 1)
	var runs atomic.Int32
	q := replica(t, db, func(ctx context.Context, _ note) error {
		switch runs.Add(1) {
		case 1, 2:
			return More
		case 3:
			return errors.New("inventory is down")
		case 4:
			panic("a bug")
		}
		_, limited := ctx.Deadline()
		done <- limited
		return nil
	})
	require.NoError(t, q.Start(t.Context()))
	require.NoError(t, q.Enqueue(t.Context(), db.In("any"), note{}))
	assert.True(t, receive(t, done))
	require.NoError(t, q.Stop(t.Context()))
	assert.Equal(t, []string{"completed 2"}, column(t, db, "concat(state, ' ', cardinality(errors))"))
}

func TestStopLeavesAnUnfinishedJobForTheNextStart(t *testing.T) {
	t.Parallel()
	db, texts := openDB(t), make(chan string)
	q := replica(t, db, func(_ context.Context, n note) error {
		select {
		case texts <- n.Text:
		case <-time.After(time.Millisecond):
		}
		return More
	})
	require.NoError(t, q.Enqueue(t.Context(), db.In("any"), note{"endless"}))
	require.NoError(t, q.Start(t.Context()))
	receive(t, texts)
	require.NoError(t, q.Stop(t.Context()))
	assert.Equal(t, []string{"available"}, column(t, db, "state"))
}

func TestOnlyACrashedReplicasJobResumes(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	db, texts := openDB(t), make(chan string, 3)
	q := replica(t, db, sendTo(texts))
	for _, text := range []string{"slow, here", "alive elsewhere", "crashed"} {
		require.NoError(t, q.Enqueue(t.Context(), db.In("any"), note{text}))
	}
	_, err := db.In("any").Exec(t.Context(), `
		UPDATE quire.river_job SET state = 'running', attempt = 1,
			attempted_at = now() - CASE id WHEN 2 THEN interval '-1 hour' ELSE interval '16 seconds' END`)
	require.NoError(t, err)
	q.running.Store(int64(1), nil)

	require.NoError(t, q.Start(t.Context()))
	assert.Equal(t, "crashed", receive(t, texts))
	require.NoError(t, q.Stop(t.Context()))
	assert.Equal(t, []string{"running", "running", "completed"}, column(t, db, "state"))
}

func TestAFailingJobNeverRunsOutOfAttempts(t *testing.T) {
	t.Parallel()
	db := openDB(t)
	q := replica(t, db, sendTo(nil))
	require.NoError(t, q.Enqueue(t.Context(), db.In("any"), note{}))
	_, err := db.In("any").Exec(t.Context(), `
		UPDATE quire.river_job SET state = 'retryable', attempt = 500, errors = array_fill('{}'::jsonb, '{500}')`)
	require.NoError(t, err)
	require.NoError(t, q.tend(t.Context()))
	assert.Equal(t, []string{"10 10"}, column(t, db, "concat(attempt, ' ', cardinality(errors))"))
	assert.Equal(t, firstBackoff, waitAfter(0))
	assert.Equal(t, maxBackoff, waitAfter(keptErrors))
	assert.Equal(t, maxBackoff, waitAfter(500))
}

func TestEveryRepeatsWithoutOverlap(t *testing.T) {
	t.Parallel()
	db, unfinished := openDB(t), make(chan int, 100)
	q := replica(t, db, func(ctx context.Context, _ note) error {
		var count int
		err := db.In("any").Get(ctx, &count, `SELECT count(*) FROM quire.river_job WHERE finalized_at IS NULL`)
		unfinished <- count
		return err
	})
	q.Every(50*time.Millisecond, note{})
	require.NoError(t, q.Start(t.Context()))
	assert.Equal(t, []int{1, 1}, []int{receive(t, unfinished), receive(t, unfinished)})
}
