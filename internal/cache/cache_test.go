package cache

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func giving(value int) func(context.Context) (int, error) {
	return func(context.Context) (int, error) { return value, nil }
}

func get(t *testing.T, c *Cache[string, int], ifLoaded int) int {
	t.Helper()
	value, err := c.Get(t.Context(), "key", giving(ifLoaded))
	assert.NoError(t, err)
	return value
}

// slowly starts a load that gives 1 and err after a second, on synctest's clock.
func slowly(t *testing.T, group *sync.WaitGroup, c *Cache[string, int], err error) {
	group.Go(func() {
		_, got := c.Get(t.Context(), "key", func(context.Context) (int, error) {
			time.Sleep(time.Second)
			return 1, err
		})
		assert.Equal(t, err, got)
	})
	synctest.Wait()
}

func TestCache(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(*testing.T, *Cache[string, int], *sync.WaitGroup){
		"a value is shared and expires from the start of its load": func(t *testing.T, c *Cache[string, int], group *sync.WaitGroup) {
			slowly(t, group, c, nil)
			_, atHand := c.Peek("key")
			assert.False(t, atHand)
			assert.Equal(t, 1, get(t, c, 2))
			time.Sleep(time.Minute - time.Second)
			assert.Equal(t, 3, get(t, c, 3))
		},
		"an error is not shared": func(t *testing.T, c *Cache[string, int], group *sync.WaitGroup) {
			slowly(t, group, c, errors.New("forbidden"))
			assert.Equal(t, 2, get(t, c, 2))
			assert.Equal(t, 2, get(t, c, 3))
		},
		"a waiter can give up alone": func(t *testing.T, c *Cache[string, int], group *sync.WaitGroup) {
			slowly(t, group, c, nil)
			ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
			defer cancel()
			_, err := c.Get(ctx, "key", giving(2))
			require.ErrorIs(t, err, context.DeadlineExceeded)
			assert.Equal(t, 1, get(t, c, 3))
		},
		"a load under way does not undo Forget": func(t *testing.T, c *Cache[string, int], group *sync.WaitGroup) {
			slowly(t, group, c, nil)
			c.Forget("key")
			group.Wait()
			assert.Equal(t, 2, get(t, c, 2))
		},
		"a panic blocks nobody": func(t *testing.T, c *Cache[string, int], _ *sync.WaitGroup) {
			assert.Panics(t, func() { _, _ = c.Get(t.Context(), "key", func(context.Context) (int, error) { panic("bug") }) })
			assert.Equal(t, 2, get(t, c, 2))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				var group sync.WaitGroup
				test(t, New[string, int](time.Minute), &group)
				group.Wait()
			})
		})
	}
}

func TestCacheIsBounded(t *testing.T) {
	t.Parallel()
	c := New[int, int](time.Hour)
	for i := range 2 * capacity {
		c.Put(i, i)
	}
	assert.LessOrEqual(t, len(c.entries), capacity)
	last, _ := c.Peek(2*capacity - 1)
	assert.Equal(t, 2*capacity-1, last)
}
