package orders

import "quire/internal/wire"

// MovePiece puts a piece in the holding to which staff have moved its item, and reports whether that is a change.
// A piece that names a location keeps it while it stays in its tenant. The line's copy goes along if the line is
// synchronized or the tenant is another.
func (l *Line) MovePiece(piece *Piece, tenant, holdingID, home string) bool {
	before := *piece
	otherTenant := before.Tenant(home) != tenant
	if !otherTenant && (piece.LocationID != "" || piece.HoldingID == holdingID) {
		return false
	}
	piece.HoldingID, piece.LocationID = holdingID, ""
	if otherTenant {
		piece.TenantID = tenant
	}
	if (otherTenant || l.Synchronized()) && l.takeCopy(&before, home) {
		l.putCopy(piece, home)
		l.dropEmptied(&before, home)
		for i := range l.Locations {
			l.Locations[i].Quantity = new(l.Locations[i].Total())
		}
	}
	return true
}

// MoveCopies sends all that the line and its pieces have in a tenant's holding to another place: the same holding
// in its new tenant, or a location in place of a holding that is gone. Locations that meet there become one.
func (l *Line) MoveCopies(pieces []*Piece, from, to Location, home string) {
	place := func(tenant, holdingID, locationID *string) {
		*holdingID, *locationID = to.HoldingID, to.LocationID
		if from.Tenant(home) != to.Tenant(home) {
			*tenant = to.TenantID
		}
	}
	for _, piece := range pieces {
		if piece.At(from, home) {
			place(&piece.TenantID, &piece.HoldingID, &piece.LocationID)
		}
	}
	var locations []Location
	met := -1
	for _, at := range l.Locations {
		if at.samePlace(from, home) {
			place(&at.TenantID, &at.HoldingID, &at.LocationID)
		}
		switch {
		case !at.samePlace(to, home):
		case met >= 0:
			locations[met].absorb(at)
			continue
		default:
			met = len(locations)
		}
		locations = append(locations, at)
	}
	l.Locations = locations
}

func (l Location) samePlace(other Location, home string) bool {
	return l.Tenant(home) == other.Tenant(home) && l.LocationID == other.LocationID && l.HoldingID == other.HoldingID
}

// absorb adds another location's copies.
func (l *Location) absorb(other Location) {
	sum := func(a, b *int) *int {
		if a == nil && b == nil {
			return nil
		}
		return new(wire.Value(a) + wire.Value(b))
	}
	l.QuantityPhysical = sum(l.QuantityPhysical, other.QuantityPhysical)
	l.QuantityElectronic = sum(l.QuantityElectronic, other.QuantityElectronic)
	l.Quantity = new(l.Total())
}
