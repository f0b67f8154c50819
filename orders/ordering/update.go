package ordering

import (
	"context"

	"quire/internal/problem"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
)

// Update replaces an order, and its lines if the body has any, and makes the transition that the new status calls for.
// With deleteHoldings, unopening also deletes the holdings that nothing else uses.
func (s *Service) Update(ctx context.Context, request Request, id string, body *orders.Composite, deleteHoldings bool) (*fanout.Preview, error) {
	if err := body.CheckIdentity(id); err != nil {
		return nil, err
	}
	onArrival, err := store.Status(ctx, s.engine.DB.In(request.Caller.Tenant), id)
	if err != nil {
		return nil, err
	}
	return s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		d, err := w.Order(ctx, orders.Update, id)
		if err != nil {
			return err
		}
		if orders.Overtaken(onArrival, d.Status(), body.Status) {
			return nil
		}
		w.Records.Resaved.Add(d.Stored.Order)
		if err := w.revise(ctx, d, body); err != nil {
			return err
		}
		return w.transition(ctx, d, deleteHoldings)
	})
}

// revise puts the body in the dossier and checks the result.
func (w *Work) revise(ctx context.Context, d *orders.Dossier, body *orders.Composite) error {
	body, err := orders.Clone(body)
	if err != nil {
		return err
	}
	stored := d.Stored.Order
	if stored.Status == orders.Closed && body.Status == orders.Open {
		if err := w.LoadPieces(ctx, orders.IDs(d.Lines)...); err != nil {
			return err
		}
		if err := body.CheckReopening(&d.Stored); err != nil {
			return err
		}
	}
	body.CatchUp(&d.Stored, w.Home)
	d.Order = &body.Order
	d.Order.Inherit(stored)
	if err := w.Guard.AllowUnitChange(ctx, stored.UnitIDs, d.Order.UnitIDs, MayChangeUnits); err != nil {
		return err
	}
	if len(body.Lines) > 0 {
		if err := w.replaceLines(ctx, d, body.Lines); err != nil {
			return err
		}
	}
	if err := w.checker.check(ctx, d); err != nil {
		return err
	}
	return d.NumberLines()
}

func (w *Work) transition(ctx context.Context, d *orders.Dossier, deleteHoldings bool) error {
	switch {
	case d.Opens() && len(d.Lines) == 0:
		return nothingToOpen()
	case d.Moves(orders.Closed, orders.Open):
		return w.reopen(ctx, d)
	case d.Opens():
		return w.open(ctx, d)
	case d.Moves(orders.Open, orders.Pending):
		return unopen(ctx, w, d, deleteHoldings)
	case d.Moves(orders.Open, orders.Closed):
		d.MarkClosed()
	case d.Moves(orders.Pending, orders.Closed):
		d.MarkClosedUnopened()
	case d.Moves(orders.Closed, orders.Closed):
		d.KeepsStatus = true // The request says Closed, whatever its lines say.
	}
	return nil
}

func nothingToOpen() error {
	return problem.Invalid("compositeOrderMissingPoLines", "An order needs at least one line to be opened")
}

// reopen sets the statuses of all lines anew, and opens an order that was closed while Pending. Revise has loaded the pieces.
func (w *Work) reopen(ctx context.Context, d *orders.Dossier) error {
	var invoiced []string
	if len(d.InvoiceIDs) > 0 {
		invoiced = orders.IDs(d.Lines)
	}
	paid, err := w.service.engine.Funding.PaidLines(ctx, w.Caller, invoiced)
	if err != nil {
		return err
	}
	if d.MarkReopened(paid); d.Opens() {
		return w.open(ctx, d)
	}
	return nil
}

// Delete removes an order with its lines, titles, pieces and encumbrances. Its items stay, but are no longer on order.
func (s *Service) Delete(ctx context.Context, request Request, id string) (*fanout.Preview, error) {
	return s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		d, err := w.Order(ctx, orders.Delete, id)
		if err != nil {
			return err
		}
		if len(d.InvoiceIDs) > 0 {
			return orders.Invoiced("Order " + d.Order.Number)
		}
		d.Records = orders.Records{}
		return nil
	})
}
