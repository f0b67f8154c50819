package orders

import (
	"slices"

	"quire/internal/problem"
)

// CentralOnly is the refusal of what a member may not do to the pieces of a central order.
func CentralOnly(action string) error {
	return problem.Forbidden("userHasNoPermission", "Only staff of the central tenant may %s", action)
}

// CheckMemberEdit lets a member change only its piece's description, status and place in its own catalogue.
func (p *Piece) CheckMemberEdit(stored *Piece) error {
	switch {
	case p.LineID != stored.LineID || p.TitleID != stored.TitleID || p.Format != stored.Format:
		return CentralOnly("change a piece's line, title or format")
	case p.ItemID != stored.ItemID:
		return CentralOnly("change which item a piece has")
	case p.IsBound != stored.IsBound || p.BindItemID != stored.BindItemID || p.BindItemTenantID != stored.BindItemTenantID:
		return CentralOnly("change how a piece is bound")
	case p.TenantID != stored.TenantID:
		return CentralOnly("send a piece to another tenant")
	case p.SequenceNumber != stored.SequenceNumber:
		return CentralOnly("renumber pieces")
	}
	return nil
}

// ConcernsMember reports whether a member may see a central line, given the line's pieces. With a titleID, it reports
// that of the title.
func (l *Line) ConcernsMember(member, titleID string, pieces []*Piece) bool {
	return slices.ContainsFunc(l.Locations, func(at Location) bool { return at.TenantID == member }) ||
		slices.ContainsFunc(pieces, func(p *Piece) bool {
			return p.LineID == l.ID && p.TenantID == member && (titleID == "" || p.TitleID == titleID)
		})
}

// CheckMemberAddition lets a member add only a piece for itself that changes neither the order nor another piece.
func (p *Piece) CheckMemberAddition(member string, order Workflow, line *Line, title *Title) error {
	switch {
	case order == Pending:
		return CentralOnly("add pieces to an order that has not been opened")
	case line.Synchronized():
		return CentralOnly("add pieces to a line whose quantity and price follow its pieces")
	case p.TenantID != member:
		return CentralOnly("add a piece for another tenant")
	case p.ItemID != "":
		return CentralOnly("say which item a piece has")
	case p.IsBound || p.BindItemID != "" || p.BindItemTenantID != "":
		return CentralOnly("bind a piece")
	case p.SequenceNumber != 0 && p.SequenceNumber < title.NextSequenceNumber:
		return CentralOnly("renumber pieces")
	}
	return nil
}

// CheckMemberRemoval lets a member delete only a piece that has not been received and is not part of what was ordered.
func (p *Piece) CheckMemberRemoval(line *Line) error {
	switch {
	case line.Synchronized():
		return CentralOnly("delete pieces of a line whose quantity and price follow its pieces")
	case p.Status == Received:
		return CentralOnly("delete a piece that has been received")
	case p.IsBound:
		return CentralOnly("delete a piece that is bound")
	}
	return nil
}

// CheckMove refuses to part a piece from its item, which stays where it is while the piece is bound.
func (p *Piece) CheckMove(stored *Piece, home string) error {
	if p.Tenant(home) != stored.Tenant(home) && (stored.IsBound || p.IsBound) && stored.ItemID != "" {
		return problem.Invalid("pieceIsBound", "A piece that is bound cannot move to another tenant. Remove it from its volume first")
	}
	return nil
}
