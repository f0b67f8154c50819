package main

import (
	"errors"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"

	"quire/internal/wire"
	"quire/orders"
)

func TestTheAuditFindsWhatDisagrees(t *testing.T) {
	t.Parallel()
	price := decimal.NewFromInt(3)
	audit := func(spoil func(*records)) error {
		shelved, money := item{ID: "item", LineID: "line", tenant: "college"}, encumbrance{Amount: price}
		shelved.Status.Name, money.Source.LineID = "In process", "line"
		r := &records{
			orders: []orders.Order{{ID: "order", Status: orders.Open}},
			lines:  []orders.Line{{ID: "line", OrderID: "order", Cost: orders.Cost{UnitPrice: wire.Number(price), QuantityPhysical: new(1)}}},
			pieces: []orders.Piece{{LineID: "line", ItemID: "item", TenantID: "college", Status: orders.Received}},
			items:  map[string]item{"item": shelved}, encumbrances: []encumbrance{money}, encumbered: price,
		}
		spoil(r)
		told := state{Status: orders.Open, Received: 1}
		return errors.Join(r.audit([]*history{{id: "order", acknowledged: told}, {id: "unanswered", possible: []state{told}}})...)
	}
	assert.NoError(t, audit(func(*records) {}))
	for says, spoil := range map[string]func(*records){
		"its client was told":  func(r *records) { r.pieces[0].Status = orders.Expected },
		"should have the item": func(r *records) { r.pieces[0].TenantID = "school" },
		"has no piece":         func(r *records) { r.items["stray"] = item{} },
		"has 0 pieces, not 1":  func(r *records) { r.pieces = nil },
		"are off by 3":         func(r *records) { r.encumbrances = append(r.encumbrances, r.encumbrances[0]) },
		"the budgets show 0":   func(r *records) { r.encumbered = decimal.Zero },
	} {
		assert.ErrorContains(t, audit(spoil), says)
	}
}
