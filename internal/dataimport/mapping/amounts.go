package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"quire/orders"
)

// amount is a number that was written to a line, with the signs that stood beside it.
type amount struct {
	price
	step *step
	text string
	// measure points to the field that makes a discount or a share money or a percentage. Other numbers have none.
	measure *orders.Measure
}

func (b *builder) measureOf(s *step, holder reflect.Value) *orders.Measure {
	if share, ok := reflect.TypeAssert[*orders.Share](holder); ok {
		return &share.Type
	}
	if s.name == "discount" {
		return &b.target.Line.Cost.DiscountType
	}
	return nil
}

func (a amount) isPercentage() bool { return a.measure != nil && *a.measure != orders.Amount }

// checkCurrencies gives the line the currency that its prices name, and refuses a sign that contradicts the line.
func (b *builder) checkCurrencies() error {
	cost := &b.target.Line.Cost
	if !b.fromRecord["order.poLine.cost.currency"] {
		cost.Currency = cmp.Or(namedCurrency(b.amounts, cost.Currency), cost.Currency)
	}
	for _, a := range b.amounts {
		switch {
		case a.percent && !a.isPercentage():
			return refuse(a.step.path, a.text, errors.New("it is a percentage, where an amount is expected"))
		case a.currencies == nil:
		case a.isPercentage():
			return refuse(a.step.path, a.text, errors.New("it is money, where a percentage is expected"))
		case cost.Currency == "":
			return refuse(a.step.path, a.text, errors.New("its currency is in doubt, and order.poLine.cost.currency has no value"))
		case !slices.Contains(a.currencies, cost.Currency):
			return refuse(a.step.path, a.text, fmt.Errorf("it is not in %s, the currency of the line", cost.Currency))
		}
	}
	return nil
}

// namedCurrency returns the one currency that the amounts name, if it can replace the profile's. It cannot while
// another amount or an exchange rate names none, and so was meant for the profile's.
func namedCurrency(amounts []amount, profile string) (code string) {
	for _, a := range amounts {
		switch {
		case len(a.currencies) == 1:
			code = cmp.Or(code, a.currencies[0])
		case a.currencies == nil && profile != "" && !a.isPercentage() && !a.amount.IsZero():
			return ""
		}
	}
	return code
}
