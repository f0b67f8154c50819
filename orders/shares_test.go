package orders_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

func costing(price decimal.Decimal, currency string) orders.Cost {
	return orders.Cost{Currency: currency, UnitPrice: wire.Number(price), QuantityPhysical: new(1)}
}

// sharesFrom reads shares written like "50% 2.50".
func sharesFrom(text string) []orders.Share {
	var shares []orders.Share
	for word := range strings.FieldsSeq(text) {
		share := orders.Share{Type: orders.Amount}
		value, percent := strings.CutSuffix(word, "%")
		if percent {
			share.Type = orders.Percentage
		}
		share.Value.Decimal = decimal.RequireFromString(value)
		shares = append(shares, share)
	}
	return shares
}

func TestCheckShares(t *testing.T) {
	t.Parallel()
	const wrong = "incorrectFundDistributionTotal"
	for _, c := range []struct{ price, shares, code, remaining string }{
		{"10", "", "", ""},
		{"90", "30 30 30", "", ""},
		{"10", "25% 7.5", "", ""},
		{"10", "33.333333333333336% 33.333333333333336% 33.333333333333336%", "", ""},
		{"10", "33.33% 33.33% 33.33%", wrong, "0.00"},
		{"10", "50% 5.50", wrong, "-0.50"},
		{"10", "40%", wrong, "6.00"},
		{"10", "150% -50%", problem.Generic, ""},
		{"0", "0 0", "", ""},
		{"0", "50% 50%", "", ""},
		{"0", "0 1", wrong, "0.00"},
		{"0", "50%", wrong, "0.00"},
		{"0", "0 100%", "cannotMixTypesForZeroPrice", ""},
	} {
		err := orders.CheckShares(costing(decimal.RequireFromString(c.price), "USD"), sharesFrom(c.shares))
		if c.code == "" {
			assert.NoError(t, err, c)
			continue
		}
		var refusal *problem.Error
		require.ErrorAs(t, err, &refusal, c)
		assert.Equal(t, c.code, refusal.Code(), c)
		if c.remaining != "" {
			assert.Equal(t, []problem.Parameter{{Key: "remainingAmount", Value: c.remaining}}, refusal.Causes[0].Parameters, c)
		}
	}
}

func TestCheckPaymentTerms(t *testing.T) {
	t.Parallel()
	line := func(multiYear bool, term, years int) *orders.Line {
		return &orders.Line{MultiYearPayment: &multiYear, PaymentTerms: &orders.PaymentTerms{PrepaymentTerm: &term, Years: make([]map[string]json.RawMessage, years)}}
	}
	for _, fine := range []*orders.Line{{}, line(true, 2, 2), line(false, 2, 1), line(true, 0, 1)} {
		assert.Empty(t, fine.CheckPaymentTerms())
	}
	faults := line(true, 2, 1).CheckPaymentTerms()
	require.Len(t, faults, 1)
	assert.Equal(t, []problem.Parameter{{Key: "prepaymentTerm", Value: "2"}, {Key: "fiscalYearDistributionCount", Value: "1"}}, faults[0].Causes[0].Parameters)
}

func TestSplitPlacesTheOddPenny(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ price, shares, factor, to, want string }{
		{"10.01", "50% 50%", "1", "USD", "[5 5.01]"},
		{"10.03", "50% 50%", "1", "USD", "[5.01 5.02]"},
		{"0.02", "20% 20% 20% 20% 20%", "1", "USD", "[0 0 0 0.01 0.01]"},
		{"0.03", "20% 20% 20% 20% 20%", "1", "USD", "[0 0 0.01 0.01 0.01]"},
		{"10.02", "25% 25% 5.01", "1", "USD", "[2.5 2.51 5.01]"},
		{"10.03", "0% 50% 50% 0%", "1", "USD", "[0 5.01 5.02 0]"},
		{"1.01", "50% 50%", "100", "JPY", "[50 51]"},
		{"1.01", "50% 50%", "0.1", "BHD", "[0.05 0.051]"},
		{"3", "1 1 1", "1.004", "USD", "[1 1 1.01]"},
		// Shares that no longer add up, as after a piece was added, are not evened out.
		{"20", "50% 5", "1", "USD", "[10 5]"},
	} {
		rate := orders.Rate{To: c.to, Factor: decimal.RequireFromString(c.factor)}
		assert.Equal(t, c.want, fmt.Sprint(orders.Split(costing(decimal.RequireFromString(c.price), "USD"), sharesFrom(c.shares), rate)), c)
	}
}

func TestSplitAddsUpToTheTotal(t *testing.T) {
	t.Parallel()
	currencies := rapid.SampledFrom([]string{"JPY", "USD", "BHD"})
	rapid.Check(t, func(t *rapid.T) {
		cost := costing(decimal.New(rapid.Int64Range(1000, 1e12).Draw(t, "price"), -3), currencies.Draw(t, "from"))
		rate := orders.Rate{To: currencies.Draw(t, "to"), Factor: decimal.New(rapid.Int64Range(1, 2e6).Draw(t, "rate"), -4), Divides: rapid.Bool().Draw(t, "divides")}
		var shares []orders.Share
		for left := int64(10000); left > 0; {
			basisPoints := rapid.Int64Range(min(left, 100), left).Draw(t, "share")
			left -= basisPoints
			share := orders.Share{Type: orders.Percentage, Value: wire.Decimal{Decimal: decimal.New(basisPoints, -2)}}
			if rapid.Bool().Draw(t, "as amount") {
				share.Type, share.Value.Decimal = orders.Amount, cost.Price().Mul(decimal.New(basisPoints, -4))
			}
			shares = append(shares, share)
		}
		require.NoError(t, orders.CheckShares(cost, shares))

		parts := orders.Split(cost, shares, rate)
		assert.Equal(t, orders.Round(rate.Convert(cost.Price()), rate.To).String(), decimal.Sum(decimal.Zero, parts...).String())
		for _, part := range parts {
			assert.False(t, part.IsNegative())
			assert.True(t, part.Equal(orders.Round(part, rate.To)), "%s is not whole pennies", part)
		}
	})
}
