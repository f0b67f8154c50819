package app

import (
	"context"
	"errors"
	"time"

	"github.com/riverqueue/river"

	"quire/internal/db/jobs"
	"quire/internal/folio/okapi"
	"quire/internal/web/route"
)

const pruneEvery = time.Hour

// pruneJob deletes expired tokens.
type pruneJob struct{}

func (pruneJob) Kind() string { return "prune_tokens" }

// timerJob calls a timer route in a tenant. Without a tenant it enqueues that call for each one.
type timerJob struct{ Method, Path, Tenant string }

func (timerJob) Kind() string { return "timer" }

func (timerJob) InsertOpts() river.InsertOpts { return river.InsertOpts{UniqueOpts: jobs.Unique()} }

// scheduleTimers does what FOLIO's platform would do from time to time. The client is the gateway's own.
func (a *App) scheduleTimers(interfaces []route.Interface, client *okapi.Client) {
	jobs.Register(a.Jobs, func(ctx context.Context, _ pruneJob) error { return a.Access.Prune(ctx) })
	a.Jobs.Every(pruneEvery, pruneJob{})

	jobs.Register(a.Jobs, func(ctx context.Context, job timerJob) error {
		if job.Tenant == "" {
			return a.enqueueForTenants(ctx, job)
		}
		caller := okapi.Caller{Tenant: job.Tenant, Token: a.Gateway.TimerToken(job.Tenant)}
		err := client.Write(ctx, caller, job.Method, job.Path, nil, nil)
		if okapi.Refused(err) {
			// The tenant may be gone; in any case the next period is soon enough to try again.
			a.logger.WarnContext(ctx, "a timer was refused", "error", err)
			return nil
		}
		return err
	})
	for _, r := range route.All(interfaces) {
		if r.Every > 0 {
			a.Jobs.Every(r.Every, timerJob{Method: r.Method, Path: r.Path})
		}
	}
}

func (a *App) enqueueForTenants(ctx context.Context, job timerJob) error {
	tenants, err := a.Tenants.List(ctx)
	for _, job.Tenant = range tenants {
		err = errors.Join(err, a.Jobs.Enqueue(ctx, a.DB.In(job.Tenant), job))
	}
	return err
}
