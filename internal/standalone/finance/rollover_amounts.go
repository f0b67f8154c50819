package finance

import (
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/wire"
)

// encumbranceRule says what the orders of one kind encumber in the new year.
type encumbranceRule struct {
	Kind       orderKind    `json:"orderType" check:"required"`
	BasedOn    rolloverBase `json:"basedOn" check:"required"`
	IncreaseBy wire.Decimal `json:"increaseBy" check:"min=-100"`
}

type (
	orderKind    string
	rolloverBase string
)

func (orderKind) Values() []string    { return []string{"One-time", "Ongoing", "Ongoing-Subscription"} }
func (rolloverBase) Values() []string { return []string{"Expended", "Remaining", "InitialAmount"} }

// oldEncumbrance is what a rollover needs of an encumbrance of the old year.
type oldEncumbrance struct {
	ID         string          `db:"id"`
	OrderID    string          `db:"order_id"`
	LineID     string          `db:"line_id"`
	FundID     string          `db:"fund_id"`
	ClassID    string          `db:"class_id"`
	Kind       orderKind       `db:"kind"`
	ReEncumber bool            `db:"re_encumber"`
	Initial    decimal.Decimal `db:"initial"`
	Remaining  decimal.Decimal `db:"remaining"`
	// Expended is net of credits.
	Expended decimal.Decimal `db:"expended"`
}

// newEncumbrance is the copy of an old encumbrance in the new year.
type newEncumbrance struct {
	old    oldEncumbrance
	amount decimal.Decimal
	status encumbranceStatus
}

// rollOrder returns an order's new encumbrances. The old ones of a line must follow each other.
func (r *rollover) rollOrder(olds []oldEncumbrance) (fresh []newEncumbrance) {
	for len(olds) > 0 {
		end := 1
		for end < len(olds) && olds[end].LineID == olds[0].LineID {
			end++
		}
		fresh, olds = append(fresh, r.rollLine(olds[:end])...), olds[end:]
	}
	return fresh
}

// rollLine returns an encumbrance for each old one, as a line may have two shares of one fund and expense class. Those
// that come out equal would be duplicates, and become one. Without a rule they are 0 and Released.
func (r *rollover) rollLine(olds []oldEncumbrance) (fresh []newEncumbrance) {
	amounts, status := make([]decimal.Decimal, len(olds)), released
	if i := slices.IndexFunc(r.EncumbranceRules, func(rule encumbranceRule) bool { return rule.Kind == olds[0].Kind }); i >= 0 && olds[0].ReEncumber {
		initials := collect.Map(olds, func(old oldEncumbrance) decimal.Decimal { return atLeastZero(old.Initial) })
		amounts, status = shareOut(r.EncumbranceRules[i].amount(olds), initials, r.Digits), unreleased
	}
	for i, old := range olds {
		amount := amounts[i]
		equal := func(e newEncumbrance) bool {
			return e.old.FundID == old.FundID && e.old.ClassID == old.ClassID && e.amount.Equal(amount)
		}
		for twin := slices.IndexFunc(fresh, equal); twin >= 0; twin = slices.IndexFunc(fresh, equal) {
			fresh, amount = slices.Delete(fresh, twin, twin+1), amount.Add(amount)
		}
		fresh = append(fresh, newEncumbrance{old, amount, status})
	}
	return fresh
}

// amount returns what a line encumbers in the new year, not rounded. More credits than payments give 0.
func (rule encumbranceRule) amount(line []oldEncumbrance) decimal.Decimal {
	base := decimal.Zero
	for _, old := range line {
		switch rule.BasedOn {
		case "Expended":
			base = base.Add(old.Expended)
		case "Remaining":
			base = base.Add(old.Remaining)
		default:
			base = base.Add(old.Initial)
		}
	}
	return atLeastZero(increased(base, rule.IncreaseBy))
}

// shareOut splits an amount by weights, rounding half up. What rounding loses goes to the last part, and what it
// gains comes off the first parts, none of which goes below 0. Weights of 0 in all get nothing.
func shareOut(amount decimal.Decimal, weights []decimal.Decimal, digits int32) []decimal.Decimal {
	parts, whole := make([]decimal.Decimal, len(weights)), decimal.Sum(decimal.Zero, weights...)
	if whole.IsZero() {
		return parts
	}
	missing := amount.Round(digits)
	for i, weight := range weights {
		parts[i] = amount.Mul(weight).DivRound(whole, digits)
		missing = missing.Sub(parts[i])
	}
	for i := 0; missing.IsNegative(); i++ {
		taken := decimal.Min(parts[i], missing.Neg())
		parts[i], missing = parts[i].Sub(taken), missing.Add(taken)
	}
	parts[len(parts)-1] = parts[len(parts)-1].Add(missing)
	return parts
}
