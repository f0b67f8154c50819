package ordering

import (
	"context"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/fanout"
)

// Create stores a new order. One that is to be Open is first stored as Pending, and stays so if inventory or finance
// then refuse to open it: mod-gobi finds it again and retries. What is wrong with the order itself stores nothing.
func (s *Service) Create(ctx context.Context, request Request, body *orders.Composite) (*orders.Composite, *fanout.Preview, error) {
	var d *orders.Dossier
	preview, err := s.Do(ctx, request, func(ctx context.Context, w *Work) (err error) {
		if d, err = w.addOrder(ctx, body); err != nil || d.Status() != orders.Open {
			return err
		}
		if w.DryRun {
			return w.open(ctx, d)
		}
		d.Order.Status = orders.Pending
		return nil
	})
	if err != nil || request.DryRun {
		return nil, preview, err
	}
	s.RegisterTags(ctx, request, d.Lines)
	if body.Status == orders.Open {
		if d, err = s.openStored(ctx, request, d.Order.ID); err != nil {
			return nil, nil, err
		}
	}
	s.showAlerts(ctx, request, d.Lines)
	created := &orders.Composite{Order: *d.Order, Lines: d.Lines}
	if err := s.engine.Funding.Estimate(ctx, request.Caller, created); err != nil {
		s.engine.Logger.WarnContext(ctx, "a new order is answered without its total", "order", created.ID, "error", err)
	}
	return created, nil, nil
}

// openStored opens an order that has just passed the other checks as an open one. One that is not Pending is left alone.
func (s *Service) openStored(ctx context.Context, request Request, id string) (d *orders.Dossier, err error) {
	_, err = s.Do(ctx, request, func(ctx context.Context, w *Work) (err error) {
		if d, err = w.Order(ctx, orders.Create, id); err != nil || d.Status() != orders.Pending {
			return err
		}
		d.Order.Status = orders.Open
		if err := w.checker.checkOpening(ctx, d); err != nil {
			return err
		}
		return w.open(ctx, d)
	})
	return d, err
}

// addOrder checks a copy of a new order, adds it and numbers it.
func (w *Work) addOrder(ctx context.Context, body *orders.Composite) (*orders.Dossier, error) {
	if len(body.Lines) > orders.MaxLines {
		return nil, orders.TooManyLines(w.Settings.LineLimit) // Before they are copied.
	}
	body, err := orders.Clone(body)
	if err != nil {
		return nil, err
	}
	d, err := Intake{w}.Admit(ctx, body)
	if err != nil {
		return nil, err
	}
	return d, w.Number(ctx, d)
}

// RegisterTags adds the lines' tags to the tenant's pick list. The order is stored by now, and is whole without that.
func (s *Service) RegisterTags(ctx context.Context, request Request, lines []*orders.Line) {
	var tags []string
	for _, line := range lines {
		tags = append(tags, wire.Value(line.Tags).List...)
	}
	if err := s.directory.EnsureTags(ctx, request.Caller, collect.Distinct(tags)); err != nil {
		s.engine.Logger.WarnContext(ctx, "tags not added to the tenant's list", "error", err)
	}
}
