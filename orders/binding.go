package orders

import (
	"cmp"
	"slices"
)

// ItemUnavailable is the status of an item whose piece is bound into a volume.
const ItemUnavailable = "Unavailable"

// BindTenant returns the library that has the volume into which the piece is bound, where home is the order's tenant.
func (p *Piece) BindTenant(home string) string { return cmp.Or(p.BindItemTenantID, home) }

// Bind binds pieces into the volume that an item stands for, and notes the volume on their titles.
// All pieces of their line must be loaded.
func (r *Records) Bind(pieces []*Piece, itemID, tenant string) {
	r.Unbind(pieces...)
	titles := ByID(r.Titles)
	for _, piece := range pieces {
		piece.IsBound, piece.BindItemID, piece.BindItemTenantID = true, itemID, tenant
		if title := titles[piece.TitleID]; !slices.Contains(title.BindItemIDs, itemID) {
			title.BindItemIDs = append(title.BindItemIDs, itemID)
		}
	}
}

// Unbind takes pieces out of their volumes. A title forgets a volume with its last piece there.
// All pieces of their line must be loaded.
func (r *Records) Unbind(pieces ...*Piece) {
	type volume struct{ titleID, itemID string }
	emptied := map[volume]bool{}
	for _, piece := range pieces {
		emptied[volume{piece.TitleID, piece.BindItemID}] = true
		piece.IsBound, piece.BindItemID, piece.BindItemTenantID = false, "", ""
	}
	for _, piece := range r.Pieces {
		delete(emptied, volume{piece.TitleID, piece.BindItemID})
	}
	for _, title := range r.Titles {
		title.BindItemIDs = slices.DeleteFunc(title.BindItemIDs, func(id string) bool { return emptied[volume{title.ID, id}] })
	}
}
