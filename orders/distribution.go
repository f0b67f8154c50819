package orders

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"quire/internal/problem"
	"quire/internal/wire"
)

// Distribution is a named spread of copies, which many lines can be given.
type Distribution struct {
	ID       string              `json:"id" check:"uuid"`
	Name     string              `json:"name" check:"required"`
	Entries  []DistributionEntry `json:"entries" check:"required,min=1"`
	Metadata *wire.Metadata      `json:"metadata,omitempty" check:"readonly"`
}

// DistributionEntry is the copies for one location, and the fund that pays for them.
type DistributionEntry struct {
	// TenantID is the library that gets the copies. Empty means the order's own tenant.
	TenantID   string `json:"tenantId,omitempty"`
	LocationID string `json:"locationId" check:"required,uuid"`
	Quantity   int    `json:"quantity" check:"required,min=1"`
	FundID     string `json:"fundId,omitempty" check:"uuid"`
}

// Location returns the entry's place, without copies.
func (e DistributionEntry) Location() Location {
	return Location{TenantID: e.TenantID, LocationID: e.LocationID}
}

// Copies returns the sum of the entries' quantities.
func (d *Distribution) Copies() (copies int) {
	for _, entry := range d.Entries {
		copies += entry.Quantity
	}
	return copies
}

// NamesFunds reports whether the distribution says who pays.
func (d *Distribution) NamesFunds() bool {
	return slices.ContainsFunc(d.Entries, func(e DistributionEntry) bool { return e.FundID != "" })
}

// Check returns what is wrong with the distribution, beyond what its schema refuses.
func (d *Distribution) Check() problem.List {
	const longestName = 200
	var faults problem.List
	if strings.TrimSpace(d.Name) == "" || len([]rune(d.Name)) > longestName {
		faults.Add(problem.Invalid("invalidDistributionName", "A distribution needs a name of 1 to %d characters", longestName))
	}
	if d.Copies() > MaxPieces {
		faults.Add(problem.Invalid("pieceLimitExceeded", "The distribution has %d copies, and the limit is %d", d.Copies(), MaxPieces))
	}
	if i := slices.IndexFunc(d.Entries, func(e DistributionEntry) bool { return e.FundID == "" }); i >= 0 && d.NamesFunds() {
		faults.Add(problem.Invalid("distributionFundMissing", "Name a fund for all of the distribution's copies or for none: entry %d has no fund", i+1).
			With(fmt.Sprintf("entries[%d].fundId", i), ""))
	}
	return faults
}

// Apply replaces a line's locations and quantities by the distribution's and, if that names funds, its shares too.
// The copies are of the line's format: a P/E Mix line gets each quantity both physical and electronic.
// Entries for one location are added up. The distribution must pass Check, and home is the order's tenant.
func (d *Distribution) Apply(line *Line, home string) {
	count := func(ordered bool, copies int) *int {
		if !ordered {
			return nil
		}
		return &copies
	}
	physical, electronic := line.Format.physical(), line.Format.electronic()
	entries := d.sumsBy(func(e DistributionEntry) string { return e.Location().Tenant(home) + " " + e.LocationID })
	line.Locations = make([]Location, len(entries))
	for i, entry := range entries {
		at := entry.Location()
		at.QuantityPhysical, at.QuantityElectronic = count(physical, entry.Quantity), count(electronic, entry.Quantity)
		line.Locations[i] = at
	}
	line.Cost.QuantityPhysical, line.Cost.QuantityElectronic = count(physical, d.Copies()), count(electronic, d.Copies())
	if d.NamesFunds() {
		line.Shares = d.shares(line.Shares)
	}
	line.Derive()
}

// sumsBy merges the entries that have the same key into the first of them.
func (d *Distribution) sumsBy(key func(DistributionEntry) string) (sums []DistributionEntry) {
	index := map[string]int{}
	for _, entry := range d.Entries {
		if i, seen := index[key(entry)]; seen {
			sums[i].Quantity += entry.Quantity
		} else {
			index[key(entry)], sums = len(sums), append(sums, entry)
		}
	}
	return sums
}

// shares gives each fund its percentage of the copies, and the expense class that it has in the former shares.
// The percentages add up to exactly 100: what rounding down leaves over goes to the funds that it cut most.
func (d *Distribution) shares(former []Share) []Share {
	// With two decimals, one of 60 funds would pay 29.88 for a copy of 30.00.
	const places, whole = 6, 100_000_000
	funds, copies := d.sumsBy(func(e DistributionEntry) string { return e.FundID }), int64(d.Copies())
	parts, byCut, left := make([]int64, len(funds)), make([]int, len(funds)), int64(whole)
	for i, fund := range funds {
		parts[i], byCut[i] = int64(fund.Quantity)*whole/copies, i
		left -= parts[i]
	}
	cut := func(i int) int64 { return int64(funds[i].Quantity) * whole % copies }
	slices.SortStableFunc(byCut, func(a, b int) int { return cmp.Compare(cut(b), cut(a)) })
	for _, i := range byCut[:left] {
		parts[i]++
	}
	shares := make([]Share, len(funds))
	for i, fund := range funds {
		shares[i] = Share{FundID: fund.FundID, Type: Percentage, Value: *wire.Number(decimal.New(parts[i], -places))}
		if was := slices.IndexFunc(former, func(s Share) bool { return s.FundID == fund.FundID }); was >= 0 {
			shares[i].Code, shares[i].ExpenseClassID = former[was].Code, former[was].ExpenseClassID
		}
	}
	return shares
}

// Spread returns the entries that would give another line this one's copies. An entry for a holding has no location.
// They name funds only if that gives the line's own shares: it has one fund, or a fund for each library or for each
// location, in their order and by their copies.
func (l *Line) Spread() []DistributionEntry {
	entries := make([]DistributionEntry, len(l.Locations))
	for i, at := range l.Locations {
		entries[i] = DistributionEntry{TenantID: at.TenantID, LocationID: at.LocationID, Quantity: cmp.Or(at.Copies(PiecePhysical), at.Total())}
	}
	if l.Cost.Total() == 0 || len(entries) == 0 {
		return entries
	}
	for _, payer := range []func(i int) string{
		func(int) string { return "" },
		func(i int) string { return entries[i].TenantID },
		func(i int) string { return fmt.Sprint(i) },
	} {
		if funded := l.withFunds(entries, payer); funded != nil {
			return funded
		}
	}
	return entries
}

// withFunds gives the line's funds in turn to the entries' payers. It returns nil unless the shares then are the line's.
func (l *Line) withFunds(entries []DistributionEntry, payer func(i int) string) []DistributionEntry {
	d, fundOf := Distribution{Entries: slices.Clone(entries)}, map[string]string{}
	for i := range entries {
		if fundOf[payer(i)] == "" {
			if len(fundOf) == len(l.Shares) {
				return nil
			}
			fundOf[payer(i)] = l.Shares[len(fundOf)].FundID
		}
		d.Entries[i].FundID = fundOf[payer(i)]
	}
	// People type thirds as 33.33 and 33.34.
	near := func(a, b Share) bool {
		return a.Type == b.Type && a.Value.Sub(b.Value.Decimal).Abs().LessThan(decimal.New(1, -1)) || len(l.Shares) == 1
	}
	if d.Copies() == 0 || !slices.EqualFunc(d.shares(nil), l.Shares, near) {
		return nil
	}
	return d.Entries
}
