package dataimport

import (
	"context"
	"errors"
	"net/http"

	"quire/internal/okapi"
	"quire/internal/problem"
	"quire/orders/fanout"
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
	_, err := s.ordering.Open(ctx, request, order.ID)
	if refusal := final(err); refusal != nil {
		return opening{refusal: refusal}, nil //nolint:nilerr // A refusal is an outcome.
	}
	if err != nil {
		return opening{}, err
	}
	arrivals, err := s.receive(ctx, request, order)
	return opening{arrivals: arrivals}, err
}

// final returns the problem with which a use case has ended, unless it has not had its turn or its outcome is unknown.
// A neighbour's outage is final too: staff can open the order later, and the other orders do not wait for it.
func final(err error) *problem.Error {
	refusal, ok := errors.AsType[*problem.Error](err)
	if !ok || refusal.Code() == fanout.OutcomeUnknown || refusal.Status == http.StatusConflict && okapi.Status(err) == 0 {
		return nil
	}
	return refusal
}
