package mapping_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"quire/internal/formats/marc"
	"quire/orders"
)

// costs maps a price and other subfields of 980, given as codes and values in turn.
func costs(t *testing.T) func(price string, more ...string) (orders.Cost, error) {
	t.Helper()
	m := mapper(t, profile(
		rule("poLine.cost.listUnitPrice", "980$b"), rule("poLine.cost.additionalCost", "980$a"), rule("poLine.cost.discount", "980$d"),
		rule("poLine.cost.discountType", "980$t"), rule("poLine.cost.quantityPhysical", `"1"`), rule("poLine.cost.currency", `980$k; else "USD"`),
	), &library{})
	return func(price string, more ...string) (orders.Cost, error) {
		field := marc.Field{Tag: "980", Subfields: []marc.Subfield{{Code: "b", Value: price}}}
		for i := 0; i < len(more); i += 2 {
			field.Subfields = append(field.Subfields, marc.Subfield{Code: more[i], Value: more[i+1]})
		}
		drafts, err := m.Map(t.Context(), marc.Record{Fields: []marc.Field{field}})
		if err != nil {
			return orders.Cost{}, err
		}
		return drafts[0].Line.Cost, nil
	}
}

func TestPricesAsVendorsWriteThem(t *testing.T) {
	t.Parallel()
	cost := costs(t)
	for text, want := range map[string]string{
		"22.00": "22 USD", "$22.00": "22 USD", " 22,00 ": "22 USD", "2200": "2200 USD", "0": "0 USD", "$.50": "0.5 USD",
		"0.125": "0.125 USD", "1234.567": "1234.567 USD", "1,234.567": "1234.567 USD", "1.234,567": "1234.567 USD", "12.3456": "12.3456 USD",
		"1,234,567": "1234567 USD", "EUR 1.234,50": "1234.5 EUR", "1\u202f234,50 €": "1234.5 EUR", "£9.99": "9.99 GBP",
		"CHF 1'234.50": "1234.5 CHF", "Fr.50": "50 CHF", "Fr. 22.-": "22 CHF", "1.234,- EUR": "1234 EUR", "US$ 5": "5 USD",
		"$22.00 CAD": "22 CAD", "usd22": "22 USD", "$24.00 (pbk.)": "24 USD", "12.50.": "12.5 USD", "20.00 (2 v.) :": "20 USD", "$9 (CAD)": "9 CAD",
		"USD $22": "22 USD", "JPY 1,234": "1234 JPY", "Rs. 1,23,456.00": "123456 INR",
	} {
		got, err := cost(text)
		require.NoError(t, err, text)
		assert.Equal(t, want, got.UnitPrice.String()+" "+got.Currency, text)
	}
	for text, cause := range map[string]string{
		"1,234": "may mean 1234", "$1.234": "may mean 1234", "KWD 1.234": "may mean", "-5.00": "negative", "(5.00)": "negative",
		"5.00-": "not a currency", "free": "not a number", "1e3": "not a number", "12,34,5": "not a number", "1.2.3": "not a number",
		"1,23.45": "not a number", "1.234.50": "not a number", "10 20": "not a number",
		"22.00 net": "not a currency", "99p": "not a currency", ",50": "not a currency", "$5 EUR": "two currencies",
		"¥1200": "not in USD", "10%": "a percentage", "$.5.5": "not a number",
	} {
		_, err := cost(text)
		require.ErrorContains(t, err, cause, text)
	}
}

func TestSignsMustAgreeWithTheLine(t *testing.T) {
	t.Parallel()
	cost := costs(t)
	for want, subfields := range map[string][]string{
		"1234 JPY": {"¥1,234", "k", "jpy"},
		"22 CAD":   {"$22", "k", "CAD"},
		"9 EUR":    {"€10", "d", "10 %"},
		"11 EUR":   {"€10", "a", "2 EUR", "d", "€1", "t", "amount"},
	} {
		got, err := cost(subfields[0], subfields[1:]...)
		require.NoError(t, err)
		assert.Equal(t, want, got.Price().String()+" "+got.Currency)
	}
	for cause, subfields := range map[string][]string{
		`"EUR 10": it is not in GBP`:     {"EUR 10", "k", "GBP"},
		`"$10": it is not in EUR`:        {"$10", "k", "€"},
		`"€10": it is not in USD`:        {"€10", "a", "2.00"},
		`"£2": it is not in EUR`:         {"€10", "a", "£2"},
		"where a percentage is expected": {"10", "d", "$5"},
		"where an amount is expected":    {"10", "d", "5%", "t", "amount"},
	} {
		_, err := cost(subfields[0], subfields[1:]...)
		require.ErrorContains(t, err, cause)
	}
}

// A price is read right in every convention. Only a lone separator before three digits may be refused.
func TestPriceIsNeverMisread(t *testing.T) {
	t.Parallel()
	cost := costs(t)
	conventions := [][2]string{{"", "."}, {"", ","}, {",", "."}, {".", ","}, {" ", ","}, {"\u00a0", ","}, {"'", "."}}
	rapid.Check(t, func(t *rapid.T) {
		whole := strconv.Itoa(rapid.OneOf(rapid.IntRange(0, 99999), rapid.IntRange(0, 1e10)).Draw(t, "whole"))
		fraction := rapid.StringMatching(`\d{0,4}`).Draw(t, "fraction")
		layout := rapid.SampledFrom([]string{"%s", "$%s", "EUR %s", "%s €", "£ %s", "%sCHF"}).Draw(t, "layout")
		for _, marks := range conventions {
			text := whole
			for at := len(whole) - 3; at > 0; at -= 3 {
				text = text[:at] + marks[0] + text[at:]
			}
			if fraction != "" {
				text += marks[1] + fraction
			}
			got, err := cost(fmt.Sprintf(layout, text))
			if err != nil {
				require.Regexp(t, `^[1-9]\d{0,2}[.,]\d{3}$`, text, err)
				continue
			}
			require.Equal(t, decimal.RequireFromString(whole+"."+fraction+"0").String(), got.UnitPrice.String(), text)
		}
	})
}
