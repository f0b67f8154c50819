package orders

import (
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
)

// MemberShare is a member's part of a line whose cost does not follow from its copies, such as a shared licence.
type MemberShare struct {
	// TenantID is empty for the order's own tenant.
	TenantID string       `json:"tenantId,omitempty"`
	Weight   wire.Decimal `json:"weight" check:"required"`
}

func (l *Line) checkMemberShares() (faults problem.List) {
	refuse := func(format string, args ...any) { faults.Add(problem.Invalid("invalidMemberShares", format, args...)) }
	named, sum := map[string]bool{}, decimal.Zero
	for _, share := range l.MemberShares {
		if named[share.TenantID] {
			refuse("The member %q has more than one share", share.TenantID)
		}
		if share.Weight.IsNegative() {
			refuse("The weight of the member %q must not be negative", share.TenantID)
		}
		named[share.TenantID], sum = true, sum.Add(share.Weight.Abs())
	}
	if len(l.MemberShares) > 0 && sum.IsZero() {
		refuse("At least one member's weight must be above 0")
	}
	return faults
}

// NewlySharing returns the tenants that the changes give a share of a line.
func NewlySharing(lines []Change[Line]) (tenants []string) {
	tenantOf := func(share MemberShare) string { return share.TenantID }
	for _, line := range lines {
		had := collect.Map(wire.Value(line.Before).MemberShares, tenantOf)
		has := collect.DistinctBy(wire.Value(line.After).MemberShares, tenantOf)
		tenants = append(tenants, slices.DeleteFunc(has, func(tenant string) bool { return slices.Contains(had, tenant) })...)
	}
	return tenants
}

// LineSums is a line's money in one fiscal year, in the tenant's currency and not rounded.
type LineSums struct{ Encumbered, Expended, Credited decimal.Decimal }

// MemberCost is one library's part of a line. Expended is what was paid less what was credited.
type MemberCost struct {
	Tenant               string
	Copies               int
	Encumbered, Expended decimal.Decimal
}

// CostDivider divides lines' money among libraries. If it is given the lines order by order, the parts add up to each
// order's totals, which are rounded once for the whole order.
type CostDivider struct {
	// Home is the orders' tenant.
	Home, Currency string

	orderID                        string
	encumbered, expended, credited runningSum
}

// Divide returns the parts of a line, in order of tenant. A cancelled line has no copies, and an empty part is left out.
func (d *CostDivider) Divide(line *Line, sums LineSums) (costs []MemberCost) {
	if line.OrderID != d.orderID {
		*d = CostDivider{Home: d.Home, Currency: d.Currency, orderID: line.OrderID}
	}
	parts := line.memberParts(d.Home)
	encumbered := apportion(d.encumbered.add(sums.Encumbered, d.Currency), parts, d.Currency)
	expended := apportion(d.expended.add(sums.Expended, d.Currency).Sub(d.credited.add(sums.Credited, d.Currency)), parts, d.Currency)
	for i, part := range parts {
		if line.ReceiptStatus == ReceiptCancelled {
			part.Copies = 0
		}
		if part.Copies > 0 || !encumbered[i].IsZero() || !expended[i].IsZero() {
			costs = append(costs, MemberCost{part.Tenant, part.Copies, encumbered[i], expended[i]})
		}
	}
	return costs
}

type memberPart struct {
	Tenant string
	Copies int
	// Weight is the library's part of the line's money, relative to the other parts' weights.
	Weight decimal.Decimal
}

// memberParts divides a line among libraries, in order of tenant. The weights are the line's memberShares, else the
// prices of each library's copies, else the numbers of copies. What names no member goes to home, the order's tenant.
// The weights never add up to 0.
func (l *Line) memberParts(home string) []memberPart {
	copies, prices := map[string]int{}, map[string]decimal.Decimal{}
	for format, unitPrice := range map[PieceFormat]*wire.Decimal{PiecePhysical: l.Cost.UnitPrice, PieceElectronic: l.Cost.UnitPriceElectronic} {
		add := func(tenant string, n int) {
			if n > 0 {
				copies[tenant] += n
				prices[tenant] = prices[tenant].Add(times(unitPrice, &n).Abs())
			}
		}
		unlocated := l.Cost.Copies(format)
		for _, at := range l.Locations {
			add(at.Tenant(home), at.Copies(format))
			unlocated -= at.Copies(format)
		}
		add(home, unlocated)
	}
	shares, counts := map[string]decimal.Decimal{}, map[string]decimal.Decimal{}
	for _, share := range l.MemberShares {
		tenant := Location{TenantID: share.TenantID}.Tenant(home)
		shares[tenant] = shares[tenant].Add(share.Weight.Abs())
	}
	for tenant, n := range copies {
		counts[tenant] = decimal.NewFromInt(int64(n))
	}
	weights := firstWithWeight(shares, prices, counts, map[string]decimal.Decimal{home: decimal.NewFromInt(1)})
	return collect.Map(collect.Distinct(append(collect.SortedKeys(copies), collect.SortedKeys(weights)...)), func(tenant string) memberPart {
		return memberPart{tenant, copies[tenant], weights[tenant]}
	})
}

func firstWithWeight(choices ...map[string]decimal.Decimal) map[string]decimal.Decimal {
	for _, weights := range choices {
		for _, weight := range weights {
			if weight.IsPositive() {
				return weights
			}
		}
	}
	return nil
}

// apportion divides a rounded amount by the parts' weights. The results add up to the amount exactly, and each is
// within a penny of its exact value.
func apportion(amount decimal.Decimal, parts []memberPart, currency string) []decimal.Decimal {
	whole := decimal.Sum(decimal.Zero, collect.Map(parts, func(part memberPart) decimal.Decimal { return part.Weight })...)
	weight, running := decimal.Zero, runningSum{}
	return collect.Map(parts, func(part memberPart) decimal.Decimal {
		weight = weight.Add(part.Weight)
		return running.advanceTo(amount.Mul(weight).Div(whole), currency)
	})
}

// runningSum rounds amounts one after another, so that the rounded ones add up to their rounded sum.
type runningSum struct{ exact decimal.Decimal }

func (r *runningSum) add(amount decimal.Decimal, currency string) decimal.Decimal {
	return r.advanceTo(r.exact.Add(amount), currency)
}

func (r *runningSum) advanceTo(exact decimal.Decimal, currency string) decimal.Decimal {
	before := Round(r.exact, currency)
	r.exact = exact
	return Round(exact, currency).Sub(before)
}
