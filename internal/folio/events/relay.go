package events

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lib/pq"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"quire/internal/wire"
)

const (
	relayPoll  = 250 * time.Millisecond
	relayBatch = 500
	sendLimit  = 10 * time.Second
	// relayLease outlasts a send, so that a replica has stopped sending before another may start.
	relayLease = 2 * sendLimit
	// maxMessage is the default of FOLIO's MAX_REQUEST_SIZE.
	maxMessage = 4_000_000
)

// relay moves messages from the outbox to Kafka.
type relay struct {
	*Bus
	client *kgo.Client
	holder string
	// made holds the topics that need not be created.
	made map[string]bool
	// resting holds when each topic that has failed is tried again. Meanwhile the others overtake it.
	resting map[string]time.Time
}

type queued struct {
	ID      int64
	Topic   string
	Key     []byte
	Headers []byte
	Value   []byte
}

func (b *Bus) relay(ctx context.Context) error {
	client, err := b.connect(kgo.WithContext(ctx), kgo.AllowAutoTopicCreation(), kgo.AllowIdempotentProduceCancellation(),
		kgo.ProducerBatchCompression(kgo.GzipCompression()), kgo.ProducerBatchMaxBytes(maxMessage), kgo.ProducerLinger(0))
	if err != nil {
		return err
	}
	defer client.Close()
	r := &relay{Bus: b, client: client, holder: wire.NewID(), made: map[string]bool{}, resting: map[string]time.Time{}}
	for wait := relayPoll; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-b.wake:
			clear(r.resting)
		case <-time.After(wait):
		}
		if err := r.drain(ctx); err != nil && ctx.Err() == nil {
			b.logger.WarnContext(ctx, "the outbox could not be read or cleared", "error", err)
			wait = longer(wait)
		} else {
			wait = relayPoll
		}
	}
}

// drain sends until nothing is left that can be sent, unless another replica is at it.
func (r *relay) drain(ctx context.Context) (err error) {
	held, err := r.lease(ctx)
	if !held {
		return err
	}
	defer func() { err = errors.Join(err, r.release(context.WithoutCancel(ctx))) }()
	for held {
		if err := r.sendBatch(ctx); err != nil {
			return err
		}
		held, err = r.lease(ctx)
	}
	return err
}

// lease takes or renews the right to send, if there is anything to send.
func (r *relay) lease(ctx context.Context) (bool, error) {
	maps.DeleteFunc(r.resting, func(_ string, until time.Time) bool { return time.Now().After(until) })
	taken, err := r.shared.Exec(ctx, `
		UPDATE quire.outbox_relay SET holder = $1, expires_at = now() + make_interval(secs => $2)
		WHERE (holder = $1 OR expires_at < now()) AND EXISTS (SELECT FROM quire.outbox WHERE topic <> ALL ($3))`,
		r.holder, relayLease.Seconds(), r.restingTopics())
	return taken > 0, err
}

func (r *relay) release(ctx context.Context) error {
	_, err := r.shared.Exec(ctx, `UPDATE quire.outbox_relay SET holder = NULL, expires_at = '-infinity' WHERE holder = $1`, r.holder)
	return err
}

func (r *relay) restingTopics() pq.StringArray {
	return slices.AppendSeq(pq.StringArray{}, maps.Keys(r.resting))
}

func (r *relay) sendBatch(ctx context.Context) error {
	sending, cancel := context.WithTimeout(ctx, sendLimit)
	defer cancel()
	var batch []queued
	err := r.shared.Select(sending, &batch, `
		SELECT id, topic, key, headers, value FROM quire.outbox WHERE topic <> ALL ($1) ORDER BY id LIMIT $2`,
		r.restingTopics(), relayBatch)
	if err != nil {
		return err
	}
	records := make([]*kgo.Record, len(batch))
	for i, message := range batch {
		if records[i], err = message.record(); err != nil {
			return err
		}
	}
	r.makeTopics(sending, batch)
	failures := r.produce(sending, records)

	var done pq.Int64Array
	for i, message := range batch {
		// Whatever follows a failure in its topic is sent again after it, so that a key's last message is its newest.
		if _, stopped := r.resting[message.Topic]; !stopped && r.mayLeave(ctx, message, failures[records[i]]) {
			done = append(done, message.ID)
		}
	}
	_, err = r.shared.Exec(context.WithoutCancel(ctx), `DELETE FROM quire.outbox WHERE id = ANY($1)`, done)
	return err
}

// produce returns the error of each record that Kafka did not take.
func (r *relay) produce(ctx context.Context, records []*kgo.Record) map[*kgo.Record]error {
	failures := map[*kgo.Record]error{}
	for _, result := range r.client.ProduceSync(ctx, records...) {
		failures[result.Record] = result.Err
	}
	// The broker refuses a whole batch for its size, so only a record that is sent alone is known to be too large.
	for _, record := range records {
		if errors.Is(failures[record], kerr.MessageTooLarge) {
			alone := &kgo.Record{Topic: record.Topic, Key: record.Key, Headers: record.Headers, Value: record.Value}
			failures[record] = r.client.ProduceSync(ctx, alone).FirstErr()
		}
	}
	return failures
}

// mayLeave reports whether a message can leave the outbox. If not, it puts its topic to rest.
func (r *relay) mayLeave(ctx context.Context, message queued, err error) bool {
	switch {
	case err == nil:
		return true
	case errors.Is(err, kerr.MessageTooLarge):
		r.logger.ErrorContext(ctx, "a message is too large for Kafka and was dropped",
			"topic", message.Topic, "key", string(message.Key), "bytes", len(message.Value))
		return true
	case ctx.Err() == nil:
		r.logger.WarnContext(ctx, "messages could not be sent to Kafka and stay in the outbox", "topic", message.Topic, "error", err)
	}
	r.resting[message.Topic] = time.Now().Add(maxBackoff)
	delete(r.made, message.Topic)
	return false
}

// makeTopics creates the batch's topics, as a broker may not create them on first use.
// If that fails, the topic exists already or the send will say what is wrong.
func (r *relay) makeTopics(ctx context.Context, batch []queued) {
	var missing []string
	for _, message := range batch {
		if !r.made[message.Topic] {
			r.made[message.Topic], missing = true, append(missing, message.Topic)
		}
	}
	if err := createTopics(ctx, r.client, missing); err != nil {
		r.logger.DebugContext(ctx, "topics could not be created", "error", err)
	}
}

func (q queued) record() (*kgo.Record, error) {
	var headers Headers
	if err := json.Unmarshal(q.Headers, &headers); err != nil {
		return nil, fmt.Errorf("decode the headers of message %d: %w", q.ID, err)
	}
	record := &kgo.Record{Topic: q.Topic, Key: q.Key, Value: q.Value}
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		record.Headers = append(record.Headers, kgo.RecordHeader{Key: name, Value: []byte(headers[name])})
	}
	return record, nil
}
