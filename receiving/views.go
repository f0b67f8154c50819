package receiving

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/cql"
	"quire/internal/jsontable"
	"quire/internal/okapi"
	"quire/internal/wire"
	"quire/inventoryclient"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
)

// HoldingSummary is a line that names a holding, itself or through a piece.
type HoldingSummary struct {
	LineID        string               `json:"poLineId"`
	LineNumber    string               `json:"poLineNumber,omitempty"`
	ReceiptStatus orders.ReceiptStatus `json:"polReceiptStatus"`
	OrderType     orders.OrderType     `json:"orderType"`
	OrderStatus   orders.Workflow      `json:"orderStatus"`
	DateOrdered   wire.Time            `json:"orderSentDate,omitzero"`
	CloseReason   *orders.CloseReason  `json:"orderCloseReason,omitempty"`
}

// HoldingSummaries are all of a holding's.
type HoldingSummaries struct {
	Summaries    []HoldingSummary `json:"holdingSummaries"`
	TotalRecords int              `json:"totalRecords"`
}

// SummarizeHolding returns the lines that name a holding, of those that the scope may read.
func (s *Service) SummarizeHolding(ctx context.Context, scope consortium.Scope, holdingID string) (*HoldingSummaries, error) {
	reader := s.Ordering.Reader(scope, false)
	lines, err := readAll[orders.Line](ctx, reader, store.Lines, []string{holdingID}, func(ids []string) string {
		return atHoldings(ids) + " or " + cql.AnyOf("pieces.holdingId", ids) + " sortBy poLineNumber"
	})
	if err != nil {
		return nil, err
	}
	orderIDs := slices.Collect(maps.Keys(collect.GroupBy(lines, func(line *orders.Line) string { return line.OrderID })))
	found, err := readAll[orders.Order](ctx, reader, store.Orders, orderIDs, withIDs)
	if err != nil {
		return nil, err
	}
	result, byID := &HoldingSummaries{}, orders.ByID(found)
	for _, line := range lines {
		if order := byID[line.OrderID]; order != nil {
			result.TotalRecords++
			result.Summaries = append(result.Summaries, HoldingSummary{
				LineID: line.ID, LineNumber: line.Number, ReceiptStatus: line.ReceiptStatus,
				OrderType: order.Type, OrderStatus: order.Status, DateOrdered: order.DateOrdered, CloseReason: order.CloseReason,
			})
		}
	}
	return result, nil
}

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
	requests, err := okapi.Gather(ctx, slices.Sorted(maps.Keys(itemIDs)), func(ctx context.Context, tenant string) ([]inventoryclient.Raw, error) {
		return s.Ordering.Inventory.For(scope.Caller.In(tenant)).RequestsInStatus(ctx, itemIDs[tenant], status)
	})
	return &PieceRequests{Requests: requests, TotalRecords: len(requests)}, err
}

func withIDs(ids []string) string { return cql.AnyOf("id", ids) }

// atHoldings matches the lines with a location at one of the holdings.
func atHoldings(ids []string) string {
	return "locations =/@holdingId (" + strings.Join(ids, " or ") + ")"
}

// idsInQuery keeps a query within the limits on its length and terms.
const idsInQuery = 300

// readAll returns the records that match a query about some UUIDs. One may come twice if there are very many of those.
func readAll[T any](ctx context.Context, reader ordering.Reader, table jsontable.Table, ids []string, query func(ids []string) string) ([]*T, error) {
	var records []*T
	for chunk := range slices.Chunk(collect.Distinct(ids), idsInQuery) {
		result, err := reader.Find(ctx, table, jsontable.Search{Query: query(chunk), Limit: okapi.NoLimit, SkipTotal: true})
		if err != nil {
			return nil, err
		}
		_, err = result.Each(ctx, func(doc []byte) error {
			records = append(records, new(T))
			return json.Unmarshal(doc, records[len(records)-1])
		})
		if err != nil {
			return nil, err
		}
	}
	return records, nil
}
