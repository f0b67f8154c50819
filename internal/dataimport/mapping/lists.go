package mapping

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"quire/internal/collect"
	"quire/internal/problem"
)

// Kind is a list of records that rules may name. Its text is what messages call one of them.
type Kind string

// The lists that a Mapper may ask for.
const (
	Organizations        Kind = "organization"
	Donors               Kind = "donor organization"
	Locations            Kind = "location"
	MaterialTypes        Kind = "material type"
	ContributorNameTypes Kind = "contributor name type"
	IdentifierTypes      Kind = "identifier type"
	Funds                Kind = "fund"
	ExpenseClasses       Kind = "expense class"
	Units                Kind = "acquisition unit"
	AcquisitionMethods   Kind = "acquisition method"
	Addresses            Kind = "address"
	// Members are the tenants that may get copies, with the tenant id as ID.
	Members Kind = "member library"
	// Branches are the other Members, where the tenant orders centrally, among whose locations a bare code is sought.
	Branches Kind = "branch"
	// OwnCurrency has one entry, whose ID is the code of the tenant's currency.
	OwnCurrency Kind = "currency"
)

// Entry is a record of a list. Code may be empty.
type Entry struct {
	ID, Name, Code string
	// IsActive is set for a location.
	IsActive *bool
}

// Inactive reports whether a location is out of use.
func (e Entry) Inactive() bool { return e.IsActive != nil && !*e.IsActive }

// Lists gives a Mapper the names and codes of the tenant that orders.
type Lists interface {
	// List returns a whole list. member is empty, except for the Locations of one of the Members.
	// A Mapper asks for a list when a rule first needs it, and not again once it has it.
	List(ctx context.Context, kind Kind, member string) ([]Entry, error)
}

// ErrLists marks a failure of Lists. It is no fault of the record, which may be mapped again.
var ErrLists = errors.New("cannot look up names")

// kindOf returns the list whose ids a field holds, if any.
func kindOf(field string) Kind {
	return map[string]Kind{
		"vendor": Organizations, "materialSupplier": Organizations, "accessProvider": Organizations,
		"donorOrganizationIds": Donors, "locationId": Locations, "searchLocationIds": Locations, "tenantId": Members,
		"materialType": MaterialTypes, "contributorNameTypeId": ContributorNameTypes, "productIdType": IdentifierTypes,
		"fundId": Funds, "expenseClassId": ExpenseClasses, "acqUnitIds": Units, "acquisitionMethod": AcquisitionMethods,
		"billTo": Addresses, "shipTo": Addresses,
	}[field]
}

// index finds the entries of a list by what people call them.
type index map[string][]naming

// naming is one name of an entry. Of several entries with a name, the lowest rank wins.
type naming struct {
	entry Entry
	text  string
	rank  int
}

func newIndex(entries []Entry) index {
	x := make(index, len(entries))
	for _, entry := range entries {
		for rank, text := range entry.names() {
			if key := fold(text); key != "" {
				x[key] = append(x[key], naming{entry, text, rank})
			}
		}
	}
	return x
}

// label returns the entry as FOLIO's profiles write it.
func (e Entry) label() string {
	if e.Code == "" {
		return e.Name
	}
	return e.Name + " (" + e.Code + ")"
}

// names returns what the entry may be called, best first.
func (e Entry) names() []string {
	label := e.label()
	names := []string{e.ID, label, e.Code, e.Name}
	before, rest, _ := strings.Cut(label, "(")
	if first, _, closed := strings.Cut(rest, ")"); closed {
		last, _, _ := strings.Cut(label[strings.LastIndex(label, "(")+1:], ")")
		names = append(names, last, "("+first+")", before)
	}
	return names
}

// find returns the entries that text names best. If there are several, the text is ambiguous.
func (x index) find(text string) []Entry {
	namings := x[fold(text)]
	var best, exact []Entry
	for _, n := range namings {
		if slices.ContainsFunc(namings, func(other naming) bool { return other.rank < n.rank }) {
			continue
		}
		if !slices.Contains(best, n.entry) {
			best = append(best, n.entry)
		}
		if n.text == text {
			exact = append(exact, n.entry)
		}
	}
	if len(exact) == 1 {
		return exact
	}
	return best
}

// fold returns text without case and spaces.
func fold(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFKC.String(text))
}

// listKey names one list.
type listKey struct {
	kind   Kind
	member string
}

// index returns a list, which it loads at first use.
func (m *Mapper) index(ctx context.Context, key listKey) (index, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if x, loaded := m.indexes[key]; loaded {
		return x, nil
	}
	entries, err := m.lists.List(ctx, key.kind, key.member)
	if err != nil {
		return nil, fmt.Errorf("%w of the kind %s: %w", ErrLists, key.kind, err)
	}
	m.indexes[key] = newIndex(entries)
	return m.indexes[key], nil
}

// candidates returns the entries that text may name: by the profile's codes, else by the tenant's list, else by the
// rule's accepted values.
func (m *Mapper) candidates(ctx context.Context, s *step, text, member string) ([]Entry, error) {
	list, err := m.index(ctx, listKey{s.kind, member})
	if err != nil {
		return nil, err
	}
	if code, known := m.rules.codes[codeKey{s.name, fold(text), member}]; known {
		return list.find(code.ID), nil
	}
	found := list.find(text)
	if name, _, cut := strings.Cut(text, "("); len(found) == 0 && cut && s.name == "vendor" {
		found = list.find(name)
	}
	if len(found) > 0 {
		return found, nil
	}
	for _, accepted := range s.accepted.find(text) {
		switch listed := list.find(accepted.ID); {
		case len(listed) > 0:
			found = append(found, listed[0])
		case member == "" && s.kind != Members && s.kind != Locations:
			found = append(found, accepted)
		}
	}
	return found, nil
}

// inBranches looks for a location in each of the other members, and returns the hits by member. A member that refuses
// to list its locations has none.
func (m *Mapper) inBranches(ctx context.Context, s *step, text string) (map[string][]Entry, error) {
	branches, err := m.index(ctx, listKey{kind: Branches})
	if err != nil {
		return nil, err
	}
	hits := map[string][]Entry{}
	for _, id := range branches.ids() {
		found, err := m.candidates(ctx, s, text, id)
		if status := problem.StatusOf(err); err != nil && status != http.StatusForbidden && status != http.StatusBadRequest {
			return nil, err
		}
		if len(found) > 0 {
			hits[id] = found
		}
	}
	return hits, nil
}

// entries returns the list's, by name.
func (x index) entries() (entries []Entry) {
	for _, namings := range x {
		for _, n := range namings {
			if n.rank == 0 {
				entries = append(entries, n.entry)
			}
		}
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	return entries
}

// ids returns those of the list's entries.
func (x index) ids() []string {
	return collect.DistinctBy(x.entries(), func(e Entry) string { return e.ID })
}
