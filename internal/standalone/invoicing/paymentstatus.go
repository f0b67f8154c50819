package invoicing

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/lib/pq"

	"quire/internal/collect"
	"quire/internal/db/jobs"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
	"quire/tenant"
)

// paymentUpdate gives an order line a payment status, if by then it has one of those in From.
type paymentUpdate struct {
	LineID  string                 `json:"lineId"`
	OrderID string                 `json:"orderId"`
	To      orders.PaymentStatus   `json:"to"`
	From    []orders.PaymentStatus `json:"from"`
	// Position orders the updates of a tenant.
	Position int64 `json:"position,omitempty"`
}

// choice is the payment status that the user asks for in place of the usual one, or empty.
type choice string

const noChange choice = "No Change"

func readChoice(text string) (choice, error) {
	valid := []choice{"", noChange, choice(orders.AwaitingPayment), choice(orders.PartiallyPaid), choice(orders.FullyPaid), choice(orders.PaymentCancelled)}
	if n := slices.Index(valid, choice(text)); n >= 0 {
		return valid[n], nil
	}
	return "", problem.BadRequest(problem.Generic, "poLinePaymentStatus must be one of %q", valid[1:])
}

func (l orderLine) takesChoice() bool { return l.OrderStatus == orders.Open && !l.Ongoing }

// payableStatuses leaves out Ongoing and Payment Not Required, which paying does not change.
func payableStatuses() []orders.PaymentStatus {
	return []orders.PaymentStatus{orders.PaymentPending, orders.AwaitingPayment, orders.PartiallyPaid, orders.FullyPaid, orders.PaymentCancelled}
}

// afterPaying is the rule for an order line and the lines that have just paid for it.
func (c choice) afterPaying(l orderLine, billed []*line) paymentUpdate {
	switch final := slices.ContainsFunc(billed, releases); {
	case c == "" && final:
		return paymentUpdate{To: orders.FullyPaid, From: payableStatuses()}
	case c == "":
		return paymentUpdate{To: orders.PartiallyPaid, From: payableStatuses()}
	case !final && l.takesChoice():
		return paymentUpdate{To: orders.PartiallyPaid, From: []orders.PaymentStatus{orders.AwaitingPayment}}
	}
	return c.forReleased(l, billed)
}

// forReleased is the rule that gives the chosen status to an order line whose encumbrance the lines release.
func (c choice) forReleased(l orderLine, billed []*line) paymentUpdate {
	if c == noChange || !l.takesChoice() || !slices.ContainsFunc(billed, releases) {
		return paymentUpdate{}
	}
	return paymentUpdate{To: orders.PaymentStatus(c), From: append(payableStatuses(), l.Payment)}
}

// afterCancelling is the rule for an order line and the lines of other invoices that have paid for it.
func afterCancelling(_ orderLine, others []*line) paymentUpdate {
	switch from := []orders.PaymentStatus{orders.FullyPaid, orders.PartiallyPaid}; {
	case len(others) == 0:
		return paymentUpdate{To: orders.AwaitingPayment, From: from}
	case !slices.ContainsFunc(others, releases):
		return paymentUpdate{To: orders.PartiallyPaid, From: from}
	}
	return paymentUpdate{}
}

// queueUpdates records what a rule makes of each order line and those of the invoice lines that bill it.
func (t transition) queueUpdates(ctx context.Context, ordered []orderLine, lines []*lineRecord, rule func(orderLine, []*line) paymentUpdate) error {
	byOrderLine := collect.GroupBy(fieldsOf(lines), func(l *line) string { return l.OrderLineID })
	var updates []paymentUpdate
	for _, l := range ordered {
		if update := rule(l, byOrderLine[l.ID]); update.To != "" {
			update.LineID, update.OrderID = l.ID, l.OrderID
			updates = append(updates, update)
		}
	}
	docs, err := wire.Marshal(updates)
	if err != nil || len(updates) == 0 {
		return err
	}
	_, err = t.tx.Exec(ctx, `
		INSERT INTO {tenant}.payment_update (invoice_id, order_id, user_id, doc)
		SELECT $1::uuid, (doc ->> 'orderId')::uuid, $2::text, doc FROM jsonb_array_elements($3::jsonb) doc`, t.id, t.caller.UserID, string(docs))
	if err != nil {
		return fmt.Errorf("record the payment statuses of invoice %s: %w", t.id, err)
	}
	return t.queue.Enqueue(ctx, t.tx.Conn, paymentJob{Tenant: t.caller.Tenant, InvoiceID: t.id})
}

// paymentJob carries out an invoice's payment updates, in case the request that made them does not.
type paymentJob struct{ Tenant, InvoiceID string }

func (paymentJob) Kind() string { return "invoice_payment_statuses" }

// Register gives the service the orders that its invoices update, and has the queue run its job.
func (s *Service) Register(orders *ordering.Service) {
	s.ordering = orders
	jobs.Register(s.queue, s.updateOrders)
}

// updateOrdersNow lets the answer to a payment show its orders as they end up. What fails or takes long is left to the job.
func (s *Service) updateOrdersNow(ctx context.Context, job paymentJob) {
	const patience = 10 * time.Second
	for start := time.Now(); time.Since(start) < patience; {
		if err := s.updateOrders(ctx, job); !errors.Is(err, jobs.More) {
			return
		}
	}
}

type waitingOrder struct {
	ID     string `db:"order_id"`
	UserID string `db:"user_id"`
}

func (s *Service) updateOrders(ctx context.Context, job paymentJob) error {
	const perSlice, atOnce = 20, 4
	var waiting []waitingOrder
	// At random, so that a request and its job work on different orders, and failing orders hold up no others.
	err := s.store.In(job.Tenant).Select(ctx, &waiting, `
		SELECT order_id, max(user_id) AS user_id FROM {tenant}.payment_update WHERE invoice_id = $1 GROUP BY order_id ORDER BY random() LIMIT $2`,
		job.InvoiceID, perSlice)
	if tenant.Missing(err) {
		return nil
	} else if err != nil {
		return fmt.Errorf("read the orders that wait for invoice %s: %w", job.InvoiceID, err)
	}
	err = errors.Join(parallel.Errors(atOnce, waiting, func(order waitingOrder) error {
		caller := okapi.System(job.Tenant)
		caller.UserID = order.UserID
		return s.updateOrder(ctx, caller, order.ID)
	})...)
	if err == nil && len(waiting) == perSlice {
		return jobs.More
	}
	return err
}

// updateOrder carries out an order's updates and what follows from them. The money has moved, so if a catalogue refuses
// to let the order close or reopen, its lines get their statuses all the same, and an alert.
func (s *Service) updateOrder(ctx context.Context, caller okapi.Caller, orderID string) error {
	wanted, cause := s.applyUpdates(ctx, caller, orderID, false)
	if !slices.Contains([]int{http.StatusBadRequest, http.StatusNotFound, http.StatusUnprocessableEntity}, problem.StatusOf(cause)) {
		return cause
	}
	if wanted != nil && wanted.MovesByItself {
		findings := wanted.BlockedMoveFindings(orders.ObstaclesIn(cause)[0])
		if err := store.RaiseAlerts(ctx, s.store.DB.In(caller.Tenant), orders.AlertNeedsAttention, findings); err != nil {
			return err
		}
	}
	_, err := s.applyUpdates(ctx, caller, orderID, true)
	return err
}

// applyUpdates takes an order's updates from all invoices. It reads them while it holds the order's lease, so a payment
// and its cancellation cannot overtake each other. It returns the order as it was to be saved, if it got that far.
func (s *Service) applyUpdates(ctx context.Context, caller okapi.Caller, orderID string, verbatim bool) (edited *orders.Dossier, err error) {
	conn := s.store.In(caller.Tenant)
	var updates []paymentUpdate
	_, err = s.ordering.Do(ctx, ordering.Request{Caller: caller}, func(ctx context.Context, w *ordering.Work) error {
		found, err := w.Orders(ctx, ordering.Unguarded, orderID)
		if err != nil {
			return err
		}
		updates, err = jsontable.Select[paymentUpdate](ctx, conn,
			`SELECT doc || jsonb_build_object('position', position) FROM {tenant}.payment_update WHERE order_id = $1 ORDER BY position`, orderID)
		if err != nil || len(found) == 0 || len(updates) == 0 {
			return err
		}
		for _, update := range updates {
			if l := found[0].Line(update.LineID); l != nil && slices.Contains(update.From, l.PaymentStatus) {
				l.PaymentStatus = update.To
			}
		}
		edited, w.Verbatim = found[0], verbatim
		return nil
	})
	if err != nil {
		return edited, fmt.Errorf("update the payment statuses of order %s: %w", orderID, err)
	}
	done := collect.Map(updates, func(update paymentUpdate) int64 { return update.Position })
	if _, err := conn.Exec(ctx, `DELETE FROM {tenant}.payment_update WHERE position = ANY($1)`, pq.Array(done)); err != nil {
		return edited, fmt.Errorf("delete the payment updates of order %s: %w", orderID, err)
	}
	return edited, nil
}
