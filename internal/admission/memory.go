package admission

import "context"

// small is how many bytes a ticket may reserve without counting as Large.
const small = 256 << 10

// Join returns a context with a ticket: the request's, or a new one for the tenant's background work. Each call of
// release gives back the memory that has been reserved since.
func (l *Limiter) Join(ctx context.Context, tenant string) (joined context.Context, release func()) {
	t := Of(ctx)
	if t == nil {
		ctx, t = l.Issue(ctx, tenant)
	}
	before := t.reserved
	return ctx, func() { t.ShrinkTo(before) }
}

// Reserve adds to what a ticket holds in memory. It waits briefly for room, or returns the 503 problem that names the limit.
func (t *Ticket) Reserve(ctx context.Context, more int) error {
	if t == nil {
		return nil
	}
	if lacking := t.lacks(t.reserved + more); lacking > 0 {
		if err := t.Take(ctx, Large, lacking); err != nil {
			t.ShrinkTo(0) // At once, since another may be waiting for these slots while it holds those that this one lacks.
			return err
		}
	}
	t.reserved += more
	return nil
}

// ShrinkTo gives back whatever a ticket has reserved beyond so many bytes.
func (t *Ticket) ShrinkTo(bytes int) {
	if t != nil {
		t.reserved = min(t.reserved, bytes)
		t.keep(Large, t.slotsFor(t.reserved))
	}
}

// Reserving reads records whose size is not known beforehand. Read passes the size of each to fits, and keeps the record only
// if it fits. If one does not, Reserving waits for room for them all, when read holds no connection, and reads again.
func Reserving[T any](ctx context.Context, read func(fits func(bytes int) bool) (T, error)) (T, error) {
	t := Of(ctx)
	if t == nil {
		return read(func(int) bool { return true })
	}
	for before := t.reserved; ; {
		total, fits := before, true
		loaded, err := read(func(bytes int) bool {
			total += bytes
			if fits {
				lacking := t.lacks(total)
				fits = lacking <= 0 || t.try(Large, lacking)
			}
			return fits
		})
		if err != nil || fits {
			t.reserved = total
			return loaded, err
		}
		t.ShrinkTo(before)
		if err := t.Reserve(ctx, total-before); err != nil {
			return *new(T), err
		}
	}
}

// slotsFor counts what is larger than a tenant's share as that share, so that it can be done alone.
func (t *Ticket) slotsFor(bytes int) int {
	if bytes <= small {
		return 0
	}
	return min(bytes, t.limiter.pools[Large].slots.Tenant)
}

func (t *Ticket) lacks(bytes int) int { return t.slotsFor(bytes) - t.holding(Large) }
