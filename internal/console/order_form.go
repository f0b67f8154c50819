package console

import (
	"cmp"

	"quire/internal/collect"
	"quire/internal/wire"
	"quire/orders"
)

const activeVendors = `isVendor==true and status=="Active"`

func addOrder(v *request) error {
	f := v.form()
	target := &orderTarget{Order: &orders.Order{ID: f.newID()}}
	order := target.Order
	target.template = v.newOrderFields(f, order)
	target.template.hide(f)
	if f.submitted() && f.accept(v.post(ordersPath, order, order)) {
		if next := map[string]string{"line": "/lines/new", "isbns": "/lines/isbns"}[f.posted.Get("then")]; next != "" {
			return v.redirect("/orders/"+order.ID+next, "Order "+order.Number+" was created.")
		}
		return v.redirect("/orders/"+order.ID, "Order "+order.Number+" was created. Add its lines next.")
	}
	return v.renderForm("order/form", "New order", f, target)
}

// newOrderFields declares a new order, and returns the template that it starts from, if one is chosen.
// Choosing another puts its values in place of what was typed in those fields.
func (v *request) newOrderFields(f *form, order *orders.Order) *orderTemplate {
	order.Type, order.Status, order.ReEncumber = orders.OneTime, orders.Pending, true
	heads, err := find[templateHead](v.briefly(), templatesPath, "orderTemplates", everything+" sortby templateName")
	v.doWithout(err)
	var template *orderTemplate
	if offered := collect.Map(heads, func(t templateHead) choice { return choice{t.ID, t.Name} }); len(offered) > 0 {
		if offers(offered, v.Query("template")) {
			order.Template = v.Query("template")
		}
		field := choose(f, "template", "Template", &order.Template, offered).blank("None").redraws()
		if template = v.orderTemplate(order.Template); f.changed(field) && template != nil {
			f.forget(template.paths()...)
			f.redrawInstead("redraw")
		}
	}
	if wire.IsUUID(v.Query("vendor")) {
		order.Vendor = v.Query("vendor")
	}
	template.fillOrder(v, order)
	v.orderFields(f, order)
	return template
}

func editOrder(v *request) error {
	stored, err := loadByID[orders.Composite](v, ordersPath)
	if err != nil {
		return err
	}
	f, order := v.editForm(stored.version()), stored.Record
	title := "Edit order " + order.Number
	// Without lines the API leaves them as they are.
	order.Lines = nil
	v.orderFields(f, &order.Order)
	if f.submitted() && f.accept(stored.save()) {
		return v.redirect("/orders/"+order.ID, "The order was saved.")
	}
	return v.renderForm("order/form", title, f, &orderTarget{Order: &order.Order})
}

func (v *request) orderFields(f *form, order *orders.Order) {
	fixed := order.Status != orders.Pending
	number := f.text("poNumber", "PO number", &order.Number).lock(fixed).
		blames("poNumberNotUnique", "poNumberPrefixRequired", "poNumberSuffixRequired")
	const shape = "Up to 22 letters and digits."
	if order.Metadata == nil {
		number.hint(shape + " Leave it empty for the next free number.")
	} else {
		number.hint(shape).required()
	}
	offered := v.choices(vendors, activeVendors)
	order.Vendor = cmp.Or(order.Vendor, only(offered))
	choose(f, "vendor", "Vendor", &order.Vendor, offered).
		required().blank("Choose a vendor").blames("vendorIssue", "organizationNotAVendor", "vendorIsInactive", "vendorNotFound")
	choose(f, "orderType", "Order type", &order.Type, choicesOf(order.Type.Values()...)).required().redraws().lock(fixed)
	f.check("reEncumber", "Encumber again after the year end", &order.ReEncumber).lock(fixed).hint("Otherwise its lines cost 0 in the next fiscal year.")
	ongoingFields(f, order, fixed)

	if offered := v.choices(units, ""); len(offered) > 0 {
		repeat(f, "acqUnitIds", &order.UnitIDs, "", func(r row, id *string) {
			choose(f, r.Prefix+".id", "Acquisition unit", id, offered).required().blank("Choose a unit").
				blames("userHasNoAcqUnitsPermission", "userNotAMemberOfTheAcq")
		})
	}
	repeat(f, "notes", &order.Notes, "", func(r row, note *string) { f.text(r.Prefix+".text", "Note", note).multiline().required() })
}

func ongoingFields(f *form, order *orders.Order, fixed bool) {
	if order.Type != orders.OngoingOrder {
		order.Ongoing = nil
		return
	}
	terms := present(&order.Ongoing)
	f.check("ongoing.isSubscription", "Subscription", &terms.IsSubscription).redraws()
	if terms.IsSubscription {
		f.count("ongoing.interval", "Renewal interval in days", &terms.Interval)
		f.date("ongoing.renewalDate", "Renewal date", &terms.RenewalDate).hint("When the next term begins.")
		f.check("ongoing.manualRenewal", "Renew by hand", &terms.ManualRenewal).lock(fixed)
	} else {
		f.date("ongoing.reviewDate", "Review date", &terms.ReviewDate)
	}
}

// present returns an optional part of a record, which it adds if need be.
func present[T any](part **T) *T {
	if *part == nil {
		*part = new(T)
	}
	return *part
}
