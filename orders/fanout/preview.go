package fanout

import (
	"reflect"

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

// Add takes in the preview of a further plan.
func (p *Preview) Add(other *Preview) {
	tenants := collect.IndexBy(p.Tenants, func(t *TenantPreview) string { return t.TenantID })
	for _, more := range other.Tenants {
		t := tenants[more.TenantID]
		if t == nil {
			tenants[more.TenantID] = more
			continue
		}
		t.Create.add(more.Create)
		t.Change.add(more.Change)
		t.Delete.add(more.Delete)
		t.Followers = append(t.Followers, more.Followers...)
	}
	p.Tenants = collect.Map(collect.SortedKeys(tenants), func(id string) *TenantPreview { return tenants[id] })
}

// add appends each of the other's lists to its own.
func (e *Effects) add(other Effects) {
	own, more := reflect.ValueOf(e).Elem(), reflect.ValueOf(other)
	for i := range own.NumField() {
		own.Field(i).Set(reflect.AppendSlice(own.Field(i), more.Field(i)))
	}
}

// preview describes the plan.
func (op *Operation) preview() *Preview {
	p, home := &op.Plan, op.Caller.Tenant
	tenants := map[string]*TenantPreview{}
	in := func(tenant string) *TenantPreview {
		if tenants[tenant] == nil {
			tenants[tenant] = &TenantPreview{TenantID: tenant}
		}
		return tenants[tenant]
	}
	for when := range followUps + 1 {
		for _, tenant := range op.tenantsIn(when) {
			for _, s := range op.steps(when, tenant) {
				s.describe(in(tenant))
			}
		}
	}
	money, own := p.Money.Preview(), in(home)
	own.Create.Encumbrances, own.Change.Encumbrances, own.Delete.Encumbrances = money.Created, money.Changed, money.Deleted
	own.Followers = p.Followers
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

func effectsOf[T any](t *TenantPreview, change orders.Change[T]) *Effects {
	switch {
	case change.Before == nil:
		return &t.Create
	case change.After == nil:
		return &t.Delete
	}
	return &t.Change
}
