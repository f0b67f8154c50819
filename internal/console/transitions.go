package console

import (
	"net/http"
	"strconv"

	"quire/internal/collect"
	"quire/orders"
)

// transition is a step in an order's life, with the page that asks before taking it.
type transition struct {
	Path, Label string
	// Primary marks the step that usually comes next.
	Primary bool

	permission string
	from, to   orders.Workflow
	text, done string
	// prepare, if set, declares the step's fields and makes its other changes to the order.
	prepare func(*request, *form, *orders.Order)
}

const (
	approval            = "approve"
	deleteHoldingsField = "deleteHoldings"
)

func transitions() []transition {
	return []transition{{
		Path: approval, Label: "Approve", permission: "orders.item.approve", from: orders.Pending, to: orders.Pending, done: "approved",
		text:    "An approved order stays pending until someone opens it.",
		prepare: func(_ *request, _ *form, order *orders.Order) { order.Approved = true },
	}, {
		Path: "open", Label: "Open", Primary: true, permission: mayEditOrder, from: orders.Pending, to: orders.Open, done: "opened",
		text: "Opening sets the money aside and puts the copies on order in each library's catalogue. It happens everywhere or nowhere.",
	}, {
		Path: "unopen", Label: "Unopen", permission: "orders.item.unopen", from: orders.Open, to: orders.Pending, done: "unopened",
		text: "The order becomes pending again, so that all of it can be edited. What has been received stays.",
		prepare: func(_ *request, f *form, _ *orders.Order) {
			f.check(deleteHoldingsField, "Also delete the holdings that nothing else uses", new(false)).redraws()
		},
	}, {
		Path: "close", Label: "Close", permission: mayEditOrder, from: orders.Open, to: orders.Closed, done: "closed",
		text: "Closing releases the money that is still set aside. The order can be reopened.", prepare: closingFields,
	}, {
		Path: "cancel", Label: "Cancel", permission: mayEditOrder, from: orders.Open, to: orders.Closed, done: "cancelled",
		text: "This closes the order, and cancels what has not been received or paid.",
		prepare: func(_ *request, f *form, order *orders.Order) {
			order.CloseReason = &orders.CloseReason{Reason: orders.ReasonCancelled}
			f.optionalText("closeReason.note", "Note", &order.CloseReason.Note).multiline()
		},
	}, {
		Path: "reopen", Label: "Reopen", permission: "orders.item.reopen", from: orders.Closed, to: orders.Open, done: "reopened",
		text: "Reopening sets the money aside again, and puts the copies that have not arrived back on order.",
	}}
}

func closingFields(v *request, f *form, order *orders.Order) {
	order.CloseReason = &orders.CloseReason{}
	reasons := collect.Map(v.choices(closeReasons, ""), func(reason choice) choice { return choice{reason.Label, reason.Label} })
	if len(reasons) > 0 {
		choose(f, "closeReason.reason", "Reason", &order.CloseReason.Reason, reasons).required().blank("Choose a reason")
	} else {
		f.text("closeReason.reason", "Reason", &order.CloseReason.Reason).required()
	}
	f.optionalText("closeReason.note", "Note", &order.CloseReason.Note).multiline()
}

func (t transition) applies(order *orders.Composite) bool {
	return order.Status == t.from && len(order.Lines) > 0 && (t.Path != approval || !order.Approved)
}

func (t transition) serve(v *request) error {
	stored, err := loadByID[orders.Composite](v, ordersPath)
	if err != nil {
		return err
	}
	f, order := v.editForm(stored.version()), stored.Record
	if order.Status != t.from {
		return refusal(http.StatusConflict, "Order %s is now %s, so it cannot be %s. Nothing was changed.", order.Number, order.Status, t.done)
	}
	// Without lines the API leaves them as they are.
	order.Status, order.Lines = t.to, nil
	if t.prepare != nil {
		t.prepare(v, f, &order.Order)
	}
	deleteHoldings := f.checked(deleteHoldingsField)
	call := stored.unchanged().with(deleteHoldingsField, strconv.FormatBool(deleteHoldings))
	if f.confirmed(deleteHoldings) && f.submitted() && f.accept(stored.saveVia(call, nil)) {
		return v.redirect("/orders/"+order.ID, "Order "+order.Number+" was "+t.done+".")
	}
	asking := confirmation{
		Title: t.Label + " order " + order.Number + "?", Text: t.text + v.sendingNote(t.Path, order.Vendor),
		Button: t.Label + " the order", Back: "/orders/" + order.ID,
	}
	if t.from != t.to && !f.Stale && f.failure == nil {
		asking.Plan = v.dryRun(call, stored.saveVia)
	}
	return v.confirm(f, asking)
}
