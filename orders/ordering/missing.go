package ordering

import (
	"errors"
	"slices"

	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// mostBlamed is how many lines a cause is put down to.
const mostBlamed = 5

// blameLinesOfMissing adds to each cause that is about a missing record the stored lines that name it, so that the
// reader of a dry run knows which to mend.
func (w *Work) blameLinesOfMissing(err error) {
	refusal, ok := errors.AsType[*problem.Error](err)
	if !ok {
		return
	}
	for i := range refusal.Causes {
		cause := &refusal.Causes[i]
		if slices.ContainsFunc(cause.Parameters, func(p problem.Parameter) bool { return p.Key == "poLineNumber" }) {
			continue
		}
		var blamed []problem.Parameter
		for _, d := range w.dossiers {
			for _, line := range d.Lines {
				named := func(p problem.Parameter) bool { return namesMissing(line, p) }
				if len(blamed) < mostBlamed && d.Stored.Order != nil && slices.ContainsFunc(cause.Parameters, named) {
					blamed = append(blamed, problem.Parameter{Key: "poLineNumber", Value: line.Number})
				}
			}
		}
		cause.Parameters = append(cause.Parameters, blamed...)
	}
}

func namesMissing(line *orders.Line, missing problem.Parameter) bool {
	switch id := missing.Value; missing.Key {
	case "locationId":
		return slices.Contains(line.SearchLocationIDs, id) || slices.ContainsFunc(line.Locations, func(at orders.Location) bool { return at.LocationID == id })
	case "holdingId":
		return slices.ContainsFunc(line.Locations, func(at orders.Location) bool { return at.HoldingID == id })
	case "instanceId":
		return line.InstanceID == id
	case "materialTypeId":
		return wire.Value(line.Physical).MaterialType == id || wire.Value(line.Eresource).MaterialType == id
	case "funds":
		return slices.ContainsFunc(line.Shares, func(share orders.Share) bool { return share.FundID == id })
	case "missingEntry":
		return slices.ContainsFunc(line.Contributors, func(c orders.Contributor) bool { return c.NameTypeID == id })
	}
	return false
}
