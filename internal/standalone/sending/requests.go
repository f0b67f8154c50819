package sending

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/vendors"
	"quire/orders/vocabulary"
	"quire/tenant"
)

// Request asks for an order to be sent.
type Request struct {
	// ID, if given, names the new delivery or the one that waits, so that repeating the request sends nothing more.
	ID      string `json:"id,omitempty" check:"uuid"`
	OrderID string `json:"purchaseOrderId" check:"required,uuid"`
	// Again is needed if the vendor has had the order.
	Again bool `json:"again"`
	// ByHand records that staff have passed the order on themselves.
	ByHand bool `json:"byHand"`
}

func conflict(code, format string, args ...any) error {
	return problem.New(http.StatusConflict, code, format, args...)
}

// allow refuses what the acquisition units of an order reserve for others.
func allow(ctx context.Context, conn tenant.Conn, caller okapi.Caller, operation orders.Operation, unitIDs []string) error {
	if len(unitIDs) == 0 || caller.Holds(ordering.MayBypassUnits) {
		return nil
	}
	units, err := vocabulary.Units(ctx, conn, caller.UserID)
	if err != nil {
		return err
	}
	if err := units.Allow(orders.Read, unitIDs); err != nil {
		return err
	}
	return units.Allow(operation, unitIDs)
}

// delivery returns one that the caller may work on.
func (s *Service) delivery(ctx context.Context, caller okapi.Caller, operation orders.Operation, id string) (*Delivery, error) {
	conn := s.DB.In(caller.Tenant)
	found, err := readDeliveries(ctx, conn, `id = $1`, "", id)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, problem.NotFound(deliveries.Kind, id)
	}
	return found[0], allow(ctx, conn, caller, operation, found[0].UnitIDs)
}

// sendOrder queues the order's delivery that waits, or else a new one. It returns its id.
func (s *Service) sendOrder(ctx context.Context, caller okapi.Caller, request *Request) (string, error) {
	var d *Delivery
	err := s.DB.In(caller.Tenant).Tx(ctx, func(tx tenant.Conn) error {
		state, all, err := lockOrder(ctx, tx, caller, request.OrderID)
		if err != nil {
			return err
		}
		repeated := func(d *Delivery) bool {
			return d.Kind == Order && request.ID != "" && (d.ID == request.ID || d.RequestID == request.ID)
		}
		if i := slices.IndexFunc(all, repeated); i < 0 {
			if err := checkNewID(ctx, tx, request.ID); err != nil {
				return err
			}
		} else if d = all[i]; !d.Waiting() {
			return nil
		}
		var changed []*Delivery
		if d, changed, err = request.choose(state, all, caller); err != nil {
			return err
		}
		if request.ByHand {
			d.stopAs(Unsent, d.Result)
		} else if err := queueFor(ctx, tx, caller, d); err != nil {
			return err
		}
		return s.saveAndWake(ctx, tx, changed...)
	})
	if err != nil {
		return "", err
	}
	if request.ByHand && d.Waiting() {
		return d.ID, s.markSent(ctx, caller, d.ID)
	}
	return d.ID, nil
}

// lockOrder waits for a commit of the order that is under way, and keeps the next one waiting.
func lockOrder(ctx context.Context, tx tenant.Conn, caller okapi.Caller, id string) (state orders.Records, all []*Delivery, err error) {
	if _, err := tx.Exec(ctx, `SELECT FROM {tenant}.purchase_order WHERE id = $1 FOR NO KEY UPDATE`, id); err != nil {
		return state, nil, fmt.Errorf("lock an order for sending: %w", err)
	}
	states, err := readOrders(ctx, tx, []string{id})
	if state = states[id]; err != nil {
		return state, nil, err
	}
	if state.Order == nil {
		return state, nil, problem.NotFound("order", id)
	}
	if err := allow(ctx, tx, caller, orders.Update, state.Order.UnitIDs); err != nil {
		return state, nil, err
	}
	all, err = lockDeliveries(ctx, tx, `order_id = $1`, id)
	return state, all, err
}

// checkNewID keeps a request from writing over another delivery.
func checkNewID(ctx context.Context, tx tenant.Conn, id string) error {
	if id == "" {
		return nil
	}
	taken, err := readDeliveries(ctx, tx, `id = $1`, "", id)
	if len(taken) > 0 {
		return orders.IDTaken(deliveries.Kind)
	}
	return err
}

// choose returns the delivery that meets the request, and all that are to be saved with it.
func (r *Request) choose(state orders.Records, all []*Delivery, caller okapi.Caller) (d *Delivery, changed []*Delivery, err error) {
	order, wanted := state.Order, vendors.Wanted(state.Lines)
	if order.Status != orders.Open || len(wanted) == 0 {
		return nil, nil, problem.Invalid("nothingToSend", "Order %s can be sent only while it is Open and has a line that is not cancelled", order.Number)
	}
	if i := slices.IndexFunc(all, func(d *Delivery) bool { return d.Kind == Order && d.Waiting() }); i >= 0 {
		all[i].RequestID = cmp.Or(r.ID, all[i].RequestID)
		return all[i], all[i : i+1], nil
	}
	if _, hadOrder := held(all, order.Vendor); hadOrder && !r.Again {
		return nil, nil, conflict("orderAlreadySent", "The vendor has had order %s. To send it once more, ask with again", order.Number)
	}
	for _, earlier := range all {
		if earlier.Kind == Order && earlier.Status == Unconfirmed {
			earlier.stopAs(Withdrawn, sentAgain)
			changed = append(changed, earlier)
		}
	}
	d = newDelivery(Order, order, caller.UserID, linesOf(caller.Tenant, wanted))
	d.ID = cmp.Or(r.ID, d.ID)
	return d, append(changed, d), nil
}

const sentAgain = "It was not confirmed, and has been sent again."

func queueFor(ctx context.Context, tx tenant.Conn, caller okapi.Caller, d *Delivery) error {
	settings, err := settingsOf(ctx, tx, d.VendorID)
	if err != nil {
		return err
	}
	if settings[d.VendorID].Method == ByHand {
		return problem.Invalid("vendorIsServedByHand", "This vendor has no server or e-mail address. Pass the document on yourself, and mark it as sent")
	}
	d.queue()
	d.UserID = caller.UserID
	return nil
}

// sendNow queues a delivery that waits. One that is unconfirmed stays on record, and a copy is queued.
func (s *Service) sendNow(ctx context.Context, caller okapi.Caller, id string) error {
	return update(ctx, s.DB.In(caller.Tenant), []string{id}, func(tx tenant.Conn, d *Delivery) error {
		if d.Waiting() {
			if err := queueFor(ctx, tx, caller, d); err != nil {
				return err
			}
			return s.wake(ctx, tx, d.VendorID)
		}
		if d.Status != Unconfirmed {
			return alreadyFinished(d)
		}
		again := *d
		again.ID, again.Created, again.HandedOver, again.Dispatch, again.AlertedLineIDs = wire.NewID(), wire.Now(), wire.Time{}, Dispatch{}, nil
		d.stopAs(Withdrawn, sentAgain)
		if d.Kind == Order {
			if waiting, err := readDeliveries(ctx, tx, `order_id = $1 AND doc->>'kind' = 'Order' AND doc->>'status' IN ('Unsent', 'Queued', 'Failed')`,
				"FOR UPDATE", d.OrderID); err != nil {
				return err
			} else if len(waiting) > 0 {
				again = *waiting[0]
			}
		}
		if err := queueFor(ctx, tx, caller, &again); err != nil {
			return err
		}
		return s.saveAndWake(ctx, tx, &again)
	})
}

func alreadyFinished(d *Delivery) error {
	return conflict("deliveryIsFinished", "This delivery is %s, so that cannot be done", d.Status)
}

// markSent records that staff have passed a document on, or have the vendor's word that it arrived.
func (s *Service) markSent(ctx context.Context, caller okapi.Caller, id string) error {
	conn := s.DB.In(caller.Tenant)
	read, err := s.delivery(ctx, caller, orders.Update, id)
	if err != nil {
		return err
	}
	if !read.editable() {
		return update(ctx, conn, []string{id}, func(_ tenant.Conn, d *Delivery) error {
			if !d.out() || !d.Waiting() && d.Status != Unconfirmed {
				return alreadyFinished(d)
			}
			d.stopAs(Sent, "Staff have confirmed that it arrived.")
			d.UserID = caller.UserID
			return nil
		})
	}
	doc, err := s.draft(ctx, conn, read)
	if err != nil {
		return err
	}
	err = handOver(ctx, conn, read, doc, &Settings{Method: ByHand}, func(d *Delivery) {
		d.stopAs(Sent, "")
		d.UserID = caller.UserID
	})
	if errors.Is(err, errChanged) {
		return conflict("conflict", "The delivery has just changed. Look at it again")
	}
	return err
}

// withdraw says that a delivery is not to be sent. For an unconfirmed one, that is the vendor's word that it did not arrive.
func (s *Service) withdraw(ctx context.Context, caller okapi.Caller, id string) error {
	return update(ctx, s.DB.In(caller.Tenant), []string{id}, func(_ tenant.Conn, d *Delivery) error {
		switch {
		case d.Waiting() && d.out():
			return conflict("deliveryIsUnderWay", "The vendor may have this already. Wait for the result, or ask the vendor and mark it as sent")
		case !d.Waiting() && d.Status != Unconfirmed:
			return alreadyFinished(d)
		}
		d.stopAs(Withdrawn, "Staff have chosen not to send it.")
		d.UserID, d.Asked, d.HandedOver, d.Dispatch = caller.UserID, false, wire.Time{}, Dispatch{}
		return nil
	})
}

// draft writes the document of a delivery that has not gone, in its vendor's format.
func (s *Service) draft(ctx context.Context, conn tenant.Conn, d *Delivery) (*document, error) {
	settings, err := settingsOf(ctx, conn, d.VendorID)
	if err != nil {
		return nil, err
	}
	doc, err := s.write(ctx, conn, d, settings[d.VendorID])
	if errors.Is(err, errNothingToSend) {
		return nil, problem.Invalid("nothingToSend", "This delivery has nothing left to say")
	}
	return doc, err
}

// file returns what was handed over, or else what would be.
func (s *Service) file(ctx context.Context, conn tenant.Conn, d *Delivery) (*document, error) {
	if d.editable() {
		return s.draft(ctx, conn, d)
	}
	if !d.out() {
		return nil, problem.NotFound("file of the delivery", d.ID)
	}
	doc := &document{name: d.FileName, File: vendors.File{MediaType: d.MediaType}}
	if err := conn.Get(ctx, &doc.Content, `SELECT content FROM {tenant}.delivery WHERE id = $1`, d.ID); err != nil {
		return nil, fmt.Errorf("read a delivery's file: %w", err)
	}
	return doc, nil
}
