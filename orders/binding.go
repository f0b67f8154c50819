package orders

import (
	"cmp"
	"slices"

	"quire/internal/collect"
)

// ItemUnavailable is the status of an item whose piece is bound into a volume.
const ItemUnavailable = "Unavailable"

// BindTenant returns the library that has the volume into which the piece is bound, where home is the order's tenant.
func (p *Piece) BindTenant(home string) string { return cmp.Or(p.BindItemTenantID, home) }

// Bind binds the piece into the volume that an item stands for.
func (p *Piece) Bind(itemID, tenant string) {
	p.IsBound, p.BindItemID, p.BindItemTenantID = true, itemID, tenant
}

// Unbind takes the piece out of its volume.
func (p *Piece) Unbind() { p.IsBound, p.BindItemID, p.BindItemTenantID = false, "", "" }

// SyncVolumes has each title whose pieces change volumes list exactly those that they are then bound in.
func (d *Dossier) SyncVolumes() {
	stored, edited := volumesByTitle(d.Stored.Pieces), volumesByTitle(d.Pieces)
	for _, title := range d.Titles {
		volumes := collect.Distinct(edited[title.ID])
		if slices.Equal(volumes, collect.Distinct(stored[title.ID])) {
			continue
		}
		title.BindItemIDs = slices.DeleteFunc(title.BindItemIDs, func(id string) bool { return !slices.Contains(volumes, id) })
		added := slices.DeleteFunc(volumes, func(id string) bool { return slices.Contains(title.BindItemIDs, id) })
		title.BindItemIDs = append(title.BindItemIDs, added...)
	}
}

func volumesByTitle(pieces []*Piece) map[string][]string {
	volumes := map[string][]string{}
	for _, piece := range pieces {
		if piece.BindItemID != "" {
			volumes[piece.TitleID] = append(volumes[piece.TitleID], piece.BindItemID)
		}
	}
	return volumes
}
