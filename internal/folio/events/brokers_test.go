package events_test

import (
	"bytes"
	"context"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"quire/internal/folio/events"
)

// liveLog can be read while it is written.
type liveLog struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *liveLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(line)
}

func (l *liveLog) has(words string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Contains(l.text.String(), words)
}

func TestBrokers(t *testing.T) {
	t.Parallel()
	s := newFixture(t)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	closed := listener.Addr().String()
	require.NoError(t, listener.Close())
	start := func(t *testing.T, hosts string) *liveLog {
		settings, log := s.settings, &liveLog{}
		settings.Kafka.Host = hosts
		bus, err := events.New(settings, s.db, slog.New(slog.NewTextHandler(log, nil)))
		require.NoError(t, err)
		bus.Provide(topic)
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { bus.Run(ctx) })
		t.Cleanup(func() { cancel(); running.Wait() })
		return log
	}

	t.Run("one that cannot be reached is logged before anything is sent", func(t *testing.T) {
		log := start(t, closed)
		require.Eventually(t, func() bool { return log.has(`a Kafka broker cannot be reached" broker=` + closed) }, waitLimit, tick)
	})

	t.Run("any of a list serves, and each tenant gets the provided topics", func(t *testing.T) {
		start(t, closed+","+s.settings.Kafka.Host)
		for _, id := range []string{"north", "later"} {
			_, err := s.db.Pool.ExecContext(t.Context(), `INSERT INTO quire.tenant (id, enabled) VALUES ($1, true) ON CONFLICT DO NOTHING`, id)
			require.NoError(t, err)
			require.Eventually(t, func() bool { return s.TopicInfo(topic.Name(s.settings.Env, id)) != nil }, waitLimit, tick, id)
		}
	})
}
