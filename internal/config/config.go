// Package config reads Quire's settings from the environment, once. docs/settings.md describes them.
package config

import (
	"errors"
	"log/slog"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const kafkaRefresh = 10 * time.Second

// Config holds every setting. Printing or logging it shows no password.
type Config struct {
	DB DB
	// OkapiURL is FOLIO's gateway, without a trailing slash. It is empty when Quire runs standalone.
	OkapiURL   string
	Kafka      Kafka
	Env        string
	SystemUser SystemUser
	Admission  Admission
	// MetricsToken, if set, is what a reader of the metrics must send.
	MetricsToken Secret
	// AdoptSource is the connection string of the database that `quire adopt` reads and the mirror writes.
	// Empty means Quire's own.
	AdoptSource Secret

	Extended     bool
	ItemFallback bool
	LogLevel     slog.Level
	CallTimeout  time.Duration
	LeaseTTL     time.Duration
	LeaseWait    time.Duration
	TokenTTL     time.Duration
}

// DB says how to reach PostgreSQL. Without a Host, Quire starts a server of its own.
type DB struct {
	Host        string
	Port        int
	Username    string
	Password    Secret
	Database    string
	MaxPoolSize int
	SSLMode     string
	SSLRootCert string
}

// Kafka names the brokers. Without a Host, Quire uses no Kafka.
type Kafka struct {
	// Host is a list, separated by commas. Port serves for the entries that have none.
	Host string
	Port int
	// TenantCollection, if set, takes the tenant's place in the names of the topics that Quire sends to.
	TenantCollection string
	// Refresh is how often consumers look for new topics.
	Refresh time.Duration
	TLS     bool
	// RootCert, Cert and Key name PEM files.
	RootCert, Cert, Key string
}

// Admission bounds the requests of each kind that a replica works on at a time.
type Admission struct {
	Requests, TenantRequests int
	QueueWait                time.Duration
}

// SystemUser is the login for work that no user's token covers.
type SystemUser struct {
	Enabled  bool
	Name     string
	Password Secret
}

// Load reads the settings with getenv. Its error names every setting that is wrong.
func Load(getenv func(string) string) (Config, error) {
	env := &reader{getenv: getenv}
	okapiURL := env.baseURL("OKAPI_URL")
	config := Config{
		DB:       loadDB(env),
		OkapiURL: okapiURL,
		Kafka:    loadKafka(env),
		Env:      env.text("ENV", "folio"),
		SystemUser: SystemUser{
			Enabled:  env.flag("SYSTEM_USER_ENABLED", true),
			Name:     env.text("SYSTEM_USER_NAME", "quire-system-user"),
			Password: Secret(getenv("SYSTEM_USER_PASSWORD")),
		},
		AdoptSource: Secret(env.text("QUIRE_ADOPT_SOURCE", "")),
		Admission: Admission{
			Requests:       env.number("QUIRE_MAX_REQUESTS", 1024, 1, 100_000),
			TenantRequests: env.number("QUIRE_MAX_TENANT_REQUESTS", 256, 1, 100_000),
			QueueWait:      env.duration("QUIRE_QUEUE_WAIT", 5*time.Second),
		},
		MetricsToken: Secret(env.text("QUIRE_METRICS_TOKEN", "")),
		Extended:     env.flag("QUIRE_EXTENDED", okapiURL == ""),
		ItemFallback: env.flag("QUIRE_ITEM_FALLBACK", true),
		LogLevel:     env.logLevel("QUIRE_LOG_LEVEL"),
		CallTimeout:  env.duration("QUIRE_CALL_TIMEOUT", 30*time.Second),
		LeaseTTL:     env.duration("QUIRE_LEASE_TTL", 10*time.Second),
		LeaseWait:    env.duration("QUIRE_LEASE_WAIT", 30*time.Second),
		TokenTTL:     env.duration("QUIRE_TOKEN_TTL", 8*time.Hour),
	}
	config.trustServerPEM(env)
	if err := errors.Join(env.faults...); err != nil {
		return Config{}, err
	}
	return config, nil
}

func loadDB(env *reader) DB {
	db := DB{
		Host:        env.text("DB_HOST", ""),
		Port:        env.port("DB_PORT", 5432),
		Username:    env.text("DB_USERNAME", "postgres"),
		Password:    Secret(env.getenv("DB_PASSWORD")),
		Database:    env.text("DB_DATABASE", "postgres"),
		MaxPoolSize: env.number("DB_MAXPOOLSIZE", 10, 2, 1000),
		SSLRootCert: env.text("QUIRE_DB_SSLROOTCERT", ""),
	}
	mode := "prefer"
	if db.SSLRootCert != "" {
		mode = "verify-full"
	}
	db.SSLMode = env.choice("QUIRE_DB_SSLMODE", mode, "disable", "prefer", "require", "verify-ca", "verify-full")
	return db
}

func loadKafka(env *reader) Kafka {
	kafka := Kafka{
		Host: read(env, "KAFKA_HOST", "", "hosts separated by commas, each with an optional port, such as b-1:9092,b-2", func(text string) (string, bool) {
			return text, Kafka{Host: text, Port: 1}.Addresses() != nil
		}),
		Port: env.port("KAFKA_PORT", 9092),
		TenantCollection: read(env, "KAFKA_PRODUCER_TENANT_COLLECTION", "", "a name in capitals, such as ALL", func(text string) (string, bool) {
			return text, regexp.MustCompile(`^[A-Z][A-Z0-9]{0,30}$`).MatchString(text)
		}),
		Refresh:  kafkaRefresh,
		RootCert: env.text("QUIRE_KAFKA_SSLROOTCERT", ""),
		Cert:     env.text("QUIRE_KAFKA_SSLCERT", ""),
		Key:      env.text("QUIRE_KAFKA_SSLKEY", ""),
	}
	protocol := "PLAINTEXT"
	if kafka.RootCert != "" || kafka.Cert != "" {
		protocol = "SSL"
	}
	kafka.TLS = env.choice("KAFKA_SECURITY_PROTOCOL", protocol, "PLAINTEXT", "SSL") == "SSL"
	return kafka
}

// Standalone reports whether Quire is its own gateway, rather than a FOLIO module.
func (c Config) Standalone() bool { return c.OkapiURL == "" }

// DSN returns the connection string of the database at DB_HOST, password included, or "" without DB_HOST.
func (c Config) DSN() string {
	db := c.DB
	if db.Host == "" {
		return ""
	}
	query := url.Values{"host": {db.Host}, "port": {strconv.Itoa(db.Port)}, "application_name": {"quire"},
		"user": {db.Username}, "dbname": {db.Database}, "sslmode": {db.SSLMode}, "connect_timeout": {"10"}}
	if strings.HasPrefix(db.Host, "/") {
		query.Set("sslmode", "disable") // A Unix socket has no TLS.
	}
	if db.Password != "" {
		query.Set("password", db.Password.Reveal())
	}
	if db.SSLRootCert != "" {
		query.Set("sslrootcert", db.SSLRootCert)
	}
	return "postgres:///?" + query.Encode()
}

// Addresses returns each broker's host and port, or nil if one is malformed.
func (k Kafka) Addresses() (addresses []string) {
	for entry := range strings.FieldsFuncSeq(k.Host, func(r rune) bool { return r == ',' || r == ' ' }) {
		// Kafka's own clients pass over a protocol, as in PLAINTEXT://b-1:9092.
		if _, rest, found := strings.Cut(entry, "://"); found {
			entry = rest
		}
		host, port, err := net.SplitHostPort(entry)
		if err != nil {
			host, port = strings.Trim(entry, "[]"), strconv.Itoa(k.Port)
		}
		if number, err := strconv.ParseUint(port, 10, 16); host == "" || number == 0 || err != nil {
			return nil
		}
		addresses = append(addresses, net.JoinHostPort(host, port))
	}
	return addresses
}

// Secret is a password. It shows as a mask when printed, logged or marshalled.
type Secret string

// Reveal returns the password itself.
func (s Secret) Reveal() string { return string(s) }

func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return "********"
}

// GoString masks the password for %#v.
func (s Secret) GoString() string { return strconv.Quote(s.String()) }

// MarshalText masks the password for JSON and for logs.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
