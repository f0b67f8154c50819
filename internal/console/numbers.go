package console

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/bojanz/currency"
	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/wire"
)

// numberStyle is how a locale writes an amount.
type numberStyle struct {
	// group separates the thousands, and point comes before the fraction.
	group, point string
	// upperGroup is the number of digits in each group but the last.
	upperGroup int
}

var english = numberStyle{group: ",", point: ".", upperGroup: 3}

var sampleAmount = regexp.MustCompile(`\d(\D)(\d{2,3})\D567(\D)50`)

// styleOf returns the style of a locale such as de-DE. One that is unknown, or has digits of its own, gets English's.
func styleOf(locale string) numberStyle {
	sample, err := currency.NewAmount("1234567.50", "USD")
	if err != nil {
		return english
	}
	parts := sampleAmount.FindStringSubmatch(currency.NewFormatter(currency.NewLocale(locale)).Format(sample))
	if parts == nil {
		return english
	}
	return numberStyle{group: parts[1], point: parts[3], upperGroup: len(parts[2])}
}

// numbers returns the style of the library that the user works in.
func (v *request) numbers() numberStyle {
	if v.User == nil {
		return english
	}
	return v.User.numbers
}

// money writes an amount for people, as the templates' function of that name does.
func (v *request) money(amount *wire.Decimal, code string) string {
	return v.numbers().money(amount, code)
}

// plainAmount writes an amount for a file: with its currency's digits, a point and nothing else.
func plainAmount(amount *wire.Decimal, code string) string {
	if amount == nil {
		return ""
	}
	digits, known := currency.GetDigits(code)
	if !known {
		digits = 2
	}
	if !amount.Round(int32(digits)).Equal(amount.Decimal) {
		return amount.String()
	}
	return amount.StringFixed(int32(digits))
}

// money writes an amount with its separators and its currency, or nothing if there is none.
func (s numberStyle) money(amount *wire.Decimal, code string) string {
	whole, fraction, hasFraction := strings.Cut(plainAmount(amount, code), ".")
	if whole == "" {
		return ""
	}
	sign := len(whole) - len(strings.TrimPrefix(whole, "-"))
	for at := len(whole) - 3; at > sign; at -= s.upperGroup {
		whole = whole[:at] + s.group + whole[at:]
	}
	if hasFraction {
		whole += s.point + fraction
	}
	return strings.TrimSpace(whole + " " + code)
}

// editable writes an amount for a field: with the locale's point, and without groups.
func (s numberStyle) editable(amount wire.Decimal) string {
	if amount.IsInteger() {
		return amount.String()
	}
	return strings.Replace(plainAmount(&amount, ""), ".", s.point, 1)
}

var (
	plainNumber = regexp.MustCompile(`^-?(\d{1,18}(\.\d{0,18})?|\.\d{1,18})$`)
	// groupedNumber is a whole number with blanks between its groups.
	groupedNumber = regexp.MustCompile(`^-?[1-9]\d{0,2}( \d{2,3})* \d{3}$`)
	// twoReadings is 1250 to those who write a decimal comma, and 1.25 to others.
	twoReadings = regexp.MustCompile(`^-?[1-9]\d{0,2}\.\d{3}$`)
)

// parse reads an amount in the locale's style, or with a plain point. It refuses what could be either, and a group
// separator in a place where none goes, so that 12,50 never becomes 1250.
func (s numberStyle) parse(typed string) (wire.Decimal, error) {
	if s.point != "." && twoReadings.MatchString(typed) {
		return wire.Decimal{}, fmt.Errorf("This can be read in two ways. Enter %s or %s.", strings.Replace(typed, ".", "", 1), strings.Replace(typed, ".", s.point, 1))
	}
	plain, fraction, hasFraction := strings.Cut(typed, s.point)
	spaced := strings.Map(func(letter rune) rune {
		if string(letter) == s.group || unicode.IsSpace(letter) || letter == '\'' || letter == '’' {
			return ' '
		}
		return letter
	}, plain)
	if groupedNumber.MatchString(spaced) {
		plain = strings.ReplaceAll(spaced, " ", "")
	}
	if hasFraction {
		plain += "." + fraction
	}
	if !plainNumber.MatchString(plain) {
		return wire.Decimal{}, fmt.Errorf("Enter a number, such as 1250%[2]s50 or 1%[1]s250%[2]s50.", s.group, s.point)
	}
	number, err := decimal.NewFromString(plain)
	return wire.Decimal{Decimal: number}, err
}

// localeChoices offers common locales, each with the way that it writes an amount.
func localeChoices() []choice {
	sample := wire.Number(decimal.New(123456750, -2))
	return collect.Map([]choice{
		{"zh-CN", "Chinese"}, {"cs-CZ", "Czech"}, {"da-DK", "Danish"}, {"nl-NL", "Dutch"}, {"en-IN", "English, India"},
		{"en-GB", "English, United Kingdom"}, {"en-US", "English, United States"}, {"fi-FI", "Finnish"}, {"fr-FR", "French"}, {"de-DE", "German"},
		{"de-CH", "German, Switzerland"}, {"hu-HU", "Hungarian"}, {"it-IT", "Italian"}, {"ja-JP", "Japanese"}, {"nb-NO", "Norwegian"},
		{"pl-PL", "Polish"}, {"pt-BR", "Portuguese, Brazil"}, {"es-MX", "Spanish, Mexico"}, {"es-ES", "Spanish, Spain"}, {"sv-SE", "Swedish"},
	}, func(c choice) choice { return choice{c.Value, c.Label + ": " + styleOf(c.Value).money(sample, "")} })
}
