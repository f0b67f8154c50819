package finance

import (
	"fmt"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/wire"
)

func TestALineRollsOverToThePenny(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		digits := rapid.Int32Range(0, 3).Draw(t, "digits")
		money := func(least int64) decimal.Decimal {
			return decimal.New(rapid.Int64Range(least, 5000).Draw(t, "amount"), -digits)
		}
		rule := encumbranceRule{
			Kind: "Ongoing", BasedOn: "Expended", IncreaseBy: wire.Decimal{Decimal: decimal.New(rapid.Int64Range(-1000, 1000).Draw(t, "percent"), -1)},
		}
		var line []oldEncumbrance
		var expended decimal.Decimal
		for range rapid.IntRange(1, 9).Draw(t, "shares") {
			old := oldEncumbrance{
				FundID: fmt.Sprint(rapid.IntRange(0, 9).Draw(t, "fund")), Kind: "Ongoing", ReEncumber: true, Initial: money(1), Expended: money(-2000),
			}
			line, expended = append(line, old), expended.Add(old.Expended)
		}
		sum, seen := decimal.Zero, map[string]bool{}
		for _, e := range (&rollover{Digits: digits, EncumbranceRules: []encumbranceRule{rule}}).rollOrder(line) {
			key := e.old.FundID + " " + e.amount.String()
			require.False(t, e.amount.IsNegative() || seen[key], "a negative or duplicate encumbrance: %v", e)
			require.True(t, e.amount.Equal(e.amount.Round(digits)))
			sum, seen[key] = sum.Add(e.amount), true
		}
		want := expended.Mul(rule.IncreaseBy.Add(decimal.NewFromInt(100))).Shift(-2).Round(digits)
		require.Equal(t, decimal.Max(want, decimal.Zero).String(), sum.String())
	})
}
