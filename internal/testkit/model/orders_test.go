package model_test

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/testkit/quiretest"
	"quire/internal/wire"
	"quire/orders"
)

// Few records meet each other more often, and keep a step cheap.
const maxOrders, maxLines, maxPieces = 2, 3, 12

func orderPath(id string) string { return quiretest.OrdersPath + "/" + id }

// unless returns what is wrong, unless ok.
func unless(ok bool, wrong string) string {
	if ok {
		return ""
	}
	return wrong
}

func (s *sequence) createOrder() *step {
	if len(s.now.Orders) >= maxOrders || len(s.now.Orders) > 0 && s.chance(85) {
		return nil
	}
	id := wire.NewID()
	body := doc{
		"id": id, "poNumber": s.unique("PO"), "vendor": s.Vendor, "orderType": "One-Time", "approved": s.chance(92), "reEncumber": s.chance(50),
		"workflowStatus": pick(s, "Pending", "Open", "Open"),
	}
	if s.chance(12) {
		body.Set("orderType", "Ongoing").Set("ongoing", doc{"isSubscription": s.chance(50)})
	}
	says := fmt.Sprint(body.Fields("poNumber", "orderType", "workflowStatus"), " approved=", body.Bool("approved"))
	var lines []doc
	for range pick(s, 1, 1, 1, 2, 2, maxLines) {
		line, about := s.newLine()
		lines, says = append(lines, line), says+"\n      + "+about
	}
	return &step{
		says: says, method: http.MethodPost, path: quiretest.OrdersPath, body: body.Set("poLines", lines), orderID: id,
		expect: func(after *facts, _ *quiretest.Response) string {
			return unless(len(after.linesOf(id)) == len(lines), "lines are missing")
		},
	}
}

// putOrder sends an order as it was in some facts, with or without its lines, after an edit.
func (s *sequence) putOrder(from *facts, order *orders.Order, edits doc) *step {
	body, says := s.docOf(order), fmt.Sprint(order.ID, " ", edits)
	if s.chance(60) {
		body.Set("poLines", collect.Map(from.linesOf(order.ID), func(line *orders.Line) doc { return s.docOf(line) }))
		says += " with its lines"
	}
	for path, value := range edits {
		body.Set(path, value)
	}
	return &step{says: says, method: http.MethodPut, path: orderPath(order.ID), body: body, orderID: order.ID, dryRun: s.chance(4)}
}

// transition asks for a status, mostly of an order that has one of the usual statuses to come from.
func (s *sequence) transition(to orders.Workflow, edits doc, from ...orders.Workflow) *step {
	order := prefer(s, s.now.Orders, func(o *orders.Order) bool { return slices.Contains(from, o.Status) })
	if order == nil {
		return nil
	}
	if to == orders.Open && order.Status == orders.Pending && s.chance(80) {
		edits.Set("approved", true)
	}
	next := s.putOrder(s.now, order, edits.Set("workflowStatus", to))
	if s.chance(12) {
		next.by = s.clerk
		next.forbidden = order.Status == orders.Closed && to == orders.Open
	}
	if to == orders.Pending && s.chance(50) {
		next.path += "?deleteHoldings=true"
	}
	next.expect = func(after *facts, _ *quiretest.Response) string {
		status := after.order(order.ID).Status
		resolved := !slices.ContainsFunc(after.linesOf(order.ID), func(line *orders.Line) bool { return !line.Resolved() })
		return unless(status == to || to == orders.Open && status == orders.Closed && resolved, "the order is "+string(status))
	}
	return next
}

func (s *sequence) open() *step   { return s.transition(orders.Open, doc{}, orders.Pending) }
func (s *sequence) reopen() *step { return s.transition(orders.Open, doc{}, orders.Closed) }
func (s *sequence) unopen() *step {
	return s.transition(orders.Pending, doc{}, orders.Open, pick(s, orders.Open, orders.Closed))
}

func (s *sequence) closeOrder() *step {
	reason := doc{"closeReason": doc{"reason": pick(s, orders.ReasonCancelled, "Error")}}
	return s.transition(orders.Closed, reason, orders.Open, pick(s, orders.Open, orders.Open, orders.Pending))
}

func (s *sequence) editOrder() *step {
	order := pick(s, s.now.Orders...)
	if order == nil {
		return nil
	}
	return s.putOrder(s.now, order, pick(s,
		doc{"notes": []string{s.unique("note")}}, doc{"reEncumber": !order.ReEncumber}, doc{"approved": !order.Approved},
		doc{"orderType": "Ongoing", "ongoing": doc{"isSubscription": s.chance(50)}}, doc{"orderType": "One-Time", "ongoing": nil}))
}

func (s *sequence) putStaleOrder() *step {
	then := s.earlier()
	order := pick(s, then.Orders...)
	if order == nil || s.now.order(order.ID) == nil {
		return nil
	}
	next := s.putOrder(then, order, doc{"notes": []string{s.unique("stale")}})
	next.says += " as it was when " + string(order.Status)
	for _, line := range then.linesOf(order.ID) {
		next.says += fmt.Sprintf(" (%s, %s)", line.ReceiptStatus, line.PaymentStatus)
	}
	return next
}

func (s *sequence) deleteOrder() *step {
	order := pick(s, s.now.Orders...)
	if order == nil || s.chance(50) {
		return nil
	}
	return &step{
		says: order.ID, method: http.MethodDelete, path: orderPath(order.ID), orderID: order.ID,
		expect: func(after *facts, _ *quiretest.Response) string {
			return unless(after.order(order.ID) == nil, "the order is still there")
		},
	}
}

// readOrder wants an order's totals to be those of the lines that the reader sees: all, or a member's own.
func (s *sequence) readOrder() *step {
	order := pick(s, s.now.Orders...)
	if order == nil {
		return nil
	}
	reader := pick(s, s.Tenants()...)
	expect := func(after *facts, answer *quiretest.Response) string {
		var ids []string
		price, encumbered := decimal.Zero, decimal.Zero
		for _, line := range after.linesOf(order.ID) {
			if reader == s.Central || slices.Contains(line.TenantsWith(after.piecesOf(line.ID), s.Central), reader) {
				ids, price = append(ids, line.ID), price.Add(line.Cost.Price())
			}
		}
		for _, e := range after.Encumbrances {
			if slices.Contains(ids, e.LineID) {
				encumbered = encumbered.Add(e.Amount)
			}
		}
		read := answer.Doc()
		want := fmt.Sprint(ids, price, encumbered)
		got := fmt.Sprint(quiretest.Pluck(read.Docs("poLines"), "id"), read.Decimal("totalEstimatedPrice"), read.Decimal("totalEncumbered"))
		return unless(got == want, "lines, price and encumbered are "+got+", not "+want)
	}
	return &step{says: order.ID + " in " + reader, by: s.staff[reader], method: http.MethodGet, path: orderPath(order.ID), expect: expect}
}
