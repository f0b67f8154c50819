package console

import (
	"net/http"
	"slices"

	"quire/orders"
)

// Cancellable reports whether anything of an open order's line is still to come.
func (p linePage) Cancellable() bool { return p.Order.Status == orders.Open && awaited(p.Line) }

func awaited(line *orders.Line) bool {
	return !line.Resolved() && !line.PartlyCancelled() && line.ReceiptStatus != orders.FullyReceived && line.ReceiptStatus != orders.ReceiptPending
}

// OffersCancel reports whether an alert gets a link that cancels its line: the vendor has refused or cancelled copies,
// or names another price.
func (*request) OffersCancel(line *orders.Line, alert orders.Alert) bool {
	return fromVendor(alert) && awaited(line)
}

func fromVendor(alert orders.Alert) bool { return alert.TypeID == orders.AlertVendorResponse }

func cancelLine(v *request) error {
	line, err := v.linePage()
	if err != nil {
		return err
	}
	if !line.Cancellable() {
		return refusal(http.StatusConflict, "Line %s cannot be cancelled: it is %s, and its order is %s. Nothing was changed.", line.Number, line.ReceiptStatus, line.Order.Status)
	}
	f, resolve := v.editForm(line.stored.version()), true
	answers := slices.DeleteFunc(slices.Clone(line.Alerts), func(alert orders.Alert) bool { return !fromVendor(alert) })
	if len(answers) > 0 {
		f.check("resolve", "Also resolve the vendor's alert", &resolve)
	}
	line.Cancel()
	if f.submitted() && f.accept(line.stored.save()) {
		notice := "Line " + line.Number + " was cancelled."
		if resolve && !v.resolveAlerts(line.ID, answers) {
			notice += " The vendor's alert could not be resolved."
		}
		return v.redirect(line.path(), notice)
	}
	asking := confirmation{
		Title: "Cancel line " + line.Number + "?", Button: "Cancel the line", Back: line.path(),
		Text: "The copies of " + quoted(line.TitleOrPackage) + " that have not arrived are no longer expected, and the money that is still set aside is released. " +
			"The order closes if nothing else is left on it." + v.sendingNote("cancel", line.Order.Vendor),
	}
	if !f.Refused() {
		asking.Plan = v.dryRun(line.stored.unchanged(), line.stored.saveVia)
	}
	return v.confirm(f, asking)
}

func (v *request) resolveAlerts(lineID string, alerts []orders.Alert) (done bool) {
	for _, alert := range alerts {
		if err := v.post(alertsPath(lineID)+"/"+alert.ID+"/resolve", nil, nil); err != nil {
			v.doWithout(err)
			return false
		}
	}
	return true
}
