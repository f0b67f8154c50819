package vendors

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/formats/edifact"
	"quire/internal/plural"
	"quire/internal/wire"
	"quire/orders"
	"quire/orders/ordering"
	"quire/orders/store"
	"quire/tenant"
)

// answer is what a response does to one order line.
type answer struct {
	id, lineID, orderID string
	// expected is zero, and alert empty, if the answer sets or raises none.
	expected time.Time
	alert    string
}

func (s *Service) takeResponse(ctx context.Context, m *message) error {
	names, err := s.Consortium.Names(ctx, m.request.Caller)
	if err != nil {
		return err
	}
	answers := map[*entry]answer{}
	var ids []string
	for _, e := range m.entries {
		if a, matched := m.read(e, names); matched {
			answers[e], ids = a, append(ids, a.id)
		}
	}
	if len(ids) == 0 {
		m.pass(skipped, "No line matches an open order")
		return nil
	}
	conn := s.DB.In(m.request.Caller.Tenant)
	known, err := store.AppliedAnswers(ctx, conn, ids)
	if err != nil {
		return err
	}
	var fresh []answer
	done := collect.Set(known)
	for _, e := range m.entries {
		if a, matched := answers[e]; done[a.id] {
			e.report.Effect = "Nothing: this answer has been read before"
		} else if matched {
			fresh = append(fresh, a)
		}
	}
	if len(fresh) == 0 {
		m.pass(duplicate, "This response has been read before")
		return nil
	}
	return s.applyAnswers(ctx, m.request, fresh)
}

// read works out an entry's answer and reports it.
func (m *message) read(e *entry, names map[string]string) (a answer, matched bool) {
	said := e.Answer()
	if m.RefusesOrder() {
		said = edifact.Refused
	}
	e.report.Answer, e.report.ExpectedDate = string(said), day(e.Expected)
	if e.ordered == nil || e.order.Status != orders.Open {
		e.report.Effect = "Nothing: no open order of this vendor has the line"
		return a, false
	}
	a = answer{lineID: e.ordered.ID, orderID: e.order.ID}
	var news, effects []string
	reason := joinGiven(", ", e.Reason(), m.Note)
	if reason != "" {
		reason = " (" + reason + ")"
	}
	switch cancelled := e.Quantities["85"]; {
	case said == edifact.Cancelled && cancelled > 0:
		news = append(news, fmt.Sprintf("The vendor has cancelled %d of %s%s.", cancelled, plural.Of(e.ordered.Cost.Total(), "copy"), reason))
	case said == edifact.Cancelled || said == edifact.Refused:
		news = append(news, fmt.Sprintf("The vendor has %s this line%s.", said, reason))
	case said == edifact.BackOrdered && e.Expected.IsZero():
		effects = append(effects, "On back order without a date, so the expected date stays.")
	}
	if said == edifact.BackOrdered || said == edifact.Accepted || e.Quantities["83"]+e.Quantities["12"] > 0 {
		if a.expected = e.Expected; !a.expected.IsZero() {
			effects = append(effects, "Sets the expected date to "+day(a.expected)+".")
		}
		news = append(news, otherPrice(e, m.Currency)...)
	}
	if len(news) > 0 {
		a.alert = strings.Join(news, " ") + " This concerns " + membersOf(e.ordered, m.request.Caller.Tenant, names) + "."
		effects = append(effects, "Raises an alert: "+a.alert)
	}
	a.id = idOf(a.lineID, m.Number, day(m.Date), e.Number, string(said), day(e.Expected), e.Quantities, e.Status, fmt.Sprint(e.Prices))
	e.report.Effect = cmp.Or(strings.Join(effects, " "), "Nothing: accepted as ordered")
	return a, true
}

// otherPrice says so if the vendor's price for one copy is none of the line's. A net price may have the line's discount.
func otherPrice(e *entry, currency string) []string {
	cost := e.ordered.Cost
	currency = cmp.Or(currency, cost.Currency)
	var own []decimal.Decimal
	for _, kind := range e.ordered.Kinds() {
		if kind.Format == orders.PieceElectronic {
			own = append(own, cost.UnitPriceElectronic.OrZero())
		} else {
			own = append(own, cost.UnitPrice.OrZero())
		}
	}
	for _, code := range []string{"AAB", "AAE", "AAF", "CAL", "AAA"} {
		price := e.Prices[code]
		if !price.IsPositive() {
			continue
		}
		if code == "AAA" && cost.Total() > 0 {
			cost.AdditionalCost, cost.RolloverAdjustment = nil, nil
			own = append(own, orders.Round(cost.Price().Div(decimal.NewFromInt(int64(cost.Total()))), cost.Currency))
		}
		if currency == cost.Currency && slices.ContainsFunc(own, price.Equal) {
			return nil
		}
		return []string{fmt.Sprintf("The vendor's price is %s %s, not %s %s.", money(price, currency), currency, money(own[0], cost.Currency), cost.Currency)}
	}
	return nil
}

// membersOf names the libraries that have copies on a line.
func membersOf(line *orders.Line, home string, names map[string]string) string {
	tenants := collect.DistinctBy(line.Locations, func(at orders.Location) string { return at.Tenant(home) })
	if len(tenants) == 0 {
		tenants = []string{home}
	}
	return strings.Join(collect.Map(tenants, func(id string) string {
		if name := names[id]; name != "" && name != id {
			return name + " (" + id + ")"
		}
		return id
	}), ", ")
}

// applyAnswers works order by order. It notes answers as applied last, since setting their dates again does no harm.
func (s *Service) applyAnswers(ctx context.Context, request ordering.Request, answers []answer) error {
	byOrder := collect.GroupBy(answers, func(a answer) string { return a.orderID })
	for _, id := range collect.SortedKeys(byOrder) {
		_, err := s.Ordering.Do(ctx, request, func(ctx context.Context, w *ordering.Work) error { return setDates(ctx, w, id, byOrder[id]) })
		if err == nil && !request.DryRun {
			err = s.DB.In(request.Caller.Tenant).Tx(ctx, func(tx tenant.Conn) error { return raiseAndNote(ctx, tx, byOrder[id]) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// setDates sets the expected dates of lines, and of their pieces that are still expected.
func setDates(ctx context.Context, w *ordering.Work, orderID string, answers []answer) error {
	d, err := w.Order(ctx, orders.Update, orderID)
	if err != nil {
		return err
	}
	dated := slices.DeleteFunc(slices.Clone(answers), func(a answer) bool { return a.expected.IsZero() || d.Line(a.lineID) == nil })
	if err := w.LoadPieces(ctx, collect.Map(dated, func(a answer) string { return a.lineID })...); err != nil {
		return err
	}
	pieces := d.PiecesByLine()
	for _, a := range dated {
		line, date := d.Line(a.lineID), wire.Time{Time: a.expected.Truncate(24 * time.Hour)}
		if line.Format == orders.FormatElectronic {
			line.Eresource = new(wire.Value(line.Eresource))
			line.Eresource.ExpectedActivation = date
		} else {
			line.Physical = new(wire.Value(line.Physical))
			line.Physical.ExpectedReceiptDate = date
		}
		for _, piece := range pieces[line.ID] {
			if piece.Status == orders.Expected && line.Synchronized() {
				piece.ExpectedDate = date
			}
		}
	}
	return nil
}

func raiseAndNote(ctx context.Context, tx tenant.Conn, answers []answer) error {
	var findings []orders.Finding
	var ids, lineIDs []string
	for _, a := range answers {
		if ids, lineIDs = append(ids, a.id), append(lineIDs, a.lineID); a.alert != "" {
			findings = append(findings, orders.Finding{LineID: a.lineID, Cause: a.id, Context: a.alert})
		}
	}
	if err := store.RaiseAlerts(ctx, tx, orders.AlertVendorResponse, findings); err != nil {
		return err
	}
	return store.NoteAnswers(ctx, tx, ids, lineIDs)
}
