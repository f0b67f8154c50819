package dataimport

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"quire/internal/dataimport/protocol"
	"quire/internal/folio/events"
	"quire/internal/problem"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
	"quire/tenant"
)

// finish takes in records that are back from inventory, opens the orders that now have all of theirs, and answers.
// Each step is safe to repeat, and the answer is queued once.
func (x *execution) finish(ctx context.Context, records []*incoming) error {
	if len(records) == 0 {
		return nil
	}
	records, err := x.unanswered(ctx, records)
	if err != nil {
		return err
	}
	if err := x.linkInstances(ctx, records); err != nil {
		return err
	}
	if _, err := moveClaims(ctx, x.conn, records, waiting, ready); err != nil {
		return err
	}
	if err := x.openComplete(ctx, records, records); err != nil {
		return err
	}
	return x.conn.Tx(ctx, func(tx tenant.Conn) error { return x.conclude(ctx, tx, records) })
}

// unanswered returns the records that are still to be answered, once each and with their claims.
func (x *execution) unanswered(ctx context.Context, records []*incoming) ([]*incoming, error) {
	known, err := loadClaims(ctx, x.conn, records)
	if err != nil {
		return nil, err
	}
	var due, strangers []*incoming
	for _, r := range records {
		stored, ok := known[r.Key]
		switch {
		case !ok:
			r.Stage, r.fault = ready, cmp.Or(r.fault, problem.Invalid("poLineNotFound", "Quire has created no order line for this record"))
			strangers = append(strangers, r)
		case stored.Stage == answered:
			continue
		default:
			r.claim = stored
		}
		due, known[r.Key] = append(due, r), claim{Stage: answered}
	}
	if len(strangers) > 0 {
		err = saveClaims(ctx, x.conn, strangers)
	}
	return due, err
}

// linkInstances gives the records' lines the instances that inventory has made for them.
func (x *execution) linkInstances(ctx context.Context, records []*incoming) error {
	byLine := map[string]*incoming{}
	var lineIDs []string
	for _, r := range records {
		for _, id := range r.LineIDs {
			byLine[id], lineIDs = r, append(lineIDs, id)
		}
	}
	owners, err := store.LineOwners(ctx, x.conn, lineIDs)
	if err != nil {
		return err
	}
	var orderIDs []string
	for id, r := range byLine {
		if orderIDs = append(orderIDs, owners[id].OrderID); owners[id].OrderID == "" {
			r.fault = cmp.Or(r.fault, problem.NotFound(store.Lines.Kind, id))
		}
	}
	_, err = x.Ordering.Do(ctx, ordering.Request{Caller: x.caller}, func(ctx context.Context, w *ordering.Work) error {
		dossiers, err := w.Orders(ctx, orders.Create, orderIDs...)
		if err != nil {
			return err
		}
		var linked []string
		for _, d := range dossiers {
			for _, line := range d.Lines {
				if r := byLine[line.ID]; r != nil && d.Status() == orders.Pending && r.link(line) {
					linked = append(linked, line.InstanceID)
				}
			}
		}
		return w.Inventory.ShareInstances(ctx, linked)
	})
	fault := lasting(err)
	if fault == nil {
		return err
	}
	for _, r := range records {
		r.fault = cmp.Or(r.fault, fault)
	}
	return nil
}

// link reports whether it has given the line the record's instance.
func (r *incoming) link(line *orders.Line) bool {
	if r.fault != nil || !line.Creates(orders.Inventory.Instance) {
		return false
	}
	id := strings.ToLower(r.InstanceID())
	if id == "" {
		r.fault = problem.Invalid("missingInstance", "The event's context has no INSTANCE, which the line's createInventory calls for")
		return false
	}
	line.InstanceID = id
	return true
}

// openComplete opens the orders of those of the records' cohorts that wait for no record any more. As in FOLIO, a
// failure goes to one record: the last of the unanswered ones with a line in the order.
func (x *execution) openComplete(ctx context.Context, records, unanswered []*incoming) error {
	cohorts, err := x.dueCohorts(ctx, records)
	if err != nil || len(cohorts) == 0 {
		return err
	}
	for {
		due, err := ordersToOpen(ctx, x.conn, x.id, cohorts)
		if err != nil || len(due) == 0 {
			return err
		}
		outcomes, obstacle := x.open(ctx, x.caller, due)
		err = x.conn.Tx(ctx, func(tx tenant.Conn) error {
			news, err := forgetOrders(ctx, tx, outcomes)
			if err != nil {
				return err
			}
			var blamed []*incoming
			for _, outcome := range news {
				blamed = append(blamed, outcome.blame(unanswered)...)
			}
			return x.conclude(ctx, tx, blamed)
		})
		if err = errors.Join(obstacle, err); err != nil {
			return err
		}
	}
}

// dueCohorts returns the cohorts whose orders can be opened now. A stray leaves some cohort short for good, and as nobody
// knows which, that one is due when all of the job's records have been heard of.
func (x *execution) dueCohorts(ctx context.Context, records []*incoming) ([]int64, error) {
	cohorts, err := completeCohorts(ctx, x.conn, x.id, records)
	if err != nil || len(records) == 0 {
		return nil, err
	}
	heard, idle, err := idleCohorts(ctx, x.conn, x.id)
	if err != nil || len(idle) == 0 {
		return cohorts, err
	}
	job, err := x.fetch(ctx, records[0])
	if err != nil && lasting(err) == nil {
		return nil, err
	}
	if total := job.Progress.Total; total > 0 && heard >= total {
		return idle, nil
	}
	return cohorts, nil
}

// blame gives what went wrong to the last of the records that has a line in the order, and returns that record.
func (o *opening) blame(records []*incoming) []*incoming {
	fault := o.refusal
	for _, a := range o.arrivals {
		if a.fault != nil {
			fault = cmp.Or(fault, &problem.Error{})
			fault.Causes = append(fault.Causes, *a.fault)
		}
	}
	for _, r := range slices.Backward(records) {
		if fault != nil && r.fault == nil && slices.ContainsFunc(o.Lines, func(l addedLine) bool { return slices.Contains(r.LineIDs, l.ID) }) {
			r.fault = fault
			return []*incoming{r}
		}
	}
	return nil
}

// conclude answers those of the records that nobody has answered yet.
func (x *execution) conclude(ctx context.Context, tx tenant.Conn, records []*incoming) error {
	if len(records) == 0 {
		return nil
	}
	moved, err := moveClaims(ctx, tx, records, ready, answered)
	if err != nil {
		return err
	}
	records = slices.DeleteFunc(slices.Clone(records), func(r *incoming) bool { return !slices.Contains(moved, r.Key) })
	return x.answer(ctx, tx, records, func(r *incoming, event *protocol.Event) error {
		if event.Type = protocol.OrderCreated; r.fault == nil {
			event.Advance(x.snapshot)
		}
		return nil
	})
}

// noteFailures hears of the records that fail in other modules, so that their orders do not wait for them for ever.
func (c *consumer) noteFailures(ctx context.Context, tenantID string, messages []events.Message) error {
	var records []*incoming
	for _, message := range messages {
		if event, err := protocol.Read(message); err == nil && event.RecordID() != "" && event.JobID != "" {
			records = append(records, newIncoming(event, message))
		}
	}
	return c.eachJob(ctx, tenantID, records, (*execution).giveUp)
}

func (x *execution) giveUp(ctx context.Context, records []*incoming) error {
	err := x.conn.Tx(ctx, func(tx tenant.Conn) error {
		if _, err := moveClaims(ctx, tx, records, waiting, answered); err != nil {
			return err
		}
		if added, err := saveStrays(ctx, tx, x.id, records); err != nil || !added {
			return err
		}
		return x.queue.Enqueue(ctx, tx, tidyJob{Tenant: tx.Tenant})
	})
	if err != nil {
		return err
	}
	return x.openComplete(ctx, records, nil)
}
