package console

import (
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"quire/internal/collect"
	"quire/internal/db/cql"
	"quire/internal/problem"
	"quire/internal/standalone/sending"
	"quire/orders"
	documents "quire/orders/vendors"
)

const (
	deliveriesPath = "/sending/deliveries"
	// needsWork is CQL for the deliveries that are not finished.
	needsWork = "status==(Unsent or Queued or Failed or Unconfirmed)"
)

func vendorRoutes() []route {
	standalone := []route{
		formPage("/orders/:id/send", mayEditOrder, sendOrder),
		page("/orders/:id/deliveries", mayReadOrder, func(v *request) error {
			id, err := v.id()
			if err != nil {
				return err
			}
			return v.redirect("/orders/"+id+"#deliveries", "")
		}),
		page("/vendors/deliveries/:id", mayReadOrder, showDelivery),
		page("/vendors/deliveries/:id/file", mayReadOrder, passFile(deliveriesPath)),
		page("/vendors/files", mayListOrders, listVendorFiles),
		action("/vendors/files", mayEditLine, fetchNow),
		page("/vendors/files/:id", mayReadOrder, showVendorFile),
		page("/vendors/files/:id/file", mayReadOrder, passFile(vendorFilesPath)),
		action("/vendors/files/:id", mayEditLine, applyVendorFile),
		formPage("/settings/vendors/:id/sending", sending.MaySetServers, editSending),
	}
	for _, step := range deliverySteps() {
		standalone = append(standalone, action("/vendors/deliveries/:id/"+step.Path, mayEditOrder, step.serve),
			action("/vendors/"+step.Path, mayEditOrder, step.serveChosen))
	}
	for i := range standalone {
		standalone[i].standalone = true
	}
	return append(standalone, page("/vendors", mayListOrders, listDeliveries), formPage("/vendors/upload", mayEditLine, uploadVendorFile))
}

// Sends reports whether Quire itself sends the orders that the page shows.
func (v *request) Sends() bool { return v.console.Standalone && v.scope() == "" }

// deliveryList is what the template "delivery/table" takes.
type deliveryList struct {
	Rows []sending.Delivery
	// Vendors is nil on the page of one order.
	Vendors names
	// Ticks gives each row a checkbox of the Page.
	Ticks bool
	Page  *request
}

func (v *request) deliveryListing() *listing {
	l := v.listing(map[string]string{"created": "createdDate"}, "-created")
	l.search("Search by order number", func(typed string) string { return "poNumber==" + containing(typed) })
	l.filter("kind", "Kind", choicesOf(string(sending.Order), string(sending.Claim), string(sending.Cancellation)), "kind==")
	l.filter("vendor", "Vendor", v.choices(vendors, ""), "vendorId==")
	switch l.choice("show", "Show", "Not sent yet", []choice{{"failed", "Failed or unconfirmed"}, {"all", "All"}}) {
	case "failed":
		l.where("status==(Failed or Unconfirmed)")
	case "all":
	default:
		l.where(needsWork)
	}
	return l
}

func listDeliveries(v *request) error {
	if !v.Sends() {
		return v.redirect("/vendors/upload", "")
	}
	l := v.deliveryListing()
	rows, err := fetch[sending.Delivery](l, v.api, deliveriesPath, "deliveries")
	if err != nil {
		return err
	}
	return v.render("delivery/list", "Vendors", struct {
		*listing
		Table deliveryList
	}{l, deliveryList{Rows: rows, Vendors: v.vendorsOf(rows), Ticks: v.May(mayEditOrder), Page: v}})
}

func (v *request) vendorsOf(rows []sending.Delivery) names {
	return v.names(vendors, collect.Map(rows, func(d sending.Delivery) string { return d.VendorID })...)
}

func (v *request) deliveriesOf(orderID string) ([]sending.Delivery, error) {
	return find[sending.Delivery](v.briefly(), deliveriesPath, "deliveries", "purchaseOrderId=="+orderID)
}

// Deliveries returns what has gone to an order's vendor or is to go. The order's page can do without them.
func (v *request) Deliveries(orderID string) deliveryList {
	if !v.Sends() {
		return deliveryList{}
	}
	rows, err := v.deliveriesOf(orderID)
	v.doWithout(err)
	return deliveryList{Rows: rows}
}

func (v *request) sendingTo(vendorID string) (settings sending.Settings, err error) {
	err = v.get(sendingSettingsPath+"/"+vendorID, &settings)
	return settings, err
}

// sendingNote ends the text of a transition with what the vendor will hear of it.
func (v *request) sendingNote(transition, vendorID string) string {
	if transition != "open" && transition != "cancel" {
		return ""
	}
	settings := sending.Settings{Method: sending.ByHand}
	if v.Sends() {
		v.doWithout(v.get(sendingSettingsPath+"/"+vendorID, &settings))
	}
	switch {
	case transition == "open" && settings.When == sending.OnOpening:
		return " The order then goes to its vendor by " + string(settings.Method) + ", unless the vendor may have it already."
	case transition == "open":
		return ""
	case settings.Method == sending.ByHand:
		return " Tell the vendor yourself."
	}
	return " If Quire has sent the order, it sends the vendor a cancellation."
}

// ClaimOf returns the latest claim of a piece whose status says that one was sent, or nil.
func (v *request) ClaimOf(piece *orders.Piece) *sending.Delivery {
	if !v.Sends() || piece.Status != orders.ClaimSent {
		return nil
	}
	found, err := find[sending.Delivery](v.briefly(), deliveriesPath, "deliveries", "kind==Claim and pieceIds="+cql.Quote(piece.ID))
	if v.doWithout(err); len(found) == 0 {
		return nil
	}
	return &found[len(found)-1]
}

func sendOrder(v *request) error {
	stored, err := loadByID[orders.Composite](v, ordersPath)
	if err != nil {
		return err
	}
	order := stored.Record
	settings, err := v.sendingTo(order.Vendor)
	if err != nil {
		return err
	}
	past, err := v.deliveriesOf(order.ID)
	if err != nil {
		return err
	}
	data := struct {
		Order    *orders.Composite
		Vendor   string
		Settings sending.Settings
		// Earlier is the last time that the vendor has had the order, and Waiting the delivery that is to go.
		Earlier, Waiting *sending.Delivery
	}{Order: order, Vendor: v.names(vendors, order.Vendor).Of(order.Vendor), Settings: settings}
	for _, d := range past {
		switch {
		case d.Kind != sending.Order || d.VendorID != order.Vendor:
		case d.Waiting():
			data.Waiting = &d
		case !d.HandedOver.IsZero():
			data.Earlier = &d
		}
	}
	f := v.form()
	// Only a page that has warned of an earlier delivery asks for another.
	request := sending.Request{ID: f.newID(), OrderID: order.ID, Again: v.posted.Has("again"), ByHand: v.posted.Has("byHand")}
	if data.Waiting != nil {
		f.Hidden.Set(idField, data.Waiting.ID)
	}
	var made sending.Delivery
	if f.submitted() && f.accept(v.post(deliveriesPath, request, &made)) {
		return v.redirect("/vendors/deliveries/"+made.ID, "")
	}
	return v.renderForm("delivery/send", "Send order "+order.Number, f, data)
}

// deliveryStep is something that staff do with a delivery. Its Path is the API's too.
type deliveryStep struct {
	Path, Label string
	// done is the notice after one, and result what a list says of each of several.
	done, result string
}

func deliverySteps() []deliveryStep {
	return []deliveryStep{
		{"send", "Send now", "", "Queued"},
		{"mark-sent", "Mark as sent", "It is marked as sent.", "Sent"},
		{"withdraw", "Do not send", "It will not be sent.", "Withdrawn"},
	}
}

func (s deliveryStep) serve(v *request) error {
	id, err := v.id()
	if err != nil {
		return err
	}
	if err := v.post(deliveriesPath+"/"+id+"/"+s.Path, nil, nil); err != nil {
		return err
	}
	return v.redirect("/vendors/deliveries/"+id, s.done)
}

// serveChosen asks, and then takes the step for each ticked delivery. One that is unconfirmed needs a look of its own.
func (s deliveryStep) serveChosen(v *request) error {
	found, err := chosen[sending.Delivery](v.deliveryListing(), v.api, deliveriesPath, "deliveries", v.ticked())
	if err != nil {
		return err
	}
	f, vendorNames := v.batchForm(), v.vendorsOf(found)
	page := batch{Back: v.Beside(prefix + "/vendors"), Text: "Each is dealt with alone, whatever becomes of the others."}
	confirmed := f.confirmed(collect.Map(found, sending.Delivery.Key)) && f.submitted()
	for _, d := range found {
		o := outcome{Name: string(d.Kind) + " " + d.OrderNumber, About: vendorNames.Of(d.VendorID), Address: prefix + "/vendors/deliveries/" + d.ID, Result: s.result}
		switch {
		case !d.Waiting():
			o = v.failure(o, "Passed over", []problem.Cause{{Message: "It is " + string(d.Status) + "."}})
		case !confirmed:
			o.Result, o.Causes = string(d.Status), collect.Distinct([]string{d.Result})
		default:
			if err := v.post(deliveriesPath+"/"+d.ID+"/"+s.Path, nil, nil); err != nil {
				_, causes := explain(err)
				o = v.failure(o, "Not done", causes)
			}
		}
		page.Outcomes = append(page.Outcomes, o)
	}
	count := plural(page.Succeeded(), "delivery")
	if page.Button = s.Label + ": " + count; confirmed {
		page.Done = s.result + ": " + count + "."
	}
	return v.renderForm("list/batch", s.Label, f, page)
}

func showDelivery(v *request) error {
	stored, err := loadByID[sending.Delivery](v, deliveriesPath)
	if err != nil {
		return err
	}
	d := stored.Record
	settings, err := v.sendingTo(d.VendorID)
	if err != nil {
		return err
	}
	data := struct {
		*sending.Delivery
		Vendor, Person, Text string
		Settings             sending.Settings
		Steps                []deliveryStep
	}{Delivery: d, Settings: settings}
	if v.May(mayEditOrder) && (d.Waiting() || d.Status == sending.Unconfirmed) {
		data.Steps = slices.DeleteFunc(deliverySteps(), func(s deliveryStep) bool { return s.Path == "send" && settings.Method == sending.ByHand })
	}
	v.together(
		func() { data.Vendor = v.names(vendors, d.VendorID).Of(d.VendorID) },
		func() { data.Person = v.names(people, d.UserID)[d.UserID] },
		func() {
			if !d.HandedOver.IsZero() && !strings.HasPrefix(d.MediaType, "text/html") {
				file, err := v.exchange(http.MethodGet, stored.path+"/file", nil, nil)
				v.doWithout(err)
				data.Text = readable(file.Body, d.MediaType)
			}
		},
	)
	return v.renderPart("delivery/show", string(d.Kind)+" "+d.OrderNumber, data)
}

// readable returns the start of a file as text, and EDIFACT with a line for each segment.
func readable(content []byte, mediaType string) string {
	const longest = 20000
	text := string(content)
	if !utf8.Valid(content) {
		text = string(collect.Map(content, func(latin1 byte) rune { return rune(latin1) }))
	}
	if strings.Contains(mediaType, string(documents.EDIFACT)) {
		text = strings.NewReplacer("??", "??", "?'", "?'", "'", "'\n").Replace(text)
	}
	return shorten(text, longest)
}
