// Package jobs runs background work from a queue in PostgreSQL, on any replica.
//
// A job runs at least once, and again after an error or a crash, so it must be safe to repeat.
package jobs

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	"github.com/riverqueue/river/rivermigrate"
	"github.com/riverqueue/river/rivertype"

	"quire/internal/admission"
	"quire/tenant"
)

const (
	parallelJobs = 8
	// stopGrace is how long Stop lets the slices under way finish before it cancels them.
	stopGrace    = 3 * time.Second
	firstBackoff = 250 * time.Millisecond
	maxBackoff   = 8 * time.Second
)

// Queue holds the jobs of all tenants, and works on them between Start and Stop.
type Queue struct {
	client  *river.Client[*sql.Tx]
	workers *river.Workers
	db      *tenant.DB
	shared  tenant.Conn
	logger  *slog.Logger

	// running holds the ids of the jobs that this replica is working on.
	running sync.Map
	// stopping is closed by Stop.
	stopping   chan struct{}
	stopOnce   sync.Once
	tending    sync.WaitGroup
	hasWorkers bool
}

// Urgent, as the Queue of a job's InsertOpts, gives it workers that other jobs cannot keep busy.
const Urgent = "urgent"

// New migrates the queue's tables, which several replicas may do at once. The queue looks for new jobs once each poll.
func New(ctx context.Context, db *tenant.DB, logger *slog.Logger, poll time.Duration) (*Queue, error) {
	driver := riverdatabasesql.New(db.Pool.DB)
	migrator, err := rivermigrate.New(driver, &rivermigrate.Config{Schema: tenant.SharedSchema, Logger: logger})
	if err != nil {
		return nil, fmt.Errorf("migrate the job queue: %w", err)
	}
	// Each of River's migrations needs a transaction of its own, so this one only holds the lock.
	err = db.Exclusively(ctx, "job queue", func(*sql.Tx) error {
		_, err := migrator.Migrate(ctx, rivermigrate.DirectionUp, nil)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("migrate the job queue: %w", err)
	}

	q := &Queue{
		workers:  river.NewWorkers(),
		db:       db,
		shared:   db.InSchema(tenant.SharedSchema, tenant.SharedSchema),
		logger:   logger,
		stopping: make(chan struct{}),
	}
	q.client, err = river.NewClient(driver, &river.Config{
		Schema:                      tenant.SharedSchema,
		Logger:                      logger,
		Workers:                     q.workers,
		Queues:                      map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: parallelJobs}, Urgent: {MaxWorkers: admission.AllRecoveries}},
		SkipUnknownJobCheck:         true, // An install queues jobs before they are registered, or in a command that runs none.
		PollOnly:                    true, // LISTEN would hold a connection, and does not pass PgBouncer.
		FetchPollInterval:           poll,
		FetchCooldown:               min(poll, river.FetchCooldownDefault),
		JobTimeout:                  turnLength + sliceTimeout,
		SoftStopTimeout:             stopGrace,
		MaxAttempts:                 math.MaxInt16, // Never reached: see tend.
		RetryPolicy:                 backoff{},
		CompletedJobRetentionPeriod: time.Minute,
	})
	if err != nil {
		return nil, fmt.Errorf("set up the job queue: %w", err)
	}
	return q, nil
}

// Enqueue adds a job, inside conn's transaction if there is one. The args may have River's InsertOpts method.
func (q *Queue) Enqueue(ctx context.Context, conn tenant.Conn, args river.JobArgs) (err error) {
	if tx := conn.SQLTx(); tx != nil {
		options := &river.InsertOpts{}
		if conn.OnCitus() {
			if options.Metadata, err = json.Marshal(origin{conn.Schema()}); err != nil {
				return err
			}
		}
		_, err = q.client.InsertTx(ctx, tx, args, options)
	} else {
		_, err = q.client.Insert(ctx, args, nil)
	}
	if err != nil {
		return fmt.Errorf("enqueue %s: %w", args.Kind(), err)
	}
	return nil
}

// Every enqueues a job soon after Start and then once each period, on one replica, unless its last run is unfinished.
func (q *Queue) Every(period time.Duration, args river.JobArgs) {
	q.client.PeriodicJobs().Add(river.NewPeriodicJob(river.PeriodicInterval(period),
		func() (river.JobArgs, *river.InsertOpts) { return args, &river.InsertOpts{UniqueOpts: Unique()} },
		&river.PeriodicJobOpts{RunOnStart: true}))
}

// Unique, in a job's InsertOpts, drops the job while one with the same args is waiting or running.
// River's own default also drops it after that one has completed.
func Unique() river.UniqueOpts {
	return river.UniqueOpts{ByArgs: true, ByState: []rivertype.JobState{
		rivertype.JobStateAvailable, rivertype.JobStatePending, rivertype.JobStateRetryable,
		rivertype.JobStateRunning, rivertype.JobStateScheduled,
	}}
}

// Start begins to work on jobs. Only Stop ends that, not ctx.
func (q *Queue) Start(ctx context.Context) error {
	if !q.hasWorkers {
		return nil // River refuses to start with nothing to do.
	}
	ctx = context.WithoutCancel(ctx)
	if err := q.client.Start(ctx); err != nil {
		return fmt.Errorf("start the job queue: %w", err)
	}
	stopped := q.client.Stopped()
	q.tending.Go(func() { q.tendUntil(ctx, stopped) })
	return nil
}

// Stop gives the slices under way a moment to finish, then cancels them. Unfinished jobs stay in the queue.
func (q *Queue) Stop(ctx context.Context) error {
	q.stopOnce.Do(func() { close(q.stopping) })
	if err := q.client.Stop(ctx); err != nil {
		return fmt.Errorf("stop the job queue: %w", err)
	}
	q.tending.Wait()
	return nil
}

// backoff doubles the wait after each failure, up to maxBackoff.
type backoff struct{}

func (backoff) NextRetry(job *rivertype.JobRow) time.Time {
	return time.Now().Add(waitAfter(len(job.Errors)))
}

func waitAfter(earlierFailures int) time.Duration {
	return min(firstBackoff<<min(earlierFailures, keptErrors), maxBackoff)
}
