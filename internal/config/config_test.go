package config

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/lib/pq"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type env map[string]string

func (e env) get(name string) string { return e[name] }

func load(t *testing.T, settings env) Config {
	t.Helper()
	config, err := Load(settings.get)
	require.NoError(t, err)
	return config
}

func TestDefaultsFollowTheMode(t *testing.T) {
	t.Parallel()
	standalone := load(t, nil)
	assert.True(t, standalone.Standalone())
	assert.True(t, standalone.Extended)
	assert.Empty(t, standalone.DSN())
	assert.Equal(t, 10*time.Second, standalone.LeaseTTL)

	module := load(t, env{"OKAPI_URL": "http://okapi:9130/", "KAFKA_HOST": "kafka"})
	assert.False(t, module.Standalone())
	assert.False(t, module.Extended)
	assert.Equal(t, "http://okapi:9130", module.OkapiURL)
	assert.Equal(t, []string{"kafka:9092"}, module.Kafka.Addresses())
}

func TestKafkaHostIsAList(t *testing.T) {
	t.Parallel()
	settings := load(t, env{"KAFKA_HOST": "b-1:9093, b-2,SSL://b-3:1,::1,[::1]:2", "KAFKA_PORT": "9094"})
	assert.Equal(t, []string{"b-1:9093", "b-2:9094", "b-3:1", "[::1]:9094", "[::1]:2"}, settings.Kafka.Addresses())
	for _, bad := range []string{",", "b-1:port", "b-1,:9092", "b-1:70000"} {
		_, err := Load(env{"KAFKA_HOST": bad}.get)
		assert.ErrorContains(t, err, "KAFKA_HOST", bad)
	}
}

func TestEveryBadValueIsNamed(t *testing.T) {
	t.Parallel()
	bad := env{
		"DB_PORT": "70000", "DB_MAXPOOLSIZE": "1", "KAFKA_PORT": "tcp://kafka:9092", "OKAPI_URL": "http://me:hunter2@okapi",
		"SYSTEM_USER_ENABLED": "maybe", "QUIRE_EXTENDED": "yes", "QUIRE_ITEM_FALLBACK": "2", "QUIRE_LOG_LEVEL": "loud",
		"QUIRE_DB_SSLMODE": "on", "QUIRE_CALL_TIMEOUT": "30", "QUIRE_LEASE_TTL": "0s", "QUIRE_LEASE_WAIT": "-1s", "QUIRE_TOKEN_TTL": "1d",
	}
	_, err := Load(bad.get)
	for name := range bad {
		require.ErrorContains(t, err, name+" must be")
	}
	assert.NotContains(t, err.Error(), "hunter2")
}

func TestDSNCarriesAnyText(t *testing.T) {
	t.Parallel()
	const odd = `p@ss w'rd\/?&=+%é#`
	for host, mode := range map[string]pq.SSLMode{"db": "verify-full", "::1": "verify-full", "/run/my db": "disable"} {
		config := load(t, env{"DB_HOST": host, "DB_PORT": "6432", "DB_USERNAME": odd, "DB_PASSWORD": " " + odd,
			"DB_DATABASE": odd, "QUIRE_DB_SSLROOTCERT": "/my certs/ca.pem"})
		got, err := pq.NewConfig(config.DSN())
		require.NoError(t, err)
		assert.Equal(t, []any{host, uint16(6432), odd, " " + odd, odd, mode, "/my certs/ca.pem"},
			[]any{got.Host, got.Port, got.User, got.Password, got.Database, got.SSLMode, got.SSLRootCert})
	}
}

func TestPasswordsAreMasked(t *testing.T) {
	t.Parallel()
	config := load(t, env{"DB_PASSWORD": "hunter2", "SYSTEM_USER_PASSWORD": "hunter2"})
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v", config, config, config)
	for _, handler := range []slog.Handler{slog.NewJSONHandler(&out, nil), slog.NewTextHandler(&out, nil)} {
		slog.New(handler).Info("settings", "all", config, "one", config.DB.Password)
	}
	assert.NotContains(t, out.String(), "hunter2")
	assert.Equal(t, "hunter2", config.SystemUser.Password.Reveal())
}

func TestEverySettingIsInTheManual(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../docs/settings.md")
	require.NoError(t, err)
	_, err = Load(func(name string) string {
		assert.True(t, bytes.Contains(manual, []byte("`"+name+"`")), name)
		return ""
	})
	require.NoError(t, err)
}
