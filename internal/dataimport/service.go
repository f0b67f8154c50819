// Package dataimport makes orders of vendors' MARC records, which come as an uploaded file or from FOLIO Data Import.
// Both ways share the mapper, the grouping of lines into orders, and the opening of those orders.
package dataimport

import (
	"errors"
	"net/http"
	"slices"
	"time"

	"quire/internal/cache"
	"quire/internal/dataimport/mapping"
	"quire/internal/jobs"
	"quire/internal/okapi"
	"quire/internal/problem"
	"quire/orders/ordering"
)

// mapperLife is how long a replica keeps the names and codes that it has loaded for a job.
const mapperLife = 10 * time.Minute

// Service runs imports.
type Service struct {
	ordering *ordering.Service
	client   *okapi.Client
	queue    *jobs.Queue
	mappers  *cache.Cache[string, *profileAtWork]
}

// New returns the service, and adds its background work to a queue that has not started yet.
func New(orders *ordering.Service, client *okapi.Client, queue *jobs.Queue) *Service {
	s := &Service{ordering: orders, client: client, queue: queue, mappers: cache.New[string, *profileAtWork](mapperLife)}
	jobs.Register(queue, s.advanceUploads)
	jobs.Register(queue, s.tidy)
	return s
}

// profileAtWork is a profile as one job applies it.
type profileAtWork struct {
	*mapping.Rules
	mapper *mapping.Mapper
}

func (s *Service) apply(profile *mapping.Profile, caller okapi.Caller, now time.Time) (*profileAtWork, error) {
	rules, err := mapping.Compile(profile)
	if err != nil {
		return nil, err
	}
	return &profileAtWork{rules, rules.Mapper(lists{s, caller}, now)}, nil
}

// deputy returns the caller of a job: the system user, who may do no more than the user for whom it works.
func deputy(tenant, userID string, permissions []string) okapi.Caller {
	return okapi.Caller{Tenant: tenant, UserID: userID, Permissions: permissions, System: true, Deputy: true}
}

// lasting returns the problem in err if trying again would not help, and else nil.
func lasting(err error) *problem.Error {
	passing := []int{http.StatusRequestTimeout, http.StatusConflict, http.StatusTooManyRequests}
	refusal, ok := errors.AsType[*problem.Error](err)
	if !ok || slices.Contains(passing, refusal.Status) {
		return nil
	}
	if refusal.Status >= http.StatusInternalServerError && refusal.Status != http.StatusNotImplemented {
		return nil
	}
	return refusal
}

// recordsFault is lasting for what is wrong with the records in hand. A neighbour's refusal would meet any others too.
func recordsFault(err error) *problem.Error {
	if _, ok := errors.AsType[*okapi.Failure](err); ok || errors.Is(err, mapping.ErrLists) {
		return nil
	}
	if cause, ok := unstorable(err); ok {
		return problem.Invalid("recordNotStored", "The database refuses the record: %s", cause)
	}
	return lasting(err)
}
