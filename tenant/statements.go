package tenant

import (
	"regexp"
	"strings"
)

// sqlToken matches a semicolon, or the start of something in which a semicolon ends nothing.
var sqlToken = regexp.MustCompile(`[;'"]|--|/\*|\$(?:[A-Za-z_]\w*)?\$`)

// statements splits a migration at its semicolons. It knows no backslash in a string, nested comment or BEGIN ATOMIC.
func statements(text string) (all []string) {
	start := 0
	for at := 0; at < len(text); {
		found := sqlToken.FindStringIndex(text[at:])
		if found == nil {
			break
		}
		token := text[at+found[0] : at+found[1]]
		at += found[1]
		switch token {
		case ";":
			all, start = append(all, text[start:at]), at
			continue
		case "--":
			token = "\n"
		case "/*":
			token = "*/"
		}
		_, rest, _ := strings.Cut(text[at:], token)
		at = len(text) - len(rest)
	}
	if strings.TrimSpace(text[start:]) != "" {
		all = append(all, text[start:])
	}
	return all
}
