package rollover

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/google/uuid"

	"quire/internal/db/jobs"
	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/problem"
	"quire/orders/funding"
	"quire/orders/store"
)

// The failedAction of an error about one order, and of one about the whole run. Finance uses the second too.
const (
	orderAction = "Update order lines"
	runAction   = "Overall order rollover"
)

const (
	// attempts is how often a step may fail, while finance answers other calls, before the failure counts as lasting.
	attempts = 5
	// errorsAtOnce is how many of finance's error records one slice writes or deletes.
	errorsAtOnce = 50
	// failureTimeout is the time for dealing with a failure, which may be that the slice's own time ran out.
	failureTimeout = 15 * time.Second
)

// job carries one run of a rollover on from its stored state.
type job struct {
	Tenant     string `json:"tenant"`
	RolloverID string `json:"rolloverId"`
	RunID      string `json:"runId"`
}

func (job) Kind() string { return "rollover" }

// phase is what a run is doing. Each can be repeated after a crash.
type phase string

const (
	// clearing deletes the errors of earlier runs.
	clearing phase = ""
	listing  phase = "listing"
	rolling  phase = "rolling"
	// reporting tells finance of the orders that failed.
	reporting phase = "reporting"
	ending    phase = "ending"
)

// state is what a run keeps between its slices.
type state struct {
	Phase phase `json:"phase,omitempty"`
	// UserID is who started the rollover, and so changes the lines.
	UserID  string          `json:"userId,omitempty"`
	FundIDs []string        `json:"fundIds,omitempty"`
	Year    funding.NewYear `json:"year"`
	// Failures counts the failed attempts at the present step.
	Failures int `json:"failures,omitempty"`
	// PageSize, unless 0, limits the pages while the run looks for the order that makes them fail.
	PageSize int `json:"pageSize,omitempty"`
	// FailedInARow counts the orders found so since a page last succeeded.
	FailedInARow int `json:"failedInARow,omitempty"`
	// Stopped says why the run leaves orders undone, if it does.
	Stopped string `json:"stopped,omitempty"`
}

// run is one slice of a job.
type run struct {
	*Service
	state
	job     job
	caller  okapi.Caller
	finance financeclient.Finance
	stored  store.RolloverRun
	// page holds the ids of the orders in hand.
	page []string
}

func (s *Service) newRun(j job, at state) *run {
	caller := okapi.System(j.Tenant)
	caller.RequestID = "rollover-" + j.RolloverID
	return &run{
		Service: s, state: at, job: j, caller: caller, finance: s.Finance.For(caller),
		stored: store.RolloverRun{Conn: s.DB.In(j.Tenant), RolloverID: j.RolloverID, RunID: j.RunID},
	}
}

func (s *Service) work(ctx context.Context, j job) error {
	r := s.newRun(j, state{})
	if found, err := r.stored.Load(ctx, &r.state); !found || err != nil {
		return err
	}
	last := r.Phase == ending
	err := parallel.Recover(func() error { return r.step(ctx) })
	if err == nil && last || err != nil && errors.Is(ctx.Err(), context.Canceled) {
		return err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), failureTimeout)
	defer cancel()
	if err != nil {
		return r.afterFailure(ctx, err)
	}
	return r.goOn(ctx)
}

func (r *run) step(ctx context.Context) error {
	switch r.Phase {
	case clearing:
		return r.clear(ctx)
	case listing:
		// One statement reads every line, which in a large tenant outlasts a slice.
		err := r.stored.ListOrders(context.WithoutCancel(ctx), r.FundIDs)
		if err == nil {
			r.FundIDs = nil
			r.enter(rolling)
		}
		return err
	case rolling:
		return r.rollPage(ctx)
	case reporting:
		return r.report(ctx)
	default:
		return r.end(ctx)
	}
}

func (r *run) enter(next phase) { r.Phase, r.Failures = next, 0 }

func (r *run) goOn(ctx context.Context) error {
	if err := r.stored.Save(ctx, r.state); err != nil {
		return err
	}
	return jobs.More
}

// afterFailure has the queue try the step again, and finds a way round it once the failure has proved to last.
// While finance does not answer at all, the run only waits.
func (r *run) afterFailure(ctx context.Context, cause error) error {
	if _, err := r.progress(ctx); errors.Is(err, errNoProgress) {
		r.Logger.WarnContext(ctx, "a rollover was deleted in finance before it ended", "tenant", r.job.Tenant, "rollover", r.job.RolloverID)
		return r.stored.End(ctx)
	} else if err != nil {
		return errors.Join(cause, err)
	}
	if r.Failures++; r.Failures < attempts || r.Phase == ending {
		return errors.Join(cause, r.stored.Save(ctx, r.state))
	}
	r.Logger.WarnContext(ctx, "a step of a rollover keeps failing", "tenant", r.job.Tenant, "rollover", r.job.RolloverID, "phase", r.Phase, "error", cause)
	switch r.Phase {
	case clearing:
		r.enter(listing)
	case listing:
		r.stop(cause)
	case rolling:
		if err := r.isolate(ctx, cause); err != nil {
			return err
		}
	default:
		r.enter(ending)
	}
	return r.goOn(ctx)
}

func (r *run) stop(cause error) {
	r.Stopped = "The rollover of orders stopped early: " + explain(cause) + ". Put that right and send the rollover to POST /orders/rollover again"
	r.enter(reporting)
}

// explain returns what staff may read of an error. The words of the database are only for the log.
func explain(err error) string {
	if refusal, ok := errors.AsType[*problem.Error](err); ok {
		return refusal.Error()
	}
	return "Quire could not read or save the lines, and its log says why"
}

var errNoProgress = errors.New("the rollover has no progress record")

func (r *run) progress(ctx context.Context) (financeclient.Progress, error) {
	found, err := r.finance.Progresses(ctx, r.job.RolloverID)
	if err != nil {
		return financeclient.Progress{}, fmt.Errorf("read the rollover's progress: %w", err)
	}
	if len(found) == 0 {
		return financeclient.Progress{}, problem.New(http.StatusNotFound, "rolloverProgressNotFound",
			"Finance has no progress record for the rollover %s", r.job.RolloverID).Because(errNoProgress)
	}
	return found[0], nil
}

func (r *run) clear(ctx context.Context) error {
	earlier, err := r.finance.RolloverErrors(ctx, r.job.RolloverID, errorsAtOnce, orderAction, runAction)
	if err == nil {
		err = r.finance.DeleteRolloverErrors(ctx, earlier)
	}
	if err != nil {
		return fmt.Errorf("delete the errors of an earlier run: %w", err)
	}
	if len(earlier) < errorsAtOnce {
		r.enter(listing)
	}
	return nil
}

func (r *run) report(ctx context.Context) error {
	failed, err := r.stored.Unreported(ctx, errorsAtOnce)
	if err != nil {
		return err
	}
	for _, order := range failed {
		err := r.addError(ctx, financeclient.RolloverError{
			Type: "Order", Action: orderAction, Message: fmt.Sprintf("Order %s was not rolled over: %s", order.Number, order.Cause),
			Details: financeclient.ErrorDetails{OrderID: order.ID, OrderNumber: order.Number},
		})
		if err != nil {
			return err
		}
		if err := r.stored.Reported(ctx, order.ID); err != nil {
			return err
		}
		r.Failures = 0
	}
	if len(failed) == errorsAtOnce {
		return nil
	}
	if r.Stopped != "" {
		if err := r.addError(ctx, financeclient.RolloverError{Type: "Order rollover", Action: runAction, Message: r.Stopped}); err != nil {
			return err
		}
	}
	r.enter(ending)
	return nil
}

// addError derives the error's id from its subject, so that finance refuses a repeat.
func (r *run) addError(ctx context.Context, failure financeclient.RolloverError) error {
	failure.RolloverID = r.job.RolloverID
	failure.ID = uuid.NewSHA1(uuid.Nil, []byte(r.job.RunID+failure.Details.OrderID)).String()
	r.Logger.WarnContext(ctx, "a rollover has left orders undone", "tenant", r.job.Tenant, "rollover", r.job.RolloverID, "error", failure.Message)
	err := r.finance.AddRolloverError(ctx, failure)
	if status := okapi.Status(err); err != nil && status != http.StatusBadRequest && status != http.StatusConflict && status != http.StatusUnprocessableEntity {
		return fmt.Errorf("report an error of the rollover: %w", err)
	}
	return nil
}

// end closes the progress record. The rollover as a whole has failed if it has any error, finance's own included, or if
// finance will not say.
func (r *run) end(ctx context.Context) error {
	progress, err := r.progress(ctx)
	if err != nil {
		return err
	}
	_, failed, err := r.stored.Count(ctx)
	if err != nil {
		return err
	}
	failures, err := r.finance.RolloverErrors(ctx, r.job.RolloverID, 1)
	if err != nil && r.Failures < attempts {
		return fmt.Errorf("read the rollover's errors: %w", err)
	}
	progress.Orders, progress.Overall = financeclient.Succeeded, financeclient.Succeeded
	if failed > 0 || r.Stopped != "" {
		progress.Orders = financeclient.Failed
	}
	if progress.Orders == financeclient.Failed || len(failures) > 0 || err != nil {
		progress.Overall = financeclient.Failed
	}
	if err := r.finance.SetProgress(ctx, progress); err != nil {
		return fmt.Errorf("end the rollover's progress: %w", err)
	}
	return r.stored.End(ctx)
}
