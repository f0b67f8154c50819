package console

import (
	"cmp"
	"maps"
	"slices"

	"quire/internal/collect"
	"quire/orders"
)

// tally counts the copies of a line in a member, or of many.
type tally struct{ Ordered, Received, Late int }

func (t *tally) add(other tally) {
	t.Ordered, t.Received, t.Late = t.Ordered+other.Ordered, t.Received+other.Received, t.Late+other.Late
}

// grid has a row for each line and a column for each member that gets copies. With several, each row ends in its sum.
type grid struct {
	Members []string
	Rows    []gridRow
	Sums    []tally
	Page    *listing
	// Whole says that the rows are all of the order's lines.
	Whole bool
}

type gridRow struct {
	Line  *orders.Line
	Cells []tally
}

func showGrid(v *request) error {
	order, err := v.orderPage()
	if err != nil {
		return err
	}
	shown := v.pageOfLines(order.Lines)
	pieces, err := findAll[*orders.Piece](v.scoped(), piecesPath, "pieces", "poLineId", orders.IDs(shown.Rows), "")
	if err != nil {
		return err
	}
	g := v.grid(shown.Rows, pieces)
	g.Page, g.Whole = shown.listing, len(shown.Rows) == len(order.Lines)
	return v.renderPart("order/grid", "Copies of order "+order.Number, g)
}

func (v *request) grid(lines []*orders.Line, pieces []*orders.Piece) grid {
	counts := countCopies(lines, pieces, v.owner().tenant)
	seen := map[string]bool{}
	narrowedTo := v.Query("member")
	if v.scope() != "" {
		// A member is not shown the others' pieces, so their columns would mislead.
		narrowedTo = v.tenant
	}
	for at := range counts {
		if narrowedTo == "" || at.tenant == narrowedTo {
			seen[at.tenant] = true
		}
	}
	tenants := slices.SortedFunc(maps.Keys(seen), func(a, b string) int { return cmp.Compare(v.User.Library(a), v.User.Library(b)) })
	columns := len(tenants)
	if columns > 1 {
		columns++
	}
	g := grid{Members: collect.Map(tenants, v.User.Library), Sums: make([]tally, columns)}
	for _, line := range lines {
		cells := make([]tally, len(tenants)+1)
		for i, tenant := range tenants {
			cells[i] = counts[cell{line.ID, tenant}]
			cells[len(tenants)].add(cells[i])
		}
		cells = cells[:columns]
		for i := range cells {
			g.Sums[i].add(cells[i])
		}
		g.Rows = append(g.Rows, gridRow{line, cells})
	}
	return g
}

type cell struct{ line, tenant string }

// countCopies takes what is ordered from a line's locations, or from its pieces where those are more.
func countCopies(lines []*orders.Line, pieces []*orders.Piece, home string) map[cell]tally {
	counts, placed := map[cell]tally{}, map[cell]int{}
	for _, piece := range pieces {
		at := cell{piece.LineID, piece.Tenant(home)}
		count := counts[at]
		count.Ordered++
		switch piece.Status {
		case orders.Received:
			count.Received++
		case orders.Late, orders.ClaimSent, orders.ClaimDelayed:
			count.Late++
		}
		counts[at] = count
	}
	for _, line := range lines {
		for _, location := range line.Locations {
			placed[cell{line.ID, location.Tenant(home)}] += location.Total()
		}
	}
	for at, copies := range placed {
		count := counts[at]
		count.Ordered = max(count.Ordered, copies)
		counts[at] = count
	}
	return counts
}
