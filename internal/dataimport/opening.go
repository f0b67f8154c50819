package dataimport

import (
	"cmp"
	"context"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders/ordering"
)

// opening is what came of the attempt to open one of a job's orders.
type opening struct {
	jobOrder
	// refusal, if set, is why the order stays Pending.
	refusal  *problem.Error
	arrivals []*arrival
}

func (o *opening) orderID() string { return o.ID }

// open opens some of a job's orders together, and receives their shelf-ready copies. It returns the outcomes that are
// final. It is safe to repeat, and an error asks for that, for the other orders.
func (s *Service) open(ctx context.Context, caller okapi.Caller, due []jobOrder) (outcomes []*opening, obstacle error) {
	request := ordering.Request{Caller: caller}
	failures, err := s.Ordering.OpenCreated(ctx, request, collect.Map(due, func(order jobOrder) string { return order.ID }))
	if err != nil {
		return nil, err
	}
	var shelfReady []*opening
	for _, order := range due {
		switch outcome := (&opening{jobOrder: order, refusal: final(failures[order.ID])}); {
		case outcome.refusal == nil && failures[order.ID] != nil:
			obstacle = cmp.Or(obstacle, failures[order.ID])
		case outcome.refusal == nil && slices.ContainsFunc(order.Lines, func(line addedLine) bool { return len(line.Barcodes) > 0 }):
			shelfReady = append(shelfReady, outcome)
		default:
			outcomes = append(outcomes, outcome)
		}
	}
	if len(shelfReady) == 0 {
		return outcomes, obstacle
	}
	byID := collect.IndexBy(shelfReady, (*opening).orderID)
	err = ordering.InParts(collect.Map(shelfReady, (*opening).orderID), func(ids []string) error {
		part := collect.Map(ids, func(id string) *opening { return byID[id] })
		// The opening may have used up the job's time.
		err := s.receive(context.WithoutCancel(ctx), request, part)
		if err == nil {
			outcomes = append(outcomes, part...)
		}
		return err
	})
	return outcomes, cmp.Or(obstacle, err)
}
