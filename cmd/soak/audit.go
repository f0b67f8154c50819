package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/demo"
	"quire/internal/folio/okapi"
	"quire/internal/wire"
	"quire/orders"
)

// records are all that the site holds after the load, the demo's own orders included.
type records struct {
	orders       []orders.Order
	lines        []orders.Line
	pieces       []orders.Piece
	items        map[string]item
	encumbrances []encumbrance
	// encumbered is the sum of the ordering tenant's budgets.
	encumbered decimal.Decimal
}

type item struct {
	ID        string `json:"id"`
	HoldingID string `json:"holdingsRecordId"`
	LineID    string `json:"purchaseOrderLineIdentifier"`
	Status    struct{ Name string }
	tenant    string
}

type encumbrance struct {
	Amount decimal.Decimal
	Source struct {
		LineID string `json:"sourcePoLineId"`
	} `json:"encumbrance"`
}

func readRecords(ctx context.Context, client *okapi.Client, admin okapi.Caller) (*records, error) {
	const all = "cql.allRecords=1"
	r := &records{items: map[string]item{}}
	var errs [4]error
	r.orders, errs[0] = okapi.Find[orders.Order](ctx, client, admin, ordersPath, "purchaseOrders", all)
	r.lines, errs[1] = okapi.Find[orders.Line](ctx, client, admin, linesPath, "poLines", all)
	r.pieces, errs[2] = okapi.Find[orders.Piece](ctx, client, admin, piecesPath, "pieces", all)
	r.encumbrances, errs[3] = okapi.Find[encumbrance](ctx, client, admin, "/finance/transactions", "transactions", "transactionType==Encumbrance")
	budgets, err := okapi.Find[struct{ Encumbered decimal.Decimal }](ctx, client, admin, "/finance/budgets", "budgets", all)
	if err := errors.Join(append(errs[:], err)...); err != nil {
		return nil, err
	}
	for _, budget := range budgets {
		r.encumbered = r.encumbered.Add(budget.Encumbered)
	}
	for _, login := range demo.Logins() {
		member := admin.In(login.Tenant)
		items, err := okapi.Find[item](ctx, client, member, "/item-storage/items", "items", all)
		if err != nil {
			return nil, err
		}
		local := map[string]bool{}
		if member.Tenant != admin.Tenant {
			lines, err := okapi.Find[orders.Line](ctx, client, member, linesPath, "poLines", all)
			if err != nil {
				return nil, err
			}
			for _, line := range lines {
				local[line.ID] = true
			}
		}
		for _, i := range items {
			if i.tenant = member.Tenant; !local[i.LineID] {
				r.items[i.ID] = i
			}
		}
	}
	return r, nil
}

// audit returns every way in which the records differ from the clients' histories, or from each other.
func (r *records) audit(histories []*history) []error {
	a := &audit{records: r, states: map[string]state{}, orderOf: map[string]string{}}
	for _, order := range r.orders {
		a.states[order.ID] = state{Status: order.Status}
	}
	for _, line := range r.lines {
		a.orderOf[line.ID] = line.OrderID
		a.states[line.OrderID] = state{Status: a.states[line.OrderID].Status, Description: wire.Value(line.Description)}
	}
	a.checkCopies()
	a.checkMoney()
	for _, h := range histories {
		if found := a.states[h.id]; found != h.acknowledged && !slices.Contains(h.possible, found) {
			a.fault("order %s is %+v; its client was told %+v and then tried %+v", h.id, found, h.acknowledged, h.possible)
		}
	}
	return a.faults
}

type audit struct {
	*records
	// states are by the order's id, and orderOf by the line's.
	states  map[string]state
	orderOf map[string]string
	faults  []error
}

func (a *audit) fault(format string, args ...any) {
	a.faults = append(a.faults, fmt.Errorf(format, args...))
}

// checkCopies holds pieces against lines and items, and counts those that are received.
func (a *audit) checkCopies() {
	pieces, onPiece := map[string]int{}, map[string]bool{}
	for _, piece := range a.pieces {
		pieces[piece.LineID]++
		onPiece[piece.ItemID] = true
		order, status := a.states[a.orderOf[piece.LineID]], "On order"
		switch {
		case piece.Status == orders.Received:
			order.Received++
			a.states[a.orderOf[piece.LineID]], status = order, "In process"
		case order.Status == orders.Closed:
			status = "Order closed"
		}
		want := item{ID: piece.ItemID, HoldingID: piece.HoldingID, LineID: piece.LineID, tenant: piece.TenantID}
		if want.Status.Name = status; a.items[piece.ItemID] != want {
			a.fault("piece %s should have the item %+v, and has %+v", piece.ID, want, a.items[piece.ItemID])
		}
	}
	for id, i := range a.items {
		if !onPiece[id] {
			a.fault("the item %+v has no piece", i)
		}
	}
	for _, line := range a.lines {
		status, want := a.states[line.OrderID].Status, line.Cost.Total()
		if status == orders.Pending {
			want = 0
		}
		if pieces[line.ID] != want {
			a.fault("line %s of a %s order has %d pieces, not %d", line.ID, status, pieces[line.ID], want)
		}
	}
}

// checkMoney expects the price of every open line to be encumbered, and nothing else.
func (a *audit) checkMoney() {
	var total decimal.Decimal
	excess := map[string]decimal.Decimal{}
	for _, line := range a.lines {
		if a.states[line.OrderID].Status == orders.Open {
			price := line.Cost.UnitPrice.Mul(decimal.NewFromInt(int64(line.Cost.Total())))
			total, excess[line.ID] = total.Add(price), price.Neg()
		}
	}
	for _, e := range a.encumbrances {
		excess[e.Source.LineID] = excess[e.Source.LineID].Add(e.Amount)
	}
	for id, amount := range excess {
		if !amount.IsZero() {
			a.fault("the encumbrances of line %s are off by %s", id, amount)
		}
	}
	if !a.encumbered.Equal(total) {
		a.fault("the budgets show %s as encumbered, and the open lines cost %s", a.encumbered, total)
	}
}
