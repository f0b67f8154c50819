package orders

import (
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/wire"
)

// Reprice gives the line its price of a new fiscal year, which must be rounded. Unit prices stay: the difference is the
// rollover adjustment, which replaces last year's. Amount shares keep their part of the price.
func (l *Line) Reprice(price decimal.Decimal) {
	old := l.Cost.Price()
	l.Cost.RolloverAdjustment = nil
	exact := price.Sub(l.Cost.unroundedPrice())
	l.Cost.RolloverAdjustment = wire.Number(Round(exact, l.Cost.Currency))
	if !l.Cost.Price().Equal(price) {
		// The unit prices come to exactly half a penny, which rounds to an even one whatever whole pennies are added.
		l.Cost.RolloverAdjustment = wire.Number(exact)
	}
	l.Cost.EstimatedPrice = wire.Number(price)
	l.scaleAmountShares(old, price)
}

func (l *Line) scaleAmountShares(from, to decimal.Decimal) {
	for i, share := range l.Shares {
		switch {
		case share.Type != Amount:
		case from.IsZero():
			l.Shares[i].Value.Decimal = decimal.Zero
		case !from.Equal(to):
			l.Shares[i].Value.Decimal = fitFloat(share.Value.Mul(to).Div(from))
		}
	}
}

// fitFloat keeps the digits that a float holds, so that a client which sends the number back has not edited it.
func fitFloat(number decimal.Decimal) decimal.Decimal {
	const significant = 15
	return number.Round(significant - int32(number.NumDigits()) - number.Exponent()) //nolint:gosec // A number has few digits.
}

// Unlink removes the shares' links to encumbrances.
func (l *Line) Unlink() {
	for i := range l.Shares {
		l.Shares[i].EncumbranceID = ""
	}
}

// followRollover gives a copy that was read before the line was rolled over the new year's adjustment, so that saving
// the copy does not bring back last year's price. Such a copy is older than the stored line and names other encumbrances.
func (l *Line) followRollover(stored *Line) {
	read := wire.Value(l.Metadata).UpdatedDate
	relinked := func(own Share) bool {
		return own.EncumbranceID != "" && !slices.ContainsFunc(stored.Shares, func(now Share) bool {
			return now.EncumbranceID == own.EncumbranceID || now.EncumbranceID == ""
		})
	}
	if read.IsZero() || !read.Before(wire.Value(stored.Metadata).UpdatedDate.Time) || stored.Cost.RolloverAdjustment == nil ||
		l.Cost.Currency != stored.Cost.Currency || !slices.ContainsFunc(l.Shares, relinked) {
		return
	}
	cost := l.Cost
	if cost.RolloverAdjustment = stored.Cost.RolloverAdjustment; !cost.Price().IsNegative() {
		l.scaleAmountShares(l.Cost.Price(), cost.Price())
		l.Cost = cost
	}
}
