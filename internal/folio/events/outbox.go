package events

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"github.com/lib/pq"

	"quire/tenant"
)

// Queue stores messages of conn's tenant, with one statement and inside conn's transaction if there is one. They
// are sent soon after the commit, and are then deleted.
//
// It adds the headers that name the tenant and, unless the message does, the gateway. It adds no token. One that
// the caller puts in a message is stored with it until it is sent.
func (b *Bus) Queue(ctx context.Context, conn tenant.Conn, messages ...Message) error {
	if !b.Enabled() || len(messages) == 0 {
		return nil
	}
	var topics, headers pq.StringArray
	var keys, values pq.ByteaArray
	for _, message := range messages {
		encoded, err := json.Marshal(b.headers(conn.Tenant, message.Headers))
		if err != nil {
			return fmt.Errorf("encode headers: %w", err)
		}
		topics = append(topics, b.nameOf(message.Topic, conn.Tenant))
		headers, keys, values = append(headers, string(encoded)), append(keys, []byte(message.Key)), append(values, message.Value)
	}
	_, err := conn.Exec(ctx, `
		INSERT INTO quire.outbox (tenant, topic, key, headers, value)
		SELECT $1, * FROM unnest($2::text[], $3::bytea[], $4::text[], $5::bytea[])`, conn.Tenant, topics, keys, headers, values)
	if err != nil {
		return fmt.Errorf("queue messages: %w", err)
	}
	return nil
}

// nameOf returns the name of a topic that a tenant's messages are sent to.
func (b *Bus) nameOf(topic Topic, tenantID string) string {
	return topic.Name(b.env, cmp.Or(b.kafka.TenantCollection, tenantID))
}

func (b *Bus) headers(tenantID string, given Headers) Headers {
	headers := Headers{FolioTenantHeader: tenantID, TenantHeader: tenantID}
	for name, value := range given {
		headers.add(name, value)
	}
	headers.add(URLHeader, b.url)
	return headers
}

// Wake has this replica try at once to send what is queued, also after a failure.
func (b *Bus) Wake() {
	select {
	case b.wake <- struct{}{}:
	default:
	}
}

// Hook drops the unsent messages of a tenant that is purged.
func Hook(db *tenant.DB) tenant.Hook {
	return tenant.Hook{Purged: func(ctx context.Context, id string) error {
		_, err := db.In(id).Exec(ctx, `DELETE FROM quire.outbox WHERE tenant = $1`, id)
		return err
	}}
}
