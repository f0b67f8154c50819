package console

import (
	"cmp"

	"quire/internal/collect"
	"quire/orders"
	"quire/orders/ordering"
)

// openChosenOrders shows a dry run of opening the chosen orders, and then opens them. Each succeeds or fails alone.
func openChosenOrders(v *request) error {
	found, err := chosen[*orders.Composite](v.orderListing(), v.api, ordersPath, "purchaseOrders", v.ticked())
	if err != nil {
		return err
	}
	f, selection := v.batchForm(), ordering.Selection{IDs: orders.IDs(found)}
	page := batch{
		Back: v.Beside(prefix + "/orders"),
		Text: "Each order opens everywhere or nowhere, whatever becomes of the others. One that does not open stays pending, with an alert that says why.",
	}
	if len(found) == 0 {
		return v.renderForm("list/batch", "Open orders", f, page)
	}
	if v.May("orders.item.approve") {
		f.check("approve", "Approve them too", &selection.Approve).redraws()
	}
	sending := f.confirmed(selection) && f.submitted()
	call, results := v.with("dryRun", "true"), map[ordering.Outcome]string{ordering.Opened: "Will open", ordering.NotOpened: "Cannot open"}
	if sending {
		call, results = v.api, map[ordering.Outcome]string{ordering.Opened: "Opened", ordering.NotOpened: "Not opened"}
	}
	results[ordering.AlreadyOpen] = "Already open"
	var answer ordering.Openings
	if err := call.post("/orders/open", selection, &answer); err != nil {
		return err
	}
	byID := orders.ByID(found)
	vendorNames := v.names(vendors, collect.Map(found, func(o *orders.Composite) string { return o.Vendor })...)
	for _, opening := range answer.Results {
		order := byID[opening.ID]
		o := outcome{Name: order.Number, About: vendorNames.Of(order.Vendor), Address: prefix + "/orders/" + order.ID, Result: results[opening.Outcome]}
		if opening.Outcome != ordering.Opened {
			o = v.failure(o, cmp.Or(o.Result, "Not known yet"), opening.Errors)
		}
		page.Outcomes = append(page.Outcomes, o)
	}
	if page.Button = "Open " + plural(answer.Opened, "order"); sending {
		page.Done = "Opened " + plural(answer.Opened, "order") + "."
	}
	return v.renderForm("list/batch", "Open orders", f, page)
}
