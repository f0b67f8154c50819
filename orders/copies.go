package orders

import (
	"cmp"
	"slices"

	"quire/internal/collect"
	"quire/internal/wire"
)

// Kind is the physical or the electronic side of a line. A P/E Mix line has both.
type Kind struct {
	Format       PieceFormat
	Creates      Inventory
	MaterialType string
}

// Instance reports whether the setting calls for an instance.
func (i Inventory) Instance() bool { return i == CreateInstance || i.Holding() }

// Holding reports whether the setting calls for holdings.
func (i Inventory) Holding() bool { return i == CreateHolding || i.Item() }

// Item reports whether the setting calls for items.
func (i Inventory) Item() bool { return i == CreateItem }

// physical reports whether lines of the format order physical copies, as Other does too.
func (f Format) physical() bool { return f != FormatElectronic }

// electronic reports whether lines of the format order electronic copies.
func (f Format) electronic() bool { return f == FormatElectronic || f == FormatMix }

// printed reports whether the format's copies can be bound and passed round, which Other's cannot.
func (f Format) printed() bool { return f == FormatPhysical || f == FormatMix }

// Kinds returns the sides that the line's format has.
func (l *Line) Kinds() []Kind {
	physical, electronic := wire.Value(l.Physical), wire.Value(l.Eresource)
	tangible := Kind{PiecePhysical, physical.CreateInventory, physical.MaterialType}
	online := Kind{PieceElectronic, electronic.CreateInventory, electronic.MaterialType}
	switch l.Format {
	case FormatElectronic:
		return []Kind{online}
	case FormatMix:
		return []Kind{tangible, online}
	case FormatOther:
		tangible.Format = PieceOther
	case FormatPhysical:
	}
	return []Kind{tangible}
}

// Kind returns the side of the line that pieces of the format belong to, if it has one.
func (l *Line) Kind(format PieceFormat) (Kind, bool) {
	for _, kind := range l.Kinds() {
		if kind.Format == format {
			return kind, true
		}
	}
	return Kind{}, false
}

// Creates reports whether any side of the line calls for a record, as in line.Creates(Inventory.Holding).
func (l *Line) Creates(record func(Inventory) bool) bool {
	return slices.ContainsFunc(l.Kinds(), func(kind Kind) bool { return record(kind.Creates) })
}

// Synchronized reports whether the line has exactly one piece for each copy that it orders.
func (l *Line) Synchronized() bool { return !l.Independent && !l.IsPackage }

// NeedsHolding reports whether any of the copies at one of the line's locations call for a holding.
func (l *Line) NeedsHolding(location Location) bool {
	return !l.IsPackage && slices.ContainsFunc(l.Kinds(), func(kind Kind) bool {
		return kind.Creates.Holding() && location.Copies(kind.Format) > 0
	})
}

// Tenants returns the tenants of the line's locations, where home is that of the order.
func (l *Line) Tenants(home string) []string {
	tenants := make([]string, len(l.Locations))
	for i, location := range l.Locations {
		tenants[i] = location.Tenant(home)
	}
	return collect.Distinct(tenants)
}

// TenantsWith returns the tenants in which the line may have items: those of its locations and of its pieces.
func (l *Line) TenantsWith(pieces []*Piece, home string) []string {
	tenants := l.Tenants(home)
	if len(tenants) == 0 {
		tenants = []string{home}
	}
	for _, piece := range pieces {
		tenants = append(tenants, piece.Tenant(home))
	}
	return collect.Distinct(tenants)
}

// Names reports whether the line has a location at the same place.
func (l *Line) Names(place Location, home string) bool {
	return slices.ContainsFunc(l.Locations, func(at Location) bool { return at.samePlace(place, home) })
}

// place is a Location as a value that can be compared.
type place struct {
	tenant, locationID, holdingID string
	physical, electronic          int
}

// SameLocations reports whether two lines send the same copies to the same places, where home is the order's tenant.
func (l *Line) SameLocations(other *Line, home string) bool {
	counts := map[place]int{}
	for sign, locations := range map[int][]Location{1: l.Locations, -1: other.Locations} {
		for _, at := range locations {
			counts[place{at.Tenant(home), at.LocationID, at.HoldingID, at.Copies(PiecePhysical), at.Copies(PieceElectronic)}] += sign
		}
	}
	for _, count := range counts {
		if count != 0 {
			return false
		}
	}
	return true
}

// SameCopies reports whether two lines order as many copies, and agree on whether each has a piece.
func (l *Line) SameCopies(other *Line) bool {
	return l.Synchronized() == other.Synchronized() &&
		l.Cost.Copies(PiecePhysical) == other.Cost.Copies(PiecePhysical) && l.Cost.Copies(PieceElectronic) == other.Cost.Copies(PieceElectronic)
}

// AddSearchLocation lets the line be found by a location.
func (l *Line) AddSearchLocation(id string) {
	if id != "" && !slices.Contains(l.SearchLocationIDs, id) {
		l.SearchLocationIDs = append(l.SearchLocationIDs, id)
	}
}

// ProductIDs returns the line's identifiers.
func (l *Line) ProductIDs() []ProductID { return wire.Value(l.Details).ProductIDs }

// Tenant returns the library that gets the copies, where home is the order's tenant.
func (l Location) Tenant(home string) string { return cmp.Or(l.TenantID, home) }

// Tenant returns the library that receives the piece, where home is the order's tenant.
func (p *Piece) Tenant(home string) string { return cmp.Or(p.TenantID, home) }

// Copies returns how many copies of the format go to the location.
func (l Location) Copies(format PieceFormat) int {
	return quantityOf(format, l.QuantityPhysical, l.QuantityElectronic)
}

// Total returns how many copies go to the location.
func (l Location) Total() int { return l.Copies(PiecePhysical) + l.Copies(PieceElectronic) }

// Copies returns how many copies of the format are ordered.
func (c Cost) Copies(format PieceFormat) int {
	return quantityOf(format, c.QuantityPhysical, c.QuantityElectronic)
}

// Total returns how many copies are ordered.
func (c Cost) Total() int { return c.Copies(PiecePhysical) + c.Copies(PieceElectronic) }

func quantityOf(format PieceFormat, physical, electronic *int) int {
	if format == PieceElectronic {
		return wire.Value(electronic)
	}
	return wire.Value(physical)
}

// placedCopies returns how many copies of the format the line's locations take.
func (l *Line) placedCopies(format PieceFormat) int {
	placed := 0
	for _, location := range l.Locations {
		placed += location.Copies(format)
	}
	return placed
}

// SplitByHolding parts a location where only one kind calls for a holding. Any other is returned as it is.
func (l *Line) SplitByHolding(location Location) []Location {
	kinds := l.Kinds()
	if len(kinds) < 2 || kinds[0].Creates.Holding() == kinds[1].Creates.Holding() ||
		location.Copies(PiecePhysical) == 0 || location.Copies(PieceElectronic) == 0 {
		return []Location{location}
	}
	physical, electronic := location, location
	physical.QuantityElectronic, physical.Quantity = nil, location.QuantityPhysical
	electronic.QuantityPhysical, electronic.Quantity = nil, location.QuantityElectronic
	if kinds[0].Creates.Holding() {
		return []Location{physical, electronic}
	}
	return []Location{electronic, physical}
}

// Derive sets the fields that follow from the line's others: its price and its locations' quantities.
func (l *Line) Derive() {
	l.Cost.EstimatedPrice = wire.Number(l.Cost.Price())
	for i := range l.Locations {
		l.Locations[i].Quantity = new(l.Locations[i].Total())
	}
}

// NewPiece returns an expected piece of one of the line's titles, and uses up the title's next sequence number.
func (l *Line) NewPiece(title *Title, format PieceFormat, at wire.Time) *Piece {
	piece := &Piece{ID: wire.NewID(), LineID: l.ID, TitleID: title.ID, Format: format, Status: Expected, StatusUpdatedDate: at}
	title.Enlist(piece)
	if format != PieceElectronic {
		piece.ExpectedDate = wire.Value(l.Physical).ExpectedReceiptDate
	}
	return piece
}
