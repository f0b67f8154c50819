package console

import (
	"encoding/json"
	"fmt"
	"maps"

	"quire/orders"
)

const (
	templatesPath    = "/orders/order-templates"
	mayListTemplates = "orders.order-templates.collection.get"
)

func templateRoutes() []route {
	return []route{
		page("/orders/templates", mayListTemplates, listTemplates),
		formPage("/lines/:id/template", "orders.order-templates.item.post", addTemplate),
		formPage("/orders/templates/:id/delete", "orders.order-templates.item.delete", deleteTemplate),
	}
}

// templateHead is what names an order template.
type templateHead struct {
	ID          string  `json:"id"`
	Name        string  `json:"templateName"`
	Code        *string `json:"templateCode,omitempty"`
	Description *string `json:"templateDescription,omitempty"`
}

func listTemplates(v *request) error {
	l := v.listing(map[string]string{"name": "templateName"}, "name")
	l.search("Search by name", func(typed string) string { return "templateName==" + containing(typed) })
	found, err := fetch[templateHead](l, v.api, templatesPath, "orderTemplates")
	if err != nil {
		return err
	}
	return v.render("template/list", "Order templates", listed[templateHead]{l, found})
}

// addTemplate keeps the terms of a line and of its order as a template, in the form that FOLIO's app reads.
func addTemplate(v *request) error {
	line, err := v.linePage()
	if err != nil {
		return err
	}
	f := v.form()
	head := templateHead{ID: f.newID()}
	f.text("templateName", "Name", &head.Name).required().focus().blames("templateNameNotUnique")
	f.optionalText("templateDescription", "When to use it", &head.Description)
	if f.submitted() && f.accept(v.saveTemplate(head, line)) {
		return v.redirect(line.path(), "The template "+quoted(head.Name)+" was saved.")
	}
	return v.confirm(f, confirmation{
		Title: "Save line " + line.Number + " as a template", Button: "Save the template", Back: line.path(),
		Text: "A new order that uses the template starts with this order's vendor and type, and its lines with this line's format, copies and funds.",
	})
}

func (v *request) saveTemplate(head templateHead, from linePage) error {
	model, err := from.Line.Duplicate()
	if err != nil {
		return err
	}
	v.withoutHoldings(model)
	terms, order := &orders.Line{}, from.Order
	takeTerms(terms, model)
	values := map[string]any{}
	for _, part := range []any{
		terms, orders.Order{Vendor: order.Vendor, Type: order.Type, Ongoing: order.Ongoing, ReEncumber: order.ReEncumber, UnitIDs: order.UnitIDs, BillTo: order.BillTo, ShipTo: order.ShipTo}, head,
	} {
		doc, err := json.Marshal(part)
		if err != nil {
			return fmt.Errorf("make a template: %w", err)
		}
		more, err := looseValues(doc)
		if err != nil {
			return fmt.Errorf("make a template: %w", err)
		}
		maps.Copy(values, more)
	}
	maps.DeleteFunc(values, func(name string, value any) bool {
		return value == nil || value == "" || value == false && name != "reEncumber"
	})
	return v.post(templatesPath, values, nil)
}

func deleteTemplate(v *request) error {
	stored, err := loadByID[templateHead](v, templatesPath)
	if err != nil {
		return err
	}
	f, name := v.editForm(stored.version()), quoted(stored.Record.Name)
	if f.submitted() && f.accept(stored.delete()) {
		return v.redirect("/orders/templates", "The template "+name+" was deleted.")
	}
	return v.confirm(f, confirmation{
		Title: "Delete the template " + name + "?", Button: "Delete the template", Danger: true, Back: "/orders/templates",
		Text: "The orders that were made with it stay as they are.",
	})
}
