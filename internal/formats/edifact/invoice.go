package edifact

import (
	"slices"

	"github.com/shopspring/decimal"
)

func (m *Message) bills(amount Amount) bool {
	return amount.Currency == "" || m.Currency == "" || amount.Currency == m.Currency
}

// first returns the amount in the billed currency that has the earliest of the codes.
func (m *Message) first(amounts []Amount, codes ...string) (value decimal.Decimal, given bool) {
	for _, code := range codes {
		if i := slices.IndexFunc(amounts, func(a Amount) bool { return a.Code == code && m.bills(a) }); i >= 0 {
			return amounts[i].Value, true
		}
	}
	return value, false
}

// Total returns the total that the message states. No one code for it is in every invoice.
func (m *Message) Total() (total decimal.Decimal, given bool) {
	return m.first(m.Amounts, "86", "9", "39", "79")
}

// AmountOf returns what a line bills before tax: its amount, or else its copies at the net price.
func (m *Message) AmountOf(line *Line) (amount decimal.Decimal, given bool) {
	if amount, given = m.first(line.Amounts, "203"); given || m.Type != "INVOIC" {
		return amount, given
	}
	if amount, given = m.first(line.Amounts, "146"); !given {
		amount, given = line.Prices["AAA"]
	}
	return amount.Mul(decimal.NewFromInt(int64(line.Quantity()))), given
}

// Extras returns the tax and the charges that come on top of an invoice's lines, and the sum of them and the lines.
//
// Vendors count a line's charges into its amount and sum them again in the summary, so that part of the summary is
// left out. It stays only if the stated total shows that the lines do not hold their charges.
func (m *Message) Extras() (extras []Charge, sum decimal.Decimal) {
	var lines, charged decimal.Decimal
	byCode := map[string]decimal.Decimal{}
	for _, line := range m.Lines {
		amount, _ := m.AmountOf(line)
		lines = lines.Add(amount)
		for _, charge := range line.Charges {
			byCode[charge.Code], charged = byCode[charge.Code].Add(charge.Value), charged.Add(charge.Value)
		}
	}
	readings := [][]Charge{m.chargesWithout(byCode), m.Charges}
	if !charged.IsZero() {
		// The summary may repeat the lines' charges under a code of its own.
		readings = append(readings, slices.DeleteFunc(slices.Clone(m.Charges), func(c Charge) bool { return c.InSummary && c.Value.Equal(charged) }))
	}
	total, stated := m.Total()
	for i, reading := range readings {
		reading = slices.DeleteFunc(append(slices.Clone(reading), m.tax()), func(c Charge) bool { return c.Value.IsZero() })
		reached := lines
		for _, charge := range reading {
			reached = reached.Add(charge.Value)
		}
		if stated && reached.Equal(total) {
			return reading, reached
		}
		if i == 0 {
			extras, sum = reading, reached
		}
	}
	return extras, sum
}

// chargesWithout takes the lines' charges, by code, out of the summary's.
func (m *Message) chargesWithout(ofLines map[string]decimal.Decimal) []Charge {
	charges := slices.Clone(m.Charges)
	for i, charge := range charges {
		repeated := ofLines[charge.Code]
		if !charge.InSummary || repeated.Sign() != charge.Value.Sign() {
			continue
		}
		if repeated.Abs().GreaterThan(charge.Value.Abs()) {
			repeated = charge.Value
		}
		charges[i].Value, ofLines[charge.Code] = charge.Value.Sub(repeated), ofLines[charge.Code].Sub(repeated)
	}
	return charges
}

// tax is the stated total of tax, or else the sum for each rate, or else that of the lines.
func (m *Message) tax() Charge {
	sum := func(amounts []Amount) (tax decimal.Decimal) {
		for _, amount := range amounts {
			if amount.Code == "124" && m.bills(amount) {
				tax = tax.Add(amount.Value)
			}
		}
		return tax
	}
	tax, given := m.first(m.Amounts, "176")
	if !given {
		tax = sum(m.Amounts)
	}
	if !given && tax.IsZero() {
		for _, line := range m.Lines {
			tax = tax.Add(sum(line.Amounts))
		}
	}
	return Charge{Name: "Tax", Value: tax}
}
