package main

import (
	"errors"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"

	"quire/internal/wire"
	"quire/orders"
	"quire/orders/check"
)

func TestTheAuditFindsWhatDisagrees(t *testing.T) {
	t.Parallel()
	price := decimal.NewFromInt(3)
	audit := func(spoil func(*records)) error {
		r := &records{
			orders: []orders.Order{{ID: "order", Status: orders.Open}},
			lines:  []orders.Line{{ID: "line", OrderID: "order", Cost: orders.Cost{UnitPrice: wire.Number(price), QuantityPhysical: new(1)}}},
			pieces: []orders.Piece{{LineID: "line", Status: orders.Received}}, encumbered: price,
		}
		spoil(r)
		told := state{Status: orders.Open, Received: 1}
		return errors.Join(r.audit([]*history{{id: "order", acknowledged: told}, {id: "unanswered", possible: []state{told}}})...)
	}
	assert.NoError(t, audit(func(*records) {}))
	for says, spoil := range map[string]func(*records){
		"its client was told": func(r *records) { r.pieces[0].Status = orders.Expected },
		"still has the piece": func(r *records) { r.orders[0].Status, r.pieces[0].Status = orders.Pending, orders.Expected },
		"the budgets show 0":  func(r *records) { r.encumbered = decimal.Zero },
	} {
		assert.ErrorContains(t, audit(spoil), says)
	}
}

func TestOnlyACheckUnderLoadMayLeaveSomethingUnchecked(t *testing.T) {
	t.Parallel()
	done, findings := check.Check{State: check.Done}, []check.Finding{{Kind: check.Unchecked}, {Kind: orders.MissingItem}}
	assert.Len(t, faultsOf(done, findings, false), 1)
	assert.Len(t, faultsOf(done, findings, true), 2)
	assert.Len(t, faultsOf(check.Check{State: check.Failed}, nil, true), 1)
}
