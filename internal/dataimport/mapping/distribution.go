package mapping

import (
	"context"
	"slices"

	"quire/internal/wire"
	"quire/orders"
)

// applyDistribution gives the profile's distribution to a record that names no location of its own.
func (b *builder) applyDistribution(ctx context.Context) error {
	d := b.mapper.Distribution
	if d == nil {
		return nil
	}
	if b.fromRecord[locationsPath] {
		b.warn("valueLeftOut", locationsPath, "The record names its own locations, so the distribution %q was not used", d.Name)
		return nil
	}
	cost := b.target.Line.Cost
	for path, copies := range map[string]*int{"order.poLine.cost.quantityPhysical": cost.QuantityPhysical, "order.poLine.cost.quantityElectronic": cost.QuantityElectronic} {
		if b.fromRecord[path] && wire.Value(copies) != d.Copies() {
			b.warn("valueLeftOut", path, "The record asks for %d copies, and got the %d of the distribution %q", wire.Value(copies), d.Copies(), d.Name)
		}
	}
	b.warnOfReplacedFunds(b.fromRecord[sharesPath])
	return b.distribute(ctx, d)
}

func (b *builder) warnOfReplacedFunds(named bool) {
	if d := b.mapper.Distribution; named && d.NamesFunds() {
		b.warn("valueLeftOut", sharesPath, "The funds of the distribution %q pay, and not the one that was named", d.Name)
	}
}

// distribute replaces the line's copies, and its shares if the distribution names funds.
func (b *builder) distribute(ctx context.Context, d *orders.Distribution) error {
	line := &b.target.Line
	d.Apply(line, b.mapper.Home)
	b.origins[locationsPath] = slices.Repeat([]origin{{field: -1}}, len(line.Locations))
	for i := range line.Shares {
		if err := b.nameFund(ctx, &line.Shares[i]); err != nil {
			return err
		}
	}
	return nil
}
