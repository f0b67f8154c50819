package orders

import (
	"cmp"
	"slices"
	"strings"

	"quire/internal/problem"
)

// CheckIdentity refuses a body that cannot be the next version of the order with the id.
func (c *Composite) CheckIdentity(id string) error {
	var faults problem.List
	if c.Number == "" {
		faults.Add(problem.Invalid("poNumberRequired", "The order needs its poNumber"))
	}
	if cmp.Or(c.ID, id) != id {
		faults.Add(IDMismatch())
	}
	for _, line := range c.Lines {
		if cmp.Or(line.OrderID, id) != id {
			faults.Add(line.Blame(problem.Invalid("idMismatch", "The line's purchaseOrderId is not the order's id")))
		}
	}
	return faults.Err()
}

// CheckNewLine refuses a further line unless the order is new or Pending.
func (d *Dossier) CheckNewLine() error {
	switch d.Stored.Status() {
	case Open:
		return problem.Invalid("orderOpen", "Order %s is open, so no line can be added to it", d.Order.Number)
	case Closed:
		return problem.Invalid("orderClosed", "Order %s is closed, so no line can be added to it", d.Order.Number)
	default:
		return nil
	}
}

// Relocated returns those of the stored lines whose locations change although pieces govern them.
func Relocated(lines []Change[Line], home string) (relocated []*Line) {
	for _, line := range lines {
		if line.After.piecesGovernLocations() && !line.After.SameLocations(line.Before, home) {
			relocated = append(relocated, line.After)
		}
	}
	return relocated
}

// CheckRelocation refuses other locations for lines that Relocated has returned, unless the order is not Open and they
// have no pieces. Their pieces must be loaded.
func (d *Dossier) CheckRelocation(relocated []*Line) error {
	pieces := d.PiecesByLine()
	for _, line := range relocated {
		switch {
		case d.Stored.Status() == Open:
			return line.Blame(problem.BadRequest("locationCannotBeModifiedAfterOpen",
				"The order is open, so the line's locations and quantities change only through its pieces"))
		case len(pieces[line.ID]) > 0:
			return line.Blame(problem.BadRequest("piecesExistForPoline",
				"The line has pieces, so its locations and quantities change only through them"))
		}
	}
	return nil
}

// piecesGovernLocations reports whether the line's locations, once it has pieces, may only change through them.
func (l *Line) piecesGovernLocations() bool { return !l.Independent && l.Source != SourceEBSCONET }

// NormalizeTags puts the line's tags in lower case without white space, and drops those that leaves empty.
func (l *Line) NormalizeTags() {
	if l.Tags == nil {
		return
	}
	tags := []string{}
	for _, tag := range l.Tags.List {
		if tag = strings.ToLower(strings.Join(strings.Fields(tag), "")); tag != "" && !slices.Contains(tags, tag) {
			tags = append(tags, tag)
		}
	}
	l.Tags.List = tags
}
