package console

import (
	"slices"
	"strings"

	"quire/internal/collect"
	"quire/orders"
)

// pageOfLines returns those of an order's lines that the address asks for, by a search, a library and a page.
func (v *request) pageOfLines(all []*orders.Line) listed[*orders.Line] {
	l, home := v.listing(nil, ""), v.owner().tenant
	l.search("Find a line", func(string) string { return everything })
	var member string
	tenants := collect.Set(slices.Concat(collect.Map(all, func(line *orders.Line) []string { return line.Tenants(home) })...))
	if len(tenants) > 1 && v.scope() == "" {
		libraries := slices.DeleteFunc(slices.Clone(v.User.Members), func(library Library) bool { return !tenants[library.ID] })
		member = l.choice("member", "Library", "All", libraryChoices(libraries))
	}
	lines := slices.DeleteFunc(slices.Clone(all), func(line *orders.Line) bool {
		return !lineMatches(line, v.Query("q")) || member != "" && !slices.Contains(line.Tenants(home), member)
	})
	l.Total = len(lines)
	l.page = min(l.page, max(1, (l.Total+pageSize-1)/pageSize))
	return listed[*orders.Line]{l, lines[l.First()-1 : l.Last()]}
}

// lineMatches reports whether a line has the ISBN that was typed, or each word in its number, title, names or identifiers.
func lineMatches(line *orders.Line, typed string) bool {
	if isbn, _, valid := orders.ParseISBN(typed); valid {
		typed = isbn
	}
	text := []string{line.Number, line.TitleOrPackage}
	for _, contributor := range line.Contributors {
		text = append(text, contributor.Name)
	}
	for _, product := range line.ProductIDs() {
		text = append(text, product.Value, product.Normal().Value)
	}
	searched := strings.ToLower(strings.Join(text, " "))
	return !slices.ContainsFunc(strings.Fields(strings.ToLower(typed)), func(word string) bool { return !strings.Contains(searched, word) })
}
