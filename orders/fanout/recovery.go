package fanout

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/lib/pq"
	"github.com/riverqueue/river"

	"quire/internal/admission"
	"quire/internal/db/jobs"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/tenant"
)

// recovery is the job that takes over one plan whose lease has expired.
type recovery struct {
	PlanID string `db:"id" json:"planId"`
	Tenant string `db:"tenant" json:"tenant"`
	// Bytes is the size of its journal.
	Bytes int `db:"bytes" json:"bytes,omitempty"`
}

func (recovery) Kind() string { return "recover_plan" }

// InsertOpts leaves retrying to the journal, where a plan that has not ended simply expires again.
func (recovery) InsertOpts() river.InsertOpts {
	return river.InsertOpts{Queue: jobs.Urgent, MaxAttempts: 1}
}

// Register adds recovery to a queue that has not started yet.
func (e *Engine) Register(queue *jobs.Queue) { jobs.Register(queue, e.recoverIfRoom) }

// Patrol queues the recovery of expired plans until ctx ends. Every replica patrols, so none waits for a leader.
func (e *Engine) Patrol(ctx context.Context, queue *jobs.Queue) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-jobs.Within(e.LeaseTTL / 10):
		}
		if err := e.queueExpired(ctx, queue); err != nil && ctx.Err() == nil {
			e.Logger.WarnContext(ctx, "expired plans not queued", "error", err)
		}
	}
}

// queueExpired takes expired plans from their holders, as many of a tenant as can be recovered at a time, and gives
// their jobs one LeaseTTL to start. A plan that this replica is still working on has not crashed, however late its
// renewal is.
func (e *Engine) queueExpired(ctx context.Context, queue *jobs.Queue) error {
	running := []string{}
	e.running.Range(func(id, _ any) bool {
		running = append(running, fmt.Sprint(id))
		return true
	})
	shared := e.DB.InSchema("", "quire")
	var expired []recovery
	err := shared.Select(ctx, &expired, `
		UPDATE quire.plan SET holder = NULL, expires_at = now() + make_interval(secs => $2)
		WHERE id IN (
			SELECT id FROM quire.plan JOIN (
				SELECT id, row_number() OVER (PARTITION BY tenant ORDER BY expires_at) AS turn
				FROM quire.plan WHERE expires_at < now() AND id <> ALL($1) AND version <= $4) due USING (id)
			WHERE expires_at < now() AND turn <= $3 FOR UPDATE OF plan SKIP LOCKED)
		RETURNING id, tenant, coalesce(octet_length(doc), 0) AS bytes`,
		pq.Array(running), e.LeaseTTL.Seconds(), admission.TenantRecoveries, journalVersion)
	for _, job := range expired {
		err = errors.Join(err, queue.Enqueue(ctx, shared, job))
	}
	return err
}

// recoverIfRoom leaves a plan to expire again while its tenant has no place or no memory for it.
func (e *Engine) recoverIfRoom(ctx context.Context, job recovery) error {
	ctx, ticket := e.Limiter.Issue(ctx, job.Tenant)
	defer ticket.Release(admission.Recoveries, admission.Large)
	if ticket.Try(admission.Recoveries) && ticket.Reserve(ctx, job.Bytes) == nil {
		return e.recover(ctx, job)
	}
	return nil
}

// recover takes a plan on from its state, as the system user.
func (e *Engine) recover(ctx context.Context, job recovery) error {
	op := e.newOperation(okapi.System(job.Tenant))
	op.id = job.PlanID
	if taken, err := op.takeOver(ctx); !taken {
		return err
	}
	ctx, stop := op.keepAlive(ctx)
	defer stop()
	if op.state != watching {
		e.Logger.InfoContext(ctx, "recovering plan", "plan", op.id, "tenant", job.Tenant, "state", op.state)
	}

	if op.state == watching || op.Unleased && op.state != followingUp {
		if err := op.leaseAgain(ctx); err != nil {
			op.report(ctx, op.handOver(ctx, op.state, op.attempts, e.LeaseTTL))
			if errors.Is(err, errBusy) {
				return nil
			}
			return err
		}
	}
	if outcome := op.resume(ctx); outcome != nil {
		e.Logger.InfoContext(ctx, "plan not carried out", "plan", op.id, "tenant", job.Tenant, "reason", causeOf(outcome))
		op.flagNotOpened(ctx, outcome)
	}
	return nil
}

// leaseAgain takes the leases that the plan gave back, and learns whether its orders have changed meanwhile.
func (op *Operation) leaseAgain(ctx context.Context) error {
	if err := op.take(ctx, op.Keys); err != nil {
		return err
	}
	return op.Conn().Get(ctx, &op.superseded, `SELECT superseded FROM quire.plan WHERE id = $1`, op.id)
}

// resume does what the plan's state calls for. It returns why the plan is not carried out, if that is news.
func (op *Operation) resume(ctx context.Context) (outcome error) {
	// A holder that hands a plan over counts its attempt. One that crashed took with it what it knew of its writes.
	crashed := op.attempts == 0
	switch op.state {
	case looking:
	case applying:
		op.Doubts = op.tenantsIn(firstWrites, mainWrites)
		return op.abandon(ctx, errInterrupted())
	case paying:
		op.MoneyInDoubt = true
		return op.conclude(ctx, op.send(ctx))
	case doubting:
		landed, err := op.landed(ctx)
		if err == nil && !landed {
			err = errInterrupted()
		}
		return op.conclude(ctx, err)
	case finishing:
		op.finish(ctx)
	case followingUp:
		if crashed && slices.ContainsFunc(op.FollowUps, func(p *plannedFollowUp) bool { return !p.traits().repeatable }) {
			op.postpone(ctx, followingUp, okapi.ErrUnanswered)
		} else {
			op.followUp(ctx)
		}
	case undoing:
		if crashed {
			op.Doubts, op.MoneyInDoubt, outcome = op.tenantsIn(firstWrites, mainWrites), !op.Money.Empty(), errInterrupted()
		}
		op.rollBack(ctx)
	case watching:
		op.watch(ctx)
	}
	return outcome
}

func errInterrupted() error {
	return problem.New(http.StatusServiceUnavailable, "interrupted", "The change was interrupted, so Quire takes it back")
}

// takeOver makes the operation the holder of a plan that has none, and reads its journal. A plan that this binary does
// not understand is left as it is, with its leases, for one that does.
func (op *Operation) takeOver(ctx context.Context) (taken bool, err error) {
	var row struct {
		State    state
		Attempts int
		Cause    string
		Doc      []byte
	}
	err = op.Conn().Get(ctx, &row, `
		UPDATE quire.plan SET holder = $2, expires_at = now() + make_interval(secs => $3)
		WHERE id = $1 AND holder IS NULL AND version <= $4
		RETURNING state, attempts, cause, coalesce(CASE WHEN state <> $5 THEN doc END, '{}') AS doc`,
		op.id, op.holder, op.engine.LeaseTTL.Seconds(), journalVersion, looking)
	if errors.Is(err, sql.ErrNoRows) {
		return false, nil
	} else if err != nil {
		return false, fmt.Errorf("take over plan %s: %w", op.id, err)
	}
	if op.entry, err = decode(op.Caller.Tenant, row.State, row.Doc); err != nil {
		cause := "This version of Quire cannot read the plan: " + causeOf(err)
		if cause != row.Cause {
			op.logFailure(ctx, "plan left alone", err)
		}
		return false, op.updateRow(ctx, op.Conn(), `holder = NULL, cause = $3`, cause)
	}
	op.enter(row.State)
	op.attempts, op.cause = row.Attempts, row.Cause
	return true, nil
}

// Hook drops the plans of a tenant that is purged.
func Hook(db *tenant.DB) tenant.Hook {
	return tenant.Hook{Purged: func(ctx context.Context, id string) error {
		if _, err := db.In(id).Exec(ctx, `DELETE FROM quire.plan WHERE tenant = $1`, id); err != nil {
			return fmt.Errorf("drop the plans of %s: %w", id, err)
		}
		return nil
	}}
}
