package events

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"quire/internal/config"
	"quire/internal/parallel"
	"quire/tenant"
)

const brokerLimit = 10 * time.Second

// Cluster is what Kafka tells of itself. An error is nil for what works.
type Cluster struct {
	// Seeds are the brokers of KAFKA_HOST, and Brokers those that the cluster names, by their addresses.
	Seeds, Brokers map[string]error
	Topics         map[string]error
}

// Inspect connects as a Bus does, and changes nothing. It fails if none of the brokers in the settings answers.
func Inspect(ctx context.Context, settings config.Config) (Cluster, error) {
	bus, err := New(settings, &tenant.DB{}, slog.New(slog.DiscardHandler))
	if err != nil {
		return Cluster{}, err
	}
	client, err := bus.connect(kgo.WithContext(ctx))
	if err != nil {
		return Cluster{}, fmt.Errorf("set up a Kafka client: %w", err)
	}
	defer client.Close()
	cluster := Cluster{Seeds: map[string]error{}, Brokers: map[string]error{}, Topics: map[string]error{}}
	addresses, _ := client.OptValue(kgo.SeedBrokers).([]string)
	var metadata *kmsg.MetadataResponse
	answers, errs := parallel.Outcomes(len(addresses), client.SeedBrokers(), func(seed *kgo.Broker) (kmsg.Response, error) {
		return ask(ctx, seed, kmsg.NewPtrMetadataRequest())
	})
	for i, address := range addresses {
		if cluster.Seeds[address] = errs[i]; errs[i] == nil {
			metadata = answers[i].(*kmsg.MetadataResponse)
		}
	}
	if metadata == nil {
		return cluster, fmt.Errorf("no broker answers: %s: %w", addresses[0], errs[0])
	}
	errs = parallel.Errors(len(metadata.Brokers), metadata.Brokers, func(broker kmsg.MetadataResponseBroker) error {
		_, err := ask(ctx, client.Broker(int(broker.NodeID)), kmsg.NewPtrApiVersionsRequest())
		return err
	})
	for i, broker := range metadata.Brokers {
		cluster.Brokers[net.JoinHostPort(broker.Host, strconv.Itoa(int(broker.Port)))] = errs[i]
	}
	for _, topic := range metadata.Topics {
		if topic.Topic != nil {
			cluster.Topics[*topic.Topic] = topicFault(topic)
		}
	}
	return cluster, nil
}

func ask(ctx context.Context, broker *kgo.Broker, request kmsg.Request) (kmsg.Response, error) {
	ctx, cancel := context.WithTimeout(ctx, brokerLimit)
	defer cancel()
	return broker.Request(ctx, request)
}

func topicFault(topic kmsg.MetadataResponseTopic) error {
	for _, partition := range topic.Partitions {
		if partition.Leader < 0 {
			return fmt.Errorf("its partition %d has no leader", partition.Partition)
		}
	}
	return kerr.ErrorForCode(topic.ErrorCode)
}
