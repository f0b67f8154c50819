package receiving

import (
	"context"
	"errors"
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/ordering"
	"quire/orders/store"
)

const (
	// timerUserID is whom FOLIO's apps show as "System" in a piece's history.
	timerUserID = "06c3485f-631c-427e-bade-5e763636c470"
	// ordersAtOnce bounds how many orders the timer leases for one transaction.
	ordersAtOnce = 200
)

// MarkLate makes Late every piece that is overdue by the calendar of the caller's tenant. It takes the orders' leases
// like any other writer, so it never overwrites a piece that is being received.
func (s *Service) MarkLate(ctx context.Context, caller okapi.Caller) error {
	conn := s.DB.In(caller.Tenant)
	if claims, err := store.ClaimsAnything(ctx, conn); !claims {
		return err
	}
	locale, err := s.Directory.FreshLocale(ctx, caller)
	if err != nil {
		return err
	}
	orderIDs, err := store.OverdueOrders(ctx, conn, locale.Timezone)
	if err != nil {
		return err
	}
	batches, err := s.batchesOf(ctx, caller.Tenant, orderIDs)
	if err != nil {
		return err
	}
	var errs []error
	for _, batch := range batches {
		errs = append(errs, ordering.InParts(batch, func(part []string) error {
			_, err := s.Ordering.Do(ctx, ordering.Request{Caller: caller}, func(ctx context.Context, w *ordering.Work) error {
				return markLate(ctx, w, part, locale.Timezone)
			})
			return err
		}))
	}
	return errors.Join(errs...)
}

// batchesOf puts the orders that are being changed last and apart, so that one which is stuck holds up no other.
func (s *Service) batchesOf(ctx context.Context, tenant string, orderIDs []string) ([][]string, error) {
	leased, err := s.Leased(ctx, collect.Map(orderIDs, func(id string) string { return fanout.OrderKey(tenant, id) }))
	held := collect.Set(leased)
	busy := collect.GroupBy(orderIDs, func(id string) bool { return held[fanout.OrderKey(tenant, id)] })
	return slices.AppendSeq(slices.Collect(slices.Chunk(busy[false], ordersAtOnce)), slices.Chunk(busy[true], ordersAtOnce)), err
}

func markLate(ctx context.Context, w *ordering.Work, orderIDs []string, zone string) error {
	w.Records.UserID = timerUserID
	if _, err := w.Orders(ctx, ordering.Unguarded, orderIDs...); err != nil {
		return err
	}
	pieceIDs, err := store.OverduePieces(ctx, w.Conn(), zone, orderIDs)
	if err != nil {
		return err
	}
	edits, err := loadEdits(ctx, w, pieceIDs)
	for _, e := range edits {
		e.working.Status, e.working.StatusUpdatedDate = orders.Late, w.Records.At
	}
	return err
}
