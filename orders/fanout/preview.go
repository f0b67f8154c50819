package fanout

import (
	"slices"

	"quire/internal/collect"
	"quire/internal/folio/exportclient"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/funding"
)

// Preview is the answer to a dry run. The ids of new records are examples: a real run chooses its own.
type Preview struct {
	Tenants []*TenantPreview `json:"tenants"`
}

// TenantPreview is what a plan would do in one tenant. A piece counts for the tenant that receives it.
type TenantPreview struct {
	TenantID string  `json:"tenantId"`
	Create   Effects `json:"create"`
	Change   Effects `json:"change"`
	Delete   Effects `json:"delete"`
	// Followers are the other lines, among the tenant's orders, that a moved holding takes to its new instance.
	Followers []orders.Follower `json:"followers"`
}

// Effects are records as they would be afterwards, or as they are now if they would be deleted.
type Effects struct {
	Instances    []inventoryclient.Instance `json:"instances"`
	ShadowIDs    []string                   `json:"shadowInstanceIds"`
	Holdings     []inventoryclient.Holding  `json:"holdings"`
	Items        []inventoryclient.Item     `json:"items"`
	Lines        []*orders.Line             `json:"poLines"`
	Pieces       []*orders.Piece            `json:"pieces"`
	Encumbrances []funding.Entry            `json:"encumbrances"`
	Requests     []inventoryclient.Request  `json:"requests"`
	Claims       []exportclient.Claim       `json:"claims"`
}

// preview describes the plan of a use case in the tenant home.
func (p *Plan) preview(home string) *Preview {
	tenants := map[string]*TenantPreview{}
	in := func(tenant string) *TenantPreview {
		if tenants[tenant] == nil {
			tenants[tenant] = &TenantPreview{TenantID: tenant}
		}
		return tenants[tenant]
	}
	for tenant, c := range p.Catalogues {
		c.describe(in(tenant))
	}
	money, own := p.Money.Preview(), in(home)
	own.Create.Encumbrances, own.Change.Encumbrances, own.Delete.Encumbrances = money.Created, money.Changed, money.Deleted
	own.Create.Claims, own.Followers = p.Claims, p.Followers
	for tenant, writes := range p.Elsewhere {
		if len(writes.Followers) > 0 {
			in(tenant).Followers = writes.Followers
		}
	}
	following := collect.Set(collect.Map(p.Followers, func(follower orders.Follower) string { return follower.LineID }))
	for _, line := range p.Records.Lines {
		if effects := effectsOf(own, line); !following[line.Latest().ID] {
			effects.Lines = append(effects.Lines, line.Latest())
		}
	}
	for _, piece := range p.Records.Pieces {
		effects := effectsOf(in(piece.Latest().Tenant(home)), piece)
		effects.Pieces = append(effects.Pieces, piece.Latest())
	}
	return &Preview{collect.Map(collect.SortedKeys(tenants), in)}
}

func (c *Catalogue) describe(t *TenantPreview) {
	t.Create = Effects{Instances: c.NewInstances, ShadowIDs: c.NewShadows, Holdings: c.NewHoldings, Items: c.NewItems}
	t.Change.Holdings = collect.Map(c.MovedHoldings, func(move HoldingMove) inventoryclient.Holding {
		move.Holding.InstanceID = move.To
		return move.Holding
	})
	t.Change.Items = collect.Map(c.itemChanges(), func(change *ItemChange) inventoryclient.Item { return change.After })
	t.Change.Requests = slices.Concat(collect.Map(c.Transfers, Transfer.outcome)...)
	t.Delete = Effects{Holdings: c.DeletedHoldings, Items: c.DeletedItems}
}

func effectsOf[T any](t *TenantPreview, change orders.Change[T]) *Effects {
	switch {
	case change.Before == nil:
		return &t.Create
	case change.After == nil:
		return &t.Delete
	}
	return &t.Change
}
