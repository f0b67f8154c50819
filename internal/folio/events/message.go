package events

import (
	"log/slog"
	"regexp"
	"strings"
	"time"
)

// Topic is a topic's name after its ENV, with a place for the tenant.
type Topic string

const tenantPlace = "{tenant}"

// Inventory's topics.
const (
	Items    Topic = tenantPlace + ".inventory.item"
	Holdings Topic = tenantPlace + ".inventory.holdings-record"
)

// Default returns the topic of an event type in FOLIO's default namespace, such as DI_COMPLETED.
func Default(eventType string) Topic { return Topic("Default." + tenantPlace + "." + eventType) }

// Name returns the topic's full name for a tenant or a tenant collection.
func (t Topic) Name(env, tenant string) string {
	return env + "." + strings.Replace(string(t), tenantPlace, tenant, 1)
}

// pattern matches the topic's name in every tenant, and captures the tenant.
func (t Topic) pattern(env string) string {
	before, after, _ := strings.Cut(string(t), tenantPlace)
	return "^" + regexp.QuoteMeta(env+"."+before) + `([\w-]+)` + regexp.QuoteMeta(after) + "$"
}

// The headers that FOLIO's modules put on a message.
const (
	FolioTenantHeader = "folio.tenantId"
	TenantHeader      = "x-okapi-tenant"
	URLHeader         = "x-okapi-url"
	TokenHeader       = "x-okapi-token" //nolint:gosec // A name, not a secret.
	UserHeader        = "x-okapi-user-id"
	RequestHeader     = "x-okapi-request-id"
)

// Headers are a message's headers, by their names as spelled.
type Headers map[string]string

// Get returns a header's value, whatever the case of its name, or "".
func (h Headers) Get(name string) string {
	for spelled, value := range h {
		if strings.EqualFold(spelled, name) {
			return value
		}
	}
	return ""
}

// add sets a header unless it is set already or the value is blank.
func (h Headers) add(name, value string) {
	if strings.TrimSpace(value) != "" && h.Get(name) == "" {
		h[name] = value
	}
}

// Message is one Kafka record.
type Message struct {
	Topic Topic
	// Key chooses the partition. Messages with the same topic and key stay in order.
	Key     string
	Headers Headers
	Value   []byte
	// Sent is when a received message was produced.
	Sent time.Time
}

// LogValue leaves out the headers and the value, either of which may hold a token.
func (m Message) LogValue() slog.Value {
	return slog.GroupValue(slog.String("topic", string(m.Topic)), slog.String("key", m.Key))
}
