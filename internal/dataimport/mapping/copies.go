package mapping

import (
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/plural"
	"quire/internal/wire"
	"quire/orders"
)

// countCopies makes the line's quantities and its locations' agree, where the record leaves no doubt.
func (b *builder) countCopies() error {
	line, origins := &b.target.Line, b.origins[locationsPath]
	b.applyCounts()
	mapped := line.Cost.QuantityPhysical != nil || line.Cost.QuantityElectronic != nil
	for _, side := range []struct {
		path  string
		total **int
		at    func(*orders.Location) **int
	}{
		{"order.poLine.cost.quantityPhysical", &line.Cost.QuantityPhysical, func(at *orders.Location) **int { return &at.QuantityPhysical }},
		{"order.poLine.cost.quantityElectronic", &line.Cost.QuantityElectronic, func(at *orders.Location) **int { return &at.QuantityElectronic }},
	} {
		var sum, own int
		var borrowers []**int
		for i := range line.Locations {
			copies := side.at(&line.Locations[i])
			if sum += wire.Value(*copies); *copies != nil && origins[i].borrowed && origins[i].fromRecord {
				borrowers = append(borrowers, copies)
			} else {
				own += wire.Value(*copies)
			}
		}
		switch total := wire.Value(*side.total); {
		case sum == 0 || sum == total:
		case b.fromRecord[side.path]:
			if err := b.shareOut(total-own, borrowers, side.path); err != nil {
				return err
			}
		case !mapped || *side.total != nil && b.mapper.rules.readsRecord(side.path):
			// The profile has no quantity of its own, or only one for a record that names none.
			*side.total = &sum
			if len(borrowers) > 1 && wire.Value(*borrowers[0]) > 1 {
				b.warn("valueGuessed", side.path, "The record gives one quantity for %d locations, so each of them got it: %d copies in all", len(borrowers), sum)
			}
		}
	}
	return nil
}

// applyCounts gives each location the number in front of its code. Beside such a location, one without has one copy.
func (b *builder) applyCounts() {
	origins := b.origins[locationsPath]
	countedFields := map[int]bool{}
	for _, o := range origins {
		countedFields[o.field] = countedFields[o.field] || o.count > 0
	}
	for i, o := range origins {
		if at := &b.target.Line.Locations[i]; countedFields[o.field] {
			if origins[i].borrowed = false; b.target.Line.Format == orders.FormatElectronic {
				at.QuantityElectronic = new(max(o.count, 1))
			} else {
				at.QuantityPhysical = new(max(o.count, 1))
			}
		}
	}
}

// shareOut divides what is left of the record's total among the locations that have no quantity of their own.
func (b *builder) shareOut(left int, locations []**int, path string) error {
	n := len(locations)
	if n == 0 {
		return nil // The rules for lines refuse it.
	}
	if left < n || left%n != 0 {
		return unmappable("The record leaves %s for %s without a quantity of their own. Give each location its quantity",
			plural.Of(max(left, 0), "copy"), plural.Of(n, "location")).With("field", path)
	}
	for _, copies := range locations {
		*copies = new(left / n)
	}
	if n > 1 && left > n {
		b.warn("valueGuessed", path, "The record does not say how its %d copies go to %d locations, so each got %d", left, n, left/n)
	}
	return nil
}

// divideShares divides the price where the profile gives each of several funds 100%: by the copies of each fund's own
// MARC field, else equally.
func (b *builder) divideShares() {
	const decimals = 6
	line, origins, whole := &b.target.Line, b.origins[sharesPath], decimal.NewFromInt(100)
	if len(origins) < 2 || slices.ContainsFunc(origins, func(o origin) bool { return o.fromRecord }) ||
		slices.ContainsFunc(line.Shares, func(s orders.Share) bool { return s.Type == orders.Amount || !s.Value.Equal(whole) }) {
		return
	}
	copies, known := b.copiesOfShares()
	var shares []orders.Share
	var weights []int64
	var sum int64
	for i, share := range line.Shares {
		at := slices.IndexFunc(shares, func(s orders.Share) bool { return s.FundID == share.FundID && s.ExpenseClassID == share.ExpenseClassID })
		if at < 0 {
			at, shares, weights = len(shares), append(shares, share), append(weights, 0)
		}
		weights[at], sum = weights[at]+int64(copies[i]), sum+int64(copies[i])
	}
	left := whole
	for i := range len(shares) - 1 {
		shares[i].Value.Decimal = whole.Mul(decimal.NewFromInt(weights[i])).DivRound(decimal.NewFromInt(sum), decimals)
		left = left.Sub(shares[i].Value.Decimal)
	}
	shares[len(shares)-1].Value.Decimal, line.Shares = left, shares
	if !known && len(shares) > 1 {
		b.warn("valueGuessed", sharesPath, "The record does not say what each of the funds %s pays, so the price was divided equally",
			strings.Join(collect.Map(shares, func(s orders.Share) string { return s.Code }), ", "))
	}
}

// copiesOfShares returns the copies that each share pays for, or 1 for each if the record does not tell.
func (b *builder) copiesOfShares() (copies []int, known bool) {
	shares := b.origins[sharesPath]
	if slices.ContainsFunc(shares, func(o origin) bool { return o.count > 0 }) {
		return collect.Map(shares, func(o origin) int { return max(o.count, 1) }), true
	}
	byField := map[int]int{}
	for i, at := range b.origins[locationsPath] {
		byField[at.field] += b.target.Line.Locations[i].Total()
	}
	for _, share := range shares {
		if share.field < 0 || byField[share.field] == 0 {
			return slices.Repeat([]int{1}, len(shares)), false
		}
		copies, byField[share.field] = append(copies, byField[share.field]), 0
	}
	return copies, true
}
