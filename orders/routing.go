package orders

import (
	"quire/internal/problem"
	"quire/internal/wire"
)

// RoutingList names the people among whom one copy of a line is passed round, in their order.
type RoutingList struct {
	ID      string   `json:"id" check:"uuid"`
	LineID  string   `json:"poLineId" check:"required,uuid"`
	Name    string   `json:"name" check:"required,loose"`
	Notes   *string  `json:"notes,omitempty"`
	UserIDs []string `json:"userIds" check:"uuid"`
	// Version counts the writes. An update that gives one must give the stored one.
	Version  *int           `json:"_version,omitempty"`
	Metadata *wire.Metadata `json:"metadata,omitempty" check:"readonly"`
}

// CheckRouting refuses a routing list beside the others of the line, unless there is a physical copy left for it.
func (l *Line) CheckRouting(others int) error {
	if !l.Format.printed() {
		return problem.Invalid("invalidRoutingListForPoLineFormat",
			"Only a line for a physical resource or a P/E mix can have routing lists, and line %s is for: %s", l.Number, l.Format)
	}
	if copies := l.placedCopies(PiecePhysical); others >= copies {
		return problem.Invalid("routingListLimitReachedForPoLine",
			"Line %s may have one routing list for each physical copy in its locations, so %d at most", l.Number, copies)
	}
	return nil
}
