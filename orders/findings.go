package orders

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
)

// Finding is a reason for Quire to raise an alert on a line.
type Finding struct {
	LineID string `json:"line_id"`
	// Cause tells the line's alerts of one type apart, such as a piece's id. While it lasts, it raises one alert only.
	Cause string `json:"cause"`
	// Context is what the alert says.
	Context string `json:"context"`
}

// LinesChangingISBNs returns the lines whose invalid ISBNs change, or whose titles' do.
func (c *Changes) LinesChangingISBNs() (lineIDs []string) {
	differ := func(before, after []ProductID) bool { return !slices.Equal(InvalidISBNs(before), InvalidISBNs(after)) }
	for _, line := range c.Lines {
		if line.After != nil && differ(wire.Value(wire.Value(line.Before).Details).ProductIDs, line.After.ProductIDs()) {
			lineIDs = append(lineIDs, line.After.ID)
		}
	}
	for _, title := range c.Titles {
		if differ(wire.Value(title.Before).ProductIDs, wire.Value(title.After).ProductIDs) {
			lineIDs = append(lineIDs, title.Latest().LineID)
		}
	}
	return collect.Distinct(lineIDs)
}

// ISBNFindings returns a finding for each invalid ISBN among the product ids of a line or of one of its titles.
func ISBNFindings(lineID string, products []ProductID) []Finding {
	return collect.Map(InvalidISBNs(products), func(value string) Finding {
		return Finding{LineID: lineID, Cause: value, Context: fmt.Sprintf("%q is not a valid ISBN", value)}
	})
}

// blockedMove is the cause of an alert about an order that money keeps from closing or reopening by itself.
const blockedMove = "blocked close or reopen"

// BlockedMoveFindings says why the order has not moved as the dossier has it, on the lines that made it move.
func (d *Dossier) BlockedMoveFindings(obstacle Obstacle) (findings []Finding) {
	verb := "close"
	if d.Status() == Open {
		verb = "reopen"
	}
	text := fmt.Sprintf("The order could not %s by itself. %s. Once that is mended, %s it", verb, obstacle.Message, verb)
	lines := d.LineChanges()
	if moving := slices.DeleteFunc(slices.Clone(lines), func(line Change[Line]) bool { return line.Before.Resolved() == line.After.Resolved() }); len(moving) > 0 {
		lines = moving
	}
	for _, line := range lines {
		findings = append(findings, Finding{LineID: line.After.ID, Cause: blockedMove, Context: text})
	}
	return findings
}

// MovesNoLongerBlocked returns the findings to resolve on lines whose order changes its status.
func MovesNoLongerBlocked(lineIDs []string) []Finding {
	return collect.Map(lineIDs, func(id string) Finding { return Finding{LineID: id, Cause: blockedMove} })
}

// Moving returns the ids of the stored orders whose status changes.
func (c *Changes) Moving() (ids []string) {
	for _, order := range c.Orders {
		if order.Before != nil && order.After != nil && order.Before.Status != order.After.Status {
			ids = append(ids, order.After.ID)
		}
	}
	return ids
}

// Obstacle is a failure as a librarian may read it.
type Obstacle struct {
	// Tenant and LineNumber are empty unless the failure names them.
	Tenant, LineNumber string
	Code, Message      string
}

// ObstaclesIn returns the causes of an error. The text of one that is not a problem is for the log only.
func ObstaclesIn(err error) []Obstacle {
	failure, ok := errors.AsType[*problem.Error](err)
	if !ok {
		return []Obstacle{{Code: problem.Generic, Message: "An internal error occurred, which the log describes"}}
	}
	obstacles := make([]Obstacle, len(failure.Causes))
	for i, cause := range failure.Causes {
		obstacles[i] = Obstacle{Code: cause.Code, Message: cause.Message}
		for _, parameter := range cause.Parameters {
			switch parameter.Key {
			case "tenantId":
				obstacles[i].Tenant = cmp.Or(obstacles[i].Tenant, parameter.Value)
			case "poLineNumber":
				obstacles[i].LineNumber = parameter.Value
			}
		}
	}
	return obstacles
}

func (o Obstacle) String() string {
	if o.Tenant == "" {
		return o.Message
	}
	return "In " + o.Tenant + ": " + o.Message
}

// OpeningFindings puts each obstacle to opening an order on the line that it names, else on the lines with copies for
// the tenant that it names, else on all.
func OpeningFindings(lines []*Line, home string, obstacles []Obstacle) (findings []Finding) {
	for _, ofOrder := range collect.GroupBy(lines, func(line *Line) string { return line.OrderID }) {
		findings = append(findings, findingsOfOrder(ofOrder, home, obstacles)...)
	}
	return findings
}

func findingsOfOrder(lines []*Line, home string, obstacles []Obstacle) (findings []Finding) {
	for _, obstacle := range obstacles {
		concerned := slices.DeleteFunc(slices.Clone(lines), func(line *Line) bool {
			if obstacle.LineNumber != "" {
				return line.Number != obstacle.LineNumber
			}
			return !slices.ContainsFunc(line.Locations, func(at Location) bool { return at.Tenant(home) == obstacle.Tenant })
		})
		if len(concerned) == 0 {
			concerned = lines
		}
		for _, line := range concerned {
			findings = append(findings, Finding{LineID: line.ID, Cause: obstacle.Tenant + " " + obstacle.Code, Context: obstacle.String()})
		}
	}
	return findings
}

// LeavingPending returns the ids of the stored orders that the changes open, or close without opening.
func (c *Changes) LeavingPending() (ids []string) {
	for _, order := range c.Orders {
		if order.Before != nil && order.After != nil && order.Before.Status == Pending && order.After.Status != Pending {
			ids = append(ids, order.After.ID)
		}
	}
	return ids
}
