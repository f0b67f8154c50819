// Package kafkatest runs a Kafka broker in memory, on loopback, for tests:
//
//	broker := kafkatest.Start(t)
//	replica := quiretest.NewReplica(t, quiretest.ReplicaOptions{Configure: broker.Configure, FreshDatabase: true})
//	w := quiretest.NewLibrary(t, quiretest.OnReplica(replica))
//	broker.Send(w.Central, events.Message{Topic: events.Items, Key: id, Value: event})
//	broker.AwaitHandled("inventory")
//	replies := broker.Await(w.Central, events.Default("DI_COMPLETED"), 1)
//
// The replica needs a database of its own, since whichever replica has the outbox sends to its own broker.
package kafkatest

import (
	"context"
	"net"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"quire/internal/config"
	"quire/internal/folio/events"
)

const (
	env        = "folio"
	partitions = 3
	waitLimit  = 90 * time.Second
	tick       = 20 * time.Millisecond
)

// Broker is a cluster of one. Like a careful operator's, it creates no topic on first use.
type Broker struct {
	*kfake.Cluster
	t      testing.TB
	client *kgo.Client

	mu sync.Mutex
	// ends holds the offset after the last message that Send has put in each partition and nobody has awaited.
	ends map[partition]int64
}

type partition struct {
	topic  string
	number int32
}

// Start runs a broker until the test ends.
func Start(t testing.TB, options ...kfake.Opt) *Broker {
	t.Helper()
	cluster, err := kfake.NewCluster(append([]kfake.Opt{kfake.NumBrokers(1), kfake.DefaultNumPartitions(partitions)}, options...)...)
	require.NoError(t, err)
	t.Cleanup(cluster.Close)
	b := &Broker{Cluster: cluster, t: t, ends: map[partition]int64{}}
	b.client = b.connect()
	t.Cleanup(b.client.Close)
	return b
}

func (b *Broker) connect(options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(b.ListenAddrs()...), kgo.MetadataMinAge(tick), kgo.DisableClientMetrics())...)
	require.NoError(b.t, err)
	return client
}

// Configure points settings at the broker, and has new topics noticed quickly.
func (b *Broker) Configure(settings *config.Config) {
	host, port, err := net.SplitHostPort(b.ListenAddrs()[0])
	require.NoError(b.t, err)
	settings.Env, settings.Kafka.Host, settings.Kafka.Refresh = env, host, 10*tick
	settings.Kafka.Port, err = strconv.Atoi(port)
	require.NoError(b.t, err)
}

// Send produces messages on a tenant's topics. One without headers gets those that name the tenant.
func (b *Broker) Send(tenant string, messages ...events.Message) {
	b.t.Helper()
	var records []*kgo.Record
	made := map[events.Topic]bool{}
	for _, message := range messages {
		if !made[message.Topic] {
			made[message.Topic] = true
			b.create(message.Topic.Name(env, tenant))
		}
		if message.Headers == nil {
			message.Headers = events.Headers{events.FolioTenantHeader: tenant, events.TenantHeader: tenant}
		}
		record := &kgo.Record{Topic: message.Topic.Name(env, tenant), Key: []byte(message.Key), Value: message.Value, Timestamp: message.Sent}
		for name, value := range message.Headers {
			record.Headers = append(record.Headers, kgo.RecordHeader{Key: name, Value: []byte(value)})
		}
		records = append(records, record)
	}
	require.NoError(b.t, b.client.ProduceSync(b.t.Context(), records...).FirstErr())
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, record := range records {
		b.ends[partition{record.Topic, record.Partition}] = record.Offset + 1
	}
}

func (b *Broker) create(topic string) {
	request := kmsg.NewPtrCreateTopicsRequest()
	request.Topics = []kmsg.CreateTopicsRequestTopic{{Topic: topic, NumPartitions: partitions, ReplicationFactor: 1}}
	_, err := request.RequestWith(b.t.Context(), b.client)
	require.NoError(b.t, err)
}

// AwaitHandled waits until the group of a subscription has committed all that was sent since the last such wait.
func (b *Broker) AwaitHandled(group string) {
	b.t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	require.Eventually(b.t, func() bool {
		request := kmsg.NewPtrOffsetFetchRequest()
		request.Group = env + ".quire." + group
		response, err := request.RequestWith(b.t.Context(), b.client)
		if err != nil {
			return false
		}
		for _, topic := range response.Topics {
			for _, committed := range topic.Partitions {
				if p := (partition{topic.Topic, committed.Partition}); committed.Offset >= b.ends[p] {
					delete(b.ends, p)
				}
			}
		}
		return len(b.ends) == 0
	}, waitLimit, tick, "the group %s has not committed its messages", group)
}

// Await reads a tenant's topic from its start until it has at least count messages.
func (b *Broker) Await(tenant string, topic events.Topic, count int) []events.Message {
	b.t.Helper()
	client := b.connect(kgo.ConsumeTopics(topic.Name(env, tenant)), kgo.MetadataMaxAge(10*tick))
	defer client.Close()
	ctx, cancel := context.WithTimeout(b.t.Context(), waitLimit)
	defer cancel()
	var messages []events.Message
	for len(messages) < count {
		fetches := client.PollFetches(ctx)
		require.NoError(b.t, ctx.Err(), "%s has %d of %d messages", topic, len(messages), count)
		for _, record := range fetches.Records() {
			headers := events.Headers{}
			for _, header := range record.Headers {
				headers[header.Key] = string(header.Value)
			}
			messages = append(messages, events.Message{Topic: topic, Key: string(record.Key), Headers: headers, Value: record.Value})
		}
	}
	return messages
}
