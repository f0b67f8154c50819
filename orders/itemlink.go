package orders

// ItemLink says which line an inventory item belongs to.
type ItemLink struct {
	ItemID   string `json:"itemId"`
	TenantID string `json:"tenantId"`
	// LineID is empty for an item that is gone or belongs to no line.
	LineID string `json:"lineId,omitempty"`
}

// ItemLinks returns the links that the changes make or clear, one for each item and tenant. Home keeps the orders.
// An item that only loses its piece still names its line, so it keeps its link.
func (c *Changes) ItemLinks(home string) []ItemLink {
	var links []ItemLink
	position := map[ItemLink]int{}
	put := func(link ItemLink) {
		key := ItemLink{ItemID: link.ItemID, TenantID: link.TenantID}
		if i, ok := position[key]; ok {
			links[i] = link
		} else {
			position[key], links = len(links), append(links, link)
		}
	}
	for _, change := range c.Pieces {
		before := change.Before.itemLinks(home)
		for i, link := range change.After.itemLinks(home) {
			if link.ItemID != "" && link != before[i] {
				put(link)
			}
		}
	}
	for _, link := range c.Items {
		put(link)
	}
	return links
}

// itemLinks returns the links of the piece's own item and of the one that it is bound in. The piece may be nil.
func (p *Piece) itemLinks(home string) [2]ItemLink {
	if p == nil {
		return [2]ItemLink{}
	}
	return [2]ItemLink{
		{ItemID: p.ItemID, TenantID: p.Tenant(home), LineID: p.LineID},
		{ItemID: p.BindItemID, TenantID: p.BindTenant(home), LineID: p.LineID},
	}
}
