package orders_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/wire"
	"quire/orders"
)

func costFrom(t *testing.T, properties string) orders.Cost {
	t.Helper()
	var cost orders.Cost
	require.NoError(t, wire.Decode([]byte("{"+properties+"}"), &cost))
	return cost
}

func TestPrice(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ cost, want string }{
		{`"currency":"USD"`, "0"},
		{`"currency":"USD","listUnitPrice":0.1,"quantityPhysical":3,"poLineEstimatedPrice":99`, "0.3"},
		{`"currency":"USD","listUnitPrice":10,"quantityPhysical":2,"listUnitPriceElectronic":5,"quantityElectronic":4,"discount":10,"additionalCost":1`, "37"},
		{`"currency":"USD","listUnitPrice":10,"quantityPhysical":2,"discount":3,"discountType":"amount","fyroAdjustmentAmount":-0.5`, "16.5"},
		{`"currency":"USD","listUnitPrice":0.125,"quantityPhysical":1`, "0.12"},
		{`"currency":"USD","listUnitPrice":0.135,"quantityPhysical":1`, "0.14"},
		{`"currency":"USD","listUnitPrice":0.004,"quantityPhysical":1,"additionalCost":0.004`, "0.01"},
		{`"currency":"JPY","listUnitPrice":100.5,"quantityPhysical":1`, "100"},
		{`"currency":"BHD","listUnitPrice":1.0015,"quantityPhysical":1`, "1.002"},
	} {
		assert.Equal(t, c.want, costFrom(t, c.cost).Price().String(), c.cost)
	}
}

func TestCheckCost(t *testing.T) {
	t.Parallel()
	const book = `"currency":"USD","quantityPhysical":1,"listUnitPrice":5`
	for _, c := range []struct {
		format orders.Format
		cost   string
		want   []string
	}{
		{orders.FormatPhysical, book + `,"listUnitPriceElectronic":0,"discount":100`, nil},
		{orders.FormatOther, book + `,"discount":5,"discountType":"amount"`, nil},
		{orders.FormatPhysical, `"currency":"DEM","listUnitPrice":0`, nil},
		{orders.FormatMix, `"currency":"USD","listUnitPrice":-1`, []string{"costUnitPriceInvalid", "costUnitPriceElectronicInvalid"}},
		{orders.FormatElectronic, book + `,"listUnitPriceElectronic":1`, []string{"costUnitPriceInvalid"}},
		{orders.FormatPhysical, book + `,"listUnitPriceElectronic":1`, []string{"costUnitPriceElectronicInvalid"}},
		{orders.FormatPhysical, book + `,"additionalCost":-1,"discount":-1`, []string{"costAdditionalCostInvalid", "costDiscountInvalid"}},
		{orders.FormatPhysical, book + `,"discount":100.1`, []string{"costDiscountInvalid"}},
		{orders.FormatPhysical, book + `,"discount":5.01,"discountType":"amount"`, []string{"costDiscountInvalid"}},
		{orders.FormatPhysical, book + `,"exchangeRate":-1`, []string{"genericError"}},
		{orders.FormatPhysical, `"currency":"usd","listUnitPrice":1`, []string{"genericError"}},
		{orders.FormatPhysical, `"currency":"ABC","listUnitPrice":1`, []string{"genericError"}},
	} {
		var codes []string
		for _, found := range orders.CheckCost(c.format, costFrom(t, c.cost)) {
			codes = append(codes, found.Code())
		}
		assert.Equal(t, c.want, codes, c.cost)
	}
}
