// Package funding keeps an order's encumbrances in step with it. Plan looks at finance and works out one all-or-nothing
// Batch; Send, Landed, Finish and TakeBack see that batch through.
package funding

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"quire/internal/directory"
	"quire/internal/financeclient"
	"quire/internal/okapi"
)

type transaction = financeclient.Transaction

// Service is the money side of ordering.
type Service struct {
	finance   *financeclient.Client
	directory *directory.Client
}

// New returns the service.
func New(finance *financeclient.Client, directory *directory.Client) *Service {
	return &Service{finance: finance, directory: directory}
}

// Plan checks a change and returns what it needs of finance. It writes nothing there, and makes no call unless money is concerned.
// On success it has set EncumbranceID and Code in the shares of LinesAfter, and After.FiscalYearID.
func (s *Service) Plan(ctx context.Context, caller okapi.Caller, change Change) (Batch, error) {
	steps := change.steps()
	if err := change.checkShares(steps); err != nil {
		return Batch{}, err
	}
	finance := s.finance.For(caller)
	seen, err := look(ctx, finance, change, steps)
	if err != nil {
		return Batch{}, fmt.Errorf("look at the order's funds: %w", err)
	}
	result, err := plan(change, steps, seen, caller.Tenant)
	if err != nil {
		return Batch{}, err
	}
	cancelled, err := finance.CancelledPayments(ctx, financeclient.Distinct(result.batch.Deleted, fundOf))
	if err != nil {
		return Batch{}, fmt.Errorf("look for cancelled payments: %w", err)
	}
	result.batch.unlink(cancelled)
	result.writeTo(change)
	return result.batch, nil
}

// together runs independent look-ups side by side.
func together(ctx context.Context, calls ...func(context.Context) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, call := range calls {
		group.Go(func() error { return call(ctx) })
	}
	return group.Wait()
}

func indexBy[T any](records []T, key func(T) string) map[string]T {
	index := make(map[string]T, len(records))
	for _, record := range records {
		index[key(record)] = record
	}
	return index
}

func groupBy[T any](records []T, key func(T) string) map[string][]T {
	groups := map[string][]T{}
	for _, record := range records {
		groups[key(record)] = append(groups[key(record)], record)
	}
	return groups
}

func idOf(t transaction) string   { return t.ID }
func fundOf(t transaction) string { return t.FundID }
