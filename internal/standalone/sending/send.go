package sending

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/riverqueue/river"

	"quire/internal/collect"
	"quire/internal/db/jobs"
	"quire/internal/standalone/transfer"
	"quire/internal/wire"
	"quire/orders"
	"quire/tenant"
)

// sendJob sends a vendor's deliveries until none waits. Only the job whose Worker is in the vendor's row does: any
// other ends at once. So a vendor gets one connection, and takes one of the queue's workers however much waits for it.
type sendJob struct{ Tenant, Vendor, Worker string }

func (sendJob) Kind() string { return "vendor_send" }

func (sendJob) InsertOpts() river.InsertOpts { return river.InsertOpts{Queue: jobs.Remote} }

func (s *Service) wake(ctx context.Context, conn tenant.Conn, vendorIDs ...string) error {
	for _, id := range vendorIDs {
		if err := s.Jobs.Enqueue(ctx, conn, sendJob{conn.Tenant, id, wire.NewID()}); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) send(ctx context.Context, job sendJob) error {
	return s.unlessGone(ctx, job.Tenant, func(conn tenant.Conn) error {
		taken, err := conn.Exec(ctx, `
			UPDATE {tenant}.sending_setting SET worker = $2, worker_until = now() + interval '1 minute'
			WHERE id = $1 AND (worker IS NULL OR worker = $2 OR worker_until < now())`, job.Vendor, job.Worker)
		if err != nil || taken == 0 {
			return err
		}
		// An order's deliveries go in their order, lest a cancellation overtake what it cancels.
		due, err := readDeliveries(ctx, conn, `vendor_id = $1 AND doc ? 'nextTry' AND (doc->>'nextTry')::timestamptz <= $2
			AND NOT EXISTS (SELECT FROM {tenant}.delivery earlier WHERE earlier.order_id = delivery.order_id
				AND earlier.vendor_id = $1 AND earlier.position < delivery.position AND earlier.doc ? 'nextTry')`, "LIMIT 100", job.Vendor, time.Now())
		if err != nil {
			return err
		}
		if len(due) == 0 {
			return s.rest(ctx, conn, job)
		}
		if err := s.sendDue(ctx, conn, job.Vendor, due); err != nil {
			return err
		}
		return jobs.More
	})
}

// rest ends the job unless a delivery waits. It looks once more after giving up its place, since the job of a delivery
// that came in between has found the place taken.
func (s *Service) rest(ctx context.Context, conn tenant.Conn, job sendJob) error {
	const waits = `EXISTS (SELECT FROM {tenant}.delivery WHERE vendor_id = $1 AND doc ? 'nextTry')`
	released, err := conn.Exec(ctx, `UPDATE {tenant}.sending_setting SET worker = NULL WHERE id = $1 AND worker = $2 AND NOT `+waits, job.Vendor, job.Worker)
	waiting := released == 0
	if err == nil && !waiting {
		err = conn.Get(ctx, &waiting, `SELECT `+waits, job.Vendor)
	}
	if err != nil || !waiting {
		return err
	}
	return jobs.After(min(s.FirstWait, 3*time.Second))
}

// sendDue returns only the errors of Quire's own database. The others become the deliveries' results.
func (s *Service) sendDue(ctx context.Context, conn tenant.Conn, vendorID string, due []*Delivery) error {
	l, err := readLink(ctx, conn, vendorID)
	if err != nil {
		return err
	}
	demo, err := InDemo(ctx, s.DB)
	if err != nil {
		return err
	}
	session, end := s.session(ctx)
	defer end()
	r := &run{Service: s, conn: conn, link: l, session: session, simulated: demo}
	if l.Method == ByHand {
		return r.record(ctx, leaveToStaff, due...)
	}
	if !demo {
		if r.channel, err = l.open(session); err != nil {
			return r.record(ctx, r.failure(err), due...)
		}
		defer r.channel.Close()
	}
	// The session's second half is for the delivery that is under way.
	began, half := time.Now(), min(s.Timeout, longestSession)/2
	for _, d := range due {
		if goOn, err := r.sendOne(ctx, d); err != nil || !goOn || time.Since(began) > half {
			return err
		}
	}
	return nil
}

// run is one connection's worth of sending.
type run struct {
	*Service
	conn      tenant.Conn
	link      *link
	session   context.Context
	channel   channel
	simulated bool
}

// sendOne reports whether the connection is fit for another delivery.
func (r *run) sendOne(ctx context.Context, d *Delivery) (goOn bool, err error) {
	if d.out() {
		if r.simulated || d.Method != r.link.Method || d.Destination != r.link.destination() {
			return true, r.record(ctx, unconfirmed, d)
		}
		return r.conclude(ctx, d, r.channel.resume(d.FileName), true)
	}
	doc, err := r.write(ctx, r.conn, d, &r.link.Settings)
	switch {
	case errors.Is(err, errNothingToSend):
		return true, r.record(ctx, withdrawn, d)
	case err != nil:
		r.Logger.WarnContext(ctx, "a document for a vendor cannot be written", "tenant", r.conn.Tenant, "delivery", d.ID, "error", err)
		cause := "The document cannot be written. " + orders.ObstaclesIn(err)[0].Message + "."
		return true, r.record(ctx, func(d *Delivery) { d.fail(cause, false, r.FirstWait) }, d)
	}
	var ownErr error
	handedOver := false
	mark := func() error {
		ownErr = handOver(ctx, r.conn, d, doc, &r.link.Settings, func(d *Delivery) {
			if r.simulated {
				d.stopAs(Simulated, "The demo sends nothing. This is what it would have sent.")
			}
		})
		handedOver = ownErr == nil
		return ownErr
	}
	if r.simulated {
		ownErr = mark()
	} else {
		err = r.channel.deliver(d.ID, doc, mark)
	}
	switch {
	case errors.Is(ownErr, errChanged):
		return false, nil
	case ownErr != nil || r.simulated:
		return ownErr == nil, ownErr
	}
	return r.conclude(ctx, d, err, handedOver)
}

// conclude records the outcome of a try.
func (r *run) conclude(ctx context.Context, d *Delivery, outcome error, handedOver bool) (goOn bool, err error) {
	switch {
	case outcome == nil:
		// Also if another worker has meanwhile taken it for unconfirmed.
		return true, update(context.WithoutCancel(ctx), r.conn, []string{d.ID}, func(_ tenant.Conn, d *Delivery) error {
			d.Attempts++
			d.stopAs(Sent, "")
			return nil
		})
	case errors.Is(outcome, errUnknown), handedOver && !transfer.Answered(outcome) && r.link.Method == Email:
		return false, r.record(ctx, unconfirmed, d)
	}
	fail := r.failure(outcome)
	return false, r.record(ctx, func(d *Delivery) {
		if handedOver && transfer.Answered(outcome) {
			d.HandedOver, d.Dispatch = wire.Time{}, Dispatch{}
		}
		fail(d)
	}, d)
}

func (r *run) failure(err error) func(*Delivery) {
	cause := r.link.explain(r.session, err)
	r.Logger.WarnContext(r.session, "sending to a vendor failed", "tenant", r.conn.Tenant, "vendor", r.link.ID, "cause", cause)
	return func(d *Delivery) { d.fail(cause, transfer.Refused(err), r.FirstWait) }
}

// record applies an outcome to those of the deliveries that nobody has finished or withdrawn meanwhile, also while Quire is stopping.
func (r *run) record(ctx context.Context, outcome func(*Delivery), tried ...*Delivery) error {
	err := update(context.WithoutCancel(ctx), r.conn, collect.Map(tried, func(d *Delivery) string { return d.ID }), func(_ tenant.Conn, d *Delivery) error {
		if !d.NextTry.IsZero() {
			outcome(d)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("record the result of a delivery: %w", err)
	}
	return nil
}

func unconfirmed(d *Delivery) {
	d.stopAs(Unconfirmed, "Sending was cut off at its last step. Ask the vendor, then mark it as sent or send it again.")
}

func withdrawn(d *Delivery) {
	d.stopAs(Withdrawn, map[Kind]string{Order: orderNotOpen, Claim: nothingMissing}[d.Kind])
}

func leaveToStaff(d *Delivery) {
	if d.out() {
		unconfirmed(d)
	} else {
		d.stopAs(Unsent, "The vendor is now served by hand.")
	}
}
