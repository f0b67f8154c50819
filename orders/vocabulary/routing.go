package vocabulary

import (
	"context"
	"net/http"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/tenant"
)

// RoutingLists returns the store of routing lists, without business rules.
func RoutingLists() Store[orders.RoutingList] {
	s := named("routing_list", store.RoutingLists.Kind, "name", func(list *orders.RoutingList) *string { return &list.ID })
	s.Table = store.RoutingLists
	s.Metadata = func(list *orders.RoutingList) **wire.Metadata { return &list.Metadata }
	s.Violations["routing_list_line_fkey"] = errNoLineToRoute()
	s.BeforeSave = func(_ context.Context, _ tenant.Conn, stored, list *orders.RoutingList) (err error) {
		list.Version, err = nextVersion(s.Kind, wire.Value(stored).Version, list.Version)
		return err
	}
	return s
}

// RoutingListsOf returns the store in which a user's writes heed the line's copies and its order's acquisition units.
func RoutingListsOf(userID string) Store[orders.RoutingList] {
	s := RoutingLists()
	s.Violations["routing_list_name_key"] = problem.New(http.StatusConflict, "routingListUniqueNameViolation",
		"Another routing list already has this name")
	s.BeforeDelete = func(ctx context.Context, conn tenant.Conn, stored *orders.RoutingList) error {
		_, err := routedLine(ctx, conn, userID, stored)
		return err
	}
	countVersion := s.BeforeSave
	s.BeforeSave = func(ctx context.Context, conn tenant.Conn, stored, list *orders.RoutingList) error {
		if stored != nil && stored.LineID != list.LineID {
			if _, err := routedLine(ctx, conn, userID, stored); err != nil {
				return err
			}
		}
		routed, err := routedLine(ctx, conn, userID, list)
		if err != nil {
			return err
		}
		if err := routed.Line.CheckRouting(routed.OtherLists); err != nil {
			return err
		}
		return countVersion(ctx, conn, stored, list)
	}
	return s
}

// routedLine locks a list's line, if the user may change that line's order.
func routedLine(ctx context.Context, conn tenant.Conn, userID string, list *orders.RoutingList) (*store.RoutedLine, error) {
	routed, err := store.LockRoutedLine(ctx, conn, list)
	if problem.StatusOf(err) == http.StatusNotFound {
		return nil, errNoLineToRoute()
	}
	if err != nil || len(routed.UnitIDs) == 0 {
		return routed, err
	}
	units, err := Units(ctx, conn, userID)
	if err != nil {
		return nil, err
	}
	return routed, units.Allow(orders.Update, routed.UnitIDs)
}

func errNoLineToRoute() *problem.Error {
	return problem.Invalid("poLineNotFoundForRoutingList", "The routing list's poLineId names no order line")
}
