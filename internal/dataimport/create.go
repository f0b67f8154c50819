package dataimport

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"quire/internal/dataimport/mapping"
	"quire/internal/dataimport/protocol"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
	"quire/tenant"
)

// creation is one attempt to make the lines of some records that are at the same action of their job.
type creation struct {
	*execution
	records []*incoming
	// mapping is the action's mapping profile.
	mapping *protocol.Node
	profile *profileAtWork
	// opens says that the orders are meant to be opened, and next is the type of event that a record then goes on as.
	opens   bool
	next    string
	entries map[*incoming]*entry
	basket  *basket
}

// create makes the lines of the records that have not come before, and answers each in its lines' transaction.
func (x *execution) create(ctx context.Context, records []*incoming) error {
	if len(records) == 0 {
		return nil
	}
	known, err := loadClaims(ctx, x.conn, records)
	if err != nil {
		return err
	}
	var doomed []*incoming
	byAction := map[string][]*incoming{}
	for _, r := range records {
		if _, again := known[r.Key]; again {
			continue
		}
		known[r.Key] = r.claim
		if r.fault == nil && len(r.Node.Children) == 0 {
			r.fault = problem.Invalid("invalidProfile", "The job's action has no mapping profile")
		}
		if r.fault != nil {
			doomed = append(doomed, r)
		} else {
			byAction[r.Node.ID] = append(byAction[r.Node.ID], r)
		}
	}
	err = (&creation{execution: x, records: doomed}).reject(ctx)
	for _, alike := range byAction {
		err = errors.Join(err, x.createApart(ctx, alike))
	}
	if err != nil {
		return err
	}
	// A record that has failed may be the last that its order was waiting for.
	return x.openComplete(ctx, records, nil)
}

// createApart narrows a fault that shows only when a whole transaction is saved down to its record.
func (x *execution) createApart(ctx context.Context, records []*incoming) error {
	c := &creation{execution: x, records: records, mapping: &records[0].Node.Children[0]}
	err := c.prepare(ctx)
	if err == nil {
		err = c.run(ctx)
		if half := len(records) / 2; half > 0 && recordsFault(err) != nil {
			return errors.Join(x.createApart(ctx, records[:half]), x.createApart(ctx, records[half:]))
		}
	}
	fault := cmp.Or(recordsFault(err), lasting(err))
	if fault == nil {
		return err
	}
	for _, r := range records {
		r.fault = fault
	}
	return c.reject(ctx)
}

func (c *creation) prepare(ctx context.Context) (err error) {
	key := strings.Join([]string{c.conn.Tenant, c.id, c.mapping.ID}, " ")
	c.profile, err = c.mappers.Get(ctx, key, func(ctx context.Context) (*profileAtWork, error) {
		// Unlike Quire's own routes, this lets the fields pass that a later FOLIO may add.
		var profile mapping.Profile
		if json.Unmarshal(c.mapping.Content, &profile) != nil {
			if err := wire.Decode(c.mapping.Content, &profile); err != nil {
				return nil, err
			}
		}
		return c.apply(ctx, &profile, c.caller, time.Now())
	})
	return err
}

func (c *creation) run(ctx context.Context) error {
	request := ordering.Request{Caller: c.caller}
	_, err := c.Ordering.Do(ctx, request, func(ctx context.Context, w *ordering.Work) error {
		w.Settings.LineLimit = cmp.Or(c.profile.LineLimit, w.Settings.LineLimit)
		c.opens, c.next = c.profile.Status == orders.Open && mayApprove(w), c.snapshot.AfterCreating(c.mapping)
		entries, err := c.readAll(ctx, w.Settings.LineLimit)
		if err != nil {
			return err
		}
		if c.basket, err = fill(ctx, w, c.id, entries); err != nil {
			return err
		}
		w.AtCommit = func(ctx context.Context, tx tenant.Conn) error {
			for r, e := range c.entries {
				r.fault = e.fault
			}
			if err := c.basket.remember(ctx, tx, c.comesBack()); err != nil {
				return err
			}
			return c.commit(ctx, tx)
		}
		return nil
	})
	if err == nil {
		c.Ordering.RegisterTags(ctx, request, c.basket.lines())
	}
	return err
}

// comesBack reports whether the records return to have their orders opened.
func (c *creation) comesBack() bool { return c.opens && c.next != protocol.Completed }

// readAll puts the records in their cohorts, and maps them. The entries are in the order of the file.
func (c *creation) readAll(ctx context.Context, limit int) ([]*entry, error) {
	total, err := c.total(ctx, limit)
	if err != nil {
		return nil, err
	}
	c.entries = map[*incoming]*entry{}
	var entries []*entry
	for _, r := range c.records {
		record, position, fault := r.Record()
		if position >= 0 {
			if r.Cohort = position / limit; c.comesBack() {
				r.Expected = min(limit, max(total, position+1)-r.Cohort*limit)
			}
		}
		e := &entry{position: position, fault: fault}
		if fault == nil {
			if e, err = c.profile.read(ctx, record, position); err != nil {
				return nil, err
			}
		}
		c.tailor(e, r)
		c.entries[r], entries = e, append(entries, e)
	}
	slices.SortStableFunc(entries, func(a, b *entry) int { return cmp.Compare(a.position, b.position) })
	return entries, nil
}

// total returns the number of records in the job, where the size of its last cohort depends on that.
func (c *creation) total(ctx context.Context, limit int) (int, error) {
	if !c.comesBack() || limit == 1 {
		return 0, nil
	}
	job, err := c.fetch(ctx, c.records[0])
	return job.Progress.Total, err
}

// tailor gives a record's lines what its job has found, and for an Open order what the job's other actions will make.
// Data Import has no place for a record's warnings, so they become an alert on its line.
func (c *creation) tailor(e *entry, r *incoming) {
	e.cohort = r.Cohort
	for _, draft := range e.drafts {
		line := draft.Line
		line.InstanceID = cmp.Or(strings.ToLower(r.InstanceID()), line.InstanceID)
		if len(draft.Warnings) > 0 {
			line.Alerts = []orders.Alert{{TypeID: orders.AlertNeedsAttention, Context: "At its import: " + (&problem.Error{Causes: draft.Warnings}).Error()}}
		}
		if c.profile.Status != orders.Open {
			continue
		}
		if line.Format != orders.FormatElectronic {
			line.Physical = cmp.Or(line.Physical, &orders.Physical{})
			line.Physical.CreateInventory = c.snapshot.Creates()
		}
		if line.Format == orders.FormatElectronic || line.Format == orders.FormatMix {
			line.Eresource = cmp.Or(line.Eresource, &orders.Eresource{})
			line.Eresource.CreateInventory = c.snapshot.Creates()
		}
	}
}

// reject answers records that all have their faults.
func (c *creation) reject(ctx context.Context) error {
	if len(c.records) == 0 {
		return nil
	}
	return c.conn.Tx(ctx, func(tx tenant.Conn) error { return c.commit(ctx, tx) })
}

// commit claims the records and queues their answers.
func (c *creation) commit(ctx context.Context, tx tenant.Conn) error {
	for _, r := range c.records {
		r.Stage, r.LineIDs = answered, nil
		if r.fault == nil && c.comesBack() {
			r.Stage = waiting
			for _, draft := range c.entries[r].drafts {
				r.LineIDs = append(r.LineIDs, draft.Line.ID)
			}
		}
	}
	if err := saveClaims(ctx, tx, c.records); err != nil {
		return err
	}
	if slices.ContainsFunc(c.records, func(r *incoming) bool { return r.Cohort == 0 }) {
		if err := c.queue.Enqueue(ctx, tx, tidyJob{Tenant: tx.Tenant}); err != nil {
			return err
		}
	}
	return c.answer(ctx, tx, c.records, c.moveOn)
}

// moveOn makes a record's event say what has been created, and where it goes next.
func (c *creation) moveOn(r *incoming, event *protocol.Event) error {
	event.Become(protocol.OrderCreated)
	event.Node = cmp.Or(c.mapping, event.Node)
	if e := c.entries[r]; e != nil && len(e.drafts) > 0 {
		if err := c.describe(event, e.drafts[0], r.fault == nil); err != nil {
			return err
		}
	}
	switch {
	case r.fault != nil:
	case !c.opens:
		event.Become(protocol.Completed)
	case c.next == protocol.ReadyToFinish:
		event.Type = protocol.ReadyToFinish
	default:
		event.Type = protocol.PendingCreated
		event.Advance(c.snapshot)
	}
	return nil //nolint:nilerr // The fault is the answer to the record.
}

// describe puts a line and its order in an event's context. Those that were not created go without ids.
func (c *creation) describe(event *protocol.Event, draft mapping.Draft, created bool) error {
	line, order := *draft.Line, draft.Order
	line.Alerts = nil
	if created {
		order = *c.basket.byID[line.OrderID].Order
	} else {
		line.ID, line.OrderID, line.Number = "", "", ""
	}
	for key, record := range map[string]any{protocol.LineKey: line, protocol.OrderKey: order} {
		doc, err := wire.Marshal(record)
		if err != nil {
			return err
		}
		event.Context[key] = strings.Replace(string(doc), `{"id":"",`, "{", 1)
	}
	return nil
}
