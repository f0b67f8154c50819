package inventoryclient

import "context"

// ShelvedItem is an item with what inventory works out for it from its holding. It is for reading only.
type ShelvedItem struct {
	Item
	EffectiveLocationID string `json:"effectiveLocationId"`
	Effective           struct {
		CallNumber string `json:"callNumber"`
	} `json:"effectiveCallNumberComponents"`
}

// ShelvedItems returns those of the items that exist.
func (inv *Inventory) ShelvedItems(ctx context.Context, ids []string) ([]ShelvedItem, error) {
	return findBy[ShelvedItem](ctx, inv, itemTable, "id", ids)
}
