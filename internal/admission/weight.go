package admission

import "context"

// light is the weight up to which a visit needs no place among the Large.
const light = 256 << 10

// Join returns a context with a visit: the request's, or a new one for the tenant's background work. Each call of
// unload gives back what has been weighed since.
func (h *House) Join(ctx context.Context, tenant string) (joined context.Context, unload func()) {
	v := Of(ctx)
	if v == nil {
		ctx, v = h.Visit(ctx, tenant)
	}
	before := v.weight
	return ctx, func() { v.Lighten(before) }
}

// Weigh adds to what a visit holds in memory. It waits briefly for room, or returns the 503 problem that names the limit.
func (v *Visit) Weigh(ctx context.Context, more int) error {
	if v == nil {
		return nil
	}
	if lacking := v.lacks(v.weight + more); lacking > 0 {
		if err := v.Take(ctx, Large, lacking); err != nil {
			v.Lighten(0) // At once, since another may be waiting for these places while it holds those that this one lacks.
			return err
		}
	}
	v.weight += more
	return nil
}

// Lighten says that a visit now holds no more than a weight.
func (v *Visit) Lighten(weight int) {
	if v != nil {
		v.weight = min(v.weight, weight)
		v.keep(Large, v.placesFor(v.weight))
	}
}

// Weighed reads records whose weight is not known beforehand. Read puts the bytes of each on the scale, and keeps it only
// if it fits. If one does not, Weighed waits for room for them all, when read holds no connection, and reads again.
func Weighed[T any](ctx context.Context, read func(fits func(bytes int) bool) (T, error)) (T, error) {
	v := Of(ctx)
	if v == nil {
		return read(func(int) bool { return true })
	}
	for before := v.weight; ; {
		total, fits := before, true
		loaded, err := read(func(bytes int) bool {
			total += bytes
			if fits {
				lacking := v.lacks(total)
				fits = lacking <= 0 || v.try(Large, lacking)
			}
			return fits
		})
		if err != nil || fits {
			v.weight = total
			return loaded, err
		}
		v.Lighten(before)
		if err := v.Weigh(ctx, total-before); err != nil {
			return *new(T), err
		}
	}
}

// placesFor counts what is heavier than a tenant's share as that share, so that it can be done alone.
func (v *Visit) placesFor(weight int) int {
	if weight <= light {
		return 0
	}
	return min(weight, v.house.lanes[Large].places.Tenant)
}

func (v *Visit) lacks(weight int) int { return v.placesFor(weight) - v.holding(Large) }
