package receiving

import (
	"context"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/folio/okapi"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/store"
)

// PieceRequests are circulation's requests, each with the tenantId of its item.
type PieceRequests struct {
	Requests     []inventoryclient.Raw `json:"circulationRequests"`
	TotalRecords int                   `json:"totalRecords"`
}

// Requests returns the patrons' requests for the items of those pieces that the scope may read.
func (s *Service) Requests(ctx context.Context, scope consortium.Scope, pieceIDs []string, status string) (*PieceRequests, error) {
	pieces, err := readAll[orders.Piece](ctx, s.Ordering.Reader(scope, false), store.Pieces, pieceIDs, withIDs)
	if err != nil {
		return nil, err
	}
	itemIDs := itemsByTenant(pieces, scope.Caller.Tenant)
	requests, err := okapi.Gather(ctx, collect.SortedKeys(itemIDs), func(ctx context.Context, tenant string) ([]inventoryclient.Raw, error) {
		return s.Inventory.For(scope.Caller.In(tenant)).RequestsInStatus(ctx, itemIDs[tenant], status)
	})
	return &PieceRequests{Requests: requests, TotalRecords: len(requests)}, err
}

// itemsByTenant returns the ids of the pieces' items.
func itemsByTenant(pieces []*orders.Piece, home string) map[string][]string {
	ids := map[string][]string{}
	for _, piece := range pieces {
		if piece.ItemID != "" {
			ids[piece.Tenant(home)] = append(ids[piece.Tenant(home)], piece.ItemID)
		}
	}
	return ids
}
