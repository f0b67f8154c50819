package ordering

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
	"quire/orders/store"
)

// AddLine adds a line to a pending order.
func (s *Service) AddLine(ctx context.Context, request Request, body *orders.Line) (line *orders.Line, preview *fanout.Preview, err error) {
	if body.OrderID == "" {
		return nil, nil, orders.MissingOrderID()
	}
	preview, err = s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		d, err := w.Order(ctx, orders.Create, body.OrderID)
		if problem.StatusOf(err) == http.StatusNotFound {
			return problem.Invalid("orderNotFound", "There is no order with the id %s", body.OrderID)
		}
		if err != nil {
			return err
		}
		if line, err = orders.Clone(body); err != nil {
			return err
		}
		if d.Line(line.ID) != nil {
			return orders.IDTaken(store.Lines.Kind)
		}
		if err := w.admitNew(ctx, d, line); err != nil {
			return err
		}
		d.Lines = append(d.Lines, line)
		if err := w.checker.check(ctx, d); err != nil {
			return err
		}
		if err := d.NumberLines(); err != nil {
			return err
		}
		return w.shareInstance(ctx, orders.Change[orders.Line]{After: line})
	})
	if err == nil && !request.DryRun {
		s.showAlerts(ctx, request, []*orders.Line{line})
	}
	return line, preview, err
}

// UpdateLine replaces a line. Its order closes or reopens if the line's statuses call for that.
func (s *Service) UpdateLine(ctx context.Context, request Request, id string, body *orders.Line) (*fanout.Preview, error) {
	switch {
	case cmp.Or(body.ID, id) != id:
		return nil, orders.IDMismatch()
	case body.OrderID == "":
		return nil, orders.MissingOrderID()
	}
	return s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		d, current, err := w.Line(ctx, orders.Update, id)
		if err != nil {
			return err
		}
		if body.OrderID != current.OrderID {
			return orders.OtherOrder(store.Lines.Kind, id)
		}
		line, err := orders.Clone(body)
		if err != nil {
			return err
		}
		line.ID = id
		if err := keepReceipts(ctx, w, d, line); err != nil {
			return err
		}
		change := orders.Change[orders.Line]{Before: d.Stored.Line(id), After: line}
		if err := w.admitRevised(ctx, d, change); err != nil {
			return err
		}
		*current = *line
		w.Records.Resaved.Add(change.Before)
		if err := w.checker.check(ctx, d); err != nil {
			return err
		}
		if err := w.checker.checkLineByItself(ctx, d, change); err != nil {
			return err
		}
		return w.shareInstance(ctx, change)
	})
}

// DeleteLine removes a line with its titles, pieces and encumbrances. Its items stay, but are no longer on order.
func (s *Service) DeleteLine(ctx context.Context, request Request, id string) (*fanout.Preview, error) {
	return s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		d, _, err := w.Line(ctx, orders.Delete, id)
		if err != nil {
			return err
		}
		return w.removeLines(ctx, d, []string{id})
	})
}

// replaceLines makes the given lines the order's: it adds those that are new and removes those that are absent.
func (w *Work) replaceLines(ctx context.Context, d *orders.Dossier, lines []*orders.Line) error {
	if len(lines) > orders.MaxLines {
		return orders.TooManyLines(w.Settings.LineLimit)
	}
	if err := keepReceipts(ctx, w, d, lines...); err != nil {
		return err
	}
	absent, seen := orders.ByID(d.Stored.Lines), map[string]bool{}
	for _, line := range lines {
		var err error
		switch stored := absent[line.ID]; {
		case seen[line.ID]:
			err = problem.Invalid("duplicatePoLineId", "Two lines have the id %s", line.ID)
		case stored == nil:
			err = w.admitNew(ctx, d, line)
		default:
			err = w.admitRevised(ctx, d, orders.Change[orders.Line]{Before: stored, After: line})
		}
		if err != nil {
			return err
		}
		seen[line.ID] = true
		delete(absent, line.ID)
	}
	d.Lines = lines
	return w.removeLines(ctx, d, collect.SortedKeys(absent))
}

// keepReceipts stops the lines that a client sent from undoing what was received after it read them.
func keepReceipts(ctx context.Context, w *Work, d *orders.Dossier, sent ...*orders.Line) error {
	stored := orders.ByID(d.Stored.Lines)
	differing := slices.DeleteFunc(slices.Clone(sent), func(line *orders.Line) bool {
		return stored[line.ID] == nil || stored[line.ID].ReceiptStatus == line.ReceiptStatus
	})
	if err := w.LoadPieces(ctx, orders.IDs(differing)...); err != nil {
		return err
	}
	pieces := d.PiecesByLine()
	for _, line := range differing {
		line.KeepReceipt(stored[line.ID], pieces[line.ID], d.Stored.Status() == orders.Pending && !d.Stored.Order.DateOrdered.IsZero())
	}
	return nil
}

func (w *Work) admitNew(ctx context.Context, d *orders.Dossier, line *orders.Line) error {
	if err := d.CheckNewLine(); err != nil {
		return err
	}
	if err := w.Guard.Allow(ctx, orders.Create, wire.Value(d.Stored.Order).UnitIDs); err != nil {
		return err
	}
	line.ID, line.OrderID, line.Number, line.SearchLocationIDs = cmp.Or(line.ID, wire.NewID()), d.Order.ID, "", nil
	w.Settings.FillDefaults(line)
	line.Derive()
	return nil
}

func (w *Work) admitRevised(ctx context.Context, d *orders.Dossier, line orders.Change[orders.Line]) error {
	line.After.Inherit(line.Before, d.Stored.Status())
	d.TakeAlerts(line.After)
	if !line.Differs() {
		return nil
	}
	w.Settings.FillDefaults(line.After)
	line.After.Derive()
	if line.Before.IsPackage && !line.After.IsPackage {
		return w.LoadTitles(ctx, line.After.ID)
	}
	return nil
}

func (w *Work) removeLines(ctx context.Context, d *orders.Dossier, ids []string) error {
	if len(ids) == 0 {
		return nil
	}
	if err := w.Guard.Allow(ctx, orders.Delete, d.Stored.Order.UnitIDs); err != nil {
		return err
	}
	if len(d.InvoiceIDs) > 0 {
		billed, err := w.service.engine.Funding.InvoicedLines(ctx, w.Caller, ids)
		if err != nil {
			return err
		}
		if len(billed) > 0 {
			return orders.Invoiced("Line " + d.Stored.Line(billed[0]).Number)
		}
	}
	d.RemoveLines(ids...)
	return nil
}

// shareInstance gives a member the shadow of the central instance that one of its own lines now names.
func (w *Work) shareInstance(ctx context.Context, line orders.Change[orders.Line]) error {
	id := line.After.InstanceID
	if id == "" || id == wire.Value(line.Before).InstanceID {
		return nil
	}
	return w.Inventory.ShareInstances(ctx, []string{id})
}
