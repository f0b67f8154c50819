package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
	"quire/receiving"
)

// copiesEach is how many copies of a line each member gets. The ids of 200 items fill three URLs.
const copiesEach = 2

// transitions times what follows the opening of an order.
func (r *run) transitions(ctx context.Context) (figures []figure, err error) {
	d, err := r.distant(ctx)
	if err != nil {
		return nil, err
	}
	lines := r.scaled(100, 2)
	for _, kind := range []struct {
		verb    string
		prepare func(*orders.Composite) (func() error, error)
		// The items in this status change by so many for each copy.
		status  string
		perCopy int
	}{
		{"Unopen", func(order *orders.Composite) (func() error, error) { return d.transition(order, orders.Pending) }, orders.ItemOnOrder, 0},
		{"Close", func(order *orders.Composite) (func() error, error) { return d.transition(order, orders.Closed) }, orders.ItemOrderClosed, 1},
		{"Check in", d.checkIn, orders.ItemInProcess, 1},
	} {
		subject, base, err := d.costs(ctx, 5, lines, 1, func(lines int) (task, error) {
			before, err := d.itemsIn(kind.status)
			if err != nil {
				return task{}, err
			}
			work, err := kind.prepare(d.openOrderOf(lines))
			return task{work, func() error {
				after, err := d.itemsIn(kind.status)
				return errors.Join(err, expect("the number of further items "+kind.status, after-before, kind.perCopy*lines*copiesEach*len(d.members)))
			}}, err
		})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", kind.verb, err)
		}
		figures = append(figures, d.timesAsSlow(fmt.Sprintf("%s %d lines against 1, 3 members", kind.verb, lines), subject, base, 2))
	}
	return figures, nil
}

// openOrderOf returns the body of an order that opens as it is created.
func (d *distant) openOrderOf(lines int) *orders.Composite {
	order := d.author.order(lines, d.members)
	order.Status = orders.Open
	for _, line := range order.Lines {
		line.Cost.QuantityPhysical = new(copiesEach * len(d.members))
		for i := range line.Locations {
			line.Locations[i].Quantity, line.Locations[i].QuantityPhysical = new(copiesEach), new(copiesEach)
		}
	}
	return order
}

// transition creates an order, and returns the request that gives it a status. Unopening deletes the holdings too.
func (d *distant) transition(order *orders.Composite, to orders.Workflow) (request func() error, err error) {
	answer, err := d.module.post(ordersPath, order)
	if err != nil {
		return nil, err
	}
	var stored orders.Composite
	if err := json.Unmarshal(answer, &stored); err != nil {
		return nil, err
	}
	stored.Status = to
	body, err := wire.Marshal(&stored)
	return func() error {
		permitted := d.module
		permitted.permissions = `["orders.item.unopen"]`
		_, err := permitted.send(http.MethodPut, ordersPath+"/"+order.ID+"?deleteHoldings=true", body)
		return err
	}, err
}

// checkIn creates an order, and returns the request that checks in all of its pieces with barcodes.
func (d *distant) checkIn(order *orders.Composite) (request func() error, err error) {
	if _, err := d.module.post(ordersPath, order); err != nil {
		return nil, err
	}
	query := url.Values{"query": {"poLine.purchaseOrderId==" + order.ID}, "limit": {"10000"}}
	found, err := read[struct{ Pieces []orders.Piece }](d.module, "/orders/pieces?"+query.Encode())
	var body receiving.CheckIn
	for lineID, pieces := range collect.GroupBy(found.Pieces, func(piece orders.Piece) string { return piece.LineID }) {
		body.Lines = append(body.Lines, receiving.CheckInLine{LineID: lineID, Pieces: collect.Map(pieces, func(piece orders.Piece) receiving.CheckInPiece {
			return receiving.CheckInPiece{
				ID: piece.ID, TenantID: piece.TenantID,
				Receipt: receiving.Receipt{ItemStatus: orders.ItemInProcess, HoldingID: piece.HoldingID, Barcode: new(piece.ID)},
			}
		})})
	}
	return func() error { _, err := d.module.post("/orders/check-in", body); return err }, err
}

// itemsIn counts the members' items that have a status.
func (d *distant) itemsIn(status string) (total int, err error) {
	query := url.Values{"query": {fmt.Sprintf("status.name==%q", status)}, "limit": {"0"}}
	for _, id := range d.members {
		all, err := read[page](d.platform.in(id), "/item-storage/items?"+query.Encode())
		if err != nil {
			return 0, err
		}
		total += all.Total
	}
	return total, nil
}
