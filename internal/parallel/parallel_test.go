package parallel_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/parallel"
)

var errOdd = errors.New("odd")

func failIfOdd(n int) error {
	if n%2 == 1 {
		return errOdd
	}
	return nil
}

func TestMapKeepsTheOrderAndTheLimit(t *testing.T) {
	t.Parallel()
	var running atomic.Int32
	var firstThree sync.WaitGroup
	firstThree.Add(3)
	squares, err := parallel.Map(3, []int{0, 1, 2, 3, 4, 5}, func(n int) (int, error) {
		assert.LessOrEqual(t, running.Add(1), int32(3))
		defer running.Add(-1)
		if n < 3 {
			firstThree.Done()
			firstThree.Wait()
		}
		return n * n, nil
	})
	require.NoError(t, err)
	assert.Equal(t, []int{0, 1, 4, 9, 16, 25}, squares)
}

func TestAnErrorStopsEachButNotErrors(t *testing.T) {
	t.Parallel()
	var started []int
	err := parallel.Each(1, []int{0, 1, 2}, func(n int) error {
		started = append(started, n)
		return failIfOdd(n)
	})
	require.ErrorIs(t, err, errOdd)
	assert.Equal(t, []int{0, 1}, started)
	assert.Equal(t, []error{nil, errOdd, nil, errOdd}, parallel.Errors(1, []int{0, 1, 2, 3}, failIfOdd))
}

func TestAPanicBecomesAnError(t *testing.T) {
	t.Parallel()
	crash := func() error { panic("out of range") }
	require.ErrorContains(t, parallel.All(func() error { return nil }, crash), "panic: out of range")
	assert.ErrorContains(t, parallel.Errors(2, []int{0}, func(int) error { return crash() })[0], "parallel_test.go")
}
