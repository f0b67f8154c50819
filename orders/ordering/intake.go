package ordering

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"quire/internal/wire"
	"quire/orders"
	"quire/orders/store"
)

// This file takes in many new orders in one Work: Foresee, then Admit or AdmitLine for each, then Number.
// The look-ups do not grow with the orders, and one that is refused leaves the others in hand.

// Foresee makes at once the look-ups that admitting the lines would make one by one.
func (w *Work) Foresee(ctx context.Context, lines []*orders.Line) error {
	return w.expenseClasses().Load(ctx, lines)
}

// Admit checks a new order and takes it in hand, without a number unless it has its own. It keeps and changes the body.
func (w *Work) Admit(ctx context.Context, body *orders.Composite) (*orders.Dossier, error) {
	order := &body.Order
	order.ID, order.DateOrdered = cmp.Or(order.ID, wire.NewID()), wire.Time{}
	d := &orders.Dossier{Records: orders.Records{Order: order}}
	if err := w.AllowUnitChange(ctx, nil, order.UnitIDs, MayAssignUnits); err != nil {
		return nil, err
	}
	if err := w.Allow(ctx, orders.Create, order.UnitIDs); err != nil {
		return nil, err
	}
	for _, line := range body.Lines {
		line.OrderID = order.ID
		line.NormalizeTags()
	}
	if err := w.replaceLines(ctx, d, body.Lines); err != nil {
		return nil, err
	}
	if err := w.check(ctx, d); err != nil {
		return nil, err
	}
	if err := w.checkNewNumber(order); err != nil {
		return nil, err
	}
	w.Hold(d)
	return d, nil
}

// checkNewNumber refuses a number that an order in hand has, and affixes that leave no room for one.
func (w *Work) checkNewNumber(order *orders.Order) error {
	if order.Number == "" {
		trial := *order
		trial.Number = placeholderNumber(order)
		return trial.CheckNumber()
	}
	if slices.ContainsFunc(w.dossiers, func(d *orders.Dossier) bool { return strings.EqualFold(wire.Value(d.Order).Number, order.Number) }) {
		return orders.NumberTaken(order.Number)
	}
	return nil
}

// AdmitLine checks a new line and adds it, without a number, to an order in hand. It keeps and changes the line.
func (w *Work) AdmitLine(ctx context.Context, d *orders.Dossier, line *orders.Line) error {
	line.NormalizeTags()
	if err := w.admitNew(ctx, d, line); err != nil {
		return err
	}
	d.Lines = append(d.Lines, line)
	err := w.checkChanges(ctx, d, []orders.Change[orders.Line]{{After: line}})
	if err != nil {
		d.Lines = d.Lines[:len(d.Lines)-1]
	}
	return err
}

// WithdrawLastLine takes back the line that an order has admitted last, and with its only line a new order too.
func (w *Work) WithdrawLastLine(d *orders.Dossier) {
	if d.Lines = d.Lines[:len(d.Lines)-1]; len(d.Lines) == 0 && d.Stored.Order == nil {
		w.dossiers = slices.DeleteFunc(w.dossiers, func(other *orders.Dossier) bool { return other == d })
	}
}

// Number gives numbers to those of the orders, and of their lines, that have none.
func (w *Work) Number(ctx context.Context, dossiers ...*orders.Dossier) error {
	var affixes [][2]string
	lacking := map[[2]string][]*orders.Order{}
	for _, d := range dossiers {
		if d.Order.Number != "" {
			continue
		}
		pair := [2]string{wire.Value(d.Order.NumberPrefix), wire.Value(d.Order.NumberSuffix)}
		if lacking[pair] == nil {
			affixes = append(affixes, pair)
		}
		lacking[pair] = append(lacking[pair], d.Order)
	}
	for _, pair := range affixes {
		if err := w.DrawNumbers(ctx, lacking[pair]...); err != nil {
			return err
		}
	}
	for _, d := range dossiers {
		if err := d.NumberLines(); err != nil {
			return err
		}
	}
	return nil
}

// DrawNumbers numbers orders that have the same prefix and suffix. A dry run uses up no number.
func (w *Work) DrawNumbers(ctx context.Context, alike ...*orders.Order) (err error) {
	first := alike[0]
	first.Number = placeholderNumber(first)
	if err := first.CheckNumber(); err != nil {
		return err
	}
	numbers := slices.Repeat([]string{first.Number}, len(alike))
	if !w.DryRun {
		if numbers, err = store.NextNumbers(ctx, w.Conn(), wire.Value(first.NumberPrefix), wire.Value(first.NumberSuffix), len(alike)); err != nil {
			return err
		}
	}
	for i, order := range alike {
		order.Number = numbers[i]
		if err := order.CheckNumber(); err != nil {
			return err
		}
	}
	return nil
}

func placeholderNumber(order *orders.Order) string {
	return wire.Value(order.NumberPrefix) + "00000" + wire.Value(order.NumberSuffix)
}

// once makes a check only the first time that the Work meets its subject, and repeats the verdict afterwards.
func (w *Work) once(check func() error, subject ...string) error {
	key := strings.Join(subject, "\x00")
	verdict, known := w.verdicts[key]
	if !known {
		verdict = check()
		if w.verdicts == nil {
			w.verdicts = map[string]error{}
		}
		w.verdicts[key] = verdict
	}
	return verdict
}
