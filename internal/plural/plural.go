// Package plural puts counts into English messages.
package plural

import (
	"fmt"
	"regexp"
	"strings"
)

var consonantY, sibilant = regexp.MustCompile(`[^aeiou]y$`), regexp.MustCompile(`(s|x|z|ch|sh)$`)

// Of writes a count with its noun, which must be a regular one.
func Of(count int, noun string) string {
	switch {
	case count == 1:
	case consonantY.MatchString(noun):
		noun = strings.TrimSuffix(noun, "y") + "ies"
	case sibilant.MatchString(noun):
		noun += "es"
	default:
		noun += "s"
	}
	return fmt.Sprint(count, " ", noun)
}
