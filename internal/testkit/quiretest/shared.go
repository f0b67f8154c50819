package quiretest

import (
	"bytes"
	"strings"
	"sync"
	"testing"
)

// shared is what a package's tests have in common, since TestMain has no other way to hand them anything.
var shared packageState

type packageState struct {
	start   sync.Once
	replica *Replica
	err     error
	spares  spareSchemas

	mutex  sync.Mutex
	worlds map[*World]*bytes.Buffer
}

// watch routes a world's calls and log lines to it until its test ends.
func (c *packageState) watch(t testing.TB, w *World) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.worlds == nil {
		c.worlds = map[*World]*bytes.Buffer{}
	}
	c.worlds[w] = &bytes.Buffer{}
	t.Cleanup(func() {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		if log := c.worlds[w]; t.Failed() && log.Len() > 0 {
			t.Logf("the server logged:\n%.20000s", log)
		}
		delete(c.worlds, w)
	})
}

// worldOf returns the world that a tenant belongs to, or nil.
func (c *packageState) worldOf(tenant string) *World {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for w := range c.worlds {
		if strings.HasPrefix(tenant, w.prefix) {
			return w
		}
	}
	return nil
}

// Write keeps a line of the log for the worlds whose tenants it names.
func (c *packageState) Write(line []byte) (int, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for w, log := range c.worlds {
		if bytes.Contains(line, []byte(w.prefix)) {
			log.Write(line)
		}
	}
	return len(line), nil
}
