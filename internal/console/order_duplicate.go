package console

import (
	"cmp"

	"quire/internal/wire"
	"quire/orders"
)

// duplicateOrder makes a pending order with the same lines, for the same vendor or another.
func duplicateOrder(v *request) error {
	stored, err := loadByID[orders.Composite](v, ordersPath)
	if err != nil {
		return err
	}
	f, model := v.editForm(stored.version()), stored.Record
	fresh, err := duplicateOf(model)
	if err != nil {
		return err
	}
	fresh.ID = f.newID()
	choose(f, "vendor", "Vendor", &fresh.Vendor, v.choices(vendors, activeVendors)).required()
	if f.submitted() && f.accept(v.post(ordersPath, fresh, &fresh.Order)) {
		return v.redirect("/orders/"+fresh.ID, "Order "+fresh.Number+" was created as a duplicate of order "+model.Number+".")
	}
	return v.confirm(f, confirmation{
		Title: "Duplicate order " + model.Number + "?", Button: "Duplicate the order", Back: "/orders/" + model.ID,
		Text: "The new order is pending, and has " + plural(len(model.Lines), "line") + " with the same titles, copies, prices and funds. " +
			"Pieces, alerts, the vendor's references and the titles inside a package are not copied.",
	})
}

func duplicateOf(model *orders.Composite) (*orders.Composite, error) {
	order, err := model.Order.Duplicate()
	if err != nil {
		return nil, err
	}
	orders.SortLines(model.Lines)
	fresh, newIDs := &orders.Composite{Order: *order}, map[string]string{}
	for _, line := range model.Lines {
		newIDs[line.ID] = wire.NewID()
	}
	for _, line := range model.Lines {
		again, err := line.Duplicate()
		if err != nil {
			return nil, err
		}
		again.ID, again.PackageLineID = newIDs[line.ID], cmp.Or(newIDs[line.PackageLineID], line.PackageLineID)
		fresh.Lines = append(fresh.Lines, again)
	}
	return fresh, nil
}
