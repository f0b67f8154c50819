package orders

import (
	"slices"

	"quire/internal/collect"
)

// Connection is an instance as the lines and titles that are connected to it describe it.
type Connection struct {
	InstanceID, Title string
	Publisher, Date   *string
	Contributors      []Contributor
	ProductIDs        []ProductID
}

// Connect gives the line another instance, and that instance's description in place of its own.
func (l *Line) Connect(to Connection) {
	l.InstanceID, l.TitleOrPackage = to.InstanceID, to.Title
	l.Publisher, l.PublicationDate, l.Contributors = to.Publisher, to.Date, slices.Clone(to.Contributors)
	if l.Details == nil {
		l.Details = &Details{}
	}
	l.Details.ProductIDs = slices.Clone(to.ProductIDs)
}

// Connect gives the title another instance, and that instance's description in place of its own.
func (t *Title) Connect(to Connection) {
	var line Line
	line.Connect(to)
	now := titleOf(&line)
	t.InstanceID, t.Title, t.Contributors, t.ProductIDs = now.InstanceID, now.Title, now.Contributors, now.ProductIDs
	t.Publisher, t.PublishedDate = now.Publisher, now.PublishedDate
}

// ConnectLine connects a line that is not a package, and its title, to another instance.
func (r *Records) ConnectLine(line *Line, to Connection) {
	line.Connect(to)
	for _, title := range r.Titles {
		if title.LineID == line.ID {
			title.Connect(to)
		}
	}
}

// Reshelving sends the copies in one holding to another holding, or to a location without one.
type Reshelving struct {
	FromHoldingID string `json:"fromHoldingId" check:"required,uuid"`
	ToHoldingID   string `json:"toHoldingId,omitempty" check:"uuid"`
	ToLocationID  string `json:"toLocationId,omitempty" check:"uuid"`
}

// Reshelve repoints a line's locations and pieces. Each location stays one of its own, also if two now name one holding.
// Only a mixed line's physical and electronic copies are then joined, as FOLIO's clients expect.
func (l *Line) Reshelve(pieces []*Piece, moves []Reshelving) {
	byHolding := map[string]Reshelving{}
	for _, move := range moves {
		if move.ToHoldingID != "" {
			move.ToLocationID = ""
		} else if move.ToLocationID == "" {
			continue
		}
		byHolding[move.FromHoldingID] = move
	}
	for _, piece := range pieces {
		if move, ok := byHolding[piece.HoldingID]; ok {
			piece.HoldingID, piece.LocationID = move.ToHoldingID, move.ToLocationID
		}
	}
	var locations []Location
	for _, at := range l.Locations {
		move, moved := byHolding[at.HoldingID]
		if moved {
			at.HoldingID, at.LocationID = move.ToHoldingID, move.ToLocationID
			l.AddSearchLocation(at.LocationID)
		}
		if half := slices.IndexFunc(locations, at.isOtherSideOf); moved && half >= 0 {
			locations[half].absorb(at)
		} else {
			locations = append(locations, at)
		}
	}
	l.Locations = locations
}

// isOtherSideOf reports whether two locations name one holding, one for physical copies and one for electronic ones.
func (l Location) isOtherSideOf(other Location) bool {
	both := func(format PieceFormat) bool { return l.Copies(format) > 0 && other.Copies(format) > 0 }
	return l.HoldingID != "" && l.HoldingID == other.HoldingID && !both(PiecePhysical) && !both(PieceElectronic)
}

// Holdings are the ids of holdings, by tenant.
type Holdings map[string][]string

// HoldingsAt returns the holdings that locations and pieces name, where home is their order's tenant.
func HoldingsAt(locations []Location, pieces []*Piece, home string) Holdings {
	holdings := Holdings{}
	for _, at := range locations {
		holdings.Add(at.Tenant(home), at.HoldingID)
	}
	for _, piece := range pieces {
		holdings.Add(piece.Tenant(home), piece.HoldingID)
	}
	return holdings
}

// Add adds a holding, unless it is there already or the id is empty. It reports whether it did.
func (h Holdings) Add(tenant, id string) bool {
	isNew := id != "" && !slices.Contains(h[tenant], id)
	if isNew {
		h[tenant] = append(h[tenant], id)
	}
	return isNew
}

// Merge adds the holdings of others, and returns the ids that are new.
func (h Holdings) Merge(others ...Holdings) (added []string) {
	for _, other := range others {
		for tenant, ids := range other {
			for _, id := range ids {
				if h.Add(tenant, id) {
					added = append(added, id)
				}
			}
		}
	}
	return added
}

// Follower is a line, or one title of a package line, that changes its instance because a holding of its own does.
// It tells no more than that, since whoever moves the holding may have no right to read the line.
type Follower struct {
	OrderID        string   `json:"purchaseOrderId"`
	LineID         string   `json:"poLineId"`
	LineNumber     string   `json:"poLineNumber"`
	TitleID        string   `json:"titleId,omitempty"`
	FromInstanceID string   `json:"fromInstanceId,omitempty"`
	Holdings       Holdings `json:"-"`
}

// Follow connects to an instance what uses a holding that moves there. Users holds the ids of the lines and pieces
// that do, and those lines' pieces must be loaded. Of a package, the titles follow that have such a piece and an instance.
func (r *Records) Follow(users map[string]bool, to Connection, home string) (followers []Follower) {
	pieces := r.PiecesByLine()
	for _, line := range r.Lines {
		follower := Follower{OrderID: line.OrderID, LineID: line.ID, LineNumber: line.Number}
		if users[line.ID] && !line.IsPackage && line.InstanceID != to.InstanceID {
			follower.FromInstanceID, follower.Holdings = line.InstanceID, HoldingsAt(line.Locations, pieces[line.ID], home)
			followers = append(followers, follower)
			r.ConnectLine(line, to)
		}
		if !users[line.ID] || !line.IsPackage {
			continue
		}
		byTitle := collect.GroupBy(pieces[line.ID], func(piece *Piece) string { return piece.TitleID })
		for _, title := range r.Titles {
			own := byTitle[title.ID]
			if title.InstanceID != "" && title.InstanceID != to.InstanceID &&
				slices.ContainsFunc(own, func(piece *Piece) bool { return users[piece.ID] }) {
				follower.TitleID, follower.FromInstanceID, follower.Holdings = title.ID, title.InstanceID, HoldingsAt(nil, own, home)
				followers = append(followers, follower)
				title.Connect(to)
			}
		}
	}
	return followers
}
