package mapping

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/bojanz/currency"
	"github.com/shopspring/decimal"
)

// price is a number as a vendor wrote it.
type price struct {
	amount decimal.Decimal
	// currencies are those that its sign or code may mean. There are none for a bare number.
	currencies []string
	percent    bool
}

// The lengths of a price, and of one with its qualifiers.
const (
	maxPriceLength   = 60
	longestQualified = 500
)

var (
	plainNumber = regexp.MustCompile(`^\d{1,15}(?:\.\d{1,15})?$`)
	// grouped matches whole numbers with commas between thousands, in the Western or the Indian way.
	grouped       = regexp.MustCompile(`^[1-9](?:\d{0,2}(?:,\d{3})+|\d?(?:,\d{2})+,\d{3})$`)
	lastQualifier = regexp.MustCompile(`^(.*\d.*?)\s*\(([^()]*)\)$`)

	errNotPrice = errors.New("it is not a number such as 1234.50, 1,234.50 or EUR 1.234,50")
)

// parsePrice reads a price with or without a currency. Where it names none, lineCurrency may decide what 1,234 means.
func parsePrice(text, lineCurrency string) (price, error) {
	if len(text) <= longestQualified {
		text = withoutPunctuation(text)
	}
	first, last := strings.IndexAny(text, "0123456789"), strings.LastIndexAny(text, "0123456789")
	if first < 0 || len(text) > maxPriceLength {
		return price{}, errNotPrice
	}
	before, digits, after := strings.TrimSpace(text[:first]), text[first:last+1], text[last+1:]
	if strings.ContainsAny(before, "-−(") {
		return price{}, errors.New("it is negative or in brackets")
	}
	// In $.50 the point belongs to the number, but in Fr.50 to the currency.
	if sign, cut := strings.CutSuffix(text[:first], "."); cut && !endsInLetter(sign) {
		before, digits = sign, "0."+digits
	}
	for _, noCents := range []string{".--", ",--", ".-", ",-", ".–", ",–"} {
		if sign, cut := strings.CutPrefix(after, noCents); cut {
			digits, after = digits+noCents[:1]+"00", sign
		}
	}
	p, err := parseSigns(before, after)
	if err != nil {
		return price{}, err
	}
	candidates := p.currencies
	if len(candidates) == 0 || slices.Contains(candidates, lineCurrency) {
		candidates = []string{lineCurrency}
	}
	p.amount, err = parseAmount(digits, !slices.ContainsFunc(candidates, hasMinorUnit))
	return p, err
}

// withoutPunctuation drops what a catalogue puts after a price: a qualifier such as (pbk.), and a closing mark.
func withoutPunctuation(text string) string {
	text = strings.TrimRight(text, " .,:;/")
	parts := lastQualifier.FindStringSubmatch(text)
	switch {
	case parts == nil:
		return text
	case len(currenciesOf(parts[2])) > 0:
		return parts[1] + " " + parts[2]
	}
	return withoutPunctuation(parts[1])
}

func endsInLetter(text string) bool { return strings.TrimRightFunc(text, unicode.IsLetter) != text }

func hasMinorUnit(code string) bool {
	digits, known := currency.GetDigits(code)
	return !known || digits > 0
}

// parseSigns reads what stands before and after the number, as in $22 or $22 CAD.
func parseSigns(signs ...string) (price, error) {
	var p price
	for _, sign := range signs {
		switch sign = strings.TrimSpace(sign); sign {
		case "":
		case "%":
			p.percent = true
		default:
			meant := currenciesOf(sign)
			if len(meant) == 0 {
				return price{}, fmt.Errorf("%q beside the number is not a currency", sign)
			}
			if p.currencies != nil {
				meant = slices.DeleteFunc(meant, func(code string) bool { return !slices.Contains(p.currencies, code) })
			}
			if p.currencies = meant; len(meant) == 0 {
				return price{}, errors.New("it names two currencies")
			}
		}
	}
	return p, nil
}

// currenciesOf returns the currencies that a sign or code may mean.
func currenciesOf(sign string) []string {
	sign = strings.ToUpper(strings.TrimSuffix(strings.Join(strings.Fields(sign), ""), "."))
	switch sign {
	case "$":
		return strings.Fields("USD CAD AUD NZD HKD SGD TWD MXN ARS CLP COP UYU BRL JMD TTD BBD BSD FJD NAD XCD")
	case "¥", "￥":
		return []string{"JPY", "CNY"}
	case "KR":
		return []string{"SEK", "NOK", "DKK", "ISK"}
	}
	const signs = " US$=USD C$=CAD CA$=CAD CAN$=CAD A$=AUD AU$=AUD NZ$=NZD HK$=HKD S$=SGD NT$=TWD MX$=MXN R$=BRL" +
		" €=EUR EURO=EUR EUROS=EUR £=GBP FR=CHF SFR=CHF ₹=INR RS=INR ₩=KRW ₪=ILS ₽=RUB ₺=TRY ₴=UAH ZŁ=PLN KČ=CZK 円=JPY 元=CNY"
	if _, code, known := strings.Cut(signs, " "+sign+"="); known {
		return []string{code[:3]}
	}
	if len(sign) < 3 || !currency.IsValid(sign[:3]) {
		return nil
	}
	// A code may carry its own sign, as in USD$.
	if rest := sign[3:]; rest != "" && !slices.Contains(currenciesOf(rest), sign[:3]) {
		return nil
	}
	return []string{sign[:3]}
}

// parseAmount reads digits and separators. wholeUnits says that the currency has no cents.
func parseAmount(digits string, wholeUnits bool) (decimal.Decimal, error) {
	whole, fraction := digits, ""
	if at := strings.LastIndexAny(digits, ".,"); at >= 0 && strings.Count(digits, digits[at:at+1]) == 1 {
		whole, fraction = digits[:at], digits[at+1:]
		if len(fraction) == 3 && grouped.MatchString(whole+","+fraction) && !strings.Contains(whole, ",") {
			if !wholeUnits {
				return decimal.Zero, fmt.Errorf("it may mean %[1]s%[2]s or %[1]s and a fraction: write %[1]s%[2]s.00, or two or four decimals", whole, fraction)
			}
			whole, fraction = whole+fraction, ""
		}
	}
	if at := strings.IndexFunc(whole, func(r rune) bool { return r < '0' || r > '9' }); at >= 0 {
		separator := string([]rune(whole[at:])[0])
		if !strings.ContainsAny(separator, ".,'’ \u00a0\u202f\u2009") || !grouped.MatchString(strings.ReplaceAll(whole, separator, ",")) {
			return decimal.Zero, errNotPrice
		}
		whole = strings.ReplaceAll(whole, separator, "")
	}
	number := strings.TrimSuffix(whole+"."+fraction, ".")
	if !plainNumber.MatchString(number) {
		return decimal.Zero, errNotPrice
	}
	return decimal.NewFromString(number)
}
