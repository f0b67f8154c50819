package orders_test

import (
	"fmt"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/wire"
	"quire/orders"
)

func lineForMembers(t *rapid.T, orderID string) *orders.Line {
	tenant := rapid.SampledFrom([]string{"", "central", "east", "north", "west"})
	price := func() *wire.Decimal {
		return wire.Number(decimal.New(rapid.Int64Range(0, 3).Draw(t, "price")*1999, -2))
	}
	physical, electronic := rapid.IntRange(0, 2).Draw(t, "unlocated"), 0
	line := &orders.Line{OrderID: orderID}
	for range rapid.IntRange(0, 5).Draw(t, "locations") {
		at := orders.Location{TenantID: tenant.Draw(t, "at"), QuantityPhysical: new(rapid.IntRange(0, 7).Draw(t, "copies")), QuantityElectronic: new(rapid.IntRange(0, 1).Draw(t, "licences"))}
		line.Locations, physical, electronic = append(line.Locations, at), physical+*at.QuantityPhysical, electronic+*at.QuantityElectronic
	}
	for range rapid.IntRange(0, 3).Draw(t, "shares") {
		line.MemberShares = append(line.MemberShares, orders.MemberShare{TenantID: tenant.Draw(t, "of"), Weight: *price()})
	}
	line.Cost = orders.Cost{UnitPrice: price(), UnitPriceElectronic: price(), QuantityPhysical: &physical, QuantityElectronic: &electronic}
	return line
}

func TestMembersPartsAddUpToEachOrdersTotals(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		currency := rapid.SampledFrom([]string{"USD", "JPY", "KWD"}).Draw(t, "currency")
		converted := func() decimal.Decimal { return decimal.New(rapid.Int64Range(0, 1e9).Draw(t, "amount"), -5) }
		divider := orders.CostDivider{Home: "central", Currency: currency}
		for order := range 3 {
			var whole orders.LineSums
			var encumbered, expended decimal.Decimal
			copies := 0
			for range rapid.IntRange(1, 4).Draw(t, "lines") {
				line, sums := lineForMembers(t, fmt.Sprint(order)), orders.LineSums{Encumbered: converted(), Expended: converted(), Credited: converted()}
				whole = orders.LineSums{Encumbered: whole.Encumbered.Add(sums.Encumbered), Expended: whole.Expended.Add(sums.Expended), Credited: whole.Credited.Add(sums.Credited)}
				copies += line.Cost.Total()
				for _, part := range divider.Divide(line, sums) {
					require.NotEmpty(t, part.Tenant)
					require.False(t, part.Encumbered.IsNegative())
					require.True(t, part.Expended.Equal(orders.Round(part.Expended, currency)), "a part is in whole pennies")
					encumbered, expended, copies = encumbered.Add(part.Encumbered), expended.Add(part.Expended), copies-part.Copies
				}
			}
			require.Zero(t, copies)
			require.Equal(t, orders.Round(whole.Encumbered, currency).String(), encumbered.String())
			require.Equal(t, orders.Round(whole.Expended, currency).Sub(orders.Round(whole.Credited, currency)).String(), expended.String())
		}
	})
}
