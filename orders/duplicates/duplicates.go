// Package duplicates finds what a library, or its consortium, already orders or holds of a title.
package duplicates

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/db/jsontable"
	"quire/internal/folio/okapi"
	"quire/internal/parallel"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
	"quire/tenant"
)

const (
	// perTenant is how many lines, and how many instances, are taken from one tenant.
	perTenant  = 100
	sideBySide = 32
)

// Finder looks for duplicates.
type Finder struct {
	Ordering   *ordering.Service
	Tenants    *tenant.Registry
	Consortium *consortium.Service
	Inventory  *inventoryclient.Client
	// Gateway reaches other tenants' orders, so that the user's permissions there count.
	Gateway *okapi.Client
}

// Question describes a title. A record that fits any part of it is a hit.
type Question struct {
	InstanceID string
	ProductIDs []string
	Title      string
	// Extended adds the fields that FOLIO lacks to the lines.
	Extended bool
}

// Line is an order line with the tenant that keeps its order.
type Line struct {
	orders.Line
	TenantID string `json:"tenantId"`
}

// Found is what already covers a title.
type Found struct {
	Lines    []Line                          `json:"orderLines"`
	Holdings []inventoryclient.MemberHolding `json:"holdings"`
}

// Find returns the lines of the caller's tenant that the user may read. With central ordering on, it adds the lines
// and holdings of the user's other affiliations.
func (f *Finder) Find(ctx context.Context, caller okapi.Caller, q Question) (Found, error) {
	group, err := f.Consortium.Of(ctx, caller)
	if err != nil {
		return Found{}, err
	}
	if !group.CentralOrdering {
		lines, err := f.ownLines(ctx, caller, q)
		return Found{Lines: lines}, err
	}
	affiliations, err := f.Consortium.Affiliations(ctx, caller)
	if err != nil {
		return Found{}, err
	}
	tenants := collect.Distinct(slices.Concat(affiliations, []string{caller.Tenant}))
	lines, instanceIDs, err := f.askEach(ctx, caller, group.Central, tenants, q)
	if err != nil {
		return Found{}, err
	}
	for _, line := range lines {
		instanceIDs = append(instanceIDs, line.InstanceID)
	}
	holdings, err := f.Inventory.For(caller.In(group.Central)).ConsortiumHoldings(ctx, collect.Distinct(append(instanceIDs, q.InstanceID)))
	hidden := func(holding inventoryclient.MemberHolding) bool { return !slices.Contains(tenants, holding.TenantID) }
	return Found{Lines: lines, Holdings: slices.DeleteFunc(holdings, hidden)}, err
}

// askEach searches the tenants' orders and catalogues side by side.
func (f *Finder) askEach(ctx context.Context, caller okapi.Caller, central string, tenants []string, q Question) ([]Line, []string, error) {
	installed, err := f.Tenants.List(ctx)
	if err != nil {
		return nil, nil, err
	}
	var lines [][]Line
	var instanceIDs [][]string
	err = parallel.All(func() (err error) {
		instanceIDs, err = parallel.Map(sideBySide, tenants, func(tenant string) ([]string, error) {
			return f.Inventory.For(caller.In(tenant)).InstancesLike(ctx, q.clues(), perTenant)
		})
		return err
	}, func() (err error) {
		lines, err = parallel.Map(sideBySide, tenants, func(tenant string) ([]Line, error) {
			switch {
			case tenant == caller.Tenant:
				return f.ownLines(ctx, caller, q)
			case slices.Contains(installed, tenant):
				return f.linesIn(ctx, caller, tenant, tenant == central, q)
			}
			return nil, nil
		})
		return err
	})
	return slices.Concat(lines...), slices.Concat(instanceIDs...), err
}

func (f *Finder) ownLines(ctx context.Context, caller okapi.Caller, q Question) (lines []Line, err error) {
	search := jsontable.Search{Query: q.lineQuery(), Limit: perTenant, SkipTotal: true}
	result, err := f.Ordering.Reader(consortium.Scope{Caller: caller}, q.Extended).Find(ctx, store.Lines, search)
	if err != nil {
		return nil, err
	}
	_, err = result.Each(ctx, func(doc []byte) error {
		lines = append(lines, Line{TenantID: caller.Tenant})
		return json.Unmarshal(doc, &lines[len(lines)-1].Line)
	})
	return lines, err
}

// linesIn returns nothing from a tenant whose lines the user may not list, except that a member's staff can always
// list the central lines that order for their library.
func (f *Finder) linesIn(ctx context.Context, caller okapi.Caller, tenant string, central bool, q Question) ([]Line, error) {
	const path = "/orders/order-lines"
	query := url.Values{"query": {q.lineQuery()}, "limit": {strconv.Itoa(perTenant)}, "extended": {strconv.FormatBool(q.Extended)}}
	var answer struct {
		Lines []Line `json:"poLines"`
	}
	err := f.Gateway.Get(ctx, caller.In(tenant), path, query, &answer)
	if okapi.Status(err) == http.StatusForbidden && central {
		query.Set("scope", "central")
		err = f.Gateway.Get(ctx, caller, path, query, &answer)
	}
	if okapi.Status(err) == http.StatusForbidden {
		return nil, nil
	}
	for i := range answer.Lines {
		answer.Lines[i].TenantID = tenant
	}
	return answer.Lines, err
}

func (q Question) clues() inventoryclient.Clues {
	clues := inventoryclient.Clues{Title: q.Title}
	for _, value := range q.ProductIDs {
		if isbn, _, valid := orders.ParseISBN(value); valid {
			clues.ISBNs = append(clues.ISBNs, orders.ISBNForms(isbn)...)
		} else {
			clues.Identifiers = append(clues.Identifiers, value)
		}
	}
	return clues
}

// lineQuery finds the lines that fit the question themselves or by one of their titles, newest first.
func (q Question) lineQuery() string {
	var clauses []string
	if q.InstanceID != "" {
		clauses = append(clauses, "titles.instanceId=="+cql.Quote(q.InstanceID))
	}
	for _, value := range q.ProductIDs {
		if isbn, _, valid := orders.ParseISBN(value); valid {
			value = isbn
		}
		clauses = append(clauses, "productIds="+cql.Quote(value), "titles.productIds="+cql.Quote(value))
	}
	if q.Title != "" {
		clauses = append(clauses, "titleOrPackage=="+cql.Quote(q.Title), "titles.title="+cql.Quote(q.Title))
	}
	return strings.Join(clauses, " or ") + " sortBy metadata.createdDate/sort.descending"
}
