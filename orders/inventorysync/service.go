// Package inventorysync keeps orders in step with what staff do to their items and holdings in inventory.
//
// An event only says where to look. The orders are leased, the record is read as it is now, and what differs is
// saved. So an event that is repeated, late, out of order or caused by Quire itself changes nothing.
package inventorysync

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/db/jobs"
	"quire/internal/folio/events"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/orders/ordering"
	"quire/tenant"
)

// Service follows inventory. Fill in its fields and call Register.
type Service struct {
	Ordering   *ordering.Service
	DB         *tenant.DB
	Tenants    *tenant.Registry
	Consortium *consortium.Service
	Jobs       *jobs.Queue
	Logger     *slog.Logger
	// Central returns the central tenant of a tenant's consortium, or "". It is asked for every batch of events.
	Central func(ctx context.Context, tenant string) (string, error)
}

// Kind makes changes a job.
func (changes) Kind() string { return "follow_inventory" }

// Register has the service hear inventory's topics, and work off what Queue has stored.
func (s *Service) Register(bus *events.Bus) {
	bus.Subscribe(events.Subscription{Group: "inventory", Topics: []events.Topic{events.Items, events.Holdings}, Handle: s.handle})
	jobs.Register(s.Jobs, func(ctx context.Context, n changes) error {
		err := ordering.InParts(n.ids(), func(ids []string) error { return s.follow(ctx, n.about(ids)) })
		if permanent(err) {
			s.Logger.ErrorContext(ctx, "orders cannot follow an edit in the catalogue", "tenant", n.Tenant, "error", err)
			return nil
		}
		return err
	})
}

// Queue is for events that do not come through Kafka. They are followed once conn's transaction has committed.
func (s *Service) Queue(ctx context.Context, conn tenant.Conn, messages []events.Message) error {
	all, err := gather(conn.Tenant, messages)
	if err != nil {
		return err
	}
	for _, n := range all {
		if err := s.Jobs.Enqueue(ctx, conn, n); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) handle(ctx context.Context, tenant string, messages []events.Message) error {
	all, err := gather(tenant, messages)
	if err != nil {
		return err
	}
	for _, n := range all {
		if err := s.follow(ctx, n); permanent(err) {
			return fmt.Errorf("%w: %w", events.ErrUnreadable, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// gather returns the changes in some messages, apart for each user so that the history names the right one.
func gather(tenant string, messages []events.Message) (all []changes, err error) {
	byUser := collect.GroupBy(messages, func(message events.Message) string { return idOrNone(message.Headers.Get(events.UserHeader)) })
	for _, user := range slices.Sorted(maps.Keys(byUser)) {
		n := newChanges(tenant, user)
		for _, message := range byUser[user] {
			if err := n.read(message); err != nil {
				return nil, err
			}
		}
		if !n.empty() {
			all = append(all, n)
		}
	}
	return all, nil
}

// permanent reports a refusal that waiting will not lift. The gateway's 400 is about a token or a tenant, so it may pass.
func permanent(err error) bool {
	status := problem.StatusOf(err)
	return status == http.StatusUnprocessableEntity || status == http.StatusBadRequest && okapi.Status(err) == 0
}

// follow updates the orders of the changes' own tenant and those of its central tenant.
func (s *Service) follow(ctx context.Context, n changes) error {
	central, err := s.Central(ctx, n.Tenant)
	if err != nil {
		return err
	}
	moved := map[string][]string{}
	for _, home := range collect.Distinct([]string{n.Tenant, central}) {
		found, err := s.followIn(ctx, home, n)
		if err != nil {
			return err
		}
		for instanceID, holdingIDs := range found {
			moved[instanceID] = collect.Distinct(append(moved[instanceID], holdingIDs...))
		}
	}
	for _, instanceID := range slices.Sorted(maps.Keys(moved)) {
		err := s.do(ctx, n.Tenant, n, func(ctx context.Context, w *ordering.Work) error {
			return w.FollowHoldings(ctx, moved[instanceID], instanceID)
		})
		if permanent(err) {
			// Most likely a member's own instance, which no other tenant has.
			s.Logger.WarnContext(ctx, "order lines cannot follow their holdings to another instance",
				"tenant", n.Tenant, "holdings", moved[instanceID], "error", err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// followIn updates one tenant's orders in all but their instances. It returns, by the id of their new instance,
// the holdings that have left a line or title behind.
func (s *Service) followIn(ctx context.Context, home string, n changes) (moved map[string][]string, err error) {
	if err := s.Tenants.Require(ctx, home); problem.StatusOf(err) == http.StatusBadRequest {
		return moved, nil
	} else if err != nil {
		return nil, err
	}
	concerned, err := findConcerned(ctx, s.DB.In(home), n)
	if err != nil || len(concerned.orderIDs) == 0 {
		return nil, err
	}
	err = s.do(ctx, home, n, func(ctx context.Context, w *ordering.Work) error {
		r, err := startReview(ctx, w, s.Consortium, n, concerned)
		if err != nil {
			return err
		}
		r.followItems()
		moved = r.followHoldings()
		w.Inventory.IndexLocations(ctx, slices.Collect(maps.Keys(r.relocated)))
		return nil
	})
	return moved, err
}

func (s *Service) do(ctx context.Context, home string, n changes, edit func(context.Context, *ordering.Work) error) error {
	caller := okapi.System(home)
	caller.UserID = n.UserID
	_, err := s.Ordering.Do(ctx, ordering.Request{Caller: caller}, func(ctx context.Context, w *ordering.Work) error {
		// No amount or status changes, and what has happened in inventory is not for finance to refuse.
		w.Verbatim = true
		return edit(ctx, w)
	})
	return err
}
