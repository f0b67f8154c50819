package quiretest

import (
	"testing"

	"quire/internal/testkit/kafkatest"
)

// NewKafkaConsortium makes a consortium on a replica of its own, with a broker.
func NewKafkaConsortium(t testing.TB, members int) (*World, *kafkatest.Broker) {
	broker := kafkatest.Start(t)
	replica := NewReplica(t, ReplicaOptions{Configure: broker.Configure, FreshDatabase: true})
	return NewConsortium(t, members, OnReplica(replica)), broker
}
