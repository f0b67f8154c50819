package funding

import (
	"context"
	"fmt"
	"slices"

	"quire/internal/folio/financeclient"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
)

// RequireFunds refuses the ids of funds that the caller's tenant does not have.
func (s *Service) RequireFunds(ctx context.Context, caller okapi.Caller, ids []string) error {
	funds, err := s.finance.For(caller).Funds(ctx, ids)
	if err != nil {
		return fmt.Errorf("look at the funds: %w", err)
	}
	var faults problem.List
	for _, id := range ids {
		if !slices.ContainsFunc(funds, func(fund financeclient.Fund) bool { return fund.ID == id }) {
			faults.Add(problem.Invalid("fundsNotFound", "The ordering library has no fund with the id %s", id).With("fundId", id))
		}
	}
	return faults.Err()
}
