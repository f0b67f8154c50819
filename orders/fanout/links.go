package fanout

import (
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
)

// itemLinks returns the lines of the items that the plan creates or changes, and no line for those that it deletes.
func (p *Plan) itemLinks() []orders.ItemLink {
	var links []orders.ItemLink
	for tenant, catalogue := range p.Catalogues {
		link := func(item inventoryclient.Item) {
			if !wire.IsUUID(item.LineID) {
				item.LineID = ""
			}
			links = append(links, orders.ItemLink{ItemID: item.ID, TenantID: tenant, LineID: item.LineID})
		}
		for _, item := range catalogue.NewItems {
			link(item)
		}
		for _, change := range catalogue.ChangedItems {
			if change.After.LineID != change.Before.LineID {
				link(change.After)
			}
		}
		for _, item := range catalogue.DeletedItems {
			link(inventoryclient.Item{ID: item.ID})
		}
	}
	return links
}
