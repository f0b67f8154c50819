// Package events sends and receives FOLIO's Kafka messages, each at least once.
//
// Without KAFKA_HOST a Bus queues nothing and delivers nothing. With it, a broker that is down delays messages and
// nothing else: no request waits for Kafka.
package events

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"quire/internal/config"
	"quire/tenant"
)

const (
	firstBackoff = 250 * time.Millisecond
	maxBackoff   = 8 * time.Second
)

// Bus is Quire's connection to Kafka.
type Bus struct {
	kafka  config.Kafka
	env    string
	url    string
	tls    *tls.Config
	shared tenant.Conn
	logger *slog.Logger

	subscriptions []Subscription
	provided      []Topic
	brokers       brokerLog
	unhandled     unhandled
	wake          chan struct{}
}

// New returns a bus that connects once it runs.
func New(settings config.Config, db *tenant.DB, logger *slog.Logger) (*Bus, error) {
	b := &Bus{
		kafka: settings.Kafka, env: settings.Env, url: settings.OkapiURL, logger: logger,
		shared: db.InSchema(tenant.SharedSchema, tenant.SharedSchema), wake: make(chan struct{}, 1),
		brokers: brokerLog{logger: logger},
	}
	if !b.Enabled() || !b.kafka.TLS {
		return b, nil
	}
	var err error
	b.tls, err = loadTLS(b.kafka)
	return b, err
}

// Enabled reports whether there is a Kafka, and so whether messages are worth building.
func (b *Bus) Enabled() bool { return b.kafka.Host != "" }

// Run sends what is queued and serves the subscriptions until the context ends.
func (b *Bus) Run(ctx context.Context) {
	if !b.Enabled() {
		return
	}
	var loops sync.WaitGroup
	run := func(loop func() error) {
		loops.Go(func() {
			if err := loop(); err != nil {
				b.logger.ErrorContext(ctx, "a Kafka client could not be set up", "error", err)
			}
		})
	}
	run(func() error { return b.relay(ctx) })
	run(func() error { return b.provide(ctx) })
	for _, subscription := range b.subscriptions {
		run(func() error { return b.consume(ctx, subscription) })
	}
	loops.Wait()
}

func (b *Bus) connect(options ...kgo.Opt) (*kgo.Client, error) {
	options = append(options, kgo.SeedBrokers(b.kafka.Addresses()...), kgo.WithHooks(&b.brokers), kgo.ClientID("quire"), kgo.DisableClientMetrics(),
		kgo.MetadataMinAge(min(b.kafka.Refresh, time.Second)), kgo.MetadataMaxAge(b.kafka.Refresh))
	if b.tls != nil {
		options = append(options, kgo.DialTLSConfig(b.tls))
	}
	return kgo.NewClient(options...)
}

func loadTLS(kafka config.Kafka) (*tls.Config, error) {
	settings := &tls.Config{MinVersion: tls.VersionTLS12}
	if kafka.RootCert != "" {
		authorities, err := os.ReadFile(kafka.RootCert)
		if err != nil {
			return nil, fmt.Errorf("read QUIRE_KAFKA_SSLROOTCERT: %w", err)
		}
		if settings.RootCAs = x509.NewCertPool(); !settings.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("QUIRE_KAFKA_SSLROOTCERT: %s holds no certificate in PEM form", kafka.RootCert)
		}
	}
	if kafka.Cert != "" || kafka.Key != "" {
		pair, err := tls.LoadX509KeyPair(kafka.Cert, kafka.Key)
		if err != nil {
			return nil, fmt.Errorf("read QUIRE_KAFKA_SSLCERT and QUIRE_KAFKA_SSLKEY: %w", err)
		}
		settings.Certificates = []tls.Certificate{pair}
	}
	return settings, nil
}

// longer returns the wait after one more failure.
func longer(wait time.Duration) time.Duration { return min(max(2*wait, firstBackoff), maxBackoff) }
