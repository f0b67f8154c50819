package orders

import "quire/internal/problem"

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

// CheckMove refuses to part a piece from its item, which stays where it is while the piece is bound.
func (p *Piece) CheckMove(stored *Piece, home string) error {
	if p.Tenant(home) != stored.Tenant(home) && (stored.IsBound || p.IsBound) && stored.ItemID != "" {
		return problem.Invalid("pieceIsBound", "A piece that is bound cannot move to another tenant. Remove it from its volume first")
	}
	return nil
}
