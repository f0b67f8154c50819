package receiving

import (
	"cmp"
	"context"
	"slices"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/folio/okapi"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/store"
)

// HoldingDetail is what uses a holding.
type HoldingDetail struct {
	Lines struct {
		Records []lineDetail `json:"poLines_detail"`
		Total   int          `json:"totalRecords"`
	} `json:"poLines_detail_collection"`
	Pieces struct {
		Records []pieceDetail `json:"pieces_detail"`
		Total   int           `json:"totalRecords"`
	} `json:"pieces_detail_collection"`
	Items struct {
		Records []itemDetail `json:"items_detail"`
		Total   int          `json:"totalRecords"`
	} `json:"items_detail_collection"`
}

type lineDetail struct {
	ID          string `json:"id"`
	Independent bool   `json:"checkinItems"`
}

type pieceDetail struct {
	ID       string `json:"id"`
	LineID   string `json:"poLineId"`
	ItemID   string `json:"itemId,omitempty"`
	TenantID string `json:"tenantId,omitempty"`
}

type itemDetail struct {
	ID       string `json:"id"`
	TenantID string `json:"tenantId,omitempty"`
}

// HoldingDetails holds a HoldingDetail under each holding's id.
type HoldingDetails map[string]*HoldingDetail

// DetailHoldings returns the lines, pieces and items of each holding. Under central ordering it looks in all of the
// user's affiliations, since both central orders and a member's own may use a holding.
func (s *Service) DetailHoldings(ctx context.Context, scope consortium.Scope, holdingIDs []string) (HoldingDetails, error) {
	details := HoldingDetails{}
	for _, id := range holdingIDs {
		details[id] = &HoldingDetail{}
	}
	scopes, err := s.scopesAround(ctx, scope)
	if err != nil {
		return nil, err
	}
	installed, err := s.Tenants.List(ctx)
	if err != nil {
		return nil, err
	}
	receivers := map[string]string{}
	for _, each := range scopes {
		if slices.Contains(installed, each.Caller.Tenant) {
			if err := s.detailOrders(ctx, each, holdingIDs, details, receivers); err != nil {
				return nil, err
			}
		}
	}
	// A narrowed scope beside the request's own has the same catalogue.
	scopes = slices.DeleteFunc(scopes, func(each consortium.Scope) bool { return each.Member != scope.Member })
	return details, s.detailItems(ctx, scopes, holdingIDs, details, receivers)
}

func (s *Service) scopesAround(ctx context.Context, scope consortium.Scope) ([]consortium.Scope, error) {
	scopes := []consortium.Scope{scope}
	group, err := s.Consortium.Of(ctx, scope.Caller)
	if err != nil || scope.Member != "" || !group.CentralOrdering {
		return scopes, err
	}
	affiliations, err := s.Consortium.Affiliations(ctx, scope.Caller)
	for _, tenant := range collect.Distinct(append(affiliations, group.Central)) {
		other := consortium.Scope{Caller: scope.Caller.In(tenant)}
		if !slices.Contains(affiliations, tenant) {
			// A user of the member alone sees the member's part of the central orders, as with scope=central.
			other.Member = scope.Caller.Tenant
		}
		if tenant != scope.Caller.Tenant {
			scopes = append(scopes, other)
		}
	}
	return scopes, err
}

// detailOrders adds one scope's lines and pieces, and notes in receivers which tenant each piece's item is in.
func (s *Service) detailOrders(ctx context.Context, scope consortium.Scope, ids []string, details HoldingDetails, receivers map[string]string) error {
	reader := s.Ordering.Reader(scope, false)
	lines, err := readAll[orders.Line](ctx, reader, store.Lines, ids, atHoldings)
	if err != nil {
		return err
	}
	for _, line := range lines {
		for _, at := range line.Locations {
			if d, entry := details[at.HoldingID], (lineDetail{line.ID, line.Independent}); d != nil && !slices.Contains(d.Lines.Records, entry) {
				d.Lines.Records, d.Lines.Total = append(d.Lines.Records, entry), d.Lines.Total+1
			}
		}
	}
	pieces, err := readAll[orders.Piece](ctx, reader, store.Pieces, ids, func(ids []string) string { return cql.AnyOf("holdingId", ids) })
	for _, piece := range pieces {
		d := &details[piece.HoldingID].Pieces
		d.Records, d.Total = append(d.Records, pieceDetail{piece.ID, piece.LineID, piece.ItemID, piece.TenantID}), d.Total+1
		receivers[piece.ItemID] = piece.TenantID
	}
	return err
}

// detailItems adds the items in the scopes' catalogues. One in the asking tenant names a tenant only if its piece does.
func (s *Service) detailItems(ctx context.Context, scopes []consortium.Scope, ids []string, details HoldingDetails, receivers map[string]string) error {
	type foundItem struct {
		inventoryclient.Item
		tenant string
	}
	found, err := okapi.Gather(ctx, scopes, func(ctx context.Context, scope consortium.Scope) (found []foundItem, err error) {
		tenant := cmp.Or(scope.Member, scope.Caller.Tenant)
		items, err := s.Inventory.For(scope.Caller.In(tenant)).ItemsInHoldings(ctx, ids)
		for _, item := range items {
			found = append(found, foundItem{item, tenant})
		}
		return found, err
	})
	for _, item := range found {
		if item.tenant == scopes[0].Caller.Tenant {
			item.tenant = receivers[item.ID]
		}
		if d := details[item.HoldingID]; d != nil {
			d.Items.Records, d.Items.Total = append(d.Items.Records, itemDetail{item.ID, item.tenant}), d.Items.Total+1
		}
	}
	return err
}
