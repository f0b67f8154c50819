package orders

import (
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/wire"
)

// Whatever the line, and however many years it is rolled over, it costs what it is given and its shares still add up,
// also after a trip through a client's floats.
func TestRepriceKeepsALineValid(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		line := &Line{Cost: Cost{
			Currency:         rapid.SampledFrom([]string{"USD", "JPY", "BHD"}).Draw(t, "currency"),
			UnitPrice:        wire.Number(decimal.New(rapid.Int64Range(2000, 1e9).Draw(t, "thousandths"), -3)),
			QuantityPhysical: new(rapid.IntRange(1, 9).Draw(t, "quantity")),
			Discount:         wire.Number(decimal.NewFromInt(rapid.Int64Range(0, 50).Draw(t, "discount"))),
		}}
		half := line.Cost.Price().Div(decimal.NewFromInt(2))
		part := percentOf(half, decimal.NewFromInt(rapid.Int64Range(1, 99).Draw(t, "part")))
		line.Shares = []Share{
			{Type: Amount, Value: wire.Decimal{Decimal: part}}, {Type: Amount, Value: wire.Decimal{Decimal: half.Sub(part)}},
			{Type: Percentage, Value: wire.Decimal{Decimal: decimal.NewFromInt(50)}},
		}
		for _, units := range rapid.SliceOfN(rapid.Int64Range(1, 1e9), 1, 10).Draw(t, "prices") {
			price := decimal.New(units, -digitsOf(line.Cost.Currency))
			line.Reprice(price)
			require.Equal(t, price.String(), line.Cost.Price().String())
			require.NoError(t, CheckShares(line.Cost, line.Shares))
			value := line.Shares[0].Value
			require.Equal(t, value.String(), decimal.NewFromFloat(value.InexactFloat64()).String())
		}
	})
}

func TestRepriceFromHalfAPenny(t *testing.T) {
	t.Parallel()
	line := &Line{Cost: Cost{Currency: "USD", UnitPrice: wire.Number(decimal.New(10005, -3)), QuantityPhysical: new(1)}}
	line.Reprice(decimal.New(1201, -2))
	assert.Equal(t, "12.01", line.Cost.Price().String())
}

func TestOnlyACopyFromBeforeTheRolloverGetsItsAdjustment(t *testing.T) {
	t.Parallel()
	now := wire.Now()
	earlier := wire.Time{Time: now.Add(-time.Minute)}
	line := func(price, adjustment int64, link string, at wire.Time) *Line {
		return &Line{
			Cost: Cost{
				Currency: "USD", QuantityPhysical: new(1),
				UnitPrice: wire.Number(decimal.NewFromInt(price)), RolloverAdjustment: wire.Number(decimal.NewFromInt(adjustment)),
			},
			Shares: []Share{{EncumbranceID: link}}, Metadata: &wire.Metadata{UpdatedDate: at},
		}
	}
	for name, c := range map[string]struct {
		sent *Line
		want string
	}{
		"from before":             {line(100, 5, "old", earlier), "60"},
		"from before, dearer":     {line(120, 5, "old", earlier), "80"},
		"from before, too cheap":  {line(30, 5, "old", earlier), "35"},
		"up to date":              {line(100, 5, "old", now), "105"},
		"older, but rolled over":  {line(100, 5, "new", earlier), "105"},
		"does not tell its age":   {line(100, 5, "old", wire.Time{}), "105"},
		"does not tell its links": {line(100, 5, "", earlier), "105"},
	} {
		c.sent.Inherit(line(100, -40, "new", now), Open)
		assert.Equal(t, c.want, c.sent.Cost.Price().String(), name)
	}
}
