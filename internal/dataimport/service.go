// Package dataimport makes orders of MARC records and spreadsheets' rows, which are uploaded or come from FOLIO Data Import.
// Both ways share the mapper, the grouping of lines into orders, and the opening of those orders.
//
//   - An upload is stored by upload.go and batches.go, and job.go and lines.go work it off, a batch in each transaction.
//   - Data Import's events come in by consumer.go. create.go makes their lines, finish.go opens their orders, and
//     claims.go knows a record that comes again.
//   - Both fill orders by basket.go and joborders.go, and open them by opening.go and shelfready.go.
package dataimport

import (
	"context"
	"log/slog"
	"time"

	"quire/consortium"
	"quire/internal/admission"
	"quire/internal/cache"
	"quire/internal/dataimport/mapping"
	"quire/internal/db/jobs"
	"quire/internal/folio/directory"
	"quire/internal/folio/okapi"
	"quire/orders/ordering"
	"quire/orders/vocabulary"
	"quire/receiving"
	"quire/tenant"
)

// mapperLife is how long a replica keeps the names and codes that it has loaded for a job.
const mapperLife = 10 * time.Minute

// Dependencies are the other parts of Quire that imports use.
type Dependencies struct {
	Ordering   *ordering.Service
	Receiving  *receiving.Service
	DB         *tenant.DB
	Consortium *consortium.Service
	Directory  *directory.Client
	Limiter    *admission.Limiter
	Logger     *slog.Logger
}

// Service runs imports.
type Service struct {
	Dependencies
	client  *okapi.Client
	queue   *jobs.Queue
	mappers *cache.Cache[string, *profileAtWork]
}

// New returns the service, and adds its background work to a queue that has not started yet.
func New(dependencies Dependencies, client *okapi.Client, queue *jobs.Queue) *Service {
	s := &Service{Dependencies: dependencies, client: client, queue: queue, mappers: cache.New[string, *profileAtWork](mapperLife)}
	jobs.Register(queue, s.advanceUploads)
	jobs.Register(queue, s.tidy)
	return s
}

// profileAtWork is a profile as one job applies it.
type profileAtWork struct {
	*mapping.Rules
	mapper *mapping.Mapper
}

func (s *Service) apply(ctx context.Context, profile *mapping.Profile, caller okapi.Caller, now time.Time) (*profileAtWork, error) {
	rules, err := mapping.Compile(profile)
	if err != nil {
		return nil, err
	}
	mapper := rules.Mapper(lists{s, caller}, now)
	if mapper.Home = caller.Tenant; profile.DistributionID != "" {
		if mapper.Distribution, err = vocabulary.Distribution(ctx, s.DB.In(caller.Tenant), profile.DistributionID); err != nil {
			return nil, err
		}
	}
	return &profileAtWork{rules, mapper}, nil
}

// deputy returns the caller of a job: the system user, who may do no more than the user for whom it works.
func deputy(tenant, userID string, permissions []string) okapi.Caller {
	return okapi.Caller{Tenant: tenant, UserID: userID, Permissions: permissions, System: true, Deputy: true}
}
