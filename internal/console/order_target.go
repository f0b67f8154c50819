package console

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"quire/internal/collect"
	"quire/internal/problem"
	"quire/internal/wire"
	"quire/orders"
)

// orderTarget is the order that new lines go to: the one in the page's path, or else one that the form asks for.
type orderTarget struct {
	*orders.Order
	// Asked says that the form has the choice, and New that the order is made together with its lines.
	Asked, New bool
	// Last is the newest of the order's Lines.
	Last  *orders.Line
	Lines int

	template *orderTemplate
}

func (v *request) orderTarget(f *form) (*orderTarget, error) {
	t := &orderTarget{Asked: v.c.Params("id") == ""}
	var id string
	var err error
	if t.Asked {
		id = v.chooseOrder(f)
	} else if id, err = v.id(); err != nil {
		return nil, err
	}
	if t.New = id == ""; t.New {
		t.Order = &orders.Order{ID: f.kept("_order", wire.NewID())}
		t.template = v.newOrderFields(f, t.Order)
		return t, nil
	}
	if t.Order, err = v.orderAlone(id); err != nil {
		return nil, err
	}
	if t.Status != orders.Pending && !v.isPost() {
		return nil, refusal(http.StatusConflict, "Order %s is %s, so no line can be added to it.", t.Number, t.Status)
	}
	v.together(
		func() { t.template = v.orderTemplate(t.Template) },
		func() {
			newest := v.briefly().with("query", "purchaseOrderId=="+id+" sortby metadata.createdDate/sort.descending").with("limit", "1")
			lines, total, err := list[*orders.Line](newest, linesPath, "poLines")
			if v.doWithout(err); len(lines) > 0 {
				t.Last, t.Lines = lines[0], total
			}
		},
	)
	return t, nil
}

// orderAlone reads an order without its lines, which may be many, if the user may list orders.
func (v *request) orderAlone(id string) (*orders.Order, error) {
	found, err := find[*orders.Order](v.api, ordersPath, "purchaseOrders", "id=="+id)
	if len(found) > 0 {
		return found[0], nil
	}
	if unlessAbsent(err) != nil {
		return nil, err
	}
	order := &orders.Order{}
	return order, v.get(ordersPath+"/"+id, order)
}

// chooseOrder offers the pending orders that were changed last. It returns the id of the chosen one, or none for a new order.
func (v *request) chooseOrder(f *form) (id string) {
	const offered = 500
	latest := v.briefly().with("query", "workflowStatus==Pending sortby metadata.updatedDate/sort.descending").with("limit", strconv.Itoa(offered))
	pending, _, err := list[*orders.Order](latest.with("totalRecords", "none"), ordersPath, "purchaseOrders")
	v.doWithout(err)
	vendorNames := v.names(vendors, collect.Map(pending, func(o *orders.Order) string { return o.Vendor })...)
	choices := collect.Map(pending, func(o *orders.Order) choice { return choice{o.ID, o.Number + " · " + vendorNames.Of(o.Vendor)} })
	if offers(choices, v.Query("order")) {
		id = v.Query("order")
	}
	if len(choices) > 0 || f.posted.Get("order") != "" {
		choose(f, "order", "Add to", &id, choices).blank("A new order").redraws()
	}
	return id
}

func (t *orderTarget) back() string {
	if t.Asked {
		return "/orders"
	}
	return "/orders/" + t.ID
}

func (t *orderTarget) heading(inOrder, alone string) string {
	if t.Asked {
		return alone
	}
	return inOrder + " in order " + t.Number
}

// add saves all of the lines or none, and the order if that is new. A single line is completed with its number.
func (t *orderTarget) add(v *request, lines ...*orders.Line) error {
	for _, line := range lines {
		line.OrderID = t.ID
	}
	switch {
	case t.New:
		// The answer is read into the same records.
		order := &orders.Composite{Order: *t.Order, Lines: lines}
		return asLineFaults(v.post(ordersPath, order, order))
	case len(lines) == 1:
		return v.post(linesPath, lines[0], lines[0])
	}
	stored, err := load[orders.Composite](v.api, ordersPath+"/"+t.ID)
	if err != nil {
		return err
	}
	// A form that is sent twice adds its lines once.
	had := orders.ByID(stored.Record.Lines)
	stored.Record.Lines = append(stored.Record.Lines, slices.DeleteFunc(slices.Clone(lines), func(l *orders.Line) bool { return had[l.ID] != nil })...)
	return asLineFaults(stored.save())
}

// asLineFaults takes "poLines[n]." off the paths in a refusal of an order, so that they find the fields of a line.
func asLineFaults(err error) error {
	return recoded(err, func(cause *problem.Cause) {
		cause.Parameters = slices.Clone(cause.Parameters)
		for i, p := range cause.Parameters {
			if _, path, found := strings.Cut(p.Key, "]."); found && strings.HasPrefix(p.Key, "poLines[") {
				cause.Parameters[i].Key, cause.Message = path, strings.ReplaceAll(cause.Message, p.Key, path)
			}
		}
	})
}
