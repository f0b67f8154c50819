package console

import (
	"cmp"
	"strings"

	"quire/internal/wire"
	"quire/orders"
)

func newInvoice(f *form, currency string) *invoice {
	return &invoice{ID: f.newID(), Status: "Open", Date: wire.Now(), Method: "EFT", Currency: currency}
}

func addInvoice(v *request) error {
	f := v.form()
	added := newInvoice(f, v.currency())
	v.invoiceFields(f, added)
	v.payeeFields(f, added)
	if f.submitted() && f.accept(v.post(invoicesPath, added, added)) {
		return v.redirect(added.path(), "Invoice "+added.Number+" was created. Add its lines next.")
	}
	return v.renderForm("invoice/form", "New invoice", f, "/invoices")
}

func editInvoice(v *request) error {
	stored, err := loadByID[invoice](v, invoicesPath)
	if err != nil {
		return err
	}
	f, edited := v.editForm(stored.version()), stored.Record
	v.invoiceFields(f, edited)
	v.payeeFields(f, edited)
	if f.submitted() && f.accept(stored.save()) {
		return v.redirect(edited.path(), "The invoice was saved.")
	}
	return v.renderForm("invoice/form", "Edit invoice "+edited.Number, f, edited.path())
}

// payeeFields are those that an order decides when it is invoiced.
func (v *request) payeeFields(f *form, i *invoice) {
	choose(f, "vendorId", "Vendor", &i.VendorID, v.choices(vendors, "isVendor==true")).required().blank("Choose a vendor").lock(!i.Draft())
	f.text("currency", "Currency", &i.Currency).required().lock(!i.Draft()).redraws()
	i.Currency = strings.ToUpper(i.Currency)
	if own := v.currency(); i.Currency != own {
		rateField(f, i, own).lock(!i.Draft() && i.Status != "Approved")
	}
}

func (v *request) invoiceFields(f *form, i *invoice) {
	fixed := !i.Draft()
	f.text("vendorInvoiceNo", "Vendor's invoice number", &i.VendorNumber).required()
	f.date("invoiceDate", "Invoice date", &i.Date).required().lock(fixed)
	f.date("paymentDue", "Payment due", &i.Due)
	choose(f, "paymentMethod", "Payment method", &i.Method,
		choicesOf("EFT", "Credit Card", "Deposit Account", "Physical Check", "Bank Draft", "Internal Transfer", "Cash", "Other")).required()
	if groups := v.choices(batchGroups, ""); len(groups) > 1 {
		choose(f, "batchGroupId", "Batch group", &i.BatchGroupID, groups).blank("The default one")
	}
	choose(f, "fiscalYearId", "Fiscal year", &i.YearID, v.choices(invoiceYears, "")).blank("The current one").lock(fixed)
	f.amount("lockTotal", "Vendor's total", &i.LockTotal).lock(fixed).hint("If given, the invoice can be approved only when it adds up to this.")
	f.text("note", "Note", &i.Note).multiline()
	if fixed {
		return
	}
	blank := adjustment{Type: "Amount", Prorate: "By amount", Relation: "In addition to"}
	repeat(f, "adjustments", &i.Adjustments, blank, func(r row, a *adjustment) {
		f.text(r.Prefix+".description", "Charge or tax", &a.Description).required()
		f.amount(r.Prefix+".value", "Value", &a.Value).required()
		choose(f, r.Prefix+".type", "Value as", &a.Type, choicesOf("Amount", "Percentage")).required()
		choose(f, r.Prefix+".prorate", "Spread", &a.Prorate, choicesOf("By amount", "By quantity", "By line")).required()
		choose(f, r.Prefix+".relationToTotal", "In the total", &a.Relation, []choice{{"In addition to", "Added"}, {"Included in", "Included already"}}).required()
	})
}

// rateField keeps the direction of a rate that approval has taken from the stored ones.
func rateField(f *form, i *invoice, own string) *field {
	label := own + " for 1 " + i.Currency
	if i.RateMode == "DIVIDE" {
		label = i.Currency + " for 1 " + own
	}
	rate := f.amount("exchangeRate", "Exchange rate, "+label, &i.Rate).blames("cannotConvertAmountInvalidCurrency")
	if i.Draft() {
		rate.hint("Leave it empty for the stored rate on the day of approval.")
	}
	return rate
}

func addInvoiceLine(v *request) error {
	parent, err := loadByID[invoice](v, invoicesPath)
	if err != nil {
		return err
	}
	f := v.form()
	line := &invoiceLine{ID: f.newID(), InvoiceID: parent.Record.ID, Quantity: new(1), Releases: true, Shares: []orders.Share{blankShare()}}
	var number string
	numbered := f.text("poLineNumber", "Order line", &number).blames("poLineNotFound").
		hint("A number such as 10000-1, or empty for something that was not ordered.")
	if number != "" && f.sending() {
		ordered, err := findAll[*orders.Line](v.api, linesPath, "poLines", "poLineNumber", []string{number}, "")
		if err != nil {
			return err
		}
		if len(ordered) == 0 {
			numbered.refuse("There is no such order line.")
		} else {
			line.OrderLineID = ordered[0].ID
		}
	}
	v.invoiceLineFields(f, line, true)
	if f.submitted() && f.accept(v.post(invoiceLinesPath, line, nil)) {
		return v.redirect(parent.Record.path(), "The line was added.")
	}
	return v.renderForm("invoice/line", "New line on invoice "+parent.Record.Number, f, parent.Record.path())
}

func editInvoiceLine(v *request) error {
	stored, err := loadByID[invoiceLine](v, invoiceLinesPath)
	if err != nil {
		return err
	}
	f, line := v.editForm(stored.version()), stored.Record
	v.invoiceLineFields(f, line, line.OrderLineID != "")
	if f.submitted() && f.accept(stored.save()) {
		return v.redirect("/invoices/"+line.InvoiceID, "The line was saved.")
	}
	return v.renderForm("invoice/line", "Edit invoice line "+line.Number, f, "/invoices/"+line.InvoiceID)
}

func (v *request) invoiceLineFields(f *form, line *invoiceLine, ordered bool) {
	f.text("description", "Description", &line.Description).required()
	f.count("quantity", "Quantity", &line.Quantity).required()
	f.amount("subTotal", "Amount", &line.SubTotal).required().hint("For all copies together. A credit is negative.")
	if ordered {
		f.check("releaseEncumbrance", "This is the order line's last invoice", &line.Releases)
	}
	offered, classes := v.choices(funds, ""), v.choices(expenseClasses, "")
	repeat(f, "fundDistributions", &line.Shares, blankShare(), func(r row, share *orders.Share) {
		value := &share.Value
		choose(f, r.Prefix+".fundId", "Fund", &share.FundID, offered).required().blank("Choose a fund")
		if len(classes) > 0 {
			choose(f, r.Prefix+".expenseClassId", "Expense class", &share.ExpenseClassID, classes).blank("None")
		}
		f.amount(r.Prefix+".value", "Share", &value).required()
		share.Value, share.Type = wire.Value(value), cmp.Or(share.Type, orders.Percentage)
		choose(f, r.Prefix+".distributionType", "Share as", &share.Type, measures()).required()
	})
}

func deleteInvoiceLine(v *request) error {
	stored, err := loadByID[invoiceLine](v, invoiceLinesPath)
	if err != nil {
		return err
	}
	f, line := v.editForm(stored.version()), stored.Record
	if f.submitted() && f.accept(stored.delete()) {
		return v.redirect("/invoices/"+line.InvoiceID, "The line was deleted.")
	}
	return v.confirm(f, confirmation{
		Title: "Delete invoice line " + line.Number + "?", Button: "Delete the line", Danger: true, Back: "/invoices/" + line.InvoiceID,
		Text: quoted(line.Description) + " goes from the invoice. Charges and tax are spread over the other lines.",
	})
}
