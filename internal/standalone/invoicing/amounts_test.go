package invoicing

import (
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

func pick[T any](t *rapid.T, values ...T) T { return rapid.SampledFrom(values).Draw(t, "one of") }

func number(t *rapid.T, least, most int64, exponent int32) wire.Decimal {
	return wire.Decimal{Decimal: decimal.New(rapid.Int64Range(least, most).Draw(t, "number"), exponent)}
}

func randomShares(t *rapid.T) (shares []share) {
	left := int64(10000)
	for range rapid.IntRange(0, 3).Draw(t, "shares") {
		value := number(t, 0, left, -2)
		shares, left = append(shares, share{Type: orders.Percentage, Value: value}), left-value.Shift(2).IntPart()
	}
	return append(shares, share{Type: orders.Percentage, Value: wire.Decimal{Decimal: decimal.New(left, -2)}})
}

func randomAdjustments(t *rapid.T, ways ...prorating) (all []adjustment) {
	for range rapid.IntRange(0, 3).Draw(t, "adjustments") {
		a := adjustment{
			ID: wire.NewID(), Type: pick(t, amount, percentage), Value: number(t, -999, 9999, -2), Prorate: pick(t, ways...), Relation: pick(t, inAddition, included),
		}
		if !a.prorated() {
			a.Shares = randomShares(t)
		}
		all = append(all, a)
	}
	return all
}

func randomInvoice(t *rapid.T) (*invoice, []*lineRecord) {
	i := &invoice{Currency: pick(t, "USD", "JPY", "BHD"), Adjustments: randomAdjustments(t, "By line", byAmount, byQuantity, notProrated)}
	var lines []*lineRecord
	for range rapid.IntRange(1, 8).Draw(t, "lines") {
		lines = append(lines, &lineRecord{Fields: line{
			Quantity: rapid.IntRange(0, 3).Draw(t, "quantity"), SubTotal: number(t, -50000, 500000, -3),
			Adjustments: randomAdjustments(t, notProrated), Shares: randomShares(t),
		}})
	}
	i.prorate(fieldsOf(lines))
	i.addUp(sumsOf(fieldsOf(lines)))
	return i, lines
}

func TestTheLinesCarryAllOfAProratedAdjustment(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		i, lines := randomInvoice(t)
		carried := map[string]decimal.Decimal{}
		for _, l := range lines {
			for _, part := range l.Fields.Adjustments {
				carried[part.PartOf] = carried[part.PartOf].Add(part.Value.Decimal)
			}
		}
		for _, a := range i.Adjustments {
			if a.prorated() {
				require.Equal(t, a.Amount.String(), carried[a.ID].String())
			}
		}
		before := i.Total.String()
		i.prorate(fieldsOf(lines))
		i.addUp(sumsOf(fieldsOf(lines)))
		require.Equal(t, before, i.Total.String(), "prorating again")
	})
}

func TestTheFundsPayTheInvoicesTotal(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		i, lines := randomInvoice(t)
		foreign := orders.Rate{To: "EUR", Factor: number(t, 1, 2000000, -4).Decimal, Divides: pick(t, true, false)}
		paid := decimal.Zero
		for _, b := range i.bills(lines) {
			require.NoError(t, b.check(i.Currency))
			paid = decimal.Sum(paid, b.split(i.Currency, orders.Rate{To: i.Currency, Factor: decimal.NewFromInt(1)})...)
			parts := b.split(i.Currency, foreign)
			require.Equal(t, orders.Round(foreign.Convert(b.total), "EUR").String(), decimal.Sum(decimal.Zero, parts...).String())
			for _, part := range parts {
				require.False(t, part.Mul(b.total).IsNegative(), "a fund is credited for a charge, or charged for a credit")
			}
		}
		require.Equal(t, i.Total.String(), paid.String())
	})
}

func TestEachPartIsCloseToItsShare(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		sum := number(t, -500, 500, -2).Decimal
		weights := append(collect.Map(rapid.SliceOfN(rapid.Int64Range(0, 9), 0, 30).Draw(t, "weights"), decimal.NewFromInt), decimal.NewFromInt(1))
		for n, part := range spread(sum, weights, "USD") {
			exact := sum.Mul(weights[n]).Div(decimal.Sum(decimal.Zero, weights...))
			require.True(t, part.Sub(exact).Abs().LessThanOrEqual(decimal.New(15, -3)), "%s for %s", part, exact)
			require.False(t, part.Mul(sum).IsNegative() || weights[n].IsZero() && !part.IsZero(), "%s for %s", part, exact)
		}
	})
}

func TestOddPenniesGoWhereFOLIOPutsThem(t *testing.T) {
	t.Parallel()
	thirds := collect.Map([]int64{1, 1, 1}, decimal.NewFromInt)
	for sum, want := range map[string][]string{"10": {"3.33", "3.33", "3.34"}, "20": {"6.66", "6.67", "6.67"}, "-10": {"-3.33", "-3.33", "-3.34"}} {
		assert.Equal(t, want, collect.Map(spread(decimal.RequireFromString(sum), thirds, "USD"), decimal.Decimal.String))
	}
}
