package dataimport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"quire/internal/cache"
	"quire/internal/collect"
	"quire/internal/dataimport/protocol"
	"quire/internal/folio/events"
	"quire/internal/folio/okapi"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/tenant"
)

// consumer answers the events of FOLIO Data Import.
type consumer struct {
	*Service
	bus *events.Bus
	// snapshots are by tenant and id. A snapshot never changes.
	snapshots *cache.Cache[[2]string, *protocol.Node]
}

// Subscribe has the service take part in Data Import's jobs. Each kind of event has a consumer group of its own, so
// that none waits behind a large file.
func (s *Service) Subscribe(bus *events.Bus) {
	c := &consumer{Service: s, bus: bus, snapshots: cache.New[[2]string, *protocol.Node](time.Hour)}
	for _, subscription := range []events.Subscription{
		{Group: "import", Topics: []events.Topic{events.Default(protocol.Parsed), events.Default(protocol.InstanceMatched)}, Handle: c.handle},
		{Group: "import-finish", Topics: []events.Topic{events.Default(protocol.ReadyToFinish)}, Handle: c.handle},
		{Group: "import-errors", Topics: []events.Topic{events.Default(protocol.Failed)}, Handle: c.noteFailures},
		{Group: "import-cancel", Topics: []events.Topic{events.Default(protocol.Cancelled)}, Handle: c.cancel},
	} {
		bus.Subscribe(subscription)
	}
	bus.Provide(events.Default(protocol.ReadyToFinish), events.Default(protocol.OrderCreated), events.Default(protocol.PendingCreated))
}

// incoming is an event with what Quire knows of its record.
type incoming struct {
	*protocol.Event
	claim
	topic events.Topic
	sent  time.Time
	// fault, if set, is what the record is to be answered with.
	fault *problem.Error
}

func newIncoming(event *protocol.Event, message events.Message) *incoming {
	return &incoming{Event: event, topic: message.Topic, sent: message.Sent, claim: claim{Key: keyOf(event.RecordID()), Job: keyOf(event.JobID), Cohort: stray}}
}

// execution is the part of one job that has come in one batch of messages.
type execution struct {
	*consumer
	id     string
	conn   tenant.Conn
	caller okapi.Caller
	// snapshot is the job profile. It is nil if that could not be had, and then each record has its fault.
	snapshot *protocol.Node
}

func (c *consumer) handle(ctx context.Context, tenantID string, messages []events.Message) error {
	defer c.bus.Wake()
	var records []*incoming
	for _, message := range messages {
		if record, ours := c.read(ctx, tenantID, message); ours {
			records = append(records, record)
		}
	}
	return c.eachJob(ctx, tenantID, records, (*execution).serve)
}

// eachJob works on the jobs that are not cancelled. One that is held up does not keep the others waiting.
func (c *consumer) eachJob(ctx context.Context, tenantID string, records []*incoming, work func(*execution, context.Context, []*incoming) error) error {
	var failures []error
	for _, ofJob := range collect.GroupBy(records, func(r *incoming) string { return r.Job }) {
		x := c.executionOf(tenantID, ofJob[0])
		cancelled, err := isCancelled(ctx, x.conn, x.id)
		if err == nil && !cancelled {
			err = work(x, ctx, ofJob)
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

// read reports whether a message may be Quire's to answer. One that cannot be read is, if its headers name its record.
func (c *consumer) read(ctx context.Context, tenantID string, message events.Message) (*incoming, bool) {
	event, err := protocol.Read(message)
	record := newIncoming(event, message)
	if err == nil && !event.AtStart() && !event.CreatesOrder() && !record.finishes() {
		return record, false
	}
	if err == nil && (event.RecordID() == "" || event.JobID == "") {
		err = errors.New("it lacks its recordId or jobExecutionId")
	}
	if err == nil {
		return record, true
	}
	c.Logger.ErrorContext(ctx, "a Data Import message cannot be read", "tenant", tenantID, "topic", message.Topic, "error", err)
	record.fault = problem.Invalid("unreadableEvent", "The message cannot be read: %v", err)
	return record, record.addressed() && event.RecordID() != "" && event.JobID != ""
}

// addressed reports whether the record's topic is for orders alone. Matched instances are for other modules too.
func (r *incoming) addressed() bool { return r.topic != events.Default(protocol.InstanceMatched) }

func (r *incoming) finishes() bool {
	return r.Finishes() && (r.addressed() || r.Context[protocol.LineKey] != "")
}

// keyOf returns the UUID under which an id of Data Import's is stored: itself, if it is one.
func keyOf(id string) string {
	if wire.IsUUID(id) {
		return strings.ToLower(id)
	}
	return uuid.NewSHA1(uuid.NameSpaceURL, []byte(id)).String()
}

func (c *consumer) executionOf(tenantID string, record *incoming) *execution {
	userID, permissions := record.User()
	if !wire.IsUUID(userID) {
		userID = ""
	}
	return &execution{consumer: c, id: record.Job, conn: c.DB.In(tenantID), caller: deputy(tenantID, strings.ToLower(userID), permissions)}
}

func (x *execution) serve(ctx context.Context, records []*incoming) error {
	if over, err := x.isOver(ctx, records[0]); err != nil || over {
		return err
	}
	var toCreate, toFinish []*incoming
	for _, r := range records {
		if err := x.enter(ctx, r); err != nil {
			return err
		}
		switch {
		case r.CreatesOrder(), r.fault != nil && r.topic == events.Default(protocol.Parsed):
			toCreate = append(toCreate, r)
		case r.finishes(), r.fault != nil && r.addressed():
			toFinish = append(toFinish, r)
		}
	}
	return errors.Join(x.create(ctx, toCreate), x.finish(ctx, toFinish))
}

// jobExecution is Data Import's own record of a job.
type jobExecution struct {
	Status   string
	Progress struct{ Total int }
}

func (x *execution) fetch(ctx context.Context, r *incoming) (job jobExecution, err error) {
	if err := x.client.Get(ctx, x.caller, "/change-manager/jobExecutions/"+url.PathEscape(r.JobID), nil, &job); err != nil {
		return job, fmt.Errorf("fetch the job execution: %w", err)
	}
	return job, nil
}

// isOver reports whether an old event's job has ended. Between an adoption and the swap of the modules, mod-orders
// may have answered events that Quire gets too.
func (x *execution) isOver(ctx context.Context, r *incoming) (bool, error) {
	if time.Since(r.sent) < time.Minute {
		return false, nil
	}
	job, err := x.fetch(ctx, r)
	if lasting(err) == nil && err != nil {
		return false, err
	}
	return slices.Contains([]string{"COMMITTED", "ERROR", "CANCELLED", "DISCARDED"}, job.Status), nil
}

// enter finds the record's job profile, and its place in it.
func (x *execution) enter(ctx context.Context, r *incoming) error {
	if r.fault != nil {
		return nil //nolint:nilerr // The fault is the answer to the record.
	}
	id := r.Context[protocol.SnapshotKey]
	snapshot, err := cmp.Or(x.snapshot, r.Snapshot), error(nil)
	if snapshot == nil && id == "" {
		r.fault = problem.Invalid("unreadableEvent", "The event's context has no %s", protocol.SnapshotKey)
		return nil
	}
	if snapshot == nil {
		snapshot, err = x.snapshots.Get(ctx, [2]string{x.conn.Tenant, id}, func(ctx context.Context) (*protocol.Node, error) {
			var job protocol.Node
			return &job, x.client.Get(ctx, x.caller, "/data-import-profiles/jobProfileSnapshots/"+url.PathEscape(id), nil, &job)
		})
	}
	if r.fault = lasting(err); r.fault != nil {
		return nil //nolint:nilerr // The fault is the answer to the record.
	}
	if err != nil {
		return fmt.Errorf("fetch the job profile: %w", err)
	}
	x.snapshot = snapshot
	r.Enter(snapshot)
	return nil
}

// answer queues each record's event as prepare leaves it or, if the record has a fault, as an error.
func (x *execution) answer(ctx context.Context, tx tenant.Conn, records []*incoming, prepare func(*incoming, *protocol.Event) error) error {
	messages := make([]events.Message, len(records))
	for i, r := range records {
		// The transaction may be tried again, so the record's own event stays as it came.
		event := r.Clone()
		err := prepare(r, event)
		if err == nil && r.fault != nil {
			err = event.Fail(r.fault)
		}
		if err == nil {
			messages[i], err = event.Message(tx.Tenant)
		}
		if err != nil {
			return err
		}
	}
	return x.bus.Queue(ctx, tx, messages...)
}

// cancel has all replicas drop the events of the jobs that the messages name.
func (c *consumer) cancel(ctx context.Context, tenantID string, messages []events.Message) error {
	jobIDs := make([]string, len(messages))
	for i, message := range messages {
		payload, err := protocol.Payload(message)
		if err != nil {
			return fmt.Errorf("%w: %w", events.ErrUnreadable, err)
		}
		jobIDs[i] = keyOf(strings.Trim(payload, "\" \r\n"))
	}
	return markCancelled(ctx, c.DB.In(tenantID), jobIDs)
}
