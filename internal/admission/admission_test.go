package admission_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/admission"
)

// arrival is a read that has been admitted or refused, or is still waiting.
type arrival struct {
	*admission.Ticket
	answer chan error
}

func arrive(ctx context.Context, limiter *admission.Limiter, tenant string) arrival {
	_, ticket := limiter.Issue(ctx, tenant)
	a := arrival{ticket, make(chan error, 1)}
	go func() { a.answer <- ticket.Take(ctx, admission.Reads, 1) }()
	synctest.Wait()
	return a
}

func newLimiter() *admission.Limiter {
	return admission.New(admission.Options{Requests: admission.Limit{Tenant: 2, All: 3}, Timeout: time.Second})
}

func TestAFreeSlotGoesToTheTenantThatHasLeast(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		limiter := newLimiter()
		read := func(tenant string) arrival { return arrive(t.Context(), limiter, tenant) }
		first, _, third, fourth := read("big"), read("big"), read("big"), read("big")
		require.ErrorContains(t, <-read("big").answer, "limit of 2 reads at a time for one tenant")
		require.NoError(t, <-read("small").answer)
		late := read("late")
		require.ErrorContains(t, <-read("later").answer, "limit of 3 reads at a time in all")

		first.Release(admission.Reads)
		require.NoError(t, <-late.answer)
		require.Error(t, <-third.answer)
		require.Error(t, <-fourth.answer)
		assert.Equal(t, admission.Load{Used: 3, Refused: 4}, limiter.Loads()[admission.Reads])
	})
}

func TestAQueueThatMovesIsWorthWaitingIn(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		limiter := newLimiter()
		read := func() arrival { return arrive(t.Context(), limiter, "college") }
		first, second, third, fourth := read(), read(), read(), read()
		for _, done := range []arrival{first, second} {
			time.Sleep(900 * time.Millisecond) // The bubble's clock.
			done.Release(admission.Reads)
		}
		require.NoError(t, <-third.answer)
		require.NoError(t, <-fourth.answer)

		ctx, hangUp := context.WithCancel(t.Context())
		gone := arrive(ctx, limiter, "college")
		hangUp()
		require.ErrorIs(t, <-gone.answer, context.Canceled)
		assert.Equal(t, admission.Load{Used: 2}, limiter.Loads()[admission.Reads])
	})
}

func TestRecordsThatFindNoRoomAreReadAgainOnceThereIsSome(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		const mebibyte = 1 << 20
		limiter := admission.New(admission.Options{Requests: admission.Limit{Tenant: 2, All: 3}, LargestBody: 8 * mebibyte, Timeout: time.Second})
		busy, releaseBusy := limiter.Join(t.Context(), "college")
		require.NoError(t, admission.Of(busy).Reserve(busy, 6*mebibyte))

		ctx, release := limiter.Join(t.Context(), "college")
		var readings []int
		read := func(fits func(int) bool) (kept int, _ error) {
			for range 20 {
				if fits(mebibyte) {
					kept++
				}
			}
			readings = append(readings, kept)
			return kept, nil
		}
		_, err := admission.Reserving(ctx, read)
		require.ErrorContains(t, err, "limit of 8 MiB of large requests")
		assert.Equal(t, 6*mebibyte, limiter.Loads()[admission.Large].Used)

		time.AfterFunc(time.Second/2, releaseBusy)
		kept, err := admission.Reserving(ctx, read)
		require.NoError(t, err)
		assert.Equal(t, 20, kept, "what is larger than the share is done alone")
		assert.Equal(t, []int{2, 2, 20}, readings)
		release()
		assert.Zero(t, limiter.Loads()[admission.Large].Used)
	})
}
