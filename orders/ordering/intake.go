package ordering

import (
	"cmp"
	"context"
	"slices"

	"quire/internal/wire"
	"quire/orders"
)

// Intake takes in many new orders in one Work: Preload, then Admit or AdmitLine for each, then Work.Number.
// The look-ups do not grow with the orders, and one that is refused leaves the others as they are.
type Intake struct{ *Work }

// Preload makes at once the look-ups that admitting the lines would make one by one.
func (w Intake) Preload(ctx context.Context, lines []*orders.Line) error {
	return w.checker.classes.Load(ctx, lines)
}

// Admit checks a new order and adds it, without a number unless it has its own. It keeps and changes the body.
func (w Intake) Admit(ctx context.Context, body *orders.Composite) (*orders.Dossier, error) {
	order := &body.Order
	order.ID, order.DateOrdered = cmp.Or(order.ID, wire.NewID()), wire.Time{}
	d := &orders.Dossier{Records: orders.Records{Order: order}}
	if err := w.Guard.AllowUnitChange(ctx, nil, order.UnitIDs, MayAssignUnits); err != nil {
		return nil, err
	}
	if err := w.Guard.Allow(ctx, orders.Create, order.UnitIDs); err != nil {
		return nil, err
	}
	for _, line := range body.Lines {
		line.OrderID = order.ID
		line.NormalizeTags()
	}
	if err := w.replaceLines(ctx, d, body.Lines); err != nil {
		return nil, err
	}
	if err := w.checker.check(ctx, d); err != nil {
		return nil, err
	}
	if err := checkNewNumber(order, w.dossiers); err != nil {
		return nil, err
	}
	w.Add(d)
	return d, nil
}

// AdmitLine checks a new line and adds it, without a number, to a loaded or new order. It keeps and changes the line.
func (w Intake) AdmitLine(ctx context.Context, d *orders.Dossier, line *orders.Line) error {
	line.NormalizeTags()
	if err := w.admitNew(ctx, d, line); err != nil {
		return err
	}
	d.Lines = append(d.Lines, line)
	err := w.checker.checkChanges(ctx, d, []orders.Change[orders.Line]{{After: line}})
	if err != nil {
		d.Lines = d.Lines[:len(d.Lines)-1]
	}
	return err
}

// WithdrawLastLine takes back the line that an order has admitted last, and with its only line a new order too.
func (w Intake) WithdrawLastLine(d *orders.Dossier) {
	if d.Lines = d.Lines[:len(d.Lines)-1]; len(d.Lines) == 0 && d.Stored.Order == nil {
		w.dossiers = slices.DeleteFunc(w.dossiers, func(other *orders.Dossier) bool { return other == d })
	}
}

// TryOpening returns what would stop new orders from opening, and changes nothing. It ignores the limit of lines in an
// order, and the need for approval if asked to.
func (s *Service) TryOpening(ctx context.Context, request Request, bodies []*orders.Composite, asIfApproved bool) error {
	request.DryRun = true
	_, err := s.Do(ctx, request, func(ctx context.Context, w *Work) error {
		w.Settings.LineLimit, w.Settings.ApprovalRequired = orders.MaxLines, w.Settings.ApprovalRequired && !asIfApproved
		for _, body := range bodies {
			opened := *body
			opened.Status = orders.Open
			if _, err := w.addOrder(ctx, &opened); err != nil {
				return err
			}
		}
		return w.open(ctx, w.dossiers...)
	})
	return err
}
