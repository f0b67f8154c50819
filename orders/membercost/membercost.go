// Package membercost works out what each library of a consortium has cost in a fiscal year. The money is always in the
// ordering tenant's funds, so a member's part follows from the order lines.
package membercost

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/db/jsontable"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/funding"
	"quire/orders/ordering"
	"quire/orders/store"
)

// Service answers for the orders that the caller may read.
type Service struct {
	Ordering *ordering.Service
	Funding  *funding.Service
}

// Cost is copies and money, in the ordering tenant's currency. Expended is what was paid less what was credited.
type Cost struct {
	Copies     int          `json:"copies"`
	Encumbered wire.Decimal `json:"encumbered"`
	Expended   wire.Decimal `json:"expended"`
}

// Add adds another cost to this one.
func (c *Cost) Add(other Cost) {
	c.Copies += other.Copies
	c.Encumbered.Decimal, c.Expended.Decimal = c.Encumbered.Add(other.Encumbered.Decimal), c.Expended.Add(other.Expended.Decimal)
}

// Summary has each library's cost, in order of tenant.
type Summary struct {
	Currency string   `json:"currency"`
	Members  []Member `json:"members"`
}

// Member is one library's cost.
type Member struct {
	TenantID string `json:"tenantId"`
	Cost
}

// Statement is one library's cost with a page of its lines, in order of their numbers.
type Statement struct {
	Member
	Currency string `json:"currency"`
	// Year is the statement's, and Years are all that can be asked for. A member cannot read them in the central tenant.
	Year         funding.Year   `json:"fiscalYear"`
	Years        []funding.Year `json:"fiscalYears"`
	Lines        []Line         `json:"lines"`
	TotalRecords int            `json:"totalRecords"`
}

// Line is one library's part of an order line.
type Line struct {
	OrderID string `json:"purchaseOrderId"`
	LineID  string `json:"poLineId"`
	Number  string `json:"poLineNumber"`
	Title   string `json:"titleOrPackage"`
	Cost
}

// Summary adds up a fiscal year, or the current one for an empty id. A member that asks the central tenant gets only itself.
func (s *Service) Summary(ctx context.Context, scope consortium.Scope, yearID string) (Summary, error) {
	sums, err := s.Funding.SumsOfYear(ctx, scope.Caller, yearID)
	if err != nil {
		return Summary{}, err
	}
	costs := map[string]*Cost{}
	err = s.eachPart(ctx, scope, sums, func(tenant string, line Line) {
		costs[tenant] = cmp.Or(costs[tenant], &Cost{})
		costs[tenant].Add(line.Cost)
	})
	members := collect.Map(collect.SortedKeys(costs), func(tenant string) Member { return Member{tenant, *costs[tenant]} })
	return Summary{sums.Currency, members}, err
}

// Statement lists one library's lines of a fiscal year, with the page's limit and offset.
func (s *Service) Statement(ctx context.Context, scope consortium.Scope, member, yearID string, page jsontable.Search) (Statement, error) {
	if scope.Member != "" && scope.Member != member {
		return Statement{}, problem.NotFound("member", member)
	}
	sums, err := s.Funding.SumsOfYear(ctx, scope.Caller, yearID)
	if err != nil {
		return Statement{}, err
	}
	statement := Statement{Member: Member{TenantID: member}, Currency: sums.Currency, Year: sums.Year, Years: sums.Years}
	lines := []Line{}
	err = s.eachPart(ctx, scope, sums, func(tenant string, line Line) {
		if tenant == member {
			statement.Add(line.Cost)
			lines = append(lines, line)
		}
	})
	slices.SortFunc(lines, func(a, b Line) int {
		orderOfA, countOfA, _ := strings.Cut(a.Number, "-")
		orderOfB, countOfB, _ := strings.Cut(b.Number, "-")
		return cmp.Or(cmp.Compare(orderOfA, orderOfB), len(countOfA)-len(countOfB), cmp.Compare(countOfA, countOfB))
	})
	statement.TotalRecords, lines = len(lines), lines[min(page.Offset, len(lines)):]
	statement.Lines = lines[:min(page.Limit, len(lines))]
	return statement, err
}

// eachPart passes on every library's part of the lines that have money in the year or were ordered in it.
func (s *Service) eachPart(ctx context.Context, scope consortium.Scope, sums funding.YearSums, take func(tenant string, line Line)) error {
	// A member's part depends on the whole order, whose totals are rounded once, and a member may pay without having a copy.
	whole := s.Ordering.Reader(consortium.Scope{Caller: scope.Caller}, true).Narrowed(func(view store.View) store.View {
		return view.OfYear(sums.Year.YearID, sums.Year.Start, sums.Year.End, collect.SortedKeys(sums.ByLine))
	})
	found, err := whole.Find(ctx, store.Lines, jsontable.Search{Query: "cql.allRecords=1 sortBy purchaseOrderId", Limit: math.MaxInt32, SkipTotal: true})
	if err != nil {
		return err
	}
	divider := orders.CostDivider{Home: scope.Caller.Tenant, Currency: sums.Currency}
	_, err = found.Each(ctx, func(doc []byte) error {
		var line orders.Line
		if err := json.Unmarshal(doc, &line); err != nil {
			return fmt.Errorf("decode a stored line: %w", err)
		}
		for _, part := range divider.Divide(&line, sums.ByLine[line.ID]) {
			if scope.Member == "" || scope.Member == part.Tenant {
				cost := Cost{part.Copies, wire.Decimal{Decimal: part.Encumbered}, wire.Decimal{Decimal: part.Expended}}
				take(part.Tenant, Line{line.OrderID, line.ID, line.Number, line.TitleOrPackage, cost})
			}
		}
		return nil
	})
	return err
}
