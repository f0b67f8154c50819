package console

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"quire/internal/collect"
	"quire/internal/dataimport/mapping"
	"quire/internal/problem"
	"quire/internal/wire"
)

func TestAmountsAreWrittenInTheLocalesStyle(t *testing.T) {
	t.Parallel()
	amount := wire.Number(decimal.RequireFromString("-123456.5"))
	for locale, want := range map[string]string{
		"en-US": "-123,456.50 EUR", "de-DE": "-123.456,50 EUR", "fr-FR": "-123\u202f456,50 EUR", "en-IN": "-1,23,456.50 EUR",
		"": "-123,456.50 EUR", "no such": "-123,456.50 EUR", "ar-EG": "-123,456.50 EUR",
	} {
		assert.Equal(t, want, styleOf(locale).money(amount, "EUR"), locale)
	}
	assert.Equal(t, "1,500 JPY", english.money(wire.Number(decimal.NewFromInt(1500)), "JPY"))
	assert.Equal(t, "-123456.50", plainAmount(amount, "EUR"))
}

func TestTypedAmounts(t *testing.T) {
	t.Parallel()
	const refused = ""
	for locale, cases := range map[string]map[string]string{
		"en-US": {"1,250.50": "1250.5", "1,250": "1250", "1.250": "1.25", "1 250": "1250", "12,50": refused, "0,125": refused, "1.250,50": refused, "1e3": refused},
		"de-DE": {"1.250,50": "1250.5", "12,50": "12.5", "12.50": "12.5", "0.125": "0.125", "1.250.000": "1250000", "1.250": refused, "1,250.50": refused},
		"fr-FR": {"1 250,50": "1250.5", "-,5": "-0.5", "1.250": refused, "12 50": refused, "": refused},
	} {
		for typed, want := range cases {
			got, err := styleOf(locale).parse(typed)
			if want == refused {
				assert.Error(t, err, "%s in %s", typed, locale)
			} else if assert.NoError(t, err, "%s in %s", typed, locale) {
				assert.Equal(t, want, got.String(), "%s in %s", typed, locale)
			}
		}
	}
}

func TestWhatIsShownReadsBackTheSame(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(19, 6))
	for _, locale := range localeChoices() {
		style := styleOf(locale.Value)
		for range 200 {
			amount := wire.Decimal{Decimal: decimal.New((random.Int64N(2e12)-1e12)>>random.IntN(40), -random.Int32N(5))}
			for _, shown := range []string{style.money(&amount, ""), style.editable(amount)} {
				got, err := style.parse(shown)
				require.NoError(t, err, "%s in %s", shown, locale.Value)
				require.True(t, got.Equal(amount.Decimal), "%s in %s gives %s", shown, locale.Value, got)
			}
		}
	}
}

func TestPlurals(t *testing.T) {
	t.Parallel()
	for noun, want := range map[string]string{"day": "days", "key": "keys", "copy": "copies", "address": "addresses", "batch": "batches", "line": "lines"} {
		assert.Equal(t, []string{"0 " + want, "1 " + noun, "5 " + want}, []string{plural(0, noun), plural(1, noun), plural(5, noun)})
	}
}

func TestFieldsAreNamedInStaffsWords(t *testing.T) {
	t.Parallel()
	assert.Equal(t, `“Fund” cannot be "www.myShop.example".`,
		inStaffWords(`order.poLine.fundDistribution.fundId cannot be "www.myShop.example".`, problem.Cause{}))
	assert.Equal(t, "“Price of a copy” is required", inStaffWords("poLines[0].cost.listUnitPrice is required",
		problem.Cause{Type: wire.ViolationType, Parameters: []problem.Parameter{{Key: "poLines[0].cost.listUnitPrice"}}}))
	require.Contains(t, mapping.Fields(), "order.poLine.fundDistribution[].fundId")
	inList := func(path string) string { return path[:max(0, strings.Index(path, "[]."))] + ": " + fieldWords(path) }
	for label, paths := range collect.GroupBy(mapping.Fields(), inList) {
		assert.Len(t, paths, 1, "the choice %s is offered twice", label)
	}
}
