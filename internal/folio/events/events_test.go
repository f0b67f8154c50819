package events_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"quire/internal/config"
	"quire/internal/folio/events"
	"quire/internal/testkit/kafkatest"
	"quire/internal/testkit/pgtest"
	"quire/internal/testkit/testenv"
	"quire/tenant"
)

const (
	waitLimit = time.Minute
	tick      = 20 * time.Millisecond
)

var topic = events.Default("TOLD")

func TestMain(m *testing.M) { pgtest.Main(m) }

// fixture is a database with the tenants north and south, and a broker.
type fixture struct {
	*kafkatest.Broker
	t        *testing.T
	db       *tenant.DB
	tenants  *tenant.Registry
	settings config.Config
}

func newFixture(t *testing.T, options ...kfake.Opt) *fixture {
	db, err := tenant.Open(t.Context(), tenant.Settings{DSN: pgtest.FreshDSN(t), MaxConns: 4})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	s := &fixture{Broker: kafkatest.Start(t, options...), t: t, db: db, tenants: tenant.NewRegistry(db, events.Hook(db))}
	_, err = db.Pool.ExecContext(t.Context(), `INSERT INTO quire.tenant (id, enabled) VALUES ('north', true), ('south', true)`)
	require.NoError(t, err)
	s.Configure(&s.settings)
	return s
}

// run starts a replica's bus. Stop returns what it has logged.
func (s *fixture) run(subscriptions ...events.Subscription) (bus *events.Bus, stop func() string) {
	var log bytes.Buffer
	bus, err := events.New(s.settings, s.db, slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})))
	require.NoError(s.t, err)
	for _, subscription := range subscriptions {
		bus.Subscribe(subscription)
	}
	ctx, cancel := context.WithCancel(s.t.Context())
	var running sync.WaitGroup
	running.Go(func() { bus.Run(ctx) })
	stop = func() string {
		cancel()
		running.Wait()
		return log.String()
	}
	s.t.Cleanup(func() { stop() })
	return bus, stop
}

func (s *fixture) queue(bus *events.Bus, tenantID string, messages ...events.Message) {
	require.NoError(s.t, bus.Queue(s.t.Context(), s.db.In(tenantID), messages...))
}

func (s *fixture) awaitQueued(want int) {
	require.Eventually(s.t, func() bool {
		var queued int
		return s.db.Pool.GetContext(s.t.Context(), &queued, `SELECT count(*) FROM quire.outbox`) == nil && queued == want
	}, waitLimit, tick)
}

// told returns messages with one key.
func told(values ...string) (messages []events.Message) {
	for _, value := range values {
		messages = append(messages, events.Message{Topic: topic, Key: "key", Value: []byte(value)})
	}
	return messages
}

func valuesOf(messages []events.Message) (values []string) {
	for _, message := range messages {
		values = append(values, string(message.Value))
	}
	return values
}

func TestReplicasSendWhatIsCommittedInOrder(t *testing.T) {
	testenv.KeepIfShort(t)
	t.Parallel()
	s := newFixture(t)
	s.settings.Kafka.TenantCollection, s.settings.OkapiURL = "ALL", "http://okapi.invalid"
	bus, _ := s.run()
	s.run()

	failure := errors.New("rolled back")
	require.ErrorIs(t, s.db.In("north").Tx(t.Context(), func(tx tenant.Conn) error {
		return errors.Join(bus.Queue(t.Context(), tx, told("never")...), failure)
	}), failure)
	var want []string
	for n := range 1200 {
		want = append(want, strconv.Itoa(n))
	}
	for values := range slices.Chunk(want, 100) {
		s.queue(bus, "north", told(values...)...)
	}

	s.awaitQueued(0)
	got := s.Await("ALL", topic, len(want))
	assert.Equal(t, want, valuesOf(got))
	assert.Equal(t, events.Headers{"folio.tenantId": "north", "x-okapi-tenant": "north", "x-okapi-url": "http://okapi.invalid"}, got[0].Headers)
}

func TestATopicThatFailsKeepsItsMessagesAndHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	s := newFixture(t, kfake.BrokerConfigs(map[string]string{"message.max.bytes": "10000"}))
	var refusing atomic.Bool
	refusing.Store(true)
	s.ControlKey(kmsg.Produce.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		if !refusing.Load() {
			return nil, nil, false //nolint:nilnil // kfake then answers by itself.
		}
		s.KeepControl()
		produce := request.(*kmsg.ProduceRequest)
		response := produce.ResponseKind().(*kmsg.ProduceResponse)
		response.Topics = []kmsg.ProduceResponseTopic{{Topic: produce.Topics[0].Topic, TopicID: produce.Topics[0].TopicID,
			Partitions: []kmsg.ProduceResponseTopicPartition{{Partition: produce.Topics[0].Partitions[0].Partition, ErrorCode: kerr.TopicAuthorizationFailed.Code}}}}
		refusing.Store(false)
		return response, nil, true
	})
	bus, stop := s.run()
	s.queue(bus, "north", told("first", "second")...)
	require.Eventually(t, func() bool { return !refusing.Load() }, waitLimit, tick)

	var huge string
	for len(huge) < 50_000 {
		huge += rand.Text()
	}
	s.queue(bus, "south", told("before", huge, "after")...)
	assert.Equal(t, []string{"before", "after"}, valuesOf(s.Await("south", topic, 2)))

	bus.Wake()
	assert.Equal(t, []string{"first", "second"}, valuesOf(s.Await("north", topic, 2)))
	s.awaitQueued(0)
	log := stop()
	assert.Contains(t, log, "stay in the outbox")
	assert.Contains(t, log, "too large")
}

func TestMessagesOutlastABrokerThatIsDown(t *testing.T) {
	t.Parallel()
	s := newFixture(t)
	var down atomic.Bool
	down.Store(true)
	s.Control(func(kmsg.Request) (kmsg.Response, error, bool) {
		s.KeepControl()
		return nil, errors.New("down"), down.Load()
	})
	bus, stop := s.run(events.Subscription{Group: "test", Topics: []events.Topic{topic}})
	s.queue(bus, "north", told("kept")...)
	s.queue(bus, "south", told("purged")...)
	require.NoError(t, s.tenants.Purge(t.Context(), "south"))
	require.Eventually(t, func() bool {
		var sending bool
		return s.db.Pool.GetContext(t.Context(), &sending, `SELECT holder IS NOT NULL FROM quire.outbox_relay`) == nil && sending
	}, waitLimit, tick)
	stop()
	s.awaitQueued(1)

	down.Store(false)
	s.run()
	assert.Equal(t, []string{"kept"}, valuesOf(s.Await("north", topic, 1)))
}

func TestAConsumerGetsPastEverythingButAnOutage(t *testing.T) {
	t.Parallel()
	s := newFixture(t)
	var outage atomic.Bool
	outage.Store(true)
	handled := make(chan string, 100)
	subscription := events.Subscription{Group: "test", Topics: []events.Topic{topic}}
	subscription.Handle = func(_ context.Context, tenant string, messages []events.Message) error {
		values := valuesOf(messages)
		switch {
		case tenant == "north" && outage.Load():
			return errors.New("inventory is down")
		case slices.Contains(values, "garbage"):
			return fmt.Errorf("%w: no JSON", events.ErrUnreadable)
		case slices.Contains(values, "bomb"):
			panic("a bug")
		}
		for _, value := range values {
			handled <- tenant + " " + value
		}
		return nil
	}
	s.Send("east", told("for the module that Quire replaces")...)
	require.NoError(t, s.tenants.Install(t.Context(), tenant.Install{Tenant: "east"}))
	_, stop := s.run(subscription)

	s.Send("north", told("1", "2")...)
	s.Send("stranger", told("ignored")...)
	mixed := told("1", "garbage", "2", "bomb", "3")
	for i := range mixed {
		mixed[i].Headers = events.Headers{"X-Okapi-Tenant": "south", "X-Okapi-Token": "secret"}
	}
	s.Send("ALL", mixed...)
	expectHandled(t, handled, "south 1", "south 2", "south 3")
	outage.Store(false)
	expectHandled(t, handled, "north 1", "north 2")
	s.AwaitHandled("test")
	log := stop()
	assert.Contains(t, log, "a message was skipped")
	assert.NotContains(t, log, "secret")

	s.Send("south", events.Message{Topic: topic, Headers: events.Headers{}, Value: []byte("after a restart")})
	s.run(subscription)
	expectHandled(t, handled, "south after a restart")
	s.AwaitHandled("test")
	assert.Empty(t, handled)
}

func TestASlowTenantHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	s := newFixture(t)
	handled, answer := make(chan string, 100), make(chan struct{})
	s.run(events.Subscription{Group: "test", Topics: []events.Topic{topic}, Handle: func(ctx context.Context, tenant string, messages []events.Message) error {
		for _, value := range valuesOf(messages) {
			handled <- tenant + " " + value
		}
		if tenant == "north" {
			select {
			case <-answer:
			case <-ctx.Done():
			}
		}
		return nil
	}})

	s.Send("north", told("1")...)
	expectHandled(t, handled, "north 1")
	s.Send("north", told("2")...)
	s.Send("south", told("1")...)
	expectHandled(t, handled, "south 1")
	close(answer)
	expectHandled(t, handled, "north 2")
	s.AwaitHandled("test")
	assert.Empty(t, handled)
}

func TestSlowBatchesOfTwoTopicsAreEachHandledOnce(t *testing.T) {
	t.Parallel()
	s := newFixture(t)
	other := events.Default("SHOWN")
	handled, answer := make(chan string, 100), make(chan struct{})
	s.run(events.Subscription{Group: "test", Topics: []events.Topic{topic, other}, Handle: func(ctx context.Context, tenant string, messages []events.Message) error {
		handled <- tenant + " " + strings.Join(valuesOf(messages), " ")
		if tenant == "north" {
			select {
			case <-answer:
			case <-ctx.Done():
			}
		}
		return nil
	}})
	// Once south has been served, north's batch has outlasted its poll.
	outlast := func(batch string) {
		expectHandled(t, handled, batch)
		s.Send("south", told("next")...)
		expectHandled(t, handled, "south next")
	}

	s.Send("north", told("first")...)
	outlast("north first")
	s.Send("north", events.Message{Topic: other, Value: []byte("second")})
	answer <- struct{}{}
	outlast("north second")
	close(answer)
	s.AwaitHandled("test")
	assert.Empty(t, handled)
}

func expectHandled(t *testing.T, handled <-chan string, want ...string) {
	t.Helper()
	for _, value := range want {
		select {
		case got := <-handled:
			require.Equal(t, value, got)
		case <-time.After(waitLimit):
			require.FailNow(t, "not handled: "+value)
		}
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	// httptest has a certificate for loopback.
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	s := newFixture(t, kfake.TLS(&tls.Config{Certificates: server.TLS.Certificates, MinVersion: tls.VersionTLS12}))
	s.settings.Kafka.TLS, s.settings.Kafka.RootCert = true, filepath.Join(t.TempDir(), "root.pem")
	_, err := events.New(s.settings, s.db, slog.Default())
	require.ErrorContains(t, err, "QUIRE_KAFKA_SSLROOTCERT")

	require.NoError(t, os.WriteFile(s.settings.Kafka.RootCert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	bus, _ := s.run()
	s.queue(bus, "north", told("private")...)
	s.awaitQueued(0)
}
