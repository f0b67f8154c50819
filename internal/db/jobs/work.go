package jobs

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/lib/pq"
	"github.com/riverqueue/river"

	"quire/tenant"
)

const (
	sliceTimeout = 25 * time.Second
	// turnLength is how long a job may go from slice to slice before it queues again behind the others.
	turnLength = 5 * time.Second

	heartbeat = 3 * time.Second
	// abandonedAfter is how long a running job may go without a heartbeat before any replica runs it again.
	abandonedAfter = 15 * time.Second
	keptErrors     = 10
)

// More is what a job returns when it has done a slice of its work and is to be run again at once.
var More = errors.New("the job has more to do") //nolint:errname,staticcheck // Like io.EOF, it is no failure.

// Register names the function that does a slice of a job of type T, within 25 seconds. Call it before Start.
// After any error but More the job is retried, for ever, at most about ten seconds apart.
func Register[T river.JobArgs](q *Queue, work func(context.Context, T) error) {
	q.hasWorkers = true
	river.AddWorker(q.workers, river.WorkFunc(func(ctx context.Context, job *river.Job[T]) error {
		q.running.Store(job.ID, nil)
		defer q.running.Delete(job.ID)
		err := q.awaitOrigin(ctx, job.Metadata)
		if err == nil {
			err = q.takeTurn(ctx, func(ctx context.Context) error { return work(ctx, job.Args) })
		}
		switch {
		case err == nil, errors.Is(err, &river.JobSnoozeError{}):
			return err
		case errors.Is(err, More), q.isStopping():
			return river.JobSnooze(0)
		}
		q.logger.WarnContext(ctx, "a job failed and will be retried", "kind", job.Kind, "job", job.ID, "error", err)
		return err
	}))
}

// origin is the metadata of a job that was queued in a transaction on Citus.
type origin struct {
	Schema string `json:"schema"`
}

// awaitOrigin keeps a job from starting before its worker shows what was written with it.
func (q *Queue) awaitOrigin(ctx context.Context, metadata []byte) error {
	var from origin
	if err := json.Unmarshal(metadata, &from); err != nil || from.Schema == "" {
		return err
	}
	if err := q.db.InSchema("", from.Schema).AwaitCommits(ctx); !tenant.Missing(err) {
		return err
	}
	return nil // The job deals with a tenant that has been purged.
}

func (q *Queue) takeTurn(ctx context.Context, slice func(context.Context) error) error {
	for start := time.Now(); ; {
		sliceCtx, cancel := context.WithTimeout(ctx, sliceTimeout)
		err := slice(sliceCtx)
		cancel()
		if !errors.Is(err, More) || time.Since(start) > turnLength || q.isStopping() {
			return err
		}
	}
}

func (q *Queue) isStopping() bool {
	select {
	case <-q.stopping:
		return true
	default:
		return false
	}
}

func (q *Queue) tendUntil(ctx context.Context, stopped <-chan struct{}) {
	for {
		if err := q.tend(ctx); err != nil {
			q.logger.WarnContext(ctx, "the job queue could not be tended", "error", err)
		}
		select {
		case <-stopped:
			return
		case <-Within(heartbeat):
		}
	}
}

// Within fires at some moment in the second half of a period. Polls that kept time with each other would run at once,
// and each keep a connection of its own open.
func Within(period time.Duration) <-chan time.Time {
	return time.After(period - rand.N(period/2+1)) //nolint:gosec // Nothing depends on guessing it.
}

// tend marks this replica's jobs as alive and frees those of a replica that crashed; River's own rescue can take
// over a minute. It also trims the history of a job that keeps failing, so that its attempts never run out.
func (q *Queue) tend(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, abandonedAfter)
	defer cancel()
	mine := pq.Int64Array{}
	for id := range q.running.Range {
		mine = append(mine, id.(int64))
	}
	_, err := q.shared.Exec(ctx, `
		WITH alive AS (
			UPDATE quire.river_job SET attempted_at = now() WHERE state = 'running' AND id = ANY ($1)
		), abandoned AS (
			UPDATE quire.river_job SET state = 'available'
			WHERE state = 'running' AND id <> ALL ($1) AND attempted_at < now() - make_interval(secs => $2)
		)
		UPDATE quire.river_job SET attempt = $3::int, errors = errors[cardinality(errors) - $3::int + 1:]
		WHERE state IN ('available', 'retryable') AND attempt > 10 * $3::int`,
		mine, abandonedAfter.Seconds(), keptErrors)
	return err
}
