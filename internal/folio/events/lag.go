package events

import (
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Lags returns, for each subscription's group, the age of the oldest message that is being handled or has to come again.
func (b *Bus) Lags() map[string]time.Duration {
	lags := map[string]time.Duration{}
	if !b.Enabled() {
		return lags
	}
	for _, subscription := range b.subscriptions {
		lags[subscription.Group] = b.unhandled.age(subscription.Group)
	}
	return lags
}

// unhandled knows when the first unhandled message of each partition was sent.
type unhandled struct {
	mu     sync.Mutex
	groups map[string]map[partition]time.Time
}

// note replaces what is known of the records' partitions by their first records that are still open.
func (u *unhandled) note(group string, records []*kgo.Record, open func(*kgo.Record) bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.groups == nil {
		u.groups = map[string]map[partition]time.Time{}
	}
	if u.groups[group] == nil {
		u.groups[group] = map[partition]time.Time{}
	}
	sent := u.groups[group]
	for _, record := range records {
		delete(sent, partition{record.Topic, record.Partition})
	}
	for _, record := range records {
		if p := (partition{record.Topic, record.Partition}); open(record) && sent[p].IsZero() {
			sent[p] = record.Timestamp
		}
	}
}

// forget drops the partitions that have gone to another replica.
func (u *unhandled) forget(group string, lost map[string][]int32) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for topic, numbers := range lost {
		for _, number := range numbers {
			delete(u.groups[group], partition{topic, number})
		}
	}
}

func (u *unhandled) age(group string) (oldest time.Duration) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, sent := range u.groups[group] {
		oldest = max(oldest, time.Since(sent))
	}
	return oldest
}
