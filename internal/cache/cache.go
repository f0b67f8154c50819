// Package cache remembers what other modules have answered, for a fixed time.
package cache

import (
	"context"
	"maps"
	"sync"
	"time"
)

// capacity bounds the entries of one cache.
const capacity = 50_000

// Cache holds values that expire. It is safe for concurrent use. Callers share the values and must not change them.
type Cache[K comparable, V any] struct {
	ttl     time.Duration
	mu      sync.Mutex
	entries map[K]*entry[V]
}

type entry[V any] struct {
	// expires counts from the start of the load, so that a slow answer is not trusted for longer than a quick one.
	expires time.Time
	// done is closed when the load ends. Only then may value and loaded be read.
	done   chan struct{}
	value  V
	loaded bool
}

// New returns a cache whose values last for ttl.
func New[K comparable, V any](ttl time.Duration) *Cache[K, V] {
	return &Cache[K, V]{ttl: ttl, entries: map[K]*entry[V]{}}
}

// Get returns the value of key, calling load if there is none. Callers that arrive meanwhile share its value but
// never its error, which may be due to one caller's deadline or permissions: they then load for themselves.
func (c *Cache[K, V]) Get(ctx context.Context, key K, load func(context.Context) (V, error)) (V, error) {
	c.mu.Lock()
	if other, ok := c.live(key); ok {
		c.mu.Unlock()
		select {
		case <-ctx.Done():
			var none V
			return none, ctx.Err()
		case <-other.done:
		}
		if other.loaded {
			return other.value, nil
		}
		c.mu.Lock()
	}
	own := c.add(key)
	c.mu.Unlock()

	defer c.finish(key, own)
	value, err := load(ctx)
	own.value, own.loaded = value, err == nil
	return value, err
}

// Peek returns the value of key if it is at hand.
func (c *Cache[K, V]) Peek(key K) (value V, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.live(key)
	if !ok {
		return value, false
	}
	select {
	case <-e.done:
		return e.value, e.loaded
	default:
		return value, false
	}
}

// Put stores a value that the caller came by itself.
func (c *Cache[K, V]) Put(key K, value V) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.add(key)
	e.value, e.loaded = value, true
	close(e.done)
}

// Forget drops a key. A load that is under way does not bring it back.
func (c *Cache[K, V]) Forget(key K) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.entries, key)
}

// ForgetFunc drops every key that matches.
func (c *Cache[K, V]) ForgetFunc(matches func(K) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.entries, func(key K, _ *entry[V]) bool { return matches(key) })
}

func (c *Cache[K, V]) live(key K) (*entry[V], bool) {
	e, ok := c.entries[key]
	return e, ok && time.Now().Before(e.expires)
}

func (c *Cache[K, V]) add(key K) *entry[V] {
	if len(c.entries) >= capacity {
		c.evict()
	}
	e := &entry[V]{expires: time.Now().Add(c.ttl), done: make(chan struct{})}
	c.entries[key] = e
	return e
}

// evict drops what has expired, and enough of the rest that the next eviction is far off.
func (c *Cache[K, V]) evict() {
	now := time.Now()
	maps.DeleteFunc(c.entries, func(_ K, e *entry[V]) bool { return !now.Before(e.expires) })
	maps.DeleteFunc(c.entries, func(K, *entry[V]) bool { return len(c.entries) > capacity*3/4 })
}

// finish wakes the waiters, also when the load panicked.
func (c *Cache[K, V]) finish(key K, e *entry[V]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !e.loaded && c.entries[key] == e {
		delete(c.entries, key)
	}
	close(e.done)
}
