package events

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// brokerLog reports a broker that cannot be reached, once a minute, and its return. The client itself retries in silence.
type brokerLog struct {
	logger *slog.Logger
	mu     sync.Mutex
	// down holds when each address was last reported.
	down map[string]time.Time
}

// OnBrokerConnect is franz-go's hook.
func (l *brokerLog) OnBrokerConnect(broker kgo.BrokerMetadata, _ time.Duration, _ net.Conn, err error) {
	address := net.JoinHostPort(broker.Host, strconv.Itoa(int(broker.Port)))
	l.mu.Lock()
	defer l.mu.Unlock()
	reported, wasDown := l.down[address]
	switch {
	case err == nil && wasDown:
		delete(l.down, address)
		l.logger.Info("a Kafka broker can be reached again", "broker", address)
	case err != nil && !errors.Is(err, context.Canceled) && time.Since(reported) > time.Minute:
		if l.down == nil {
			l.down = map[string]time.Time{}
		}
		l.down[address] = time.Now()
		l.logger.Warn("a Kafka broker cannot be reached", "broker", address, "error", err)
	}
}

// Provide has the topics created for every installed tenant, since other modules expect to find them. Call it before Run.
func (b *Bus) Provide(topics ...Topic) { b.provided = append(b.provided, topics...) }

// provide looks for new tenants every second. So an install needs no broker, and may be made by another process.
func (b *Bus) provide(ctx context.Context) error {
	if len(b.provided) == 0 {
		return nil
	}
	client, err := b.connect(kgo.WithContext(ctx))
	if err != nil {
		return err
	}
	defer client.Close()
	made := map[string]bool{}
	for wait := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(wait):
		}
		if err := b.provideMissing(ctx, client, made); err != nil && ctx.Err() == nil {
			b.logger.WarnContext(ctx, "the topics that other modules send to could not be created", "error", err)
			wait = min(max(2*wait, time.Second), time.Minute)
		} else {
			wait = time.Second
		}
	}
}

func (b *Bus) provideMissing(ctx context.Context, client *kgo.Client, made map[string]bool) error {
	var tenants, missing []string
	if err := b.shared.Select(ctx, &tenants, `SELECT id FROM quire.tenant WHERE enabled`); err != nil {
		return fmt.Errorf("list the tenants: %w", err)
	}
	for _, id := range tenants {
		for _, topic := range b.provided {
			if name := b.nameOf(topic, id); !made[name] && !slices.Contains(missing, name) {
				missing = append(missing, name)
			}
		}
	}
	if err := createTopics(ctx, client, missing); err != nil {
		return err
	}
	for _, name := range missing {
		made[name] = true
	}
	return nil
}

// createTopics creates, with the broker's defaults, those of the topics that do not exist.
func createTopics(ctx context.Context, client *kgo.Client, names []string) error {
	if len(names) == 0 {
		return nil
	}
	request := kmsg.NewPtrCreateTopicsRequest()
	for _, name := range names {
		request.Topics = append(request.Topics, kmsg.CreateTopicsRequestTopic{Topic: name, NumPartitions: -1, ReplicationFactor: -1})
	}
	response, err := request.RequestWith(ctx, client)
	if err != nil {
		return err
	}
	for _, topic := range response.Topics {
		if err := kerr.ErrorForCode(topic.ErrorCode); err != nil && !errors.Is(err, kerr.TopicAlreadyExists) {
			return fmt.Errorf("create the topic %s: %w", topic.Topic, err)
		}
	}
	return nil
}
