package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/orders"
)

const allRecords = "cql.allRecords=1"

// records are the central tenant's after the load, the demo's own orders included.
type records struct {
	orders []orders.Order
	lines  []orders.Line
	pieces []orders.Piece
	// encumbered is the sum of the budgets.
	encumbered decimal.Decimal
}

func readRecords(ctx context.Context, client *okapi.Client, admin okapi.Caller) (*records, error) {
	r := &records{}
	var errs [3]error
	r.orders, errs[0] = okapi.Find[orders.Order](ctx, client, admin, ordersPath, "purchaseOrders", allRecords)
	r.lines, errs[1] = okapi.Find[orders.Line](ctx, client, admin, linesPath, "poLines", allRecords)
	r.pieces, errs[2] = okapi.Find[orders.Piece](ctx, client, admin, piecesPath, "pieces", allRecords)
	budgets, err := okapi.Find[struct{ Encumbered decimal.Decimal }](ctx, client, admin, "/finance/budgets", "budgets", allRecords)
	for _, budget := range budgets {
		r.encumbered = r.encumbered.Add(budget.Encumbered)
	}
	return r, errors.Join(append(errs[:], err)...)
}

// audit returns what the invariants cannot see: how the records differ from what the clients were told, pieces that
// unopening has left, and budgets that differ from the open lines.
func (r *records) audit(histories []*history) (faults []error) {
	states, orderOf := map[string]*state{}, map[string]*state{}
	for _, order := range r.orders {
		states[order.ID] = &state{Status: order.Status}
	}
	var cost decimal.Decimal
	for _, line := range r.lines {
		order := states[line.OrderID]
		orderOf[line.ID], order.Description = order, wire.Value(line.Description)
		// An invoice has paid one of the demo's lines, which ties up no money any more.
		if order.Status == orders.Open && line.PaymentStatus != orders.FullyPaid {
			cost = cost.Add(line.Cost.UnitPrice.Mul(decimal.NewFromInt(int64(line.Cost.Total()))))
		}
	}
	for _, piece := range r.pieces {
		if order := orderOf[piece.LineID]; piece.Status == orders.Received {
			order.Received++
		} else if order.Status == orders.Pending {
			faults = append(faults, fmt.Errorf("line %s is Pending, but still has the piece %s", piece.LineID, piece.ID))
		}
	}
	if !r.encumbered.Equal(cost) {
		faults = append(faults, fmt.Errorf("the budgets show %s as encumbered, and the open lines cost %s", r.encumbered, cost))
	}
	for _, h := range histories {
		if found := wire.Value(states[h.id]); found != h.acknowledged && !slices.Contains(h.possible, found) {
			faults = append(faults, fmt.Errorf("order %s is %+v; its client was told %+v and then tried %+v", h.id, found, h.acknowledged, h.possible))
		}
	}
	return faults
}
