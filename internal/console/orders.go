package console

import (
	"slices"

	"github.com/shopspring/decimal"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

// The permissions of orders and lines.
const (
	mayListOrders = "orders.collection.get"
	mayReadOrder  = "orders.item.get"
	mayAddOrder   = "orders.item.post"
	mayEditOrder  = "orders.item.put"
	mayListLines  = "orders.po-lines.collection.get"
	mayReadLine   = "orders.po-lines.item.get"
	mayAddLine    = "orders.po-lines.item.post"
	mayEditLine   = "orders.po-lines.item.put"
)

func orderRoutes() []route {
	routes := slices.Concat(distributionRoutes(), templateRoutes(), []route{
		page("/orders", mayListOrders, listOrders),
		page("/orders/export", mayListOrders, exportOrders),
		formPage("/orders/new", mayAddOrder, addOrder),
		page("/orders/:id", mayReadOrder, showOrder),
		page("/orders/:id/grid", mayReadOrder, showGrid),
		page("/orders/:id/document", mayReadOrder, showOrderDocument),
		page("/orders/:id/history", mayReadOrder, showOrderHistory),
		formPage("/orders/:id/edit", mayEditOrder, editOrder),
		formPage("/orders/:id/delete", "orders.item.delete", deleteOrder),
		formPage("/orders/:id/duplicate", mayAddOrder, duplicateOrder),
	})
	for _, t := range transitions() {
		routes = append(routes, formPage("/orders/:id/"+t.Path, t.permission, t.serve))
	}
	return routes
}

// orderPage is what the tabs of an order share.
type orderPage struct {
	*orders.Composite
	Transitions []transition
}

func (v *request) orderPage() (orderPage, error) {
	stored, err := loadByID[orders.Composite](v, ordersPath)
	if err != nil {
		return orderPage{}, err
	}
	order := stored.Record
	orders.SortLines(order.Lines)
	return orderPage{order, slices.DeleteFunc(transitions(), func(t transition) bool {
		return !v.Can(mayEditOrder) || !v.Can(t.permission) || !t.applies(order)
	})}, nil
}

// Totals returns the lines' estimated prices, added up by currency.
func (v *request) Totals(lines []*orders.Line) []string {
	sums := map[string]decimal.Decimal{}
	for _, line := range lines {
		sums[line.Cost.Currency] = sums[line.Cost.Currency].Add(line.Cost.EstimatedPrice.OrZero())
	}
	return collect.Map(collect.SortedKeys(sums), func(code string) string { return v.money(wire.Number(sums[code]), code) })
}

// showOrder calls no member, so none can hold it up.
func showOrder(v *request) error {
	order, err := v.orderPage()
	if err != nil {
		return err
	}
	owner, creator := v.owner(), wire.Value(order.Metadata).CreatedByUserID
	data := struct {
		orderPage
		Vendors, People, Units names
		Currency               string
		Shown                  listed[*orders.Line]
		FundCodes              fundCodes
	}{orderPage: order, Shown: v.pageOfLines(order.Lines)}
	v.together(
		func() { data.FundCodes = v.fundCodes(data.Shown.Rows) },
		func() { data.Vendors = owner.names(vendors, order.Vendor) },
		func() { data.People = owner.names(people, creator, order.AssignedTo, order.ApprovedByID) },
		func() { data.Units = owner.names(units, order.UnitIDs...) },
		func() { data.Currency = owner.currency() },
	)
	return v.render("order/show", "Order "+order.Number, data)
}

func showOrderHistory(v *request) error {
	order, err := v.orderPage()
	if err != nil {
		return err
	}
	past, err := v.history(ordersPath + "/" + order.ID)
	if err != nil {
		return err
	}
	return v.render("order/history", "History of order "+order.Number, struct {
		orderPage
		History listed[event]
	}{order, past})
}

func deleteOrder(v *request) error {
	stored, err := loadByID[orders.Composite](v, ordersPath)
	if err != nil {
		return err
	}
	f, order := v.editForm(stored.version()), stored.Record
	if f.submitted() && f.accept(stored.delete()) {
		return v.redirect("/orders", "Order "+order.Number+" was deleted.")
	}
	return v.confirm(f, confirmation{
		Title: "Delete order " + order.Number + "?", Button: "Delete the order", Danger: true, Back: "/orders/" + order.ID,
		Text: "The order and its " + plural(len(order.Lines), "line") + " go for good, with their pieces and encumbrances. Holdings and items stay in the catalogue.",
	})
}
