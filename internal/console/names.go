package console

import (
	"cmp"
	"slices"
	"strings"

	"quire/internal/collect"
)

// The API's collections.
const (
	ordersPath    = "/orders/composite-orders"
	linesPath     = "/orders/order-lines"
	titlesPath    = "/orders/titles"
	piecesPath    = "/orders/pieces"
	instancesPath = "/instance-storage/instances"
	holdingsPath  = "/holdings-storage/holdings"
)

// lookup is a collection whose records are shown by name, written as its path and the key of its list.
type lookup string

const (
	vendors         lookup = "/organizations/organizations organizations"
	funds           lookup = "/finance/funds funds"
	expenseClasses  lookup = "/finance/expense-classes expenseClasses"
	locations       lookup = "/locations locations"
	materialTypes   lookup = "/material-types mtypes"
	identifierTypes lookup = "/identifier-types identifierTypes"
	nameTypes       lookup = "/contributor-name-types contributorNameTypes"
	methods         lookup = "/orders/acquisition-methods acquisitionMethods"
	closeReasons    lookup = "/orders/configuration/reasons-for-closure reasonsForClosure"
	units           lookup = "/acquisitions-units/units acquisitionsUnits"
	alertTypes      lookup = "/alert-types alertTypes"
	packages        lookup = linesPath + " poLines"
	distributions   lookup = "/orders/distributions distributions"
	people          lookup = "/users users"
	instances       lookup = instancesPath + " instances"
)

func (l lookup) parts() (path, key string) {
	path, key, _ = strings.Cut(string(l), " ")
	return path, key
}

// named is any record, as far as its name goes.
type named struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Title    string `json:"title"`
	Package  string `json:"titleOrPackage"`
	Value    string `json:"value"`
	Reason   string `json:"reason"`
	Username string `json:"username"`
	Personal struct {
		FirstName string `json:"firstName"`
		LastName  string `json:"lastName"`
	} `json:"personal"`
}

func (n named) label() string {
	person := strings.TrimSpace(n.Personal.FirstName + " " + n.Personal.LastName)
	return cmp.Or(n.Name, n.Title, n.Package, n.Value, n.Reason, person, n.Username)
}

const unnamed = "Name not available"

// names are labels by id.
type names map[string]string

// Of returns the name of an id, and never the id itself.
func (n names) Of(id string) string {
	if id == "" {
		return ""
	}
	return cmp.Or(n[id], unnamed)
}

// names looks up ids in one batch. A page can do without them, so a failure is only logged.
func (a api) names(of lookup, ids ...string) names {
	path, key := of.parts()
	records, err := findAll[named](a.briefly(), path, key, "id", ids, "")
	if absent(err) && a.instead != "" {
		records, err = findAll[named](a.in(a.instead).briefly(), path, key, "id", ids, "")
	}
	a.doWithout(err)
	found := names{}
	for _, record := range records {
		found[record.ID] = record.label()
	}
	return found
}

// choices returns by name the records that match a CQL query, or all. If they cannot be had there are none.
func (a api) choices(of lookup, query string) []choice {
	found, err := a.tryChoices(of, query)
	if absent(err) && a.instead != "" {
		found, err = a.in(a.instead).tryChoices(of, query)
	}
	a.doWithout(err)
	return found
}

func (a api) tryChoices(of lookup, query string) ([]choice, error) {
	path, key := of.parts()
	records, err := find[named](a.briefly(), path, key, cmp.Or(query, everything))
	found := collect.Map(records, func(record named) choice { return choice{record.ID, record.label()} })
	slices.SortFunc(found, func(a, b choice) int { return cmp.Compare(strings.ToLower(a.Label), strings.ToLower(b.Label)) })
	return found, err
}

// locale returns the tenant's own, which is empty if it cannot be had.
func (a api) locale() (own locale) {
	a.doWithout(a.briefly().get(localePath, &own))
	return own
}

func (a api) currency() string { return a.locale().Currency }

func namesOf(choices []choice) names {
	found := names{}
	for _, c := range choices {
		found[c.Value] = c.Label
	}
	return found
}
