package orders

import (
	"github.com/bojanz/currency"
	"github.com/shopspring/decimal"
	retired "golang.org/x/text/currency"

	"quire/internal/problem"
	"quire/internal/wire"
)

// Price returns the line's estimated price, rounded to its currency.
func (c Cost) Price() decimal.Decimal { return Round(c.unroundedPrice(), c.Currency) }

func (c Cost) unroundedPrice() decimal.Decimal {
	listed := times(c.UnitPrice, c.QuantityPhysical).Add(times(c.UnitPriceElectronic, c.QuantityElectronic))
	discount := c.Discount.OrZero()
	if c.DiscountType != Amount {
		discount = percentOf(listed, discount)
	}
	return decimal.Sum(listed.Sub(discount), c.AdditionalCost.OrZero(), c.RolloverAdjustment.OrZero())
}

// Round rounds half to even, to the digits that the currency has.
func Round(amount decimal.Decimal, currencyCode string) decimal.Decimal {
	return amount.RoundBank(digitsOf(currencyCode))
}

// CheckCost returns what is wrong with the prices of a line of the given format.
func CheckCost(format Format, cost Cost) problem.List {
	var found problem.List
	if !isCurrency(cost.Currency) {
		found.Add(problem.Invalid(problem.Generic, "The currency %q is not an ISO 4217 code such as USD", cost.Currency).
			With("cost.currency", cost.Currency))
	}
	if cost.ExchangeRate.OrZero().IsNegative() {
		found.Add(problem.Invalid(problem.Generic, "The exchange rate must not be negative").
			With("cost.exchangeRate", cost.ExchangeRate.String()))
	}
	if fault := unitPriceFault(cost.UnitPrice, format.physical()); fault != "" {
		found.Add(problem.Invalid("costUnitPriceInvalid", "The physical unit price %s for the format %s", fault, format))
	}
	if fault := unitPriceFault(cost.UnitPriceElectronic, format.electronic()); fault != "" {
		found.Add(problem.Invalid("costUnitPriceElectronicInvalid", "The electronic unit price %s for the format %s", fault, format))
	}
	if cost.AdditionalCost.OrZero().IsNegative() {
		found.Add(problem.Invalid("costAdditionalCostInvalid", "The additional cost must not be negative"))
	}
	if !cost.discountFits() {
		found.Add(problem.Invalid("costDiscountInvalid", "The discount must be between 0 and the whole price"))
	}
	return found
}

func unitPriceFault(price *wire.Decimal, ordered bool) string {
	switch {
	case ordered && (price == nil || price.IsNegative()):
		return "must be given, and be 0 or more,"
	case !ordered && price.OrZero().IsPositive():
		return "must be 0 or left out"
	}
	return ""
}

func (c Cost) discountFits() bool {
	discount := c.Discount.OrZero()
	switch {
	case !discount.IsPositive():
		return discount.IsZero()
	case c.DiscountType == Amount:
		return !c.Price().IsNegative()
	}
	return discount.LessThanOrEqual(hundred())
}

// isCurrency also accepts withdrawn currencies, which old orders still name.
func isCurrency(code string) bool {
	if _, current := currency.GetDigits(code); current {
		return true
	}
	unit, err := retired.ParseISO(code)
	return err == nil && unit.String() == code
}

func digitsOf(code string) int32 {
	const usual = 2
	if digits, current := currency.GetDigits(code); current {
		return int32(digits)
	}
	return usual
}

func times(price *wire.Decimal, quantity *int) decimal.Decimal {
	return price.OrZero().Mul(decimal.NewFromInt(int64(wire.Value(quantity))))
}

func percentOf(amount, percent decimal.Decimal) decimal.Decimal { return amount.Mul(percent).Shift(-2) }

func hundred() decimal.Decimal { return decimal.New(1, 2) }
