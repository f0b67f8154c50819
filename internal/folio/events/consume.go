package events

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"runtime/debug"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"quire/internal/collect"
	"quire/internal/parallel"
	"quire/tenant"
)

const (
	pollBatch       = 500
	parallelTenants = 4
	// sessionTimeout is how long a crashed replica keeps its partitions. Heartbeats go on while a handler works.
	sessionTimeout = 20 * time.Second
	// partingLimit bounds a commit, and the goodbye to a broker that may be down.
	partingLimit = 3 * time.Second
)

// ErrUnreadable, wrapped in a handler's error, says that trying again will not help. The batch is then halved until
// the messages at fault stand alone, and those are logged and skipped. The error's text must not quote a token.
var ErrUnreadable = errors.New("the message cannot be read")

// Subscription is a consumer group that reads some topics of every tenant, those created later too.
// A new group starts at the oldest message that was sent since its tenant was installed.
type Subscription struct {
	// Group names the work, such as "inventory". Replicas share its partitions.
	Group  string
	Topics []Topic
	// Handle gets up to 500 messages of one installed tenant, in order for each key; tenants run side by side.
	// The messages are committed when it returns nil. After any error but ErrUnreadable, or after a crash, they come
	// again, for as long as it takes, while other partitions go on. So it must be safe to repeat.
	Handle func(ctx context.Context, tenant string, messages []Message) error
}

// Subscribe adds a subscription. Call it before Run.
func (b *Bus) Subscribe(subscription Subscription) {
	b.subscriptions = append(b.subscriptions, subscription)
}

type consumer struct {
	*Bus
	Subscription
	client   *kgo.Client
	patterns map[Topic]*regexp.Regexp
	// waits holds how long each partition that is failing was last paused for.
	waits    map[partition]time.Duration
	attempts *attempts
}

type partition struct {
	topic  string
	number int32
}

func positionOf(record *kgo.Record) position {
	return position{partition{record.Topic, record.Partition}, record.Offset}
}

// delivery is a message with the record that it came in.
type delivery struct {
	Message
	record *kgo.Record
}

func (b *Bus) consume(ctx context.Context, subscription Subscription) (err error) {
	c := &consumer{Bus: b, Subscription: subscription, patterns: map[Topic]*regexp.Regexp{}, waits: map[partition]time.Duration{}}
	c.attempts = newAttempts()
	defer c.attempts.drop(func(position) bool { return true })
	var patterns []string
	for _, topic := range c.Topics {
		patterns = append(patterns, topic.pattern(b.env))
		c.patterns[topic] = regexp.MustCompile(topic.pattern(b.env))
	}
	connected, disconnect := context.WithCancel(context.WithoutCancel(ctx))
	defer disconnect()
	c.client, err = b.connect(kgo.WithContext(connected), kgo.ConsumerGroup(b.env+".quire."+c.Group),
		kgo.OnPartitionsRevoked(c.giveUp), kgo.OnPartitionsLost(c.giveUp),
		kgo.ConsumeRegex(), kgo.ConsumeTopics(patterns...), kgo.ConsumeResetOffset(kgo.NewOffset().AtStart()),
		kgo.SessionTimeout(sessionTimeout), kgo.DisableAutoCommit(), kgo.BlockRebalanceOnPoll(), kgo.FetchMaxWait(min(b.kafka.Refresh, time.Second)))
	if err != nil {
		return err
	}
	for ctx.Err() == nil {
		c.poll(ctx)
	}
	defer time.AfterFunc(partingLimit, disconnect).Stop()
	c.client.CloseAllowingRebalance()
	return nil
}

// giveUp ends the work on partitions before another replica takes them.
func (c *consumer) giveUp(_ context.Context, _ *kgo.Client, lost map[string][]int32) {
	c.attempts.drop(func(at position) bool { return slices.Contains(lost[at.topic], at.number) })
	c.unhandled.forget(c.Group, lost)
}

func (c *consumer) poll(ctx context.Context) {
	fetches := c.client.PollRecords(ctx, pollBatch)
	defer c.client.AllowRebalance()
	if ctx.Err() != nil {
		return
	}
	fetches.EachError(func(topic string, _ int32, err error) {
		c.logger.WarnContext(ctx, "Kafka could not be read", "group", c.Group, "topic", topic, "error", err)
	})
	records := fetches.Records()
	c.unhandled.note(c.Group, records, func(*kgo.Record) bool { return true })
	failed := c.deliverAll(ctx, records)
	c.unhandled.note(c.Group, records, func(record *kgo.Record) bool { return failed[record] })
	c.commit(ctx, records, failed)
}

// deliverAll returns the records that have to come again.
func (c *consumer) deliverAll(ctx context.Context, records []*kgo.Record) map[*kgo.Record]bool {
	byTenant := map[string][]delivery{}
	for _, record := range records {
		tenant, message := c.read(record)
		byTenant[tenant] = append(byTenant[tenant], delivery{message, record})
	}
	waiting, stop := context.WithTimeout(ctx, batchWait)
	defer stop()
	parallel.Errors(parallelTenants, collect.SortedKeys(byTenant), func(tenant string) error {
		select {
		case <-c.attempts.start(ctx, tenant, byTenant[tenant], func(ctx context.Context, due []delivery) bool { return c.attempt(ctx, tenant, due) }):
		case <-waiting.Done():
		}
		return nil
	})
	failed := map[*kgo.Record]bool{}
	for _, record := range records {
		failed[record] = !c.attempts.isHandled(positionOf(record))
	}
	return failed
}

// attempt reports whether the batch has been handled.
func (c *consumer) attempt(ctx context.Context, tenant string, batch []delivery) bool {
	err := c.admit(ctx, tenant, batch)
	if err != nil && ctx.Err() == nil {
		c.logger.WarnContext(ctx, "messages could not be handled and will be tried again", "group", c.Group, "tenant", tenant, "error", err)
	}
	return err == nil
}

// read prefers the tenant in the headers, since a topic may be that of a whole collection of tenants.
func (c *consumer) read(record *kgo.Record) (tenant string, message Message) {
	message = Message{Key: string(record.Key), Headers: Headers{}, Value: record.Value, Sent: record.Timestamp}
	for _, header := range record.Headers {
		message.Headers.add(header.Key, string(header.Value))
	}
	for topic, pattern := range c.patterns {
		if match := pattern.FindStringSubmatch(record.Topic); match != nil {
			message.Topic, tenant = topic, match[1]
		}
	}
	return cmp.Or(message.Headers.Get(FolioTenantHeader), message.Headers.Get(TenantHeader), tenant), message
}

// admit delivers the messages that were sent while the tenant was Quire's. Earlier ones were for the module that
// Quire has replaced, and importing those again would order everything twice.
func (c *consumer) admit(ctx context.Context, tenantID string, batch []delivery) error {
	var since []time.Time
	if tenant.CheckID(tenantID) == nil {
		if err := c.shared.Select(ctx, &since, `SELECT enabled_at FROM quire.tenant WHERE id = $1 AND enabled`, tenantID); err != nil {
			return fmt.Errorf("look up the tenant: %w", err)
		}
	}
	batch = slices.DeleteFunc(slices.Clone(batch), func(d delivery) bool {
		return len(since) == 0 || d.record.Timestamp.Before(since[0].Truncate(time.Millisecond))
	})
	if len(batch) == 0 {
		return nil
	}
	return c.deliver(ctx, tenantID, batch)
}

func (c *consumer) deliver(ctx context.Context, tenant string, batch []delivery) error {
	err := c.handle(ctx, tenant, batch)
	if !errors.Is(err, ErrUnreadable) {
		return err
	}
	if len(batch) == 1 {
		record := batch[0].record
		c.logger.ErrorContext(ctx, "a message was skipped", "tenant", tenant,
			"topic", record.Topic, "partition", record.Partition, "offset", record.Offset, "error", err)
		return nil
	}
	half := len(batch) / 2
	if err := c.deliver(ctx, tenant, batch[:half]); err != nil {
		return err
	}
	return c.deliver(ctx, tenant, batch[half:])
}

func (c *consumer) handle(ctx context.Context, tenant string, batch []delivery) (err error) {
	defer func() {
		// It would happen again after every restart.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v\n%s", ErrUnreadable, cause, debug.Stack())
		}
	}()
	messages := make([]Message, len(batch))
	for i, d := range batch {
		messages[i] = d.Message
	}
	return c.Handle(ctx, tenant, messages)
}

// commit commits each partition up to its first failure, and has it go on from there after a pause.
func (c *consumer) commit(ctx context.Context, records []*kgo.Record, failed map[*kgo.Record]bool) {
	var done []*kgo.Record
	passed := map[position]bool{}
	stopped := map[partition]bool{}
	for _, record := range records {
		switch p := (partition{record.Topic, record.Partition}); {
		case stopped[p]:
		case failed[record]:
			stopped[p] = true
			c.retryFrom(p, record)
		default:
			delete(c.waits, p)
			done, passed[positionOf(record)] = append(done, record), true
		}
	}
	if len(done) == 0 {
		return
	}
	c.attempts.drop(func(at position) bool { return passed[at] })
	committing, cancel := context.WithTimeout(context.WithoutCancel(ctx), partingLimit)
	defer cancel()
	if err := c.client.CommitRecords(committing, done...); err != nil {
		c.logger.WarnContext(ctx, "messages could not be committed and may come again", "group", c.Group, "error", err)
	}
}

func (c *consumer) retryFrom(p partition, record *kgo.Record) {
	paused := map[string][]int32{p.topic: {p.number}}
	c.client.PauseFetchPartitions(paused)
	c.client.SetOffsets(map[string]map[int32]kgo.EpochOffset{p.topic: {p.number: {Epoch: -1, Offset: record.Offset}}})
	c.waits[p] = longer(c.waits[p])
	time.AfterFunc(c.waits[p], func() { c.client.ResumeFetchPartitions(paused) })
}
