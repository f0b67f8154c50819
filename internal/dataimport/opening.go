package dataimport

import (
	"context"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders/ordering"
)

// opening is what came of the attempt to open one of a job's orders.
type opening struct {
	// refusal, if set, is why the order stays Pending.
	refusal  *problem.Error
	arrivals []*arrival
}

// open opens one of a job's orders and receives its shelf-ready copies. It is safe to repeat, and an error asks for that.
func (s *Service) open(ctx context.Context, caller okapi.Caller, order jobOrder) (opening, error) {
	request := ordering.Request{Caller: caller}
	_, err := s.Ordering.Open(ctx, request, order.ID)
	if refusal := final(err); refusal != nil {
		return opening{refusal: refusal}, nil //nolint:nilerr // A refusal is an outcome.
	}
	if err != nil {
		return opening{}, err
	}
	arrivals, err := s.receive(ctx, request, order)
	return opening{arrivals: arrivals}, err
}
