package mapping

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"quire/internal/wire"
)

// convert reads a text as the value of a place that is neither a number with decimals nor an id from a list.
func convert(p place, text string, today time.Time) (any, error) {
	schema, trimmed := p.scalar(), strings.TrimSpace(text)
	switch {
	case schema.Enum != nil:
		return parseChoice(trimmed, schema.Enum)
	case p.name == "activationDue":
		return daysUntil(trimmed, today)
	case p.name == "currency":
		return parseCurrency(trimmed), nil
	case schema.Kind == wire.KindBoolean:
		return parseBoolean(trimmed)
	case schema.Kind == wire.KindInteger:
		return parseCount(trimmed)
	case schema.Kind == wire.KindDate:
		return parseDate(trimmed)
	case p.path == barcodePath || p.name == "resourceUrl":
		return trimmed, nil
	}
	return text, nil
}

// parseChoice finds a value of an enum by its whole text or, if no other starts so, by its first word.
func parseChoice(text string, choices []string) (string, error) {
	if slices.Contains(choices, text) {
		return text, nil
	}
	var byFirstWord []string
	key := fold(text)
	for _, choice := range choices {
		if fold(choice) == key {
			return choice, nil
		}
		if word, _, _ := strings.Cut(choice, " "); strings.EqualFold(word, text) {
			byFirstWord = append(byFirstWord, choice)
		}
	}
	if len(byFirstWord) != 1 {
		return "", fmt.Errorf("it is not one of %q", choices)
	}
	return byFirstWord[0], nil
}

// parseCurrency leaves it to the rules for costs to refuse a code that is no currency.
func parseCurrency(text string) string {
	if meant := currenciesOf(text); len(meant) == 1 {
		return meant[0]
	}
	return strings.ToUpper(text)
}

func parseBoolean(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "y", "1":
		return true, nil
	case "false", "no", "n", "0":
		return false, nil
	}
	return false, errors.New("it is not true, false, yes or no")
}

var wholeNumber = regexp.MustCompile(`^(\d{1,9})(?:[.,]00?)?$`)

func parseCount(text string) (int, error) {
	parts := wholeNumber.FindStringSubmatch(text)
	if parts == nil {
		return 0, errors.New("it is not a whole number from 0 to 999999999")
	}
	return strconv.Atoi(parts[1])
}

func parseDate(text string) (wire.Time, error) {
	if date, err := time.Parse("20060102", text); err == nil {
		return wire.Time{Time: date}, nil
	}
	date, err := wire.ParseTime(isoDate(text))
	if err != nil {
		return date, errors.New("it is not a date such as 2026-03-14, 20260314, 03/14/2026, 14-03-2026 or 14.03.2026")
	}
	return date, nil
}

// daysUntil turns a date into days from today, and 1 if it is not in the future.
func daysUntil(text string, today time.Time) (int, error) {
	const secondsInDay = 24 * 60 * 60
	date, err := parseDate(text)
	return max(1, int(date.Unix()/secondsInDay-today.Unix()/secondsInDay)), err
}
