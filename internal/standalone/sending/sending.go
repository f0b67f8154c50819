// Package sending takes the orders, claims and cancellations of standalone Quire to vendors, and fetches their files.
//
// What a vendor is to be told becomes a Delivery in the transaction that saves the change, so neither exists without
// the other. A job for each vendor then sends its deliveries. In FOLIO, data export does this work.
package sending

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/riverqueue/river"

	"quire/internal/db/jobs"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders/ordering"
	"quire/orders/vendors"
	"quire/tenant"
)

const (
	// fetchEvery is how often vendors' folders are read.
	fetchEvery = 15 * time.Minute
	// longestSession bounds a connection, and leaves a job's slice the time to note the result.
	longestSession = 20 * time.Second
)

// Service serves every tenant. Its routes can be listed at once; set the other fields and call Register before it serves.
type Service struct {
	DB      *tenant.DB
	Tenants *tenant.Registry
	Jobs    *jobs.Queue
	Logger  *slog.Logger
	// FirstWait is the wait after a first failure, which doubles with each further one.
	FirstWait time.Duration
	// Timeout, if it is shorter than longestSession, replaces that.
	Timeout time.Duration

	vendors *vendors.Service
	// token returns one that may enter invoices in a tenant.
	token func(tenant string) string
}

// Register names the background work. The queue must serve jobs.Remote.
func (s *Service) Register(documents *vendors.Service, token func(tenant string) string) {
	s.vendors, s.token = documents, token
	jobs.Register(s.Jobs, s.send)
	jobs.Register(s.Jobs, s.fetchInBackground)
	jobs.Register(s.Jobs, s.round)
	s.Jobs.Every(fetchEvery, roundJob{})
}

// InDemo reports whether the database holds the demo. Quire then connects to no vendor and no mail server.
func InDemo(ctx context.Context, db *tenant.DB) (marked bool, err error) {
	if err := db.Pool.GetContext(ctx, &marked, `SELECT to_regclass('quire.demo') IS NOT NULL`); err != nil {
		return false, fmt.Errorf("look for the demo: %w", err)
	}
	return marked, nil
}

// refuseInDemo is for what cannot be simulated.
func (s *Service) refuseInDemo(ctx context.Context) error {
	demo, err := InDemo(ctx, s.DB)
	if demo {
		return problem.Invalid("demoIsOffline", "The demo connects to no other server")
	}
	return err
}

func (s *Service) session(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, min(s.Timeout, longestSession))
}

// system is the caller of background work, which sees the orders of all acquisition units.
func system(tenant string) okapi.Caller {
	caller := okapi.System(tenant)
	caller.Permissions = []string{ordering.MayBypassUnits}
	return caller
}

// unlessGone runs a job's work unless its tenant has been disabled or purged.
func (s *Service) unlessGone(ctx context.Context, id string, work func(tenant.Conn) error) error {
	err := s.Tenants.Require(ctx, id)
	if problem.StatusOf(err) == http.StatusBadRequest {
		return nil
	}
	if err != nil {
		return err
	}
	return work(s.DB.In(id))
}

// roundJob starts a tenant's fetches, and any sending whose job was dropped while the tenant was disabled. Without a
// tenant it enqueues itself for each one.
type roundJob struct{ Tenant string }

func (roundJob) Kind() string { return "vendor_round" }

func (roundJob) InsertOpts() river.InsertOpts { return river.InsertOpts{UniqueOpts: jobs.Unique()} }

func (s *Service) round(ctx context.Context, job roundJob) error {
	if job.Tenant == "" {
		tenants, err := s.Tenants.List(ctx)
		for _, id := range tenants {
			err = errors.Join(err, s.Jobs.Enqueue(ctx, s.DB.In(id), roundJob{id}))
		}
		return err
	}
	return s.unlessGone(ctx, job.Tenant, func(conn tenant.Conn) error {
		var waiting []string
		if err := conn.Select(ctx, &waiting, `SELECT DISTINCT vendor_id FROM {tenant}.delivery WHERE doc ? 'nextTry'`); err != nil {
			return fmt.Errorf("find the deliveries that wait: %w", err)
		}
		all, err := liveSettings(ctx, conn, waiting)
		for _, settings := range all {
			if settings.FetchFolder != "" {
				err = errors.Join(err, s.Jobs.Enqueue(ctx, conn, fetchJob{job.Tenant, settings.ID}))
			}
		}
		return errors.Join(err, s.wake(ctx, conn, waiting...))
	})
}
