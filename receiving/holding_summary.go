package receiving

import (
	"context"

	"quire/consortium"
	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/wire"
	"quire/orders"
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
	orderIDs := collect.Map(lines, func(line *orders.Line) string { return line.OrderID })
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
