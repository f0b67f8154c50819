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

func TestADistributionMakesASoundLineWhoseFundsPayForTheirCopies(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		var d orders.Distribution
		copiesOf := map[string]int64{}
		for range rapid.IntRange(1, 80).Draw(t, "entries") {
			name := func(label string) string { return fmt.Sprint(label, rapid.IntRange(0, 60).Draw(t, label)) }
			entry := orders.DistributionEntry{TenantID: name("tenant"), LocationID: "main", FundID: name("fund"), Quantity: rapid.IntRange(1, 9).Draw(t, "copies")}
			d.Entries = append(d.Entries, entry)
			copiesOf[entry.FundID] += int64(entry.Quantity)
		}
		price := decimal.New(rapid.Int64Range(0, 20_000).Draw(t, "cents"), -2)
		line := &orders.Line{Format: orders.FormatPhysical, Cost: costing(price, "USD")}
		d.Apply(line, "central")

		require.Empty(t, line.Check())
		require.Equal(t, d.Copies(), line.Cost.Total())
		require.Len(t, line.Locations, len(line.Tenants("central")))
		require.Len(t, line.Shares, len(copiesOf))
		sum := decimal.Zero
		for i, paid := range orders.Split(line.Cost, line.Shares, orders.Rate{To: "USD", Factor: decimal.NewFromInt(1)}) {
			sum = sum.Add(line.Shares[i].Value.Decimal)
			require.Equal(t, price.Mul(decimal.NewFromInt(copiesOf[line.Shares[i].FundID])).String(), paid.String())
		}
		require.Equal(t, "100", sum.String())
	})
}

func TestALinesSpreadNamesFundsOnlyIfTheyFollowTheCopies(t *testing.T) {
	t.Parallel()
	for shares, want := range map[string]string{
		"": "  ", "100%": "A A A", "40": "A A A", "75% 25%": "A A B", "50% 25% 25%": "A B C", "50% 50%": "  ", "25% 25% 25% 25%": "  ",
	} {
		line := &orders.Line{Shares: sharesFrom(shares), Cost: orders.Cost{QuantityPhysical: new(4), UnitPrice: wire.Number(decimal.NewFromInt(10))}, Locations: []orders.Location{
			{TenantID: "east", QuantityPhysical: new(2)}, {TenantID: "east", QuantityPhysical: new(1)}, {TenantID: "west", QuantityPhysical: new(1)},
		}}
		for i := range line.Shares {
			line.Shares[i].FundID = "ABCD"[i : i+1]
		}
		entries := line.Spread()
		require.Equal(t, want, entries[0].FundID+" "+entries[1].FundID+" "+entries[2].FundID, shares)
	}
}
