package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"quire/internal/parallel"
	"quire/internal/wire"
	"quire/orders"
)

// largestMemory is what two operations on the most pieces may take together: 600 MiB.
const largestMemory megabytes = 600 << 20 / 1e6

// move is a step in the life of an order, and what it leaves of the items.
type move struct {
	name       string
	to         orders.Workflow
	itemStatus string
}

// memory takes two of the largest orders through their life, side by side. They are in two tenants, since one tenant
// runs only one such operation at a time.
func (r *run) memory(ctx context.Context) (figures []figure, err error) {
	s, err := r.site(ctx, "pieces", firstMembers(2))
	if err != nil {
		return nil, err
	}
	moves := []move{
		{"open", orders.Open, orders.ItemOnOrder}, {"close", orders.Closed, orders.ItemOrderClosed},
		{"reopen", orders.Open, orders.ItemOnOrder}, {"unopen", orders.Pending, ""},
	}
	pieces := r.scaled(orders.MaxPieces, 10)
	base, err := r.peaksOfMoves(ctx, s, pieces/10, moves)
	if err != nil {
		return nil, err
	}
	peaks, err := r.peaksOfMoves(ctx, s, pieces, moves)
	if err != nil {
		return nil, err
	}
	work := fmt.Sprintf("Two operations on %s pieces at once against %s, peak memory: ", showCount(pieces), showCount(pieces/10))
	for i, m := range moves {
		f := memoryUnder(work+m.name, peaks[i], base[i], largestMemory)
		f.target += " (600 MiB)"
		figures, work = append(figures, f), "The same: "
	}
	return figures, nil
}

// peaksOfMoves gives each move a process of its own.
func (r *run) peaksOfMoves(ctx context.Context, s *site, pieces int, moves []move) (peaks []megabytes, err error) {
	for i, m := range moves {
		r.progress.Printf("%s %s pieces twice", m.name, showCount(pieces))
		quire, admin, err := r.standalone(ctx, s)
		if err != nil {
			return nil, err
		}
		for _, id := range s.members {
			if i > 0 {
				break
			}
			if err := r.orderCopies(admin.in(id), pieces); err != nil {
				return nil, err
			}
		}
		err = parallel.Each(len(s.members), s.members, func(id string) error { return m.make(admin.in(id), pieces) })
		peak, peakErr := quire.peakResident()
		if err := errors.Join(err, peakErr, quire.stop()); err != nil {
			return nil, fmt.Errorf("%s: %w", m.name, err)
		}
		r.detail("its peak was %s", peak)
		peaks = append(peaks, peak)
	}
	return peaks, nil
}

// orderCopies makes a member's own pending order of one line, with a vendor of its own. Their ids follow from the size.
func (r *run) orderCopies(c client, copies int) error {
	order := &orders.Composite{Order: pendingOrder(idOf("copies", copies))}
	order.Vendor = idOf("vendor", copies)
	vendor := fields{"id": order.Vendor, "name": "Books", "code": fmt.Sprint("BOOKS", copies), "status": "Active", "isVendor": true}
	if _, err := c.post("/organizations-storage/organizations", vendor); err != nil {
		return err
	}
	line := r.author.line(wire.NewID(), "", []orders.Location{{LocationID: locationID(c.tenant, 0), Quantity: &copies, QuantityPhysical: &copies}})
	line.Cost.QuantityPhysical, line.Shares = &copies, nil
	order.Lines = []*orders.Line{line}
	_, err := c.post(ordersPath, order)
	return err
}

// make moves the order of orderCopies, and counts its pieces and items.
func (m move) make(c client, copies int) error {
	path := ordersPath + "/" + idOf("copies", copies)
	order, err := read[orders.Composite](c, path)
	if err != nil {
		return err
	}
	if order.Status, order.CloseReason = m.to, nil; m.to == orders.Closed {
		order.CloseReason = &orders.CloseReason{Reason: "Lack of funds"}
	}
	body, err := json.Marshal(order)
	if err == nil {
		_, err = c.send(http.MethodPut, path, body)
	}
	if err != nil {
		return err
	}
	items := everything
	if m.itemStatus == "" {
		copies = 0
	} else {
		items = `status.name=="` + m.itemStatus + `"`
	}
	for _, list := range []string{"/orders/pieces?limit=0", "/item-storage/items?limit=0&query=" + url.QueryEscape(items)} {
		found, err := read[page](c, list)
		if err := errors.Join(err, expect("the total of "+list, found.Total, copies)); err != nil {
			return err
		}
	}
	return nil
}
