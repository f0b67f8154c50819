package mapping

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"quire/internal/wire"
)

// convert reads a text as the value of a place that is neither a date, a number with decimals nor an id from a list.
func convert(p place, text string) (any, error) {
	schema, trimmed := p.scalar(), strings.TrimSpace(text)
	switch {
	case schema.Enum != nil:
		return parseChoice(trimmed, schema.Enum)
	case p.name == "currency":
		return parseCurrency(trimmed), nil
	case schema.Kind == wire.KindBoolean:
		return parseBoolean(trimmed)
	case schema.Kind == wire.KindInteger:
		return parseCount(trimmed)
	case p.name == "resourceUrl":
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
