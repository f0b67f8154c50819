package console

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/orders/ordering"
)

const (
	pageSize   = 25
	everything = "cql.allRecords=1"
)

// listing is a list whose search, filters, order and page are in the page's address.
type listing struct {
	// Filters are the controls of the template "filters".
	Filters []*field
	// Total counts the records of all pages. Estimated says that it is not exact.
	Total     int
	Estimated bool
	// Sums are the totals of all pages, or else TotalsAddress leads to them. A list without prices has neither.
	Sums          *ordering.Totals
	TotalsAddress string

	v       *request
	clauses []string
	// sorts are CQL sort keys by the names that the address uses. A name that begins with "-" sorts downwards.
	sorts      map[string]string
	sort       string
	page, size int
	// unfolded is how many of the filters are always in sight. Zero means all.
	unfolded int
}

func (v *request) listing(sorts map[string]string, defaultSort string) *listing {
	l := &listing{v: v, sorts: sorts, sort: defaultSort, page: 1, size: pageSize}
	if sorts[strings.TrimPrefix(v.Query("sort"), "-")] != "" {
		l.sort = v.Query("sort")
	}
	if page, err := strconv.ParseUint(v.Query("page"), 10, 24); err == nil {
		l.page = max(1, int(page))
	}
	return l
}

// where narrows the list by a CQL clause.
func (l *listing) where(clause string) { l.clauses = append(l.clauses, "("+clause+")") }

// search adds a search box, and narrows the list by the clause for what was typed.
func (l *listing) search(label string, clause func(typed string) string) {
	typed := l.v.Query("q")
	l.Filters = append(l.Filters, &field{Name: "q", Label: label, Kind: "search", Value: typed})
	if typed != "" {
		l.where(clause(typed))
	}
}

// choice adds a select, and returns what is chosen.
func (l *listing) choice(name, label, blank string, choices []choice) string {
	chosen := l.v.Query(name)
	l.Filters = append(l.Filters, &field{Name: name, Label: label, Kind: "select", Value: chosen, Choices: choices, Blank: blank})
	return chosen
}

// filter adds a select that narrows the list. The clause ends in a relation, and the chosen value follows.
func (l *listing) filter(name, label string, choices []choice, clause string) {
	if chosen := l.choice(name, label, "All", choices); chosen != "" {
		l.where(clause + cql.Quote(chosen))
	}
}

// containing returns the CQL term for any value that contains a text.
func containing(text string) string {
	quoted := cql.Quote(text)
	return `"*` + quoted[1:len(quoted)-1] + `*"`
}

func (l *listing) query() string {
	query := cmp.Or(strings.Join(l.clauses, " and "), everything)
	name, descending := strings.CutPrefix(l.sort, "-")
	if l.sorts[name] == "" {
		return query
	}
	query += " sortby " + l.sorts[name]
	if descending {
		query += "/sort.descending"
	}
	return query
}

// fetch returns the listing's page of a collection. A page beyond the end becomes the last one. The total may be an
// estimate, so one record more than the page holds tells whether there is a next page.
func fetch[T any](l *listing, a api, path, key string) ([]T, error) {
	a, before := a.with("query", l.query()), l.First()-1
	var found okapi.Page
	if err := a.with("totalRecords", "estimated").with("limit", strconv.Itoa(l.size+1)).with("offset", strconv.Itoa(before)).get(path, &found); err != nil {
		return nil, err
	}
	records, err := okapi.Records[T](found, key)
	switch {
	case err != nil:
		return nil, err
	case len(records) == 0 && l.page > 1:
		_, total, err := list[T](a.with("limit", "1"), path, key)
		if err != nil {
			return nil, err
		}
		if last := (total + l.size - 1) / l.size; last < l.page {
			l.page = max(1, last)
		} else {
			l.page = 1 // The total was wrong, or the list has just changed.
		}
		return fetch[T](l, a, path, key)
	case len(records) <= l.size:
		l.Total, l.Estimated = before+len(records), false
		return records, nil
	}
	return records[:l.size], l.readTotal(found, before+len(records))
}

// readTotal takes the total from a page that has shown that there are at least some records.
func (l *listing) readTotal(page okapi.Page, atLeast int) error {
	// FOLIO's modules put their flag in resultInfo.
	var info struct {
		Estimated bool `json:"totalRecordsEstimated"`
	}
	for name, into := range map[string]any{"totalRecords": &l.Total, "totalRecordsEstimated": &l.Estimated, "resultInfo": &info} {
		if page[name] == nil {
			continue
		}
		if err := json.Unmarshal(page[name], into); err != nil {
			return err
		}
	}
	l.Total, l.Estimated = max(l.Total, atLeast), l.Estimated || info.Estimated || l.Total < atLeast
	return nil
}

// Count is the total as the reader is told it.
func (l *listing) Count() string {
	style := l.v.numbers()
	count, _, _ := strings.Cut(style.money(wire.Number(decimal.NewFromInt(int64(l.Total))), ""), style.point)
	if l.Estimated {
		return "about " + count
	}
	return count
}

// foldTheRest puts the filters that are added from now on behind "More filters".
func (l *listing) foldTheRest() { l.unfolded = len(l.Filters) }

// Unfolded returns the filters that are always in sight, and Folded the others.
func (l *listing) Unfolded() []*field { return l.Filters[:cmp.Or(l.unfolded, len(l.Filters))] }
func (l *listing) Folded() []*field   { return l.Filters[len(l.Unfolded()):] }

// FoldedInUse reports whether a folded filter narrows the list.
func (l *listing) FoldedInUse() bool { return slices.ContainsFunc(l.Folded(), narrows) }

// narrows reports whether a filter leaves records out. Some only say where to look.
func narrows(f *field) bool {
	return f.Value != "" && !slices.Contains([]string{"in", "scope", "date"}, f.Name)
}

// Narrowed reports whether anything was searched for or filtered by.
func (l *listing) Narrowed() bool { return slices.ContainsFunc(l.Filters, narrows) }

// Sort returns the order that the address asks for, if any.
func (l *listing) Sort() string { return l.v.Query("sort") }

// KeptScope returns the page's scope, unless it is among the filters.
func (l *listing) KeptScope() string {
	if slices.ContainsFunc(l.Filters, func(f *field) bool { return f.Name == "scope" }) {
		return ""
	}
	return l.v.scope()
}

// Cleared returns the address without the search and the filters.
func (l *listing) Cleared() string { return l.v.Scoped(l.v.c.Path()) }

// First and Last number the page's records from 1.
func (l *listing) First() int { return (l.page-1)*l.size + 1 }
func (l *listing) Last() int  { return min(l.Total, l.page*l.size) }

// Previous and Next return the addresses of the neighbouring pages, if there are any.
func (l *listing) Previous() string { return l.pageAddress(l.page-1, l.page > 1) }
func (l *listing) Next() string     { return l.pageAddress(l.page+1, l.Last() < l.Total) }

func (l *listing) pageAddress(page int, exists bool) string {
	if !exists {
		return ""
	}
	return l.v.With("page", strconv.Itoa(page))
}

// heading is the head of a column that the list can be sorted by.
type heading struct{ Label, Address, Order string }

// By returns a heading for the template "sortable".
func (l *listing) By(name, label string) heading {
	h, next := heading{Label: label, Order: "none"}, name
	switch l.sort {
	case name:
		h.Order, next = "ascending", "-"+name
	case "-" + name:
		h.Order = "descending"
	}
	h.Address = l.v.With("sort", next, "page", "")
	return h
}

// listed is the data of a list page.
type listed[T any] struct {
	*listing
	Rows []T
}
