// Package storageapi holds the writes of /orders-storage, which edit records as FOLIO's storage module does. Keys, titles
// and counters stay right, but no business rule applies, and nothing happens in inventory or finance.
package storageapi

import (
	"cmp"
	"context"
	"net/http"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
)

// Storage makes the edits of one work. It keeps copies of the records that it is given.
type Storage struct{ w *ordering.Work }

// In switches the work to plain storage.
func In(w *ordering.Work) Storage {
	w.Verbatim = true
	return Storage{w}
}

// AddOrder adds an order and returns its id. One without a number draws the next.
func (s Storage) AddOrder(ctx context.Context, body *orders.Order) (string, error) {
	order, err := orders.Clone(body)
	if err != nil {
		return "", err
	}
	order.ID, order.NextLineNumber = cmp.Or(order.ID, wire.NewID()), 1
	s.w.Add(&orders.Dossier{Records: orders.Records{Order: order}})
	if order.Number == "" {
		err = s.w.DrawNumbers(ctx, order)
	}
	return order.ID, err
}

// ReplaceOrder replaces the order with the body's id. Its lines follow a new number.
func (s Storage) ReplaceOrder(ctx context.Context, body *orders.Order) error {
	d, err := s.w.Order(ctx, ordering.Unguarded, body.ID)
	if err != nil {
		return err
	}
	if d.Order, err = orders.Clone(body); err != nil {
		return err
	}
	stored := d.Stored.Order
	s.w.Records.Resaved.Add(stored)
	wire.KeepExtended(d.Order, stored)
	d.Order.Number, d.Order.NextLineNumber = cmp.Or(body.Number, stored.Number), stored.NextLineNumber
	if d.Order.Number == stored.Number {
		return nil
	}
	return d.NumberLines()
}

// DeleteOrder removes an order with all that belongs to it.
func (s Storage) DeleteOrder(ctx context.Context, id string) error {
	d, err := s.w.Order(ctx, ordering.Unguarded, id)
	if err == nil {
		d.Records = orders.Records{}
	}
	return err
}

// TakeLineNumbers uses up n of an order's line numbers and returns the first.
func (s Storage) TakeLineNumbers(ctx context.Context, orderID string, n int) (first int, err error) {
	d, err := s.w.Order(ctx, ordering.Unguarded, orderID)
	if err != nil {
		return 0, err
	}
	first = max(d.Order.NextLineNumber, 1)
	if left := orders.MaxLines - first + 1; n > left {
		return 0, problem.Invalid("polNumberInvalidOrTooLong", "Order %s has %d of its %d line numbers left", d.Order.Number, left, orders.MaxLines)
	}
	d.Order.NextLineNumber = first + n
	return first, nil
}

// AddLine adds a line to an order in any status, and returns its id.
func (s Storage) AddLine(ctx context.Context, body *orders.Line) (string, error) {
	if body.OrderID == "" {
		return "", orders.MissingOrderID()
	}
	d, err := s.w.Order(ctx, ordering.Unguarded, body.OrderID)
	if err != nil {
		return "", asBrokenKey(err)
	}
	switch {
	case d.Line(body.ID) != nil:
		return "", orders.IDTaken(store.Lines.Kind)
	case len(d.Lines) >= orders.MaxLines:
		return "", orders.TooManyLines(orders.MaxLines)
	}
	line, err := orders.Clone(body)
	if err != nil {
		return "", err
	}
	line.ID, d.Lines = cmp.Or(line.ID, wire.NewID()), append(d.Lines, line)
	if line.Number == "" {
		return line.ID, d.NumberLines()
	}
	d.Order.NextLineNumber = max(d.Order.NextLineNumber, line.Sequence()+1)
	return line.ID, nil
}

// ReplaceLines replaces the lines with the bodies' ids.
func (s Storage) ReplaceLines(ctx context.Context, bodies ...*orders.Line) error {
	dossiers, err := s.dossiersOfLines(ctx, orders.IDs(bodies))
	if err != nil {
		return err
	}
	var unpacked []string
	for _, body := range bodies {
		d := dossiers[body.ID]
		if d == nil {
			return problem.NotFound(store.Lines.Kind, body.ID)
		}
		if err := s.w.Guard.CheckRevision(d, body.ID); err != nil {
			return err
		}
		if err := replaceLine(d, body); err != nil {
			return err
		}
		s.w.Records.Resaved.Add(d.Stored.Line(body.ID))
		if d.Stored.Line(body.ID).IsPackage && !body.IsPackage {
			unpacked = append(unpacked, body.ID)
		}
	}
	return s.w.LoadTitles(ctx, unpacked...)
}

func replaceLine(d *orders.Dossier, body *orders.Line) error {
	if cmp.Or(body.OrderID, d.Order.ID) != d.Order.ID {
		return orders.OtherOrder(store.Lines.Kind, body.ID)
	}
	line, err := orders.Clone(body)
	if err != nil {
		return err
	}
	searchable := line.SearchLocationIDs
	line.Inherit(d.Stored.Line(body.ID), orders.Pending)
	line.Number = cmp.Or(body.Number, line.Number)
	if len(searchable) > 0 {
		line.SearchLocationIDs = searchable
	}
	*d.Line(body.ID) = *line
	if line.Number != d.Stored.Line(body.ID).Number {
		d.Order.NextLineNumber = max(d.Order.NextLineNumber, line.Sequence()+1)
	}
	return nil
}

// MarkExported dates those of the lines that exist as sent to their vendor, unless they were sent later too.
func (s Storage) MarkExported(ctx context.Context, lineIDs []string, at wire.Time) error {
	dossiers, err := s.dossiersOfLines(ctx, lineIDs)
	if err != nil {
		return err
	}
	for _, id := range lineIDs {
		if d := dossiers[id]; d != nil && at.After(d.Line(id).LastEDIExportDate.Time) {
			d.Line(id).LastEDIExportDate = at
		}
	}
	return nil
}

// DeleteLine removes a line with its titles and pieces.
func (s Storage) DeleteLine(ctx context.Context, id string) error {
	d, _, err := s.w.Line(ctx, ordering.Unguarded, id)
	if err == nil {
		d.RemoveLines(id)
	}
	return err
}

// dossiersOfLines leases and loads the orders of lines, and returns them by the ids of their lines.
func (s Storage) dossiersOfLines(ctx context.Context, lineIDs []string) (map[string]*orders.Dossier, error) {
	owners, err := store.LineOwners(ctx, s.w.Conn(), collect.Distinct(lineIDs))
	if err != nil {
		return nil, err
	}
	var orderIDs []string
	for _, owner := range owners {
		orderIDs = append(orderIDs, owner.OrderID)
	}
	dossiers, err := s.w.Orders(ctx, ordering.Unguarded, orderIDs...)
	byLine := map[string]*orders.Dossier{}
	for _, d := range dossiers {
		for _, line := range d.Lines {
			byLine[line.ID] = d
		}
	}
	return byLine, err
}

// asBrokenKey turns the absence of a record that a body refers to into the body's fault.
func asBrokenKey(err error) error {
	if problem.StatusOf(err) == http.StatusNotFound {
		return problem.BadRequest(problem.Generic, "%s", err)
	}
	return err
}
