package adopt

import (
	"slices"

	"quire/internal/switchover"
)

// table is one kind of record, with what this run has counted of it.
type table struct {
	*switchover.Table
	count Count
}

// revised reports whether Quire's table counts each record's writes in a column.
func (t *table) revised() bool {
	return slices.Contains([]string{switchover.Orders, switchover.Lines, switchover.Titles, switchover.Pieces}, t.Quire)
}

// group is the tables whose records travel in one bundle. The first holds the bundle's root.
type group struct {
	tables []*table
	// builtIn, if set, is SQL that picks the records that a fresh tenant has. One gives way to a record of the source
	// that has its id or its name.
	builtIn string
}

func (g *group) root() *table { return g.tables[0] }

func (g *group) ofOrders() bool { return g.root().Quire == switchover.Orders }

// allGroups lists what is copied, each after what it refers to.
func allGroups() (groups []*group) {
	const system = `doc->>'source' = 'System' AND NOT doc ? 'metadata'`
	const unattended = `doc->>'_version' = '1' AND doc#>'{metadata,createdByUserId}' IS NULL`
	builtIn := map[string]string{switchover.Settings: unattended, switchover.Methods: system, switchover.Reasons: system}
	for _, t := range switchover.Tables() {
		// What belongs to an order follows it in the list.
		if t.Owner().Parent == "" {
			groups = append(groups, &group{builtIn: builtIn[t.Quire]})
		}
		last := groups[len(groups)-1]
		last.tables = append(last.tables, &table{t, Count{Kind: t.Kind}})
	}
	return groups
}
