package console

import (
	"regexp"
	"strings"
	"unicode"

	"quire/orders"
)

var (
	pastedPrice = regexp.MustCompile(`^\p{Sc}?(\d{1,4}|\d[\d.,]{0,8}[.,]\d{1,3})\p{Sc}?$`)
	// commaAfterISBN parts the cells of a CSV row. Any other comma may belong to a price.
	commaAfterISBN = regexp.MustCompile(`([\dXx-]{10}),`)
	// priceAddOn is the second barcode beside a book's ISBN.
	priceAddOn = regexp.MustCompile(`^\d{5}$`)
)

// parseISBNs reads ISBNs, each once, and the price that follows one on its line. It also returns the lines that it cannot read.
func parseISBNs(text string, numbers numberStyle) (titles []*pastedTitle, unread []string) {
	seen := map[string]bool{}
	for line := range strings.Lines(text) {
		found, understood := parseISBNLine(strings.TrimSpace(line), numbers)
		if !understood {
			unread = append(unread, quoted(shorten(strings.TrimSpace(line), 40)))
		}
		for _, title := range found {
			if !seen[title.ISBN] {
				seen[title.ISBN], titles = true, append(titles, title)
			}
		}
	}
	return titles, unread
}

func parseISBNLine(line string, numbers numberStyle) (titles []*pastedTitle, understood bool) {
	understood = true
	var lastISBN string // As it is written. A scanner sends the add-on one space after it.
	for _, word := range strings.Fields(strings.ReplaceAll(commaAfterISBN.ReplaceAllString(line, "$1 "), ";", " ")) {
		word = strings.Trim(word, `,"`)
		isbn, valid := orders.ScannedISBN(word)
		price, last := pastedPrice.FindStringSubmatch(word), len(titles)-1
		switch {
		case valid:
			titles, lastISBN = append(titles, &pastedTitle{ISBN: isbn}), word
		case last >= 0 && price != nil && titles[last].price == nil:
			amount, err := numbers.parse(price[1])
			titles[last].price, understood = &amount, understood && err == nil
		case strings.ContainsFunc(word, unicode.IsDigit) && (!priceAddOn.MatchString(word) || !strings.Contains(line, lastISBN+" "+word)):
			understood = false
		}
	}
	if len(titles) > 0 || line == "" {
		return titles, understood
	}
	// An ISBN may be written with spaces.
	if isbn, _, valid := orders.ParseISBN(line); valid {
		return []*pastedTitle{{ISBN: isbn}}, true
	}
	return nil, strings.EqualFold(line, "ISBN") // A column's heading.
}
