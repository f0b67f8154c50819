package ordering

import (
	"context"
	"slices"
	"strings"

	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
	"quire/orders/vocabulary"
)

// NextNumber uses up one number of the tenant's counter.
func (s *Service) NextNumber(ctx context.Context, tenant string) (string, error) {
	numbers, err := store.NextNumbers(ctx, s.engine.DB.In(tenant), "", "", 1)
	if err != nil {
		return "", err
	}
	return numbers[0], nil
}

// CheckNumberFree refuses a number that an order other than exceptID has.
func (s *Service) CheckNumberFree(ctx context.Context, tenant, number, exceptID string) error {
	taken, err := store.NumberTaken(ctx, s.engine.DB.In(tenant), number, exceptID)
	if taken {
		return orders.NumberTaken(number)
	}
	return err
}

// checkNumber checks what has changed of an order's number, prefix and suffix.
func (c *checker) checkNumber(ctx context.Context, d *orders.Dossier) error {
	order, stored := d.Order, wire.Value(d.Stored.Order)
	ifChanged := func(now, was *string) string {
		if wire.Value(now) == wire.Value(was) {
			return ""
		}
		return wire.Value(now)
	}
	prefix, suffix := ifChanged(order.NumberPrefix, stored.NumberPrefix), ifChanged(order.NumberSuffix, stored.NumberSuffix)
	if err := c.numbers.once(func() error { return vocabulary.CheckAffixes(ctx, c.Conn(), prefix, suffix) }, "affixes", prefix, suffix); err != nil {
		return err
	}
	if d.Stored.Order != nil && (order.Number != stored.Number || prefix != "" || suffix != "") {
		if err := order.CheckNumber(); err != nil {
			return err
		}
	}
	if order.Number == stored.Number {
		return nil
	}
	return c.numbers.once(func() error { return c.service.CheckNumberFree(ctx, c.Home, order.Number, order.ID) }, "number", order.Number, order.ID)
}

// checkNewNumber refuses a number that one of the other orders has, and affixes that leave no room for one.
func checkNewNumber(order *orders.Order, others []*orders.Dossier) error {
	if order.Number == "" {
		trial := *order
		trial.Number = placeholderNumber(order)
		return trial.CheckNumber()
	}
	if slices.ContainsFunc(others, func(d *orders.Dossier) bool { return strings.EqualFold(wire.Value(d.Order).Number, order.Number) }) {
		return orders.NumberTaken(order.Number)
	}
	return nil
}

// Number gives numbers to those of the orders, and of their lines, that have none.
func (w *Work) Number(ctx context.Context, dossiers ...*orders.Dossier) error {
	var affixes [][2]string
	lacking := map[[2]string][]*orders.Order{}
	for _, d := range dossiers {
		if d.Order.Number != "" {
			continue
		}
		pair := [2]string{wire.Value(d.Order.NumberPrefix), wire.Value(d.Order.NumberSuffix)}
		if lacking[pair] == nil {
			affixes = append(affixes, pair)
		}
		lacking[pair] = append(lacking[pair], d.Order)
	}
	for _, pair := range affixes {
		if err := w.DrawNumbers(ctx, lacking[pair]...); err != nil {
			return err
		}
	}
	for _, d := range dossiers {
		if err := d.NumberLines(); err != nil {
			return err
		}
	}
	return nil
}

// DrawNumbers numbers orders that have the same prefix and suffix. A dry run uses up no number.
func (w *Work) DrawNumbers(ctx context.Context, alike ...*orders.Order) (err error) {
	first := alike[0]
	first.Number = placeholderNumber(first)
	if err := first.CheckNumber(); err != nil {
		return err
	}
	numbers := slices.Repeat([]string{first.Number}, len(alike))
	if !w.DryRun {
		if numbers, err = store.NextNumbers(ctx, w.Conn(), wire.Value(first.NumberPrefix), wire.Value(first.NumberSuffix), len(alike)); err != nil {
			return err
		}
	}
	for i, order := range alike {
		order.Number = numbers[i]
		if err := order.CheckNumber(); err != nil {
			return err
		}
	}
	return nil
}

func placeholderNumber(order *orders.Order) string {
	return wire.Value(order.NumberPrefix) + "00000" + wire.Value(order.NumberSuffix)
}
